"""What a calibration's corrections and errors mean for concentrations and capacities."""

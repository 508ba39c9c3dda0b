"""Algae, nutrients and oxygen: non-linear kinetics in a box, along rivers and in bays."""

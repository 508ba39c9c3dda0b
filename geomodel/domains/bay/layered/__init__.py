"""A bay in layers: what drives it, its flow through the tide, and how it is read."""

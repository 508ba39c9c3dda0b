"""Each catchment's load per area, and the share of each load that reaches a chosen water."""

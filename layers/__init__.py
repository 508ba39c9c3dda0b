"""Files, coordinate systems, units and pictures. Internal: users import only `geomodel`."""

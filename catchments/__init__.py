"""Where water goes: networks, snapping, overlays, hydrology. Internal: import `geomodel`."""

"""The scripts in `desktop` run inside QGIS, and pytest cannot import them."""

collect_ignore = ["desktop"]

"""The QGIS project that opens the results, styled, with no plugin."""

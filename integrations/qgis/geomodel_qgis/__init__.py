"""geomodel in the Processing toolbox of QGIS.

This plugin is free software under the GNU General Public License, version 2 or any later version,
and comes with no warranty. See LICENSE. The geomodel command is a separate program, under the MIT
licence.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Returns the plugin; QGIS calls this."""
    from .provider import Plugin

    return Plugin()

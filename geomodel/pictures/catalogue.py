"""Which pictures a run's results call for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from geomodel.pictures import water_maps
from geomodel.pictures.scene import Scene

if TYPE_CHECKING:
    from geomodel.results.results import Results


def pictures_of(results: Results) -> dict[str, Callable[[], Figure]]:
    """By the name of its file, how to draw each."""
    scene = Scene(results)
    pictures: dict[str, Callable[[], Figure]] = {}
    for naming in results._namings:
        wanted: dict[str, Callable[..., Figure]] = {}
        if scene.has("reaches", naming.plain("exceedance")):
            wanted |= {"exceedance": water_maps.exceedance, "capacity": water_maps.capacity}
        elif scene.has("reaches", naming.concentration("conc")):
            wanted |= {"concentration": water_maps.concentration}
        pictures |= {naming.plain(name): partial(f, scene, naming) for name, f in wanted.items()}
    return pictures

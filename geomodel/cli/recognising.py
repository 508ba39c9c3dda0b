"""Tell another program which columns of a published river layer mean what."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from catchments import products
from geomodel.domains.river.reaches import published_keys
from layers.problems import ProblemLog
from layers.reading import Reader


def recognised(file: Path, layer_name: str | None) -> dict[str, Any]:
    """Returns a layer's product, with the keys of [rivers] and [catchments] that it supplies."""
    reader = Reader(folder=file.parent, findings=ProblemLog(), columns=products.COLUMNS)
    layer = reader.layer(file.name, layer_name, whole=True)
    product = products.recognise(layer)
    if product is None:
        return {"product": None, "rivers": {}, "catchments": {}}
    rivers = published_keys(product, layer.identified(product.id, "reach"), set())
    catchments = product.catchments[0] if product.catchments else {}
    return {"product": product.name, "rivers": rivers, "catchments": catchments}

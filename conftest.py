"""What the examples in the docstrings of the public API work with."""

import pandas as pd
import pytest

import geomodel


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    """No test reads or fills the user's own folder of kept flows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEOMODEL_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _names_of_examples(request):
    """Two reaches with 2 and 4 m³/s, an outfall at the top of each, and a control point in each."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    import geopandas as gpd
    import shapely

    ends = [[(10.0, 45.0), (10.1, 45.0)], [(10.1, 45.0), (10.2, 45.0)]]
    columns = {"id": [1, 2], "to": [2, None], "q": [2.0, 4.0]}
    reaches = gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs="EPSG:4326")
    outfalls = pd.DataFrame({"name": ["Mill", "Dairy"], "reach": [1, 2], "load": [3.0, 1.0]})
    controls = pd.DataFrame({"name": ["Weir", "Bridge"], "reach": [1, 2]})
    flow = {"column": "q", "unit": "m3/s"}
    load = {"column": "load", "unit": "g/s"}
    keys = {
        "format": 2,
        "rivers": {"data": reaches, "id": "id", "to": "to", "flow": flow},
        "outfalls": {"data": outfalls, "id": "name", "reach": "reach"},
        "control_points": {"data": controls, "id": "name", "reach": "reach"},
        "pollutants": {"nh3": {"load": load, "load_unit": "g/s", "standard": "1 mg/L"}},
    }
    request.getfixturevalue("doctest_namespace").update(
        geomodel=geomodel, study=geomodel.Study(keys), folder=request.getfixturevalue("tmp_path")
    )

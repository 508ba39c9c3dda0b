"""A study that is solved in pieces of whole basins gives what it gives whole."""

import json
import logging
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support.golden import without_pictures
from support.studies import METRES, column, command, save

import geomodel
from geomodel.api.pieces import running
from layers import batches
from layers.problems import refusal

BASINS, EACH = 9, 14


def network(*, shuffled=False, seed=0):
    """Random trees side by side, 3 km apart, whose reaches run 1 km to the south."""
    random = np.random.default_rng(seed)
    basin, own = np.divmod(np.arange(BASINS * EACH), EACH)
    below = basin * EACH + (random.random(len(own)) * own).astype(int)
    flow = random.uniform(0.2, 1, len(own))
    for row in np.flatnonzero(own)[::-1]:
        flow[below[row]] += flow[row]
    top = np.column_stack([3000 * basin + random.uniform(0, 900, len(own)), 1000.0 * (own + 1)])
    bottom = np.where(own[:, None] > 0, top[below], top - [0, 1000])
    columns = {"id": 1 + np.arange(len(own)), "to": (below + 1) * (own > 0), "q": flow}
    columns |= {"river": [f"River {x}" for x in basin], "v": 5e4 * (np.arange(len(own)) == 30)}
    shapes = shapely.linestrings(np.stack([top, bottom], axis=1))
    reaches = gpd.GeoDataFrame(columns, geometry=shapes, crs=METRES)
    return reaches.sample(frac=1, random_state=1) if shuffled else reaches


def keys_of(reaches, **more):
    """Outfalls lie in the first seven basins only, and control points in two."""
    random = np.random.default_rng(2)
    at = 1 + random.choice(7 * EACH, 30, replace=False)
    outfalls = pd.DataFrame({"id": [f"O{x}" for x in at], "reach": at})
    outfalls["load"] = random.lognormal(0, 1, len(at)).round(3)
    own = {"load": column("load", "g/s"), "decay": "0.5 /day", "background": "0.1 mg/L"}
    return {
        "format": 2,
        "rivers": {"data": reaches, "id": "id", "to": "to", "flow": column("q", "m3/s")}
        | {"velocity": "0.1 m/s", "name": "river", "volume": column("v", "m3")},
        "outfalls": {"data": outfalls, "id": "id", "reach": "reach"},
        "pollutants": {"p": own | {"standard": "1 mg/L"}, "q": own | {"load_unit": "kg/d"}},
    } | more


def with_controls(keys):
    points = pd.DataFrame({"id": ["Weir", "Ford", "Bridge"], "reach": [57, 1, 3]})
    return keys | {"control_points": {"data": points, "id": "id", "reach": "reach"}}


def with_land(keys):
    reaches = keys["rivers"]["data"].query(f"id <= {7 * EACH}")
    land = reaches[["id", "geometry"]].assign(km2=30.0, geometry=reaches.centroid.buffer(9))
    keys["pollutants"]["p"]["diffuse"] = "4 kg/ha/yr"
    more = {"capacity": {"diffuse": True, "margin": "10 %"}}
    catchments = {"data": land, "id": "id", "reach": "id", "area": column("km2", "km2")}
    return keys | more | {"catchments": catchments}


def with_coordinates(keys):
    """The last outfall is nearly as close to another basin."""
    outfalls = keys["outfalls"]["data"]
    lines = keys["rivers"]["data"].set_index("id").geometry
    shapes = lines[outfalls["reach"]].interpolate(0.4, normalized=True).translate(20).to_numpy()
    shapes[-1] = shapely.centroid(shapely.shortest_line(lines[2 * EACH], lines[3 * EACH]))
    layer = gpd.GeoDataFrame(outfalls.drop(columns="reach"), geometry=shapes, crs=METRES)
    return keys | {"outfalls": {"data": layer.to_crs(4326), "id": "id", "snap": "2 km"}}


def with_oxygen(keys):
    keys["pollutants"]["p"] |= {"oxygen_demand": 2.0}
    keys["pollutants"]["o"] = {"oxygen": {"reaeration": "1 /day"}, "standard": "8.5 mg/L"}
    keys["rivers"] |= {"temperature": "20 degC", "depth": "1 m"}
    return keys


def with_failing_background(keys):
    keys["pollutants"]["p"] |= {"background": "1.2 mg/L", "decay": "0.05 /day"}
    return keys


def with_dry_basins(keys):
    keys["rivers"]["data"].loc[lambda x: x["id"] > 6 * EACH, "q"] = 0.0
    return keys


def with_basins_that_have_no_standard(keys):
    reaches = keys["rivers"]["data"]
    reaches["limit"] = np.where(reaches["id"] <= 4 * EACH, np.nan, 1.0)
    keys["pollutants"]["p"]["standard"] = column("limit", "mg/L")
    return keys


VARIANTS = {
    "dry": with_dry_basins,
    "no standard": with_basins_that_have_no_standard,
    "plain": lambda keys: keys,
    "format 1": lambda keys: with_controls(keys) | {"format": 1},
    "controls": with_controls,
    "land": with_land,
    "coordinates": with_coordinates,
    "oxygen": with_oxygen,
    "failing": with_failing_background,
}


def assert_same(found, whole):
    assert list(found.layers) == list(whole.layers) and set(found.tables) == set(whole.tables)
    for name, frame in (whole.layers | whole.tables).items():
        own = found[name]
        if name == "profiles":  # which rivers that fail are shown may differ
            stems = (x[x["profile"] == "main stem"] for x in (own, frame))
            own, frame = (
                x.sort_values("pollutant", kind="stable", ignore_index=True) for x in stems
            )
        if name == "checks":
            frame = frame[frame["rule"].isna() | frame["rule"].isin(own["rule"])]
            order = ["pollutant", "advice", "of", "rule", "place_kind", "place"]
            own, frame = (x.sort_values(order).reset_index(drop=True) for x in (own, frame))
        pd.testing.assert_frame_equal(own, frame, rtol=1e-6, atol=1e-9, obj=name)
    for name, totals in found.summary["pollutants"].items():
        expected = pd.json_normalize(whole.summary["pollutants"][name]).iloc[0]
        for key, value in pd.json_normalize(totals).iloc[0].items():
            if isinstance(value, float) and isinstance(expected[key], float):
                assert value == pytest.approx(expected[key], rel=1e-6, abs=1e-9, nan_ok=True), key
            else:
                assert value == expected[key], key


@pytest.mark.parametrize(
    ("name", "shuffled"), [("plain", False), ("land", False), *((name, True) for name in VARIANTS)]
)
def test_pieces_give_what_the_whole_gives(name, shuffled, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "ROWS_IN_A_BATCH", 40)
    monkeypatch.setattr("geomodel.api.pieces.excerpts._LEAST_ROWS", 2)
    path = save(VARIANTS[name](keys_of(network(shuffled=shuffled))), tmp_path)
    options = {"maps": False, "partitioned": shuffled == (len(name) % 2 == 0)}
    whole = geomodel.run(path, out=tmp_path / "whole", **options)
    found = geomodel.run(path, out=tmp_path / "pieces", piece_size=30, **options)
    assert found.summary["pieces"] >= 4 and "layers" not in vars(found)
    if name != "oxygen":  # whose comparison with the largest total is left out
        assert str(found) == str(whole)
    assert_same(found, whole)
    assert found.summary["inputs"] == whole.summary["inputs"]
    counts = ([text.split(": ")[:2] for text in x.warnings] for x in (found, whole))
    assert sorted(next(counts)) == sorted(next(counts))
    written = (pd.read_csv(tmp_path / x / "tables/reaches.csv") for x in ("pieces", "whole"))
    pd.testing.assert_frame_equal(*written)
    assert not list((tmp_path / "pieces").glob(".~*"))


def test_a_folder_of_geoparquet_is_read_in_pieces(tmp_path):
    reaches = network(shuffled=True)
    keys = keys_of(reaches)
    whole = geomodel.run(keys, maps=False)
    (tmp_path / "parts").mkdir()
    for number in range(3):
        part = reaches[42 * number : 42 * (number + 1)]
        part.to_parquet(tmp_path / f"parts/{number}.parquet", index=False, row_group_size=10)
    keys["rivers"] = {key: x for key, x in keys["rivers"].items() if key != "data"}
    path = save(keys | {"rivers": keys["rivers"] | {"file": "parts"}}, tmp_path)
    assert_same(geomodel.run(path, out=tmp_path / "out", maps=False, piece_size=30), whole)


def test_the_report_counts_every_reach_and_says_that_it_shows_few(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "MOST_MAPPED_REACHES", 30)
    monkeypatch.setattr("geomodel.api.pieces.excerpts._LEAST_ROWS", 2)
    path = save(with_land(keys_of(network())), tmp_path)
    whole = geomodel.run(path)
    with without_pictures():
        found = geomodel.run(path, out=tmp_path / "out", piece_size=30)
    assert str(found) == str(whole) and "comes from" in str(found)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    failing = (whole.reaches["p_exceedance"] > 1).sum()
    assert f"exceeded at {failing} of 126 reaches" in page and "the page is thinned to" in page


def test_a_decimal_comma_that_only_one_basin_shows(tmp_path):
    keys = keys_of(network())
    outfalls = keys["outfalls"]["data"].sort_values("reach")
    keys["outfalls"]["data"] = outfalls.assign(load=["1,5"] + ["2,500"] * 29)
    found = geomodel.run(save(keys, tmp_path), out=tmp_path / "out", maps=False, piece_size=30)
    assert found.outfalls["p_load_t_yr"].iloc[-1] == pytest.approx(2.5 * 31.536)


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ({"capacity": {"rule": "equal_percent"}}, "the rule equal_percent joins all the sources"),
        ({"siting": {"load": {"p": "1 g/s"}}}, "[siting] is of the whole study"),
    ],
)
def test_what_joins_the_basins_keeps_them_together(more, why, tmp_path):
    path = save(keys_of(network(), **more), tmp_path)
    found = geomodel.run(path, out=tmp_path / "out", maps=False, piece_size=30)
    assert "pieces" not in found.summary and why in found.warnings[-1]


def test_a_piece_with_no_load_is_not_taken_for_a_study_with_none(tmp_path):
    keys = keys_of(network(), capacity={"idle_weight": 0})
    keys["outfalls"]["data"].loc[lambda x: x["reach"] <= 3 * EACH, "load"] = 0.0
    path = save(keys, tmp_path)
    found = geomodel.run(path, out=tmp_path / "out", maps=False, piece_size=30)
    assert_same(found, geomodel.run(path, maps=False))


def test_what_only_a_piece_lacks_is_no_fault(tmp_path):
    keys = keys_of(network())
    reaches = keys["rivers"]["data"]
    lines = reaches.geometry.where(reaches["id"] > 2 * EACH)  # the first piece has none
    keys["rivers"] |= {"data": reaches.set_geometry(lines).assign(km=1.0)}
    keys["rivers"] |= {"length": column("km", "km")}
    path = save(keys, tmp_path)
    found = geomodel.run(path, out=tmp_path / "out", maps=False, piece_size=30)
    assert_same(found, geomodel.run(path, maps=False))


def test_a_fault_of_one_piece_as_a_whole_is_left_to_the_whole_study(tmp_path, monkeypatch):
    solve, solved = running.solve_inputs, []

    def refusing_the_second(*arguments, **options):
        solved.append(None)
        if len(solved) == 2:
            raise refusal("rivers.gpkg", "has no areas", "Add some")
        return solve(*arguments, **options)

    monkeypatch.setattr(running, "solve_inputs", refusing_the_second)
    path = save(keys_of(network()), tmp_path)
    found = geomodel.run(path, out=tmp_path / "out", maps=False, piece_size=30)
    assert len(found.reaches) == BASINS * EACH
    assert "in one of its pieces, rivers.gpkg: has no areas" in found.warnings[-1]


def test_the_faults_of_all_pieces_come_at_once(tmp_path):
    reaches = network()
    reaches.loc[[3, 60, 120], "q"] = np.nan
    done = command("run", save(keys_of(reaches), tmp_path), "--piece-size", 30)
    assert done.exit_code == 2 and "3 reaches with" in done.output and "4, 61, 121" in done.output


def test_a_run_that_was_killed_goes_on_but_not_after_a_change(tmp_path, monkeypatch):
    path = save(keys_of(network()), tmp_path)
    solve, solved = running.solve_inputs, []

    def counted(*arguments, **options):
        solved.append(None)
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(*arguments, **options)

    def run(out):
        return geomodel.run(path, out=tmp_path / out, maps=False, piece_size=30)

    monkeypatch.setattr(running, "solve_inputs", counted)
    with pytest.raises(KeyboardInterrupt):
        run("out")
    shutil.copytree(tmp_path / "out", tmp_path / "stale")
    (damaged,) = (tmp_path / "out").glob(".~pieces/*/0001/reaches.parquet")
    damaged.write_bytes(damaged.read_bytes()[:100])
    found = run("out")
    assert len(solved) == 4 + found.summary["pieces"] - 2
    assert_same(found, geomodel.run(path, maps=False))

    outfalls = pd.read_csv(tmp_path / "outfalls.csv")
    outfalls.assign(load=outfalls["load"][::-1].to_numpy()).to_csv(tmp_path / "outfalls.csv")
    assert_same(run("stale"), geomodel.run(path, maps=False))


def test_workers_write_the_same_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    path = save(with_coordinates(keys_of(network())), tmp_path)
    options = {"maps": False, "piece_size": 30, "partitioned": True}
    geomodel.run(path, out=tmp_path / "alone", **options)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        found = geomodel.run(path, out=tmp_path / "spread", scheduler=client, **options)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) >= 2 * found.summary["pieces"] and all(done.values())
    for name in json.loads((tmp_path / "alone/summary.json").read_text())["files"]:
        if name.endswith((".parquet", ".csv")):
            assert (tmp_path / "alone" / name).read_bytes() == (
                tmp_path / "spread" / name
            ).read_bytes()

"""Seasons, groups of outfalls and folds give the same on workers as here, to the last digit."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.bays import at, inlet
from support.flowing import along, flowing, loaded, reaches
from support.studies import chain, column, command, save, study, table

import geomodel
from geomodel.domains.bay.layered import flowing as flows
from layers.memo import Memo

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as found,
    ):
        yield found


@pytest.fixture(scope="module", autouse=True)
def _counting(client):
    """Has the worker's own process count its calls of the functions that do the work."""

    def count(dask_worker):
        from catchments.bays.layered.cycle import SpinUp
        from geomodel.analyses.calibration import left_out
        from geomodel.transport.periodic import Periodic

        def counted(name, work):
            return lambda *given, **keys: dask_worker.calls.append(name) or work(*given, **keys)

        dask_worker.calls = []
        for owner, name in (
            (SpinUp, "advance"),
            (SpinUp, "recorded"),
            (Periodic, "carry"),
            (Periodic, "trace_back"),
            (left_out, "_predicted"),
        ):
            setattr(owner, name, counted(name, getattr(owner, name)))

    client.run(count)


def work_done(client):
    (calls,) = client.run(lambda dask_worker: dask_worker.calls).values()
    return Counter(calls)


def both_ways(client, compute, monkeypatch):
    """Returns the work of the workers, once it has given what two threads here give."""
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(flows, "WORTH_KEEPING", np.inf)
    before = work_done(client)
    results = []
    for scheduler in (None, client):
        monkeypatch.setattr(flows, "RECENT", Memo(10**8))
        results.append(compute(maps=False, scheduler=scheduler))
    here, there = results
    assert there.warnings == here.warnings
    assert there.summary["pollutants"] == here.summary["pollutants"]
    for name, layer in (here.layers | here.tables).items():
        pd.testing.assert_frame_equal(there[name], layer, check_exact=True)
    if here.fields is not None:
        xr.testing.assert_equal(there.fields, here.fields)
    return work_done(client) - before


def test_the_seasons_and_outfalls_of_a_layered_bay(client, monkeypatch):
    places = [(x + 500, y) for x in range(0, 4000, 1000) for y in (500, 1500)]
    seasons = [
        {"name": "warm", "temperature": "25 degC"},
        {"name": "cold", "temperature": "5 degC"},
    ]
    pollutant = {"decay": "1 /day", "theta": 1.05, "load": "1 g/s", "standard": "1 mg/L"}
    seasons[0]["wind"] = {"speed": "3 m/s", "direction": 270}
    more = {"format": 2, "control_points": at(*places), "capacity": {"at": "control_points"}}
    keys = inlet(pollutant, more, places, depth_layers=2, seasons=seasons)
    done = both_ways(client, lambda **options: geomodel.run(keys, **options), monkeypatch)
    assert done["advance"] >= 6 and done["recorded"] == 2
    assert done["carry"] >= 4 and done["trace_back"] >= 4


def test_the_outfalls_of_a_tidal_river(client, monkeypatch):
    monkeypatch.setattr("geomodel.models.unsteady_river.fate._WORTH_SHARING", 0)
    tide = {"outlet_depth": "5 m", "tide": {"M2": {"amplitude": "1 m"}}, "cell": "1 km"}
    keys = flowing(
        reaches(*[2e3] * 8), tide | {"dispersion": "20 m2/s"}, flow=10, width=80, slope=5e-5,
        outfalls=along(*range(1000, 16_000, 2000)), control_points=along(*range(500, 16_000, 2000)),
        pollutants=loaded(decay="0.3 /d", standard="1 mg/L"),
    )  # fmt: skip
    done = both_ways(client, lambda **options: geomodel.run(keys, **options), monkeypatch)
    assert done["carry"] >= 2 and done["trace_back"] >= 2


def test_the_folds_of_a_calibration(client, monkeypatch, tmp_path):
    names = list("abcdef")
    values = 2 * np.exp(-0.3 * np.arange(1, 7) + np.random.default_rng(0).normal(0, 0.1, 6))
    keys = study(
        chain([1.0] * 6),
        table(id=["o"], reach=[1], load=[1.0]),
        None,
        {"decay": "0.2 /day", "observed": column("v", "mg/L")},
        control_points=table(id=names, reach=range(1, 7)),
        samples={"data": pd.DataFrame({"id": names, "v": values}), "id": "id"},
    )
    rate = {"of": "pollutants.p.decay", "low": "0 /day", "high": "2 /day"}
    keys["calibration"] = {"parameters": {"k": rate}}
    done = both_ways(client, lambda **options: geomodel.calibrate(keys, **options), monkeypatch)
    assert done["_predicted"] == 6
    before = work_done(client)
    words = "--no-maps", "--scheduler", client.scheduler.address
    assert command("calibrate", save(keys, tmp_path), *words).exit_code == 0
    assert (work_done(client) - before)["_predicted"] == 6

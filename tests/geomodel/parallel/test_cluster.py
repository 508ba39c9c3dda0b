"""A real scheduler and workers on loopback, started as the manual says."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.series import netcdf
from support.studies import chain, command, save, study, table

import geomodel
from geomodel.parallel import cluster

distributed = pytest.importorskip("distributed")


@contextmanager
def dask(*words):
    line = [sys.executable, "-m", "dask", *map(str, words), "--host", "127.0.0.1", "--no-dashboard"]
    process = subprocess.Popen(
        [*line, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def until(holds):
    deadline = time.monotonic() + 120
    while not (found := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", 0, "--scheduler-file", file) as process:
        until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        yield json.loads(file.read_text())["address"], process


def worker(address, name):
    return dask("worker", address, "--nthreads", 1, "--no-nanny", "--name", name)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(tmp_path_factory.mktemp("dask")))
        stack.enter_context(worker(address, "steady"))
        found = stack.enter_context(distributed.Client(address, set_as_default=False))
        found.wait_for_workers(1, timeout=120)
        yield found


def tasks_done(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def on_cluster(client, keys, **options):
    before, results = (
        tasks_done(client),
        geomodel.run(keys, scheduler=client.scheduler.address, **options),
    )
    assert tasks_done(client) >= before + 2
    return results


def assert_identical(found, expected):
    assert found.warnings == expected.warnings
    assert found.summary["pollutants"] == expected.summary["pollutants"]
    for name, layer in (expected.layers | expected.tables).items():
        pd.testing.assert_frame_equal(found[name], layer, check_exact=True)
    for name, other in expected.scenarios.items():
        assert_identical(found.scenarios[name], other)


def uncertain(draws=512, capacity_draws=24):
    load = {"lognormal": {"mean": "1 g/s", "cv": 0.5}, "shared": False}
    more = {
        "uncertainty": {"draws": draws, "capacity_draws": capacity_draws},
        "control_points": table(id=["C"], reach=[30]),
    }
    return study(
        chain(np.arange(1.0, 31)), table(id=[1, 2], reach=[1, 9]), pollutant={"load": load}, **more
    )


def test_draws_and_scenarios(client, monkeypatch):
    monkeypatch.setattr("geomodel.parallel.distributed_draws._VALUES_IN_A_GROUP", 512 * 7)
    keys = uncertain() | {"scenarios": {"shut": {"closed": 1}, "more": {"growth": "10 %"}}}
    assert_identical(on_cluster(client, keys), geomodel.run(keys))
    del (
        keys["control_points"],
        keys["scenarios"]["more"],
    )  # one scenario stays here, and spreads its draws
    assert_identical(on_cluster(client, keys), geomodel.run(keys))


def test_time_chunks_with_their_warnings_and_partitioned_results(client, tmp_path, monkeypatch):
    flows = np.random.default_rng(0).uniform(1, 9, (40, 5))
    flows[17, 0] = flows[33, 1] = 0.0
    keys = study(
        chain([1] * 5), table(id=[1], reach=[2], load=[1.0]), {"flow": netcdf(tmp_path, flows)}
    )
    whole = geomodel.run(keys)
    monkeypatch.setattr("geomodel.study.schedule.VALUES_IN_A_CHUNK", 30)
    monkeypatch.setattr("layers.partitions.ROWS_IN_A_PART", 2)
    monkeypatch.setattr("layers.batches.ROWS_IN_A_BATCH", 1)
    results = on_cluster(client, keys, out=tmp_path / "out", maps=False)
    assert_identical(results, geomodel.run(keys))
    assert results.warnings == whole.warnings and "2 reaches with no flow" in "".join(
        whole.warnings
    )
    pd.testing.assert_frame_equal(results.reaches, whole.reaches)
    stored = xr.open_zarr(tmp_path / "out/results.zarr")["p_conc"].values
    np.testing.assert_allclose(stored[:, 4], 1 / flows[:, 4])
    assert len(list((tmp_path / "out/parquet/reaches").iterdir())) == 3
    parts = gpd.read_parquet(tmp_path / "out/parquet/reaches")
    text = results.reaches.select_dtypes("string").dtypes  # pandas 2 reads another kind back
    pd.testing.assert_frame_equal(parts.astype(text.to_dict()), results.reaches)
    geomodel.run(keys, out=tmp_path / "out", maps=False)
    assert not [x for x in (tmp_path / "out").iterdir() if x.name in ("parquet", "results.zarr")]


def test_basins_are_solved_apart(client):
    flows = np.random.default_rng(0).uniform(1, 2, 1200).round(6)
    reaches = pd.DataFrame({"id": range(1200), "to": -1, "q": flows})
    reaches.loc[::2, "to"] = reaches["id"] + 1
    keys = study(reaches, table(id=range(1200), reach=range(1200), load=0.1))
    results = on_cluster(client, keys)
    assert_identical(results, geomodel.run(keys))
    totals = results.outfalls["p_capacity_t_yr"].to_numpy().reshape(-1, 2).sum(axis=1)
    np.testing.assert_allclose(totals, flows[1::2] * 31.536)


def test_a_worker_killed_part_way_changes_no_result(client):
    keys = uncertain(2048, 200)
    with worker(client.scheduler.address, "doomed") as doomed, ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(2, timeout=120)
        running = pool.submit(on_cluster, client, keys)

        def holds_draws(dask_scheduler):
            (own,) = (x for x in dask_scheduler.workers.values() if x.name == "doomed")
            return bool(own.processing) and any(
                not str(x.key).startswith("same") for x in own.has_what
            )

        until(lambda: running.done() or client.run_on_scheduler(holds_draws))
        assert not running.done()
        doomed.kill()
        assert_identical(running.result(), geomodel.run(keys))


def test_a_workers_error_keeps_its_words(client):
    keys = uncertain(64, 0) | {"scenarios": {"a": {"closed": "Mil"}, "b": {}}}
    with pytest.raises(geomodel.InputError, match=r'scenario a: .* no outfall "Mil"'):
        on_cluster(client, keys)


def test_a_scheduler_that_cannot_be_reached(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING_S", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", "nonsense://"):
            done = command("run", save(study(chain([1])), tmp_path), "--scheduler", address)
            assert (
                done.exit_code == 2
                and f"the scheduler at {address}: cannot be reached" in done.output
            )


def test_a_scheduler_without_workers_or_that_is_lost(tmp_path, monkeypatch):
    with scheduler(tmp_path) as (address, process), ThreadPoolExecutor(1) as pool:
        with monkeypatch.context() as patch, pytest.raises(geomodel.InputError, match="no worker"):
            patch.setattr(cluster, "WITHOUT_WORKERS_S", 0)
            geomodel.run(uncertain(), scheduler=address)
        monkeypatch.setattr(cluster, "CONNECTING_S", 2)
        running = pool.submit(geomodel.run, uncertain(), scheduler=address)
        time.sleep(1)
        process.kill()
        with pytest.raises(geomodel.InputError, match="the scheduler at"):
            running.result(120)


def test_a_users_own_client_is_used_and_left_open(client):
    keys = study(chain([1.0, 2]), table(id=["A"], reach=[1], load=[0.5]))
    keys["scenarios"] = {"a": {"growth": "10 %"}, "b": {"growth": "20 %"}}
    before = tasks_done(client)
    assert_identical(geomodel.run(keys, scheduler=client), geomodel.run(keys))
    assert tasks_done(client) >= before + 2 and client.status == "running"

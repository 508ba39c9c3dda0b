"""The results folder, the maps and the command line."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from support.studies import chain, column, command, points, run, save, study, table

import geomodel
from geomodel.outputs.plots.catalogue import pictures_of
from geomodel.outputs.styles.classes import EXCEEDANCE, GREY, ROOM, TROUBLE, room_and_deficit


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


@pytest.fixture
def results():
    return run(chain([1.0, 2.0]), table(id=["a"], reach=[1], load=[3.0]))


def test_the_default_example_writes_every_file(tmp_path):
    done = command("example", "--out", tmp_path)
    assert (done.exit_code, "exceeded at" in done.stdout) == (0, True)
    out = tmp_path / "results"
    summary = json.loads((out / "summary.json").read_text())
    assert set(contents(out)) == {*summary["files"], "summary.json"}
    assert {"maps/nh3_capacity.png", "maps/tp_exceedance.png", "tables.xlsx"} < set(
        summary["files"]
    )
    checksum = hashlib.sha256((tmp_path / "outfalls.csv").read_bytes()).hexdigest()
    assert summary["inputs"]["outfalls.csv"] == checksum
    reaches = pyogrio.read_dataframe(out / "results.gpkg", layer="reaches")
    assert (reaches["nh3_exceedance"] > 1).any()
    assert (reaches["nh3_headroom_t_yr"] > 0).any()
    np.testing.assert_allclose(
        pd.read_csv(out / "tables/reaches.csv")["tp_conc_mg_l"], reaches["tp_conc_mg_l"]
    )

    (tmp_path / "study.toml").write_text("mine")
    assert command("example", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_help_loads_nothing_heavy_even_beside_folders_with_our_names(tmp_path):
    for name in ("layers", "catchments"):
        (tmp_path / name).mkdir()
    words = [sys.executable, "-X", "importtime", "-m", "geomodel", "--help"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not [name for name in ("numpy", "pandas", "pint", "pydantic") if name in done.stderr]


def test_names_stay_text(tmp_path):
    names = ["=1+1", "{=A1}", "007", "$a_$", "污水厂"]
    outfalls = {
        "data": points(*[(900 * i, 0) for i in range(5)], id=names, load=[9.0] * 5),
        "id": "id",
    }
    run(chain([1.0]), outfalls).write(tmp_path)
    cells = openpyxl.load_workbook(tmp_path / "tables.xlsx")["outfalls"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    saved = pd.read_csv(tmp_path / "tables/outfalls.csv")
    assert saved["id"].tolist() == ["'=1+1", *names[1:]]
    assert (saved["p_remaining_t_yr"] < 0).all()
    assert (
        pyogrio.read_dataframe(tmp_path / "results.gpkg", layer="outfalls")["id"].tolist() == names
    )


def test_a_rerun_replaces_its_own_files_and_no_others(results, tmp_path):
    results.write(tmp_path)
    (tmp_path / "tables/mine.csv").write_text("mine")
    results.write(tmp_path, maps=False)
    assert not (tmp_path / "maps").exists()
    assert (tmp_path / "tables/mine.csv").read_text() == "mine"


def test_a_file_of_the_users_is_never_overwritten(results, tmp_path):
    (tmp_path / "tables.xlsx").write_text("mine")
    with pytest.raises(geomodel.InputError, match="no earlier run wrote: tables"):
        results.write(tmp_path, maps=False)
    assert contents(tmp_path) == {"tables.xlsx": b"mine"}


@pytest.mark.parametrize("fails_at", range(1, 11))
def test_an_interrupted_swap_leaves_the_earlier_results(results, tmp_path, monkeypatch, fails_at):
    run(chain([5.0]), table(id=["b"], reach=[1], load=[1.0])).write(tmp_path, maps=False)
    before, calls, real = contents(tmp_path), [], Path.replace

    def replace(source, target):
        calls.append(source)
        if len(calls) == fails_at:
            raise KeyboardInterrupt
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        results.write(tmp_path, maps=False)
    assert contents(tmp_path) == before


def test_a_river_table_without_geometry_runs_without_maps(tmp_path):
    reaches = pd.DataFrame({"id": [2**53 + 1], "to": [None], "q": [1.0]})
    done = command(
        "run", save(study(reaches, table(id=[1], reach=reaches["id"], load=[1])), tmp_path)
    )
    assert (done.exit_code, "no maps" in done.stderr) == (0, True)
    assert str(2**53 + 1) in (tmp_path / "results/tables/outfalls.csv").read_text()


def test_classes_break_where_the_standard_is_just_met():
    assert EXCEEDANCE.colours_of(np.array([1.0, 1.001])).tolist() == [ROOM[0], TROUBLE[0]]
    values = np.array([-5.0, 0.0, 1e-6, 40.0, np.nan])
    colours = room_and_deficit(values).colours_of(values)
    assert [(c in TROUBLE, c in ROOM) for c in colours[:4]] == [(True, False)] * 2 + [
        (False, True)
    ] * 2
    assert colours[4] == GREY


@pytest.mark.parametrize("standard", ["1 mg/L", column("limit", "mg/L")])
def test_maps_have_units_a_scale_and_labels(standard):
    controls = table(id=["weir"], reach=[1], limit=[1.0])
    outfalls = table(id=["Mill"], reach=[1], load=[3.0])
    results = run(
        chain([1.0, 2.0]), outfalls, pollutant={"standard": standard}, control_points=controls
    )
    for name, draw in (x for x in pictures_of(results._data).items() if x[0].startswith("maps")):
        text = " ".join(
            item.get_text() for item in draw().findobj(lambda a: hasattr(a, "get_text"))
        )
        wanted = [
            "Mill",
            "2 km",
            "m³/s",
            *(["no standard limits", "deficit"] if "capacity" in name else ["mg/L"]),
        ]
        assert [word for word in wanted if word not in text] == []

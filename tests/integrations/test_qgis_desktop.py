"""The plugin's dialogs in the desktop QGIS. One session does everything, as starting it is slow."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, SHARED, T_YR, needs_shared
from support.qgis import Profile, daily_study, needs_qgis, this_checkout
from support.studies import save

import geomodel

pytestmark = needs_qgis
SCRIPTS = Path(__file__).parent / "desktop"
# With the file `stall` beside it, the command waits before it moves its new files into place.
SWITCHES = """
import pathlib, time
here = pathlib.Path(__file__).parent
if sys.argv[1] == "run" and (here / "stall").exists():
    import layers.folder
    layers.folder._finish = lambda *_: [(here / "stalled").touch(), time.sleep(100)]
if sys.argv[1] == "run" and {"stall", "quick"} & {x.name for x in here.iterdir()}:
    sys.argv.append("--no-maps")
"""


def test_a_working_day(tmp_path, subtests):
    profile = Profile(tmp_path / "profile")
    command = this_checkout(profile.bin / "geomodel", SWITCHES)
    study = save(daily_study(tmp_path), tmp_path)
    geomodel.run(study, out=tmp_path / "written", maps=False)
    moved = (tmp_path / "written").rename(tmp_path / "挪 走")
    script = SCRIPTS / "working_day.py"
    seen = profile.desktop(
        script, tmp_path, command=command, study=study, project=moved / "results.qgs"
    )
    first = seen["first"]

    with subtests.test("a known product fills the pickers"):
        assert seen["pickers"]["filled"] == ["hyriv_id", "next_down", "dis_av_cms", "m3/s", "km"]
        assert seen["pickers"]["left"] == [None] * 5

    with subtests.test("selections, filters and unsaved edits count"):
        assert first["loads"] == pytest.approx({"Mill": 3 * T_YR, "奶厂": 0.5 * T_YR})
        assert list(first["concentrations"]) == ["1", "2", "3"]
        assert first["concentrations"]["1"] == pytest.approx(3 / 1)

    with subtests.test("names stay text"):
        keys = tomllib.loads(first["study"])
        assert keys["pollutants"]["氨氮"]["load"] == {"column": first["load field"], "unit": "g/s"}
        assert "bay" not in keys and "touch hacked" in first["study"]
        assert not [*tmp_path.rglob("hacked"), *Path().glob("hacked")]

    with subtests.test("results load styled, and the report opens from the log"):
        shown = [x for x in first["layers"] if x["group"] == "River capacity: 氨氮"]
        assert [(x["name"].split()[0], x["renderer"]) for x in shown] == [
            ("Outfalls", "RuleRenderer"),
            ("Reaches", "RuleRenderer"),
        ]
        assert first["alias"] == "氨氮: capacity, t/yr"
        assert Path(first["link"]) == tmp_path / "我的 结果 & $HOME/report.html"

    with subtests.test("Cancel in mid-write loses nothing"):
        cancelled = seen["cancelled"]
        assert not cancelled["ok"] and "Earlier results are unchanged" in cancelled["log"]
        assert cancelled["unchanged"] and all(x["valid"] for x in cancelled["layers"])
        assert cancelled["held"] == []  # Windows could not replace a file that QGIS holds
        assert cancelled["shown"][0] == pytest.approx(first["concentrations"]["2"])

    with subtests.test("problems come as a layer"):
        faulty = seen["faulty"]
        assert not faulty["ok"] and '"Input problems"' in faulty["log"]
        assert faulty["located"] == {"Mill": True, "奶厂": True}
        assert faulty["study"] == first["study"]

    with subtests.test("a new run replaces the loaded results"):
        again = seen["again"]
        assert again["layers"] == [
            *(x for x in cancelled["layers"] if x["group"]),
            *(x for x in cancelled["layers"] if not x["group"]),
        ]
        assert again["shown"][0] == pytest.approx(3 / 2) and again["own"] == again["shown"][1:]
        assert not {"edited", "problems.gpkg"} & {*again["files"]}

    for case, words in {
        "result in editing": "is being edited",
        "edited study": "that you wrote or edited",
        "no unit": "does not guess a unit",
        "two loads": "Fill in only one",
        "no crs": '"河流" has no coordinate system',
        "no command": "Install the geomodel command",
    }.items():
        with subtests.test(case):
            assert not seen[case][0] and words in seen[case][1]
    assert "Install it now" in seen["no command"][2][0]

    with subtests.test("a results project opens from anywhere, with labels and time"):
        project = seen["project"]
        assert all(x["valid"] for x in project["layers"]) and project["in view"]
        assert {"Long River", "Round Lake", "Upper zone", "Mill"} <= {*project["labels"]}
        assert project["period"] == ["2020-01-01T00:00:00", "2020-01-04T00:00:00"]
        middle, highest, lowest = project["lightness"]  # higher values are darker
        assert highest < middle < lowest < 255
        assert seen["run into it"] == project["layers"]


@needs_shared
def test_from_new_hopes_layers_to_a_map(tmp_path):
    profile = Profile(tmp_path / "profile")
    this_checkout(profile.bin / "geomodel")
    # QGIS may write to a GeoPackage that it only shows.
    package = shutil.copyfile(SHARED / "basins/new_hope/new_hope.gpkg", tmp_path / "basin.gpkg")
    seen = profile.desktop(SCRIPTS / "new_hope.py", tmp_path, package=package)
    names = ("FLOW_FIELD", "FLOW_UNIT", "VELOCITY_UNIT", "FROM_NODE", "CATCHMENT_REACH")
    assert [seen["filled"][x] for x in names] == ["QE_MA", "cfs", "ft/s", "FromNode", "FEATUREID"]
    assert {"New Hope Creek", "TRIANGLE WWTP", "Durham"} <= {*seen["labels"]}

    by_hand = geomodel.Study.read(ROOT / "studies/new_hope/study.toml").replace({"format": 2})
    expected = geomodel.run(by_hand)
    for table, name in (("reaches", "tn_conc_mg_l"), ("outfalls", "tn_capacity_t_yr")):
        found = pd.read_csv(tmp_path / f"results/tables/{table}.csv")[name]
        assert found.tolist() == pytest.approx(expected[table][name].tolist(), nan_ok=True)

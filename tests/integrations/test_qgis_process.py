"""Each algorithm, from the built zip in an empty profile, through qgis_process."""

import ast
import re
import sys
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
from support import ROOT, T_YR, slow
from support.qgis import Profile, needs_qgis, script, this_checkout
from support.studies import boxes, chain, column, command, lines, points, raster, save

import geomodel
from layers import units

PLUGIN = ROOT / "integrations/qgis/geomodel_qgis"
QUICK = 'sys.argv += ["--no-maps"] * (sys.argv[1] == "run")'
OUTFALLS = points((0, 0), (8700, 0), name=["Mill", "Dairy"], load=[3.0, 0.1])
RIVER = {
    "format": 2,
    "rivers": {"data": chain([1, 2, 8]), "id": "id", "flow": column("q", "m3/s")},
    "outfalls": {"data": OUTFALLS, "id": "name"},
    "pollutants": {"p": {"load": column("load", "g/s"), "standard": "1 mg/L"}},
}
POLLUTANT = {"POLLUTANT": "p", "STANDARD": "1 mg/L", "LOAD_FIELD": "load", "LOAD_UNIT": "g/s"}


@pytest.fixture
def profile(tmp_path):
    made = Profile(tmp_path / "profile")
    this_checkout(made.bin / "geomodel", QUICK)
    return made


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "河流 研究").mkdir()
    return tmp_path / "河流 研究"


def river_parameters(folder):
    rivers = {"RIVERS": folder / "rivers.gpkg", "RIVER_ID": "id", "FLOW_FIELD": "q"}
    outfalls = {"OUTFALLS": folder / "outfalls.gpkg", "OUTFALL_ID": "name"}
    return rivers | {"FLOW_UNIT": "m3/s"} | outfalls | POLLUTANT


def same_as_the_command_line(profile, study, algorithm, **parameters):
    """Returns the tables of an algorithm, once they equal those of a study written by hand."""
    out = study.parent / "从 QGIS"
    status, said = profile.process(algorithm, OUTPUT=out, **parameters)
    assert status == 0, said
    assert command("run", study, "--no-maps").exit_code == 0
    expected = {x.stem: pd.read_csv(x) for x in study.parent.glob("results/tables/*.csv")}
    found = {x.stem: pd.read_csv(x) for x in out.glob("tables/*.csv")}
    assert found.keys() == expected.keys()
    for name in expected:
        pd.testing.assert_frame_equal(found[name], expected[name], rtol=1e-9)
    return found


@needs_qgis
def test_run_study_with_the_command_of_the_setting(profile, folder):
    study = save(RIVER, folder)
    profile.configure(command=(profile.bin / "geomodel").rename(profile.folder / "my command"))
    found = same_as_the_command_line(profile, study, "run_study", STUDY=study)
    assert found["reaches"]["p_conc_mg_l"][0] == pytest.approx(3 / 1)


@needs_qgis
def test_river_capacity_and_its_saved_study(profile, folder):
    parameters = river_parameters(folder)
    found = same_as_the_command_line(profile, save(RIVER, folder), "river_capacity", **parameters)
    assert found["outfalls"]["p_capacity_t_yr"][0] == pytest.approx(1 * T_YR)
    moved = (folder / "从 QGIS").rename(folder.parent / "moved")
    repeated = geomodel.run(moved / "study.toml").outfalls["p_capacity_t_yr"]
    assert repeated.tolist() == pytest.approx(found["outfalls"]["p_capacity_t_yr"].tolist())


@needs_qgis
def test_site_discharge(profile, folder):
    study = save(RIVER | {"siting": {"load": {"p": "2 g/s"}}}, folder)
    parameters = river_parameters(folder) | {"NEW_LOAD": "2 g/s", "STANDARD": "4 mg/L"}
    study.write_text(study.read_text("utf-8").replace("1 mg/L", "4 mg/L"), "utf-8")
    found = same_as_the_command_line(profile, study, "site_discharge", **parameters)
    assert found["sites"]["fits"].iloc[0] and not found["sites"]["fits"].iloc[-1]


@needs_qgis
def test_bay_capacity_with_a_raster_of_depths(profile, folder):
    raster(folder / "depth.tif", np.tile(np.linspace(10, 40, 30), (30, 1)), corner=(-500, -500))
    bay = {
        "data": boxes((0, 0, 2000, 1000)),
        "open_boundary": {"data": lines([(2000, 0), (2000, 1000)])},
        "depth": {"file": "depth.tif", "unit": "ft"},
        "dispersion": "10 m2/s",
        "cell": "100 m",
        "mixing_radius": "200 m",
    }
    outfalls = {"data": points((300, 500), name=["Mill"], load=[30.0]), "id": "name"}
    keys = {"format": 2, "bay": bay, "outfalls": outfalls, "pollutants": RIVER["pollutants"]}
    parameters = {"BAY": folder / "bay.gpkg", "OPEN_BOUNDARY": folder / "bay_open_boundary.gpkg"}
    parameters |= {"DEPTH_RASTER": folder / "depth.tif", "DEPTH_RASTER_UNIT": "ft"}
    parameters |= {"DISPERSION": "10 m2/s", "CELL": "100 m", "MIXING_RADIUS": "200 m"}
    parameters |= {"OUTFALLS": folder / "outfalls.gpkg", "OUTFALL_ID": "name", **POLLUTANT}
    found = same_as_the_command_line(profile, save(keys, folder), "bay_capacity", **parameters)
    assert found["outfalls"]["p_capacity_t_yr"][0] > 0


@needs_qgis
def test_site_discharge_in_a_bay_with_the_advanced_parameters(profile, folder):
    corners = [(0, 0), (2000, 0), (0, 1000), (2000, 1000)]
    bay = {"data": boxes((0, 0, 2000, 1000)), "dispersion": "10 m2/s", "cell": "100 m"}
    bay |= {"depth": {"data": points(*corners, z=[-3, -9, -4, -8]), **column("z", "m")}}
    bay |= {"elevations": True, "tide": {"M2": {"amplitude": "0.5 m"}}, "mixing_radius": "200 m"}
    bay |= {"open_boundary": {"data": lines([(2000, 0), (2000, 1000)])}}
    zones = boxes((0, 0, 900, 1000), (900, 0, 2000, 1000), id=["A", "B"], most=[900, 400])
    sites = points((300, 500), (1000, 500), (1500, 500), name=["a", "b", "c"]).to_crs(4326)
    siting = {"concentration": {"p": "80 mg/L"}, "flow": "0.1 m3/s"}
    keys = {
        "format": 2,
        "bay": bay,
        "zones": {"data": zones, "id": "id"},
        "control_points": {"data": points((700, 200), name=["Beach"]), "id": "name"},
        "candidates": {"data": sites, "id": "name"},
        "siting": siting | {"excluded": {"data": boxes((1400, 0, 1600, 1000))}},
        "capacity": {"margin": "10 %"},
        "pollutants": {"p": {"standard": column("most", "ug/L"), "decay": "0.1 /day"}},
    }
    files = {"BAY": "bay", "OPEN_BOUNDARY": "bay_open_boundary", "SOUNDINGS": "bay_depth"}
    files |= {"ZONES": "zones", "CONTROL_POINTS": "control_points", "CANDIDATES": "candidates"}
    files |= {"EXCLUDED": "siting_excluded"}
    parameters = {name: folder / f"{file}.gpkg" for name, file in files.items()}
    parameters |= {"SOUNDING_FIELD": "z", "SOUNDING_UNIT": "m", "ELEVATIONS": "yes"}
    parameters |= {"DISPERSION": "10 m2/s", "CELL": "100 m", "MIXING_RADIUS": "200 m"}
    parameters |= {"ZONE_ID": "id", "ZONE_STANDARD_FIELD": "most", "ZONE_STANDARD_UNIT": "ug/L"}
    parameters |= {"CONTROL_POINT_ID": "name", "CANDIDATE_ID": "name", "MARGIN": "10 %"}
    parameters |= {"NEW_CONCENTRATION": "80 mg/L", "NEW_FLOW": "0.1 m3/s", "TIDE": "0.5 m"}
    parameters |= {"POLLUTANT": "p", "DECAY": "0.1 /day"}
    found = same_as_the_command_line(profile, save(keys, folder), "site_discharge", **parameters)
    assert found["sites"].set_index("id")["note"]["c"] == "in an excluded zone"


@needs_qgis
def test_check_study_marks_the_feature_at_fault(profile, folder):
    far = points((0, 0), (8700, 3000), name=["Mill", "Dairy"], load=[3.0, 0.1])
    study = save(RIVER | {"outfalls": {"data": far, "id": "name"}}, folder)
    status, said = profile.process("check_study", STUDY=study, OUTPUT=folder / "问题.gpkg")
    assert status == 0 and re.search(r"ERRORS:\s+1\n", said)
    assert command("check", study).stderr.split("Error: ")[1].strip() in said
    (fault,) = (
        pyogrio.read_dataframe(folder / "问题.gpkg").query("severity == 'error'").itertuples()
    )
    assert (fault.id, fault.geometry.x, fault.geometry.y) == ("Dairy", 8700, 3000)


@needs_qgis
@pytest.mark.parametrize(
    ("body", "words"),
    [
        (None, "was not found"),
        ("print('geomodel, version 0.0.9')", "(version 0.0.9) is too old"),
        ("print('geomodel, version 0.1.0'); sys.exit(len(sys.argv) > 2)", "is too old"),
        ("sys.exit('No module named click')", "It said: No module named click"),
    ],
)
def test_a_missing_older_or_broken_command_is_named(profile, folder, body, words):
    (profile.bin / "geomodel").unlink()
    if body:
        script(profile.bin / "geomodel", body)
    status, said = profile.process("run_study", STUDY=save(RIVER, folder), OUTPUT=folder / "out")
    assert status != 0 and words in said and "geomodel:install_command" in said


@needs_qgis
@slow
def test_the_plugin_installs_a_command_that_works(profile, folder):
    (profile.bin / "geomodel").unlink()
    status, said = profile.process("install_command")
    assert status == 0, said
    study = save(RIVER, folder)
    same_as_the_command_line(profile, study, "run_study", STUDY=study)


def test_the_zip_has_its_own_licence_and_the_source_of_the_command(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    with zipfile.ZipFile(Profile(tmp_path).zip) as archive:
        assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("geomodel_qgis/LICENSE")
        assert (
            f"version={project['version']}\n" in archive.read("geomodel_qgis/metadata.txt").decode()
        )
        with zipfile.ZipFile(archive.open("geomodel_qgis/geomodel-water.zip")) as source:
            assert b"MIT" in source.read("source/LICENSE")
            assert "source/geomodel/outputs/locales/zh.po" in source.namelist()


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    imported = set()
    for path in PLUGIN.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 8))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


@pytest.mark.parametrize(
    ("picker", "measures"),
    [
        ("FLOWS", [units.FLOW]),
        ("VELOCITIES", [units.VELOCITY]),
        ("LENGTHS", [units.LENGTH]),
        ("DEPTHS", [units.LENGTH]),
        ("VOLUMES", [units.VOLUME]),
        ("LOADS", [units.LOAD]),
        ("LOADS_PER_AREA", [units.LOAD_PER_AREA]),
        ("CONCENTRATIONS", [units.CONCENTRATION]),
    ],
)
def test_the_command_reads_every_unit_that_a_picker_offers(picker, measures):
    (offered,) = re.findall(rf"^{picker} = (.*)", (PLUGIN / "forms.py").read_text("utf-8"), re.M)
    for unit in ast.literal_eval(offered):
        assert units.measure_of(unit, tuple(measures))[1] > 0

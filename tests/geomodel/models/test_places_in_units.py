"""Control points in a multimedia model, and reaches that their unit misrepresents."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.chemicals import in_media
from support.series import one_for_all
from support.studies import column, lines, study, table, warning_with

import geomodel


def confluence(sections=None, standard="100 ng/L", **more):
    """A creek of 0.1 m³/s, which gets 0.3 mg/s, joins a main stem of 9.9 m³/s."""
    reaches = lines(
        [(0, 0), (8640, 0)],
        [(8640, 8640), (8640, 0)],
        [(8640, 0), (17280, 0)],
        id=["main", "creek", "below"],
        to=["below", "below", None],
        q=[9.9, 0.1, 10.0],
        section="all",
    )
    keys = study(
        reaches,
        table(id=["Works"], reach=["creek"], load=[3e-4]),
        None,
        {"standard": standard},
        control_points=table(id=["Ford", "Bridge"], reach=["creek", "below"]),
        **more,
    )
    return in_media(keys, **({"sections": sections} if sections else {}))


def test_a_control_point_reads_its_unit_and_is_judged():
    results = geomodel.run(confluence())
    points = results.control_points
    assert points["p_water_ng_l"].tolist() == approx([3000, 30], rel=1e-4)
    assert points["p_conc_mg_l"].tolist() == approx([3e-3, 3e-5], rel=1e-4)
    assert points["p_exceedance"].tolist() == approx([30, 0.3], rel=1e-4)
    assert re.search("exceeded at 1 of 2 control points. Worst: .* in water at Ford", repr(results))
    assert not [x for x in results.warnings if "load over flow" in x]


def test_a_creek_that_is_lumped_with_its_main_stem_is_not_said_to_pass():
    results = geomodel.run(confluence("section"))
    reaches, points = results.reaches, results.control_points
    assert reaches["p_water_ng_l"].to_numpy() == approx(30, rel=1e-4)
    expected = [np.nan, 3000, np.nan]
    assert reaches["p_load_over_flow_ng_l"].tolist() == approx(expected, rel=1e-4, nan_ok=True)
    assert reaches["p_exceedance"].isna().tolist() == [False, True, False]
    assert points["p_unknown"].tolist() == points["p_exceedance"].isna().tolist() == [True, False]
    said = warning_with(results, "1 reach with more p")
    assert all(words in said for words in ("creek", "3,000 ng/L", "30 ng/L"))
    assert "may be broken at 1 reach" in repr(results)


def test_a_creek_that_passes_even_by_load_over_flow_keeps_its_verdict():
    results = geomodel.run(confluence("section", "5000 ng/L"))
    assert results.reaches["p_exceedance"].notna().all() and "p_unknown" not in results.reaches
    assert "creek" in warning_with(results, "1 reach with more p")


def test_a_hidden_creek_gets_no_chance_of_failing():
    standard = {"uniform": ["90 ng/L", "110 ng/L"]}
    uncertainty = {"draws": 10, "capacity_draws": 0}
    results = geomodel.run(confluence("section", standard, uncertainty=uncertainty))
    assert results.reaches["p_fail_probability"].isna().tolist() == [False, True, False]
    assert "0 %, at Bridge, leaving aside the reaches" in repr(results)


def test_an_emission_by_reach_is_placed_too():
    keys = confluence("section")
    keys["outfalls"]["data"]["load"] = 0.0
    keys["rivers"]["data"]["emitted"] = [0, 0.3, 0]
    keys["pollutants"]["p"]["emission"] = {"water": column("emitted", "mg/s")}
    assert geomodel.run(keys).reaches["p_load_over_flow_ng_l"][1] == approx(3000, rel=1e-4)


@pytest.mark.parametrize("level", [3, 4])
def test_the_worst_step_is_checked(tmp_path, level):
    keys = confluence("section")
    keys["multimedia"]["level"] = level
    keys["pollutants"]["p"]["load"] = one_for_all(tmp_path, [0.1, 0.3, 0.2], "mg/s")
    results = geomodel.run(keys)
    assert results.reaches["p_load_over_flow_ng_l"][1] == approx(3000, rel=1e-4)
    assert results.reaches["p_fail_share"].isna().tolist() == [False, True, False]
    assert results["time_series"]["p_conc_mg_l"][0] == approx(1e-5, rel=1e-4)


def test_samples_at_a_control_point_are_set_beside_its_unit():
    units = pd.DataFrame({"id": ["upper", "lower"], "to": ["lower", None], "q": [1.0, 4.0]})
    keys = in_media(
        {"pollutants": {"p": {"load": "1 mg/s", "observed": column("v", "ng/L")}}},
        data=units,
        id="id",
        to="to",
        outflow=column("q", "m3/s"),
        water_area="1 km2",
        water_depth="1 m",
        soil_area="0 km2",
        burial="0 m/h",
    )
    keys["control_points"] = table(id=["Weir", "Mill"], reach=["lower", "upper"])
    keys["samples"] = {"data": pd.DataFrame({"site": ["Weir"], "v": [400.0]}), "site": "site"}
    results = geomodel.run(keys)
    assert results.control_points["p_water_ng_l"].tolist() == approx([500, 1000], rel=1e-4)
    (row,) = results["observations"].to_dict("records")
    assert row["control_point"] == "Weir" and row["modelled"] == approx(500, rel=1e-4)

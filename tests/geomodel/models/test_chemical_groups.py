"""Products, mixtures, named standards and bays in the multimedia model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support.bays import at, bay
from support.chemicals import TRACER, in_media
from support.landscape import VOLATILE, concentrations, landscape, rates, ring, squares
from support.studies import boxes, chain, column, error_of, lines, study, table, warning_with

import geomodel

PRODUCT = VOLATILE | {"molar_mass": "50 g/mol", "half_life": {"air": "40 h", "water": "90 h"}}
NO_BED = {"sediment_depth": "0 m"}
DAYS = {"time": {"step": "1 d", "period": ["2020-01-01", "2020-01-04"]}}


@pytest.mark.parametrize("level", [3, 4])
@pytest.mark.parametrize("flow", [0.0, 1e5])
@pytest.mark.parametrize("step", [{"share": 0.4}, "0.1 /day"])
def test_a_product_matches_a_dense_solve_and_limits_its_parent(step, flow, level):
    units = squares(2, to_air=[1.0, 0], to_water=[0, 0.1])
    air = {"air_links": ring([flow, flow]), "air_flushing": "1e-5 /s", "level": level}
    keys = landscape(units, {"becomes": {"d": step}}, DAYS if level == 4 else {}, **air)
    keys["pollutants"]["d"] = PRODUCT | {"standard": {"water": "1 ug/L"}}
    keys["capacity"] = {"rule": "equal_percent", "cut_other_rivers": True}
    results = geomodel.run(keys)

    flows = flow * (1 - np.eye(2))
    converted = np.repeat([0, 0.1 / 86400], 2) * (step == "0.1 /day")
    degraded = np.repeat(np.log(2) / 3600 / np.array([10, 500]), 2) * 0.4 * (step != "0.1 /day")
    parent = np.linalg.solve(np.diag(converted) - rates(flows, 1e-5), [1, 0, 0, 0.1])
    formed = (converted + degraded) * parent * 50 / 100
    water = concentrations(np.linalg.solve(-rates(flows, 1e-5, half_lives=(40, 90)), formed))[1]
    assert_allclose(results.units["p_water_ng_l"], concentrations(parent)[1], rtol=1e-8)
    assert_allclose(results.units["d_water_ng_l"], water, rtol=1e-8)
    totals = results.summary["pollutants"]
    assert totals["d"]["budget_t_yr"]["in"] == approx(formed.sum() * 31.536, rel=1e-8)
    assert results.units["p_capacity_g_s"][1] == approx(0.1 * 1000 / water.max(), rel=1e-6)
    assert results["checks"]["meets"].all() and results["checks"]["corrected_percent"].max() < 1e-4


def test_a_share_of_what_decays_makes_a_product_in_a_river_too():
    keys = study(chain([1.0, 1]), table(id=["A"], reach=[1], load=[1.0]))
    keys["pollutants"]["p"] |= {"decay": "1 /day", "becomes": {"d": {"share": "25 %"}}}
    keys["pollutants"]["d"] = {}
    found = geomodel.run(keys).reaches["d_conc_mg_l"]
    assert_allclose(found, 0.25 * (1 - np.exp([-1, -2])))
    keys["pollutants"]["p"]["becomes"]["e"] = {"share": 0.8}
    assert "add up to 1.05" in error_of(keys)


def two_tracers(mixture, standards=({}, {})):
    keys = in_media(study(chain([2.0, 4]), table(id=["A"], reach=[1], load=[1.0])), **NO_BED)
    own = TRACER | {"load_unit": "g/s"}
    keys["pollutants"] = {
        "p": own | {"load": "1 g/s"} | standards[0],
        "q": own | {"load": "3 g/s"} | standards[1],
        "m": mixture,
    }
    return keys | {"format": 2}


def test_a_mixture_is_the_weighted_sum_and_limits_both_parts(tmp_path):
    results = geomodel.run(two_tracers({"mixture": {"p": 1.0, "q": 0.5}, "standard": "1 mg/L"}))
    assert_allclose(results.units["m_water_ng_l"], [1.25e6, 0.625e6], rtol=1e-5)
    assert_allclose(results.units["m_exceedance"], [1.25, 0.625], rtol=1e-5)
    capacities = results.outfalls[["p_capacity_g_s", "q_capacity_g_s"]]
    assert_allclose(capacities, [[0.8, 2.4]], rtol=1e-5)
    assert results.units["q_headroom_g_s"][1] == approx(3, rel=1e-4)
    assert "exceeded at 1 of 2 units" in str(results)
    results.write(tmp_path)
    assert (tmp_path / "maps/m_exceedance.png").exists()


def test_risk_quotients_add_up():
    limits = {"standard": "1 mg/L"}, {"standard": "6 mg/L"}
    results = geomodel.run(two_tracers({"mixture": ["p", "q"]}, limits))
    assert_allclose(results.units["m_exceedance"], [0.75, 0.375], rtol=1e-5)


def test_a_named_standard_holds_in_units_of_rivers_and_of_tables():
    """GB 3838-2002 has 0.2 mg/L of phosphorus for class III, and 0.05 in lakes."""
    named = {"standard": {"name": "GB 3838", "parameter": "TP", "class": "III"}}
    reaches = chain([2.0, 4], v=[0, 1e5])
    outfalls = table(id=["A"], reach=[1], load=[0.1])
    keys = in_media(study(reaches, outfalls, {"volume": column("v", "m3")}, named))
    assert_allclose(geomodel.run(keys).units["p_exceedance"], [0.25, 0.5], rtol=1e-4)
    results = geomodel.run(landscape(squares(1, to_water=0.1), named))
    units = results.units
    assert units["p_exceedance"][0] == approx(units["p_water_ng_l"][0] / 0.2e6)
    assert "for rivers" in warning_with(results, "no unit is known as a lake")


SEA = [[(3000, -600), (3000, 600)]]
IN_BAY = {"standard": "50 ug/L", "load": column("load", "g/s")}


def coast(pollutant):
    outfalls = at((-8640, 0), (1500, 300), id=["A", "B"], load=[2.0, 0.5]) | {"id": "id"}
    controls = at((-4000, 0), (2000, 0), id=["Bridge", "Beach"]) | {"id": "id"}
    reaches = lines([(-8640, 0), (0, 0)], id=[1], to=[0], q=[50.0])
    rivers = {"rivers": study(reaches, rivers={"depth": "1 m"})["rivers"], "format": 2}
    keys = {"cell": "200 m", "dispersion": "50 m2/s"}
    return bay((0, -600, 3000, 600), SEA, outfalls, controls, IN_BAY | pollutant, rivers, **keys)


def test_a_unit_drains_into_a_bay_as_a_river_would(tmp_path):
    """A chemical that stays in the water is an ordinary pollutant, whose model is checked apart."""
    lasting = dict(TRACER["half_life"], water="1e12 h")
    bay_rate = {"bay": {"decay": "0.5 /day"}}
    plain = geomodel.run(coast(bay_rate))
    keys = in_media(coast(bay_rate | {"half_life": lasting}), **NO_BED)
    results = geomodel.run(keys | {"siting": {"load": {"p": "0.1 g/s"}}})
    assert_allclose(results.fields["p_bay_conc"], plain.fields["p_bay_conc"], rtol=1e-5)
    for layer, name in [
        ("control_points", "p_conc_mg_l"),
        ("control_points", "p_exceedance"),
        ("outfalls", "p_capacity_g_s"),
        ("reaches", "p_headroom_g_s"),
    ]:
        assert_allclose(results[layer][name], plain[layer][name], rtol=1e-4)
    budgets = (x.summary["pollutants"]["p"]["budget_t_yr"] for x in (results, plain))
    assert next(budgets)["in"] == approx(next(budgets)["in"])
    assert set(results.sites["kind"]) == {"reach", "cell"}
    results.write(tmp_path)
    assert {"p_bay_exceedance.png", "p_water.png"} <= {x.name for x in tmp_path.glob("maps/*")}


def test_the_half_life_in_water_holds_in_the_bay():
    by_rate = in_media(coast({"bay": {"decay": f"{np.log(2) / 1e6} /h"}}))
    by_half_life = in_media(coast({"half_life": dict(TRACER["half_life"], water="1e6 h")}))
    found = [geomodel.run(x).summary["pollutants"]["p"] for x in (by_rate, by_half_life)]
    decayed = [x["bay_budget_t_yr"]["decayed"] for x in found]
    assert decayed[0] > 0 and decayed[1] == approx(decayed[0], rel=1e-3)


@pytest.mark.parametrize("with_outfalls", [False, True])
def test_the_last_unit_of_a_table_drains_into_a_lake(with_outfalls):
    """All 2 g/s leave the lake in the 10 m³/s that the units bring."""
    units = boxes((-2000, 0, -1000, 600), (-1000, 0, 0, 600), id=["a", "b"], to=["b", None])
    units["w"] = [2.0, 0]
    section = {"data": units, "id": "id", "to": "to", "inflow": "5 m3/s"}
    section |= {"water_area": "1 ha", "water_depth": "1 m"}
    outfalls = at((-1500, 300), (500, 300), id=["A", "B"], w=[1.5, 0.5]) | {"id": "id"}
    source = {"load": column("w", "g/s")}
    if not with_outfalls:
        source = {"emission": {"water": column("w", "g/s")}}
    chemical = TRACER | source | {"bay": {"standard": "0.1 mg/L"}}
    more = {"multimedia": section, "format": 2}
    lake = {
        "cell": "200 m",
        "dispersion": "1e5 m2/s",
        "outlet": {"data": lines([(1000, 0), (1000, 600)])},
    }
    keys = bay(
        (0, 0, 1000, 600), None, outfalls if with_outfalls else None, None, chemical, more, **lake
    )
    results = geomodel.run(keys)
    assert_allclose(results.fields["p_bay_conc"].mean(), 0.2, rtol=1e-3)
    assert results.summary["pollutants"]["p"]["capacity_t_yr"] == approx(31.536, rel=1e-3)
    assert results["checks"].query("advice == 'capacity'")["meets"].all()


def test_a_pulse_at_level_4_gets_the_capacity_of_that_pulse(tmp_path):
    """A stirred tank with k = Q / V = 0.1 /day, fed for two days: C = W / Q (1 − exp(−0.2))."""
    loads = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=10), "w": 0.0})
    loads.loc[2:3, "w"] = 1.0
    loads.to_csv(tmp_path / "w.csv", index=False)
    series = {"file": str(tmp_path / "w.csv"), "date": "date", "column": "w", "unit": "g/s"}
    tank = {"data": pd.DataFrame({"id": ["lake"]}), "id": "id", "level": 4, "inflow": "1 m3/s"}
    tank |= {"water_area": "1 km2", "water_volume": "864000 m3"} | NO_BED
    chemical = TRACER | {"emission": {"water": series}, "standard": "1 mg/L", "load_unit": "g/s"}
    results = geomodel.run({"multimedia": tank, "pollutants": {"p": chemical}})
    peak = 1 - np.exp(-0.2)
    assert results.units["p_exceedance"][0] == approx(peak, rel=1e-4)
    assert results.units["p_capacity_g_s"][0] == approx(0.2 / peak, rel=1e-4)
    assert results.units["p_headroom_g_s"][0] == approx(1 - peak, rel=1e-4)
    assert "cuts" not in results.tables and results["checks"]["exceedance"].max() == approx(1)


def test_sites_among_units():
    keys = in_media(study(chain([2.0, 4]), table(id=["A"], reach=[1], load=[1.0])), **NO_BED)
    sites = geomodel.run(keys | {"siting": {"load": {"p": "0.5 g/s"}}}).sites
    assert sites["id"].tolist() == [2, 1]
    assert_allclose(sites["times"], [6, 2], rtol=1e-5)

    limited = {"standard": {"water": "1 mg/L"}}
    keys = landscape(squares(2, to_water=[1.0, 0]), limited, {"siting": {"load": {"p": "1 g/s"}}})
    keys["candidates"] = at((1500, 500), (500, 500), id=["east", "west"]) | {"id": "id"}
    per_g_s = concentrations(np.linalg.solve(-rates(np.zeros((1, 1)), 3 / 1000), [0, 1]))[1][0]
    sites = geomodel.run(keys).sites
    assert sites["id"].tolist() == ["east", "west"]
    assert_allclose(sites["times"], [1e6 / per_g_s, 1e6 / per_g_s - 1], rtol=1e-8)


def test_samples_name_the_units_that_were_made_from_a_river():
    """1 g/s in 2 and 4 m³/s gives 0.5 and 0.25 mg/L, and 0.6 of that was measured."""
    keys = in_media(study(chain([2.0, 4]), table(id=["A"], reach=[1], load=[1.0])), **NO_BED)
    keys["samples"] = {
        "data": pd.DataFrame({"at": [1, 2], "c": [0.3, 0.15]}),
        "control_point": "at",
    }
    keys["pollutants"]["p"]["observed"] = column("c", "mg/L")
    assert_allclose(geomodel.run(keys)["observations"]["modelled"], [5e5, 2.5e5], rtol=1e-5)
    keys["calibration"] = {"parameters": {"w": {"of": "pollutants.p.load", "low": 0.1, "high": 10}}}
    assert geomodel.calibrate(keys)["calibration"]["value"].item() == approx(0.6, rel=1e-4)


def test_a_creek_in_the_section_of_a_large_river_is_named_though_it_has_no_load():
    reaches = chain([0.1, 50, 60], part="all")
    keys = in_media(study(reaches, table(id=["A"], reach=[2], load=[1.0])), sections="part")
    assert '1: "1/600"' in warning_with(geomodel.run(keys), "mixes it with")

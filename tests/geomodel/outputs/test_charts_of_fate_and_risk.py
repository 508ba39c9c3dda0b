"""Charts of fluxes, risk quotients, ranges and sensitivities: their numbers, and their words."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from pytest import approx
from support.chemicals import TRACER
from support.studies import chain, column, study, table

import geomodel

LONG = "惠州市第一污水处理厂" * 20
KG_YR = 365 * 86400 / 1000  # in one g/s


def two_tanks(names=("a", "b"), **chemical):
    """A tracer of 1 g/s enters the upper of two tanks, through which 10 m³/s flow."""
    units = pd.DataFrame({"id": names, "to": [names[1], None], "q": [10.0, 0.0]})
    ships = {"data": pd.DataFrame({"at": names[:1]}), "outfall": "at", "load": {"p": "1 g/s"}}
    ships["policy"] = {"from": dt.date(2001, 1, 1), "factor": 0.5}
    return {
        "title": names[0],
        "time": {"period": [dt.date(2000, 1, 1), dt.date(2001, 12, 31)], "step": "month"},
        "multimedia": {"data": units, "id": "id", "to": "to", "inflow": column("q", "m3/s")}
        | {"water_area": "1 ha", "water_depth": "1 m", "temperature": "20 degC"},
        "inventory": {"year": 2000},
        "sectors": {"ships": ships},
        "pollutants": {"p": TRACER | {"criteria": {"pnec": "10 ug/L"}} | chemical},
    }


def series_of(figure, along="y"):
    lines = figure.axes[0].get_lines()
    return {x.get_label(): np.asarray(getattr(x, f"get_{along}data")(), float) for x in lines}


def words_of(figure):
    figure.draw_without_rendering()
    return [x.get_text() for x in figure.findobj(Text) if x.get_visible() and x.get_text()]


@pytest.fixture(scope="module")
def tanks():
    return geomodel.run(two_tanks())


def test_what_passes_between_units_is_no_flux_of_the_whole(tanks):
    lines = series_of(tanks.plot("p_fluxes_through_time"))
    expected = np.repeat([KG_YR, KG_YR / 2], 12)
    assert lines["Ships (into water)"] == approx(expected)
    assert lines["Outflow (from water)"] == approx(expected, rel=1e-6)
    assert not any("upstream" in name for name in lines)


def test_fluxes_side_by_side(tanks):
    by_period = series_of(tanks.plot("p_fluxes_by_period"), "x")
    assert by_period["before the policy"][:2] == approx(KG_YR, rel=1e-6)
    assert by_period["after the policy"][:2] == approx(KG_YR / 2, rel=1e-6)
    figure = tanks.plot("p_fluxes_by_unit")
    rows = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    lower = dict(zip(rows, series_of(figure, "x")["b"], strict=True))
    assert lower["Inflow from upstream (into water)"] == approx(KG_YR / 2, rel=1e-6)
    assert np.isnan(lower["Ships (into water)"])


def test_quotients_of_each_periods_mean(tanks):
    found = series_of(tanks.plot("p_risk_quotients"), "x")  # 100 µg/L, and then 50
    assert found["mean, before the policy"] == approx(10, rel=1e-6)
    assert found["mean, after the policy"] == approx(5, rel=1e-6)
    assert found["highest in any unit"] == approx(10, rel=1e-6)


@pytest.fixture(scope="module")
def river():
    """A load of 1 to 3 g/s in 2 m³/s."""
    pollutant = {"title": LONG, "load": {"uniform": ["1 g/s", "3 g/s"], "shared": True}}
    pollutant["criteria"] = {"acute": "2 mg/L", "drinking_water": "0.5 mg/L"}
    more = {"uncertainty": {"draws": 1024, "percentiles": [10, 90]}, "sensitivity": {}}
    outfalls = table(id=[LONG], reach=[1])
    return geomodel.run(study(chain([2.0] * 3), outfalls, None, pollutant, **more))


def test_the_band_along_a_river_spans_the_outer_percentiles(river):
    edges = river.plot("p_profile_range").axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert [edges.min(), edges.max()] == approx([0.6, 1.4], rel=0.01)


def test_a_rivers_quotients_by_criterion(river):
    found = series_of(river.plot("p_risk_quotients"), "x")
    assert found["highest in any reach"] == approx([0.5, 2])


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.filterwarnings("error:constrained_layout")
def test_long_names_leave_room_and_no_key_is_drawn(river):
    keys = two_tanks((LONG, LONG[1:]), title=LONG)
    keys["sensitivity"] = {"of": ["pollutants.p.half_life.water", "multimedia.water_area"]}
    tanks = geomodel.run(keys)
    of_tanks = ["fluxes_by_unit", "fluxes_through_time", "mass_flow_1", "water_sensitivity"]
    of_river = ["profile_range", "risk_quotients", "conc_sensitivity", "uncertainty"]
    figures = [tanks.plot(f"p_{name}") for name in of_tanks]
    figures += [river.plot(f"p_{name}") for name in of_river] + [river.plot("inputs")]
    for figure in figures:
        lines = [line for text in words_of(figure) for line in text.splitlines()]
        assert max(map(len, lines)) < 110
        assert not [line for line in lines if re.search(r"_|\bconc\b|pnec|pollutants\.", line)]
        assert figure.axes[0].get_position().width > 0.3

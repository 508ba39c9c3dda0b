"""The Daya Bay example against Jiang (2009), and against a separate recomputation of it."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support import SHARED, needs_shared
from support.studies import command

from tools.make_daya_bay import named

CASE = SHARED / "cases/daya_bay"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daya")
    assert command("example", "daya-bay", "--out", folder).exit_code == 0
    assert (folder / "results/charts/po4_district_shares.png").exists()
    return lambda name: pd.read_csv(folder / f"results/tables/{name}.csv")


def test_the_published_totals(table):
    loads = table("loads")
    assert list(loads) == ["year", "district", "sector", "pollutant", "load_t_yr"]
    totals = loads.pivot_table("load_t_yr", "year", "pollutant", "sum").to_numpy()
    assert_allclose(totals[0], [83926.59, 3385.07, 618.48], atol=0.02)
    later = [
        [90030.64, 3721.28, 754.46],
        [100261.55, 4305.47, 1052.04],
        [117526.92, 5151.38, 1481.15],
    ]
    assert_allclose(totals[1:], later, rtol=3e-4)
    capacity = table("districts").filter(like="_capacity_").sum()
    assert_allclose(capacity, [279545.42, 4726.36, 732.11], rtol=0, atol=0.0101)
    renshan = table("reductions").query("year == 2007 and district == 'Renshan'")
    assert renshan["remaining_t_yr"].tolist() == approx([-18146.7, -852.1, -121.8], abs=0.05)
    bay = table("group_reductions").query("year == 2007 and level == 'all'")
    assert bay["reduction_percent"].tolist() == [0, 0, 0]
    assert bay["members_cut_t_yr"].tolist() == approx([23527, 1361, 236], abs=0.5)


def of_case(name):
    found = pd.read_csv(CASE / f"{name}.csv").rename(columns={"subdistrict": "district"})
    places = found["district"].mask(found["district"] == "all", found["county"])
    found["district"] = places.map(named).replace("All", "all")
    return found.replace({"sector": {"nonpoint": "land runoff"}})


def with_groups(table):
    groups = table("group_reductions").rename(columns={"group": "district"})
    return pd.concat([table("reductions"), groups])


@needs_shared
def test_every_load(table):
    case = of_case("independent/loads").query("sector != 'all' and settlement == 'all'")
    both = table("loads").merge(case)
    assert len(both) == len(table("loads"))
    assert_allclose(both["load_t_yr"], both["load_t_per_yr"], rtol=0, atol=0.001)


@needs_shared
def test_every_reduction(table):
    both = with_groups(table).merge(of_case("independent/reduction"))
    assert len(both) == 180
    for name in ("load", "available", "remaining"):
        assert_allclose(both[f"{name}_t_yr"], both[f"{name}_t_per_yr"], rtol=0, atol=0.001)
    assert_allclose(both["reduction_percent"], both["reduction_pct"], rtol=0, atol=0.001)


@needs_shared
def test_the_published_allocation_but_for_its_erratum(table):
    case = of_case("published/allocation").query("stage == 'available'")
    both = with_groups(table).query("year == 2007").merge(case)
    miss = (both["available_t_yr"] - both["capacity_t_per_yr"]).set_axis(both["district"])
    assert len(both) == len(case)
    assert miss[miss.abs() > 0.0101].round().to_dict() == {"Pinghai": 50, "Huidong": 50, "all": 50}

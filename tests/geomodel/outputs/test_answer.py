"""The answer gives a verdict, the worst place, its causes and each cut, whatever the model."""

import html
import math
import re

import numpy as np
import pytest
from support.bays import at, bay
from support.chemicals import in_media
from support.models import MODELS
from support.series import one_for_all
from support.studies import boxes, chain, column, study, table

import geomodel
from geomodel.cli.examples import FOLDER
from geomodel.core.columns import meaning_of

TWO = table(id=["Mill", "Town"], reach=[1, 1], load=[3.0, 1.0])


def page_of(results):
    return " ".join(html.unescape(re.sub("<.*?>", " ", results._repr_html_())).split())


def test_a_river_by_hand():
    reaches = chain([2.0, 8.0], river=["Mill Brook", "Great River"])
    own = {"load_unit": "g/s", "title": "Zinc"}
    more = {"capacity": {"rule": "equal_percent"}, "inventory": {"year": 2024}}
    results = geomodel.run(study(reaches, TWO, {"name": "river"}, own, **more))
    for sentence in (
        "The standard is not met everywhere for: Zinc.",
        "The loads are those of 2024.",
        "one steady flow, which is 8 m³/s in the largest reach",
        "How sure these numbers are is not known",
        "Worst: 2 mg/L in reach 1 (Mill Brook), 2 times its limit of 1 mg/L.",
        "In reach 1 (Mill Brook), 75 % comes from Mill, 25 % from Town.",
        "2 outfalls must cut 2 g/s.",
        "Mill 3 1.5 1.5 50 Town 1 0.5 0.5 50",
    ):
        assert sentence in page_of(results)
    assert "Mill (1.5 g/s, 50 % of its load), Town (0.5 g/s, 50 % of its load)" in str(results)
    assert results.outfalls["p_cut_g_s"].tolist() == pytest.approx([1.5, 0.5])
    assert results.outfalls["p_cut_percent"].tolist() == pytest.approx([50, 50])


def test_the_causes_are_those_of_the_water_that_fails_not_only_of_a_control_point():
    outfalls = table(id=["Mill", "Town"], reach=[1, 2], load=[3.0, 6.0])
    said = str(
        geomodel.run(study(chain([1, 20]), outfalls, control_points=table(id=["Weir"], reach=[2])))
    )
    assert "In reach 1, 100 % comes from Mill." in said
    assert "At Weir, 67 % comes from Town, 33 % from Mill." in said


def test_the_causes_in_a_dynamic_run(tmp_path):
    pulse = one_for_all(tmp_path, np.array([0, 2.0, 2] + [0] * 7), "g/s")
    keys = study(chain([1.0, 2]), table(id=["Mill"], reach=[1]), None, {"load": pulse})
    keys["pollutants"]["p"]["background"] = "0.5 mg/L"
    said = str(geomodel.run(keys | {"time": {"mode": "dynamic"}}))
    assert "In reach 1, 80 % comes from Mill, 20 % from the background." in said


def test_a_model_that_is_not_linear_is_asked_by_closing_each_outfall():
    keys = MODELS["algae"]
    results = geomodel.run(keys | {"scenarios": {"s": {"changed": {"A": {"load": {"p": "0 %"}}}}}})
    worst = results.reaches["p_conc_mg_l"].idxmax()
    today, then = (x.reaches["p_conc_mg_l"][worst] for x in (results, results.scenarios["s"]))
    assert f"{100 * (1 - then / today):.0f} % for A" in str(results)
    assert "cannot be added up" in str(results)


def test_a_bay_names_its_worst_cell_from_an_outfall_and_by_its_zone():
    zones = {"data": boxes((2000, 0, 3000, 200), id=["Oyster beds"], most=[0.5]), "id": "id"}
    own = {"load": "1 g/s", "standard": column("most", "mg/L")}
    outfalls = at((550, 100), id=["Port"]) | {"id": "id"}
    keys = bay((0, 0, 3000, 200), [[(3000, 0), (3000, 200)]], outfalls, None, own, {"zones": zones})
    said = str(geomodel.run(keys))
    assert re.search(
        r"in the bay, 1\.5 km east of Port \(row \d column 20\), in the zone Oyster", said
    )
    assert "times its limit of 0.5 mg/L" in said and "100 % comes from Port" in said


def test_several_media_name_the_limit_that_fails():
    keys = in_media(study(chain([1.0]), TWO))
    sediment = geomodel.run(keys, maps=False).units["p_sediment_ng_g"][0]
    limit = 10 ** math.floor(math.log10(sediment))
    keys["pollutants"]["p"]["standard"] = {"water": "100 mg/L", "sediment": f"{limit} ng/g"}
    results = geomodel.run(keys)
    assert results.units["p_medium"].tolist() == ["sediment"]
    assert f"in sediment in the unit 1, {sediment / limit:.3g} times its limit of {limit:,}" in str(
        results
    )
    assert "75 % comes from Mill, 25 % from Town" in str(results)


def test_siting_says_how_large_the_discharge_is():
    siting = {"flow": "0.1 m3/s", "concentration": {"p": "20 mg/L"}}
    own = {"title": "Zinc", "load_unit": "g/s"}
    said = str(geomodel.run(study(chain([10.0]), TWO, None, own, siting=siting)))
    assert "The new discharge has 2 g/s of Zinc, in 0.1 m³/s of water." in said


def test_a_risk_has_a_verdict_and_a_policy_its_mean_load():
    results = geomodel.run(FOLDER / "three-gorges/study.toml")
    said = page_of(results)
    assert "A threshold of risk is exceeded for: Tributyltin, Triphenyltin." in said
    assert f"the water has {results.units['tbt_water_ng_l'][0]:.3g} ng/L Sn" in said
    assert f"fish hold at most {results.units['tbt_fish_ng_g'][0]:.3g} ng/g Sn" in said
    fluxes = results["fluxes"].query("pollutant == 'tbt' and process in ['ships', 'pesticide']")
    mean = fluxes["mass_kg"].sum() / len(results.fields["time"]) * 365
    assert f"the mean over the run is {mean:,.0f} kg/yr" in said


def test_an_inventory_has_its_year_and_a_verdict():
    study_ = geomodel.Study.read(FOLDER / "daya-bay/study.toml")
    results = geomodel.run(study_)
    assert f"The loads are those of {results['loads']['year'].min()}." in page_of(results)
    assert "Some loads are above their capacity for" in page_of(results)


@pytest.mark.parametrize(
    ("stem", "words"),
    [
        ("capacity_dry", "capacity, season dry"),
        ("capacity_p97_5", "capacity, percentile 97.5"),
        ("sediment_change", "change in concentration in sediment"),
        ("max_total", "capacity by the rule of largest total"),
        ("nothing_of_ours", None),
    ],
)
def test_a_column_in_words(stem, words):
    assert meaning_of(stem) == words

"""Profiles follow the rivers that fail. Concentrations are loads over flows, with no decay."""

import pytest
from support.studies import lines, run, table

from geomodel.outputs.plots.catalogue import pictures_by_name

#        id: top, bottom, next, flow (m³/s), name
REACHES = {
    1: ((0, 0), (9000, 0), 2, 50.0, "Main"),
    2: ((9000, 0), (18000, 0), 3, 60.0, "Main"),
    3: ((18000, 0), (27000, 0), 0, 70.0, "Main"),
    10: ((9000, 18000), (9000, 9000), 11, 1.0, "Elk"),
    11: ((9000, 9000), (9000, 0), 2, 2.0, "Elk"),
    12: ((0, 9000), (9000, 9000), 11, 0.01, None),
    20: ((18000, -9000), (18000, 0), 3, 4.0, None),
    30: ((18000, 9000), (18000, 0), 3, 1.0, "Elk"),
    40: ((0, -9000), (9000, 0), 2, 1.0, "Clean"),
}


def basin(loads, **rivers):
    top, bottom, to, flow, name = zip(*REACHES.values(), strict=True)
    reaches = lines(*zip(top, bottom, strict=True), id=list(REACHES), to=to, q=flow, n=name)
    outfalls = table(id=[f"at {x}" for x in loads], reach=list(loads), load=list(loads.values()))
    return run(reaches, outfalls, {"name": "n"} | rivers)


def courses(results):
    profiles = results["profiles"].groupby("profile", sort=False)
    return {name: rows["reach"].unique().tolist() for name, rows in profiles}


def test_the_worst_tributary_is_followed_from_its_source_to_the_main_stem():
    results = basin({11: 10.0, 20: 8.0, 30: 1.5, 40: 0.9, 12: 0.03})
    assert list(courses(results).items()) == [
        ("main stem", [1, 2, 3]),
        ("Elk", [10, 11]),
        ("through reach 20", [20]),
        ("Elk, through reach 30", [30]),  # before the ditch 12, which has far less water
    ]
    elk = results["profiles"].query("profile == 'Elk'")
    assert elk["conc"].iloc[[0, -1]].tolist() == pytest.approx([0, 10.03 / 2])
    assert elk["distance_km"].iloc[[0, -1]].tolist() == pytest.approx([0, 2 * 8.64])
    assert set(elk["failing_reach"]) == {11}
    assert results["profiles"].query("profile == 'main stem'")["failing_reach"].isna().all()


def test_the_main_stem_keeps_its_picture():
    results = basin({11: 10.0})
    names = [name for name in pictures_by_name(results._data) if "profile" in name]
    assert names == ["p_profile", "p_failing_profile_1"]
    assert results.plot("p_profile").texts[1].get_text().endswith("main stem: Main")
    assert results.plot("p_failing_profile_1").texts[0].get_text().endswith("along Elk")


def test_none_is_added_if_only_the_main_stem_fails_or_the_study_names_its_own():
    assert list(courses(basin({1: 500.0, 11: 2.0}))) == ["main stem"]
    assert courses(basin({11: 10.0}, profiles=[40])) == {"from 40": [40, 2, 3]}

"""The page by keyboard, on a phone and on paper, and with names that are hard to show."""

import re

import pandas as pd
import pytest
from support import pictures
from support.bays import at, bay
from support.golden import without_pictures
from support.studies import boxes, chain, column, study, table

import geomodel

DAIRY = "Dairy: Ammonia nitrogen"


def test_a_place_is_found_changed_and_undone_by_keyboard(read, river):
    reader = read(folder=river)
    keys = reader.page.keyboard
    reader.tab_to("wanted")
    keys.type("dair\n")
    assert reader.focused() == reader.heading() == "Outfall Dairy"
    reader.tab_to("change")
    keys.press("Enter")
    assert reader.focused() == DAIRY
    keys.type("3")
    assert reader.focused() == DAIRY and reader.page.is_visible("#supposing")
    assert reader.serious_faults() == []
    reader.tab_to("reset")
    keys.press("Enter")
    assert reader.focused() == "reset" and not reader.page.is_visible("#supposing")
    assert reader.page.get_by_label(DAIRY).input_value() == "9"

    reader.tab_to("East weir")  # in the table
    keys.press("Enter")
    assert reader.focused() == "Control point East weir" and reader.is_in_view("#details h3")


def test_a_what_if_counts_the_reaches_that_a_real_run_fails(read, river):
    scenario = {"scenarios": {"less": {"changed": {"Dairy": {"load": {"nh3": "3 t/yr"}}}}}}
    real = geomodel.run(
        geomodel.Study.read(river.parent / "study.toml").replace(scenario), maps=False
    )
    failing = (real.scenarios["less"].reaches["nh3_exceedance"] > 1).sum()
    reader = read(folder=river)
    reader.type_load(DAIRY, 3)
    assert f"Reaches: {failing} of 337 would fail (today: 12)." in reader.page.inner_text("#tally")


@pytest.mark.parametrize("typed", ["", "2,5", "-1", "2.5 t"])
def test_what_is_no_number_is_refused_and_leaves_no_result(read, river, typed):
    reader = read(folder=river)
    reader.type_load(DAIRY, 2)
    reader.type_load(DAIRY, typed)
    assert f"{DAIRY}: Type a number" in reader.page.inner_text("#refusal")
    assert not reader.page.is_visible("#supposing")
    reader.type_load(DAIRY, "２.５")  # as a Chinese keyboard may give it
    assert reader.page.inner_text("#refusal") == "" and reader.page.is_visible("#supposing")


def test_a_new_outfall_is_added_once_and_removed_alone(read, river):
    reader = read(folder=river)
    for reach in (100, 100, 79):
        assert reader.find(reach).is_in_view("#add")
        reader.page.dblclick("#add")
        reader.type_load(f"New, on reach {reach}: Ammonia nitrogen", 1)
    reader.page.get_by_label("Remove: New, on reach 100").press("Enter")
    assert reader.page.locator("[data-source^=reach] input").count() == 1
    assert reader.focused() == "reset" and reader.page.is_visible("#supposing")


def test_places_are_found_as_the_answer_spells_them(read, river):
    reader = read(folder=river)
    spelled = re.search(r"in (reach (\d+) \((.*?)\))", reader.page.inner_text("#answer"))
    for typed in (spelled[1], f"REACH  {spelled[2]} ", spelled[3]):  # a river is its worst reach
        assert reader.find("Dairy").find(typed).heading() == f"Reach {spelled[2]}"
    assert reader.find("district highfield").heading() == "District Highfield"
    reader.find("fork").page.get_by_role("button", name="Control point South fork").click()
    assert reader.heading() == "Control point South fork"


def test_on_a_phone_a_tapped_place_shows_its_numbers(read, river):
    reader = read(folder=river, width=360).find("East weir")
    reader.page.set_viewport_size({"width": 360, "height": 640})
    reader.page.evaluate("document.getElementById('map').scrollIntoView(false)")
    assert not reader.is_in_view("#details h3")
    reader.page.click("#map")
    assert reader.is_in_view("[data-column=nh3_conc_mg_l]")


def test_tables_follow_the_pollutant_and_keep_their_order(read, river):
    reader = read(folder=river)
    outfalls = pd.read_csv(river / "tables/outfalls.csv")
    reader.page.select_option("#table", "outfalls")
    assert reader.table()[0]["id"] == outfalls["id"][outfalls["nh3_cut_t_yr"].idxmax()]
    for _ in range(2):
        reader.page.click("[data-name=nh3_remaining_t_yr]")
    reader.page.select_option("#table-pollutant", label="Total phosphorus")
    in_order = outfalls.sort_values("tp_remaining_t_yr", kind="stable")["id"].tolist()
    assert [row["id"] for row in reader.table()][:4] == in_order[:4]
    reader.page.select_option("#table", "reductions")
    assert [row["pollutant"] for row in reader.table()] == ["Total phosphorus"] * 4
    for typed, count in (("phosphorus", 4), ("highf", 1), ("ammonia", 0)):
        reader.page.fill("#filter", typed)
        assert len(reader.table()) == count


def test_a_scenario_says_who_causes_it(read):
    outfalls = table(id=["Mill", "Town"], reach=[1, 1], load=[3.0, 1.0])
    scenarios = {"less": {"changed": {"Mill": {"load": {"p": "0.25 g/s"}}}}}
    reader = read(study(chain([1, 2]), outfalls, scenarios=scenarios))
    reader.type_load("Town: p", 50)  # which is no part of the scenario
    reader.page.select_option("#case", label="less")
    assert reader.find(2).shares() == pytest.approx({"Town": 0.8, "Mill": 0.2})


def test_a_limiting_control_names_its_zone(read):
    zones = {"data": boxes((0, 0, 3000, 2000), id=["Fisheries"]), "id": "id"}
    outfalls = at((1050, 550), id=["Port"]) | {"id": "id"}
    more = {"zones": zones, "control_points": {"spacing": "800 m"}}
    more |= {"capacity": {"at": "control_points"}}
    own = {"decay": "1 /day", "standard": "1 mg/L"}
    sea = [[(3000, 0), (3000, 2000)]]
    reader = read(bay((0, 0, 3000, 2000), sea, outfalls, None, own, more, mixing_radius="400 m"))
    limit = reader.find("Port").page.locator("[data-column=p_limited_by]")
    assert "In the zone Fisheries" in limit.inner_text()
    limit.get_by_role("button").click()
    assert "In the zone Fisheries" in reader.page.inner_text("#details h3 + p")
    assert "mixing zone of Port, in the zone Fisheries" in reader.page.inner_text("#answer")


def test_print_has_every_capacity_and_every_column(read, tmp_path):
    count = 40
    names = [f"Plant {number:02}" for number in range(count)]
    outfalls = table(id=names, reach=range(1, count + 1), load=[1 + n / 7 for n in range(count)])
    keys = study(chain([30.0] * count), outfalls, control_points=table(id=["End"], reach=[count]))
    keys["pollutants"] = {
        f"p{n}": {"title": f"Substance {n:02}", "load": column("load", "g/s")}
        | {"standard": f"{1 + n / 3} mg/L"}
        for n in range(14)
    }
    keys["capacity"] = {"rule": "equal_percent"}
    with without_pictures():
        results = geomodel.run(keys, out=tmp_path)
    reader = read(folder=tmp_path)
    reader.page.select_option("#table", "p3_response")
    lines = reader.printed()
    for n in range(14):
        assert any(line.startswith(f"Substance {n:02} ") for line in lines)  # its verdict
        start = lines.index(f"Substance {n:02}: Outfalls")
        rows = [x.split() for x in lines[start:] if x.startswith("Plant ")][:count]
        printed = {" ".join(row[:2]): [float(x.replace(",", "")) for x in row[2:5]] for row in rows}
        for row in results.outfalls.to_dict("records"):
            load, capacity = row[f"p{n}_load_t_yr"], row[f"p{n}_capacity_t_yr"]
            expected = [load, capacity, max(load - capacity, 0)]
            assert printed[row["id"]] == pytest.approx(expected, rel=6e-4)
    chosen = " ".join(lines[lines.index("Tables") :])
    assert [name for name in names if name not in chosen] == []
    assert "The other tables are whole in tables.xlsx" in chosen
    assert reader.page.locator("#paper *").count() == 0


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize("kind", pictures.NAMES)
def test_hard_names_stay_text_and_leave_the_numbers_in_view(read, tmp_path, kind, width):
    keys = pictures.river(pictures.namer(pictures.NAMES[kind]))
    with without_pictures():
        geomodel.run(keys, out=tmp_path)
    reader = read(folder=tmp_path, width=width)
    outfalls = keys["outfalls"]["data"]["id"].tolist()
    assert reader.find(outfalls[1]).heading() == f"Outfall {outfalls[1]}"
    assert list(reader.find(6).shares()) == [outfalls[1]]
    reader.page.select_option("#table", "outfalls")
    assert reader.overflow() <= 0 and reader.page.locator("b:text-is('\"Mill\"')").count() == 0
    hidden = "parts => parts.filter(x => x.scrollWidth > x.clientWidth + 1).map(x => x.outerHTML)"
    parts = "#details, #loads .scroll" + ", #controls .scroll, #rows, article .scroll" * (
        width > 360
    )
    assert reader.page.eval_on_selector_all(parts, hidden) == []
    if width > 360:
        # What is beyond the paper's edge is lost, or else the whole page shrinks to hold it.
        reader.page.set_viewport_size({"width": 688, "height": 900})
        reader.page.evaluate("dispatchEvent(new Event('beforeprint'))")
        reader.page.emulate_media(media="print")
        assert reader.overflow() <= 0
        assert outfalls[1] in reader.page.locator("#paper td").all_text_contents()

"""What editors and other programs read: the schema, and problems and progress as JSON."""

import json
import re
import tomllib

import jsonschema
import pytest
from support import ROOT
from support.studies import chain, command, save, study, table

STUDIES = sorted([*ROOT.glob("examples/*/*.toml"), *ROOT.glob("tests/formats/*/*.toml")])


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def faults(validator, text):
    keys = json.loads(json.dumps(tomllib.loads(text), default=str))
    return [f"{fault.json_path}: {fault.message}" for fault in validator.iter_errors(keys)]


def test_the_schema_takes_the_examples_and_the_manual(validator):
    texts = [path.read_text("utf-8") for path in STUDIES]
    for page in set(ROOT.glob("docs/*.md")) - {ROOT / "docs/downloads.md"}:  # it has a part of one
        texts += re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert len(texts) > 20
    assert [fault for text in texts for fault in faults(validator, text)] == []


@pytest.mark.parametrize(
    "text",
    [
        "[river]",
        "[pollutants.p]\ndecai = '1 /day'",
        "[pollutants.p]\ndecay = true",
        "[capacity]\nrule = 'largest'",
        "[capacity]\ncompare = ['largest']",
        "[capacity]\nmissing_days = 100",
        "[zone_capacity]",
        "[scenarios.dry.rivers]\nflows = '1 m3/s'",
    ],
)
def test_and_finds_what_is_wrong(validator, text):
    assert faults(validator, text)


def saved(folder, load):
    return save(study(chain([2.0, 0]), table(id=["Müller"], reach=[1], load=[load])), folder)


def test_problems_as_json(tmp_path):
    done = command("check", saved(tmp_path, -1.0), "--json")
    (error,) = json.loads(done.stdout)["errors"]
    assert done.exit_code == 2 and error["ids"] == ["Müller"] and error["cause"] in error["message"]
    done = command("check", saved(tmp_path, 1.0), "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["errors"], found["warnings"][0]["ids"]) == (0, [], ["2"])
    assert json.loads(command("check", tmp_path / "absent.toml", "--json").stdout)["errors"]


def test_progress_as_json(tmp_path):
    def events(load):
        done = command("run", saved(tmp_path, load), "--progress", "json", "--no-maps")
        return done.exit_code, [json.loads(line) for line in done.stdout.splitlines()]

    status, said = events(1.0)
    assert status == 0 and said[0]["step"] == "Reading the layers"
    assert list(dict.fromkeys(each["event"] for each in said)) == ["progress", "warning", "done"]
    assert said[-1]["out"] == str(tmp_path.resolve() / "results")
    status, said = events(-1.0)
    assert status == 2 and said[-1]["event"] == "error" and "Müller" in said[-1]["message"]
    assert command("run", saved(tmp_path, -1.0)).stdout == ""


def test_recognise_gives_a_products_columns_and_units(tmp_path):
    rivers = chain([1, 2]).rename(columns={"id": "HYRIV_ID", "to": "NEXT_DOWN", "q": "DIS_AV_CMS"})
    rivers.to_file(tmp_path / "rivers.gpkg", layer="known")
    chain([1, 2]).to_file(tmp_path / "rivers.gpkg", layer="own")
    known, own = (
        json.loads(command("recognise", tmp_path / "rivers.gpkg", "--layer", name).stdout)
        for name in ("known", "own")
    )
    flow = {"column": "DIS_AV_CMS", "unit": "m3/s"}
    assert known["product"] == "HydroRIVERS"
    assert known["rivers"] == {"id": "HYRIV_ID", "to": "NEXT_DOWN", "flow": flow}
    assert own == {"product": None, "rivers": {}, "catchments": {}}

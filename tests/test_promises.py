"""What has been released keeps working. The files in `formats` and `promised.txt` only grow."""

import inspect
import math
import shutil

import pandas as pd
import pytest
from support import ROOT, golden
from support.studies import command

import geomodel
from geomodel.cli import main
from tools import make_reference

FORMATS = sorted((ROOT / "tests/formats").iterdir())


def with_arguments(name, thing):
    yield name
    if callable(thing) and not inspect.isclass(thing):
        yield from (f"{name}({x})" for x in inspect.signature(thing).parameters if x != "self")


def public_names():
    for name in geomodel.__all__:
        thing = getattr(geomodel, name)
        yield from with_arguments(name, thing)
        for key in vars(thing) if inspect.isclass(thing) else ():
            if not key.startswith("_"):
                yield from with_arguments(f"{name}.{key}", getattr(thing, key))
    for name, each in main.commands.items():
        yield from (f"geomodel {name} {option.opts[0]}" for option in each.params)
    for snapshot in golden.stored()["cases"].values():
        yield from golden.columns_in(snapshot)
    table = ""
    for line in make_reference.reference().splitlines():
        table = line.split("`")[1] if line.startswith("## `") else table
        if line.startswith("| `"):
            yield f"{table} {line.split('`')[1]}".strip()


def test_no_public_name_is_withdrawn_or_added_unnoticed():
    promised = set((ROOT / "tests/promised.txt").read_text("utf-8").splitlines())
    assert promised - set(public_names()) == set(), "these were released"
    assert set(public_names()) - promised == set(), "add these to promised.txt, for ever"


@pytest.mark.parametrize("stored", FORMATS, ids=lambda path: path.name)
def test_a_stored_study_runs_into_its_stored_results(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "study")
    assert command("run", folder / "study.toml", "--no-maps").exit_code == 0
    tables = sorted(stored.glob("results/tables/*.csv"))
    assert tables
    for path in tables:
        old, new = (pd.read_csv(x) for x in (path, folder / path.relative_to(stored)))
        pd.testing.assert_frame_equal(new[old.columns], old)
    found = pd.read_csv(folder / "results/tables/reaches.csv")["p_conc_mg_l"].tolist()
    assert found == pytest.approx([3 / 2, 3 * math.exp(-0.5) / 4])

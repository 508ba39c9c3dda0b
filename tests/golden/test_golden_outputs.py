"""No result changes unnoticed. These say nothing of whether a result is right."""

import os

import pytest
from support import but_slow, golden

CASES = golden.case_names()
QUICK = {"example tmdl", *CASES[::7]}


@pytest.mark.parametrize("case", but_slow(CASES, set(CASES) - QUICK))
def test_nothing_has_changed(case, tmp_path):
    old = golden.stored()["cases"][case]
    new = golden.snapshot(case, tmp_path)
    assert golden.columns_in(new) == golden.columns_in(old)
    if golden.stored()["machine"] != golden.machine() and not os.environ.get("GEOMODEL_GOLDEN"):
        pytest.skip("the numbers were recorded with other libraries or on another processor")
    assert list(golden.differences(old, new, golden.tolerance_of(case)))[:10] == []


@pytest.mark.parametrize("row", [0, 1, 499])
def test_a_change_of_one_value_in_a_long_array_is_noticed(row):
    values = [1.0] * 500
    old = golden.digest(values)
    values[row] += 1e-5
    assert list(golden.differences(old, golden.digest(values), 1e-9))

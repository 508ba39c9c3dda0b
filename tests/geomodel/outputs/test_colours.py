"""Classes show differences, and stay apart for readers with any common colour blindness.

Distances are in CAM02-UCS (Luo, Cui and Li 2006), where about 1 can just be seen side by side.
Colour blindness is simulated at full strength (Machado, Oliveira and Fernandes 2009).
"""

from itertools import pairwise, product

import numpy as np
import pytest
from colorspacious import cspace_convert
from matplotlib.colors import to_rgb

from geomodel.outputs.plots.scene import LAND
from geomodel.outputs.styles import classes
from geomodel.outputs.styles.classes import GREY, ROOM, TROUBLE, Classes

EYES = [None, "protanomaly", "deuteranomaly", "tritanomaly"]
WIDE = np.geomspace(1e-3, 1e3, 200)
BOTH_SIGNS = np.concatenate([-WIDE, WIDE])
SCALES = {name: x for name, x in vars(classes).items() if isinstance(x, Classes)} | {
    "amounts": classes.amounts(WIDE),
    "currents": classes.amounts(WIDE, classes.TEALS),
    "headroom": classes.room_and_deficit(BOTH_SIGNS),
    "cuts": classes.cut_and_room(BOTH_SIGNS),
    "changes": classes.rise_and_fall(BOTH_SIGNS),
    "risks": classes.risk_classes({"a": 0, "b": 0.01, "c": 0.1, "d": 1, "e": 10, "f": 100}),
}


def distance(pair, eyes):
    rgb = np.array([to_rgb(colour) for colour in pair])
    if eyes:
        space = {"name": "sRGB1+CVD", "cvd_type": eyes, "severity": 100}
        rgb = cspace_convert(rgb, space, "sRGB1").clip(0, 1)
    first, second = cspace_convert(rgb, "sRGB1", "CAM02-UCS")
    return np.linalg.norm(first - second)


def too_close(pairs, eyes, least):
    return {pair: round(found, 1) for pair in pairs if (found := distance(pair, eyes)) < least}


def paler(colours):
    return Classes((), colours, list).paler().colours


def test_the_measure_finds_red_and_green_alike_to_a_deuteranope():
    pair = "#d62728", "#2ca02c"
    assert distance(pair, None) > 50
    assert distance(pair, "deuteranomaly") < 10


@pytest.mark.parametrize("eyes", EYES)
@pytest.mark.parametrize("name", SCALES)
def test_neighbouring_classes_stay_apart(name, eyes):
    assert too_close(pairwise(SCALES[name].colours), eyes, 8) == {}
    if name != "currents":  # which are never made paler
        assert too_close(pairwise(SCALES[name].paler().colours), eyes, 7) == {}


@pytest.mark.parametrize("eyes", EYES)
def test_no_class_that_passes_looks_like_one_that_fails_or_has_no_value(eyes):
    for room, trouble in ((ROOM, TROUBLE), (paler(ROOM), paler(TROUBLE))):
        assert too_close(product(room, trouble), eyes, 25) == {}
        assert too_close(product(room + trouble, [GREY, LAND]), eyes, 12) == {}


@pytest.mark.parametrize("eyes", EYES)
def test_slow_water_does_not_look_like_land(eyes):
    assert too_close(product(classes.TEALS, [LAND]), eyes, 8) == {}


def test_there_are_five_classes_each_side_and_seven_for_amounts():
    assert SCALES["headroom"].colours == (*TROUBLE[::-1], *ROOM)
    assert len(SCALES["headroom"].labels) == 10
    assert len(SCALES["amounts"].labels) == 7


def test_a_shortfall_is_called_a_positive_cut_and_rounding_is_none():
    remaining = np.array([-3.9, -1e-15, 0.0, 5.0])
    found = classes.cut_and_room(remaining)
    labels = [found.labels[number] for number in found.number_of(remaining)]
    assert labels == ["cut: up to 3.9", *["no cut; room: up to 5"] * 3]


@pytest.mark.parametrize("seed", range(30))
def test_any_values_get_ordered_classes_that_keep_the_signs_apart(seed):
    random = np.random.default_rng(seed)
    size = random.integers(0, 12)
    signs = random.choice([-1, 0, 1], size, p=random.dirichlet([1, 1, 1]))
    values = signs * random.lognormal(0, random.choice([0.01, 3]), size)
    for classify, bad in (
        (classes.room_and_deficit, values <= 0),
        (classes.cut_and_room, values < 0),
        (classes.rise_and_fall, values > 0),
    ):
        found = classify(values)
        assert len(set(found.labels)) == len(found.colours) == len(found.breaks) + 1
        assert (np.diff(found.breaks) > 0).all()
        assert np.isin(found.colours_of(values), TROUBLE).tolist() == bad.tolist()
    found = classes.amounts(positive := values[values > 0])
    assert len(set(found.number_of(positive))) == (len(found.labels) if len(positive) else 0)

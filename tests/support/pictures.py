"""Studies that call for most kinds of picture, with any names, and what is written in a picture."""

from itertools import count

import numpy as np
import pandas as pd
from matplotlib.text import Text

import geomodel
from support.bays import TIDE, at, bay
from support.series import one_for_all
from support.studies import boxes, column, lines, points, study

WORDS = "Northern municipal wastewater treatment plant of the county, second stage "
NAMES = {
    "long": (WORDS * 3)[:200],
    "chinese": "惠州市大亚湾经济技术开发区第一污水处理厂尾水排放口" * 8,
    "underscores": "_" + (WORDS * 3)[:199].replace(" ", "_"),
    "markup": "$\\frac{a}$ <b>\"Mill\"</b> & 'Sons' {0} %s $5",
    "capitals": "WWMM" * 50,
}


def namer(*names):
    """Returns a function that gives some names in turn, each with a number to make it distinct."""
    numbers = count()

    def named(how_many=None):
        found = [f"{names[(n := next(numbers)) % len(names)]}{n}" for _ in range(how_many or 1)]
        return found if how_many else found[0]

    return named


def river(named, **more):
    """A main river through a lake, and a tributary that fails."""
    ways = [
        [(0, 0), (4000, 1500), (9000, 0)],
        [(9000, 0), (12000, 0)],
        [(12000, 0), (18000, -1000)],
        [(18000, -1000), (27000, 1000)],
        [(6000, 14000), (12000, 9000)],
        [(12000, 9000), (18000, -1000)],
    ]
    main, creek = named(2)
    links = {"id": range(1, 7), "to": [2, 3, 4, 0, 6, 4], "q": [9.0, 9, 9, 11, 1, 1]}
    reaches = lines(*ways, n=[main] * 4 + [creek] * 2, **links)
    outfalls = points((4000, 1500), (12000, 9000), (22500, 0), id=named(3), load=[2.0, 3.0, 1.0])
    lake = boxes((9000, -900, 12000, 900), id=[1], n=named(1))
    districts = boxes((0, -5000, 15000, 15000), (15000, -5000, 27000, 15000), id=named(2))
    keys = study(
        reaches,
        {"data": outfalls, "id": "id"},
        {"name": "n"},
        {"title": named()},
        title=named(),
        lakes={"data": lake, "id": "id", "name": "n", "volume": "1e6 m3"},
        districts={"data": districts, "id": "id"},
        zones={"data": boxes((17000, -4000, 27000, 5000), id=named(1)), "id": "id"},
        control_points={"data": points((15000, 4000), (27000, 1000), id=named(2)), "id": "id"},
    )
    return keys | more


def studies(named, folder):
    """Returns by name the results of a few small studies."""
    steady = river(named, siting={"load": {"p": "1 g/s"}}, capacity={"rule": "gini", "gini": 0.3})
    first = steady["outfalls"]["data"]["id"][0]
    steady["scenarios"] = {"plan": {"closed": first}}

    dated = river(named, load_duration={})
    wave = np.sin(np.arange(60) / 5)
    dated["rivers"]["flow"] = one_for_all(folder, 3 + 2 * wave, "m3/s")
    del dated["districts"], dated["lakes"]

    gauges = at(*[(500 + 1000 * (n // 2), 500) for n in range(6)], n=np.repeat(named(3), 2))
    gauges["data"] = gauges["data"].assign(
        c=["M2", "S2"] * 3, a=[0.5, 0.2, 0.52, 0.21, 0.47, 0.2], g=[358.0, 80, 2, 85, 5, 91]
    )
    gauges |= {"name": "n", "constituent": "c", "amplitude": column("a", "m"), "phase": column("g")}
    sea = bay(
        (0, 0, 6000, 3000),
        [[(6000, 0), (6000, 3000)]],
        at((1500, 1500), id=named(1)) | {"id": "id"},
        pollutant={"title": named(), "decay": "1 /day", "standard": "9 mg/L"},
        more={
            "title": named(),
            "zones": {"data": boxes((3e3, 0, 6e3, 3e3), id=named(1)), "id": "id"},
        },
        cell="1 km",
        depth_layers=2,
        tide=TIDE | {"S2": {"amplitude": "0.2 m", "phase": 85}},
        tide_gauges=gauges,
    )

    values = np.append(np.geomspace(1e-4, 1e5, 12), np.linspace(1, 1.1, 28))
    data = pd.DataFrame({"species": named(40), "x": values})
    ssd = {"data": data, "column": "x", "unit": "ug/L", "distributions": "lnorm", "draws": 20}
    toxic = {"title": named(), "ssd": {"甲": ssd}}
    found = {"steady": steady, "dated": dated, "sea": sea, "toxic": toxic}
    return {name: geomodel.run(keys) for name, keys in found.items()}


def written_in(figure):
    """Returns each text that a figure really draws, with its box in pixels."""
    drawn = {}
    original = Text.draw

    def draw(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text, Text.get_window_extent(text, renderer)

    figure.draw_without_rendering()  # lays it out, and makes its ticks
    Text.draw = draw
    try:
        figure.canvas.draw()
    finally:
        Text.draw = original
    return list(drawn.values())

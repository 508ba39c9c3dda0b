"""Print our figures for the tables of examples/daya-bay-sea/README.md."""

import logging
import tomllib

import pandas as pd

import geomodel
from geomodel.cli.examples import FOLDER

HERE = FOLDER / "daya-bay-sea"
# Each pollutant's column of published capacities, and the ratio that converts its indicator.
COLUMNS = {"cod_cr": ("cod_mn_t_yr", 2.7), "nh3_n": ("din_t_yr", 0.55), "po4": ("po4_t_yr", 1)}
_OUTFALLS = pd.read_csv(HERE / "outfalls.csv", index_col="code")
PUBLISHED = pd.DataFrame({name: _OUTFALLS[x] * ratio for name, (x, ratio) in COLUMNS.items()})
CHANGES = {  # the keys of [bay], and those of every pollutant
    "Decay 0.01 /day": ({}, {"decay": "0.01 /day"}),
    "No decay": ({}, {"decay": "0 /day"}),
    "Dispersion 1 m²/s": ({"dispersion": "1 m2/s"}, {}),
    "Dispersion 1 m²/s, and `tidal_mixing` 0.02": (
        {"dispersion": "1 m2/s", "tidal_mixing": 0.02},
        {},
    ),
    "Dispersion 80 m²/s": ({"dispersion": "80 m2/s"}, {}),
    "Depth 7 m": ({"depth": "7 m"}, {}),
    "Depth 15 m": ({"depth": "15 m"}, {}),
    "Mixing zones of 250 m": ({"mixing_radius": "250 m"}, {}),
    "Mixing zones of 1,000 m": ({"mixing_radius": "1000 m"}, {}),
    "Cells of 100 m": ({"cell": "100 m"}, {}),
}


def study_keys(bay=None, each=None, rule="max_total"):
    keys = tomllib.loads((HERE / "study.toml").read_text("utf-8"))
    keys["bay"] |= bay or {}
    for pollutant in keys["pollutants"].values():
        pollutant |= each or {}
    return keys | {"capacity": {"rule": rule}}


def at_least_published():
    """Returns the study in which no outfall gets less than its published capacity."""
    keys = study_keys()
    for name, (column, ratio) in COLUMNS.items():
        keys["pollutants"][name]["min_load"] = {"column": column, "unit": "t/yr", "factor": ratio}
    return keys


def capacities(keys):
    """Returns outfalls × pollutants, in t/yr."""
    outfalls = geomodel.run(geomodel.Study(keys, folder=HERE)).outfalls.set_index("id")
    return pd.DataFrame({name: outfalls[f"{name}_capacity_t_yr"] for name in keys["pollutants"]})


def rank_correlations(found):
    return found.corrwith(PUBLISHED[found.columns], method="spearman")


def row(label, *cells):
    """Prints a row. Each cell is a format and its numbers."""
    texts = ["; ".join(format(x, style) for x in numbers) for style, numbers in cells]
    print("| " + " | ".join([label, *texts]).replace("%", " %").replace("-", "−") + " |")


def main():
    logging.getLogger("geomodel").setLevel(logging.ERROR)
    ours = capacities(study_keys())
    for label, found in {
        "Published": PUBLISHED,
        "Largest total": ours,
        "Fair shares": capacities(study_keys(rule="fair")),
        "At least the published": capacities(at_least_published()),
    }.items():
        alike = found["cod_cr"].corr(found["po4"], method="spearman")
        row(label, (",.0f", found.sum()), (".2f", rank_correlations(found)), (".2f", [alike]))
        row("Outfalls at zero", ("d", (found < 1e-6).sum()))
    for label, change in CHANGES.items():
        found = capacities(study_keys(*change))
        row(label, ("+.0%", found.sum() / ours.sum() - 1), (".2f", rank_correlations(found)))


if __name__ == "__main__":
    main()

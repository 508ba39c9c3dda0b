"""Left-out nitrogen loads in the Upper Midwest: `python -m benchmarks.midwest DATA OUT.csv`.

DATA holds RSPARROW's `data1.csv`, and a `stations.csv` with `mrb_id`, `fold` and `observed_kg_yr`.
The model is SPARROW's published one, with more of the same file's attributes under priors. These
were fixed before any left-out score was seen, and every fold fits all the rest for itself.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import geomodel

CFS = 0.028316846592  # m³/s
YEAR = 365 * 86400
# Each source's column, with its coefficient's start and upper bound.
SOURCES = {
    "point": (1.0, 5.0),
    "ndep": (0.5, 3.0),
    "MANC_N": (0.5, 3.0),
    "FARM_N": (0.5, 3.0),
    "Fixation": (10.0, 100.0),
}
ATTRIBUTES = ["ldrainden", "PPT30MEAN", "meanTemp", "tiles_perc", "soil_CLAYAVE"]
LAND_COVER = ["urban", "crops", "forest", "pasture", "grass", "wetlands"]
MORE_ATTRIBUTES = ["log_runoff", *(f"{name}_share" for name in LAND_COVER)]
PRIOR_EFFECT = 0.2  # on ln(load), of one standard deviation of each of those


def column(name, unit):
    return {"column": name, "unit": unit}


def reaches_of(folder):
    """Returns the reaches, without any of the measured loads that the file holds."""
    table = pd.read_csv(Path(folder) / "data1.csv", low_memory=False)
    table = table.drop(columns=table.filter(regex="LOAD_A").columns)
    # Along a shore nothing passes on, so the reach ends at a node of its own.
    table["tnode"] = table["tnode"].where(table["iftran"] == 1, 10**8 + table["mrb_id"])
    table["velocity"] = (table["length"] / (table["rchtot"] * 86400)).clip(upper=10)
    table["lake"] = table["mrb_id"].where((table["iresload"] > 0) & (table["meanq"] > 0))
    table["lake_area"] = table["iresload"] * table["meanq"] * CFS * YEAR
    for name in LAND_COVER:
        table[f"{name}_share"] = (table[name] / (table["demiarea"] * 1e6)).clip(upper=1)
    runoff = table["meanq"] * CFS * YEAR / (table["demtarea"] * 1e6)
    table["log_runoff"] = np.log(runoff.clip(0.01, 2))
    return table


def keys_of(reaches, stations, attributes):
    """Returns the study, with neutral coefficients."""
    lakes = reaches.dropna(subset="lake")
    stations = stations.merge(reaches[["mrb_id", "lon", "lat"]], "left")
    land = list(SOURCES)[1:]
    return {
        "format": 2,
        "title": "Total nitrogen in the Upper Midwest",
        "rivers": {
            "data": reaches,
            "id": "mrb_id",
            "from_node": "fnode",
            "to_node": "tnode",
            "split": {"column": "frac"},
            "flow": column("meanq", "cfs"),
            "length": column("length", "m"),
            "velocity": column("velocity", "m/s"),
            "lake": "lake",
        },
        # Only area over flow counts in a reservoir, so any depth will do.
        "lakes": {
            "data": lakes.assign(volume=5 * lakes["lake_area"]),
            "id": "mrb_id",
            "area": column("lake_area", "m2"),
            "volume": column("volume", "m3"),
        },
        "catchments": {
            "data": reaches,
            "id": "mrb_id",
            "reach": "mrb_id",
            "area": column("demiarea", "km2"),
        },
        "control_points": {
            "data": stations,
            "id": "mrb_id",
            "reach": "mrb_id",
            **{"x": "lon", "y": "lat", "crs": 4269},
        },
        "inventory": {"year": 2002},
        "sectors": {
            name: {
                "data": reaches[["mrb_id", name]],
                "catchment": "mrb_id",
                "load": column(name, "kg/yr"),
            }
            for name in SOURCES
        },
        "pollutants": {
            "tn": {
                "title": "Total nitrogen",
                "load_unit": "kg/yr",
                "observed_load": column("observed_kg_yr", "kg/yr"),
                "delivery": {
                    name: {"column": name, "coefficient": 0.0, "of": land} for name in attributes
                },
                "retention": {
                    "by_flow": [
                        {"up_to": "40 cfs", "decay": "0.1 /day"},
                        {"up_to": "70 cfs", "decay": "0.1 /day"},
                    ],
                    "lakes": "1 m/yr",
                },
            }
        },
    }


def study_of(folder, stations, *, published=False, **calibration):
    """Returns the keys of the study with its calibration. The `published` model has no more."""
    reaches = reaches_of(folder)
    attributes = ATTRIBUTES + ([] if published else MORE_ATTRIBUTES)
    keys = keys_of(reaches, stations, attributes)
    parameters = {}
    for name, (start, high) in SOURCES.items():
        keys["sectors"][name]["load"]["factor"] = start
        parameters[name] = {"of": f"sectors.{name}.load", "low": 0, "high": high / start}
    for name in attributes:
        spread = reaches[name].std()
        path = f"pollutants.tn.delivery.{name}.coefficient"
        parameters[name] = {"of": path, "low": -1 / spread, "high": 1 / spread}
        if name in MORE_ATTRIBUTES:
            parameters[name]["prior"] = {"mean": 0, "sd": PRIOR_EFFECT / spread}
    retention = "pollutants.tn.retention"
    for number in (0, 1):
        path = f"{retention}.by_flow.{number}.decay"
        parameters[f"rchdecay{number + 1}"] = {"of": path, "low": "0 /day", "high": "2 /day"}
    parameters["iresload"] = {"of": f"{retention}.lakes", "low": "0 m/yr", "high": "50 m/yr"}
    return keys | {"calibration": {"parameters": parameters, "conditioned": True} | calibration}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--basins", action="store_true", help="leave out whole basins, not folds")
    parser.add_argument("--published", action="store_true", help="only SPARROW's 13 terms")
    given = parser.parse_args()
    stations = pd.read_csv(given.data / "stations.csv")[["mrb_id", "fold", "observed_kg_yr"]]
    folds = {"by": "basin"} if given.basins else {"column": "fold"}
    keys = study_of(given.data, stations, published=given.published, folds=folds, correct="land")
    results = geomodel.calibrate(keys, maps=False, progress=True)
    names = {"control_point": "mrb_id", "modelled": "predicted_kg_yr"}
    names |= {"low": "low_kg_yr", "high": "high_kg_yr"}
    left = results["left_out"][list(names)].rename(columns=names)
    stations[["mrb_id"]].merge(left, "left").to_csv(given.out, index=False)
    shown = ["by", "count", "rmse_log", "within_factor_2", "within_interval"]
    print(results["calibration"].drop(columns="note").to_string(index=False))
    print(results["residual_model"].to_string(index=False))
    print(results["left_out_fit"][shown].to_string(index=False))


if __name__ == "__main__":
    main()

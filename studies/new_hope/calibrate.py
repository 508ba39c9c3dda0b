"""Calibrate total nitrogen and phosphorus to real samples: `python calibrate.py [DIR]`."""

import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd

import geomodel

HERE = Path(__file__).parent
DATA = HERE / "../../../shared/basins/new_hope"
PARTS = {"Kjeldahl": "tkn", "Inorganic nitrogen": "nox", "Phosphorus|Phosphate-phosphorus": "tp"}
SAME_PLACE = {"USGS-02097314": "B3040000", "USGS-0209741955": "B3660000"}


def station(ids):
    """Several agencies sample one place under ids of their own."""
    return ids.replace(SAME_PLACE).str.split("-").str[-1]


def samples():
    """A row for each station and day. Total nitrogen is Kjeldahl nitrogen plus nitrate and
    nitrite.
    """
    rows = pd.read_csv(DATA / "samples.csv").drop_duplicates()
    below = rows["ResultDetectionConditionText"].str.contains("etect|Below", na=False)
    limit = pd.to_numeric(rows["DetectionQuantitationLimitMeasure/MeasureValue"], "coerce")
    rows["value"] = pd.to_numeric(rows["ResultMeasureValue"], "coerce").mask(below, limit / 2)
    rows["station"] = station(rows["MonitoringLocationIdentifier"])
    for pattern, name in PARTS.items():
        whole = (rows["ResultSampleFractionText"] != "Dissolved") | (name == "nox")
        rows.loc[rows["CharacteristicName"].str.match(pattern) & whole, "part"] = name
    days = rows.pivot_table("value", ["station", "ActivityStartDate"], "part")
    return days.assign(tn=days["tkn"] + days["nox"]).reset_index()


def keys():
    keys = tomllib.loads((HERE / "study.toml").read_text())
    sites = gpd.read_file(DATA / "new_hope.gpkg", layer="sample_sites")
    sites = sites.assign(id=station(sites["MonitoringLocationIdentifier"])).drop_duplicates("id")
    keys["control_points"] = {"data": sites, "id": "id", "snap": "1.5 km"}
    keys["samples"] = {"data": samples(), "site": "station"}
    free = {
        "concentration": ("0.01 mg/L", "50 mg/L"),
        "diffuse": ("0 kg/ha/yr", "50 kg/ha/yr"),
        "decay": ("0 /day", "3 /day"),
    }
    parameters = {}
    for name, pollutant in keys["pollutants"].items():
        pollutant["observed"] = {"column": name, "unit": "mg/L"}
        for key, (low, high) in free.items():
            parameters[f"{name} {key}"] = {
                "of": f"pollutants.{name}.{key}",
                "low": low,
                "high": high,
            }
    keys["calibration"] = {"parameters": parameters, "station_means": True}
    return keys


def study():
    return geomodel.Study(keys(), folder=HERE)


if __name__ == "__main__":
    results = geomodel.calibrate(study(), out=next(iter(sys.argv[1:]), None))
    print(results["calibration"].to_string(), results["left_out_fit"].to_string(), sep="\n")

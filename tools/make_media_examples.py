"""Rebuild the data of the examples `dongjiang`, `three-gorges` and `pearl-river`, from
../shared/cases.
"""

import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

ROOT = Path(__file__).parent.parent
CASES = ROOT.parent / "shared/cases"
MOLAR_MASS = {"TCS": 289.54, "TCC": 315.58}


def dongjiang(case, out):
    rows, places = (pd.read_csv(case / f"{name}.csv") for name in ("parameters", "sections"))
    own = rows[rows["section"] != "all"]
    units = own[own["chemical"] == "all"].pivot(
        index="section", columns="parameter", values="value"
    )
    for name, mass in MOLAR_MASS.items():
        found = own[own["chemical"] == name].pivot(
            index="section", columns="symbol", values="value"
        )
        units[f"{name.lower()}_inflow_ng_l"] = found["C02t"] * mass * 1e6
        units[f"{name.lower()}_effluent_ng_l"] = found["C02h"] * mass * 1e6
    places = places.set_index("section")
    units = units.assign(
        lon=places["centre_lon_deg"], lat=places["centre_lat_deg"], to="", passed_on=1.0
    )
    units = units.loc[["basin", "upstream", "midstream", "downstream", "delta"]]
    units.loc["basin", ["lon", "lat"]] = 113.9, 24.3  # set apart, since it stands for all of them
    linked = units.iloc[2:].rename(lambda name: f"linked {name}")
    linked = linked.assign(
        tcs_inflow_ng_l=0.0, tcc_inflow_ng_l=0.0, lon=linked["lon"] + 0.3, lat=linked["lat"] - 0.2
    )
    units, chain = pd.concat([units, linked]), ["upstream", *linked.index]
    units.loc[chain[:-1], "to"] = chain[1:]
    arriving, leaving = (
        units.loc[chain[1:], "water_inflow_m3_h"],
        units.loc[chain[:-1], "water_outflow_m3_h"],
    )
    units.loc[chain[:-1], "passed_on"] = arriving.to_numpy() / leaving.to_numpy()
    units.loc[chain[1:], "water_inflow_m3_h"] = 0.0
    of_works = ["wastewater_flow_m3_h", "tcs_effluent_ng_l", "tcc_effluent_ng_l"]
    for name, table in {
        "units": units.drop(columns=of_works),
        "wastewater": units[of_works],
    }.items():
        table.to_csv(out / f"{name}.csv", index_label="unit", float_format="%.8g")


def three_gorges(case, out):
    daily, ships, sites = (
        pd.read_csv(case / f"{name}.csv") for name in ("hydrology_daily", "ships", "sites")
    )
    after = daily["period"] == "after"
    daily = daily.assign(
        tbt_inflow=after.map({False: 8.3, True: 7.3}),
        tpht_inflow=after.map({False: 2.5, True: 2.3}),
    )
    daily.drop(columns=["volume_m3", "area_m2", "outflow_m3_s", "period", "source"]).to_csv(
        out / "daily.csv", index=False
    )
    ships.drop(columns=["source", "size_source"]).assign(unit="Three Gorges").to_csv(
        out / "ships.csv", index=False
    )
    line = shapely.LineString(sites[["lon_deg", "lat_deg"]])
    gpd.GeoDataFrame({"name": ["Three Gorges"]}, geometry=[line], crs=4326).to_file(
        out / "reservoir.geojson"
    )
    above = pd.Series(range(0, 31, 5))
    volume = (17.15e9 + 4.683e8 * above + 9e6 * above**2) / 1e6
    pd.DataFrame({"level_m": 145 + above, "volume_hm3": volume}).to_csv(
        out / "storage.csv", index=False
    )


def pearl_river(case, out):
    for name in ("compounds", "flows", "e2_toxicity", "synthetic_plate"):
        shutil.copy(case / f"{name}.csv", out / f"{name.replace('synthetic', 'invented')}.csv")
    places = {
        "water_a": (113.21, 23.23),
        "water_b": (113.24, 23.11),
        "water_c": (113.22, 23.15),
        "sediment_a": (113.34, 23.11),
    }
    samples = pd.read_csv(case / "synthetic_samples.csv")
    samples[["lon", "lat"]] = samples["sample"].map(places).tolist()
    samples.to_csv(out / "invented_samples.csv", index=False)


if __name__ == "__main__":
    for make in (dongjiang, three_gorges, pearl_river):
        folder = ROOT / "examples" / make.__name__.replace("_", "-")
        folder.mkdir(exist_ok=True)
        make(CASES / make.__name__ / "inputs", folder)

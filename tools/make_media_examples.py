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
BASIN = "Dongjiang basin"
MEAN_RESUSPENSION = 3e-6  # m/h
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
    chain = ["Upstream", "Midstream", "Downstream", "Delta"]
    units = units.rename(str.title)
    alone = units.loc[chain[1:]].rename(lambda name: f"{name} alone").assign(setup="alone")
    basin = units.loc[["Basin"]].rename({"Basin": BASIN}).assign(setup="basin")
    units = pd.concat([basin, units.loc[chain].assign(setup="chain"), alone])
    units.loc[chain[1:], ["tcs_inflow_ng_l", "tcc_inflow_ng_l"]] = 0.0
    units.loc[chain[:-1], "to"] = chain[1:]
    arriving, leaving = (
        units.loc[chain[1:], "water_inflow_m3_h"],
        units.loc[chain[:-1], "water_outflow_m3_h"],
    )
    units.loc[chain[:-1], "passed_on"] = arriving.to_numpy() / leaving.to_numpy()
    units.loc[chain[1:], "water_inflow_m3_h"] = 0.0
    of_effluent = ["wastewater_flow_m3_h", "tcs_effluent_ng_l", "tcc_effluent_ng_l"]
    for name, table in {
        "units": units.drop(columns=of_effluent),
        "wastewater": units[[*of_effluent, "setup"]],
    }.items():
        table.to_csv(out / f"{name}.csv", index_label="unit", float_format="%.8g")
    implied = pd.read_csv(case.parent / "independent/emission_check.csv").iloc[0]
    treated = implied["implied_treated_fraction"]
    people = implied["implied_population"] * pd.Series(
        {"treated": treated, "untreated": 1 - treated}
    )
    people = people.round(-2).astype(int).to_frame("people").assign(unit=BASIN)
    people.to_csv(out / "people.csv", index_label="sewage")


def three_gorges(case, out):
    daily, ships, sites = (
        pd.read_csv(case / f"{name}.csv") for name in ("hydrology_daily", "ships", "sites")
    )
    after = daily["period"] == "after"
    # Resuspension follows the stress on the bed, so the square of the current.
    stress = ((daily["inflow_m3_s"] + daily["outflow_m3_s"]) / daily["volume_m3"]) ** 2
    daily = daily.assign(
        resuspension_m_h=(MEAN_RESUSPENSION * stress / stress.mean()).map("{:.3e}".format),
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


def _as_name(text):
    return text[0].upper() + text[1:-1] + text[-1].upper()


def pearl_river(case, out):
    for name in ("compounds", "e2_toxicity"):
        shutil.copy(case / f"{name}.csv", out)
    flows = pd.read_csv(case / "flows.csv")
    names = flows["name"].str.replace("WWTP", "treatment plant").set_axis(flows["water_body"])
    flows = flows.assign(
        water_body=names.to_numpy(), receiving_channel=flows["receiving_channel"].map(names)
    )
    flows.drop(columns="name").to_csv(out / "flows.csv", index=False)
    plate = pd.read_csv(case / "synthetic_plate.csv")
    series = plate["series"].map(lambda x: "Estradiol standard" if "e2" in x else "Sample extract")
    plate.assign(series=series).to_csv(out / "invented_plate.csv", index=False)
    places = {
        "water_a": (113.21, 23.23),
        "water_b": (113.24, 23.11),
        "water_c": (113.22, 23.15),
        "sediment_a": (113.34, 23.11),
    }
    samples = pd.read_csv(case / "synthetic_samples.csv")
    samples[["lon", "lat"]] = samples["sample"].map(places).tolist()
    samples["sample"] = samples["sample"].str.replace("_", " sample ").map(_as_name)
    samples.to_csv(out / "invented_samples.csv", index=False)


if __name__ == "__main__":
    for make in (dongjiang, three_gorges, pearl_river):
        folder = ROOT / "examples" / make.__name__.replace("_", "-")
        folder.mkdir(exist_ok=True)
        make(CASES / make.__name__ / "inputs", folder)

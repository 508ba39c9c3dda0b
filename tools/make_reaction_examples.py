"""Rebuild the data of the examples `seine`, from ../shared/cases/seine, and `nutrients`."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

ROOT = Path(__file__).parent.parent
CASE = ROOT.parent / "shared/cases/seine"
COMPOUNDS = ["np1eo", "np1ec", "np"]
DATES = {"july": "2011-07-10", "september": "2011-09-29"}
OUTFALL_KM, SOURCE_KM = 720.1, 23.5


def mean_source(top, low, high):
    """The logarithmic decline below the outfall, averaged over each 100 m."""
    below = np.maximum(top[:, None] - OUTFALL_KM + [0, 0.1], 0) + 1
    logs = np.diff(below * np.log(below) - below)[:, 0] / 0.1
    return np.where(top > OUTFALL_KM - 0.05, high - (high - low) * logs / np.log1p(SOURCE_KM), 0)


def precursors(steps, sources):
    """Returns for each date the precursors that make the same mass as the paper's sources do.

    Their rate of breakdown, per day, gives the paper's decline from the plant to Triel.
    """
    found = {}
    for campaign, date in DATES.items():
        below = steps.query("date == @date and np1eo_source > 0")
        days = 100 / below["velocity_m_s"] / 86400
        found[date] = row = {}
        for _, own in sources[sources["campaign"] == campaign].iterrows():
            name = own["compound"]
            rate = np.log(own["max_ng_l_d"] / own["min_ng_l_d"]) / days.sum()
            made = (below[f"{name}_source"] * days * below["flow_m3_s"]).sum()  # ng/L × m³/s
            row[f"{name}_precursor_rate"] = rate
            row[f"{name}_precursor"] = made / -np.expm1(-rate * days.sum())
    return pd.DataFrame(found).T


def seine(out):
    sites, measured, stretches, sources, rates = (
        pd.read_csv(CASE / f"{name}.csv")
        for name in (
            *("inputs/sites", "inputs/measurements", "inputs/reaches"),
            *("published/precursor_inputs", "published/rate_constants"),
        )
    )
    km = np.arange(7154, 7437) / 10
    xy = np.column_stack(
        [np.interp(km, sites["river_km"], sites[f"approx_{x}_deg"]) for x in ("lon", "lat")]
    )
    ids, mouth = [f"km {top:.1f}" for top in km[:-1]], xy[km == 728.7][0]
    shapes = [
        *shapely.linestrings(np.stack([xy[:-1], xy[1:]], 1)),
        shapely.LineString([np.add(mouth, [0, 0.005]), mouth]),
    ]
    columns = {
        "id": [*ids, "Oise"],
        "to": [*ids[1:], None, "km 728.7"],
        "length_m": [100] * len(ids) + [0],
    }
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(
        out / "reaches.geojson", COORDINATE_PRECISION=6
    )

    parts, measured["date"] = [], measured["campaign"].map(DATES)
    for campaign, date in DATES.items():
        own = stretches[stretches["campaign"] == campaign]
        own = own.iloc[np.searchsorted(own["from_km"], km[:-1] + 0.05) - 1]
        rows = {
            "date": date,
            "reach": ids,
            "flow_m3_s": own["flow_m3_s"].to_numpy(),
            "velocity_m_s": own["velocity_m_s"].to_numpy(),
        }
        for _, row in sources[sources["campaign"] == campaign].iterrows():
            printed = mean_source(km[:-1], row["min_ng_l_d"], row["max_ng_l_d"])
            rows[f"{row['compound']}_printed"] = printed
            rows[f"{row['compound']}_source"] = printed * (100 if campaign == "july" else 1)
        oise = measured.query("campaign == @campaign and site == 'oise'")["flow_m3_s"].item()
        stub = {"date": date, "reach": "Oise", "flow_m3_s": oise, "velocity_m_s": 0.1}
        parts += [pd.DataFrame(rows), pd.DataFrame([stub])]
    steps = pd.concat(parts).fillna(0)
    steps.to_csv(out / "campaigns.csv", index=False, float_format="%.6g")
    implied = precursors(steps, sources)

    rates = rates.assign(date=rates["campaign"].map(DATES)).pivot(
        index="date", columns="parameter", values="optimum_per_d"
    )
    rates.join(implied.filter(like="_rate").round(3)).to_csv(out / "rates.csv")
    measured = measured.merge(sites).rename(columns={f"{name}_ng_l": name for name in COMPOUNDS})
    heads = measured.assign(
        reach=measured["site"].map({"maisons_laffitte": ids[0], "oise": "Oise"})
    )
    heads.dropna(subset="reach")[["date", "reach", *COMPOUNDS]].to_csv(
        out / "boundaries.csv", index=False
    )
    plant = measured.query("site == 'seine_aval'").assign(name="Seine Aval", reach="km 720.1")
    plant = plant.set_index("date")[["name", "reach", "flow_m3_s", *COMPOUNDS]]
    in_effluent = implied.filter(regex="precursor$").div(plant["flow_m3_s"], axis=0)
    plant.join(in_effluent.round(2)).to_csv(out / "effluent.csv")
    pd.read_csv(CASE / "inputs/replicates_conflans.csv").merge(
        pd.read_csv(CASE / "inputs/compounds.csv")[["compound", "repeatability_pct"]]
    ).to_csv(out / "replicates.csv", index=False)
    measured = measured.query("role == 'station'").assign(
        station=lambda rows: rows["site"].str.title()
    )
    measured[["date", "station", *COMPOUNDS]].to_csv(out / "samples.csv", index=False)
    stations = measured.drop_duplicates("station")
    above = [f"km {at - 0.1:.1f}" for at in stations["river_km"]]
    stations.assign(reach=above)[["station", "reach"]].to_csv(out / "stations.csv", index=False)


def nutrients(out):
    """An invented lowland river of 120 km, with one tributary."""
    along = np.linspace(0, 1, 241)
    main = np.column_stack(
        [3.2 + 1.1 * along, 47.5 + 0.13 * np.sin(5 * along) + 0.022 * np.sin(43 * along)]
    )
    side = (
        main[80]
        + np.outer(1 - along[::3], [-0.12, 0.2])
        + np.outer(0.012 * np.sin(np.pi * 6 * along[::3]), [1, 0])
    )
    shapes = [
        shapely.LineString(x[i : i + 11]) for x in (main, side) for i in range(0, len(x) - 1, 10)
    ]
    flow = np.append(np.linspace(6, 9, 24) + 2.5 * (np.arange(24) >= 8), np.linspace(1.5, 2.5, 8))
    columns = {
        "id": range(1, 33),
        "to": [*range(2, 25), 0, *range(26, 33), 9],
        "flow_m3_s": flow.round(2),
        "depth_m": (0.9 * flow**0.35).round(2),
    }
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(
        out / "reaches.geojson", COORDINATE_PRECISION=5
    )


if __name__ == "__main__":
    for make in (seine, nutrients):
        folder = ROOT / "examples" / make.__name__
        folder.mkdir(exist_ok=True)
        make(folder)

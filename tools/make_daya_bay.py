"""Reshape the tables of the Daya Bay case, in ../shared, into the examples' files."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

ROOT = Path(__file__).parent.parent
CASE = ROOT.parent / "shared/cases/daya_bay"
PLAN = ROOT / "examples/daya-bay"
SEA = ROOT / "examples/daya-bay-sea"
TIDAL = ROOT / "examples/daya-bay-tidal"
NAMES = {  # as a report should show the case's districts and counties
    "western": "Western Region",
    "central": "Central Region",
    "harbor": "Harbor Region",
    "petrochemical": "Petrochemical Region",
    "daya_bay_zone": "Daya Bay Zone",
    "nanao": "Nan'ao",
}


def named(codes):
    """Returns the name of a district or county, or of several that are joined by "+"."""
    return "+".join(NAMES.get(code, code.title()) for code in codes.split("+"))


def write(table, path):
    places = table.filter(["district", "districts", "county"])
    table.assign(**places.map(named)).to_csv(path, index=False)


def read(name):
    table = pd.read_csv(CASE / f"{name}.csv")
    return table.rename(
        columns=lambda c: c.replace("_per_", "_").replace("subdistrict", "district")
    )


def districts():
    rights = read("inputs/allocation_weights").drop(columns="allocation_group")
    names = read("inputs/districts")[["district", "county", "prefecture"]]
    return names.merge(rights, how="left")


def outfalls():
    capacity = read("published/capacity_by_outfall")[
        ["code", "cod_mn_t_yr", "din_t_yr", "po4_t_yr"]
    ]
    table = read("inputs/outfalls").drop(columns=["outfall", "county"]).merge(capacity)
    return table.rename(columns={"allocation_group": "districts"})


def inventory():
    domestic = read("inputs/coefficients").query("sector == 'domestic'")
    per_person = domestic.pivot(index="settlement", columns="pollutant", values="implied_by_loads")
    tables = {"per_person": per_person.add_suffix("_g_d").reset_index()}
    tables["growth"] = read("inputs/growth_rates").drop(columns="source_table")
    for name in ("population", "industry", "mariculture", "livestock", "nonpoint"):
        tables[name] = read(f"inputs/{name}_2007")
    return tables


def zones():
    """Invented outlines, loosely after the uses that the thesis lists."""
    boxes = {
        "Harbour and industry": (3, 114.49, 22.665, 114.67, 22.80),
        "Power stations": (3, 114.52, 22.575, 114.60, 22.63),
        "Middle reserve": (1, 114.62, 22.54, 114.70, 22.64),
        "Southern reserve": (1, 114.61, 22.40, 114.72, 22.50),
        "Turtle reserve": (1, 114.85, 22.50, 114.93, 22.565),
    }
    shapes = [shapely.box(*bounds) for _, *bounds in boxes.values()]
    rest = shapely.box(114.47, 22.46, 114.93, 22.86) | shapely.box(114.58, 22.35, 114.76, 22.5)
    shapes.append(rest - shapely.union_all(shapes))
    columns = {"name": [*boxes, "Fisheries"], "class": [x[0] for x in boxes.values()] + [2]}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def loads_2007():
    loads = read("independent/loads").query(
        "year == 2007 and sector == 'all' and district != 'all'"
    )
    table = loads.pivot(index="district", columns="pollutant", values="load_t_yr").round(2)
    return read("inputs/districts")[["district", "county"]].join(
        table.add_suffix("_t_yr"), on="district"
    )


if __name__ == "__main__":
    for name, table in (inventory() | {"districts": districts(), "outfalls": outfalls()}).items():
        write(table, PLAN / f"{name}.csv")
    for folder in (SEA, TIDAL):
        write(outfalls(), folder / "outfalls.csv")
        write(loads_2007(), folder / "districts.csv")
    zones().to_file(SEA / "zones.geojson")
    (SEA / "coast.gpkg").unlink(missing_ok=True)
    for name in ("water", "land", "open_boundary"):
        gpd.read_file(CASE / "bay.gpkg", layer=name).to_file(SEA / "coast.gpkg", layer=name)

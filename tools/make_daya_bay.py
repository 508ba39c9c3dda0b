"""Reshape the tables of the Daya Bay case, in ../shared, into the example's files."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent
CASE = ROOT.parent / "shared/cases/daya_bay"
PLAN = ROOT / "examples/daya-bay"


def read(name):
    table = pd.read_csv(CASE / f"{name}.csv")
    return table.rename(
        columns=lambda c: c.replace("_per_", "_").replace("subdistrict", "district")
    )


def districts():
    rights = read("inputs/allocation_weights").drop(columns="allocation_group")
    names = read("inputs/districts")[["district", "name", "county", "prefecture"]]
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


if __name__ == "__main__":
    for name, table in (inventory() | {"districts": districts(), "outfalls": outfalls()}).items():
        table.to_csv(PLAN / f"{name}.csv", index=False)

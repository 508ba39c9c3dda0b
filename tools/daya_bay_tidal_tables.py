"""Print the tables of the daya-bay-tidal example's README, in most of an hour.

python -m tools.daya_bay_tidal_tables
"""

import time
from pathlib import Path

import pandas as pd

import geomodel

FOLDER = Path(__file__).parents[1] / "examples/daya-bay-tidal"
PUBLISHED = {"nh3_n": "din_t_yr", "po4": "po4_t_yr"}
CHANGES = [
    {"bay.cell": "750 m"},
    {"bay.depth_layers": 8},
    {"bay.step": "150 s"},
    {"capacity.rule": "max_total"},
    {"eutrophication.credit": True},
    {},
]


def main():
    study = geomodel.Study.read(FOLDER / "study.toml")
    published = pd.read_csv(FOLDER / "outfalls.csv", index_col="code")
    print("| Change | Nitrogen | rank | Phosphate | rank | Seconds |")
    for change in CHANGES:
        start = time.perf_counter()
        outfalls = geomodel.run(study.replace(change), maps=False).outfalls.set_index("id")
        cells = [str(change)]
        for name, column in PUBLISHED.items():
            ours = outfalls[f"{name}_capacity_t_yr"]
            cells += [f"{ours.sum():,.0f}", f"{ours.corr(published[column], 'spearman'):.2f}"]
        print(f"| {' | '.join(cells)} | {time.perf_counter() - start:.0f} |", flush=True)


if __name__ == "__main__":
    main()

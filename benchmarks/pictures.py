"""Thirty pollutants with maps and report, beside the same study with `--no-maps`."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import arno
from benchmarks.measuring import SHARED, run_afresh, whole_process, whole_run

POLLUTANTS = 30
RIVER = Path(__file__).parent.parent / "examples/river"
NEW_HOPE = Path(__file__).parent.parent / "studies/new_hope/study.toml"


def _with_pollutants(folder, study, outfalls, column, pollutant):
    """Writes a study whose pollutants have loads of their own, scattered about one `column`."""
    rng = np.random.default_rng(0)
    study = study[: study.index("[pollutants.")]
    for number in range(POLLUTANTS):
        outfalls[f"p{number}"] = outfalls[column] * rng.lognormal(0, 0.7, len(outfalls))
        study += f"[pollutants.p{number}]\n{pollutant.format(column=f'p{number}')}\n"
    outfalls.to_csv(folder / "outfalls.csv", index=False)
    (folder / "study.toml").write_text(study, "utf-8")
    return folder / "study.toml"


def mountain_basin(folder):
    """The example `river`: named rivers, catchments and districts, so five maps a pollutant."""
    shutil.copytree(RIVER, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    pollutant = """load = {{ column = "{column}", unit = "t/yr" }}
        diffuse = "0.4 kg/ha/yr"
        decay = "0.3 /day"
        theta = 1.08
        background = "0.05 mg/L"
        standard = "1 mg/L" """
    study = (RIVER / "study.toml").read_text("utf-8")
    outfalls = pd.read_csv(RIVER / "outfalls.csv")
    return _with_pollutants(folder, study, outfalls, "nh3_t_yr", pollutant)


def arno_basin(folder):
    """The Arno of ePiE: 2,391 reaches and no districts, so two maps a pollutant."""
    pollutant = """load = {{ column = "{column}", unit = "kg/yr" }}
        decay = {{ column = "decay_per_day", unit = "1/d" }}
        standard = "100 ng/L" """
    study = arno.STUDY.replace(f"{arno.DATA}/outfalls.csv", "outfalls.csv")
    outfalls = pd.read_csv(arno.DATA / "outfalls.csv")
    return _with_pollutants(folder, study, outfalls, "load_kg_yr", pollutant)


def new_hope(folder):
    """New Hope Creek: lakes, counties and 700 catchments of many vertices."""
    study = NEW_HOPE.read_text("utf-8").replace("../../../shared", SHARED.resolve().as_posix())
    start, nitrogen, _ = study.split("[pollutants.")
    for number, strength in enumerate(np.linspace(6, 12, POLLUTANTS)):
        own = nitrogen.replace("tn]", f"p{number}]").replace('"8 mg/L"', f'"{strength:.1f} mg/L"')
        start += f"[pollutants.{own}".replace("Total nitrogen", f"Pollutant {number}")
    (folder / "study.toml").write_text(start, "utf-8")
    return folder / "study.toml"


def main():
    for write in [mountain_basin, *[arno_basin, new_hope] * SHARED.is_dir()]:
        with tempfile.TemporaryDirectory() as name:
            study = write(Path(name))
            whole_run(study)  # compiles
            with_maps = sys.executable, "-m", "geomodel", "run", study
            pairs = [(run_afresh(study)[0], whole_process(*with_maps)[0]) for _ in range(3)]
            without, seconds = np.median(pairs, axis=0)
            count = len(list(Path(name, "results").rglob("*.png")))
        print(
            f"  {write.__name__}: {seconds:.1f} s with {count} pictures and the report, "
            f"{without:.1f} s without: {seconds / without:.1f} ×",
            flush=True,
        )

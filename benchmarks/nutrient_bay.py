"""Capacity for nitrogen and phosphate in Daya Bay, under eutrophication, as whole processes."""

import os
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import whole_process
from geomodel.cli.examples import FOLDER, copy_example


def steady_study(folder, cell):
    """The steady example, with the tidal one's nutrients in place of its own."""
    path = copy_example("daya-bay-sea", folder)
    steady = path.read_text("utf-8").split("[pollutants.nh3_n]")[0]
    steady = steady.replace('cell = "200 m"', f'cell = "{cell} m"\ntemperature = "24 degC"')
    tidal = (FOLDER / "daya-bay-tidal/study.toml").read_text("utf-8")
    nutrients = re.sub(r"(?m)^bay = .*\n", "", tidal[tidal.index("[pollutants.nh3_n]") :])
    rule = '[capacity]\nrule = "max_total"\nat = "control_points"\n'
    path.write_text(f"{steady}{nutrients}sea_salinity = 32\n\n{rule}", "utf-8")
    return path


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["GEOMODEL_CACHE"] = str(folder / "cache")
        studies = {
            "to compile": steady_study(folder / "small", 5000),
            "steady, on cells of 1 km": steady_study(folder / "steady", 1000),
            "daya-bay-tidal": copy_example("daya-bay-tidal", folder / "tidal"),
        }
        for title, path in studies.items():
            seconds, megabytes = whole_process(sys.executable, "-m", "geomodel", "run", str(path))
            print(f"  {title}: {seconds:.0f} s, {megabytes:,.0f} MB")

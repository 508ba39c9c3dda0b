"""The Arno study of ePiE, as a whole process with a warm cache."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import SHARED, whole_process

DATA = SHARED / "peers/epie/arno"
STUDY = f"""
[rivers]
file = '{DATA}/reaches.gpkg'
id = "id"
to = "to_id"
flow = {{ column = "flow_m3s", unit = "m3/s" }}
velocity = {{ column = "velocity_ms", unit = "m/s" }}
length = {{ column = "length_m", unit = "m" }}
volume = {{ column = "lake_volume_m3", unit = "m3" }}
[outfalls]
file = '{DATA}/outfalls.csv'
id = "id"
reach = "reach_id"
[pollutants.ibuprofen]
load = {{ column = "load_kg_yr", unit = "kg/yr" }}
decay = {{ column = "decay_per_day", unit = "1/d" }}
standard = "100 ng/L"
"""


def main():
    if not DATA.is_dir():
        print(f"  skipped: {DATA} is absent")
        return
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY)
        words = sys.executable, "-m", "geomodel", "run", study, "--no-maps"
        seconds, megabytes = np.median([whole_process(*words) for _ in range(6)][1:], axis=0)
    print(f"  {seconds:.1f} s, {megabytes:.0f} MB")

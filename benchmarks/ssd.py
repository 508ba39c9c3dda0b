"""The averaged fit to boron's 28 species with 1,000 bootstrap draws: a whole process."""

import sys
import tempfile

from benchmarks.measuring import SHARED, whole_process


def main():
    with tempfile.TemporaryDirectory() as out:
        words = (
            "ssd",
            SHARED / "peers/ssd/data/ccme_boron.csv",
            "--column",
            "conc_mg_l",
            "--out",
            out,
        )
        seconds, megabytes = whole_process(sys.executable, "-m", "geomodel", *words)
    print(f"  with its plot: {seconds:.1f} s, {megabytes:,.0f} MB")

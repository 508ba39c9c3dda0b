"""Measure speed and memory: `python -m benchmarks [NAME...]`, from the project's folder."""

import sys
from importlib import import_module

NAMES = ["routing", "scale", "arno", "lines", "terrain", "rules", "bay", "steps", "media", "ssd"]
NAMES += ["replay", "draws", "cluster", "report", "samples", "limits", "response", "statistic"]
NAMES += ["flow", "flood_routing", "layered_flow", "layered_response", "nutrient_bay"]
NAMES += ["basins", "growth", "first_run", "pictures"]

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        print(f"{name}:", flush=True)
        import_module(f"benchmarks.{name}").main()

"""Left-out skill of the daily study, in two forms: `python predict.py [DIR]`.

The plain form has the three parameters of `calibrate.py`. The full form adds land uses, washoff,
priors and corrections. Neither was chosen by its left-out scores.
"""

import runpy
import sys
import tomllib
from itertools import product
from pathlib import Path

import geomodel

HERE = Path(__file__).parent
TITLES = {"tn": "Total nitrogen", "tp": "Total phosphorus"}
FOLDS = {"stations": None, "periods": {"by": "period", "count": 3}}


def keys_of(name):
    return tomllib.loads((HERE / name).read_text())


def fitted(path, low, high, mean=None, sd=None):
    found = {"of": path, "low": low, "high": high}
    return found if mean is None else found | {"prior": {"mean": mean, "sd": sd}}


def plain(name):
    """Returns the keys of the daily study of one nutrient, with its samples."""
    steady = runpy.run_path(str(HERE / "calibrate.py"))["keys"]()
    keys = keys_of("daily.toml")
    del keys["capacity"]
    samples = steady["samples"]["data"]
    first, last = map(str, keys["time"]["period"])
    samples = samples[samples["ActivityStartDate"].between(first, last)].dropna(subset=name)
    own = keys["pollutants"][name] | {"observed": {"column": name, "unit": "mg/L"}}
    parameters = steady["calibration"]["parameters"]
    return keys | {
        "control_points": steady["control_points"],
        "samples": {"data": samples, "site": "station", "date": "ActivityStartDate"},
        "pollutants": {name: own},
        "calibration": {"parameters": {k: x for k, x in parameters.items() if k.startswith(name)}},
    }


def full(name):
    """Returns those keys with loads by land use that rise with the flow, and with corrections."""
    keys = plain(name)
    keys["land_cover"] = keys_of("rules.toml")["land_cover"]
    own = keys["pollutants"][name]
    del own["diffuse_follows_flow"]
    own["diffuse"] = {"column": f"{name}_kg_ha_yr", "unit": "kg/ha/yr"}
    own["washoff"] = {"land": {"power": 1.0, "season": 1.0, "peak": 7}}
    at = f"pollutants.{name}"
    parameters = {
        "effluent": fitted(f"{at}.concentration", "0.01 mg/L", "50 mg/L"),
        "export": fitted(f"{at}.diffuse", 0, 10, 1, 1),
        "background": fitted(f"{at}.background", 0, 10, 1, 1),
        "decay": fitted(f"{at}.decay", "0 /day", "3 /day", own["decay"], "0.1 /day"),
        "power": fitted(f"{at}.washoff.land.power", 0.3, 2.5, 1.2, 0.3),
        "summer": fitted(f"{at}.washoff.land.season", 0.1, 10, 1, 1),
    }
    return keys | {"calibration": {"parameters": parameters, "correct": ["land", "outfalls"]}}


def calibrated(form, name, left_out, out=None):
    """Returns the results of one form and nutrient, with "stations" or "periods" left out."""
    keys = form(name)
    if FOLDS[left_out]:
        keys["calibration"]["folds"] = FOLDS[left_out]
    return geomodel.calibrate(geomodel.Study(keys, folder=HERE), out=out, maps=out is not None)


def main(folder=None):
    for left_out, name, form in product(FOLDS, TITLES, (plain, full)):
        out = folder and Path(folder) / f"{name}-{form.__name__}-{left_out}"
        results = calibrated(form, name, left_out, out)
        table = "left_out_fit" if left_out == "stations" else "left_out_samples_fit"
        shown = ["by", "count", "within_factor_2", "nash_sutcliffe", "rmse_log"]
        print(f"\n{TITLES[name]}, {form.__name__}, {left_out} left out")
        print(results[table][shown].to_string(index=False), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

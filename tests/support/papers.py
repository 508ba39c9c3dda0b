"""Two examples, with the inputs of the separate recomputations that they are tested against."""

from geomodel.cli.examples import FOLDER
from geomodel.study.files import read_keys

# The example's unit for each section of the recomputation, which feeds it the paper's inflow.
DONGJIANG_UNITS = {
    "basin": "Dongjiang basin",
    "upstream": "Upstream",
    "midstream": "Midstream alone",
    "downstream": "Downstream alone",
    "delta": "Delta alone",
}


def dongjiang_keys(*setups):
    """Returns the study with loads as effluent, for some set-ups: "basin", "chain" or "alone"."""
    keys = read_keys(FOLDER / "dongjiang/sections.toml")[0]
    keys["multimedia"]["only"] = keys["outfalls"]["only"] = {"setup": list(setups)}
    return keys


def three_gorges_keys():
    """Returns the study without the inputs that were set to match the paper."""
    keys = read_keys(FOLDER / "three-gorges/study.toml")[0]
    keys["multimedia"] |= {"sediment_depth": "0.1 m", "resuspension": "3e-6 m/h"}
    for name, log_kow in {"tbt": 4.1, "tpht": 3.5}.items():
        keys["pollutants"][name]["log_kow"] = log_kow
        del keys["pollutants"][name]["initial"]
    del keys["sensitivity"]
    return keys

"""Two examples, with the inputs of the separate recomputations that they are tested against."""

from geomodel.cli.examples import FOLDER
from geomodel.study.files import read_keys


def dongjiang_keys():
    """Returns the study with all its set-ups: the basin, the single sections and their chain."""
    keys = read_keys(FOLDER / "dongjiang/study.toml")[0]
    del keys["multimedia"]["only"], keys["outfalls"]["only"]
    return keys


def three_gorges_keys():
    """Returns the study without the three inputs that were set to match the paper."""
    keys = read_keys(FOLDER / "three-gorges/study.toml")[0]
    keys["multimedia"]["sediment_depth"] = "0.1 m"
    keys["pollutants"]["tbt"]["log_kow"] = 4.1
    keys["pollutants"]["tpht"]["log_kow"] = 3.5
    return keys

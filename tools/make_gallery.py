"""Draw the pictures of the manual: `python -m tools.make_gallery [EXAMPLE ...]`."""

import io
import sys
from pathlib import Path

from PIL import Image

import geomodel
from geomodel.cli.examples import FOLDER

DOCS = Path(__file__).parent.parent / "docs"
PICTURES = {
    "river": "nh3_exceedance",
    "from-dem": "nh3_capacity",
    "downloads": "nh3_exceedance",
    "tmdl": "segments",
    "daya-bay": "nh3_n_loads",
    "daya-bay-sea": "nh3_n_exceedance",
    "daya-bay-tidal": "current_mean_surface_summer-spring",
    "seine": "np_profile_2",
    "tidal-river": "nh3_plume",
    "nutrients": "chla_profile",
    "dongjiang": "tcs_mass_flow",
    "three-gorges": "tbt_time_series",
    "pearl-river": "estradiol_ssd",
}


def save(figure, path, width):
    figure.savefig(stream := io.BytesIO(), facecolor="white")
    image = Image.open(stream).convert("RGB")
    image.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    path.parent.mkdir(exist_ok=True)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


for name in sys.argv[1:] or PICTURES:
    results = geomodel.run(FOLDER / name / "study.toml")
    save(results.plot(PICTURES[name]), DOCS / f"gallery/{name}.png", 640)
    if name == "river":
        save(results.plot("nh3_capacity"), DOCS / "capacity.png", 1300)

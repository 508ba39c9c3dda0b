"""Draw the manual's pictures by running the examples: `python -m tools.make_gallery [EXAMPLE ...]`.

The pages choose them. Where one shows `gallery/EXAMPLE/NAME.png`, NAME is one of `Results.plots`.
"""

import io
import re
import shutil
import sys
from pathlib import Path

from PIL import Image

import geomodel
from geomodel.cli.examples import FOLDER

DOCS = Path(__file__).parent.parent / "docs"
GALLERY = DOCS / "gallery"
WIDTH = 900  # pixels
COVER_WIDTH = 1300


def shown_pictures():
    """Returns the names of the pictures that the pages show, by example."""
    pictures = {}
    for page in sorted(DOCS.rglob("*.md")):
        text = page.read_text("utf-8")
        for example, name in re.findall(r'src="[./]*gallery/(.+?)/(.+?)\.png"', text):
            pictures.setdefault(example, set()).add(name)
    return pictures


def save(figure, path, width):
    """Saves a figure with few colours, which keeps the repository small."""
    stream = io.BytesIO()
    figure.savefig(stream, facecolor="white", dpi=2 * width / figure.get_figwidth())
    image = Image.open(stream).convert("RGB")
    image.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    path.parent.mkdir(parents=True, exist_ok=True)
    image = image.quantize(128, Image.Quantize.FASTOCTREE)
    # Averaging leaves the paper a little grey, which shows on a white page.
    paper = 3 * image.getpixel((0, 0))
    palette = image.getpalette()
    palette[paper : paper + 3] = [255, 255, 255]
    image.putpalette(palette)
    image.save(path, optimize=True)


def draw(example, names):
    """Runs an example, and replaces its folder of pictures."""
    results = geomodel.run(FOLDER / example / "study.toml")
    if unknown := sorted(names - set(results.plots)):
        sys.exit(f"{example} has no picture {unknown}. It has: {', '.join(results.plots)}.")
    shutil.rmtree(GALLERY / example, ignore_errors=True)
    for name in names:
        save(results.plot(name), GALLERY / example / f"{name}.png", WIDTH)
    if example == "river":
        save(results.plot("nh3_capacity"), DOCS / "capacity.png", COVER_WIDTH)


if __name__ == "__main__":
    shown = shown_pictures()
    for example in sys.argv[1:] or shown:
        draw(example, shown[example])

"""Take the manual's pictures in a real QGIS: `python -m tools.make_qgis_pictures`."""

import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parent.parent
PICTURES = ROOT / "docs/qgis"


def main():
    sys.path.insert(0, str(ROOT / "tests"))
    from support.qgis import Profile, this_checkout

    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        profile = Profile(folder / "profile")
        this_checkout(profile.bin / "geomodel")
        script = ROOT / "tests/integrations/desktop/pictures.py"
        example = shutil.copytree(ROOT / "examples/river", folder / "river")
        profile.desktop(script, folder, example=example)
        for path in folder.glob("*.png"):
            small = Image.open(path).convert("RGB").quantize(255, Image.Quantize.FASTOCTREE)
            small.save(PICTURES / path.name, optimize=True)


if __name__ == "__main__":
    main()

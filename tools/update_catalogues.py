"""Bring each language's catalogue up to date: `python -m tools.update_catalogues [LANGUAGE]`.

With a new language's code, such as `fr`, it starts an empty catalogue for a translator to fill.
"""

import sys
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from geomodel.core.variables import NOUNS
from layers.problems import count_messages

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "geomodel/outputs/locales"
_KEYWORDS = {"say": None, "marked": None, "say_count": (1, 2)}
_READERS = [("**.py", "python"), ("**/assets/*.js", "javascript"), ("**.html", "jinja2")]


def messages():
    """Returns a catalogue of every message in the source, with no translations."""
    found = Catalog(project="geomodel", charset="utf-8", fuzzy=False)
    options = {"**/assets/*.js": {"template_string": True, "parse_template_string": True}}
    for package in ("layers", "geomodel"):
        for file, _, message, *_ in extract_from_dir(ROOT / package, _READERS, options, _KEYWORDS):
            found.add(message, locations=[(f"{package}/{file}", None)])
    counted = extract_from_dir(ROOT / "geomodel/outputs", _READERS[:1], None, {"counted": (2,)})
    for noun in [*NOUNS.values(), *(message for _, _, message, *_ in counted)]:
        found.add(count_messages(noun))
    return found


def update(path):
    """Adds new messages to a catalogue, and drops those that the source no longer has."""
    catalogue = Catalog(locale=path.stem, project="geomodel", charset="utf-8", fuzzy=False)
    if path.exists():
        with path.open("rb") as file:
            catalogue = read_po(file, locale=path.stem)
    catalogue.update(messages(), no_fuzzy_matching=True, update_creation_date=False)
    with path.open("wb") as file:
        write_po(file, catalogue, width=0, no_location=True, ignore_obsolete=True)
    return sum(not message.string or "" in list(message.string) for message in catalogue)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path in [FOLDER / f"{code}.po" for code in sys.argv[1:]] or sorted(FOLDER.glob("*.po")):
        print(f"{path.name}: {update(path)} messages to translate")

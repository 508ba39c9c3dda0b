"""Bring each language's catalogue up to date: `python -m tools.update_catalogues [LANGUAGE]`.

With a new language's code, such as `fr`, it starts an empty catalogue for a translator to fill.
"""

import ast
import sys
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

from geomodel.core.variables import NOUNS
from geomodel.outputs.report.templates import ASSETS
from layers.problems import count_messages

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "geomodel/outputs/locales"
_MESSAGES = {"say": 1, "marked": 1, "say_count": 2}  # so many of their first arguments
_KEYWORDS = {"say": None, "marked": None, "say_count": (1, 2)}
_READERS = [("*.js", "javascript"), ("*.html", "jinja2")]


def _in_python(path):
    """Yields the messages in a module, and those that count the things which outputs name."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            texts = [each.value if isinstance(each, ast.Constant) else None for each in node.args]
            own = texts[: _MESSAGES.get(node.func.id, 0)]
            if own and all(own):
                yield own[0] if len(own) == 1 else tuple(own)
            if node.func.id == "counted" and "outputs" in path.parts and texts[1]:
                yield count_messages(texts[1])


def messages():
    """Returns a catalogue of every message in the source, with no translations."""
    found = Catalog(project="geomodel", charset="utf-8", fuzzy=False)
    for path in sorted([*ROOT.glob("layers/**/*.py"), *ROOT.glob("geomodel/**/*.py")]):
        for message in _in_python(path):
            found.add(message)
    options = {"*.js": {"parse_template_string": True}}
    for _, _, message, *_ in extract_from_dir(ASSETS, _READERS, options, _KEYWORDS):
        found.add(message)
    for noun in NOUNS.values():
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

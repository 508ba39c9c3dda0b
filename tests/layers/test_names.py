"""Names that are made to fit a width."""

import random

import pytest

from layers.names import shortened, width_of, wrapped

PIECES = ["a", "Weir", " ", "_", "-", "河", "排污口", "，", "（", ")", "e\u0301", "\n", "$", "9"]


@pytest.mark.parametrize("seed", range(40))
def test_any_name_fits_and_loses_only_its_end(seed):
    chance = random.Random(seed)
    name = "".join(chance.choices(PIECES, k=chance.randint(0, 60)))
    width = chance.randint(4, 40)
    for text, lines in ((shortened(name, width), 1), (wrapped(name, width), 3)):
        assert text.count("\n") < lines
        assert max(map(width_of, text.split("\n"))) <= width
        kept, whole = ("".join(x.split()) for x in (text, name))
        assert kept == whole or (kept.endswith("…") and whole.startswith(kept[:-1]))
        assert kept != "…"


def test_lines_end_where_a_reader_expects():
    assert wrapped("north_side_outfall", 12).split("\n") == ["north_side_", "outfall"]
    assert wrapped("淡水河口，排污口", 8).split("\n") == ["淡水河", "口，排污", "口"]
    assert wrapped("a change of -12.5", 14).split("\n") == ["a change of", "-12.5"]

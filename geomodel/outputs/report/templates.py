"""The report's Jinja templates, which escape all text that they are given."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import jinja2

from layers.documents import shown
from layers.language import say, say_count

ASSETS = Path(__file__).parent / "assets"


def asset(name: str) -> str:
    """Returns the text of a template, script or style sheet."""
    return (ASSETS / name).read_text("utf-8")


@cache
def templates() -> jinja2.Environment:
    """Returns the environment that holds "page.html", and the macros of "parts.html"."""
    sources = {
        "page.html": asset("page.html"),
        "parts.html": re.sub(r"\n\s*", "", asset("parts.html")),
    }
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(sources),
        autoescape=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(cell=shown)
    environment.globals.update(say=say, say_count=say_count)
    return environment

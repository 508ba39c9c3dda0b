"""Write docs/keys.md and docs/commands.md from the code: `python -m tools.make_reference`."""

import datetime as dt
import json
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import click
from pydantic import PlainValidator

from geomodel.api import registry
from geomodel.cli import main
from geomodel.study.fields import Section
from geomodel.study.key_words import words_for
from geomodel.study.sources import Source

PAGE = Path(__file__).parent.parent / "docs/keys.md"
HEAD = """# Types and defaults

This page lists what each key of a study accepts. [The study file](study.md) explains what the keys
mean. The defaults are those of format 2, in SI units. If a default is empty, the key has none, or
that page describes it. In Python, you can give `data` instead of `file`.

`[LAYER]` stands for the keys that every layer or table has.

<!-- Written by `python -m tools.make_reference`. Do not edit. -->
"""
COMMANDS_PAGE = PAGE.with_name("commands.md")
COMMANDS_HEAD = """# Command line

`geomodel COMMAND --help` prints the same text as this page. `geomodel --version` prints the
version. You can also start the program with `python -m geomodel`.

The exit status is 0 after a successful run, even if a standard is exceeded. It is 2 for bad input,
and 130 after Ctrl-C.

<!-- Written by `python -m tools.make_reference`. Do not edit. -->
"""
PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false", dt.date: "date"}
ELSEWHERE = "[see the study file](study.md)"


def takes(kind, extras, path, waiting):
    """In words. Tables that it holds are added to those `waiting` to be described."""
    readers = [x.func for x in extras if isinstance(x, PlainValidator)]
    origin, inner = get_origin(kind), [x for x in get_args(kind) if x is not NoneType]
    if readers:
        return words_for(readers[0]) or ELSEWHERE
    if origin is Annotated:
        return takes(inner[0], inner[1:], path, waiting)
    if origin is Literal:
        return ", ".join(f"`{json.dumps(x)}`" for x in inner)
    if origin in (Union, UnionType):
        return " or ".join(takes(x, (), path, waiting) for x in inner)
    if origin is dict:
        return f"by name: {takes(inner[1], (), f'{path}.NAME', waiting)}"
    if origin in (list, tuple):
        return f"{'list' if origin is list else 'pair'} of: {takes(inner[0], (), path, waiting)}"
    if isinstance(kind, type) and issubclass(kind, Section):
        first = next((name for name, other in waiting if other is kind), None)
        waiting += [(path, kind)] * (first is None)
        return "a table" if first is None else f"a table like `[{first}]`"
    return PLAIN.get(kind, ELSEWHERE)


def default(field):
    if field.is_required():
        return "required"
    shown = isinstance(field.default, str | int | float) and field.default != ""
    return f"`{json.dumps(field.default, ensure_ascii=False)}`" if shown else ""


def reference():
    lines, waiting = [HEAD], [("", registry.schema()), ("LAYER", Source)]
    for path, section in waiting:
        is_layer = section is not Source and section.model_fields.keys() >= {"file", "only"}
        common = section.model_fields.keys() & Source.model_fields.keys() if is_layer else set()
        but = ", except `join`" * ("join" not in common)
        lines += [f"## `[{path}]`\n" if path else "## At the top\n"]
        lines += [f"It has the keys of `[LAYER]`{but}.\n"] * is_layer
        common -= {"recognise"} if path == "rivers" else set()  # where it means more
        rows = []
        for name, field in section.model_fields.items():
            if name != "data" and name not in common:
                words = takes(
                    field.annotation, field.metadata, f"{path}.{name}".lstrip("."), waiting
                )
                rows.append(f"| `{field.alias or name}` | {words} | {default(field)} |")
        lines += ["| Key | Accepts | Default |", "|---|---|---|", *rows, ""] * bool(rows)
    return "\n".join(lines)


def commands():
    """Returns the page that describes each command and its options."""
    lines = [COMMANDS_HEAD]
    for name, command in main.commands.items():
        context = click.Context(command, info_name=name)
        usage = " ".join(["geomodel", name, *command.collect_usage_pieces(context)])
        lines += [f"## `geomodel {name}`\n", f"{command.help}\n", f"```text\n{usage}\n```\n"]
        options = [
            x.get_help_record(context) for x in command.params if isinstance(x, click.Option)
        ]
        rows = [f"| `{flag.replace('|', ' / ')}` | {words} |" for flag, words in options]
        if rows:
            lines += ["| Option | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
    COMMANDS_PAGE.write_text(commands(), "utf-8")

"""The command line. Commands import what they need themselves, so that --help is quick."""

from __future__ import annotations

import gc
import io
import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from geomodel.cli import examples
from geomodel.parallel.progress import emit
from layers.problems import InputError, counted

_PATH = click.Path(path_type=Path)
_AS_JSON = "geomodel.as_json"


def _picture_options(command: Any) -> Any:
    """Adds --no-maps and --map-format to a command."""
    kinds = click.Choice(["pdf", "svg"], case_sensitive=False)
    words = "Also save every picture in this format. May be repeated."
    command = click.option("--map-format", "map_formats", type=kinds, multiple=True, help=words)(
        command
    )
    return click.option("--no-maps", is_flag=True, help="Write no pictures and no report.")(command)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        logging.getLogger("geomodel").addHandler(logging.NullHandler())
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a console may lack users' letters
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            _report("Error", "red", error.args)
            sys.exit(2)
        except MemoryError:
            _report(
                "Error",
                "red",
                ["the run ran out of memory. Use fewer basins, time steps or `draws`."],
            )
            sys.exit(2)
        except KeyboardInterrupt:
            click.echo("\nStopped. No results are left half written.", err=True)
            sys.exit(130)


def _report(kind: str, colour: str, messages: Iterable[object]) -> None:
    """Prints each message to standard error, after its `kind` in colour, or else as JSON."""
    for message in messages:
        if click.get_current_context().meta.get(_AS_JSON):
            emit(kind.lower(), message=str(message))
            continue
        text = f"{click.style(kind, fg=colour, bold=True)}: {message}"
        if sys.stderr.isatty():
            width = min(shutil.get_terminal_size().columns, 110)
            text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
        click.echo(text, err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="geomodel-water")
def main() -> None:
    """Find where water-quality standards are exceeded, and what load each place can take."""


@main.command()
@click.argument("study", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", help="Default: results, beside the study.")
@_picture_options
@click.option("--scheduler", metavar="ADDRESS", help="The Dask cluster to compute on.")
@click.option(
    "--piece-size",
    type=click.IntRange(min=1),
    metavar="REACHES",
    help="Solve whole basins in pieces of about this size. Default: 500000, above 1.5 million.",
)
@click.option("--partitioned", is_flag=True, help="Write GeoParquet and Zarr, not the usual files.")
@click.option(
    "--progress",
    type=click.Choice(["text", "json"]),
    default="text",
    help="With json, everything is printed as lines of JSON, for another program to read.",
)
def run(study: Path, out: Path | None, **options: Any) -> None:
    """Run a study file and write its results."""
    _run(study, out or study.parent / "results", **options)


@main.command()
@click.argument("name", default=examples.DEFAULT)
@click.option("--out", type=_PATH, metavar="DIR", help="Default: NAME-example.")
@click.option("--list", "only_list", is_flag=True, help="List the examples.")
@_picture_options
def example(name: str, out: Path | None, only_list: bool, **options: Any) -> None:
    """Copy an example's study and data to DIR, and run it into DIR/results."""
    if only_list:
        for known, title in examples.titles().items():
            click.echo(f"{known:<14}{title}")
        return
    study = examples.copy_example(name, out or Path(f"{name}-example"))
    _run(study, study.parent / "results", **options)


@main.command()
@click.argument("layers", metavar="LAYER...", nargs=-1, required=True, type=_PATH)
@click.option(
    "--out", type=_PATH, default="study.toml", metavar="FILE", help="Default: study.toml."
)
def init(layers: tuple[Path, ...], out: Path) -> None:
    """Draft a study from your layers, tables, rasters and agencies' downloads."""
    from geomodel.cli.drafting.draft import write_draft

    choices, left = write_draft(list(layers), out)
    if choices:
        click.echo("\n  ".join(["From the downloads, it chose:", *choices]))
    click.echo("\n  ".join([f"Wrote {out}. Only you can fill in:", *left]))
    click.echo(f"Then: geomodel check {out}")


@main.command()
@click.argument("study", type=_PATH)
@click.option("--out", type=_PATH, metavar="FILE.gpkg", help="Also write them as a GIS layer.")
@click.option("--json", "as_json", is_flag=True, help="Print them as JSON.")
def check(study: Path, out: Path | None, as_json: bool) -> None:
    """List every problem in a study's inputs, and compute nothing."""
    from geomodel.api import checking

    findings = checking.check(study)
    if as_json:
        click.echo(json.dumps(checking.as_plain(findings), indent=2))
    else:
        _report("Warning", "yellow", findings.warnings)
        _report("Error", "red", findings.errors)
    if out is not None:
        checking.write_problems(findings, out)
    if not as_json:
        counts = counted(len(findings.errors), "error"), counted(len(findings.warnings), "warning")
        click.echo(" and ".join(counts) + (f"; they are in {out}." if out else "."))
    sys.exit(2 if findings.errors else 0)


@main.command()
def schema() -> None:
    """Print the JSON Schema of a study file, with which editors complete and check it."""
    from geomodel.api import registry
    from geomodel.study.json_schema import json_schema

    click.echo(json.dumps(json_schema(registry.schema()), indent=1))


@main.command()
@click.argument("file", type=_PATH)
@click.option("--layer", metavar="NAME", help="The layer, if the file has several.")
def recognise(file: Path, layer: str | None) -> None:
    """Print as JSON which known product a river layer is, and the study keys that it supplies."""
    from geomodel.cli.recognising import recognised

    click.echo(json.dumps(recognised(file, layer), indent=2))


@main.command()
@click.argument("study", type=_PATH)
def upgrade(study: Path) -> None:
    """Rewrite a study in the newest format, so that none of its numbers moves."""
    from geomodel.api import registry
    from geomodel.study import upgrading
    from geomodel.study.formats import FORMAT

    added = upgrading.upgrade(study, registry.schema())
    if added is None:
        click.echo(f"{study} has format {FORMAT} already.")
        return
    click.echo(f"{study} now has format {FORMAT}, and gives the same numbers as before.")
    if added:
        heading = "Its old defaults are spelt out. To get the new ones, delete:"
        click.echo("\n  ".join([heading, *map(str, added)]))


@main.command()
@click.argument("file", type=_PATH)
@click.option(
    "--column",
    required=True,
    metavar="NAME",
    help="The column of toxicity values. Values such as >5 and <5 count as censored.",
)
@click.option("--out", type=_PATH, default="ssd", metavar="DIR", help="Default: ssd.")
@click.option("--unit", help="The unit of the values, such as mg/L.")
@click.option(
    "--upper", metavar="NAME", help="The column of upper bounds, if --column has lower ones."
)
@click.option("--qualifier", metavar="NAME", help="The column that says eq, gt or lt.")
@click.option("--species", metavar="NAME", help="Default: the column called species.")
@click.option(
    "--per-species",
    type=click.Choice(["records", "geometric_mean", "minimum"]),
    help="How several values of one species are used: all, or one for the species.",
)
@click.option(
    "--distribution", "distributions", multiple=True, help="May be repeated. Default: all six."
)
@click.option(
    "--method",
    type=click.Choice(["likelihood", "least_squares"]),
    help="How distributions are fitted. Default: likelihood.",
)
@click.option(
    "--percent",
    type=float,
    help="The percentage of species that the PNEC allows to be affected. Default: 5.",
)
@click.option("--assessment-factor", type=float, help="The PNEC is divided by this. Default: 1.")
@click.option(
    "--affected-at", type=float, multiple=True, help="Give the share affected at this value."
)
@click.option("--draws", type=int, help="The number of bootstrap samples. Default: 1000.")
@click.option("--random-state", type=int, help="The seed of the random numbers. Default: 0.")
@_picture_options
def ssd(file: Path, out: Path, no_maps: bool, map_formats: Any, **options: Any) -> None:
    """Fit a species sensitivity distribution to a table of toxicity values."""
    keys = {key: value for key, value in options.items() if value not in (None, ())}
    _run(
        {"title": file.name, "ssd": {"": keys | {"file": file}}},
        out,
        no_maps=no_maps,
        map_formats=map_formats,
    )


@main.command()
@click.argument("study", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", help="Default: calibration, beside the study.")
@_picture_options
@click.option("--scheduler", metavar="ADDRESS", help="The Dask cluster to compute on.")
def calibrate(study: Path, out: Path | None, **options: Any) -> None:
    """Fit a study's parameters to its samples, and write it again as NAME-calibrated.toml."""
    _run(study, out or study.parent / "calibration", "calibrate", **options)


def _run(
    study: Any,
    out: Path,
    task: str = "run",
    *,
    no_maps: bool,
    progress: str = "text",
    **options: Any,
) -> None:
    """Runs the pipeline's function `task` on a study, and prints the warnings and results."""
    as_json = click.get_current_context().meta[_AS_JSON] = progress == "json"
    from layers.heap import prepare_memory

    prepare_memory()
    gc.disable()  # looking for garbage among the modules as they load takes a fifth of the time
    from geomodel.api import pipeline

    gc.freeze()
    gc.enable()
    options["progress"] = "json" if as_json else True
    results = getattr(pipeline, task)(study, out=out, maps=not no_maps, **options)
    _report("Warning", "yellow", results.warnings)
    if as_json:
        emit("done", out=str(out.resolve()), summary=str(results))
        return
    hint = "" if no_maps else "; open report.html"
    click.echo(f"\n{results}\n\nResults are in {out}{hint}")

"""Maps of the water: its concentration, its exceedance, and the load that it can take."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from geomodel.core.variables import NOUNS, PollutantVariables
from geomodel.core.vocabulary import CUT_FOR, JUST_MEETS
from geomodel.outputs.plots.scene import MOST_LABELS, WATER, Scene, class_keys
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.outputs.styles.classes import BLUES, FITS, GREY, ORANGES, PURPLES, room_and_deficit
from geomodel.outputs.styles.themes import SITES, SITING, Theme
from layers.arrays import Floats, Mask
from layers.charts import CATEGORIES
from layers.drawing import Map, line_key, point_key
from layers.figures import INK
from layers.numbers import rounded
from layers.text import TEXT

Kinds = Sequence[tuple[Mask, str, str]]  # which points, their colour, and their legend entry


def coloured(scene: Scene, page: Map, theme: Theme) -> None:
    """Colours the reaches and the bay by a theme, and adds its legend."""
    results = scene.results
    on_rivers = scene.has("reaches", theme.column)
    if not (on_rivers or theme.in_bay(results)):
        return
    classes = theme.classes(results)
    if theme.in_bay(results):
        classes = classes.paler()
        scene.paint(page, theme.cells(results), classes)
    if on_rivers:
        values = scene.values("reaches", theme.column)
        trouble = -np.sign(values) if theme.classify is room_and_deficit else np.abs(values)
        scene.rivers(page, values, classes, trouble)
    keys = class_keys(classes, theme.values(results), theme.blank, areas=theme.in_bay(results))
    page.legend(theme.legend, keys)
    scene.flow_legend(page)


def exceedance(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of where a pollutant fails its standard, with the outfalls' loads."""
    page = scene.base(
        f"{naming.title}: where the standard is {'missed' if naming.sign < 0 else 'exceeded'}"
    )
    coloured(scene, page, scene.theme(naming, "exceedance"))
    standard = naming.concentration("standard")
    kinds = [kind for kind in ("reaches", "control_points") if scene.has(kind, standard)]
    limits = np.unique(np.concatenate([[], *(scene.values(kind, standard) for kind in kinds)]))
    ends = dict.fromkeys(map(rounded, limits[~np.isnan(limits)]))
    span = " to ".join(list(ends)[:: max(len(ends) - 1, 1)])
    stated = f"The standard is {span} {naming.measured_in}. " if ends else ""
    return _with_loads(scene, page, naming, stated)


def classed(scene: Scene, heading: str, theme: Theme) -> Figure:
    """Returns a map of any theme, on the rivers and the bay or on a multimedia model's units."""
    if theme.kinds[0] != "reaches":
        return unit_map(scene, heading, theme)
    page = scene.base(heading)
    time = scene.results.summary.get("time")
    coloured(scene, page, theme)
    return _finished(scene, page, [], f"From {time['first']} to {time['last']}." if time else "")


def segments(scene: Scene) -> Figure:
    """Returns a map of the segments of an allocation table, with the outfalls."""
    page = scene.base("The segments of the allocation table")
    number, names = scene.layers["reaches"]["segment"].factorize(sort=True)
    widths = scene.river_widths(scene.values("reaches", "flow_m3_s"))
    for each, colour in enumerate(CATEGORIES):
        own = number % len(CATEGORIES) == each
        page.lines(scene.shapes("reaches")[own], colour, widths[own])
    note = "Colours repeat. The layer `reaches` names each one's segment."
    if len(names) <= len(CATEGORIES):
        pairs = zip(names, CATEGORIES, strict=False)
        page.legend("Segment", [line_key(textwrap.fill(name, 28), x) for name, x in pairs])
        note = ""
    labels = []
    for kind, colour in {"outfalls": "white", "control_points": INK}.items():
        if scene.has(kind):
            every = np.ones(len(scene.layers[kind]), bool)
            _points(scene, page, kind, "", [(every, colour, NOUNS[kind])])
            labels.append((kind, [""] * len(every), every * 1.0))
    return _finished(scene, page, labels, note)


def concentration(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of a pollutant's concentration, with the outfalls' loads."""
    page = scene.base(f"{naming.title}: concentration")
    coloured(scene, page, scene.theme(naming, "conc"))
    return _with_loads(scene, page, naming, "")


def change(scene: Scene, before: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of how the scenario in `scene` differs from the study itself, `before`."""
    theme = scene.theme(naming, "conc_change")
    heading = f"{naming.title}: what the scenario changes"
    if theme.kinds[0] != "reaches":
        return unit_map(scene, heading, theme)
    page = scene.base(heading)
    labels = []
    column = naming.load("load_change")
    coloured(scene, page, theme)
    if scene.has("outfalls", column):
        more = np.nan_to_num(scene.values("outfalls", column))
        kinds = [(more > 0, ORANGES[1], "more load"), (more < 0, BLUES[1], "less load")]
        _points(
            scene, page, "outfalls", "Outfalls", [*kinds, (more == 0, "white", "the same load")]
        )
        texts = [
            f"{'+' if x > 0 else ''}{rounded(x)} {naming.load_unit}" if x else "" for x in more
        ]
        labels.append(("outfalls", texts, np.abs(more)))
    if scene.has("outfalls") and before.has("outfalls"):
        old = before.layers["outfalls"]
        ids = scene.results["outfalls"]["id"].astype(TEXT)
        closed = old[~old["id"].astype(TEXT).isin(ids)]
        page.points(shapes := closed.geometry.to_numpy(), "X", INK, 80.0)
        page.label_points(shapes[:MOST_LABELS], [f"{name}\nclosed" for name in closed["id"]])
    note = ""
    if scene.has("reaches"):
        note = "The scenario less the study itself, at each reach's worst point."
    return _finished(scene, page, labels, note)


def sites(scene: Scene) -> Figure:
    """Returns a map of where a new discharge can go, with the best sites ranked."""
    page = scene.base("Where the discharge can go")
    layer = scene.layers["sites"]
    coloured(scene, page, SITING)
    if scene.has("bay"):
        page.polygons(scene.shapes("bay"), WATER, "#55524a", 0.5)
    if not scene.has("reaches", SITING.column):
        if scene.has("reaches"):
            flow = scene.values("reaches", "flow_m3_s")
            page.lines(scene.shapes("reaches"), BLUES[0], scene.river_widths(flow))
        page.legend(
            SITES.legend, class_keys(FITS, SITES.values(scene.results), SITES.blank, areas=True)
        )
    shapes = scene.shapes("sites")
    times = scene.values("sites", "times")
    best = np.flatnonzero(layer["fits"])[:8]
    drawn = (layer["kind"] != "reach").to_numpy()
    area = float(np.clip(16_000 / max(drawn.sum(), 1), 5, 90))
    page.points(shapes[drawn], "s", FITS.colours_of(times[drawn]), area, edged=area > 40)
    page.points(shapes[best], "*", "#ffd54a", 190.0)
    page.legend(
        "", [point_key("the best sites, by rank", "*", "#ffd54a", 150)] if len(best) else []
    )
    texts = [f"{row + 1}. {textwrap.fill(str(layer['id'].iloc[row]), 24)}" for row in best]
    page.label_points(shapes[best], texts)
    return _finished(scene, page, [], "For all its pollutants at once, on top of today's loads.")


def capacity(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of headroom, the outfalls' capacities and the control points that bind."""
    page = scene.base(f"{naming.title}: the load that each place can take")
    theme = scene.theme(naming, "headroom")
    names = theme.column, theme.field
    coloured(scene, page, theme)
    note = "Headrooms compete for the same water, so they cannot be added up."
    labels = []
    if scene.results.summary["at"] == "control_points":
        note += " They protect only the control points."
    if scene.has_field(names[1]) and not (scene.field(names[1]) > 0).any():
        note = "While any control fails, a new load anywhere would add to it."
    elif not (scene.has_field(names[1]) or scene.has("reaches", names[0])):
        note = ""
        if scene.has("reaches"):
            flow = scene.values("reaches", "flow_m3_s")
            page.lines(scene.shapes("reaches"), BLUES[0], scene.river_widths(flow))
        if scene.has("bay"):
            page.polygons(scene.shapes("bay"), WATER, "#55524a", 0.5)
    if scene.has("outfalls", naming.load("capacity")):
        load, most = (scene.values("outfalls", naming.load(key)) for key in ("load", "capacity"))
        over = most < load * (1 - 1e-6)
        reason = scene.results.layers["outfalls"][naming.plain("cut_for")]
        needed = reason.isin(CUT_FOR[:2]).to_numpy()
        kinds = [
            (~over & ~np.isnan(most), BLUES[1], "within its capacity"),
            (over & needed, ORANGES[1], "must cut"),
            (over & ~needed, PURPLES[2], "given less, though no control needs it"),
            (np.isnan(most), GREY, "no control limits it"),
        ]
        _points(scene, page, "outfalls", "Outfalls, sized by capacity", kinds, most)
        texts = [
            "no limit" if np.isnan(c) else f"{rounded(c)} {naming.load_unit} (now {rounded(now)})"
            for c, now in zip(most, load, strict=True)
        ]
        labels.append(("outfalls", texts, np.fmax(most, load)))
        rule = scene.results.summary["rule"]
        note += f" Labels give capacity under the rule {rule}, and today's load."
    if scene.has("control_points", naming.plain("binding")):
        binds = scene.values("control_points", naming.plain("binding")) > 0
        kinds = [(binds, INK, "limits the loads"), (~binds, "white", "does not limit them")]
        _points(scene, page, "control_points", "Control points", kinds)
        labels.append(("control_points", [""] * len(binds), binds * 1.0))
    return _finished(scene, page, labels, note)


def _with_loads(scene: Scene, page: Map, naming: PollutantVariables, note: str) -> Figure:
    """Adds the outfalls' loads and the control points' verdicts, and returns the finished map."""
    steps = " at its worst step" if "time" in scene.results.summary else ""
    if scene.results.has_statistic(naming):
        steps = ", as the standard's statistic in its worst period"
    if scene.has("reaches"):
        note += f"Each reach shows its worst point{steps}."
    labels = []
    if scene.has("outfalls", naming.load("load")):
        load = scene.values("outfalls", naming.load("load"))
        _points(scene, page, "outfalls", "Outfalls", [(load >= 0, "white", "sized by load")], load)
        labels.append(("outfalls", [f"{rounded(x)} {naming.load_unit}" for x in load], load))
    if scene.has("control_points"):
        found = scene.values("control_points", naming.concentration("conc"))
        times = np.full(len(found), np.nan)
        if scene.has("control_points", naming.plain("exceedance")):
            times = scene.values("control_points", naming.plain("exceedance"))
        kinds = [
            (times > JUST_MEETS, ORANGES[1], "fails"),
            (times <= JUST_MEETS, BLUES[0], "meets its standard"),
            (np.isnan(times), GREY, "dry, or no standard"),
        ]
        _points(scene, page, "control_points", "Control points", kinds)
        unit = naming.measured_in
        texts = ["" if np.isnan(c) else f"{rounded(c)} {unit}" for c in found]
        labels.append(("control_points", texts, np.nan_to_num(times)))
    return _finished(scene, page, labels, note)


def _points(
    scene: Scene, page: Map, kind: str, title: str, kinds: Kinds, size: Floats | None = None
) -> None:
    """Draws the layer `kind`, coloured by `kinds` and scaled by `size`, (features,)."""
    shapes = scene.shapes(kind)
    marker = "o" if kind == "outfalls" else "^"
    shown = np.ones(len(shapes), bool)
    if kind == "control_points" and len(shapes) > 2 * MOST_LABELS:  # only those that matter
        kinds, shown = kinds[:1], kinds[0][0]
    crowding = float(np.clip((25 / max(shown.sum(), 1)) ** 0.6, 0.12, 1.0))
    areas = np.full(len(shapes), 55.0)
    if size is not None:
        areas = 28 + 170 * np.nan_to_num(size) / (np.nanmax(size, initial=0) or 1.0)
    colours = np.select([rows for rows, _, _ in kinds], [c for _, c, _ in kinds], GREY)
    page.points(shapes[shown], marker, colours[shown], areas[shown] * crowding)
    page.legend(title, [point_key(text, marker, c) for rows, c, text in kinds if rows.any()])


def _finished(
    scene: Scene, page: Map, labels: list[tuple[str, list[str], Floats]], note: str
) -> Figure:
    """Adds the outlines, labels and note, and returns the figure.

    Each of `labels` has a layer's name, and a text and a weight for each of its points. The
    points of most weight are labelled.
    """
    unlabelled = 0
    scene.outlines(page)
    for kind, texts, weight in labels:
        most = MOST_LABELS if len(texts) <= MOST_LABELS else MOST_LABELS // 2
        if kind == "control_points" and len(texts) > 2 * MOST_LABELS:
            most = min(3, (weight > JUST_MEETS).sum())
        rows = np.argsort(-weight, kind="stable")[:most]
        ids = scene.layers[kind]["id"].to_numpy()
        words = [f"{textwrap.fill(str(ids[row]), 24)}\n{texts[row]}".strip() for row in rows]
        style = "italic" if kind == "control_points" else "normal"
        unlabelled += page.label_points(scene.shapes(kind)[rows], words, style=style)
        unlabelled += len(texts) - len(rows)
    scene.name_districts(page)
    page.note(note.strip() + (" The tables have every point." if unlabelled else ""))
    return page.figure

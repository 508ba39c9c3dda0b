"""Maps of the water: its concentration, its exceedance, and the load that it can take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from geomodel.core.terms import rule_in_words
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import CUT_FOR, JUST_MEETS
from geomodel.outputs.plots.headings import labelled, title_of
from geomodel.outputs.plots.place_names import name_places
from geomodel.outputs.plots.scene import MOST_LABELS, Scene, class_keys
from geomodel.outputs.plots.unit_maps import unit_map
from geomodel.outputs.styles.classes import (
    BLUES,
    EXCEEDANCE,
    FITS,
    GREY,
    ORANGES,
    PURPLES,
    between,
    room_and_deficit,
)
from geomodel.outputs.styles.themes import SITES, SITING, Theme
from geomodel.outputs.words.amounts import amount
from layers.arrays import Floats, Mask
from layers.charts import CATEGORIES
from layers.drawing import Map, line_key, point_key
from layers.figures import INK
from layers.language import say
from layers.names import wrapped
from layers.numbers import rounded
from layers.text import TEXT

Kinds = Sequence[tuple[Mask, str, str]]  # which points, their colour, and their legend entry

_BAND = "#f3c9b4"


class _Labels(NamedTuple):
    """What to write under the name of each point of a layer. Those of most weight are labelled."""

    kind: str
    texts: list[str]
    weight: Floats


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
    heading = say("{pollutant}: where the standard is exceeded", pollutant=title_of(naming))
    if naming.sign < 0:
        heading = say("{pollutant}: where it is below the standard", pollutant=title_of(naming))
    page = scene.base(heading)
    theme = scene.theme(naming, "exceedance")
    coloured(scene, page, theme)
    if scene.has("reaches", theme.column):
        _stress_failures(scene, page, scene.values("reaches", theme.column))
    standard = naming.concentration("standard")
    kinds = [kind for kind in ("reaches", "control_points") if scene.has(kind, standard)]
    limits = np.unique(np.concatenate([[], *(scene.values(kind, standard) for kind in kinds)]))
    stated = ""
    if ends := list(dict.fromkeys(map(rounded, limits[~np.isnan(limits)]))):
        limit = between(ends[0], ends[-1]) if len(ends) > 1 else ends[0]
        stated = say("The standard is {limit} {unit}.", limit=limit, unit=naming.measured_in)
    return _with_loads(scene, page, naming, stated)


def _stress_failures(scene: Scene, page: Map, times: Floats) -> None:
    """Draws the reaches that fail again, on a band, so that even a small one catches the eye."""
    if (fails := times > JUST_MEETS).any():
        widths = scene.river_widths(scene.values("reaches", "flow_m3_s"))
        page.lines(scene.shapes("reaches"), _BAND, widths + 5 * widths.min() + 0.5, only=fails)
        scene.rivers(page, times, EXCEEDANCE, times, only=fails)
        page.legend("", [line_key(say("reach that fails"), _BAND, 7)])


def classed(scene: Scene, heading: str, theme: Theme) -> Figure:
    """Returns a map of any theme, on the rivers and the bay or on a multimedia model's units."""
    if theme.kinds[0] != "reaches":
        return unit_map(scene, heading, theme)
    page = scene.base(heading)
    time = scene.results.summary.get("time")
    coloured(scene, page, theme)
    period = say("From {first} to {last}.", first=time["first"], last=time["last"]) if time else ""
    return _finished(scene, page, [], period)


def how_often(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of the share of the time for which a pollutant fails its standard."""
    heading = say("{pollutant}: how often the standard fails", pollutant=title_of(naming))
    return classed(scene, heading, scene.theme(naming, "fail_share"))


def segments(scene: Scene) -> Figure:
    """Returns a map of the segments of an allocation table, with the outfalls."""
    page = scene.base(say("The segments of the allocation table"))
    number, names = scene.layers["reaches"]["segment"].factorize(sort=True)
    widths = scene.river_widths(scene.values("reaches", "flow_m3_s"))
    for each, colour in enumerate(CATEGORIES):
        own = number % len(CATEGORIES) == each
        page.lines(scene.shapes("reaches"), colour, widths, only=own)
    note = say("Colours repeat. The table of reaches gives the segment of each.")
    if len(names) <= len(CATEGORIES):
        pairs = zip(names, CATEGORIES, strict=False)
        page.legend(say("Segment"), [line_key(wrapped(str(name), 30, 2), x) for name, x in pairs])
        note = ""
    labels = []
    for kind, colour, words in (
        ("outfalls", "white", say("outfall")),
        ("control_points", INK, say("control point")),
    ):
        if scene.has(kind):
            every = np.ones(len(scene.layers[kind]), bool)
            _points(scene, page, kind, "", [(every, colour, words)])
            labels.append(_Labels(kind, [""] * len(every), every * 1.0))
    return _finished(scene, page, labels, note)


def concentration(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of a pollutant's concentration, with the outfalls' loads."""
    page = scene.base(say("{pollutant}: concentration", pollutant=title_of(naming)))
    coloured(scene, page, scene.theme(naming, "conc"))
    return _with_loads(scene, page, naming, "")


def change(scene: Scene, before: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of how the scenario in `scene` differs from the study itself, `before`."""
    theme = scene.theme(naming, "conc_change")
    heading = say("{pollutant}: what the scenario changes", pollutant=title_of(naming))
    if theme.kinds[0] != "reaches":
        return unit_map(scene, heading, theme)
    page = scene.base(heading)
    labels = []
    column = naming.load("load_change")
    coloured(scene, page, theme)
    if scene.has("outfalls", column):
        more = np.nan_to_num(scene.values("outfalls", column))
        kinds = [
            (more > 0, ORANGES[1], say("more load")),
            (more < 0, BLUES[1], say("less load")),
            (more == 0, "white", say("the same load")),
        ]
        _points(scene, page, "outfalls", say("Outfalls"), kinds)
        texts = [("+" if x > 0 else "") + amount(x, naming.load_unit) if x else "" for x in more]
        labels.append(_Labels("outfalls", texts, np.abs(more)))
    if scene.has("outfalls") and before.has("outfalls"):
        old = before.layers["outfalls"]
        ids = scene.results["outfalls"]["id"].astype(TEXT)
        closed = old[~old["id"].astype(TEXT).isin(ids)]
        page.points(shapes := closed.geometry.to_numpy(), "X", INK, 80.0)
        page.label_points(shapes[:MOST_LABELS], [labelled(x, say("closed")) for x in closed["id"]])
    note = say("The change from the base case, at the worst point of each reach.")
    return _finished(scene, page, labels, note if scene.has("reaches") else "")


def sites(scene: Scene) -> Figure:
    """Returns a map of where a new discharge can go, with the best sites ranked."""
    page = scene.base(say("Where the discharge can go"))
    layer = scene.layers["sites"]
    coloured(scene, page, SITING)
    scene.plain_bay(page)
    if not scene.has("reaches", SITING.column):
        scene.plain_rivers(page)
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
    if len(best):
        page.legend("", [point_key(say("the best sites, by rank"), "*", "#ffd54a", 150)])
    texts = []
    for row in best:
        name = layer["id"].iloc[row]
        texts.append(labelled(f"{row + 1}. {name if drawn[row] else _reach(name)}"))
    page.label_points(shapes[best], texts)
    note = say("For all its pollutants at once, on top of today's loads.")
    return _finished(scene, page, [], note)


def _reach(name: object) -> str:
    return say("reach {id}", id=name)


def capacity(scene: Scene, naming: PollutantVariables) -> Figure:
    """Returns a map of headroom, the outfalls' capacities and the control points that bind."""
    heading = say("{pollutant}: the load that each place can take", pollutant=title_of(naming))
    page = scene.base(heading)
    theme = scene.theme(naming, "headroom")
    coloured(scene, page, theme)
    notes = [say("Places share the same water, so their room cannot be added up.")]
    labels = []
    if scene.results.summary["at"] == "control_points":
        notes.append(say("Only the control points are protected."))
    if scene.has_field(theme.field) and not (scene.field(theme.field) > 0).any():
        notes = [say("There is no room while a standard fails: a new load anywhere adds to it.")]
    elif not (scene.has_field(theme.field) or scene.has("reaches", theme.column)):
        notes = []
        scene.plain_rivers(page)
        scene.plain_bay(page)
    if scene.has("outfalls", naming.load("capacity")):
        labels.append(_capacities(scene, page, naming))
        rule = rule_in_words(scene.results.summary["rule"])
        notes.append(
            say('Labels give the capacity under the rule "{rule}", and the load now.', rule=rule)
        )
    if scene.has("control_points", naming.plain("binding")):
        binds = scene.values("control_points", naming.plain("binding")) > 0
        kinds = [
            (binds, INK, say("limits the loads")),
            (~binds, "white", say("does not limit the loads")),
        ]
        _points(scene, page, "control_points", say("Control points"), kinds)
        labels.append(_Labels("control_points", [""] * len(binds), binds * 1.0))
    return _finished(scene, page, labels, *notes)


def _capacities(scene: Scene, page: Map, naming: PollutantVariables) -> _Labels:
    """Draws the outfalls by their capacities, and returns their labels."""
    load, most = (scene.values("outfalls", naming.load(key)) for key in ("load", "capacity"))
    over = most < load * (1 - 1e-6)
    needed = over
    if scene.has("outfalls", reason := naming.plain("cut_for")):
        needed = scene.layers["outfalls"][reason].isin(CUT_FOR[:2]).to_numpy()
    kinds = [
        (~over & ~np.isnan(most), BLUES[1], say("within its capacity")),
        (over & needed, ORANGES[1], say("must cut")),
        (over & ~needed, PURPLES[1], say("given less than its load, though no standard needs it")),
        (np.isnan(most), GREY, say("no standard limits it")),
    ]
    _points(scene, page, "outfalls", say("Outfalls, sized by capacity"), kinds, most)
    texts = [
        say("no limit")
        if np.isnan(own)
        else say(
            "{capacity} (now {load})", capacity=amount(own, naming.load_unit), load=rounded(now)
        )
        for own, now in zip(most, load, strict=True)
    ]
    return _Labels("outfalls", texts, np.fmax(most, load))


def _what_reaches_show(scene: Scene, naming: PollutantVariables) -> str:
    if not scene.has("reaches"):
        return ""
    if scene.results.has_statistic(naming):
        return say("Each reach shows the statistic of the standard, at its worst point and period.")
    if "time" in scene.results.summary:
        return say("Each reach shows its worst point at its worst time.")
    return say("Each reach shows its worst point.")


def _with_loads(scene: Scene, page: Map, naming: PollutantVariables, note: str) -> Figure:
    """Adds the outfalls' loads and the control points' verdicts, and returns the finished map."""
    labels = []
    if scene.has("outfalls", naming.load("load")):
        load = scene.values("outfalls", naming.load("load"))
        sized = [(load >= 0, "white", say("sized by load"))]
        _points(scene, page, "outfalls", say("Outfalls"), sized, load)
        labels.append(_Labels("outfalls", [amount(x, naming.load_unit) for x in load], load))
    if scene.has("control_points"):
        found = scene.values("control_points", naming.concentration("conc"))
        times = np.full(len(found), np.nan)
        if scene.has("control_points", naming.plain("exceedance")):
            times = scene.values("control_points", naming.plain("exceedance"))
        kinds = [
            (times > JUST_MEETS, ORANGES[1], say("fails")),
            (times <= JUST_MEETS, BLUES[0], say("meets its standard")),
            (np.isnan(times), GREY, say("dry, or no standard")),
        ]
        _points(scene, page, "control_points", say("Control points"), kinds)
        texts = ["" if np.isnan(x) else amount(x, naming.measured_in) for x in found]
        labels.append(_Labels("control_points", texts, np.nan_to_num(times)))
    return _finished(scene, page, labels, note, _what_reaches_show(scene, naming))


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


def _finished(scene: Scene, page: Map, labels: list[_Labels], *notes: str) -> Figure:
    """Adds the outlines, the labels, the names of places and the notes, and returns the figure."""
    unlabelled = 0
    scene.outlines(page)
    for kind, texts, weight in labels:
        most = MOST_LABELS if len(texts) <= MOST_LABELS else MOST_LABELS // 2
        if kind == "control_points" and len(texts) > 2 * MOST_LABELS:
            most = min(3, (weight > JUST_MEETS).sum())
        rows = np.argsort(-weight, kind="stable")[:most]
        ids = scene.layers[kind]["id"].to_numpy()
        words = [labelled(ids[row], texts[row]) for row in rows]
        style = "italic" if kind == "control_points" else "normal"
        unlabelled += page.label_points(scene.shapes(kind)[rows], words, style=style)
        unlabelled += len(texts) - len(rows)
    name_places(scene, page)
    page.note(
        *notes, say("Some points have no label; the tables have them all.") if unlabelled else ""
    )
    return page.figure

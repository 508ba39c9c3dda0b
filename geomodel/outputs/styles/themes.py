"""What can be mapped, and in which classes: the same for pictures, the report and QGIS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geomodel.core.fields import plan_view
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.outputs.styles import classes
from geomodel.outputs.styles.classes import Classes
from geomodel.outputs.styles.wording import IN_MEDIUM, ThemeWords, Wording
from layers.arrays import Floats
from layers.language import say
from layers.required import required

_WATER = ("reaches", "lakes", "samples", "control_points")
_UNITS = ("catchments", "reaches", "units")
_OWN_LAYERS = {"cut": ("districts",), "capacity": ("outfalls",)}

Classify = Classes | Callable[[Floats], Classes]


@dataclass(frozen=True)
class Theme:
    """A quantity that can be mapped: where its values are, and how they are classed."""

    wording: Callable[[], Wording]  # called late, once the language is known
    column: str
    field: str  # of a bay
    classify: Classify
    kinds: tuple[str, ...]  # the layers that it colours; the first that can sets the classes

    @property
    def name(self) -> str:
        """What a list of themes calls it."""
        return self.wording().name

    @property
    def legend(self) -> str:
        """The title of its legend, with the unit."""
        return self.wording().legend

    @property
    def blank(self) -> str:
        """Why a place may have no value."""
        return self.wording().blank

    def layers(self, results: ResultSet) -> list[str]:
        """Returns the names of the layers that have the column and any shapes to colour."""
        return [
            kind
            for kind in self.kinds
            if self.column in (layer := results.layers.get(kind, ()))
            and not layer.geometry.array.isna().all()
        ]

    def in_bay(self, results: ResultSet) -> bool:
        """Returns whether the bay has a field of this quantity."""
        return results.fields is not None and self.field in results.fields

    def applies(self, results: ResultSet) -> bool:
        """Returns whether the results have this quantity, in a layer or in the bay."""
        return self.in_bay(results) or bool(self.layers(results))

    def cells(self, results: ResultSet) -> Floats:
        """Returns the values of the bay's cells, (rows, columns), each in its worst season."""
        field = plan_view(required(results.fields), self.field)
        worst = np.fmin if self.column in results.minima else np.fmax
        return worst.reduce(field.values) if field.ndim == 3 else field.values

    def values(self, results: ResultSet) -> Floats:
        """Returns the values that set the classes, as one flat array.

        They are those of the first layer, and of the bay's wet cells. Beside a bay, no layer but
        the reaches counts.
        """
        parts = [np.zeros(0)]
        in_bay = self.in_bay(results)
        for kind in self.layers(results)[:1]:
            if kind == "reaches" or not in_bay:
                parts.append(results.layers[kind][self.column].to_numpy(float, na_value=np.nan))
        if in_bay and results.fields is not None:
            depth = results.fields["depth"].values
            in_any_season = np.fmax.reduce(depth) if depth.ndim == 3 else depth
            parts.append(self.cells(results)[~np.isnan(in_any_season)])
        return np.concatenate(parts)

    def classes(self, *results: ResultSet) -> Classes:
        """Returns the theme's fixed classes, or else ones that suit all of the `results`."""
        if isinstance(self.classify, Classes):
            return self.classify
        return self.classify(np.concatenate([self.values(each) for each in results]))


def _siting() -> Wording:
    return Wording(
        say("Room for the discharge"),
        say("How much of it the water can take"),
        say("excluded, dry, or no limit"),
    )


SITING = Theme(_siting, "siting_times", "", classes.FITS, ("reaches",))
SITES = Theme(_siting, "times", "", classes.FITS, ("sites",))


def themes_of(results: ResultSet, naming: PollutantVariables) -> dict[str, Theme]:
    """Returns all the themes that a pollutant could have, by key, the most telling first."""
    totals = results.summary["pollutants"][naming.pollutant]
    words = ThemeWords(results, naming)
    found = {}
    in_media = "amount_kg" in totals

    def add(key: str, wording: Callable[[], Wording], classify: Classify, column: str = "") -> None:
        kinds = _OWN_LAYERS.get(key, _UNITS if in_media else _WATER)
        field = naming.plain(f"bay_{key}")
        found[key] = Theme(wording, column or naming.plain(key), field, classify, kinds)

    add("exceedance", words.exceedance, classes.EXCEEDANCE)
    change = partial(classes.rise_and_fall, rise_is_bad=naming.sign > 0)
    if in_media:
        for medium in IN_MEDIUM:
            add(medium, partial(words.medium, medium), classes.amounts, naming.medium(medium))
        column = naming.with_unit("water_change", CUSTOMARY["water"])
        add("conc_change", words.change, change, column)
        if "bay_highest_mg_l" in totals:
            add("conc", words.concentration, classes.amounts, naming.concentration("conc"))
    else:
        add("conc", words.concentration, classes.amounts, naming.concentration("conc"))
        add("conc_change", words.change, change, naming.concentration("conc_change"))
    add("headroom", words.headroom, classes.room_and_deficit, naming.load("headroom"))
    add("fail_share", words.fail_share, classes.HOW_OFTEN)
    add("fail_probability", words.fail_probability, classes.HOW_OFTEN)
    add("hazard_index", words.hazard_index, classes.HAZARD)
    for key in totals.get("criteria_mg_l", ()):
        risks = classes.risk_classes(results.summary["risk"]["classes"])
        add(f"rq_{key}", partial(words.risk, key), risks)
    add("capacity", words.capacity, classes.OVER_CAPACITY, naming.load("remaining"))
    add("cut", words.cut, classes.cut_and_room, naming.load("remaining"))
    return found | _of_prediction(results, naming, words)


def _of_prediction(
    results: ResultSet, naming: PollutantVariables, words: ThemeWords
) -> dict[str, Theme]:
    """Returns the themes of the stations' residuals, and of what the land gives."""
    column = naming.plain("observed_over_left_out")
    is_left_out = column in results.layers.get("control_points", ())
    if not is_left_out:
        column = naming.plain("observed_over_modelled")
    residual = partial(words.residual, is_left_out=is_left_out)

    def of_land(wording: Callable[[], Wording], column: str, classify: Classify) -> Theme:
        return Theme(wording, column, "", classify, ("catchments",))

    unit = naming.yield_unit
    return {
        "residual": Theme(residual, column, "", classes.RESIDUAL, ("control_points",)),
        "yield": of_land(words.land_yield, naming.with_unit("yield", unit), classes.amounts),
        "arriving_share": of_land(
            words.arriving_share, naming.plain("arriving_share"), classes.shares
        ),
        "arriving_yield": of_land(
            words.arriving_yield, naming.with_unit("arriving_yield", unit), classes.amounts
        ),
    }

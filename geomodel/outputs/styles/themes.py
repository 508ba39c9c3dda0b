"""What can be mapped, and in which classes: the same for pictures, the report and QGIS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from geomodel.core.fields import plan_view
from geomodel.core.result_set import ResultSet
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.outputs.styles import classes
from geomodel.outputs.styles.classes import Classes
from geomodel.outputs.words.unknowns import has_unknowns
from layers.arrays import Floats
from layers.required import required

_WATER = ("reaches", "lakes", "samples", "control_points")
_UNITS = ("catchments", "reaches", "units")
_OWN_LAYERS = {"cut": ("districts",), "capacity": ("outfalls",)}


@dataclass(frozen=True)
class Theme:
    """A quantity that can be mapped: where its values are, and how they are classed."""

    name: str
    legend: str
    column: str
    field: str  # of a bay
    classify: Classes | Callable[[Floats], Classes]
    kinds: tuple[str, ...]  # the layers that it colours; the first that can sets the classes
    blank: str = "dry, or no limit"

    def layers(self, results: ResultSet) -> list[str]:
        """Returns the names of the layers that have the column and any shapes to colour."""
        return [
            kind
            for kind in self.kinds
            if self.column in (layer := results.layers.get(kind, ()))
            and not shapely.is_missing(layer.geometry.to_numpy()).all()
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


SITING = Theme(
    "Room for the discharge",
    "The water can take",
    "siting_times",
    "",
    classes.FITS,
    ("reaches",),
    "excluded, dry, or no limit",
)
SITES = Theme(SITING.name, SITING.legend, "times", "", classes.FITS, ("sites",), SITING.blank)


def themes_of(results: ResultSet, naming: PollutantVariables) -> dict[str, Theme]:
    """Returns all the themes that a pollutant could have, by key, the most telling first."""
    totals = results.summary["pollutants"][naming.pollutant]
    found = {}
    in_media = "amount_kg" in totals

    def add(
        key: str, name: str, legend: str, column: str, classify: object, blank: str = ""
    ) -> None:
        kinds = _OWN_LAYERS.get(key, _UNITS if in_media else _WATER)
        blank = "none there, or no limit" if in_media else blank or Theme.blank
        if key.startswith(("exceedance", "fail_", "rq_")) and has_unknowns(results, naming):
            blank = f"unknown, {blank}"
        field = naming.plain(f"bay_{key}")
        column = column or naming.plain(key)
        found[key] = Theme(name, legend.strip(), column, field, classify, kinds, blank)  # type: ignore[arg-type]

    meaning = "Minimum ÷ concentration" if naming.sign < 0 else "Concentration ÷ standard"
    blank = f"{'mixing zone' if 'bay' in results.layers else 'dry'}, or no standard"
    add("exceedance", "Against the standard", meaning, "", classes.EXCEEDANCE, blank)
    change = partial(classes.rise_and_fall, rise_is_bad=naming.sign > 0)
    if in_media:
        for medium in ("water", "sediment", "soil", "air", "fish"):
            unit = f"{CUSTOMARY[medium]} {naming.indicator}"
            add(
                medium,
                f"In {medium}",
                f"Concentration, {unit}",
                naming.medium(medium),
                classes.amounts,
            )
        column = naming.with_unit("water_change", CUSTOMARY["water"])
        add("conc_change", "Change in water", f"Change, {CUSTOMARY['water']}", column, change)
        if "bay_highest_mg_l" in totals:
            legend = f"Concentration, {naming.measured_in}"
            add("conc", "In the bay", legend, naming.concentration("conc"), classes.amounts)
    else:
        unit = naming.measured_in
        column = naming.concentration("conc_change")
        add(
            "conc",
            "Concentration",
            f"Concentration, {unit}",
            naming.concentration("conc"),
            classes.amounts,
            "dry",
        )
        add("conc_change", "Change in concentration", f"Change, {unit}", column, change, "dry")
    legend = f"Headroom {'in water' if in_media else 'for one new outfall'}, {naming.load_unit}"
    add(
        "headroom",
        "Room for a new outfall",
        legend,
        naming.load("headroom"),
        classes.room_and_deficit,
        "not tried, or " * ("bay_untried_cells" in totals) + "no control limits it",
    )
    add("fail_share", "How often it fails", "Share of the time", "", classes.HOW_OFTEN)
    add("fail_probability", "Chance of failing", "Share of the draws", "", classes.HOW_OFTEN)
    add("hazard_index", "Risk to people", "Hazard index", "", classes.HAZARD)
    for key in totals.get("criteria_mg_l", ()):
        risks = classes.risk_classes(results.summary["risk"]["classes"])
        add(f"rq_{key}", f"Risk against {key}", "Risk quotient", "", risks)
    add(
        "capacity",
        "Outfalls over their capacity",
        "Outfalls",
        naming.load("remaining"),
        classes.OVER_CAPACITY,
        "no control limits it",
    )
    cut = partial(classes.room_and_deficit, short="cut")
    legend = f"Capacity less load, {naming.load_unit}"
    add(
        "cut",
        "Each district's cut",
        legend,
        naming.load("remaining"),
        cut,
        "no source with a capacity",
    )
    return found | _of_prediction(results, naming)


def _of_prediction(results: ResultSet, naming: PollutantVariables) -> dict[str, Theme]:
    """Returns the themes of the stations' residuals, and of what the land gives."""
    column = naming.plain("observed_over_left_out")
    legend = "Measured ÷ predicted when left out"
    if column not in results.layers.get("control_points", ()):
        column = naming.plain("observed_over_modelled")
        legend = "Measured ÷ modelled"
    at = ("control_points",)
    unit = naming.yield_unit
    water = results.summary.get("yields", {}).get("to")
    of_land = partial(Theme, field="", kinds=("catchments",), blank="no area")
    return {
        "residual": Theme("Residuals", legend, column, "", classes.RESIDUAL, at, "not compared"),
        "yield": of_land(
            name="Yield",
            legend=f"Load from land, {unit}",
            column=naming.with_unit("yield", unit),
            classify=classes.amounts,
        ),
        "arriving_share": of_land(
            name="Share that arrives",
            legend=f"Share that reaches {water}",
            column=naming.plain("arriving_share"),
            classify=classes.shares,
        ),
        "arriving_yield": of_land(
            name="Yield that arrives",
            legend=f"Load that reaches {water}, {unit}",
            column=naming.with_unit("arriving_yield", unit),
            classify=classes.amounts,
        ),
    }

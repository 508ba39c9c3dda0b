"""What each theme is called, in the current language."""

from __future__ import annotations

from typing import NamedTuple

from geomodel.core.result_set import ResultSet
from geomodel.core.terms import threshold_in_words
from geomodel.core.variables import CUSTOMARY, PollutantVariables
from geomodel.outputs.words.unknowns import has_unknowns
from layers.language import marked, say
from layers.names import shortened

IN_MEDIUM = {
    "water": marked("In water"),
    "sediment": marked("In sediment"),
    "soil": marked("In soil"),
    "air": marked("In air"),
    "fish": marked("In fish"),
}


class Wording(NamedTuple):
    """A theme's name, the title of its legend, and why a place may have no value."""

    name: str
    legend: str
    blank: str


def concentration_in(unit: str) -> str:
    """Returns the title of an axis or a legend of concentrations."""
    return say("Concentration, {unit}", unit=unit.replace("/m3", "/m³").strip())


class ThemeWords:
    """The wording of one pollutant's themes. Each method is that of one theme."""

    def __init__(self, results: ResultSet, naming: PollutantVariables) -> None:
        self._results = results
        self._naming = naming
        self._totals = results.summary["pollutants"][naming.pollutant]
        self._in_media = "amount_kg" in self._totals

    def _blank(self, in_water: str = "") -> str:
        if self._in_media:
            return say("none there, or no limit")
        return in_water or say("dry, or no limit")

    def _unjudged(self, in_water: str = "") -> str:
        """Returns why a place may have no verdict, which a non-detect can leave unknown."""
        if has_unknowns(self._results, self._naming):
            return say("unknown, {other_reasons}", other_reasons=self._blank(in_water))
        return self._blank(in_water)

    def exceedance(self) -> Wording:
        """The concentration against the standard."""
        is_minimum = self._naming.sign < 0
        legend = say("Minimum ÷ concentration") if is_minimum else say("Concentration ÷ standard")
        has_bay = "bay" in self._results.layers
        blank = say("mixing zone, or no standard") if has_bay else say("dry, or no standard")
        return Wording(say("Against the standard"), legend, self._unjudged(blank))

    def medium(self, medium: str) -> Wording:
        """The concentration in one of `IN_MEDIUM`."""
        legend = concentration_in(f"{CUSTOMARY[medium]} {self._naming.indicator}")
        return Wording(say(IN_MEDIUM[medium]), legend, self._blank())

    def concentration(self) -> Wording:
        """The concentration in rivers, lakes and the bay."""
        name = say("In the bay") if self._in_media else say("Concentration")
        return Wording(name, concentration_in(self._naming.measured_in), self._blank(say("dry")))

    def change(self) -> Wording:
        """What a scenario does to the concentration."""
        name = say("Change in water") if self._in_media else say("Change in concentration")
        unit = CUSTOMARY["water"] if self._in_media else self._naming.measured_in
        return Wording(name, say("Change, {unit}", unit=unit), self._blank(say("dry")))

    def headroom(self) -> Wording:
        """The load that one more outfall could bring."""
        legend = say("Room for one new outfall, {unit}", unit=self._naming.load_unit)
        if self._in_media:
            legend = say("Room for more load to water, {unit}", unit=self._naming.load_unit)
        blank = say("no standard limits it")
        if "bay_untried_cells" in self._totals:
            blank = say("not computed, or no standard limits it")
        return Wording(say("Room for a new outfall"), legend, self._blank(blank))

    def fail_share(self) -> Wording:
        """The share of the time for which the standard fails."""
        return Wording(say("How often it fails"), say("Share of the time"), self._unjudged())

    def fail_probability(self) -> Wording:
        """The chance that the standard fails."""
        return Wording(say("Chance of failing"), say("Chance of failing"), self._unjudged())

    def hazard_index(self) -> Wording:
        """The dose that people take in, over the safe dose."""
        return Wording(say("Risk to people"), say("Hazard index"), self._blank())

    def risk(self, key: str) -> Wording:
        """The risk quotient against one of the pollutant's `criteria`."""
        name = say("Risk against {threshold}", threshold=threshold_in_words(key))
        return Wording(name, say("Risk quotient"), self._unjudged())

    def capacity(self) -> Wording:
        """Whether each outfall is within its capacity."""
        blank = self._blank(say("no standard limits it"))
        return Wording(say("Outfalls over their capacity"), say("Outfalls"), blank)

    def cut(self) -> Wording:
        """The cut that each district needs."""
        legend = say("Cut needed, {unit}", unit=self._naming.load_unit)
        blank = self._blank(say("no source with a capacity"))
        return Wording(say("Each district's cut"), legend, blank)

    def residual(self, *, is_left_out: bool) -> Wording:
        """What was measured at each station, over the model's value."""
        legend = say("Measured ÷ modelled")
        if is_left_out:
            legend = say("Measured ÷ predicted without that station")
        return Wording(say("Model against measurements"), legend, say("not compared"))

    def land_yield(self) -> Wording:
        """The load from each hectare."""
        legend = say("Load from land, {unit}", unit=self._naming.yield_unit)
        return Wording(say("Load per hectare"), legend, say("no area"))

    def arriving_share(self) -> Wording:
        """The share of each catchment's load that arrives."""
        legend = say("Share that reaches {water}", water=self._receiving_water())
        return Wording(say("Share that arrives"), legend, say("no area"))

    def arriving_yield(self) -> Wording:
        """The load from each hectare that arrives."""
        legend = say(
            "Load that reaches {water}, {unit}",
            water=self._receiving_water(),
            unit=self._naming.yield_unit,
        )
        return Wording(say("Load per hectare that arrives"), legend, say("no area"))

    def _receiving_water(self) -> str:
        water = self._results.summary.get("yields", {}).get("to", "the outlets")
        return say("the outlets") if water == "the outlets" else shortened(water, 48)

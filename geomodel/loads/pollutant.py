"""One pollutant's loads and limits, whatever water they meet."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geomodel.allocation.sources import Parties, Sources, Treatment
from geomodel.core.variables import PollutantVariables
from geomodel.core.vocabulary import TREATMENT_RULES
from geomodel.loads.corrections import Corrections
from geomodel.loads.criterion import Criterion
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.ledger import LoadInventory
from geomodel.loads.measures import Land, Removal, options_of, removal_of, with_measures_in_place
from geomodel.loads.pattern import Rescaling
from geomodel.loads.treatment import Upgrades, read_upgrades, treatment_of, with_land
from geomodel.study import schema
from geomodel.study.edits import without_closed
from geomodel.study.groups import is_limited
from geomodel.study.inputs import Inputs
from layers import units
from layers.arrays import Floats, ratio
from layers.layer import Layer
from layers.quantities import Column, Quantity


@dataclass(frozen=True, eq=False)
class Pollutant:
    """One pollutant's loads and standards, in SI units and the order of the user's rows.

    Concentrations are of what dischargers report, so one of an indicator is multiplied by `ratio`,
    and one of oxygen is negated.
    """

    name: str
    section: schema.PollutantKeys
    ratio: float
    inventory: LoadInventory
    sources: Sources
    standards: dict[str, Floats]  # by kind of layer; NaN where there is none
    given: dict[str, Floats]  # capacities from a table, of outfalls or districts
    upgrades: Upgrades | None
    rescaling: Rescaling | None = None  # if its loads are not those of its inventory
    removal: Removal | None = None  # of each option of the study's measures
    # If its standard is more than a plain limit. `standards` are then the strictest of them.
    criteria: tuple[Criterion, ...] = ()
    judged_by: Criterion | None = None  # if `standards` are those of one criterion
    corrections: Corrections | None = None  # which its loads have in them

    @property
    def loads(self) -> Floats:
        """Each source's mean load, kg/s."""
        return self.sources.present

    @property
    def variables(self) -> PollutantVariables:
        """The names and units of its results."""
        section = self.section
        return PollutantVariables(
            pollutant=self.name,
            title=section.title or self.name,
            load_unit=section.load_unit,
            concentration_unit=section.concentration_unit,
            indicator=section.indicator.name if section.indicator else "",
            ratio=self.ratio,
            sign=section.sign,
        )

    def under(self, criterion: Criterion | None) -> Pollutant:
        """Returns it with one of its criteria as its only standard, or with no standard."""
        if criterion is not None:
            section = criterion.section
            standards = criterion.standards
        else:
            section = self.section.with_standards(None, None)
            standards = {kind: values * np.nan for kind, values in self.standards.items()}
        return replace(self, section=section, standards=standards, criteria=(), judged_by=criterion)

    @property
    def key_of_standards(self) -> tuple[object, ...]:
        """What tells its standards from others, for whatever is computed from them once."""
        return self.name, self.judged_by, self.section.has_standard

    def with_loads(self, loads: Floats) -> Pollutant:
        """Returns it with other mean loads (kg/s), which keep today's patterns in time."""
        now = self.loads
        if np.array_equal(loads, now):
            return self
        old = self.rescaling or Rescaling(np.ones(len(now)), np.zeros(len(now)))
        factor = np.divide(loads, now, out=(loads == now) * 1.0, where=now != 0)
        rescaling = Rescaling(old.scale * factor, old.added * factor + loads * (now == 0))
        return replace(self, sources=replace(self.sources, present=loads), rescaling=rescaling)

    def in_season(self, loads: Floats) -> Pollutant:
        """Returns it as it is, but measured by its mean `loads` (kg/s) in a part of the year."""
        factors = ratio(loads, self.loads, 1.0)
        factors[np.abs(factors - 1) < 1e-12] = 1.0
        factors[factors < 1e-12] = 0.0
        if (factors == 1).all():
            return self
        unchanged = Rescaling(np.ones(len(loads)), np.zeros(len(loads)))
        return replace(self, sources=self.sources.scaled(factors), rescaling=unchanged)

    def in_year(self, year: int) -> Pollutant:
        """Returns it with the loads of a planning year."""
        inventory = self.inventory.in_year(year)
        sources = replace(self.sources, present=inventory.of_sources())
        return replace(self, inventory=inventory, sources=sources)

    def by_month(self, versions: list[Pollutant]) -> Pollutant:
        """Returns it with the loads of one of twelve versions of it in each month."""
        unchanged = Rescaling(np.ones(len(self.loads)), np.zeros(len(self.loads)))
        each = [version.rescaling or unchanged for version in versions]
        scale = np.array([month.scale for month in each])
        return replace(self, rescaling=Rescaling(scale, np.array([month.added for month in each])))

    @property
    def is_discharged(self) -> bool:
        """Whether its loads are such as could be limited."""
        section = self.section
        return section.sign > 0 and not (
            section.mixture or (section.measures and not section.pools)
        )

    @property
    def failing(self) -> str:
        """The words for a breach in a message, such as "nh3 over its standard"."""
        return f"{self.name} {'under' if self.section.sign < 0 else 'over'} its standard"


def read_pollutant(
    name: str,
    inputs: Inputs,
    dischargers: Dischargers,
    inventory: LoadInventory,
    standards: dict[str, Floats],
    criteria: tuple[Criterion, ...],
    indicator: float,
    land: Land,
) -> Pollutant:
    """Returns a pollutant with the bounds, weights and treatment of its sources.

    `standards` (kg/m³), and those of the `criteria`, are multiplied by the `indicator` ratio.
    """
    section = inputs.settings.pollutants[name]
    rules = inputs.settings.capacity
    removal = None
    if land.measures:
        removal = removal_of(name, inputs, land.measures, inventory, dischargers.first_catchment)
        inventory = with_measures_in_place(inventory, land.measures, removal)
    present = inventory.of_sources()
    upgrades = None
    lower, upper = _bounds(name, section, dischargers, present)
    if rules.uncut:
        uncut = land.uses.numbers(rules.uncut, "[capacity] uncut")
        natural = inventory.of_uses(len(land.uses.names))[:, uncut].sum(axis=1)
        if section.min_diffuse and section.min_diffuse.measure == units.RATIO:
            natural = natural + lower * ratio(present - natural, present, 0.0)  # of the other uses
        lower = np.maximum(lower, np.minimum(natural, upper))
    sources = Sources(present, lower, upper)
    if is_limited(inputs.settings, name) and not section.given_capacity:
        sources = _with_weights(name, inputs, dischargers, inventory, sources)
        if land.measures and removal and inputs.settings.has_costed_measures(name):
            sources = replace(sources, land=options_of(land.measures, removal, len(present)))
        if section.treatment and TREATMENT_RULES & set(rules.rules):
            table = inputs.table(section.treatment, "row")
            scenario = inputs.settings.provenance.scenario
            table = without_closed(table, section.treatment.outfall, scenario)
            upgrades = read_upgrades(section.treatment, table, dischargers, present)
            chosen = dischargers.is_outfall | rules.diffuse
            treatment = treatment_of(name, upgrades, dischargers, sources, chosen)
            sources = replace(sources, treatment=treatment)
        if sources.land is not None:
            treatment = with_land(
                sources.treatment or Treatment.none(present), sources.land, present
            )
            sources = replace(sources, treatment=treatment)
    given = _given_capacity(inputs, section, indicator)

    def as_reported(limits: dict[str, Floats]) -> dict[str, Floats]:
        return {kind: values * indicator for kind, values in limits.items()}

    criteria = tuple(replace(each, standards=as_reported(each.standards)) for each in criteria)
    standards = as_reported(standards)
    found = Pollutant(name, section, indicator, inventory, sources, standards, given, upgrades)
    return replace(found, removal=removal, criteria=criteria)


def _as_load(layer: Layer, quantity: Quantity | None, present: Floats, *, needed: bool) -> Floats:
    """Returns each row's load (kg/s), given as such or as a share of `present`, or else NaN."""
    if quantity is None:
        return np.full(len(layer), np.nan)
    scale = present if quantity.measure == units.RATIO else 1.0
    return layer.values(quantity, needed=needed) * scale


def _bounds(
    name: str, section: schema.PollutantKeys, dischargers: Dischargers, present: Floats
) -> tuple[Floats, Floats]:
    """Returns each source's least and greatest load, kg/s.

    Land gets no more than it gives now, unless `max_diffuse` says so.
    """
    lower = np.zeros(len(present))
    upper = np.where(dischargers.is_outfall, np.inf, present)
    for kind, layer, at in dischargers.parts():
        keys = ("min_load", "max_load") if kind == "outfalls" else ("min_diffuse", "max_diffuse")
        for key, bound in zip(keys, (lower, upper), strict=True):
            given = _as_load(layer, getattr(section, key), present[at], needed=False)
            if getattr(section, key) and not layer.findings.errors:
                what = f"no `{key}` for {name}, so the default bound"
                layer.warn(np.isnan(given) & ~layer.generated, what)
            bound[at] = np.where(np.isnan(given), bound[at], given)
        what = f"a `{keys[0]}` above its `{keys[1]}` for {name}"
        layer.refuse(lower[at] > upper[at] * (1 + 1e-12), what, "Correct one")
    return lower, np.maximum(lower, upper)


def _with_weights(
    name: str, inputs: Inputs, dischargers: Dischargers, inventory: LoadInventory, sources: Sources
) -> Sources:
    """Returns the sources with the flows, weights, base loads and parties that rules share by."""
    section = inputs.settings.capacity
    count = len(dischargers)
    present = sources.present
    given = section.weight and section.weight.of(name)
    chosen = dischargers.is_outfall | section.diffuse
    weight = present.copy() if given == "load" else np.ones(count)
    base = np.zeros(count)
    for _, layer, at in dischargers.parts(diffuse=section.diffuse):
        if section.base:
            base[at] = np.nan_to_num(
                _as_load(layer, section.base.of(name), present[at], needed=True)
            )
        if isinstance(given, Column) and section.among == "sources":
            weight[at] = np.nan_to_num(values := layer.values(given))
            layer.warn(np.isnan(values) & layer.generated, "no weight, so a weight of zero")
    parties = Parties(sparse.eye_array(count, format="csr"), weight)
    if section.among == "districts":
        districts = inputs["districts"]
        shares = inventory.shares
        of_districts = shares @ (present * chosen) if given == "load" else np.ones(len(districts))
        parties = Parties(
            shares, districts.values(given) if isinstance(given, Column) else of_districts
        )
        # A district's weight goes to its sources by their present loads, or equally.
        load, number = (shares @ (values * chosen) for values in (present, np.ones(count)))
        weight = present * (ratio(parties.weight, load, 0.0) @ shares)
        weight += ratio(parties.weight * (load == 0), number, 0.0) @ shares
    flow = np.pad(np.zeros(0) if dischargers.effluent is None else dischargers.effluent, (0, count))
    return replace(
        sources,
        flow=flow[:count],
        weight=weight if given or section.among == "districts" else None,
        base=base,
        parties=parties,
    )


def _given_capacity(
    inputs: Inputs, section: schema.PollutantKeys, indicator: float
) -> dict[str, Floats]:
    """Returns any `given_capacity` (kg/s), under the kind of layer that holds it."""
    quantity = section.given_capacity
    if quantity is None:
        return {}
    kinds = [kind for kind in ("outfalls", "districts") if kind in inputs]
    holding = [
        k for k in kinds if isinstance(quantity, Column) and inputs[k].has_column(quantity.name)
    ]
    kind = (holding or kinds)[0]
    return {kind: inputs[kind].values(quantity) * (1.0 if section.capacity else indicator)}

"""Read a river in two steps: its layers first, and its water once the loads are known."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from catchments.basin import Basin
from catchments.lakes import Lakes
from catchments.overlay import crossings
from geomodel.domains.river import plausibility
from geomodel.domains.river.assembly import assemble
from geomodel.domains.river.channels import Channels, read_channels, read_lakes
from geomodel.domains.river.flows import Flows, read_flows
from geomodel.domains.river.generated import add_generated_points
from geomodel.domains.river.hydraulics.flowing import flowing
from geomodel.domains.river.hydraulics.resolution import lay_waterway
from geomodel.domains.river.hydraulics.survey import read_survey
from geomodel.domains.river.hydraulics.waterway import Waterway
from geomodel.domains.river.included import warn_of_unknown_effluent
from geomodel.domains.river.regions import Regions, catchment_regions, polygon_regions
from geomodel.domains.river.river import River, fill_river, lay_out
from geomodel.loads.dischargers import Dischargers
from geomodel.loads.pollutant import Pollutant
from geomodel.study.inputs import Inputs
from geomodel.study.varying import uses
from layers.arrays import Floats, Mask
from layers.required import required

if TYPE_CHECKING:
    import networkx as nx


@dataclass(eq=False)
class RiverParts:
    """Whatever could be read of a river; the faults of the rest are on record."""

    basin: Basin | None = None
    lakes: Lakes | None = None
    flows: Flows | None = None
    channels: Channels | None = None

    def in_lake(self) -> dict[str, Mask]:
        """Returns by layer which reaches and points lie in a lake; nothing if that is not known."""
        if self.basin is None or self.lakes is None:
            return {}
        reaches = self.lakes.of_reach >= 0
        return {"reaches": reaches} | {
            k: reaches[p.reach] & (p.reach >= 0) for k, p in self.basin.points.items()
        }


@dataclass(frozen=True, eq=False)
class RiverStudy:
    """A river that has been read whole, with the regions that it runs through."""

    river: River  # with its mean flows
    regions: dict[str, Regions]
    drained: Floats  # m² above each reach
    waterway: Waterway | None = None  # if its flow is computed

    @property
    def width(self) -> int:
        """About how many values one step of it takes."""
        return self.waterway.width if self.waterway else self.river.segments.count

    def as_given(self, inputs: Inputs, added: Floats | float = 0.0) -> River:
        """Returns the river with the water that the study gives it at the inputs' steps.

        `added` is more effluent in each segment, m³/s.
        """
        river = fill_river(self.river, inputs, read_flows(inputs, self.river.basin), added)
        inputs.findings.raise_errors()
        return river

    def at(self, inputs: Inputs, *, dynamic: bool = False, added: Floats | None = None) -> River:
        """Returns `as_given`, with its flow computed if the study asks for that."""
        if inputs.is_mean and added is None:
            return self.river
        river = self.as_given(inputs, 0.0 if added is None else added)
        return flowing(self.waterway, inputs, river, dynamic=dynamic) if self.waterway else river


def start_river(inputs: Inputs, graph: nx.DiGraph | None) -> RiverParts:
    """Reads a river's layers, lakes, flows and channels, and records any faults."""
    findings = inputs.findings
    parts = RiverParts()
    with findings.attempt():
        parts.basin = basin = assemble(inputs, graph)
        with findings.attempt():
            parts.lakes = read_lakes(inputs, basin)
        parts.flows = read_flows(inputs, basin)
        if not findings.errors:
            add_generated_points(inputs, basin, parts.flows.flow)
    with findings.attempt():
        parts.channels = read_channels(inputs)
    with findings.attempt():
        for use in uses(inputs):
            if use.kind in ("reaches", "intakes") and use.name != "runoff":
                inputs.values(use.kind, use.quantity, needed=use.needed and not use.derived)
    return parts


def finish_river(
    inputs: Inputs,
    parts: RiverParts,
    dischargers: Dischargers,
    pollutants: list[Pollutant],
    coastal: Mask | bool,
) -> RiverStudy:
    """Cuts the river into segments, fills them with water, and warns of implausible values.

    `coastal` marks the catchments that drain straight to a bay.
    """
    basin = required(parts.basin)
    flows = required(parts.flows)
    effluent = dischargers.effluent
    channels = required(parts.channels)
    handbook = inputs.settings.zone_capacity
    kinds = ["districts", "zones"] if handbook and handbook.of == "zones" else ["districts"]
    kinds += [kind for table in inputs.settings.feature_tables for kind in table.borders]
    borders = {k: inputs[k] for k in kinds if k in inputs and inputs[k].geometry is not None}
    cuts = [crossings(basin, polygons) for polygons in borders.values()]
    survey = read_survey(inputs, basin, channels.length)
    cuts.append((survey.reach, survey.position))
    river = fill_river(lay_out(basin, required(parts.lakes), channels.length, cuts), inputs, flows)
    warn_of_unknown_effluent(inputs)
    plausibility.check_network(inputs, basin, flows)
    plausibility.check_water(inputs, channels, flows, effluent)
    at_outfalls = np.append(river.water.flow, np.nan)[river.outfall_segment]
    for pollutant in pollutants:
        plausibility.check_pollutant(inputs, pollutant, effluent, at_outfalls)
    inputs.findings.raise_errors()
    waterway = None
    if inputs.settings.hydraulics:
        waterway = lay_waterway(inputs, river, survey)
        river = flowing(waterway, inputs, river)
    regions = {kind: polygon_regions(river, layer) for kind, layer in borders.items()}
    if basin.catchments is not None:
        regions["catchments"] = catchment_regions(river)
        loaded = np.any([p.loads[dischargers.first_catchment :] > 0 for p in pollutants], axis=0)
        what = "no reach to drain to, so its diffuse load enters no river"
        basin.catchments.layer.warn(
            loaded & (basin.catchments.reach < 0) & np.logical_not(coastal), what
        )
    return RiverStudy(river, regions, flows.drained, waterway)

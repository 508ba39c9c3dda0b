"""Another model's output, set on the bay's grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.bays.model_output import ModelOutput, read_output
from catchments.bays.regridding import Scattered
from geomodel.domains.bay.fields import report_gap
from geomodel.domains.bay.shore import Shore
from geomodel.study.bay import CurrentsKeys
from geomodel.study.inputs import Inputs
from layers import netcdf
from layers.arrays import Floats, Ints, Mask
from layers.geodesy import transformer
from layers.numbers import rounded
from layers.problems import Problem, counted, refusal
from layers.required import required

_SHALLOW = 0.5  # of the mean depth, above which a model's levels are those of the surface


class OtherModel(NamedTuple):
    """Its means, and the way from its cells to the nodes."""

    means: ModelOutput
    used: Ints  # its cells
    spread: Scattered
    covered: Mask  # the nodes that are near enough to those
    scalars: dict[str, Floats]  # at the nodes

    def at_nodes(self, values: Floats) -> Floats:
        """Returns nodes × …, from its cells × …; zero where it has no water."""
        return (self.spread(values[self.used]).T * self.covered).T

    @property
    def gaps(self) -> list[str]:
        """In words, its steps that have no currents, and its cells that have none at times."""
        steps = f"has {counted(self.means.empty_steps, 'time step')} with no currents"
        cells = "has cells that lack currents at some steps"
        return [steps] * bool(self.means.empty_steps) + [cells] * self.means.has_gaps


def read_other_model(
    inputs: Inputs, shore: Shore, section: CurrentsKeys, depth: Floats | None
) -> OtherModel:
    """Reads the means of a file of currents. `depth` is the study's own at the nodes, if any."""
    grid = shore.grid
    warn = inputs.findings.warn
    names = (section.u, section.v) if section.u and section.v else None
    with netcdf.opened(inputs.reader.path(required(section.file)), required(section.file)) as file:
        model = read_output(file, names, section.crs, section.months, section.period)
    xy = np.column_stack(transformer(model.crs, grid.crs).transform(*model.xy.T))
    low = grid.inside.min(axis=0)
    high = grid.inside.max(axis=0)
    apart = np.nan_to_num(np.maximum(low - xy, xy - high).max(axis=1), nan=np.inf)
    usable = np.flatnonzero(model.wet & np.isfinite(apart))
    if len(usable) < 4:
        raise refusal(
            required(section.file), "has currents at fewer than four places", "Check its land mask"
        )
    used = usable[np.argsort(apart[usable], kind="stable")[: 2 * (apart[usable] <= 0).sum() + 100]]
    spread = Scattered(xy[used], grid.inside)
    covered = spread.covered()
    report_gap(
        shore,
        ~covered,
        required(section.file),
        "where the currents are only those that balance the rest",
    )
    scalars = {}
    for name, values in model.scalars.items():
        known = used[np.isfinite(values[used])]
        if len(known):
            scalars[name] = (
                spread if len(known) == len(used) else Scattered(xy[known], grid.inside)
            )(values[known])
    bed = depth if depth is not None else scalars.get("depth", np.zeros(1))
    if model.deepest <= _SHALLOW * np.nanmean(bed):
        levels = f", down to {rounded(model.deepest)} m" if model.deepest else ""
        cause = f"has surface currents only{levels}, which are taken to hold down to the bed"
        warn(
            Problem(
                required(section.file),
                cause,
                "That overstates transport; depth averages are better",
            )
        )
    return OtherModel(model, used, spread, covered, scalars)

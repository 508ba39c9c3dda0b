"""Measured concentrations, and the control point and step that each belongs to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geomodel.study.inputs import Inputs
from layers.arrays import Floats, Ints
from layers.dates import read_dates
from layers.layer import Layer
from layers.problems import refusal
from layers.timeline import DAY


@dataclass(frozen=True, eq=False)
class Samples:
    layer: Layer
    point: Ints  # -1 for one that is at no control point
    step: Ints  # -1 for one outside the study's steps
    values: dict[str, Floats]  # by pollutant, kg/m³; NaN where it was not measured

    def rows(self, name: str) -> Ints:
        """Those that the model can be compared with."""
        values = self.values.get(name, np.full(len(self.layer), np.nan))
        return np.flatnonzero(~np.isnan(values) & (self.point >= 0) & (self.step >= 0))

    def at(self, name: str, point: int) -> tuple[Ints, Floats]:
        rows = self.rows(name)
        rows = rows[self.point[rows] == point]
        return self.step[rows], self.values[name][rows] if len(rows) else np.zeros(0)


def read_samples(inputs: Inputs, ratios: dict[str, float]) -> Samples:
    section, schedule = inputs.settings.samples, inputs.schedule
    assert section is not None
    layer = inputs.table(section.model_copy(update={"id": None, "date": None}), "sample")
    step = np.zeros(len(layer), int)
    if section.date:
        layer = replace(layer, dates=read_dates(layer, section.date, section.date_order))
        if section.period:
            first, last = map(np.datetime64, section.period)
            layer = layer.take((layer.dates >= first) & (layer.dates < last + DAY))
        step = schedule.timeline.holding(layer.dates) if schedule else step[: len(layer)]
    elif schedule:
        raise refusal("[samples]", "`date` is missing", "Add it, to match each with its time step")
    point = np.full(len(layer), -1)
    if "control_points" in inputs and (column := section.control_point or section.id):
        point = inputs["control_points"].rows_of(layer.column(column))
    values = {
        name: layer.optional(pollutant.observed) * ratios[name]
        for name, pollutant in inputs.settings.pollutants.items()
        if pollutant.observed
    }
    measured = ~np.isnan([np.full(len(layer), np.nan), *values.values()]).all(axis=0)
    if "control_points" in inputs:
        what, mend = (
            "no control point, so it is not compared with the model",
            "Check `control_point`",
        )
        layer.warn(measured & (point < 0), what, mend, layer.column(column) if column else None)
    layer.warn(measured & (step < 0), "a date outside the study's steps, so it is not compared")
    return Samples(layer, point, step, values)

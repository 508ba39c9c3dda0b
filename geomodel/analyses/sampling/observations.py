"""Samples as rows that a model's readings can be set beside."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geomodel.core.variables import CUSTOMARY
from geomodel.loads.pollutant import Pollutant
from geomodel.project.project import Project
from layers.arrays import Ints
from layers.ids import take_ids
from layers.text import TEXT
from layers.timeline import DAY, Timeline

_AVERAGED = ["observed", "modelled", "uncorrected", "weight", "variability"]


def observations(project: Project) -> pd.DataFrame:
    """Returns a table of the samples that the model can be read at, in each pollutant's own unit.

    Samples of one place and time are replicates, and are averaged. `row` and `step` say where the
    model is read, which for a `station` in a multimedia model is its unit. The true value lies
    between `least` and `most`, and `below` is the limit of a non-detect.
    """
    samples = project.samples
    if not samples:
        return pd.DataFrame()
    schedule = project.inputs.schedule
    parts = []
    stations = "control_points" if "control_points" in project.inputs else "units"
    if stations == "units" and project.units is None:
        return pd.DataFrame()
    for pollutant, kind, read_at in _read_where(project, samples.point):
        naming = pollutant.variables
        in_media = kind == "units"
        dates = samples.layer.dates
        for (name, medium), measured in samples.measured.items():
            rows = samples.rows(name, medium)
            rows = rows[read_at[rows] >= 0]
            if name != pollutant.name or not len(rows) or not (in_media or medium == "water"):
                continue
            scale = naming.per_si(medium) if in_media else abs(naming.per_kg_m3)
            weight = project.inputs.settings.samples.weight  # type: ignore[union-attr]
            found = {
                "control_point": take_ids(project.layer(stations).ids, samples.point[rows]),
                "date": pd.array(
                    [None] * len(rows) if dates is None else Timeline(dates[rows], DAY).labels,
                    TEXT,
                ),
                "time": pd.array(
                    schedule.timeline.labels[samples.step[rows]]
                    if schedule
                    else [None] * len(rows),
                    TEXT,
                ),
                "pollutant": name,
                "medium": medium,
                "unit": CUSTOMARY[medium] if in_media else naming.concentration_unit,
                "observed": measured.value[rows] * scale,
                "least": measured.least[rows] * scale,
                # A result above its method's range is fitted as that bound.
                "most": np.where(np.isinf(measured.most), measured.value, measured.most)[rows]
                * scale,
                "weight": samples.layer.values(weight)[rows] if weight else 1.0,
                "variability": pollutant.section.variability or np.nan,
                "layer": kind,
                "station": samples.point[rows],
                "row": read_at[rows],
                "step": samples.step[rows],
                "sample": rows if dates is None else dates[rows].astype(int),
            }
            parts.append(pd.DataFrame(found))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True)
    groups = table.groupby(["pollutant", "medium", "station", "sample"], sort=False)
    merged = groups.first().assign(
        observed=groups["observed"].mean(),
        least=groups["least"].mean(),
        most=groups["most"].mean(),
        replicates=groups.size(),
        observed_sd=groups["observed"].std(),
    )
    merged["below"] = merged["most"].where((merged["least"] == 0) & (merged["most"] > 0))
    merged["observed_sd"] = merged["observed_sd"].fillna(merged["variability"] * merged["observed"])
    return merged.reset_index()[
        [*table.columns.drop("sample"), "below", "replicates", "observed_sd"]
    ]


def station_means(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the means of a table of observations, by pollutant, medium and station."""
    numbers = dict.fromkeys(table.columns.intersection(_AVERAGED), "mean")
    groups = table.groupby(["pollutant", "medium", "station"], sort=False)
    return groups.agg(numbers | {"unit": "first", "control_point": "first"}).reset_index()


def _read_where(project: Project, station: Ints) -> Iterator[tuple[Pollutant, str, Ints]]:
    """Yields each pollutant with a layer that it is read in, and each sample's row or -1."""
    for pollutant in project.pollutants:
        units = project.units if project.inputs.settings.in_media(pollutant.name) else None
        if units is None:
            if "control_points" in project.inputs:
                yield pollutant, "control_points", station
            continue
        of_point = units.of_point
        yield pollutant, "units", station if of_point is None else np.append(of_point, -1)[station]
        if project.bay and (placed := project.bay.points.get("control_points")):
            in_bay = np.append(placed.in_bay, False)[station]
            yield pollutant, "control_points", np.where(in_bay, station, -1)

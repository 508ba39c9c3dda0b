"""Headroom that no response gives, by trials with the full model at each place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geomodel.analyses.headroom.headroom_map import HeadroomMap
from geomodel.analyses.replay.new_outfalls import with_margin
from geomodel.analyses.replay.simulation import Replay
from geomodel.analyses.replay.trials import Trials, largest_first, most_trials
from geomodel.core.headroom import Headroom
from geomodel.core.locations import BAY, SEGMENTS, LayerKey, Locations
from geomodel.domains.bay.sites import lattice
from geomodel.loads.new_outfall import NewOutfall
from layers.arrays import Ints, Mask
from layers.problems import Problem
from layers.required import required
from layers.text import TEXT

_PROBE = 0.01  # of all that is discharged today: the first load that is tried
_LEAST_PROBE = 1e-5  # kg/s


def _trials(replay: Replay) -> Trials:
    project = replay.conditions.project
    everywhere = project.inputs.settings.capacity.everywhere
    everywhere |= "control_points" not in project.inputs
    return Trials(Replay(replay.conditions, with_margin(project, replay.group)), everywhere)


def _tried(found: HeadroomMap, trials: Trials, chosen: Ints) -> HeadroomMap:
    """Returns a map with the headroom that trials find at the `chosen` places."""
    group = trials.replay.group
    granted = trials.replay.conditions.project.inputs.settings.capacity.granted_room
    species = found.species
    present = group.loads[group.of(species)].sum() * granted
    known = found.room.load
    probes = np.where(known[chosen] > 0, known[chosen], max(_PROBE * present, _LEAST_PROBE))
    fits = [
        trials.largest(NewOutfall.of_species(found.at.take(place), species, len(group), probe))
        for place, probe in zip(chosen[:, None], probes, strict=True)
    ]
    loads = probes * [fit.times for fit in fits]
    loads = np.where(loads > 0, loads * granted, loads)
    room = Headroom(known.copy(), np.full(len(known), -1), found.room.not_enough.copy())
    room.load[chosen] = np.maximum(loads, -present)
    room.not_enough[chosen] = loads < -present
    limited_by = found.limited_by.astype(TEXT)
    limited_by.iloc[chosen] = pd.array([fit.place for fit in fits], TEXT)
    criterion = None
    if group.has_criteria:
        criterion = _blank(len(known)) if found.criterion is None else found.criterion.copy()
        criterion.iloc[chosen] = pd.array([fit.criterion for fit in fits], TEXT)
    waiting = ~np.isin(np.arange(len(known)), chosen)
    return replace(
        found,
        room=room,
        limited_by=limited_by,
        criterion=criterion,
        untried=found.untried & waiting,
        is_bound=found.is_bound & waiting,
    )


def _blank(count: int) -> pd.Series:
    return pd.Series([None] * count, dtype=TEXT)


def with_trials(found: HeadroomMap, replay: Replay) -> HeadroomMap:
    """Returns a map with trials in place of as many of its bounds as there is time for.

    The other bounds stay where they leave some room. Elsewhere the headroom is not known.
    """
    is_bound = np.broadcast_to(found.is_bound, len(found.at)) & ~np.isnan(found.room.load)
    if not is_bound.any():
        return found
    unknown = is_bound & ~(found.room.load > 0)
    room = Headroom(
        np.where(unknown, np.nan, found.room.load),
        found.room.limited_by,
        ~is_bound & found.room.not_enough,
    )
    found = replace(found, room=room, limited_by=found.limited_by.mask(unknown), untried=unknown)
    others = "Elsewhere it is what fits if the limit held at each step, or blank if that is none"
    chosen = _places(replay, found.key, found.at, is_bound, others)
    return _tried(found, _trials(replay), chosen)


def tried_headroom(replay: Replay) -> Iterator[HeadroomMap]:
    """Yields a map for each discharged species and each layer that a load can enter."""
    group = replay.group
    model = replay.conditions.project.mean.models(group)[0]
    trials = _trials(replay)
    for key, at in model.entry_points().items():
        count = len(at)
        chosen = _places(replay, key, at, np.ones(count, bool))
        is_open = np.logical_and.reduce(
            [case.models(group)[0].is_open(at) for case in replay.cases()]
        )
        none = Headroom(np.full(count, np.nan), np.full(count, -1), np.zeros(count, bool))
        for species in (n for n, each in enumerate(group.members) if each.is_discharged):
            blank = HeadroomMap(species, key, at, none, _blank(count), is_open, untried=True)
            yield _tried(blank, trials, chosen)


def _places(replay: Replay, key: LayerKey, at: Locations, waiting: Mask, others: str = "") -> Ints:
    """Returns the `waiting` locations to try, and warns if those are not all."""
    project = replay.conditions.project
    most = most_trials(replay)
    which = key.layer
    order = np.arange(len(at))
    if key == BAY:
        order = lattice(required(project.bay).shore, max(most, 1))[0]
        which = "cells, spread over the bay"
    elif at.layer == SEGMENTS:
        order = largest_first(replay, at.rows)
        which = "reaches, the largest"
    chosen = order[waiting[order]][: len(order) if key == BAY and most > 2 else most]
    if len(chosen) < waiting.sum():
        names = ", ".join(x.name for x in replay.group.members if x.is_discharged)
        cause = (
            f"headroom for {names} takes trials with the full model, "
            f"and is found for {len(chosen):,} of the {waiting.sum():,} {which}"
        )
        hint = ". ".join(filter(None, [others, "Raise `trials`"]))
        project.inputs.findings.warn(Problem("[capacity]", cause, hint))
    return chosen

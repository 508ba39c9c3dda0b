"""A record's steps in their substeps, with loads and reactions on either side of each.

Concentrations are cells × (species × tracers).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geomodel.transport.columns import look_ahead, look_back, mix, sink
from geomodel.transport.entering import exponentials, gather, spread
from geomodel.transport.substeps import Mesh, Step, assemble, backward, begin, forward
from geomodel.transport.terms import Ledger, Loads, Reactions
from layers.arrays import Floats, Ints, Mask
from layers.compiling import tight

_STEADY = 0.75  # a cell that keeps less of its volume through a step has its faces set by its least


class Steps(NamedTuple):
    """A `FlowField`, with how each of its steps is taken."""

    seconds: Floats
    volume: Floats
    flow: Floats
    mixing: Floats
    openings: Ints
    inflow: Floats
    outflow: Floats
    substeps: Ints
    is_small: Mask  # steps × cells
    per_row: int


class Work(NamedTuple):
    """Room for a row."""

    step: Step
    late: Floats  # the share of each cell's load that enters at the end of a substep
    half: Floats  # what each place's reactions do in half a substep; none if nothing reacts
    squares: Floats
    given: Floats  # these three are like the concentrations
    entering: Floats
    mass: Floats
    ahead: Floats  # so is this in open water

    @classmethod
    def of(cls, mesh: Mesh, loads: Loads, reactions: Reactions, tracers: int) -> Work:
        """Returns that for some `tracers`."""
        cells = len(mesh.plan.order)
        size = reactions.species + 1
        reacts = bool(len(loads.produced) or reactions.loss.any())
        half = np.zeros((reactions.loss.shape[1] * reacts, size, size))
        given, entering, mass = np.zeros((3, cells, reactions.species * tracers))
        squares = np.zeros((3, size, size))
        ahead = np.zeros((cells * bool(mesh.layers), mass.shape[1]))
        return cls(Step.blank(mesh), np.zeros(cells), half, squares, given, entering, mass, ahead)


@tight
def _prepare(mesh: Mesh, steps: Steps, step: int, work: Work) -> float:
    """Assembles a step, and returns the seconds of its substeps.

    A load that comes with water enters late. Of any other, half is there before the substep.
    """
    dt = steps.seconds[step] / steps.substeps[step]
    is_small = steps.is_small[step]
    for cell in range(len(is_small)):
        first, last = steps.volume[step, cell], steps.volume[step + 1, cell]
        least = min(first, last)
        work.step.old[cell] = (first + last) / 2 if least > _STEADY * max(first, last) else least
        work.step.lost[cell] = 0.0
        work.late[cell] = 1.0 if is_small[cell] else 0.5
    for opening, cell in enumerate(steps.openings):
        work.step.lost[cell] += dt * steps.outflow[step, opening]
        if steps.inflow[step, opening] > 0:
            work.late[cell] = 1.0
    assemble(mesh, steps.flow[step], steps.mixing[step], is_small, dt, work.step)
    return dt


@tight
def _add(weight: float, chosen: bool, is_small: Mask, values: Floats, into: Floats) -> None:
    """Adds `values` to the small cells if they are `chosen`, and else to the others."""
    for cell in range(len(is_small)):
        if is_small[cell] == chosen:
            for column in range(values.shape[1]):
                into[cell, column] += weight * values[cell, column]


@tight
def _react(half: Floats, place: Ints, concentration: Floats) -> None:
    count = half.shape[1] - 1
    tracers = concentration.shape[1] // count
    for cell in range(len(place) if len(half) else 0):
        for species in range(count - 1, -1, -1):  # a product before its parents change
            own = species * tracers
            left = half[place[cell], species, species]
            made = half[place[cell], species, count]
            for tracer in range(tracers):
                concentration[cell, own + tracer] = left * concentration[cell, own + tracer] + made
            for parent in range(species):
                share = half[place[cell], species, parent]
                for tracer in range(tracers):
                    gain = share * concentration[cell, parent * tracers + tracer]
                    concentration[cell, own + tracer] += gain


@tight
def _react_back(half: Floats, place: Ints, of_concentration: Floats) -> None:
    count = half.shape[1] - 1
    tracers = of_concentration.shape[1] // count
    for cell in range(len(place) if len(half) else 0):
        for species in range(count):
            own = species * tracers
            for tracer in range(tracers):
                of_concentration[cell, own + tracer] *= half[place[cell], species, species]
            for product in range(species + 1, count):
                share = half[place[cell], product, species]
                for tracer in range(tracers):
                    gain = share * of_concentration[cell, product * tracers + tracer]
                    of_concentration[cell, own + tracer] += gain


@tight
def _add_mass(volume: Floats, concentration: Floats, times: float, into: Floats) -> None:
    tracers = concentration.shape[1] // len(into)
    for column in range(concentration.shape[1]):
        total = 0.0
        for cell in range(len(volume)):
            total += volume[cell] * concentration[cell, column]
        into[column // tracers] += times * total


@tight
def _count_moves(
    mesh: Mesh,
    steps: Steps,
    step: int,
    substep: Step,
    concentration: Floats,
    read: Floats,
    implicit: bool,
    ledger: Ledger,
) -> None:
    """Adds what the explicit faces and openings pass, or else the `implicit` ones.

    What is mixed between layers is not counted.
    """
    row = step // steps.per_row
    is_small = steps.is_small[step]
    dt = steps.seconds[step] / steps.substeps[step]
    tracers = concentration.shape[1] // len(ledger.entered)
    for column in range(concentration.shape[1]):
        species = column // tracers
        for opening, cell in enumerate(steps.openings):
            if is_small[cell] == implicit:
                gone = dt * steps.outflow[step, opening] * concentration[cell, column]
                ledger.gone[row, opening, species] += gone
        for face, upper in enumerate(mesh.upper):
            if (is_small[upper] or is_small[mesh.lower[face]]) == implicit:
                passed = 0.0
                for place in range(3):
                    cell = substep.cells[face, place]
                    passed += substep.weights[face, place] * read[cell, column]
                ledger.crossed[row, face, species] += (
                    passed if substep.cells[face, 1] == upper else -passed
                )


@tight
def _bring(steps: Steps, step: int, loads: Loads, work: Work, ledger: Ledger) -> None:
    """Fills in the kg that enter in each of a step's substeps."""
    row = step // steps.per_row
    dt = steps.seconds[step] / steps.substeps[step]
    cells, width = work.given.shape
    tracers = width // len(ledger.entered)
    for cell in range(cells):
        for column in range(width):
            work.entering[cell, column] = dt * work.given[cell, column]
    for opening in range(loads.brought.shape[1]):
        for column in range(width):
            richness = loads.brought[row % len(loads.brought), opening, column // tracers]
            brought = dt * steps.inflow[step, opening] * richness
            work.entering[steps.openings[opening], column] += brought
            if len(ledger.brought):
                ledger.brought[row, opening, column // tracers] += brought * steps.substeps[step]


@tight
def advance(
    mesh: Mesh,
    steps: Steps,
    row: int,
    loads: Loads,
    reactions: Reactions,
    concentration: Floats,
    mean: Floats,
    ledger: Ledger,
    work: Work,
) -> None:
    """Advances the concentrations through a row, and fills in their `mean`.

    That is by the trapezium rule, but a small cell is as it ends throughout each substep.
    """
    cells, width = concentration.shape
    is_counted = len(ledger.gone) > 0
    own = work.step
    first = row * steps.per_row
    whole = steps.seconds[first : first + steps.per_row].sum()
    read = work.ahead if mesh.layers else concentration
    spread(loads, row, work.given)
    work.late[:] = 1.0
    _add_mass(work.late, work.given, whole, ledger.entered)
    mean[:] = 0.0
    for step in range(first, first + steps.per_row):
        count = steps.substeps[step]
        is_small = steps.is_small[step]
        dt = _prepare(mesh, steps, step, work)
        exponentials(reactions, loads.produced, row, dt / 2, work.half, work.squares)
        _bring(steps, step, loads, work, ledger)
        _add(dt / whole / 2, False, is_small, concentration, mean)
        for number in range(count):
            begin(mesh, own, steps.volume[step], steps.volume[step + 1], number, count)
            if is_counted:
                _add_mass(own.old, concentration, 1.0, ledger.vanished)
            _react(work.half, reactions.place, concentration)
            if is_counted:
                _add_mass(own.old, concentration, -1.0, ledger.vanished)
            for cell in range(cells):
                early = (1 - work.late[cell]) / own.old[cell]
                for column in range(width):
                    work.mass[cell, column] = work.late[cell] * work.entering[cell, column]
                    concentration[cell, column] += early * work.entering[cell, column]
            if mesh.layers:
                look_ahead(own, is_small, concentration, read)
            if is_counted:
                _count_moves(mesh, steps, step, own, concentration, read, False, ledger)
            forward(mesh, own, is_small, concentration, read, work.mass)
            if is_counted:
                _count_moves(mesh, steps, step, own, concentration, concentration, True, ledger)
                _add_mass(own.new, concentration, 1.0, ledger.vanished)
            if mesh.layers:
                sink(reactions, dt, concentration, False)
                mix(mesh, own, steps.mixing[step], dt, concentration)
            _add(dt / whole, True, is_small, concentration, mean)
            _react(work.half, reactions.place, concentration)
            if is_counted:
                _add_mass(own.new, concentration, -1.0, ledger.vanished)
            _add(dt / whole / (1 + (number == count - 1)), False, is_small, concentration, mean)


@tight
def retreat(
    mesh: Mesh,
    steps: Steps,
    row: int,
    loads: Loads,
    reactions: Reactions,
    of_concentration: Floats,
    of_mean: Floats,
    of_amounts: Floats,
    work: Work,
) -> None:
    """Takes derivatives by the concentrations back through `advance`, and adds those by loads."""
    cells, width = of_concentration.shape
    own = work.step
    first = row * steps.per_row
    whole = steps.seconds[first : first + steps.per_row].sum()
    work.given[:] = 0.0
    for step in range(first + steps.per_row - 1, first - 1, -1):
        count = steps.substeps[step]
        is_small = steps.is_small[step]
        dt = _prepare(mesh, steps, step, work)
        exponentials(reactions, loads.produced, row, dt / 2, work.half, work.squares)
        for number in range(count - 1, -1, -1):
            begin(mesh, own, steps.volume[step], steps.volume[step + 1], number, count)
            _add(
                dt / whole / (1 + (number == count - 1)), False, is_small, of_mean, of_concentration
            )
            _react_back(work.half, reactions.place, of_concentration)
            _add(dt / whole, True, is_small, of_mean, of_concentration)
            if mesh.layers:
                mix(mesh, own, steps.mixing[step], dt, of_concentration)
                sink(reactions, dt, of_concentration, True)
                work.ahead[:] = 0.0
                backward(mesh, own, is_small, of_concentration, work.ahead, work.mass)
                look_back(own, is_small, work.ahead, of_concentration)
            else:
                backward(mesh, own, is_small, of_concentration, of_concentration, work.mass)
            for cell in range(cells):
                late = dt * work.late[cell]
                early = (dt - late) / own.old[cell]
                for column in range(width):
                    work.given[cell, column] += late * work.mass[cell, column]
                    work.given[cell, column] += early * of_concentration[cell, column]
            _react_back(work.half, reactions.place, of_concentration)
        _add(dt / whole / 2, False, is_small, of_mean, of_concentration)
    gather(loads, row, work.given, of_amounts)

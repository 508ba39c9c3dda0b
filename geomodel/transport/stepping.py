"""A record's steps in their substeps, with loads and reactions on either side of each.

Concentrations are cells × (species × tracers).
"""

from typing import NamedTuple

import numpy as np

from geomodel.transport.entering import exponentials, gather, spread
from geomodel.transport.substeps import Mesh, Substep, Water, assemble, backward, forward
from geomodel.transport.terms import Ledger, Loads, Reactions
from layers.arrays import Floats, Ints, Mask
from layers.compiling import njit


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


@njit(cache=True, nogil=True)
def _water(steps: Steps, step: int, late: Floats) -> Water:
    """Returns a step's water, and fills in the share of each cell's load that enters `late`.

    That is all of a load that comes with water. Of any other, half is there before the substep.
    """
    outflow = np.zeros(len(late))
    for cell in range(len(late)):
        late[cell] = 1.0 if steps.is_small[step, cell] else 0.5
    for opening, cell in enumerate(steps.openings):
        outflow[cell] += steps.outflow[step, opening]
        if steps.inflow[step, opening] > 0:
            late[cell] = 1.0
    return Water(steps.flow[step], steps.mixing[step], outflow, steps.is_small[step])


@njit(cache=True, nogil=True)
def _volumes(steps: Steps, step: int, number: int, old: Floats, new: Floats) -> None:
    """Fills in the volumes at the start and end of a substep."""
    count = steps.substeps[step]
    for cell in range(len(old)):
        change = (steps.volume[step + 1, cell] - steps.volume[step, cell]) / count
        old[cell] = steps.volume[step, cell] + number * change
        new[cell] = steps.volume[step + 1, cell] - (count - 1 - number) * change


@njit(cache=True, nogil=True)
def _blank(mesh: Mesh, cells: int) -> Substep:
    shape = len(mesh.upper), 3
    return Substep(
        np.empty(shape, np.int64), np.empty(shape), np.empty(cells), np.empty(mesh.plan.size)
    )


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True)
def _react_back(half: Floats, place: Ints, of_concentration: Floats) -> None:
    count = half.shape[1] - 1
    tracers = of_concentration.shape[1] // count
    for cell in range(len(place)):
        for species in range(count):
            own = species * tracers
            for tracer in range(tracers):
                of_concentration[cell, own + tracer] *= half[place[cell], species, species]
            for product in range(species + 1, count):
                share = half[place[cell], product, species]
                for tracer in range(tracers):
                    gain = share * of_concentration[cell, product * tracers + tracer]
                    of_concentration[cell, own + tracer] += gain


@njit(cache=True, nogil=True)
def _add_mass(volume: Floats, concentration: Floats, times: float, into: Floats) -> None:
    tracers = concentration.shape[1] // len(into)
    for column in range(concentration.shape[1]):
        total = 0.0
        for cell in range(len(volume)):
            total += volume[cell] * concentration[cell, column]
        into[column // tracers] += times * total


@njit(cache=True, nogil=True)
def _count_moves(
    mesh: Mesh,
    steps: Steps,
    step: int,
    substep: Substep,
    concentration: Floats,
    implicit: bool,
    ledger: Ledger,
) -> None:
    """Adds what the explicit faces and openings pass, or else the `implicit` ones."""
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
                    passed += substep.weights[face, place] * concentration[cell, column]
                ledger.crossed[row, face, species] += (
                    passed if substep.cells[face, 1] == upper else -passed
                )


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    mesh: Mesh,
    steps: Steps,
    row: int,
    loads: Loads,
    reactions: Reactions,
    concentration: Floats,
    mean: Floats,
    ledger: Ledger,
) -> None:
    """Advances the concentrations through a row, and fills in their `mean`."""
    cells, width = concentration.shape
    count = reactions.loss.shape[2]
    tracers = width // count
    is_counted = len(ledger.gone) > 0
    substep = _blank(mesh, cells)
    old, new, late, ones = np.ones((4, cells))
    given, entering, mass = np.empty((3, cells, width))
    reacts = len(loads.produced) > 0 or reactions.loss[row % len(reactions.loss)].any()
    half = np.empty((reactions.loss.shape[1] * reacts, count + 1, count + 1))
    first = row * steps.per_row
    whole = steps.seconds[first : first + steps.per_row].sum()
    spread(loads, row, given)
    _add_mass(ones, given, whole, ledger.entered)
    mean[:] = 0.0
    for step in range(first, first + steps.per_row):
        dt = steps.seconds[step] / steps.substeps[step]
        water = _water(steps, step, late)
        exponentials(reactions, loads.produced, row, dt / 2, half)
        for cell in range(cells):
            for column in range(width):
                entering[cell, column] = dt * given[cell, column]
        for opening in range(loads.brought.shape[1]):
            for column in range(width):
                richness = loads.brought[row % len(loads.brought), opening, column // tracers]
                brought = dt * steps.inflow[step, opening] * richness
                entering[steps.openings[opening], column] += brought
                if is_counted:
                    ledger.brought[row, opening, column // tracers] += (
                        brought * steps.substeps[step]
                    )
        for number in range(steps.substeps[step]):
            _volumes(steps, step, number, old, new)
            assemble(mesh, water, old, new, dt, substep)
            for cell in range(cells):  # a small cell is as it ends throughout the substep
                weight = 0.0 if water.is_small[cell] else dt / whole / 2
                for column in range(width):
                    mean[cell, column] += weight * concentration[cell, column]
            if is_counted:
                _add_mass(old, concentration, 1.0, ledger.vanished)
            _react(half, reactions.place, concentration)
            if is_counted:
                _add_mass(old, concentration, -1.0, ledger.vanished)
            for cell in range(cells):
                early = (1 - late[cell]) / old[cell]
                for column in range(width):
                    mass[cell, column] = late[cell] * entering[cell, column]
                    concentration[cell, column] += early * entering[cell, column]
            if is_counted:
                _count_moves(mesh, steps, step, substep, concentration, False, ledger)
            forward(mesh, substep, water.is_small, concentration, mass)
            if is_counted:
                _count_moves(mesh, steps, step, substep, concentration, True, ledger)
                _add_mass(new, concentration, 1.0, ledger.vanished)
            for cell in range(cells):
                if water.is_small[cell]:
                    for column in range(width):
                        mean[cell, column] += dt / whole * concentration[cell, column]
            _react(half, reactions.place, concentration)
            if is_counted:
                _add_mass(new, concentration, -1.0, ledger.vanished)
            for cell in range(cells):
                weight = 0.0 if water.is_small[cell] else dt / whole / 2
                for column in range(width):
                    mean[cell, column] += weight * concentration[cell, column]


@njit(cache=True, nogil=True, error_model="numpy")
def retreat(
    mesh: Mesh,
    steps: Steps,
    row: int,
    loads: Loads,
    reactions: Reactions,
    of_concentration: Floats,
    of_mean: Floats,
    of_amounts: Floats,
) -> None:
    """Takes derivatives by the concentrations back through `advance`, and adds those by loads."""
    cells, width = of_concentration.shape
    count = reactions.loss.shape[2]
    substep = _blank(mesh, cells)
    old, new, late = np.ones((3, cells))
    of_given, of_mass = np.zeros((2, cells, width))
    half = np.empty((reactions.loss.shape[1], count + 1, count + 1))
    first = row * steps.per_row
    whole = steps.seconds[first : first + steps.per_row].sum()
    for step in range(first + steps.per_row - 1, first - 1, -1):
        dt = steps.seconds[step] / steps.substeps[step]
        water = _water(steps, step, late)
        exponentials(reactions, loads.produced, row, dt / 2, half)
        for number in range(steps.substeps[step] - 1, -1, -1):
            _volumes(steps, step, number, old, new)
            assemble(mesh, water, old, new, dt, substep)
            for cell in range(cells):
                weight = 0.0 if water.is_small[cell] else dt / whole / 2
                for column in range(width):
                    of_concentration[cell, column] += weight * of_mean[cell, column]
            _react_back(half, reactions.place, of_concentration)
            for cell in range(cells):
                if water.is_small[cell]:
                    for column in range(width):
                        of_concentration[cell, column] += dt / whole * of_mean[cell, column]
            backward(mesh, substep, water.is_small, of_concentration, of_mass)
            for cell in range(cells):
                early = (1 - late[cell]) / old[cell]
                for column in range(width):
                    of_given[cell, column] += dt * (
                        late[cell] * of_mass[cell, column] + early * of_concentration[cell, column]
                    )
            _react_back(half, reactions.place, of_concentration)
            for cell in range(cells):
                weight = 0.0 if water.is_small[cell] else dt / whole / 2
                for column in range(width):
                    of_concentration[cell, column] += weight * of_mean[cell, column]
    gather(loads, row, of_given, of_amounts)

"""The loads and reactions of one row, as the compiled solvers take them."""

import numpy as np

from geomodel.transport.terms import Loads, Reactions
from layers.arrays import Floats
from layers.compiling import njit, tight


@njit(cache=True, nogil=True, inline="always")
def _landing(loads: Loads, row: int, entry: int) -> int:
    if len(loads.landing):
        return loads.landing[row % len(loads.landing), loads.cell[entry]]
    return loads.cell[entry]


@tight
def spread(loads: Loads, row: int, into: Floats) -> None:
    """Fills cells × (species × tracers) with the loads, kg/s."""
    tracers = loads.amounts.shape[1]
    into[:] = 0.0
    for entry, source in enumerate(loads.source):
        cell = _landing(loads, row, entry)
        share = loads.share[entry] * loads.factors[row % len(loads.factors), source]
        first = loads.species[entry] * tracers
        for tracer in range(tracers if cell >= 0 else 0):
            into[cell, first + tracer] += share * loads.amounts[source, tracer]


@tight
def gather(loads: Loads, row: int, of_cells: Floats, of_amounts: Floats) -> None:
    """Adds to the derivatives by the amounts: the transpose of `spread`."""
    tracers = of_amounts.shape[1]
    for entry, source in enumerate(loads.source):
        cell = _landing(loads, row, entry)
        share = loads.share[entry] * loads.factors[row % len(loads.factors), source]
        first = loads.species[entry] * tracers
        for tracer in range(tracers if cell >= 0 else 0):
            of_amounts[source, tracer] += share * of_cells[cell, first + tracer]


@tight
def _multiply(left: Floats, right: Floats, scale: float, into: Floats) -> None:
    for row in range(len(left)):
        for column in range(len(left)):
            total = 0.0
            for inner in range(len(left)):
                total += left[row, inner] * right[inner, column]
            into[row, column] = scale * total


@tight
def exponentials(
    reactions: Reactions, produced: Floats, row: int, seconds: float, into: Floats, room: Floats
) -> None:
    """Fills places × (species + 1)² with what reactions do in some time to [concentrations, 1].

    `room` is three more such squares.
    """
    count = reactions.loss.shape[2]
    rates, term, work = room[0], room[1], room[2]
    for place in range(len(into)):
        rates[:] = 0.0
        fastest = 0.0
        for species in range(count):
            rates[species, species] = -reactions.loss[row % len(reactions.loss), place, species]
            fastest = max(fastest, -rates[species, species] * seconds)
            if len(produced):
                rates[species, count] = produced[row % len(produced), place, species]
        found = into[place]
        found[:] = 0.0
        if count == 1:
            found[0, 0] = np.exp(-fastest)
            found[0, 1] = rates[0, 1] * seconds * (-np.expm1(-fastest) / fastest if fastest else 1)
            continue
        for number, parent in enumerate(reactions.parent):
            rate = reactions.transfer[row % len(reactions.transfer), place, number]
            rates[reactions.product[number], parent] += rate
        squarings = int(np.ceil(np.log2(max(8 * fastest, 1.0))))
        term[:] = 0.0
        for species in range(count + 1):
            found[species, species] = term[species, species] = 1.0
        for power in range(1, 9 + count):
            _multiply(term, rates, seconds / 2**squarings / power, work)
            for species in range(count + 1):
                for other in range(count + 1):
                    term[species, other] = work[species, other]
                    found[species, other] += work[species, other]
        for _ in range(squarings):
            _multiply(found, found, 1.0, work)
            for species in range(count + 1):
                for other in range(count + 1):
                    found[species, other] = work[species, other]

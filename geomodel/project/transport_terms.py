"""A group's loads and rates in the form that transport takes, in a river's cells or a bay's."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geomodel.kinetics.first_order import Kinetics
from geomodel.loads.group import PollutantGroup
from geomodel.transport.terms import Reactions
from layers.arrays import Floats, Ints


def by_row(values: Floats) -> Floats:
    """Returns steps × places × species, from the kinetics' own order."""
    return np.array(values.transpose(1, 2, 0), order="C")


def reactions_of(kinetics: Kinetics, place: Ints) -> Reactions:
    """Returns the rates (1/s) of cells, each of which lies in a `place` of the kinetics."""
    parent, product = (np.array(each, np.int64) for each in (kinetics.parent, kinetics.product))
    return Reactions(place, by_row(kinetics.loss), by_row(kinetics.transfer), parent, product)


def entry_by_species(group: PollutantGroup, entry: sparse.sparray) -> sparse.csc_array:
    """Returns (cells × species) × (species × sources), from cells × sources."""
    mixed = group.mixed(np.eye(len(group)))
    return sparse.hstack([sparse.kron(entry, column[:, None]) for column in mixed.T], format="csc")

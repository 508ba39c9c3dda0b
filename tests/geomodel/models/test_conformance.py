"""What every registered model must do. A new model type needs a study in `STUDIES`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from support.landscape import ring
from support.models import (
    ALGAE,
    CHEMICAL,
    LOAD,
    MODELS,
    REACTIONS,
    in_layers,
    in_river,
    river_into_bay,
    with_flow,
)
from support.tanks import TankType, tank_study

import geomodel
from geomodel.api import registry
from geomodel.api.study import loaded
from geomodel.core.assimilative_capacity import AssimilativeCapacity
from geomodel.core.locations import CONTROL_POINTS
from geomodel.loads.new_outfall import NewOutfall
from geomodel.project.reading import read_project
from geomodel.study.inputs import Inputs
from layers.problems import ProblemLog

NUTRIENT = {"p": LOAD | {"pools": "NH4", "measures": "TN", "standard": "1 mg/L"}}
STUDIES = MODELS | {f"coast-{name}": river_into_bay(each) for name, each in REACTIONS.items()}
STUDIES["coast-algae"] = river_into_bay(NUTRIENT) | {"eutrophication": ALGAE | {"sea_salinity": 0}}
IN_MEDIA = LOAD | CHEMICAL | {"standard": {"water": "1 mg/L"}}
STUDIES["coast-fugacity"] = river_into_bay({"p": IN_MEDIA}) | {"multimedia": {}}
STUDIES["fugacity-air"] = in_river({"p": IN_MEDIA}, multimedia={"air_links": ring([1e5, 3e5])})
STUDIES["fugacity-chain"] = in_river(
    {
        "p": LOAD | CHEMICAL | {"becomes": {"d": "1 /day"}},
        "d": CHEMICAL | {"standard": {"water": "1 mg/L", "sediment": "500 ug/g"}},
    },
    multimedia={},
)
STUDIES |= {f"cells-{name}": with_flow(in_river(each)) for name, each in REACTIONS.items()}
STUDIES["cells-algae"] = with_flow(MODELS["algae"])
STUDIES["cells-coast"] = with_flow(STUDIES["coast-chain"])
TIDE = {"outlet_depth": "2 m", "tide": {"M2": {"amplitude": "0.3 m"}}, "over_tide": "mean"}
STUDIES["cells-tide"] = with_flow(
    in_river({"p": LOAD | {"decay": "2 /day", "standard": "1 mg/L"}}), **TIDE
)
LAYERED = [f"bay-{name}" for name in REACTIONS] + ["coast-one", "coast-fugacity", "cells-coast"]
STUDIES |= {f"layers-{name}": in_layers(STUDIES[name]) for name in LAYERED}
STUDIES["tanks"] = tank_study()
EACH = pytest.mark.parametrize("name", STUDIES)


@pytest.fixture(autouse=True)
def with_tanks(monkeypatch):
    monkeypatch.setattr(registry, "MODEL_TYPES", (TankType(), *registry.MODEL_TYPES))


def project_of(name):
    source = loaded(STUDIES[name])
    return read_project(Inputs(source.settings, source.folder, ProblemLog()), None)


class Trial:
    """A study's only group, with seeded loads for the outfalls of its first species."""

    def __init__(self, name):
        self.project = project_of(name)
        (self.group,) = self.project.groups
        self.case = self.project.mean
        self.linear = self.project.model_type("p").linear
        self.species = self.group.names.index("p")
        self.chosen = self.group.chosen([self.species], np.arange(len(self.project.dischargers)))
        self.rng = np.random.default_rng(17)
        change = self.rng.uniform(0.2, 3, len(self.chosen)) if self.linear else 1.001
        self.loads = self.group.loads[self.chosen] * change

    def limited(self):
        """Yields each species that has a standard, with its constraints and their response."""
        for species, model in enumerate(self.case.models(self.group)):
            if len(model.standard):
                today = self.group.loads[self.chosen]
                bounds = AssimilativeCapacity(today, 2 * today)
                constraints = model.initial_constraints(self.chosen, self.group.loads, bounds)
                yield species, constraints, constraints.response(self.chosen, self.group.loads)

    def simulated(self, species, new_outfall=None):
        """Returns the model and its simulation at the seeded loads, or with a new outfall."""
        capacity = np.full(len(self.group.loads), np.nan)
        capacity[self.chosen] = self.loads
        group = self.group.following(None if new_outfall else capacity, new_outfall)
        model = self.case.models(group)[species]
        return model, model.simulate()


def worst_excess(model, simulation):
    """Returns the most that any control is over its standard, as a share of it."""
    excesses = [
        ((simulation.at(each) - each.standard) / np.abs(each.standard))[:, each.is_control]
        for each in model.receptors()
    ]
    return np.nanmax(np.concatenate([np.ravel(each) for each in excesses]))


def test_every_registered_model_has_a_study():
    used = {project_of(name).model_type("p") for name in STUDIES}
    assert used == set(registry.MODEL_TYPES)


@EACH
def test_a_simulation_has_every_receptor(name):
    trial = Trial(name)
    for model in trial.case.models(trial.group):
        simulation = model.simulate()
        for each in model.receptors():
            assert simulation.at(each).shape == (1, len(each.standard))
            assert len(each.names(np.arange(len(each.standard)))) == len(each.is_control)


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "matrix"])
def test_mass_balances(name):
    """An imported matrix has concentrations only, and so no balance."""
    totals = geomodel.run(STUDIES[name]).summary["pollutants"]["p"]
    budget = totals["budget_t_yr"]
    gone = sum(budget.get(key, 0.0) for key in ("decayed", "withdrawn", "out", "stored"))
    assert gone == approx(budget["in"], rel=1e-6)
    if "algae" not in name:  # whose background brings nitrogen too
        assert budget["in"] == approx(totals["load_t_yr"])


@EACH
def test_the_response_agrees_with_the_simulation(name):
    trial = Trial(name)
    compared = 0
    for species, constraints, response in trial.limited():
        model, simulation = trial.simulated(species)
        expected = response.at(trial.loads)
        points = constraints.point >= 0
        if points.any():
            found = simulation.concentration[CONTROL_POINTS][0, constraints.point[points]]
            assert_allclose(expected[points], found, rtol=1e-9 if trial.linear else 1e-5)
        excess = (expected - constraints.standard) / np.abs(constraints.standard)
        assert excess.max() == approx(worst_excess(model, simulation), abs=1e-5)
        compared += len(expected)
    assert compared


@EACH
def test_rmatvec_is_the_transpose_of_matvec(name):
    trial = Trial(name)
    for _, _, response in trial.limited():
        weights = trial.rng.normal(size=response.controls)
        assert response.matvec(trial.loads).any()
        assert response.rmatvec(weights) @ trial.loads == approx(
            weights @ response.matvec(trial.loads), rel=1e-10
        )


@pytest.mark.parametrize(
    "name", [name for name in STUDIES if "algae" not in name and name != "matrix"]
)
def test_every_headroom_just_fills_the_room(name):
    trial = Trial(name)
    whole = trial.case.model(trial.group)
    tried = 0
    for locations in whole.models[0].entry_points().values():
        rooms = filter(None, (each.headroom(trial.species, locations) for each in whole.models))
        load = np.fmin.reduce([room.load for room in rooms])
        for row in np.flatnonzero((load > 0) & whole.models[0].is_open(locations))[::5]:
            where = locations.take(np.array([row]))
            outfall = NewOutfall.of_species(where, trial.species, len(trial.group), load[row])
            limited = [species for species, _, _ in trial.limited()]
            excess = max(worst_excess(*trial.simulated(species, outfall)) for species in limited)
            # The tanks' pond fails with or without it.
            assert excess == approx(0.5 if name == "tanks" else 0, abs=1e-6)
            tried += 1
    assert tried


def reversed_rows(keys):
    if isinstance(keys, pd.DataFrame):
        return keys[::-1].reset_index(drop=True)
    if isinstance(keys, dict):
        return {key: reversed_rows(value) for key, value in keys.items()}
    return keys


@EACH
def test_the_order_of_rows_does_not_matter(name):
    results = geomodel.run(STUDIES[name])
    other = geomodel.run(reversed_rows(STUDIES[name]))
    for kind in results.layers.keys() & {"outfalls", "control_points", "reaches", "units", "tanks"}:
        first, second = (
            x[kind].drop(columns="geometry").set_index("id").sort_index() for x in (results, other)
        )
        pd.testing.assert_frame_equal(first, second, rtol=1e-7)

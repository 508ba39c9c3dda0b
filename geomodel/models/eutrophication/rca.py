"""The RCA kinetics, compiled. docs/methods/eutrophication.md has the equations.

A state holds the `POOLS` and then the `SINKS`, in mg/L. Rates are in mg/L/d. `c` is one place's
record of `conditions`. The state may be complex, which gives exact derivatives.
"""

from typing import Any

import numpy as np

from geomodel.kinetics.first_order import REFERENCE_TEMPERATURE
from geomodel.kinetics.oxygen import saturation
from geomodel.study.nutrient_pools import POOLS, SINKS
from layers.arrays import Floats
from layers.compiling import njit

COUNT = len(POOLS)
SIZE = len(POOLS) + len(SINKS)
PHYT, RPOC, LPOC, RDOC, LDOC, EXDOC, REPOC, REDOC = range(8)
RPON, LPON, RDON, LDON, NH4, NO23, RPOP, LPOP, RDOP, LDOP, PO4 = range(8, 19)
BSI, SI, COD, DO = range(19, COUNT)
SETTLED_C, SETTLED_N, SETTLED_P, SETTLED_SI, RESPIRED, FIXED, DENITRIFIED = range(COUNT, SIZE)
_LAST_OXYGEN = 1e-7  # mg/L; as printed, respiring algae would take oxygen that is not there
_WARMED = {"V_sPb": "theta_base", "V_sPn": "theta_base", "K_L": "theta_a"}


def conditions(parameters: dict[str, float], **forcing: Any) -> Floats:
    """Returns a record for each place, with the rates at its temperature.

    `forcing` is `temperature` (°C), `depth` (m), `light` (langley/d), `sediment` and `organic`
    (mg/L), and `salinity` (parts per thousand).
    """
    values: dict[str, Any] = dict(parameters)
    temperature = np.asarray(forcing["temperature"], float)
    for name in parameters:
        if (
            theta := _WARMED.get(name, name.replace("K_", "theta_", 1))
        ) != name and theta in values:
            values[name] = values[name] * values[theta] ** (temperature - REFERENCE_TEMPERATURE)
    width = np.where(temperature <= values["T_opt"], values["beta_1"], values["beta_2"])
    values |= {
        "G_pmax": values["G_pmax"] * np.exp(-width * (temperature - values["T_opt"]) ** 2),
        "H": forcing["depth"],
        "light": forcing["light"] / values["I_S"],
        "turbidity": values["k_SSC"] * forcing["sediment"] + values["k_POM"] * forcing["organic"],
        "DO_sat": 1000 * saturation(temperature, forcing["salinity"]),
    }
    records = np.zeros(np.size(forcing["depth"]), [(name, float) for name in values])
    for name, value in values.items():
        records[name] = value
    return records


@njit(cache=True, inline="always")
def _move(rate: Floats, source: int, target: int, amount: Any) -> None:
    rate[source] -= amount
    rate[target] += amount


@njit(cache=True, inline="always")
def _fed(y: Floats, c: Any) -> Any:
    """Returns the share of their growth that the scarcest nutrient allows the algae."""
    nitrogen = y[NH4] + y[NO23]
    fed = nitrogen / (c.K_mN / 1000 + nitrogen)
    for other in (y[PO4] / (c.K_mP / 1000 + y[PO4]), y[SI] / (c.K_mSi / 1000 + y[SI])):
        fed = other if other.real < fed.real else fed
    return fed


@njit(cache=True, inline="always")
def shade_of(algae: Any, c: Any) -> Any:
    """Returns the logarithm of how much light falls through the water's depth."""
    return (c.turbidity + c.k_chl * 1000 * algae / c.a_chl) * c.H


@njit(cache=True, inline="always")
def _flocs_sink(y: Floats, c: Any) -> Any:
    """Returns the speed (m/d) of reactive particles, which sink faster as they grow many."""
    flocs = y[REPOC] / c.C_Ref
    flocs = 0 * flocs + 1 if flocs.real >= 1 else flocs**c.beta if flocs.real > 0 else 0 * flocs
    return c.V_24min + (c.V_24max - c.V_24min) * flocs


@njit(cache=True, nogil=True)
def sinking(y: Floats, c: Any, rate: Floats) -> None:
    """Fills in the share of each particulate pool that sinks out in a day, as `react` has it."""
    rate[PHYT] = (c.V_sPb + c.V_sPn * (1 - _fed(y, c))) / c.H
    rate[REPOC] = _flocs_sink(y, c) / c.H
    for pool, _, speed in _particles(c):
        rate[pool] = speed / c.H


@njit(cache=True, inline="always")
def _particles(c: Any) -> Any:
    """Returns the pools that sink at a fixed speed, each with its sink and that speed."""
    return (
        (RPON, SETTLED_N, c.V_sRPON),
        (LPON, SETTLED_N, c.V_sLPON),
        (RPOP, SETTLED_P, c.V_sRPOP),
        (LPOP, SETTLED_P, c.V_sLPOP),
        (RPOC, SETTLED_C, c.V_sRPOC),
        (LPOC, SETTLED_C, c.V_sLPOC),
        (BSI, SETTLED_SI, c.V_sBSi),
    )


@njit(cache=True)
def _algae(y: Floats, c: Any, rate: Floats) -> None:
    """Adds to `rate` the growth, death and sinking of algae, and what they take and give."""
    algae = y[PHYT]
    nitrogen = y[NH4] + y[NO23]
    half = c.K_mN / 1000
    fed = _fed(y, c)
    shade = shade_of(algae, c)
    lit = c.light * np.exp(1 - c.light) + 0 * shade
    if shade.real > 1e-8:
        lit = np.e / shade * (np.exp(-c.light * np.exp(-shade)) - np.exp(-c.light))
    grown = c.G_pmax * lit * fed * algae
    built = (1 - c.f_ExPP) * grown
    grazed = c.K_grz * algae
    respired = c.K_PR * algae
    sunk = (c.V_sPb + c.V_sPn * (1 - fed)) / c.H * algae
    died = grazed + respired
    ammonium = y[NH4] * y[NO23] / ((half + y[NH4]) * (half + y[NO23]))  # its share of uptake
    if nitrogen.real > 0:
        ammonium += y[NH4] * half / (nitrogen * (half + y[NO23]))

    rate[PHYT] += built - died - sunk
    rate[EXDOC] += grown - built
    rate[FIXED] += grown
    rate[RESPIRED] += respired
    for pool, share in ((RPOC, c.f_RPOC), (LPOC, c.f_LPOC), (RDOC, c.f_RDOC), (LDOC, c.f_LDOC)):
        rate[pool] += share * grazed
    for pool, share in (
        (RPON, c.f_RPON),
        (LPON, c.f_LPON),
        (RDON, c.f_RDON),
        (LDON, c.f_LDON),
        (NH4, c.f_NH4),
    ):
        rate[pool] += share * c.a_NC * died
    for pool, share in (
        (RPOP, c.f_RPOP),
        (LPOP, c.f_LPOP),
        (RDOP, c.f_RDOP),
        (LDOP, c.f_LDOP),
        (PO4, c.f_PO4),
    ):
        rate[pool] += share * c.a_PC * died
    rate[BSI] += c.a_SC * died
    rate[NH4] -= c.a_NC * ammonium * built
    rate[NO23] -= c.a_NC * (1 - ammonium) * built
    rate[PO4] -= c.a_PC * built
    rate[SI] -= c.a_SC * built
    for sink, share in (
        (SETTLED_C, 1.0),
        (SETTLED_N, c.a_NC),
        (SETTLED_P, c.a_PC),
        (SETTLED_SI, c.a_SC),
    ):
        rate[sink] += share * sunk
    oxygen = y[DO] if y[DO].real >= 0 else -y[DO]
    rate[DO] += (c.a_OC + c.a_NO3C * (1 - ammonium)) * grown
    rate[DO] -= c.a_OC * respired * y[DO] / (_LAST_OXYGEN + oxygen)


@njit(cache=True)
def _recycling(y: Floats, c: Any, rate: Floats) -> None:
    """Adds to `rate` hydrolysis, oxidation, nitrification, denitrification and reaeration."""
    active = y[PHYT] / (c.K_mPc + y[PHYT])
    aerobic = y[DO] / (c.K_DO + y[DO])
    for source, target, speed in (
        (RPON, RDON, c.K_RPON),
        (LPON, LDON, c.K_LPON),
        (RDON, NH4, c.K_RDON),
        (LDON, NH4, c.K_LDON),
        (RPOP, RDOP, c.K_RPOP),
        (LPOP, LDOP, c.K_LPOP),
        (RDOP, PO4, c.K_RDOP),
        (LDOP, PO4, c.K_LDOP),
        (RPOC, RDOC, c.K_RPOC),
        (LPOC, LDOC, c.K_LPOC),
        (REPOC, REDOC, c.K_RePOC),
        (BSI, SI, c.K_BSi),
    ):
        _move(rate, source, target, speed * y[source] * active)
    for pool, speed in ((RDOC, c.K_RDOC), (LDOC, c.K_LDOC), (EXDOC, c.K_ExDOC), (REDOC, c.K_ReDOC)):
        oxidised = speed * y[pool] * active * aerobic
        if pool != RDOC:
            oxidised *= y[pool] / (c.K_mLDOC + y[pool])
        _move(rate, pool, RESPIRED, oxidised)
        rate[DO] -= c.a_OC * oxidised
    nitrified = c.K_NH4 * y[NH4] * y[DO] / (c.K_nitr + y[DO])
    _move(rate, NH4, NO23, nitrified)
    _move(rate, NO23, DENITRIFIED, c.K_NO23 * y[NO23] * c.K_NO3 / (c.K_NO3 + y[DO]))
    demand = c.K_COD * y[COD] * active * y[DO] / (c.K_DO_COD + y[DO])
    rate[COD] -= demand
    rate[DO] += c.K_L / c.H * (c.DO_sat - y[DO]) - 2 * c.a_ON * nitrified - demand


@njit(cache=True)
def _settling(y: Floats, c: Any, rate: Floats) -> None:
    """Adds to `rate` the settling of the particulate pools, other than algae."""
    for pool, sink, speed in _particles(c):
        _move(rate, pool, sink, speed / c.H * y[pool])
    _move(rate, REPOC, SETTLED_C, _flocs_sink(y, c) / c.H * y[REPOC])


@njit(cache=True, nogil=True)
def react(y: Floats, c: Any, rate: Floats) -> None:
    """Fills `rate` with the change of each pool and sink in the state `y`, in mg/L/d."""
    rate[:] = 0
    _algae(y, c, rate)
    _recycling(y, c, rate)
    _settling(y, c, rate)


@njit(cache=True, nogil=True)
def differentiate(y: Floats, c: Any, jacobian: Floats) -> None:
    """Fills `jacobian` (rates × pools, 1/d) by complex steps."""
    nudged = y.astype(np.complex128)
    rate = np.empty(SIZE, np.complex128)
    for pool in range(COUNT):
        nudged[pool] += 1e-30j
        react(nudged, c, rate)
        nudged[pool] = y[pool]
        for row in range(len(jacobian)):
            jacobian[row, pool] = rate[row].imag * 1e30


@njit(cache=True, nogil=True)
def at_nodes(states: Floats, records: Floats) -> tuple[Floats, Floats]:
    """Returns rates (nodes × pools) and Jacobians (nodes × pools × pools) at the `states`."""
    rates = np.empty((len(states), SIZE))
    jacobians = np.empty((len(states), COUNT, COUNT))
    for node in range(len(states)):
        react(states[node], records[node], rates[node])
        differentiate(states[node], records[node], jacobians[node])
    return rates[:, :COUNT], jacobians

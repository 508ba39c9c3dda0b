"""The one linear programme: mass balances and standards, scaled so that HiGHS can be trusted.

HiGHS drops small coefficients and still reports an optimum. So each load is measured by the most
that it could be, and each row by its limit: what is dropped is then small in its effect too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geomodel.allocation.limits import Limits
from layers.arrays import Floats, Mask, max_by, ratio

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-7,
    "mip_abs_gap": 0.0,
    "mip_max_nodes": 2000,  # not a time, so that every machine gives the same answer
}
_MOST_CONTROLS = 10  # for each source, before they are left out until they are needed
_ATTEMPTS: list[dict[str, str]] = [{}, {"presolve": "off"}, {"presolve": "off", "solver": "ipm"}]


class InfeasibleError(ArithmeticError):
    """An extension's rows cannot all hold."""


@dataclass(frozen=True, eq=False)
class Extension:
    """More variables, from zero to `upper`, and more rows for the programme.

    The rows say that `low <= rows @ [rise, more] <= high`.
    """

    value: Floats
    upper: Floats
    typical: Floats  # each variable's order of magnitude
    rows: sparse.csr_array
    low: Floats
    high: Floats
    whole: Mask | None = None  # variables that are 0 or 1


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum: each source's `rise` (kg/s), the extension's variables, and the prices."""

    rise: Floats
    more: Floats
    price: Floats  # what a unit more of each control's room adds to the objective
    row_price: Floats  # the same for the extension's rows
    gap: float  # above zero if the search among whole variables was cut short


def maximise(limits: Limits, value: Floats, extension: Extension | None = None) -> Solution:
    """Maximises `value @ rise`, plus the value of the extension's variables.

    Of very many controls few bind, so they are added as the answer breaks them.
    """
    response = limits.response
    room = limits.room
    if response.controls <= _MOST_CONTROLS * max(response.sources, 100):
        return _maximise(limits, value, extension)
    response = response.explicit()  # braids have many states for each source
    active = np.isin(np.arange(len(room)), response.max_added_load(room)[1])
    while True:
        part = response.at_controls(active).pruned().compact()
        found = _maximise(replace(limits, response=part, room=room[active]), value, extension)
        used = response.matvec(found.rise)
        share = np.where(~active & (used > room * (1 + 1e-10)), ratio(room, used), np.inf)
        if np.isinf(share).all():
            price = np.zeros(len(room))
            price[active] = found.price
            return replace(found, price=price)
        worst = np.isfinite(share) & np.isin(share, response.least_of_controls(share))
        most_broken = np.argsort(share)[: min(np.isfinite(share).sum(), response.sources)]
        active[worst] = True
        active[most_broken] = True


def _maximise(limits: Limits, value: Floats, extension: Extension | None) -> Solution:
    """Builds, scales and solves the programme with all the controls of `limits`."""
    response = limits.response
    none = np.zeros(0)
    more = extension or Extension(none, none, none, sparse.csr_array((0, len(value))), none, none)
    sources = response.sources
    states = response.transport.size
    passing = response.transport.max_added_load(response.observe, limits.room)[0]
    passing[np.isinf(passing)] = 0.0  # no control lies below, so the state is left out

    balance = response.transport.matrix() - sparse.eye_array(states)
    blank = sparse.csr_array((states + response.controls, len(more.value)))
    on_loads = sparse.hstack([sparse.vstack([response.inject, response.direct]), blank])
    blocks = [[on_loads, sparse.vstack([balance, response.observe])], [more.rows, None]]
    scale = np.concatenate([limits.alone, more.typical, passing])
    matrix = (sparse.block_array(blocks, format="csr") @ sparse.diags_array(scale)).tocoo()
    size = np.nan_to_num(max_by(matrix.row, np.abs(matrix.data), matrix.shape[0]))
    size[: states + response.controls] = np.concatenate([passing, limits.room])
    per_size = ratio(1.0, size, 0.0)
    matrix.data *= per_size[matrix.row]

    gain = np.concatenate([value, more.value, np.zeros(states)]) * scale
    unit = _typical(np.abs(gain))
    upper = ratio(np.concatenate([limits.span, more.upper, np.full(states, np.inf)]), scale, 0.0)
    lower = np.concatenate([np.zeros(len(scale) - states), np.where(passing > 0, -np.inf, 0.0)])
    low = np.concatenate([np.zeros(states), np.full(response.controls, -np.inf), more.low])
    high = np.concatenate([np.zeros(states), limits.room, more.high])
    whole = np.zeros(len(scale), bool)
    whole[sources : len(scale) - states] = False if more.whole is None else more.whole
    rows = ratio(low, size, -np.inf), ratio(high, size, np.inf)

    found, duals, gap = _solve(gain / unit, matrix.tocsc(), (lower, upper), rows, whole)
    found = found * scale
    duals = (duals * per_size * unit)[states:]
    return Solution(
        rise=found[:sources].clip(0, limits.span),
        more=found[sources : len(scale) - states],
        price=duals[: response.controls].clip(min=0),
        row_price=duals[response.controls :],
        gap=gap,
    )


def _typical(sizes: Floats) -> float:
    """Returns a divisor that keeps small gains above the tolerance, and large ones in range."""
    positive = sizes[sizes > 0]
    if not len(positive):
        return 1.0
    return max(np.sqrt(positive.min()) * np.sqrt(positive.max()), positive.max() / 1e5)


def _solve(
    gain: Floats,
    matrix: sparse.csc_array,
    columns: tuple[Floats, Floats],
    rows: tuple[Floats, Floats],
    whole: Mask,
) -> tuple[Floats, Floats, float]:
    """Maximises `gain @ x` with HiGHS. Returns x, each row's dual value, and the gap.

    `columns` are the lower and upper bounds of x, and `rows` those of `matrix @ x`.
    """
    import highspy

    matrix.eliminate_zeros()
    if not matrix.nnz:
        return np.where(gain > 0, columns[1], 0.0), np.zeros(matrix.shape[0]), 0.0
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = -gain
    model.col_lower_, model.col_upper_ = columns
    model.row_lower_, model.row_upper_ = rows
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    if whole.any():
        model.integrality_ = [highspy.HighsVarType(int(kind)) for kind in whole]
    # In some versions the interior-point method takes whole numbers as fractions.
    attempts = _ATTEMPTS[:-1] if whole.any() else _ATTEMPTS
    for attempt in attempts:
        solver = highspy.Highs()
        for option, setting in (_OPTIONS | attempt).items():
            solver.setOptionValue(option, setting)
        solver.passModel(model)
        solver.run()
        status = solver.getModelStatus().name
        solution = solver.getSolution()
        if status == "kOptimal" or (status == "kSolutionLimit" and solution.value_valid):
            gap = 0.0 if status == "kOptimal" else solver.getInfo().mip_gap
            return np.array(solution.col_value), -np.array(solution.row_dual), gap
    kind = InfeasibleError if status == "kInfeasible" else ArithmeticError
    raise kind(f"the linear programme was not solved: {status}")

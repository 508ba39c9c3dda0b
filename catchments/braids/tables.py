"""Sweep up long braids, with a table of what the nodes of the cross-section reach below.

The table has a row for each thing below, and a column for each of those nodes. Rows that can no
longer matter are dropped. Where the channels mix few are left, so time grows only as the length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from catchments.braids.sections import CrossSections
from catchments.sweeps import tighter
from layers.arrays import Floats, Ints
from layers.compiling import tight

# A share stays between these. If it fell to nothing, a deficit far below would be forgotten.
_LEAST_SHARE = 1e-280
_MOST_SHARE = 1e100
_FEW_ROWS = 8


class Table(NamedTuple):
    """Room for a row from each node of a braid. Only the first few are ever touched."""

    share: Floats  # rows × columns: of a load at the column's node, that which reaches the row's
    value: Floats  # of each row: a limit, or an amount
    node: Ints  # at which each limit is set


def blank(sections: CrossSections) -> Table:
    """Returns an empty table for a network."""
    rows = np.count_nonzero(sections.column >= 0)
    share = np.empty((rows, sections.column.max() + 1))
    return Table(share, np.empty(rows), np.empty(rows, np.int64))


@tight
def _start_row(table: Table, row: int, column: int, value: float) -> None:
    for other in range(table.share.shape[1]):
        table.share[row, other] = other == column
    table.value[row] = value


@tight
def _drop_row(table: Table, row: int, rows: int) -> int:
    """Puts the last row in the place of another, and returns how many are left."""
    last = rows - 1
    for column in range(table.share.shape[1]):
        table.share[row, column] = table.share[last, column]
    table.value[row] = table.value[last]
    table.node[row] = table.node[last]
    return last


@tight
def _leave(sections: CrossSections, table: Table, rows: int, node: int) -> None:
    """Clears the columns of the nodes that leave the cross-section once `node` is passed."""
    last_edge = sections.first[node + 1]
    for edge in range(sections.first[node], last_edge + 1):
        other = sections.lower[edge] if edge < last_edge else node
        if sections.last_feeder[other] == node:
            for row in range(rows):
                table.share[row, sections.column[other]] = 0.0


@tight
def _is_as_tight(table: Table, one: int, other: int) -> bool:
    """Returns whether, however a load is divided, `one` row allows no more than the `other`."""
    for column in range(table.share.shape[1]):
        share = table.share[one, column]
        other_share = table.share[other, column]
        if other_share == 0:
            # The more of a load that arrives, the less of it a deficit needs removed.
            if share > 0 and table.value[other] < 0:
                return False
        elif share == 0 or tighter(table.value[other] / other_share, table.value[one] / share):
            return False
    return True


@tight
def _drop_slack(table: Table, rows: int) -> int:
    """Drops the limits that no load from above can meet first, and returns how many are left."""
    row = 0
    while row < rows:
        is_slack = True
        for column in range(table.share.shape[1]):
            is_slack &= table.share[row, column] == 0
        other = 0
        while other < rows and not is_slack:
            is_slack = other != row and _is_as_tight(table, other, row)
            other += 1
        if is_slack:
            rows = _drop_row(table, row, rows)
        else:
            row += 1
    return rows


@tight
def tightest_downstream(
    sections: CrossSections, weight: Floats, limit: Floats, where: Ints, table: Table
) -> None:
    """Lowers each node's `limit` to the tightest below, and sets `where` that is."""
    rows = 0
    most_rows = _FEW_ROWS
    for node in range(len(limit) - 1, -1, -1):
        column = sections.column[node]
        for edge in range(sections.first[node], sections.first[node + 1]):
            below = sections.lower[edge]
            if not weight[edge] > 0:
                continue
            if sections.is_bridge[edge]:
                if tighter(limit[below] / weight[edge], limit[node]):
                    limit[node] = limit[below] / weight[edge]
                    where[node] = where[below]
                continue
            for row in range(rows):
                onwards = table.share[row, sections.column[below]]
                if onwards > 0:
                    share = table.share[row, column] + weight[edge] * onwards
                    table.share[row, column] = min(max(share, _LEAST_SHARE), _MOST_SHARE)
        if column < 0:
            continue
        if limit[node] < np.inf:
            _start_row(table, rows, column, limit[node])
            table.node[rows] = where[node]
            rows += 1
        for row in range(rows - 1, -1, -1):
            share = table.share[row, column]
            if share > 0 and tighter(table.value[row] / share, limit[node]):
                limit[node] = table.value[row] / share
                where[node] = table.node[row]
        _leave(sections, table, rows, node)
        if rows > most_rows:
            rows = _drop_slack(table, rows)
            most_rows = 2 * rows + _FEW_ROWS


@tight
def _merge_alike(table: Table, rows: int) -> int:
    """Adds up the amounts that the same nodes reach, and returns how many rows are left."""
    for row in range(rows - 1, 0, -1):
        for other in range(row):
            is_alike = True
            for column in range(table.share.shape[1]):
                is_alike &= table.share[row, column] == table.share[other, column]
            if is_alike:
                table.value[other] += table.value[row]
                rows = _drop_row(table, row, rows)
                break
    return rows


@tight
def total_below(sections: CrossSections, total: Floats, table: Table) -> None:
    """Adds to each node's `total` those of all below it. A share is 1 if anything arrives."""
    rows = 0
    most_rows = _FEW_ROWS
    for node in range(len(total) - 1, -1, -1):
        column = sections.column[node]
        for edge in range(sections.first[node], sections.first[node + 1]):
            below = sections.lower[edge]
            if sections.is_bridge[edge]:
                total[node] += total[below]
                continue
            for row in range(rows):
                if table.share[row, sections.column[below]]:
                    table.share[row, column] = 1.0
        if column < 0:
            continue
        _start_row(table, rows, column, total[node])
        for row in range(rows):
            if table.share[row, column]:
                total[node] += table.value[row]
        rows += 1
        _leave(sections, table, rows, node)
        if rows > most_rows:
            rows = _merge_alike(table, rows)
            most_rows = 2 * rows + _FEW_ROWS

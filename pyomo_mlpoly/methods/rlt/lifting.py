"""The two ways to write a quadratic problem as a ``Lift``: in its variables, or as a partition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import (
    binary_columns,
    binary_nodes,
    node_bounds,
    rows_within,
)
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.methods.rlt.leaves import least_of_others
from pyomo_mlpoly.methods.rlt.lift import Lift, layout
from pyomo_mlpoly.structure.conflicts import conflicts_of, probed_conflicts
from pyomo_mlpoly.structure.labels import labels_of, partition_of
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.quadratic import quadratic_of
from pyomo_mlpoly.structure.rows import linear_rows, sides_of

MOST_LINES = 1000
# So many continuous variables get a line of the matrix, or half as many as there are binaries.
_FEW = 20
# The factors, as a full matrix, have at most this many entries. The longest rows go first.
_MOST_FACTOR_ENTRIES = 200_000


class Lifted(NamedTuple):
    """No solution costs less than ``constant`` plus its value in ``lift``.

    Variable i is at ``ends[:, i]``.
    """

    lift: Lift
    constant: float
    ends: Ints


def lines_of(problem: Problem) -> int:
    """The size of the matrix, without the continuous variables."""
    partition = partition_of(problem)
    return sum(partition.variable.shape) if partition else literals_of(problem).n + 1


def lifted(problem: Problem) -> Lifted:
    found = _as_partition(problem) if partition_of(problem) else _in_variables(problem)
    # Costs are added up as lines merge.
    error = 2.0**-52 * (found.lift.size**2 * np.abs(found.lift.cost).sum() + 4 * abs(found.constant))
    return found._replace(constant=found.constant - quadratic_of(problem).error - float(error))


def _as_partition(problem: Problem) -> Lifted:
    """A line for each part, which stands for a member that is always in it, and then one for each group."""
    partition, form = partition_of(problem), quadratic_of(problem)
    assert partition is not None
    (count, parts), variable = partition.variable.shape, partition.variable
    size, ends = parts + count, np.zeros((2, variable.size), np.int64)
    ends[0, variable], ends[1, variable] = np.arange(parts), parts + np.arange(count)[:, None]
    slot, line, column = layout(size, True)
    matrix, allowed = np.zeros((size, size)), np.ones((size, size), bool)
    # What all the parts cost a member alike is a constant.
    alike = form.linear[variable].min(axis=1)
    matrix[:parts, parts:], matrix[parts:, parts:] = (
        form.linear[variable].T - alike,
        partition.together - partition.apart,
    )
    allowed[:parts, :parts] = np.eye(parts, dtype=bool)
    allowed[parts:, parts:] = ~conflicts_of(problem).matrix[2 * variable[:, None], 2 * variable[None]].all(
        axis=2
    )
    place, rows = slot[ends[0], ends[1]], labels_of(problem).rows.sides()[0]
    none = np.zeros((0, size))
    rows = rows.substitute(place, np.ones(len(place)), np.zeros(len(place)))
    lift = Lift(
        parts,
        np.ones(size, bool),
        matrix[line, column],
        line == column,
        allowed[line, column],
        none,
        none,
        rows,
        place,
        np.arange(size),
    )
    constants = np.concatenate(
        ([form.constant, least_of_others(problem)], alike, np.triu(partition.apart).ravel())
    )
    return Lifted(lift, float(constants.sum() - 2.0**-52 * len(constants) * np.abs(constants).sum()), ends)


def _in_variables(problem: Problem) -> Lifted:
    """Line 0 stands for the number 1.

    Then come the binaries, and the continuous variables if they are few.
    """
    literals, form, graph, n = (
        literals_of(problem),
        quadratic_of(problem),
        problem.graph,
        literals_of(problem).n,
    )
    (low, high), binary = node_bounds(problem), binary_nodes(problem)
    is_lifted = ~binary & (np.maximum(-low, high) < 1e9)
    is_lifted &= np.count_nonzero(is_lifted) <= max(_FEW, n // 2)
    size = 1 + n + int(np.count_nonzero(is_lifted))
    slot, line, column = layout(size, False)
    # Each node is shift + scale * x[at].
    at, scale, shift = (
        np.where(literals.sign != 0, literals.variable + 1, 0),
        literals.sign.astype(float),
        literals.shift.astype(float),
    )
    at[is_lifted], scale[is_lifted], shift[is_lifted] = (
        np.arange(n + 1, size),
        (high - low)[is_lifted],
        low[is_lifted],
    )

    price = problem.cost[: graph.n_nodes]
    cost = np.zeros(len(line))
    cost[slot[0, 1 : n + 1]], cost[slot[form.left + 1, form.right + 1]] = form.linear, form.weight
    cost[slot[0, n + 1 :]] = (price * scale)[is_lifted]
    rest = problem.cost * ~binary_columns(problem)
    ends = np.where(is_lifted | (price > 0), low, high)[rest[: graph.n_nodes] != 0] * rest[rest != 0]
    constant = form.constant + ends.sum() - ROUNDING * len(ends) * np.abs(ends).sum()

    sides = sides_of(problem)[0]
    sides = sides.take(rows_within(sides, np.concatenate((binary | is_lifted, graph.sizes == 2))))
    rows = _over_entries(problem, sides, slot, (at, scale, shift))
    linear = linear_rows(problem)
    equations = _dense(linear.rows.take(linear.whole & (linear.rows.lower == linear.rows.upper)), size, 1)
    # In this layout, the entries of line 0 come first.
    factors = rows.take(rows_within(rows, line == 0) & (np.diff(rows.starts) > 1))
    factors = factors.take(
        np.argsort(-np.diff(factors.starts), kind="stable")[: _MOST_FACTOR_ENTRIES // size]
    )

    allowed = np.ones((size, size), bool)
    allowed[1 : n + 1, 1 : n + 1] = ~probed_conflicts(problem).matrix[::2, ::2]
    whole, lines = np.arange(size) <= n, np.arange(1, n + 1)
    lift = Lift(
        0,
        whole,
        cost,
        column == 0,
        allowed[line, column],
        equations,
        _dense(factors, size, 0),
        rows,
        slot[0, lines],
        np.arange(size),
    )
    return Lifted(lift, float(constant), np.array([0 * lines, lines]))


def _over_entries(problem: Problem, sides: Rows, slot: Ints, nodes: tuple[Ints, Floats, Floats]) -> Rows:
    """Each column is a product of two nodes, or of one node and 1, which makes four terms."""
    (starts, members), (at, scale, shift) = (
        problem.graph.members(),
        (np.append(part, end) for part, end in zip(nodes, (0, 0, 1), strict=True)),
    )
    one = members[starts[sides.columns]]
    other = np.where(sides.columns < problem.graph.n_nodes, -1, members[starts[sides.columns + 1] - 1])
    terms = [
        (slot[i, j], sides.values * a * b)
        for i, a in ((at[one], scale[one]), (0 * one, shift[one]))
        for j, b in ((at[other], scale[other]), (0 * one, shift[other]))
    ]
    entries, values = (np.concatenate(part) for part in zip(*terms, strict=True))
    return Rows.from_entries(np.tile(owners(sides.starts), 4), entries, values, -np.inf, sides.upper)


def _dense(rows: Rows, size: int, first: int) -> Floats:
    """Each row's upper limit less its terms, as weights of the lines. Column 0 is line ``first``."""
    matrix = np.zeros((len(rows), size))
    matrix[owners(rows.starts), rows.columns + first] = -rows.values
    matrix[:, 0] += rows.upper
    return matrix

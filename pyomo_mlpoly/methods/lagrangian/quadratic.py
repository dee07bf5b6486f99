"""A problem as a quadratic form in whole numbers over its free binaries, with one-sided rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.problem import Problem, row_margins
from pyomo_mlpoly.core.ranges import node_bounds, rows_within, sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.kernels.marks import IntMatrix
from pyomo_mlpoly.methods.lagrangian.records import SideRows

# The costs' sizes add up to less than 2 to this power, which leaves room for complements and for NEVER.
_COST_BITS = 54
_EPSILON = 2.0**-52


@dataclass(frozen=True, eq=False)
class Literals:
    """Node ``v`` is ``shift[v] + sign[v] * x[variable[v]]``. A fixed node has variable ``n`` and no sign."""

    n: int
    variable: Ints
    sign: Ints
    shift: Ints

    @staticmethod
    def of(problem: Problem) -> Literals:
        lower, upper = node_bounds(problem)
        complement, source = problem.complements.T
        own = lower < upper
        own[complement] = False
        n = int(own.sum())
        variable, sign = np.where(own, np.cumsum(own) - 1, n), own.astype(np.int64)
        shift = np.where(own, 0, lower).astype(np.int64)
        variable[complement], sign[complement] = variable[source], -sign[source]
        shift[complement] = 1 - shift[source]
        return Literals(n, variable, sign, shift)

    def point(self, values: Ints) -> Floats:
        return (self.shift + self.sign * np.append(values, 0)[self.variable]).astype(float)


@dataclass(frozen=True)
class Scale:
    """A whole number ``v`` stands for ``offset + v / 2**bits``. No point's number reaches ``ceiling``."""

    offset: Fraction
    bits: int
    ceiling: int

    def cutoff(self, cutoff: float) -> int:
        """The least number that stands for this value or more."""
        if math.isinf(cutoff):
            return self.ceiling
        exact = math.ceil((Fraction(cutoff) - self.offset) * Fraction(2) ** self.bits)
        return max(min(exact, self.ceiling), -(4 << _COST_BITS))

    def bound(self, number: int) -> float:
        """What a number stands for, rounded down."""
        return math.nextafter(float(self.offset + number / Fraction(2) ** self.bits), -math.inf)


@dataclass(frozen=True, eq=False)
class Costs:
    """``linear @ x + x @ pair @ x / 2``, which never stands for more than the objective."""

    linear: Ints
    pair: IntMatrix
    scale: Scale

    @staticmethod
    def of(problem: Problem, literals: Literals, spread: float) -> Costs:
        """A cost beyond ``spread`` puts a point past the cutoff by itself, and is lowered to save digits."""
        graph, n = problem.graph, literals.n
        used = np.flatnonzero(problem.cost)
        cost = np.minimum(problem.cost[used], spread)
        bits = _COST_BITS - math.frexp(float(np.abs(cost).sum()))[1]
        whole = np.floor(np.ldexp(cost, bits)).astype(np.int64)
        starts, nodes = graph.members()
        first, last = nodes[starts[used]], nodes[starts[used + 1] - 1]
        variable, sign, shift = literals.variable, literals.sign, literals.shift
        table = np.zeros((n + 1, n + 1), np.int64)
        np.add.at(table, (variable[first], variable[last]), whole * sign[first] * sign[last])
        linear = table.diagonal().copy()
        np.add.at(linear, variable[first], whole * sign[first] * shift[last])
        np.add.at(linear, variable[last], whole * sign[last] * shift[first])
        pair = (table + table.T)[:n, :n].copy()
        np.fill_diagonal(pair, 0)
        constant = int((whole * shift[first] * shift[last]).sum())
        offset = Fraction(problem.offset) + constant / Fraction(2) ** bits
        ceiling = int(np.maximum(whole, 0).sum()) - constant + 1
        return Costs(linear[:n], pair, Scale(offset, bits, ceiling))


@dataclass(frozen=True, eq=False)
class Limits:
    """Each side of each row as ``terms <= upper``, widened by its tolerance and by any sum's rounding.

    ``rows`` is over the problem's columns. ``linear`` is those of them at ``origin``, over the variables.
    """

    rows: Rows
    linear: Rows
    origin: Ints

    @staticmethod
    def of(problem: Problem, literals: Literals) -> Limits:
        given = problem.rows
        flipped = Rows(given.starts, given.columns, -given.values, -given.upper, -given.lower)
        rows = Rows.stack(given.take(np.isfinite(given.upper)), flipped.take(np.isfinite(flipped.upper)))
        size = sums(owners(rows.starts), np.abs(rows.values), len(rows))
        upper = rows.upper + row_margins(rows) + _EPSILON * (2 * np.diff(rows.starts) + 8) * size
        rows = Rows(rows.starts, rows.columns, rows.values, np.full(len(rows), -np.inf), upper)
        origin = np.flatnonzero(rows_within(rows, np.arange(problem.graph.n_columns) < problem.graph.n_nodes))
        sign, shift = literals.sign.astype(float), literals.shift.astype(float)
        return Limits(rows, rows.take(origin).substitute(literals.variable, sign, shift), origin)

    def conflicts(self, n: int) -> Bools:
        """The matrix of the pairs of variables that one row does not allow to be 1 together."""
        rows, row = self.linear, owners(self.linear.starts)
        room = rows.upper - sums(row, np.minimum(rows.values, 0), len(rows))
        heavy = np.flatnonzero(2 * rows.values > room[row])
        conflicts = np.zeros((n, n), bool)
        for part in np.array_split(heavy, 1 + int(np.diff(rows.starts)[row[heavy]].sum() >> 20)):
            starts, other = gather(rows.starts, row[part])
            own = part[owners(starts)]
            over = rows.values[own] + np.maximum(rows.values[other], 0) > room[row[own]]
            conflicts[rows.columns[own[over]], rows.columns[other[over]]] = True
        np.fill_diagonal(conflicts, False)
        return conflicts | conflicts.T

    def side_rows(self, problem: Problem, literals: Literals, implied: Bools) -> SideRows:
        """The rows for the kernels to propagate: all but the ``implied`` ones among the linear."""
        rows = self.rows.take(np.setdiff1d(np.arange(len(self.rows)), self.origin[implied]))
        starts, nodes = problem.graph.members()
        term_starts, entries = gather(starts, rows.columns)
        node = nodes[entries]
        term, free = owners(term_starts), literals.sign[node] != 0
        weight = rows.values * (sums(term, ~free & (literals.shift[node] == 0), len(rows.values)) == 0)
        term_starts, node = starts_of(np.bincount(term[free], minlength=len(weight))), node[free]
        return SideRows(
            rows.starts, rows.upper, weight, term_starts, literals.variable[node], 1 - literals.shift[node]
        )


def at_most_one(rows: Rows) -> Bools:
    """The one-sided rows that say just that at most one of their variables is 1."""
    least, most = _extremes(rows)
    return (least > 0) & (most <= rows.upper) & (2 * least > rows.upper)


def at_least_one(rows: Rows) -> Bools:
    return (rows.upper < 0) & (_extremes(rows)[1] <= rows.upper)


def _extremes(rows: Rows) -> tuple[Floats, Floats]:
    least, most = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    np.minimum.at(least, owners(rows.starts), rows.values)
    np.maximum.at(most, owners(rows.starts), rows.values)
    return least, most

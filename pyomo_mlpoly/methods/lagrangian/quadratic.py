"""A problem as a quadratic form in whole numbers over its free binaries, with one-sided rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels.marks import IntMatrix
from pyomo_mlpoly.methods.lagrangian.records import SideRows
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.quadratic import quadratic_of
from pyomo_mlpoly.structure.rows import linear_rows, sides_of

# The costs' sizes add up to less than 2 to this power, which leaves room for complements and for NEVER.
_COST_BITS = 54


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
    def of(problem: Problem, best: float) -> Costs:
        """A cost that puts a point past the ``best`` value by itself is lowered, to save digits."""
        form = quadratic_of(problem)
        cost, n = np.concatenate((form.linear, form.weight)), form.literals.n
        least = math.fsum([form.constant - form.error, *np.minimum(cost, 0).tolist()])
        cost = np.minimum(cost, 2 * max(best - least, 0) + ROUNDING * abs(least))
        bits = _COST_BITS - math.frexp(float(np.abs(cost).sum()))[1]
        whole, pair = np.floor(np.ldexp(cost, bits)).astype(np.int64), np.zeros((n, n), np.int64)
        pair[form.left, form.right] = pair[form.right, form.left] = whole[n:]
        offset = Fraction(form.constant) - Fraction(form.error)
        return Costs(whole[:n].copy(), pair, Scale(offset, bits, int(np.maximum(whole, 0).sum()) + 1))


def side_rows(problem: Problem, implied: Bools) -> SideRows:
    """The rows for the kernels to propagate: all but those of ``linear_rows`` that are ``implied``."""
    literals, (sides, origin) = literals_of(problem), sides_of(problem)
    rows = sides.take(~np.append(implied, False)[linear_rows(problem).place[origin]])
    starts, nodes = problem.graph.members()
    term_starts, entries = gather(starts, rows.columns)
    node = nodes[entries]
    term, free = owners(term_starts), literals.sign[node] != 0
    weight = rows.values * (sums(term, ~free & (literals.shift[node] == 0), len(rows.values)) == 0)
    term_starts, node = starts_of(np.bincount(term[free], minlength=len(weight))), node[free]
    return SideRows(
        rows.starts, rows.upper, weight, term_starts, literals.variable[node], 1 - literals.shift[node]
    )

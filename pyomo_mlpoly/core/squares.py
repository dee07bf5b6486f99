"""Squares that an objective was written with, and which multiplying out hides."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners, starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.ranges import row_ranges, sums
from pyomo_mlpoly.core.rows import MOST_STEPS, Rows
from pyomo_mlpoly.core.tolerances import EXACT, ROUNDING, all_settled

# Secants are dense, so they are thinned out when together they would have more entries.
_MOST_ENTRIES = 100_000
# No solver can be trusted with a row whose coefficients are further apart.
_WIDEST_ROW = 1e7


@dataclass(frozen=True, eq=False)
class Lattice:
    """Form i equals ``step * (K + fraction)``, for a whole number K from ``low`` to ``high``.

    K is ``multiples @ x + shift``. All entries of a form that lies on no lattice are 0.
    """

    step: Floats
    fraction: Floats
    multiples: Rows
    shift: Floats
    low: Floats
    high: Floats

    @property
    def nearest(self) -> Floats:
        """The K at which the square is least."""
        return np.clip(0, self.low, self.high)

    def square_at(self, multiple: Floats) -> Floats:
        return (self.step * (multiple + self.fraction)) ** 2


@dataclass(frozen=True, eq=False)
class Squares:
    """Terms ``weights[i] * (forms[i] @ x + constants[i]) ** 2`` of a minimisation, with weights above 0.

    At each binary point, square i equals ``expanded[i] @ x + offsets[i]``. The columns are binaries
    and edges of ``graph``: the problem's, followed by those that cancelled in its objective.
    The bounds of ``forms`` and ``expanded`` mean nothing. The objective's other terms are
    ``rest @ x + rest_offset``.
    """

    graph: Hypergraph
    weights: Floats
    forms: Rows
    constants: Floats
    expanded: Rows
    offsets: Floats
    rest: Floats
    rest_offset: float

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, chosen: Bools) -> Squares:
        """The chosen squares, with the others at their least."""
        forms, expanded = self.forms.take(chosen), self.expanded.take(chosen)
        squares = self.weights[chosen], forms, self.constants[chosen], expanded, self.offsets[chosen]
        return Squares(self.graph, *squares, self.rest, self.rest_offset + self.least_of(~chosen))

    def least_of(self, chosen: Bools) -> float:
        return float(self.weights[chosen] @ self.least[chosen])

    @cached_property
    def blur(self) -> Floats:
        """How far rounding may have moved each weighted square in multiplying it out."""
        terms = self.expanded.values * self.weights[line := owners(self.expanded.starts)]
        size = sums(line, np.abs(terms), len(self)) + self.weights * self.offsets
        is_exact = (sums(line, terms % 1, len(self)) + self.weights * self.offsets % 1 == 0) & (
            size.sum() < EXACT
        )
        return np.where(is_exact, 0, ROUNDING * size)

    def value(self, point: Floats) -> float:
        """The objective at a completed point of the problem, with each square as it was written."""
        lattice, full = self.lattice, self.graph.lift(point)
        written = (self.forms.activity(full) + self.constants) ** 2
        squares = np.where(
            lattice.step > 0, lattice.square_at(lattice.multiples.activity(full) + lattice.shift), written
        )
        return math.fsum([self.rest_offset, *(self.rest * full).tolist(), *(self.weights * squares).tolist()])

    @cached_property
    def is_linear(self) -> Bools:
        """The forms that hold no product."""
        return sums(owners(self.forms.starts), self.forms.columns >= self.graph.n_nodes, len(self)) == 0

    @cached_property
    def lattice(self) -> Lattice:
        forms, form = self.forms, owners(self.forms.starts)
        step = forms.steps()
        step[np.abs(self.constants) > MOST_STEPS * step] = 0
        unit = np.where(step > 0, step, np.inf)
        multiples = Rows(forms.starts, forms.columns, np.round(forms.values / unit[form]), step, step)
        ratio = self.constants / unit
        shift = np.round(ratio)
        least, most = self._ranges(multiples)
        fraction = all_settled(ratio - shift, 2 * np.abs(ratio))
        fraction = np.where(
            np.abs(np.abs(fraction) - 0.5) <= 4 * ROUNDING * np.abs(ratio),
            np.sign(fraction) / 2,
            fraction,
        )
        return Lattice(step, fraction, multiples, shift, least + shift, most + shift)

    @cached_property
    def least(self) -> Floats:
        """A value below which each square cannot go."""
        low, high = self._ranges(self.forms)
        apart = np.maximum(np.maximum(low + self.constants, -high - self.constants), 0)
        apart = np.maximum(apart - ROUNDING * np.diff(self.forms.starts) * (high - low), 0)
        return np.where(self.lattice.step > 0, self.lattice.square_at(self.lattice.nearest), apart**2)

    def _ranges(self, forms: Rows) -> tuple[Floats, Floats]:
        return row_ranges(forms, np.zeros(self.graph.n_columns), np.ones(self.graph.n_columns))

    def multiplied_out(self, cost: Floats, offset: float, weights: Floats) -> tuple[Floats, float]:
        """This objective plus the squares with these weights, over the columns of ``graph``."""
        count, terms = self.graph.n_columns, self.expanded.values * weights[owners(self.expanded.starts)]
        cost = np.concatenate((cost, np.zeros(count - len(cost))))
        size = np.abs(cost) + sums(self.expanded.columns, np.abs(terms), count)
        constants = np.array([offset, *(weights * self.offsets)])
        constant = all_settled(np.array([math.fsum(constants)]), np.abs(constants).sum(keepdims=True))
        return all_settled(cost + sums(self.expanded.columns, terms, count), size), float(constant[0])

    def without(self, chosen: Bools) -> tuple[Floats, float]:
        """The objective without the chosen squares."""
        return self.multiplied_out(self.rest, self.rest_offset, self.weights * ~chosen)

    def rows(self, n_columns: int) -> Rows:
        """Rows in the first columns that hold at every binary point, and keep each square from falling.

        A form on a lattice gets the secants ``(K - k) (K - k - 1) >= 0``. A form in two variables
        gets nothing, since the rows of their product are its convex hull.
        """
        square = owners(self.expanded.starts)
        is_whole = sums(square, self.expanded.columns >= n_columns, len(self)) == 0
        is_whole &= sums(owners(self.forms.starts), self.forms.columns >= n_columns, len(self)) == 0
        is_long = is_whole & ((np.diff(self.forms.starts) > 2) | ~self.is_linear)
        secants, served = self._secants(np.flatnonzero(is_long & (self.lattice.step > 0)))
        is_long[served] = False
        floors = self.expanded.take(is_long)
        parts = [_floors(floors, (self.least - self.offsets)[is_long], self.offsets[is_long])]
        if not is_whole.all():
            cost, offset = self.multiplied_out(np.zeros(0), 0.0, -self.weights * ~is_whole)
            if not cost[n_columns:].any():
                (columns,) = np.nonzero(cost)
                together = Rows(starts_of([len(columns)]), columns, -cost[columns], np.zeros(1), np.zeros(1))
                least = float(self.weights @ (self.least * ~is_whole))
                parts.append(_floors(together, np.array([least + offset]), np.array([offset])))
        return Rows.stack(secants, *parts)

    def _secants(self, chosen: Ints) -> tuple[Rows, Ints]:
        """The secants in whole numbers, and those of the chosen squares that have got some."""
        lattice = self.lattice
        step, fraction, shift = lattice.step[chosen], lattice.fraction[chosen], lattice.shift[chosen]
        expanded, multiples = self.expanded.take(chosen), lattice.multiples.take(chosen)
        # K * K, but for its constant.
        products = _combined(expanded, step**-2, multiples, -2 * fraction)
        constants = self.offsets[chosen] / step**2 - 2 * fraction * shift - fraction**2
        error = sums(
            owners(products.starts), np.abs(products.values - np.round(products.values)), len(chosen)
        )
        reach = np.maximum(-lattice.low, lattice.high)[chosen]
        is_fit = (error + np.abs(constants - np.round(constants)) < 0.01) & (reach**2 <= _WIDEST_ROW)
        (fit,) = np.nonzero(is_fit)
        count = max(2, _MOST_ENTRIES // max(1, int(np.diff(products.starts)[fit].sum())))
        places = [_places(int(lattice.low[i]), int(lattice.high[i]), count) for i in chosen[fit]]
        line = np.repeat(fit, [len(some) for some in places])
        k = np.array([place for some in places for place in some], dtype=float)
        whole = Rows(products.starts, products.columns, np.round(products.values), step, step)
        rows = _combined(whole.take(line), -np.ones(len(k)), multiples.take(line), 2 * k + 1)
        upper = np.round(constants)[line] - (2 * k + 1) * shift[line] + k * (k + 1)
        rows = Rows(rows.starts, rows.columns, rows.values, np.full(len(k), -np.inf), upper)
        return rows.take(np.diff(rows.starts) > 1), chosen[fit]


def _places(low: int, high: int, count: int) -> list[int]:
    """At most ``count`` of the k from low to high - 1: half of them nearest to 0, and half spread out."""
    if high - low <= count:
        return list(range(low, high))
    near = max(2, count // 2)
    first = min(max(-(near // 2), low), high - near)
    spread = np.linspace(low, high - 1, count - near + 2)[1:-1].astype(int).tolist()
    return sorted({*range(first, first + near), *spread})


def _combined(left: Rows, of_left: Floats, right: Rows, of_right: Floats) -> Rows:
    """Each left row times its weight, plus the right one times its own."""
    lines = owners(left.starts), owners(right.starts)
    values = np.concatenate((left.values * of_left[lines[0]], right.values * of_right[lines[1]]))
    columns = np.concatenate((left.columns, right.columns))
    return Rows.from_entries(np.concatenate(lines), columns, values, np.zeros(len(left)), 0)


def _floors(terms: Rows, least: Floats, offsets: Floats) -> Rows:
    """``terms >= least`` less its rounding, scaled by a power of two, for the rows that a solver can take."""
    line, sizes = owners(terms.starts), np.abs(terms.values)
    smallest, largest = terms.smallest(), terms.largest()
    is_fit = (largest <= _WIDEST_ROW * smallest) & (np.diff(terms.starts) > 1)
    scale = 2.0 ** -np.round(np.log2(np.where(is_fit, np.sqrt(np.minimum(smallest, largest) * largest), 1)))
    is_exact = (sums(line, sizes % 1, len(terms)) == 0) & (least % 1 == 0)
    slack = np.where(is_exact, 0, 4 * ROUNDING * (sums(line, sizes, len(terms)) + np.abs(offsets)))
    lower = np.full(len(terms), -np.inf)
    rows = Rows(terms.starts, terms.columns, -terms.values * scale[line], lower, (slack - least) * scale)
    return rows.take(is_fit)

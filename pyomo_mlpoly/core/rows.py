"""Sparse linear rows with two-sided bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of, widen
from pyomo_mlpoly.core.tolerances import COMPUTED, FEASIBILITY, ROUNDING, all_settled, settled_sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Up to here, a multiple of a decimal step is told from other numbers with room to spare.
MOST_STEPS = 1e11


@dataclass(frozen=True, eq=False)
class Rows:
    """``lower <= A x <= upper``, with A in compressed sparse row form.

    A missing bound is infinite. No row holds a column twice.
    """

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats

    def __post_init__(self) -> None:
        widen(self, "starts", "columns")

    def __len__(self) -> int:
        return len(self.lower)

    @staticmethod
    def empty() -> Rows:
        return Rows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))

    @staticmethod
    def at_most(columns: Sequence[ArrayLike] | Ints, weights: ArrayLike, bound: ArrayLike) -> Rows:
        """One row ``sum_k weights[k] * x[columns[k][i]] <= bound`` for each i."""
        table = np.asarray(columns, dtype=np.int64).T
        count, width = table.shape
        return Rows(
            np.arange(count + 1, dtype=np.int64) * width,
            table.ravel(),
            np.tile(np.asarray(weights, dtype=float), count),
            np.full(count, -np.inf),
            np.full(count, bound, dtype=float),
        )

    @staticmethod
    def from_entries(
        row: ArrayLike, column: ArrayLike, value: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> Rows:
        """Rows from entries in any order. Repeated entries are summed, and what cancels is dropped.

        One of the two bounds may be a scalar.
        """
        low, high = (np.array(side, dtype=float) for side in np.broadcast_arrays(lower, upper))
        columns = np.asarray(column, dtype=np.int64)
        width = int(columns.max(initial=0)) + 1
        keys, slot = np.unique(np.asarray(row, dtype=np.int64) * width + columns, return_inverse=True)
        sums = settled_sums(slot, np.asarray(value, dtype=float), len(keys))
        keys, sums = keys[sums != 0], sums[sums != 0]
        return Rows(starts_of(np.bincount(keys // width, minlength=len(low))), keys % width, sums, low, high)

    @staticmethod
    def stack(*parts: Rows) -> Rows:
        parts = (Rows.empty(), *parts)
        return Rows(
            starts_of(np.concatenate([np.diff(part.starts) for part in parts])),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )

    def take(self, chosen: Ints | Bools) -> Rows:
        """The rows with these positions, or under this mask."""
        rows = np.arange(len(self))[chosen]
        starts, entries = gather(self.starts, rows)
        return Rows(starts, self.columns[entries], self.values[entries], self.lower[rows], self.upper[rows])

    def largest(self) -> Floats:
        """The size of each row's largest coefficient."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, owners(self.starts), np.abs(self.values))
        return largest

    def smallest(self) -> Floats:
        """The size of each row's smallest coefficient that is not 0, or infinity."""
        smallest = np.full(len(self), np.inf)
        np.minimum.at(smallest, owners(self.starts), np.where(self.values != 0, np.abs(self.values), np.inf))
        return smallest

    def size(self, point: Floats) -> Floats:
        """The sum of the absolute values of each row's terms, against which its rounding is judged."""
        sums = np.bincount(owners(self.starts), np.abs(self.values * point[self.columns]), len(self))
        return sums.astype(float, copy=False)

    def margins(self) -> Floats:
        """A violation that each row is forgiven at every point. It is far less than any coefficient."""
        smallest = self.smallest()
        return np.where(smallest < np.inf, FEASIBILITY * np.minimum(smallest, 1), COMPUTED)

    def rounding(self) -> Floats:
        """The share of its terms' sizes by which two ways of adding up each row may differ."""
        return ROUNDING * (6 + np.diff(self.starts) / 2)

    def allowance(self, size: Floats | None = None) -> Floats:
        """How far a method must widen each row so that it loses no feasible point, however it adds up.

        ``size`` bounds the sum of the terms' sizes. Without it, the columns must lie within -1 and 1.
        The widened row may let through a point that is not feasible, so each point must be checked.
        """
        sizes = np.bincount(owners(self.starts), np.abs(self.values), len(self)) if size is None else size
        return self.margins() + self.rounding() * sizes

    def steps(self) -> Floats:
        """For each row, the largest step of which its entries are multiples, or 0 if none is found."""
        row, sizes, steps = owners(self.starts), np.abs(self.values), np.zeros(len(self))
        largest, filled = np.maximum(self.largest(), 1e-290), np.diff(self.starts) > 0
        decimal = 10.0 ** np.ceil(np.log10(largest / MOST_STEPS))
        for unit, most in (
            (1.0, 1e13),
            (2.0**-10, MOST_STEPS),
            (decimal, MOST_STEPS),
            (self.smallest(), 1e6),
        ):
            if steps[filled].all():
                break
            ratios = np.minimum(sizes / np.broadcast_to(unit, len(self))[row], 2 * most)
            multiples, divisor = np.round(ratios), np.zeros(len(self))
            is_off = (np.abs(ratios - multiples) > ROUNDING * multiples) | (multiples > most)
            divisor[filled] = np.gcd.reduceat(multiples.astype(np.int64), self.starts[:-1][filled])
            fits = filled & (steps == 0) & (np.bincount(row, is_off, len(self)) == 0)
            np.multiply(unit, divisor, out=steps, where=fits)
        return steps

    def sides(self) -> tuple[Rows, Ints]:
        """Each finite side as a row ``terms <= upper``, and the row that it came from."""
        (upper,), (lower,) = np.nonzero(self.upper < np.inf), np.nonzero(self.lower > -np.inf)
        origin = np.concatenate((upper, lower))
        taken, sign = self.take(origin), np.repeat([1.0, -1.0], [len(upper), len(lower)])
        limits = np.concatenate((self.upper[upper], 0.0 - self.lower[lower]))
        values = taken.values * sign[owners(taken.starts)]
        return Rows(taken.starts, taken.columns, values, np.full(len(origin), -np.inf), limits), origin

    def merged(self) -> tuple[Rows, Ints]:
        """Rows with equal or opposite terms as one, with the tighter limits, and where each row has gone."""
        row, lead, none = owners(self.starts), np.full(len(self), -1), np.zeros(len(self))
        np.maximum.at(lead, row, self.columns)
        sign = np.where(np.bincount(row, self.values * (self.columns == lead[row]), len(self)) < 0, -1.0, 1.0)
        hashes = Rows(self.starts, self.columns, self.values * sign[row], none, none)._hashes()
        _, first, kind = np.unique(hashes, return_index=True, return_inverse=True)
        kept = np.sort(first)
        place, is_same = np.searchsorted(kept, first[kind]), sign == sign[first[kind]]
        lower, upper = np.full(len(kept), -np.inf), np.full(len(kept), np.inf)
        np.maximum.at(lower, place, np.where(is_same, self.lower, -self.upper))
        np.minimum.at(upper, place, np.where(is_same, self.upper, -self.lower))
        return replace(self.take(kept), lower=lower, upper=upper), place

    def limits_less(self, point: Floats) -> tuple[Floats, Floats]:
        """The lower and upper limits less the activity at this point, settled."""
        moved, size = self.activity(point), self.size(point)
        lower, upper = (all_settled(side - moved, np.abs(side) + size) for side in (self.lower, self.upper))
        return lower, upper

    def activity(self, point: Floats) -> Floats:
        sums = np.bincount(owners(self.starts), self.values * point[self.columns], len(self))
        return sums.astype(float, copy=False)

    def violation(self, point: Floats) -> Floats:
        """How far each row is from holding; a negative value is slack."""
        activity = self.activity(point)
        return np.maximum(self.lower - activity, activity - self.upper)

    def substitute(self, column: Ints, scale: Floats, shift: Floats) -> Rows:
        """The rows after replacing each ``x[j]`` by ``shift[j] + scale[j] * y[column[j]]``."""
        kept = scale[self.columns] != 0
        return Rows.from_entries(
            owners(self.starts)[kept],
            column[self.columns][kept],
            (self.values * scale[self.columns])[kept],
            *self.limits_less(shift),
        )

    def without(self, other: Rows) -> Rows:
        """The rows that ``other`` does not have too, told apart by a 64-bit hash."""
        if not len(other):
            return self
        mine, theirs = self._hashes(), np.sort(other._hashes())
        return self.take(theirs[np.searchsorted(theirs[:-1], mine)] != mine)

    def _hashes(self) -> NDArray[np.uint64]:
        def mixed(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
            for odd in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
                keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(odd)
            return keys ^ (keys >> np.uint64(31))

        def bits(values: Floats) -> NDArray[np.uint64]:
            return mixed((values + 0.0).view(np.uint64))

        hashes = mixed(bits(self.lower)) + bits(self.upper)
        np.add.at(hashes, owners(self.starts), mixed(bits(self.values) + self.columns.astype(np.uint64)))
        return hashes

    def matrix(self, n_columns: int) -> csr_array:
        from scipy.sparse import csr_array  # slow to import, and many solves never need it

        return csr_array((self.values, self.columns, self.starts), shape=(len(self), n_columns))

"""Sparse linear rows with two-sided bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.tolerances import all_settled, settled_sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
            np.arange(count + 1) * width,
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

"""A point that moves by flips."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners
from pyomo_mlpoly.methods.local_search.landscape import Landscape

_TOLERANCE = 1e-11
_FEW_SLOTS = 600  # up to here, refreshing all slots is cheaper than picking some
_MOST_REMEMBERED = 4_000_000  # array entries; long products and long rows would take their square


class _Flip(NamedTuple):
    """What a flip of one variable touches. A pair is another literal in one of its terms."""

    terms: Ints
    signs: Ints
    pair_term: Ints
    pair_literal: Ints
    pair_negated: Ints
    pair_slot: Ints
    pair_weight: Floats
    slots: Ints
    rows: Ints
    neighbours: Ints | slice
    work: float


class Walk:
    """A point, with the effect of each flip on each row kept up to date.

    A slot is a row with one of its variables, and its slope is what the row gains when that
    variable goes from 0 to 1. The first slots are the objective's, one for each variable.
    """

    def __init__(self, land: Landscape, values: Bools) -> None:
        self._land, n = land, len(values)
        self._term, variable = owners(land.starts), land.literals >> 1
        keys = np.concatenate((np.arange(n), land.row[self._term] * n + variable))
        keys, slot = np.unique(keys, return_inverse=True)
        self._slot, (self._slot_row, self._slot_variable) = slot[n:], np.divmod(keys, n)
        self._row_starts = np.searchsorted(self._slot_row, np.arange(len(land.lower) + 1))
        self._sign = 1 - 2 * (land.literals & 1)
        self._by_variable = np.argsort(variable, kind="stable")
        self._variable_starts = np.searchsorted(variable[self._by_variable], np.arange(n + 1))
        self._flips: dict[int, _Flip] = {}
        self._remembered = 0
        self._slot_lower, self._slot_upper = land.lower[self._slot_row], land.upper[self._slot_row]
        self.constrained, self.work = len(keys) > n, 0.0
        self._all = slice(n, None)
        self.move_to(values)

    def move_to(self, values: Bools) -> None:
        land = self._land
        self.direction = 1.0 - 2 * values
        self._false, self._counts = land.false_literals(values), land.false_counts(values)
        decisive = self._counts[self._term] == self._false[land.literals]
        self._slope = np.bincount(
            self._slot, land.weight[self._term] * self._sign * decisive, len(self._slot_row)
        )
        self.slope = self._slope[: len(values)]
        self.activity = np.bincount(land.row, land.weight * (self._counts == 0), len(land.lower))
        self._excess = np.zeros(len(land.lower))
        self._weight, self._pain = np.ones(len(land.lower)), np.zeros(len(self._slope))
        self.pain = np.zeros(len(values))
        self._refresh(np.unique(self._slot_row[self._all]), self._all)
        self.work += 50 + len(self._term) / 40

    def violated(self) -> Ints:
        return (self._excess > _TOLERANCE).nonzero()[0]

    def flip(self, variable: int) -> None:
        flip = self._flips.get(variable) or self._prepare(variable)
        rising = self.direction[variable] > 0
        if rising:
            self._counts[flip.terms] -= flip.signs
        decisive = self._counts[flip.pair_term] == self._false[flip.pair_literal] + flip.pair_negated
        add = np.add if rising else np.subtract
        add.at(self._slope, flip.pair_slot, flip.pair_weight * decisive)
        if not rising:
            self._counts[flip.terms] += flip.signs
        self.activity[0] += self.direction[variable] * self._slope[variable]
        self.direction[variable] *= -1
        self._false[2 * variable], self._false[2 * variable + 1] = not rising, rising
        if len(flip.rows):
            add.at(self.activity, flip.rows, self._slope[flip.slots])
            self._refresh(flip.rows, flip.neighbours)
        self.work += flip.work

    def press(self, rows: Ints, amount: float) -> None:
        """Raise the penalty on these rows."""
        self._weight[rows] += amount
        slots = self._slots_of(rows)
        self._refresh(rows, slots)
        self.work += 20 + len(self._slope[slots]) / 50

    def _slots_of(self, rows: Ints) -> Ints | slice:
        return self._all if len(self._slope) < _FEW_SLOTS else gather(self._row_starts, rows)[1]

    def _refresh(self, rows: Ints, slots: Ints | slice) -> None:
        """Recompute the rows' violations, and ``pain``: what each flip adds to their weighted sum."""
        activity = self.activity[rows]
        self._excess[rows] = np.maximum(
            np.maximum(self._land.lower[rows] - activity, activity - self._land.upper[rows]), 0
        )
        row, variable = self._slot_row[slots], self._slot_variable[slots]
        moved = self.activity[row] + self.direction[variable] * self._slope[slots]
        excess = np.maximum(np.maximum(self._slot_lower[slots] - moved, moved - self._slot_upper[slots]), 0)
        pain = self._weight[row] * (excess - self._excess[row])
        np.add.at(self.pain, variable, pain - self._pain[slots])
        self._pain[slots] = pain

    def _prepare(self, variable: int) -> _Flip:
        land = self._land
        own = self._by_variable[self._variable_starts[variable] : self._variable_starts[variable + 1]]
        terms, signs = self._term[own], self._sign[own]
        starts, entries = gather(land.starts, terms)
        others = land.literals[entries] >> 1 != variable
        which, entries = owners(starts)[others], entries[others]
        slots = np.unique(self._slot[own][land.row[terms] > 0]) if self.constrained else own[:0]
        rows = self._slot_row[slots]
        neighbours = self._slots_of(rows) if len(rows) else rows
        work = (
            12
            + len(entries) / 150
            + len(self.slope) / 500
            + bool(len(rows)) * 20
            + len(self._slope[neighbours]) / 50
        )
        self._remembered += len(entries) + len(self._slope[neighbours])
        if self._remembered > _MOST_REMEMBERED:
            self._flips, self._remembered = {}, 0
        self._flips[variable] = _Flip(
            terms,
            signs,
            terms[which],
            land.literals[entries],
            (1 - signs[which]) // 2,
            self._slot[entries],
            (land.weight[terms] * signs)[which] * self._sign[entries],
            slots,
            rows,
            neighbours,
            work,
        )
        self.work += 30 + len(entries) / 20
        return self._flips[variable]

"""A relaxation over a symmetric matrix Y of zeros and ones, and what is left of it after some fixings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows


@lru_cache(maxsize=8)
def layout(size: int, of_parts: bool) -> tuple[Ints, Ints, Ints]:
    """The number of the entry at each place of the matrix, and the line and the column of each entry."""
    line, column = np.triu_indices(size, 0 if of_parts else 1)
    if not of_parts:
        line, column = np.append(0, line), np.append(0, column)
    slot = np.zeros((size, size), np.int64)
    slot[line, column] = slot[column, line] = np.arange(len(line))
    if not of_parts:
        np.fill_diagonal(slot, slot[0])
    return slot, line, column


@dataclass(frozen=True, eq=False)
class Lift:
    """Minimise ``cost @ y`` over the entries y of Y, each between ``lower`` and ``upper``. Entry 0 is 1.

    With no ``parts``, Y is ``(1, x) (1, x)ᵀ``, except that its diagonal repeats its first line. That keeps
    it semidefinite also if some x lie between 0 and 1; the other lines are ``whole``. Otherwise Y says
    which of its lines are in the same part, and ``Y - 1 / parts`` is semidefinite.

    ``equations @ Y`` is 0, ``factors @ Y`` is at least 0 in the whole columns, and ``rows`` hold for y.
    Variable i of the problem is entry ``place[i]``, or 0 if that is -1. ``origin`` is the line that each
    line of the root's matrix has become, or -1.
    """

    parts: int
    whole: Bools
    cost: Floats
    lower: Bools
    upper: Bools
    equations: Floats
    factors: Floats
    rows: Rows
    place: Ints
    origin: Ints

    @property
    def size(self) -> int:
        return len(self.whole)

    @property
    def layout(self) -> tuple[Ints, Ints, Ints]:
        return layout(self.size, self.parts > 0)

    @cached_property
    def is_whole(self) -> Bools:
        """Whether each entry is 0 or 1 in every solution."""
        _, line, column = self.layout
        return self.whole[line] & self.whole[column]

    def variables(self, entries: Floats | Bools) -> Floats:
        return np.where(self.place >= 0, entries[self.place], 0.0)

    def within(self, lower: Floats, upper: Floats) -> Lift:
        """With these bounds on the problem's variables too."""
        low, high, kept = self.lower.copy(), self.upper.copy(), self.place >= 0
        if lower[~kept].any():
            raise Infeasible
        low[self.place[kept & (lower > 0)]], high[self.place[kept & (upper < 1)]] = True, False
        return replace(self, lower=low, upper=high)

    def next_contraction(self) -> Contraction | None:
        """Lines that are 0 go, and two lines that share a 1 become one. None if there are no such lines."""
        if (self.lower & ~self.upper).any():
            raise Infeasible
        slot, lines = self.layout[0], np.arange(self.size)
        target, stays = (
            np.argmax(self.lower[slot] | (lines[:, None] == lines), axis=1),
            self.upper[slot.diagonal()],
        )
        while (target != target[target]).any():
            target = target[target]
        if (~stays & self.lower[slot].any(axis=1)).any():
            raise Infeasible
        if (leads := stays & (target == lines)).all():
            return None
        return Contraction(self, np.where(stays, np.cumsum(leads, dtype=np.int64)[target] - 1, -1), leads)


class Contraction:
    """Line i of a lift becomes line ``step[i]``, or goes if that is -1."""

    def __init__(self, lift: Lift, step: Ints, leads: Bools) -> None:
        self._lift, self._step, self._leads = lift, step, np.flatnonzero(leads)
        (_, line, column), (slot, *self._ends) = lift.layout, layout(len(self._leads), lift.parts > 0)
        self._entry = np.where((step[line] >= 0) & (step[column] >= 0), slot[step[line], step[column]], -1)

    def lift(self) -> Lift:
        old = self._lift
        return Lift(
            old.parts,
            old.whole[self._leads],
            self._summed(old.cost),
            self._summed(old.lower) > 0,
            self._summed(~old.upper) == 0,
            self.columns(old.equations),
            self.columns(old.factors),
            self.rows(old.rows),
            np.append(self._entry, -1)[old.place],
            np.append(self._step, -1)[old.origin],
        )

    def rows(self, rows: Rows) -> Rows:
        return rows.substitute(self._entry, (self._entry >= 0).astype(float), np.zeros(len(self._entry)))

    def columns(self, matrix: Floats) -> Floats:
        """The sums of the columns that become one."""
        return matrix @ (self._step[:, None] == np.arange(len(self._leads))).astype(matrix.dtype)

    def entries(self, values: Floats) -> Floats:
        """A value for each entry that is left."""
        return values[self._lift.layout[0][self._leads[self._ends[0]], self._leads[self._ends[1]]]]

    def _summed(self, values: Floats | Bools) -> Floats:
        return sums(self._entry + 1, values, len(self._ends[0]) + 1)[1:]

"""When a cut leaves the LP."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY, OPTIMALITY

_IDLE_ROUNDS = 2  # a cut that was slack just once is often needed again at once


class SlackCuts:
    """Counts for how many LP optima in a row each cut has been slack. New cuts come last."""

    def __init__(self) -> None:
        self._idle = np.zeros(0, np.int64)
        self._dropped_at = -math.inf

    def observe(self, cuts: Rows, point: Floats) -> None:
        idle = np.concatenate((self._idle, np.zeros(len(cuts) - len(self._idle), np.int64)))
        self._idle = np.where(cuts.violation(point) < -FEASIBILITY, idle + 1, 0)

    def take_stale(self, value: float) -> Bools:
        """The cuts that the caller must now drop. None goes until the LP's value moves, lest it cycle."""
        stale = (self._idle >= _IDLE_ROUNDS) & (abs(value - self._dropped_at) > OPTIMALITY * abs(value))
        if stale.any():
            self._idle, self._dropped_at = self._idle[~stale], value
        return stale

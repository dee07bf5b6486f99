"""One run of simulated annealing, which can be put aside even within a sweep."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.search.annealing.kernels import LUCK_BITS, RECORD, VISITS
from pyomo_mlpoly.search.annealing.neighbourhood import Neighbourhood

KERNELS = Kernels("pyomo_mlpoly.search.annealing.kernels")
SLOWNESS = 100
"""How many times slower the kernel is as plain Python."""

_LUCK = -np.log((np.arange(1 << LUCK_BITS) + 0.5) / (1 << LUCK_BITS))
_VISIT_SECONDS = 1.2e-9
_SETTLING_SWEEPS = 3
# A run starts where this share of the moves out of a local minimum is taken, and ends this much colder.
_HOT_SHARE, _COOLING = 0.12, 0.12
_LAST_SWEEPS = 2  # at no temperature


class Run:
    """Cools from ``heat`` times a temperature that suits the landscape, in this much compiled work."""

    def __init__(
        self, near: Neighbourhood, values: Bools, work: float, seed: Any, *, compiled: bool, heat: float = 1.0
    ) -> None:
        self._near, self._work, self._compiled, self._heat = near, work, compiled, heat
        self._state = near.state_at(values, np.random.default_rng(seed))
        self._hot, self._sweeps = math.nan, 0
        self._planned: Floats = np.zeros(_SETTLING_SWEEPS)
        self._is_last = False
        self.spent, self.done = 0.0, False

    @property
    def record(self) -> float:
        """The least value of a feasible point so far, in the landscape's units."""
        return float(self._state.totals[RECORD])

    @property
    def values(self) -> Bools:
        """That point, or the present one if none was feasible."""
        return (self._state.record if self.record < math.inf else self._state.values) > 0

    def advance(self, work: float) -> float:
        """Do about this much work, and return it."""
        before = self.spent
        while not self.done and self.spent < before + work:
            if not len(self._planned):
                self._plan(work)
            self._sweep(math.ceil((before + work) / _VISIT_SECONDS))
            self.done = self._is_last and not len(self._planned)
        return self.spent - before

    def _plan(self, work: float) -> None:
        """Choose the temperatures of the next sweeps."""
        if math.isnan(self._hot):
            self._hot = self._heat * _temperature(self._state.tried)
        each = self.spent / self._sweeps
        if self.spent + _LAST_SWEEPS * each >= self._work:
            self._planned, self._is_last = np.zeros(_LAST_SWEEPS), True
        else:
            count = min(self._sweeps, math.ceil(min(work, self._work - self.spent) / each))
            progress = np.minimum((self.spent + each * np.arange(count)) / self._work, 1)
            self._planned = self._hot * (1 - (1 - _COOLING) * progress)

    def _sweep(self, until: int) -> None:
        near, state = self._near, self._state
        if self._compiled:
            done = KERNELS.load().anneal(near.terms, near.limits, state, _LUCK, self._planned, until)
        else:
            parts: tuple[Any, ...] = near.terms, near.limits, state
            views = (part._make(array.data for array in part) for part in parts)
            done = KERNELS.plain().anneal(*views, _LUCK.data, self._planned.tolist(), until)
        self._planned, self._sweeps = self._planned[done:], self._sweeps + done
        self.spent = _VISIT_SECONDS * int(state.counts[VISITS])


def _temperature(costs: Floats) -> float:
    """The temperature at which ``_HOT_SHARE`` of the moves with these costs would be taken."""
    uphill = np.sort(costs[costs > 1e-9])
    if not len(uphill):
        return 0.1
    sample = uphill[:: 1 + len(uphill) // 200]
    trials = np.geomspace(sample[0] / 4, sample[-1], 60)
    taken = np.exp(-sample / trials[:, None]).mean(axis=1)
    return float(trials[np.argmax(taken >= _HOT_SHARE)])

"""One walk on weighted rows, which can be put aside between any two steps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.weighted_rows.kernels import (
    LONGEST_CHAIN,
    RECORD,
    SEED,
    VIOLATED,
    VISITS,
    Manner,
    State,
)
from pyomo_mlpoly.methods.weighted_rows.network import Layout

KERNELS = Kernels("pyomo_mlpoly.methods.weighted_rows.kernels")

_VISIT_SECONDS = 2.5e-9
# Rounding errors gather in the slopes, so they are worked out anew after this many visits for each entry.
_VISITS_AN_ENTRY = 500
_MOST_BROKEN = 256  # the rows that a chain remembers


class Walk:
    """Looks for a point below ``target``, in the layout's units, and then for better ones.

    ``start`` is a completed point, in which each integer agrees with its bits.
    """

    def __init__(self, laid: Layout, start: Floats, target: float, manner: Manner, seed: Any) -> None:
        n, m = len(laid.net.low), len(laid.upper)
        self._laid, self.manner, self._settled_at = laid, manner, -math.inf
        self.state = state = State(
            values=start[:n].copy(),
            slope=laid.slope.copy(),
            activity=np.zeros(m),
            upper=laid.upper.copy(),
            excess=np.zeros(m),
            weight=np.ones(m),
            violated=np.zeros(m, np.int64),
            place=np.zeros(m, np.int64),
            record=start[:n].copy(),
            changed=np.zeros(n, np.int64),
            is_changed=np.zeros(n, bool),
            tabu=np.zeros(n, np.int64),
            chain_of=np.zeros(n, np.int64),
            moved=np.zeros(LONGEST_CHAIN, np.int64),
            before=np.zeros(LONGEST_CHAIN),
            broken=np.zeros(_MOST_BROKEN, np.int64),
            queue=np.zeros(n + 1, np.int64),
            is_queued=np.zeros(n, bool),
            wanted=np.zeros(n),
            totals=np.array([np.inf, 1.0]),
            counts=np.zeros(9, np.int64),
        )
        state.counts[SEED] = np.random.default_rng(seed).integers(1, 2**31 - 1)
        if target < math.inf:
            state.upper[0] = target - max(manner.step, manner.share * abs(target))

    @property
    def record(self) -> float:
        """The value of ``state.record``, or infinity if it has found nothing."""
        return float(self.state.totals[RECORD])

    @property
    def violated(self) -> int:
        """How many rows are violated now, with the objective's."""
        return int(self.state.counts[VIOLATED])

    @property
    def spent(self) -> float:
        return _VISIT_SECONDS * int(self.state.counts[VISITS])

    def advance(self, work: float) -> float:
        """Do about this much work, and return it."""
        laid, state, before, kernels = self._laid, self.state, self.spent, KERNELS.load()
        size = len(laid.slope) + len(laid.net.pair_slot) + len(laid.net.slot)
        if state.counts[VISITS] >= self._settled_at + _VISITS_AN_ENTRY * size:
            values = state.values.copy()
            state.values[:], state.slope[:], state.activity[:] = 0, laid.slope, laid.activity
            kernels.settle(laid.net, state, values)
            self._settled_at = state.counts[VISITS]
        kernels.walk(laid.net, state, self.manner, math.ceil((self.spent + work) / _VISIT_SECONDS))
        return self.spent - before

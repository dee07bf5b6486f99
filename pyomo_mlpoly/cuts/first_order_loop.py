"""The cutting loop without a simplex. A rough point serves, since a cut is valid wherever it was found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.work import Prices
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.safe_bounds import safe_bound
from pyomo_mlpoly.cuts.family import VIOLATION, CutFamily
from pyomo_mlpoly.cuts.first_order import FirstOrderLp
from pyomo_mlpoly.cuts.loop_result import LoopResult

_FIRST_STEPS, _GROWTH = 30, 1.15  # cuts are needed early and accuracy late, so the rounds grow
_ROUNDS = 36  # about 30,000 steps in all: an LP that needs more suits the simplex better
_CLOSE = 1e-8  # two rounds in a row within this will do too, since rounding can keep a long row from more
_GAP_SHARE = 0.1  # of the accuracy, for the duality gap: the rows' errors cancel there
_THINNING = (80, 80)  # the steps with a price on the cuts: the second price knows the first one's outcome
_THINNING_PRICE = 0.02  # the most that a cut is loosened; more drops cuts that have to come back
_SETTLING = (40, 60, 60, 60, 80, 120, 160, 240)  # the steps in which the kept cuts must regain the bound
_SETTLING_ALONE = 3  # in so many of those rounds no dropped cut may return


class FirstOrderLoop:
    """Only rows with a multiplier stay in the LP. The program's own come back when they are violated.

    The LP counts as solved when its rows and its duality gap are within the relative ``accuracy``.
    """

    def __init__(self, conditioned: Conditioned, control: Control, accuracy: float) -> None:
        self._conditioned, self._control, self._accuracy = conditioned, control, accuracy
        self._lp = FirstOrderLp(conditioned.program)
        self._own = conditioned.program.rows
        self._origin = np.arange(len(self._own))  # of each row of the LP among the own ones; -1 for a cut
        self._round_work = Prices.of(conditioned.program).separation / 3  # no LP is handed to a solver

    def rounds(self, separator: CutFamily) -> Iterator[LoopResult]:
        """The result after each round. Any status but ``OPTIMAL`` comes last, as does one not ``rough``."""
        lp, units, is_close = self._lp, self._own.largest(), False
        for rounds in range(_ROUNDS):
            before = lp.multipliers
            lp.advance(round(_FIRST_STEPS * _GROWTH**rounds), self._control)
            result = self._result(rounds)
            if status := self._control.stopped():
                yield replace(result, status=status)
                return
            violation = self._own.violation(lp.point) / units
            worst = violation.max(initial=0)
            if lp.is_ray(lp.multipliers - before):
                yield LoopResult(Status.INFEASIBLE, math.inf, None, lp.rows.take(self._origin < 0), rounds)
                return
            cuts = separator.separate(lp.point, len(lp.point))
            error = math.inf if len(cuts) else max(worst, self._error(result.bound, self._value()))
            was_close, is_close = is_close, error <= _CLOSE
            if error <= self._accuracy or (was_close and is_close):
                yield replace(result, rough=False)
                return
            yield result
            self._exchange(violation > 0, cuts)

    def thinned(self, result: LoopResult) -> LoopResult:
        """The result with fewer cuts, if they give its bound too.

        First-order steps spread the multipliers over all the cuts that could serve. Loosening a cut puts
        a price on its multiplier, and the highest price on the smallest ones drives those to zero.
        """
        lp, control = self._lp, self._control
        self._keep(lp.multipliers != 0)
        pool, origin, is_cut = lp.rows, self._origin, self._origin < 0
        if not is_cut.any() or not math.isfinite(result.bound):
            return result
        multipliers, typical = lp.multipliers.copy(), np.abs(lp.multipliers[is_cut]).mean()

        def advance(steps: int, chosen: Bools, loosened: Floats) -> None:
            lp.rows, lp.multipliers, self._origin = pool.take(chosen), multipliers[chosen], origin[chosen]
            lp.advance(steps, control, loosened[chosen])
            multipliers[chosen] = lp.multipliers

        for steps in _THINNING:
            price = is_cut * _THINNING_PRICE * typical / (np.abs(multipliers) + typical)
            advance(steps, (multipliers != 0) | (pool.violation(lp.point) > price), price)
        for turn, steps in enumerate(_SETTLING):
            if control.stopped():
                break
            returning = turn >= _SETTLING_ALONE and pool.violation(lp.point) > VIOLATION
            advance(steps, ~is_cut | (multipliers != 0) | returning, np.zeros(len(pool)))
            thin = self._result(result.rounds)
            if self._error(thin.bound, result.bound) <= self._accuracy:
                fewer = len(thin.cuts) < len(result.cuts)
                return replace(result, bound=thin.bound, cuts=thin.cuts) if fewer else result
        return result

    def _result(self, rounds: int) -> LoopResult:
        lp, used = self._lp, self._lp.multipliers != 0
        bound = safe_bound(replace(lp.program, rows=lp.rows), lp.multipliers)
        self._control.checkpoint(self._round_work)
        cuts = lp.rows.take(used & (self._origin < 0))
        return LoopResult(Status.OPTIMAL, self._conditioned.original(bound), lp.point, cuts, rounds, True)

    def _value(self) -> float:
        """The point's value, with what it gains by violating rows charged at their multipliers."""
        lp = self._lp
        charge = np.abs(lp.multipliers) @ np.maximum(lp.rows.violation(lp.point), 0)
        return self._conditioned.original(float(lp.program.cost @ lp.point + charge))

    def _error(self, bound: float, value: float) -> float:
        """The gap between the two, as a share of the objective's terms, on the scale of the accuracy."""
        size = max(float(np.abs(self._lp.program.cost * self._lp.point).sum()), self._lp.unit)
        return (value - bound) * self._conditioned.scale / (_GAP_SHARE * size)

    def _exchange(self, violated: Bools, cuts: Rows) -> None:
        lp = self._lp
        self._keep(lp.multipliers != 0)
        violated[self._origin[self._origin >= 0]] = False
        cuts = cuts.without(lp.rows.take(self._origin < 0))
        lp.add(Rows.stack(self._own.take(violated), cuts))
        self._origin = np.concatenate((self._origin, np.flatnonzero(violated), np.full(len(cuts), -1)))

    def _keep(self, wanted: Bools) -> None:
        self._lp.keep(wanted)
        self._origin = self._origin[wanted]

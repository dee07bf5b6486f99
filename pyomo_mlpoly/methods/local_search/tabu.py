"""Tabu search over flips and swaps, with a growing penalty on each row that stays violated."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.local_search.landscape import Landscape
from pyomo_mlpoly.methods.local_search.quotas import Quotas
from pyomo_mlpoly.methods.local_search.walk import Walk

_BARRED = 1e30
_BETWEEN_CHECKS = 32
_GROWTH, _DECAY, _PRESSURE = 1.2, 0.9, 0.5
_OVERTIME = 3  # times the work, while no feasible point is known
_KICK = 0.2  # the share of the variables that a restart flips


def tabu_search(
    land: Landscape, quotas: Quotas, values: Bools, work: float, rng: np.random.Generator, control: Control
) -> Bools:
    """The best feasible point that a walk from ``values`` meets, or else the one with fewest violations.

    Each step takes the best move, good or bad, among variables that did not move lately. The
    price of violation rises while the walk is stuck outside the rows, and falls while it is
    inside. After many steps without a record it starts again, near the best point if that is feasible.
    """
    walk, n = Walk(land, values), len(values)
    price = typical = max(float(np.abs(walk.slope).mean()), 1e-3)
    best, record = values, (np.inf, np.inf)
    barred = np.zeros(n)
    freed: dict[int, list[int]] = {}
    step = improved = 0
    movable = int((quotas.group < 0).sum() + quotas.quota.sum())
    tenure = max(min(movable // 3, (4 if walk.constrained else 10) + movable // 20), 1)
    densities = cycle((0.9, 0.5, 0.1))  # long products are flat unless nearly all factors are 1
    while not control.stopped():
        ties = rng.random(n) * (1e-6 * typical)
        barred = np.where(barred == _BARRED, _BARRED, ties)
        for rest in rng.integers(min(2, tenure), tenure + 1, _BETWEEN_CHECKS).tolist():
            violated = walk.violated()
            if (len(violated), walk.activity[0]) < record:
                best, record, improved = walk.direction < 0, (len(violated), walk.activity[0] - 1e-12), step
            if walk.work >= work * (_OVERTIME if record[0] else 1):
                return best
            move, pain = _move(walk, quotas, price, barred)
            if not len(violated):
                price = max(price * _DECAY, 1e-9)
            elif pain >= 0:
                price = min(price * _GROWTH, 1e9)
                walk.press(violated, _PRESSURE)
            step += 1
            for variable in move:
                barred[variable] = _BARRED
            freed.setdefault(step + rest, []).extend(move)
            for variable in freed.pop(step, ()):
                barred[variable] = ties[variable]
        if step - improved > (2 if record[0] else 5) * movable:
            fresh = rng.random(n) < next(densities) if record[0] else best ^ (rng.random(n) < _KICK)
            walk.move_to(quotas.met(fresh, rng))
            improved, price = step, typical
    return best


def _move(walk: Walk, quotas: Quotas, price: float, barred: Floats) -> tuple[list[int], float]:
    """Flip the best variable, or swap two of one quota. Returns them, and the violation that this added."""

    def effect() -> Floats:
        change = walk.direction * walk.slope + barred
        return change + price * walk.pain if walk.constrained else change

    first = int((quotas.with_partners(effect(), walk.direction) if quotas.members else effect()).argmin())
    pain = walk.pain[first]
    walk.flip(first)
    if quotas.group[first] < 0:
        return [first], pain
    members = quotas.members[quotas.group[first]]
    leaving = members[(walk.direction[members] < 0) & (members != first)]
    second = int(leaving[effect()[leaving].argmin() if len(leaving) > 1 else 0])
    pain += walk.pain[second]
    walk.flip(second)
    walk.work += 15 + len(barred) / 100
    return [first, second], pain

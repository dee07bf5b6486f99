"""Branch and cut, with other methods taking turns beside it on the same core.

No structure tells for sure which method will win, and a solver's tree cannot be put aside and
taken up again. It can be kept waiting, though: the rivals run while it reports its progress.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.methods.branch_and_cut.linear_route import by_branch_and_cut
from pyomo_mlpoly.methods.outcome import ended, is_settled, merged
from pyomo_mlpoly.solving.rivals import Rival

# The tree is stalling if, at its recent rate, its time must double this often to close the gap.
_STALLING_DOUBLINGS = 6
_SHORTEST_TURN = 0.02


class _Either(threading.Event):
    """An event that also counts as set when another is."""

    def __init__(self, other: threading.Event) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()


def race(problem: Problem, control: Control, best: Result, rivals: Sequence[Rival]) -> Result:
    """Run until a proof or a stop, and return ``best`` improved by all that was found."""
    over, turns = _Either(control.interrupt), threading.Lock()
    began, waited = time.monotonic(), 0.0
    gaps: list[tuple[float, float]] = []

    def notify(progress: Progress) -> None:
        nonlocal best, waited
        with turns:
            if over.is_set():
                return
            bound, objective = max(progress.bound, best.bound), min(progress.objective, best.objective)
            control.notify(replace(progress, bound=bound, objective=objective))
            paused = time.monotonic()
            spent = paused - began - waited
            gaps.append((spent, objective - progress.bound))
            stalling, rooted = _stalling(gaps), progress.rounds + progress.nodes > 1
            for rival in rivals:
                seconds = rival.due(spent, stalling, rooted) if spent > _SHORTEST_TURN else 0.0
                if seconds > _SHORTEST_TURN and not control.stopped():
                    best = rival.turn(control, seconds, best)
                    if is_settled(best, control.rel_gap):
                        over.set()
                        break
            waited += time.monotonic() - paused

    result = by_branch_and_cut(problem, replace(control, notify=notify, interrupt=over), best.point)
    with turns:
        over.set()
        return ended(
            merged(result, best) if is_settled(best, control.rel_gap) else merged(best, result), control
        )


def _stalling(gaps: list[tuple[float, float]]) -> bool:
    """Whether the gap has shrunk too little since half of the time had passed."""
    now, gap = gaps[-1]
    earlier = [(when, then) for when, then in gaps if 0 < when <= now / 2]
    if not earlier:
        return False
    when, then = earlier[-1]
    return math.isinf(gap) or gap > _STALLING_DOUBLINGS * (then - gap) / math.log2(now / when)

"""How much work a heuristic deserves, going by what it has found, and when it gives up."""

from __future__ import annotations

import math

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.search.protocol import Method

# It gives up after a wait in proportion to the entries times the variables; a longer one with a time limit.
_ENTRY_SECONDS, _FEWEST_NODES, _LONGEST_WAIT, _WITH_LIMIT = 5e-8, 100, 5.0, 100.0
# An unbounded problem has ever better points, so it also ends after this many waits.
_MOST_WAITS = 20
# The part of its share that it keeps without success: this much, and this much more at a gap of 100%.
_LEAST, _FOR_GAP = 0.02, 0.1
# After a success it has its whole share for this long, and for twice the work that the success took.
_GRACE = 0.03
# That holds from this gap on. Where less is left to gain, the part falls to the second figure.
_WIDE_GAP, _LEAST_FRESH = 0.1, 0.1
# Without any solution it has its whole share, and half after this work, since there may be none.
_FIRST_SEARCH = 0.7
# The forecast that halves a share.
_HALVING = 20.0


class Patience:
    """Takes the points of a heuristic, and sets its ``forecast``.

    A proof mostly has its best point early. So a heuristic that finds nothing better gets next to no work,
    and one that does gets much.
    """

    def __init__(self, method: Method, first_search: float = _FIRST_SEARCH) -> None:
        self._first_search = first_search
        self._method, problem = method, method.task.problem
        n, entries = problem.graph.n_nodes, len(problem.graph.nodes) + len(problem.rows.values)
        wait = _ENTRY_SECONDS * (entries + 20 * n) * (n + _FEWEST_NODES)
        self._wait = wait * _WITH_LIMIT if method.task.control.limit < math.inf else min(wait, _LONGEST_WAIT)
        self._improved_at, self._has_improved = 0.0, False

    @property
    def idle(self) -> float:
        """The work since its last success."""
        return self._method.spent - self._improved_at

    def offer(self, point: Floats | None, name: str = "") -> bool:
        """Hand a point to the record, and say whether it is the new best."""
        is_best = self._method.task.record.offer(name or self._method.NAME, point)
        if is_best:
            self.succeed()
        return is_best

    def succeed(self) -> None:
        self._improved_at, self._has_improved = self._method.spent, True

    def lasts(self) -> bool:
        """Whether the heuristic should go on. To be asked before each step."""
        self.reconsider()
        return self._method.spent < min(3 * self._improved_at + self._wait, _MOST_WAITS * self._wait)

    def reconsider(self) -> None:
        """Set the forecast that gives the heuristic the part of its share that it deserves."""
        record, gap = self._method.task.record, 1.0
        if math.isfinite(record.target - record.bound):
            gap = min((record.target - record.bound) / max(abs(record.target), abs(record.bound), 1e-300), 1)
        fresh = self._has_improved / (1 + (self.idle / (_GRACE + 2 * self._improved_at)) ** 2)
        wanted = math.isinf(record.target) / (1 + self._method.spent / self._first_search)
        part = max(_LEAST + _FOR_GAP * gap, fresh * min(_LEAST_FRESH + gap / _WIDE_GAP, 1), wanted)
        self._method.forecast = _HALVING * (1 / part - 1)

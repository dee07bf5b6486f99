"""Ever longer walks on weighted rows, in several manners and from several kinds of start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyomo_mlpoly.core.precision import discrete_columns
from pyomo_mlpoly.methods.weighted_rows.kernels import Manner
from pyomo_mlpoly.methods.weighted_rows.network import Layout, layout
from pyomo_mlpoly.methods.weighted_rows.walk import KERNELS, Walk
from pyomo_mlpoly.presolve.written_in_bits import integers_in_bits
from pyomo_mlpoly.search.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.search.patience import Patience
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.starts import News, corners, rounded

# Samples, chains, their length, and the growth of the weights. Equations need long chains, and tight
# inequalities need weights that forget. No one manner suits all models, so they compete.
_MANNERS = (
    (20, 2, 4, 1.01),
    (20, 10, 6, 1.001),
    (30, 1, 3, 1.1),
    (10, 3, 12, 1.001),
    (10, 0, 8, 1.1),
    (4, 30, 8, 1.01),
    (40, 0, 1, 1.01),
)
# The first walk's work for each entry, and in all. Each next is longer, and any goes on while it gains.
_FIRST_WALK, _LONGEST_FIRST_WALK, _GROWTH = 1e-6, 0.03, 1.15
# A continuous objective could creep, so each record must be better by this share.
_LEAST_GAIN, _LEAST_DISCRETE_GAIN = 1e-4, 1e-9
_SETUP_SECONDS, _CHECK_SECONDS = 7e-7, 8e-8  # for each entry
_STRETCH, _EXECUTOR_STRETCH = 0.02, 0.3


@dataclass(eq=False)
class _Outing:
    """A walk in the manner of this number, which ends once it has found nothing for ``length``."""

    walk: Walk
    number: int
    length: float
    stretch: float
    improved_at: float = 0.0
    reached: tuple[float, float] = (math.inf, math.inf)


class WeightedRows(Method):
    """It takes any variables and any degree, and proves nothing."""

    NAME, OPTION = "weighted rows", "local_search"
    forecast = 0.0

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._size = (
            len(task.problem.graph.nodes) + len(task.problem.rows.values) + task.problem.graph.n_nodes
        )
        # For each manner, the fewest violated rows and then the least value that it has reached.
        self._reached = [(math.inf, math.inf)] * len(_MANNERS)

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if len(task.problem.rows) or task.problem.derived else "there are no rows"

    def steps(self) -> Steps:
        yield from self.needing(KERNELS)
        control, record, patience = self.task.control, self.task.record, Patience(self)
        laid, waiting, offset = layout(self.task.problem), list[_Outing](), self.task.problem.offset
        fresh = self._outings(laid)
        yield _SETUP_SECONDS * self._size

        def next_job() -> _Outing | None:
            return (waiting.pop() if waiting else next(fresh)) if patience.lasts() else None

        for _, (outing, work) in run_jobs(_advance, next_job, control):
            walk = outing.walk
            if outing.improved_at == walk.spent and walk.record * laid.unit + offset < record.objective:
                work += _CHECK_SECONDS * self._size
                patience.offer(walk.state.record)
            self._reached[outing.number] = min(self._reached[outing.number], outing.reached)
            if walk.spent < outing.length + 2 * outing.improved_at:
                waiting.append(outing)
            yield work / workers(control) + 1e-4

    def _outings(self, laid: Layout) -> Iterator[_Outing]:
        """Walks from a new relaxed point, from a corner, from a random point, or from the best point."""
        problem, record, control = self.task.problem, self.task.record, self.task.control
        is_discrete = discrete_columns(problem)[problem.cost != 0].all()
        step = max(0.99 * record.precision.step / laid.unit, 1e-6)
        gain = _LEAST_DISCRETE_GAIN if is_discrete else _LEAST_GAIN
        news, (zero, lower, upper) = News(record), corners(problem)
        length = min(_FIRST_WALK * self._size, _LONGEST_FIRST_WALK)
        for number in count():
            rng, target, is_trial = (
                np.random.default_rng([control.seed, number]),
                math.inf,
                number < len(_MANNERS),
            )
            if record.point is not None and number % 2 and not is_trial:
                start, target = record.point, (record.objective - problem.offset) / laid.unit
            elif (relaxed := news.take()) is not None:
                start = rounded(problem, relaxed)
            else:
                anywhere = lower + rng.random(len(zero)) * (upper - lower)
                start = rounded(problem, zero if number < 2 else (zero, upper, anywhere)[number % 3])
            # Each manner has a trial. Then those that have reached the better values are drawn more often.
            odds = np.array([sum(other <= own for other in self._reached) for own in self._reached]) ** -1.5
            kind = number if is_trial else int(rng.choice(len(odds), p=odds / odds.sum()))
            walk = Walk(laid, start, target, Manner(*_MANNERS[kind], step, gain), rng)
            yield _Outing(
                walk, kind, length, min(length, _EXECUTOR_STRETCH if control.executor else _STRETCH)
            )
            length *= _GROWTH ** (1 / workers(control))


class WeightedIntegers(WeightedRows):
    """The same on the problem as it was written, since presolve leaves only the bits of its integers."""

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return None if integers_in_bits(task.problem) else "no integer is written in bits"


def _advance(outing: _Outing, watch: Watch) -> tuple[_Outing, float]:
    walk = outing.walk
    work = walk.advance(outing.stretch)
    if (reached := (walk.violated if math.isinf(walk.record) else 0, walk.record)) < outing.reached:
        outing.reached, outing.improved_at = reached, walk.spent
    return outing, work

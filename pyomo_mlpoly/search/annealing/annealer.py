"""Ever longer runs of annealing on one task, which its methods share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.search.annealing.finishing import Finisher
from pyomo_mlpoly.search.annealing.first_point import EFFORT, NAME, guess
from pyomo_mlpoly.search.annealing.landscape import landscape
from pyomo_mlpoly.search.annealing.neighbourhood import neighbourhood
from pyomo_mlpoly.search.annealing.run import KERNELS, Run
from pyomo_mlpoly.search.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.search.protocol import Method, Steps, Task

# The first run has about a hundred sweeps. Each next one is longer, until four fill the time limit.
_FIRST_RUN_SECONDS, _GROWTH, _RUNS_IN_LIMIT = 1e-7, 1.5, 4
_COOL = 0.3  # under rows, which make moves long and dear, every other run starts this much colder
_OPENING_RUNS = 20  # first runs' worth of work, before a tree
# About what it takes to finish a run's point, and to check each column.
_FINISHING_SECONDS, _CHECK_SECONDS = 0.05, 5e-8
_STRETCH, _EXECUTOR_STRETCH = 0.02, 0.3


class Annealer:
    """A task's runs of annealing. The methods that need a good point at once share it."""

    def __init__(self, task: Task) -> None:
        self._task, self._land, self._finisher = task, landscape(task.problem), Finisher(task.problem)
        self._near = neighbourhood(self._land) if len(self._land.weight) else None
        self._base = self._finisher.completed(guess(task.problem, task.record.point))
        self._record = math.inf
        self.first_run = _FIRST_RUN_SECONDS * (len(self._land.literals) + 20 * len(self._land.nodes))
        self.spent = self.improved_at = 0.0
        self.ended, self._steps = False, self._runs()

    def steps(self, work: float) -> Steps:
        """Go on for this much work."""
        end = self.spent + work
        while self.spent < end and (cost := next(self._steps, None)) is not None:
            self.spent += cost
            yield cost
        self.ended = self.spent < end

    def close(self) -> None:
        self._steps.close()

    def _runs(self) -> Steps:
        control, crew = self._task.control, workers(self._task.control)
        fresh, waiting = self._fresh(), list[Run]()
        stretch = _EXECUTOR_STRETCH if control.executor else _STRETCH

        def next_job() -> tuple[Run, float] | None:
            run = waiting.pop() if waiting else next(fresh, None)
            return None if run is None else (run, stretch)

        for _, (run, work) in run_jobs(_advance, next_job, control):
            if not run.done:
                waiting.append(run)
            if run.record < self._record or (run.done and self._finisher.approximate):
                self._record = min(self._record, run.record)
                work += self._offer(run)
            yield work / crew + 2e-4

    def _fresh(self) -> Iterator[Run]:
        control, length = self._task.control, self.first_run
        if self._near is None:
            return
        for number in count():
            rng = np.random.default_rng([control.seed, number])
            values = rng.random(self._near.n) < rng.choice([0.1, 0.5, 0.9])
            values = values if number else self._base[self._land.nodes] > 0
            heat = _COOL if number % 2 and len(self._task.problem.rows) else 1.0
            yield Run(self._near, values, length, rng, compiled=True, heat=heat)
            length = min(length * _GROWTH ** (1 / workers(control)), control.limit / _RUNS_IN_LIMIT)

    def _offer(self, run: Run) -> float:
        """Returns the work of finding values for the variables that are not binary."""
        bill = [1e-4 + _CHECK_SECONDS * self._task.problem.graph.n_columns]
        task, nodes, point = self._task, self._land.nodes, self._base.copy()
        point[nodes] = run.values
        points: list[Floats] = [self._finisher.completed(point)]
        if self._finisher.approximate and run.done and run.spent > _FINISHING_SECONDS:
            points += self._finisher.improved(points[0], nodes, EFFORT, task.control.metered(bill))
            bill.append(_FINISHING_SECONDS)
        for point in points:
            if task.record.offer(NAME, point):
                self.improved_at = self.spent
        return sum(bill)


def _advance(job: tuple[Run, float], watch: Watch) -> tuple[Run, float]:
    run, stretch = job
    return run, run.advance(stretch)


def first_points(method: Method) -> Steps:
    """Steps of annealing for a tree that is about to begin, since it prunes nothing without a good point.

    With a debug solution there are none, so that the tree has to find the optimum itself.
    """
    if method.task.record.witness is not None:
        return
    yield from method.needing(KERNELS)
    annealer = method.task.view(Annealer)
    yield from annealer.steps(_OPENING_RUNS * annealer.first_run - annealer.spent)

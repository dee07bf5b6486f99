"""Ever longer runs of annealing, beside the exact methods or alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.methods.branch_and_cut.linear_route import products_dominate
from pyomo_mlpoly.methods.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.methods.local_search.annealing import KERNELS, Run
from pyomo_mlpoly.methods.local_search.finishing import Finisher
from pyomo_mlpoly.methods.local_search.first_point import SETUP_SECONDS, guess, local_search
from pyomo_mlpoly.methods.local_search.landscape import landscape
from pyomo_mlpoly.methods.local_search.neighbourhood import neighbourhood
from pyomo_mlpoly.methods.protocol import KERNEL_DELAY, Method, Steps, Task

# Among this many variables a proof is the exception, and a good point is what the user will get.
_MANY_NODES = 700
# The first run has about a hundred sweeps. Each next one is longer, until four fill the time limit.
_FIRST_RUN_SECONDS, _GROWTH, _RUNS_IN_LIMIT = 1e-7, 1.5, 4
_OPENING_RUNS = 20  # first runs' worth of work, before a tree
# The share of a first point's effort that goes into finishing a run, and about what that takes.
_EFFORT, _FINISHING_SECONDS = 0.2, 0.05
_CHECK_SECONDS = 5e-8
_STRETCH, _EXECUTOR_STRETCH = 0.02, 0.3
# It ends when this many first runs for each variable have brought nothing; more with a time limit.
_PATIENCE, _PATIENCE_WITH_LIMIT, _FEWEST_NODES, _LONGEST_WAIT = 0.5, 50.0, 100, 10.0


class Annealer:
    """A task's runs of annealing. The methods that need a good point at once share it."""

    def __init__(self, task: Task) -> None:
        self._task, self._land, self._finisher = task, landscape(task.problem), Finisher(task.problem)
        self._near = neighbourhood(self._land) if len(self._land.weight) else None
        self._base = self._finisher.completed(guess(task.problem, task.best.point))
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
            yield Run(
                self._near, values if number else self._base[self._land.nodes] > 0, length, rng, compiled=True
            )
            length = min(length * _GROWTH ** (1 / workers(control)), control.limit / _RUNS_IN_LIMIT)

    def _offer(self, run: Run) -> float:
        """Returns the work of finding values for the variables that are not binary."""
        bill = [1e-4 + _CHECK_SECONDS * self._task.problem.graph.n_columns]
        task, nodes, point = self._task, self._land.nodes, self._base.copy()
        point[nodes] = run.values
        points: list[Floats] = [self._finisher.completed(point)]
        if self._finisher.approximate and run.done and run.spent > _FINISHING_SECONDS:
            points += self._finisher.improved(points[0], nodes, _EFFORT, task.control.metered(bill))
            bill.append(_FINISHING_SECONDS)
        for point in points:
            if task.best.offer(LocalSearch.NAME, point):
                self.improved_at = self.spent
        return sum(bill)


def _advance(job: tuple[Run, float], watch: Watch) -> tuple[Run, float]:
    run, stretch = job
    return run, run.advance(stretch)


def first_points(method: Method) -> Steps:
    """Steps of annealing for a tree that is about to begin, since it prunes nothing without a good point."""
    yield from method.needing(KERNELS)
    annealer = method.task.view(Annealer)
    yield from annealer.steps(_OPENING_RUNS * annealer.first_run - annealer.spent)


class LocalSearch(Method):
    """It proves nothing. Its promise stays as the others' fade, so it gets the time that they cannot use."""

    NAME, OPTION = "local search", "local_search"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        size = len(task.problem.graph.nodes) + len(task.problem.rows.values)
        self._setup, self.promise = SETUP_SECONDS * size, 0.1
        if task.forced or (task.problem.graph.n_nodes > _MANY_NODES and products_dominate(task.problem)):
            self.promise = 2.0
        self.ahead = self._setup
        self.delay = 0.0 if task.forced else 2 * KERNEL_DELAY

    def steps(self) -> Steps:
        task, control = self.task, self.task.control
        if task.forced or not KERNELS.ready():
            bill = [self._setup]
            first = local_search(task.problem, control.metered(bill), task.best.point, effort=_EFFORT)
            task.best.offer(self.NAME, first)
            yield sum(bill)
        yield from self.needing(KERNELS)
        annealer, self.ahead = task.view(Annealer), 0.0
        yield self._setup
        unit = annealer.first_run * (task.problem.graph.n_nodes + _FEWEST_NODES)
        patience = (
            unit * _PATIENCE_WITH_LIMIT if control.limit < math.inf else min(unit * _PATIENCE, _LONGEST_WAIT)
        )
        while not annealer.ended and (left := 3 * annealer.improved_at + patience - annealer.spent) > 0:
            yield from annealer.steps(left)

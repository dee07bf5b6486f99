"""The search on integers behind the method protocol."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.precision import determined_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.integers.kernels import EXHAUSTED, LEAF, Path
from pyomo_mlpoly.methods.integers.model import written
from pyomo_mlpoly.search.completion import completed
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Explored, Tree

KERNELS = Kernels("pyomo_mlpoly.methods.integers.kernels")

_STEPS, _STEP_SECONDS, _SETUP_SECONDS, _CALL_SECONDS = 1_500_000, 5e-9, 4e-6, 1e-4
_MOST_ENTRIES, _WIDE, _WIDEST = 300_000, 100, 1e12
# Without continuous variables, the search can do without this share of the tolerance.
_SHARPENING = 1 - 1e-3


class IntegerSearch(Method):
    """For rows with products, and for products of integers."""

    NAME = "integer search"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        problem = task.problem
        if not (np.maximum(-problem.lower, problem.upper)[problem.integer] < _WIDEST).all():
            return "an integer has no bound, or one beyond 1e12"
        sizes = np.abs(np.concatenate((problem.cost, problem.rows.values)))
        if len(sizes) + len(problem.graph.nodes) > _MOST_ENTRIES or sizes.max(initial=0) > 1e100:
            return "the model is too large"
        return None if problem.integer.any() else "it has no integer"

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        yield from self.needing(KERNELS)
        explorer = _Explorer(problem)
        yield 2e-3 + _SETUP_SECONDS * (len(problem.rows.values) + len(problem.graph.nodes))
        record, control = task.record, task.control
        is_exact = determined_columns(problem).all() and not (
            record.precision.exact or control.rel_gap or control.abs_gap
        )
        root, self.forecast = Node(task.record.bound, 0, explorer.empty_path()), 0.0
        for work in Tree(self.NAME, task.record, task.control, explorer, root, depth_first=True).steps():
            self.forecast = self.spent * (1 / max(explorer.done, 1e-9) - 1)
            if is_exact and record.target < math.inf:
                explorer.sharpening = _SHARPENING * (record.target - record.cutoff)
            yield work


class _Explorer:
    """A node is a path, with the sides along it that still wait.

    ``done`` guesses the share that is searched.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._written, self.done = problem, written(problem), 0.0
        widths = (self._written.upper - self._written.lower)[self._written.model.decisions]
        self._latest, self.sharpening = self._written.lower, 0.0
        self._deepest = int((np.log2(1 + np.maximum(widths, 0)) + 2).sum()) + 1

    def empty_path(self) -> Path:
        return Path(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        problem, (model, limits, lower, upper, blame), length = (
            self._problem,
            self._written,
            len(node.state.variable),
        )
        limits, lower, upper, cutoff = limits.copy(), lower.copy(), upper.copy(), cutoff + self.sharpening
        limits[-1] = (
            min(cutoff - problem.offset + ROUNDING * (abs(cutoff) + abs(problem.offset)), 1e290)
            if cutoff < math.inf
            else 1e290
        )
        path = Path(*(np.concatenate((part, np.zeros(self._deepest, part.dtype))) for part in node.state))
        outcome, length, nodes, steps = KERNELS.load().search(
            model, limits, lower, upper, blame, path, length, _STEPS
        )
        work, points = _CALL_SECONDS + _STEP_SECONDS * steps, list[Floats]()
        if outcome == LEAF:
            n, integer = problem.graph.n_nodes, problem.integer & (lower == upper)[: problem.graph.n_nodes]
            fixed = replace(
                problem,
                lower=np.where(integer, lower[:n], problem.lower),
                upper=np.where(integer, upper[:n], problem.upper),
            )
            points, cost = completed(fixed, cutoff)
            # A wide integer goes on in the direction that it has taken, or it would improve by one at a time.
            has_moved = (self._written.upper - self._written.lower > _WIDE) & (lower != self._latest)
            model.upwards[has_moved], self._latest = (lower > self._latest)[has_moved], lower
            length, work = int(np.flatnonzero(path.is_open[:length]).max(initial=-1)) + 1, work + cost
            path.is_above[length - 1], path.is_open[length - 1] = not path.is_above[length - 1], False
        if outcome == EXHAUSTED or (outcome == LEAF and not length):
            return Explored((), work, points, nodes)
        path = Path._make(part[:length].copy() for part in path)
        self.done = float(np.exp2(-1.0 - np.flatnonzero(~path.is_open)).sum())
        return Explored([Node(node.bound, 0, path)], work, points, nodes)

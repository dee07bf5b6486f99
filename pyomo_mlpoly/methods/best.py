"""The best point and the best bound of one problem, which all its methods read and improve."""

from __future__ import annotations

import math
from dataclasses import replace

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.precision import Precision, is_closed
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.outcome import methods_of


class Best:
    """Every point is checked here. Every bound must be valid for the whole problem.

    Attributes:
        cutoff: What is bounded below by this holds nothing worth finding, and may be pruned.
        nodes: The nodes of all trees, to which each method adds its own.
    """

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self._precision = Precision(problem, control.rel_gap)
        self.point: Floats | None = None
        self.objective = self.cutoff = math.inf
        self.bound = least_objective(problem)
        self.nodes = self.cuts = self.cuts_below_root = 0
        self._status: Status | None = None
        self._finder = self._prover = ""

    @property
    def step(self) -> float:
        """What all differences of objective values are multiples of, or 0."""
        return self._precision.step

    @property
    def ended(self) -> bool:
        return self._status is not None or is_closed(self.objective, self.bound, self._control.rel_gap)

    def offer(self, method: str, point: Floats | None, *, ties: bool = False) -> bool:
        """Keep the point, a value for each node, if it is feasible and better, or with ``ties`` as good."""
        if point is None:
            return False
        full = self._problem.complete(point)
        objective = self._problem.objective(full)
        if not (objective < self.objective or (ties and objective == self.objective)):
            return False
        if not self._problem.is_feasible(full):
            return False
        self.point, self.objective, self._finder = full, objective, method
        self.cutoff = min(self.cutoff, self._precision.cutoff(objective))
        if method:
            self.report(Progress(method))
        return True

    def raise_bound(self, method: str, bound: float) -> None:
        """Note that every point below the cutoff has at least this value."""
        bound = self._precision.rounded(min(bound, self.cutoff))
        if self.bound < bound < math.inf:
            self.bound, self._prover = bound, method
            self.report(Progress(method))

    def conclude(self, method: str) -> None:
        """Note that no point lies below the cutoff."""
        if self.point is None or not self._control.rel_gap:
            self.bound = self.objective
        self.raise_bound(method, self.cutoff)
        self._status, self._prover = Status.INFEASIBLE if self.point is None else Status.OPTIMAL, method

    def take(self, result: Result) -> None:
        """Note all that a finished computation has found, which may end the problem."""
        self.nodes, self.cuts = self.nodes + result.nodes, self.cuts + result.cuts
        self.cuts_below_root += result.cuts_below_root
        self.offer(result.method, result.point, ties=result.status is Status.OPTIMAL)
        if result.status is Status.UNBOUNDED:
            self._status, self._prover = result.status, result.method
        elif result.status is Status.INFEASIBLE or result.bound >= self.objective:
            self.conclude(result.method)
            self.bound = self.objective
        else:
            self.raise_bound(result.method, result.bound)
            if result.status is Status.OPTIMAL and self.point is not None:
                self._status, self._prover = result.status, result.method

    def report(self, progress: Progress) -> None:
        """Send a line to the log, with the values and the nodes of all the methods."""
        bound, nodes = min(self.bound, self.objective), self.nodes + progress.nodes
        self._control.notify(replace(progress, bound=bound, objective=self.objective, nodes=nodes))

    def result(self) -> Result:
        """The method is the one that ended the search, or else those that gave the bound and the point."""
        if self.ended:
            status, method = self._status or Status.OPTIMAL, self._prover or self._finder
        else:
            status = self._control.stopped() or Status.TIME_LIMIT
            method = methods_of([self._prover, self._finder])
        counts = self.nodes, self.cuts, self.cuts_below_root
        return Result(status, self.point, self.objective, min(self.bound, self.objective), method, *counts)

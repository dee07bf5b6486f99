"""The methods that take turns beside branch and cut, and how much time each deserves."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.methods.backtracking import backtrack
from pyomo_mlpoly.methods.branch_and_cut.linear_route import by_lean_tree, by_mip_solver, products_dominate
from pyomo_mlpoly.methods.dolls.search import DollSearch
from pyomo_mlpoly.methods.local_search.first_point import local_search
from pyomo_mlpoly.methods.outcome import is_over, known, merged
from pyomo_mlpoly.methods.tables import exact
from pyomo_mlpoly.methods.tables.planning import Plan

_LOCAL_SECONDS_PER_TERM = 2e-5
# A doll search that expects to end within this many times its time so far goes on past its turn.
_FINISHING = 5


@dataclass(eq=False)
class Rival:
    """A method that can run for some seconds from a start.

    ``share(stalling)`` is the time it deserves for each second of the tree's. A rival that begins
    anew each time waits until its turn can be ``growth`` times as long as its last. ``credit`` is
    added once the root LP is solved, since until then the problem may be an easy one.
    """

    run: Callable[[Control, float, Floats | None], Result]
    share: Callable[[bool], float]
    growth: float = 0.0
    credit: float = 0.0
    last: float = 0.05
    used: float = 0.0

    def due(self, tree_seconds: float, stalling: bool, rooted: bool) -> float:
        """The length of the turn that it has earned, or zero."""
        seconds = (
            self.share(stalling) * tree_seconds + self.credit * rooted - (0 if self.growth else self.used)
        )
        return seconds if seconds > self.growth * self.last else 0.0

    def turn(self, control: Control, seconds: float, best: Result) -> Result:
        began = time.monotonic()
        result = self.run(control, seconds, best.point)
        self.used, self.last = self.used + time.monotonic() - began, seconds
        return merged(best, result)


def tables(problem: Problem, plan: Plan | None, credit: float) -> Rival:
    """Elimination and bounded search. They estimate their cost, and soon hand back a hopeless turn."""

    def run(control: Control, seconds: float, start: Floats | None) -> Result:
        return exact.solve(problem, control, plan=plan, start=start, give_up=seconds)

    share = 0.6 if products_dominate(problem) else 0.1
    return Rival(run, lambda stalling: share * (2 if stalling else 1), growth=4, credit=credit)


def dolls(problem: Problem, opening: float) -> Rival:
    """The doll search, which goes on where it stopped. It gets less time the further off its end seems."""
    prepared = cache(lambda: DollSearch.of(problem))

    def run(control: Control, seconds: float, start: Floats | None) -> Result:
        search = prepared()
        if search is None:
            return Result(Status.TIME_LIMIT)
        result = search.run(control.within(min(seconds, max(search.seconds, opening))), start)
        while not is_over(result, control) and search.forecast() < _FINISHING * search.seconds:
            result = search.run(control.within(search.seconds / 2), start)
        return result

    def share(stalling: bool) -> float:
        search = prepared()
        if search is None:
            return 0.0
        ahead = search.forecast() / max(search.seconds, 0.1)
        return (0.5 if ahead < 30 else 0.2 if ahead < 1e4 else 0.02) * (4 if stalling else 1)

    return Rival(run, share)


def backtracking(problem: Problem) -> Rival:
    def run(control: Control, seconds: float, start: Floats | None) -> Result:
        return backtrack(problem, control.within(seconds), start)

    return Rival(run, lambda stalling: 0.3 if stalling else 0.1, growth=3)


def other_tree(problem: Problem) -> Rival:
    """The kind of branch and cut that the structure spoke against, in case it misled."""
    method = by_mip_solver if products_dominate(problem) else by_lean_tree

    def run(control: Control, seconds: float, start: Floats | None) -> Result:
        with suppress(SolverFailure):
            return method(problem, control.within(seconds), start)
        return Result(Status.TIME_LIMIT)

    if method is by_lean_tree:
        return Rival(run, lambda stalling: 0.5, growth=4, last=0.03)
    return Rival(run, lambda stalling: 0.25 if stalling else 0.0, growth=4, last=0.25)


def heuristic(problem: Problem) -> Rival:
    """Longer local searches, for the sake of the answer if the time runs out."""

    def run(control: Control, seconds: float, start: Floats | None) -> Result:
        effort = seconds / min(_LOCAL_SECONDS_PER_TERM * (problem.graph.n_columns + 25), 1)
        point = local_search(problem, control.within(seconds), start, effort=effort)
        return replace(known(problem, point), method="local search")

    return Rival(run, lambda stalling: 0.1, growth=3)

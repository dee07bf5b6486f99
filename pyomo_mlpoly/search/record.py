"""All that the methods know of one problem: its solutions, its bound, its fixings and its relaxed points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.result import Infeasible, Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import COMPUTED, EXACT, FEASIBILITY, ROUNDING
from pyomo_mlpoly.structure.propagation import Propagator

# The pool keeps this many solutions, and this many values in all.
_POOL, _POOL_VALUES = 10, 1_000_000
_JOIN = " + "


def methods_of(methods: Iterable[str]) -> str:
    """The names of these methods as one, without repeats."""
    return _JOIN.join(dict.fromkeys(name for method in methods for name in method.split(_JOIN) if name))


class Record:
    """Every point is checked here. A bound or a fixing must hold for every point below the cutoff.

    ``value`` gives a point's objective, and ``blur`` says how far the problem's own costs may be from that.
    A ``witness`` is a debug solution: a feasible point, which tests hand over so that the record can fail at
    the first bound, fixing or cut that excludes it.

    Attributes:
        target: The value to beat: that of the best point, here or in another form of the problem.
        cutoff: What is bounded below by this holds nothing worth finding, and may be pruned.
        bound: A valid bound. Even after a proof it may lie below the best value, by the tolerance.
        shown: The best bound that was reported since the scheduler last reset this.
        pool: The best few distinct solutions, as their values and their nodes, the best first.
        lower: With ``upper``, the bounds of the nodes at every point below the cutoff.
        fixers: The methods that have narrowed those bounds.
        relaxed: The latest point of each method's relaxation, with a value for each node.
    """

    def __init__(
        self,
        problem: Problem,
        control: Control,
        witness: Floats | None = None,
        value: Callable[[Floats], float] | None = None,
        blur: float = 0.0,
    ) -> None:
        self._problem, self._control, self._value = problem, control, value or problem.objective
        self.precision, self.witness = Precision(problem, control, blur), witness
        self.point: Floats | None = None
        self.objective = self.target = self.cutoff = math.inf
        self.bound = self.shown = least_objective(problem) - blur
        if abs(problem.offset) > EXACT * np.abs(problem.cost[problem.cost != 0]).min(initial=np.inf):
            self.bound = math.nextafter(self.bound, -math.inf)  # different points round to the same value
        self.pool: list[tuple[float, Floats]] = []
        self.lower, self.upper, self.fixers = problem.lower, problem.upper, set[str]()
        self.relaxed: dict[str, Floats] = {}
        self.nodes = self.cuts = self.cuts_below_root = 0
        self.finder = self.prover = ""
        self._found: Callable[[Progress, Floats], None] = Control.found
        self._status: Status | None = None
        self._running: dict[str, int] = {}  # the nodes of searches that have yet to hand in their result

    @property
    def ended(self) -> bool:
        return self._status is not None or self.precision.closes(self.bound, self.target)

    def serve(self, caller: Control) -> None:
        """Be the record of the whole problem, which obeys the caller's cutoff and reports its solutions."""
        self._found = caller.found
        self.beat(caller.cutoff)

    def offer(self, method: str, point: Floats | None, *, ties: bool = False) -> bool:
        """Keep a point, a value for each node, if it is feasible and good. Says whether it is the new best.

        With ``ties`` it takes the place of a best point of the same value.
        """
        if point is None:
            return False
        full, n_nodes = self._problem.complete(point), self._problem.graph.n_nodes
        objective, room = self._value(full), min(_POOL, 1 + _POOL_VALUES // (1 + n_nodes))
        is_best = objective < self.objective or (ties and objective == self.objective)
        is_good = len(self.pool) < room or objective < self.pool[-1][0]
        is_new = not any(value == objective and (nodes == full[:n_nodes]).all() for value, nodes in self.pool)
        if not (is_best or (is_good and is_new)) or not self._problem.is_feasible(full):
            return False
        if is_new:
            self.pool = sorted([(objective, full[:n_nodes].copy()), *self.pool], key=lambda item: item[0])[
                :room
            ]
        if is_best:
            self.point, self.objective, self.finder = full, objective, method
            self.target, self.cutoff = (
                min(self.target, objective),
                min(self.cutoff, self.precision.cutoff(objective)),
            )
            self._found(Progress(method, min(self.bound, self.target), objective), full)
            if method:
                self.report(Progress(method))
        return is_best

    def beat(self, value: float, error: float = 0.0) -> None:
        """Note that only points below this value matter. It is known to within ``error``.

        It need not be a value that this problem can take, so even one just below it stays of interest.
        """
        target, step = self.precision.rounded(value + error), self.precision.step
        noise = error + COMPUTED * step + 2 * ROUNDING * max(abs(value), abs(self._problem.offset))
        if (target := target + step * (target < value - noise)) < self.target:
            self.target, self.cutoff = target, min(self.cutoff, self.precision.cutoff(target))

    def raise_bound(self, method: str, bound: float) -> None:
        """Note that every point below the cutoff has at least this value."""
        bound = self.precision.rounded(min(bound, self.cutoff))
        self._audit(method, f"the bound {bound!r}", lambda witness: self._witnessed() < bound)
        self.shown = max(self.shown, bound)
        if self.bound < bound < math.inf:
            self.bound, self.prover = bound, method
            self.report(Progress(method))

    def conclude(self, method: str, *, exactly: bool = False) -> None:
        """Note that no point lies below the cutoff, or ``exactly`` that none beats the target."""
        self.raise_bound(method, self.cutoff)
        if exactly or self.cutoff == math.inf:
            self.bound = self.target
        self.end(method)

    def end(self, method: str) -> None:
        """Note that the bound is as good as a proof."""
        self._status, self.prover = Status.OPTIMAL if self.target < math.inf else Status.INFEASIBLE, method

    def fix(self, method: str, lower: Floats, upper: Floats) -> None:
        """Note bounds of the nodes that hold at every point below the cutoff.

        They must not rest on symmetry.
        """
        if ((lower <= self.lower) & (upper >= self.upper)).all():
            return
        try:
            lower, upper = Propagator.of(self._problem).tighten(
                np.maximum(lower, self.lower), np.minimum(upper, self.upper)
            )
        except Infeasible:
            self.conclude(method)
            return
        integer = self._problem.integer
        self.lower, self.upper = np.where(integer, lower, self.lower), np.where(integer, upper, self.upper)
        self.fixers.add(method)
        self._audit(
            method,
            "a fixing",
            lambda x: ((x[: len(lower)] < self.lower) | (x[: len(lower)] > self.upper)).any(),
        )

    def audit_cuts(self, method: str, graph: Hypergraph, cuts: Rows) -> None:
        """Check rows over the columns of this hypergraph against the debug solution, if there is one."""
        self._audit(
            method,
            "a cut",
            lambda x: (cuts.violation(graph.lift(x)) > FEASIBILITY * (1 + cuts.largest())).any(),
        )

    def take(self, result: Result) -> None:
        """Note all that a finished computation has found, which may end the problem."""
        self.nodes, self.cuts = self.nodes + result.nodes, self.cuts + result.cuts
        self.cuts_below_root += result.cuts_below_root
        self._running.clear()
        self.offer(result.method, result.point, ties=result.status is Status.OPTIMAL)
        if result.status is Status.UNBOUNDED:
            self._status, self.prover = result.status, result.method
        elif result.status is Status.INFEASIBLE:
            self.conclude(result.method, exactly=True)
        else:
            self.raise_bound(result.method, result.bound)
            # A point that the check here has refused proves nothing.
            is_kept = self.objective <= result.objective + FEASIBILITY * (1 + abs(result.objective))
            if result.status is Status.OPTIMAL and is_kept and self.point is not None:
                self.end(result.method)

    def report(self, progress: Progress) -> None:
        """Send a line to the log, with the values and the nodes of all the methods."""
        if progress.nodes:
            self._running[progress.stage] = progress.nodes
        bound, nodes = min(self.bound, self.target), self.nodes + sum(self._running.values())
        self._control.notify(replace(progress, bound=bound, objective=self.objective, nodes=nodes))

    def result(self) -> Result:
        """The method is the one that ended the search, or else those that gave the bound and the point."""
        if self.ended:
            status, method = self._status or Status.OPTIMAL, self.prover or self.finder
        else:
            status, method = (
                self._control.stopped() or Status.FEASIBLE,
                methods_of([self.prover, self.finder]),
            )
        counts = self.nodes, self.cuts, self.cuts_below_root
        return Result(status, self.point, self.objective, min(self.bound, self.target), method, *counts)

    def _witnessed(self) -> float:
        """The debug solution's value, with all that rounding and the rows' tolerance can add to a bound."""
        assert self.witness is not None
        problem, sizes = self._problem, np.abs(self._problem.cost * self.witness)
        slack = FEASIBILITY * np.abs(problem.cost[: len(problem.integer)][~problem.integer]).sum()
        return self._value(self.witness) + 4 * ROUNDING * (sizes.sum() + abs(problem.offset)) + slack

    def _audit(self, method: str, claim: str, excludes: Callable[[Floats], bool | np.bool_]) -> None:
        if self.witness is not None and self._witnessed() < self.cutoff and excludes(self.witness):
            raise AssertionError(f"The debug solution is excluded by {claim} of '{method}'.")

"""A tree over HiGHS's LP, which takes the cuts that HiGHS's own tree cannot."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.highs import add_cuts, drop_cuts, load
from pyomo_mlpoly.backends.protocol import Ending, Session, SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.rows import Rows

_FRACTIONAL = 1e-7
_SLACK = 1e-6
_SLICE = 0.05  # the work of one call of the simplex, between which it can be stopped
_NODE_BYTES = 500
_STEEPEST_EDGE = 2
_IDLE_ROUNDS = 3


@dataclass(frozen=True, order=True)
class _Node:
    """The value of the parent's LP, and bounds on the integer columns."""

    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def search(session: Session) -> Ending:
    """Dive from the node with the least bound, again and again. All columns must be bounded."""
    return _Tree(session).search()


class _Tree:
    def __init__(self, session: Session) -> None:
        self._session, program = session, session.program
        self._highs = highs = load(program, relaxed=True)
        self._integers = np.flatnonzero(program.integer).astype(np.int32)
        self._n_rows = len(program.rows)
        self._cuts, self._idle = Rows.empty(), np.zeros(0, np.int64)
        self._nodes = 0
        for option, value in {
            "threads": 1,
            "presolve": "off",
            "simplex_dual_edge_weight_strategy": _STEEPEST_EDGE,
            "dual_simplex_cost_perturbation_multiplier": 0.0,
            "simplex_scale_strategy": 0,
            "simplex_iteration_limit": session.prices.pivots_within(_SLICE),
        }.items():
            highs.setOptionValue(option, value)

    def search(self) -> Ending:
        session, program = self._session, self._session.program
        dive = [_Node(session.bound, program.lower[self._integers], program.upper[self._integers])]
        waiting: list[_Node] = []
        room = session.control.memory // (4 * (_NODE_BYTES + 16 * len(self._integers)))
        while dive or waiting:
            session.proved(min(node.bound for node in dive + waiting[:1]), self._nodes)
            node = dive.pop() if dive else heapq.heappop(waiting)
            children = [] if node.bound >= self._cutoff() else self._explore(node)
            if children is None:
                return Ending.STOPPED
            if children and len(waiting) < room:
                heapq.heappush(waiting, children.pop(0))
            dive += children
        session.proved(math.inf, self._nodes)
        return Ending.EXHAUSTED

    def _cutoff(self) -> float:
        return self._session.objective - self._session.abs_gap

    def _explore(self, node: _Node) -> list[_Node] | None:
        """The node's children, the more promising one last, or None after a stop."""
        session, highs, integers = self._session, self._highs, self._integers
        highs.changeColsBounds(len(integers), integers, node.lower, node.upper)
        number, self._nodes = self._nodes, self._nodes + 1
        while True:
            status = self._solve()
            if status is None:
                return None
            if status != HighsModelStatus.kOptimal or (value := highs.getObjectiveValue()) >= self._cutoff():
                return []
            solution = highs.getSolution()
            point = np.array(solution.col_value)
            if not number:
                session.proved(value, 0)
            fraction = np.abs(point[integers] - np.round(point[integers]))
            if fraction.max(initial=0) <= _FRACTIONAL:
                session.found(point)
                return []
            cuts = session.separate(point, number)
            self._renew(point, cuts)
            if not len(cuts):
                break

        # A column at a bound stays there if one step away costs more than the gap.
        reduced, gap = np.array(solution.col_dual)[integers], self._cutoff() - value
        lower = np.where(-reduced > gap, node.upper, node.lower)
        upper = np.where(reduced > gap, node.lower, node.upper)
        column = None if session.guide is None else session.guide.branch(point)
        guided = column is not None and session.program.integer[column]
        place = int(np.argmax(integers == column if guided else fraction))
        at = point[integers[place]]
        raised, lowered = lower.copy(), upper.copy()
        raised[place], lowered[place] = math.ceil(at), math.floor(at)
        children = [_Node(value, lower, lowered), _Node(value, raised, upper)]
        return children if at % 1 >= 0.5 else children[::-1]

    def _solve(self) -> HighsModelStatus | None:
        """Optimal, infeasible or beyond the cutoff; None after a stop."""
        highs, prices, fresh = self._highs, self._session.prices, False
        highs.setOptionValue("objective_bound", self._cutoff())
        while not self._session.must_stop():
            highs.run()
            self._session.spend(prices.lp + prices.pivot * max(highs.getInfo().simplex_iteration_count, 0))
            status = highs.getModelStatus()
            if status in (
                HighsModelStatus.kOptimal,
                HighsModelStatus.kInfeasible,
                HighsModelStatus.kObjectiveBound,
            ):
                return status
            if status == HighsModelStatus.kIterationLimit:
                self._session.proved(-math.inf, self._nodes)  # a sign of life during a long LP
            elif fresh:
                raise SolverFailure("HiGHS", f"an LP ended as '{highs.modelStatusToString(status)}'")
            else:
                fresh = True
                highs.clearSolver()
        return None

    def _renew(self, point: Floats, cuts: Rows) -> None:
        """Drop the cuts that have long been slack, and add these."""
        self._idle = np.where(self._cuts.violation(point) < -_SLACK, self._idle + 1, 0)
        if not len(cuts):
            return
        stale = self._idle >= _IDLE_ROUNDS
        if stale.any():
            drop_cuts(self._highs, self._n_rows, stale)
        add_cuts(self._highs, cuts)
        self._cuts = Rows.stack(self._cuts.take(~stale), cuts)
        self._idle = np.concatenate((self._idle[~stale], np.zeros(len(cuts), np.int64)))

"""A tree over HiGHS's LP, which takes the cuts that HiGHS's own tree cannot. It prunes on safe bounds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from highspy import HighsModelStatus

from pyomo_mlpoly.backends.checked_lp import dual_ray
from pyomo_mlpoly.backends.highs import add_cuts, drop_cuts, expect, load, set_options
from pyomo_mlpoly.backends.protocol import Ending, Session, SolverFailure
from pyomo_mlpoly.backends.slack_cuts import SlackCuts
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.open_nodes import Node, OpenNodes
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.safe_bounds import Priced, priced, proves_infeasible
from pyomo_mlpoly.core.tolerances import INTEGRALITY

_SLICE = 0.05  # the work of one call of the simplex, between which it can be stopped
_NODE_BYTES = 500
_STEEPEST_EDGE = 2


def search(session: Session) -> Ending:
    """Dive from the node with the least bound, again and again. All columns must be bounded."""
    return _Tree(session).search()


class _Tree:
    def __init__(self, session: Session) -> None:
        self._session, program = session, session.program
        self._highs = highs = load(program, relaxed=True)
        self._integers = np.flatnonzero(program.integer).astype(np.int32)
        self._n_rows = len(program.rows)
        self._cuts, self._slack = Rows.empty(), SlackCuts()
        self._lp = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
        self._closed = math.inf  # a bound on the nodes whose LPs were whole
        self._nodes = 0
        options = {
            "threads": 1,
            "presolve": "off",
            "simplex_dual_edge_weight_strategy": _STEEPEST_EDGE,
            "dual_simplex_cost_perturbation_multiplier": 0.0,
            "simplex_scale_strategy": 0,
            "simplex_iteration_limit": session.prices.pivots_within(_SLICE),
        }
        set_options(highs, options)

    def search(self) -> Ending:
        session, program = self._session, self._session.program
        root = Node(session.bound, 0, (program.lower[self._integers], program.upper[self._integers]))
        waiting = OpenNodes(root, session.control.memory, plunging=True)
        while waiting:
            session.proved(min(self._closed, waiting.least()), self._nodes)
            node = waiting.pop()
            children = [] if node.bound >= self._cutoff() else self._explore(node.bound, *node.state)
            if children is None:
                return Ending.STOPPED
            waiting.add(children)
        session.proved(self._closed, self._nodes)
        return Ending.EXHAUSTED

    def _cutoff(self) -> float:
        return self._session.objective - self._session.abs_gap

    def _explore(self, bound: float, low: Floats, high: Floats) -> list[Node] | None:
        """The children of a node with these bounds on the integers, the more promising one last, or None
        after a stop.
        """
        session, highs, integers = self._session, self._highs, self._integers
        expect(highs.changeColsBounds(len(integers), integers, low, high), "a node's bounds")
        self._lp.lower[integers], self._lp.upper[integers] = low, high
        number, self._nodes = self._nodes, self._nodes + 1
        while True:
            found, point = self._solve()
            if found is None:
                return None
            value = max(found.bound, bound)
            if point is None:
                return []
            if not number:
                session.proved(value, 0)
            fraction = np.abs(point[integers] - np.round(point[integers]))
            if fraction.max(initial=0) <= INTEGRALITY:
                session.found(point)
                self._closed = min(self._closed, value)
                return []
            cuts = session.separate(point, number)
            self._renew(point, cuts, value)
            if not len(cuts):
                break

        # A column at a bound stays there if one step away costs more than the gap.
        reduced, gap = found.reduced[integers], self._cutoff() - found.bound
        lower = np.where(-reduced > max(gap, 0), high, low)
        upper = np.where(reduced > max(gap, 0), low, high)
        column = None if session.guide is None else session.guide.branch(point)
        guided = column is not None and session.program.integer[column]
        place = int(np.argmax(integers == column if guided else fraction))
        at = point[integers[place]]
        raised, lowered = lower.copy(), upper.copy()
        raised[place], lowered[place] = math.ceil(at), math.floor(at)
        boxes = [(lower, lowered), (raised, upper)][:: 1 if at % 1 >= 0.5 else -1]
        return [Node(value, _NODE_BYTES + 2 * low.nbytes, box) for box in boxes if (box[0] <= box[1]).all()]

    def _solve(self) -> tuple[Priced | None, Floats | None]:
        """The safe bound, or None after a stop; and the optimum, or None if the bound prunes the node."""
        highs, session, prices, fresh = self._highs, self._session, self._session.prices, False
        set_options(highs, {"objective_bound": self._cutoff()})
        while not session.must_stop():
            highs.run()  # a failure shows in the model's status
            session.spend(prices.lp + prices.pivot * max(highs.getInfo().simplex_iteration_count, 0))
            status = highs.getModelStatus()
            if status == HighsModelStatus.kIterationLimit:
                session.proved(-math.inf, self._nodes)  # a sign of life during a long LP
                continue
            if status in (HighsModelStatus.kOptimal, HighsModelStatus.kObjectiveBound):
                solution = highs.getSolution()
                found = priced(self._lp, np.array(solution.row_dual))
                if found.bound >= self._cutoff():
                    return found, None
                if status == HighsModelStatus.kOptimal:
                    return found, np.array(solution.col_value)
                set_options(highs, {"objective_bound": math.inf})
            elif status == HighsModelStatus.kInfeasible and proves_infeasible(self._lp, dual_ray(highs)):
                return Priced(math.inf, 0.0, np.zeros(0)), None
            elif fresh:
                raise SolverFailure(
                    "HiGHS", f"an LP ended as '{highs.modelStatusToString(status)}', unconfirmed"
                )
            else:
                fresh = True
                expect(highs.clearSolver(), "a fresh start")
        return None, None

    def _renew(self, point: Floats, cuts: Rows, value: float) -> None:
        """Drop the cuts that have long been slack, and add these."""
        self._slack.observe(self._cuts, point)
        if not len(cuts):
            return
        stale = self._slack.take_stale(value)
        if stale.any():
            drop_cuts(self._highs, self._n_rows, stale)
        add_cuts(self._highs, cuts)
        self._cuts = Rows.stack(self._cuts.take(~stale), cuts)
        self._lp = replace(self._lp, rows=Rows.stack(self._session.program.rows, self._cuts))

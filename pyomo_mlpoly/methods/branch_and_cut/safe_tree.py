"""A slow tree that takes no solver's word, for programs whose numbers mislead solvers.

Each node's bounds are propagated, and its fixed columns leave the LP, which takes their big-M
coefficients with them. A node is closed only by a safe bound, and a point counts only once the
problem itself has accepted it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends.checked_lp import answers
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.scaling import reaches
from pyomo_mlpoly.backends.work import Prices
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.open_nodes import Node, OpenNodes
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Infeasible, Result, Status
from pyomo_mlpoly.core.tolerances import COMPUTED, FEASIBILITY, INTEGRALITY, ROUNDING, whole_bounds
from pyomo_mlpoly.methods.branch_and_cut.certify import Certifier, column_sizes
from pyomo_mlpoly.methods.branch_and_cut.tightening import rounded_rows
from pyomo_mlpoly.structure.propagation import Propagator

NAME = "highs"
_NODE_LPS = 15  # the work of a node beside its pivots, in LPs
_LINE_NODES = 256  # between two lines of progress


class SafeTree:
    """Searches ``program``, the linear form of the problem, and leaves its points with the certifier."""

    def __init__(
        self, problem: Problem, program: Program, whole: Bools, certifier: Certifier, control: Control
    ) -> None:
        self._problem, self._program, self._whole = problem, program, whole
        self._certifier, self._control = certifier, control
        self._precision = Precision(problem, control)
        self._propagator, self._sides = Propagator(program.rows, whole), program.rows.sides()[0]
        self._weights = column_sizes(program.rows, program.n_columns) + np.abs(program.cost)
        self._least_cost = float(np.abs(program.cost[program.cost != 0]).min(initial=np.inf))
        self._free = np.arange(program.n_columns) < problem.graph.n_nodes
        self._free[[item.column for item in problem.derived]] = False
        root = Node(-math.inf, 0, whole_bounds(program.lower, program.upper, whole))
        self._open = OpenNodes(root, control.memory, plunging=True)
        self._closed, self._nodes, self._work = math.inf, 0, 0.0
        self._unbounded = False

    def advance(self, work: float) -> Result | None:
        """Search on for this much work. None if that was not enough, and the solve may go on."""
        control, certifier, prices = self._control, self._certifier, Prices.of(self._program)
        end = self._work + work
        while self._open and not control.stopped():
            if self._work >= end:
                return None
            node = self._open.pop()
            try:
                children = [] if self._closes(node.bound) else self._explore(node)
            except SolverFailure:
                self._open.add([node])
                raise
            if self._unbounded:
                return Result(Status.UNBOUNDED, method=NAME)
            self._open.add([node] if children is None else children)
            self._count(_NODE_LPS * prices.lp)
            certifier.offer(control.checkpoint(0.0, certifier.point, self._bound()))
        status = control.stopped() if self._open else Status.OPTIMAL
        assert status is not None
        return certifier.result(NAME, status, self._bound(), [Result(status, nodes=self._nodes)])

    def _count(self, work: float, point: Floats | None = None, bound: float = -math.inf) -> None:
        self._work += work
        self._certifier.offer(self._control.checkpoint(work))

    def _bound(self) -> float:
        return min(self._closed, self._certifier.objective, self._open.least())

    def _closes(self, bound: float, doubt: float = 0.0) -> bool:
        """Whether a node with this bound is done with. Beside a large value, a small cost still counts."""
        best, precision = self._certifier.objective, self._precision
        bound = precision.rounded(bound + doubt)
        fine = best - bound <= max(COMPUTED * abs(best), FEASIBILITY * self._least_cost)
        proved = precision.proves(bound, best) and (fine or precision.exact)
        if bound >= best or proved or precision.closes(bound, best):
            self._closed = min(self._closed, bound)
            return True
        return False

    def _explore(self, node: Node) -> list[Node] | None:
        """The node's children, the most promising one last, or None after a stop."""
        program, certifier = self._program, self._certifier
        if not self._nodes % _LINE_NODES:
            self._control.notify(
                Progress(NAME, min(self._bound(), node.bound), certifier.objective, nodes=self._nodes)
            )
        self._nodes += 1
        try:
            box = self._propagator.tighten(*node.state)
        except Infeasible:
            return []
        lower, upper = (np.where(self._whole, new, old) for new, old in zip(box, node.state, strict=True))
        undecided = self._free & (lower < upper)
        if not undecided.any():
            certifier.offer(lower)
            return []
        choices = undecided & program.integer
        lp = replace(program, lower=lower, upper=upper).with_rows(
            rounded_rows(self._sides, self._whole, lower, upper)
        )
        bound, point = node.bound, None
        for answer in answers(lp, replace(self._control, checkpoint=self._count), box):
            if answer.unbounded:
                self._unbounded = True
                return []
            bound, point = max(bound, answer.bound), point if answer.point is None else answer.point
            certifier.offer(answer.point)
            doubt = (
                0.0 if self._precision.exact and choices.any() else self._doubt(answer.allowance, box, point)
            )
            if self._closes(bound) or self._closes(answer.bound, doubt):
                return []
            if point is not None and (np.abs(point - np.round(point)) > INTEGRALITY)[choices].any():
                break
        if self._control.stopped():
            return None
        if not choices.any():
            raise SolverFailure("HiGHS", "no answer to one of its LPs could be confirmed")
        return self._children(self._precision.rounded(bound), lower, upper, choices, point)

    def _doubt(self, allowance: float, box: tuple[Floats, Floats], point: Floats | None) -> float:
        """How far the data's own rounding can keep a bound from the value, if the multipliers are sane."""
        if point is None:
            return 0.0
        reach = np.where(np.isfinite(reaches(*box)), reaches(*box), np.abs(point))
        cost = np.abs(self._program.cost)
        most = COMPUTED * float(cost.max(initial=0) * (1 + reach.max()))
        return min(2 * allowance, most) + ROUNDING * float(cost @ np.abs(point))

    def _children(
        self, bound: float, lower: Floats, upper: Floats, choices: Bools, point: Floats | None
    ) -> list[Node]:
        """Branch on a binary while one is in doubt, since that removes large coefficients."""
        if point is None:
            bounded = np.isfinite(reaches(lower, upper))
            point = np.where(
                bounded, np.floor(np.where(bounded, lower, 0) / 2 + np.where(bounded, upper, 0) / 2), 0
            )
        point = np.clip(point, lower, upper)
        fraction, binary = np.abs(point - np.round(point)), choices & (upper - lower == 1)
        pool = binary if binary.any() else choices
        score = (fraction + ROUNDING) * (self._weights + ROUNDING)
        column = int(np.argmax(np.where(pool, score, -1)))
        at, children = point[column], []
        near = round(at)
        # The rounded value comes last, by itself, so that a dive through wide integers ends soon.
        for low, high in ((lower[column], near - 1), (near + 1, upper[column]), (near, near)):
            if low <= high:
                children.append(Node(bound, 2 * lower.nbytes, (below := lower.copy(), above := upper.copy())))
                below[column], above[column] = low, high
        return children

"""A tree for problems with long products such as ``prod(1 - p * x)``.

Its LP has one column for each such product, and cuts in place of the chain of gates. That is a relaxation
some ten times smaller, and it is exact once a product's binaries are fixed. Only safe bounds prune.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyomo_mlpoly.backends.conditioning import condition
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.slack_cuts import SlackCuts
from pyomo_mlpoly.backends.work import Prices
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import StoppedError
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.ranges import binary_columns
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.safe_bounds import Priced, priced
from pyomo_mlpoly.core.tolerances import INTEGRALITY
from pyomo_mlpoly.cuts.long_products import LongProducts
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Explored, Tree

# A node gets another round of cuts while the last one closed this share of its gap, up to so many.
_ROOT_SHARE, _NODE_SHARE = 0.002, 0.15
_ROOT_ROUNDS, _NODE_ROUNDS = 50, 6
# A dive for a solution starts at the root, and again each time that the nodes have grown by this factor.
_DIVE_GROWTH = 3
# The work of a round of cuts: for a start, and for each factor.
_ROUND_WORK, _FACTOR_WORK = 2e-3, 1e-6


class _State(NamedTuple):
    """Bounds on the nodes, the rounds of cuts so far, and the last branching: column, side and distance."""

    lower: Floats
    upper: Floats
    rounds: int = 0
    branching: tuple[int, int, float] | None = None


class LongProductTree(Method):
    NAME = "branch and cut on long products"
    OPTION: ClassVar[str | None] = "branch_and_cut"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        problem = task.problem
        if not (problem.derived and LongProducts(problem.derived, binary_columns(problem))):
            return "there is no long product"
        is_bounded = np.isfinite((problem.upper - problem.lower)[problem.integer]).all()
        return None if is_bounded else "an integer is not bounded"

    def steps(self) -> Steps:
        task, record = self.task, self.task.record
        try:
            explorer = _Explorer(task)
        except Infeasible:
            record.conclude(self.NAME)
            return
        alone = replace(task.control, threads=1, executor=None)  # the nodes share one LP
        next_dive = 1
        for work in Tree(self.NAME, record, alone, explorer, explorer.root).steps():
            record.cuts, explorer.new_cuts = record.cuts + explorer.new_cuts, 0
            yield work
            if explorer.nodes >= next_dive and explorer.latest is not None:
                next_dive = _DIVE_GROWTH * (explorer.nodes + 1)
                yield from self._dive(explorer, explorer.latest)

    def _dive(self, explorer: _Explorer, node: Node) -> Steps:
        record, watch = self.task.record, Watch.of(self.task.control)
        while True:
            step = explorer.explore(node, record.cutoff, watch, diving=True)
            for point in step.points:
                record.offer(self.NAME, point)
            yield step.work
            if not step.children:
                return
            node = step.children[-1]


class _Explorer:
    """Each step solves one LP. ``latest`` is the last node that was split."""

    def __init__(self, task: Task) -> None:
        from pyomo_mlpoly.backends import highs  # loads HiGHS

        problem = task.problem
        self._products = LongProducts(problem.derived, binary_columns(problem))
        formulation, families = mix(problem.graph)
        if (conditioned := condition(self._products.relaxed(problem).program(formulation))) is None:
            raise Infeasible
        self._conditioned, self._graph, self._api = conditioned, formulation.graph, highs
        self._lp = program = conditioned.program
        self._separator = Separator(
            self._graph,
            families,
            lambda graph, cuts: task.record.audit_cuts(LongProductTree.NAME, graph, cuts),
            products=self._products,
        )
        self._highs: Any = highs.load(program, relaxed=True)
        self._runner, self._control = highs.LpRunner(self._highs, program), replace(task.control, threads=1)
        highs.set_options(self._highs, {"presolve": "off"})
        self._cuts, self._slack, n_nodes = Rows.empty(), SlackCuts(), problem.graph.n_nodes
        self._integer = problem.integer
        is_given = problem.integer.copy()
        is_given[[item.column for item in problem.derived]] = True
        self._is_discrete = bool(is_given.all())
        self._round_work = _ROUND_WORK + _FACTOR_WORK * len(problem.derived)
        self._gains, self._trials = np.zeros((2, n_nodes)), np.zeros((2, n_nodes))
        self.root = Node(-math.inf, 0, _State(program.lower[:n_nodes], program.upper[:n_nodes]))
        self.nodes = self.new_cuts = 0
        self.latest: Node | None = None

    def explore(self, node: Node, cutoff: float, watch: Watch, diving: bool = False) -> Explored:
        state: _State = node.state
        solved, work = self._solve(state)
        if solved is None:
            return Explored([], work)
        found, point = solved
        bound, scale = max(self._conditioned.original(found.bound), node.bound), self._conditioned.scale
        if state.branching and not diving and math.isfinite(node.bound):
            column, side, distance = state.branching
            self._gains[side, column] += (min(bound, cutoff) - node.bound) / distance
            self._trials[side, column] += 1
        if bound >= cutoff:
            return Explored([], work)

        # An integer at a bound stays there if one step away costs more than the gap.
        x, gap = point[: len(state.lower)], cutoff - self._conditioned.original(found.bound)
        reduced = found.reduced[: len(x)] * self._integer / scale
        lower, upper = (
            np.where(-reduced > gap, state.upper, state.lower),
            np.where(reduced > gap, state.lower, state.upper),
        )
        is_free = self._integer & (lower < upper)
        fraction = np.abs(x - np.round(x)) * is_free
        is_whole = fraction.max() <= INTEGRALITY
        points = [point] * bool(is_whole or not self.nodes)
        if self._pays(node, bound, cutoff, is_whole, diving):
            work += self._round_work
            if len(cuts := self._separator.separate(point)):
                self._renew(point, cuts, found.bound)
                again = Node(bound, node.size, _State(lower, upper, state.rounds + 1))
                return Explored([again], work, points, nodes=0)
        if not is_free.any():
            return self._leaf(node._replace(bound=bound), _State(lower, upper), point, work, diving)
        if diving and is_whole:
            return Explored([], work, [point])
        if not diving:
            self.nodes, self.latest = self.nodes + 1, Node(bound, 0, _State(lower, upper))
        score = np.where(fraction > INTEGRALITY, x % 1, 0) if diving else self._scores(x, fraction)
        column = int(np.argmax(np.where(is_free, x % 2 if is_whole else score, -1)))
        below = min(max(math.floor(x[column] + INTEGRALITY), lower[column]), upper[column] - 1)
        raised, lowered = lower.copy(), upper.copy()
        raised[column], lowered[column] = below + 1, below
        sides = ((lower, lowered, x[column] - below), (raised, upper, below + 1 - x[column]))
        children = [
            Node(
                bound,
                2 * x.nbytes,
                _State(low, high, 0, (column, side, distance) if distance > 1e-3 else None),
            )
            for side, (low, high, distance) in enumerate(sides)
        ]
        return Explored(children, work, points, box=None if diving else (lower, upper))

    def _leaf(self, node: Node, state: _State, point: Floats, work: float, diving: bool) -> Explored:
        """A node without a free integer. Its point must be checked before its bound can close it."""
        is_new = (self._integer & (node.state.lower < node.state.upper)).any()
        if diving or (not is_new and self._is_discrete):
            return Explored([], work, [point])
        if not is_new and node.state.rounds > _ROOT_ROUNDS:
            raise SolverFailure("HiGHS", "no answer to one of its LPs could be confirmed")
        rounds = 0 if is_new else _ROOT_ROUNDS + 1
        return Explored([node._replace(state=state._replace(rounds=rounds))], work, [point], nodes=0)

    def _pays(self, node: Node, bound: float, cutoff: float, is_whole: bool, diving: bool) -> bool:
        """Whether to look for cuts."""
        rounds, is_root = node.state.rounds, not self.nodes
        if is_whole or not rounds:
            return rounds < _ROOT_ROUNDS
        gap = cutoff - node.bound if math.isfinite(cutoff) else 0.01 * abs(bound)
        share, most = (_ROOT_SHARE, _ROOT_ROUNDS) if is_root else (_NODE_SHARE, _NODE_ROUNDS)
        return not diving and rounds < most and (bound - node.bound > share * gap or (is_root and rounds < 4))

    def _scores(self, x: Floats, fraction: Floats) -> Floats:
        """The product of the gains that earlier branchings promise on the two sides."""
        usual = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1)
        down, up = (self._gains + usual / 2) / (self._trials + 0.5) * [x % 1, 1 - x % 1]
        return np.where(fraction > INTEGRALITY, down * up, -0.5)

    def _solve(self, state: _State) -> tuple[tuple[Priced, Floats] | None, float]:
        """The safe bound and the point, or None if the LP is infeasible; and the work."""
        from highspy import HighsModelStatus

        from pyomo_mlpoly.backends.checked_lp import answers

        highs, lp = self._highs, self._lp
        lower, upper = (
            np.concatenate((own, old[len(own) :]))
            for own, old in ((state.lower, lp.lower), (state.upper, lp.upper))
        )
        self._products.tighten(lower, upper, self._graph.lift(state.lower), self._graph.lift(state.upper))
        changed = np.flatnonzero((lower != lp.lower) | (upper != lp.upper)).astype(np.int32)
        highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._lp = lp = replace(lp, lower=lower, upper=upper)
        bill: list[float] = []
        control = self._control.metered(bill)
        status = self._runner.run(control)
        if status in self._api.STOPPED:
            raise StoppedError
        if status == HighsModelStatus.kOptimal:
            solution = highs.getSolution()
            return (priced(lp, np.array(solution.row_dual)), np.array(solution.col_value)), sum(bill)
        for answer in answers(lp, control):
            if answer.point is not None and answer.multipliers is not None:
                return (priced(lp, answer.multipliers), answer.point), sum(bill)
            if answer.point is None and not answer.unbounded:
                return None, sum(bill)
        control.check()
        raise SolverFailure("HiGHS", f"an LP ended as '{highs.modelStatusToString(status)}', unconfirmed")

    def _renew(self, point: Floats, cuts: Rows, value: float) -> None:
        """Drop the cuts that have long been slack, and add these."""
        own = self._conditioned.program.rows
        self._slack.observe(self._cuts, point)
        if (stale := self._slack.take_stale(value)).any():
            self._api.drop_cuts(self._highs, len(own), stale)
        self.new_cuts += len(cuts)
        self._api.add_cuts(self._highs, cuts)
        self._cuts = Rows.stack(self._cuts.take(~stale), cuts)
        self._lp = replace(self._lp, rows=Rows.stack(own, self._cuts))
        self._runner.prices = Prices.of(self._lp)

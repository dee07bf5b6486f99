"""From a solver's answer, which holds within tolerances, to one that holds.

A binary at 1e-7 passes for 0, and times a large coefficient that is a real gain. So a solver's
point is rounded and checked against the polynomials, and its value is recomputed. The solver's
bound stays valid, because tolerances only relax. If the two no longer meet, the variable that is
to blame is fixed, each way in turn, which takes its coefficients out of the solver's sight.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.precision import Precision, discrete_columns, whole_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY, NOISE, OPTIMALITY, whole_bounds
from pyomo_mlpoly.methods.branch_and_cut.coarse_rows import coarsened
from pyomo_mlpoly.search.annealing.finishing import Finisher

# Takes a program and a start.
Solve = Callable[[Program, Floats | None], Result]
# A solver whose answers fail the check this often is not asked again.
_MOST_FAILURES = 10


@dataclass(frozen=True, eq=False)
class _Box:
    """Bounds on the nodes, and a bound on the objective within them."""

    lower: Floats
    upper: Floats
    bound: float


class Certifier:
    """The best checked point of a problem, and the search that proves it."""

    def __init__(self, problem: Problem, formulation: Formulation, precision: Precision) -> None:
        self.point: Floats | None = None
        self.objective = math.inf
        self._problem = problem
        self._graph = formulation.graph
        self._precision = precision
        self._whole = whole_columns(problem, formulation.graph)
        self._elsewhere = math.inf  # a bound on all but the box that is being searched
        self._searched: Program | None = None
        self._finisher = None if problem.integer.all() else Finisher(problem)

    def offer(self, point: Floats | None) -> bool:
        """Keep the point if it is the best so far. Says whether it is feasible once completed."""
        if point is None or not np.isfinite(point).all():
            return False
        full = self._problem.complete(point)
        if not self._problem.is_feasible(full):
            return False
        full = self._polished(full)
        if (objective := self._problem.objective(full)) < self.objective:
            self.point, self.objective = full, objective
        return True

    def _polished(self, point: Floats) -> Floats:
        """The point without an LP's noise in the variables that follow by formula, as an epigraph's does."""
        if self._finisher is None:
            return point
        exact = self._finisher.completed(point)
        exact = np.where(np.isclose(exact, point, rtol=OPTIMALITY, atol=OPTIMALITY), exact, point)
        return exact if self._problem.is_feasible(exact) else point

    def repair(self, program: Program, point: Floats, control: Control) -> bool:
        """``offer``, but where rounding breaks a row, with the continuous values solved for again."""
        if self.offer(point):
            return True
        if self._finisher is None or not np.isfinite(point).all():
            return False
        from pyomo_mlpoly.backends.checked_lp import answers  # loads HiGHS

        problem = self._problem
        nodes = problem.complete(point)[: problem.graph.n_nodes]
        lower, upper = (
            self._graph.lift(np.where(problem.integer, nodes, end)) for end in (problem.lower, problem.upper)
        )
        for answer in answers(replace(program, lower=lower, upper=upper), control.silent()):
            if answer.point is None or self.offer(answer.point):
                return answer.point is not None
        return False

    def settles(self, program: Program, bound: float) -> bool:
        """Whether a solver's bound on ``program`` makes a search needless."""
        return self._precision.suffices(self._trusted(bound, program), self.objective)

    def overall(self, program: Program, bound: float) -> float:
        """What a solver's bound on the box at hand, which is ``program`` at first, says of the problem."""
        return min(self._trusted(bound, self._searched or program), self._elsewhere, self.objective)

    def prove(self, name: str, program: Program, solve: Solve, bound: float, control: Control) -> Result:
        """Search ``program``, the problem's linear form, of which ``bound`` is a solver's bound."""
        problem = self._problem
        ends = program.lower[: problem.graph.n_nodes], program.upper[: problem.graph.n_nodes]
        root = _Box(*whole_bounds(*ends, problem.integer), self._trusted(bound, program))
        boxes, results = [root], list[Result]()
        status, closed, failures = Status.OPTIMAL, math.inf, 0
        while boxes and status is Status.OPTIMAL:
            box = boxes.pop()
            if not self._precision.suffices(box.bound, self.objective):
                part = self._restricted(program, box)
                start = None if self.point is None else self._graph.lift(self.point)
                self._searched, self._elsewhere = part, min([closed, *(other.bound for other in boxes)])
                try:
                    result = solve(part, start)
                except SolverFailure:
                    failures += 1
                    node = self._culprit(part, [column_sizes(part.rows, part.n_columns)])
                    if node is None or failures > _MOST_FAILURES:
                        raise
                    boxes.extend(_split(box, node, np.clip(0, box.lower[node], box.upper[node])))
                    continue
                results.append(result)
                feasible = result.point is not None and self.repair(program, result.point, control)
                box = replace(box, bound=max(box.bound, self._trusted(result.bound, part)))
                if self._precision.suffices(box.bound, self.objective):
                    pass
                elif result.status is not Status.OPTIMAL or result.point is None:
                    status = result.status
                elif (node := self._culprit(part, self._suspicions(program, part, result.point))) is not None:
                    boxes.extend(_split(box, node, round(result.point[node])))
                    continue
                elif feasible or self._problem.integer.all():
                    continue  # no integer is free, so the box held that one point or one LP
                elif stop := control.stopped():
                    status = stop
                else:
                    raise SolverFailure(name, "its solution breaks a constraint")
            closed = min(closed, box.bound)
        bound = min(closed, self.objective, *(box.bound for box in boxes))
        return self.result(name, status, bound, results)

    def result(self, name: str, status: Status, bound: float, results: list[Result]) -> Result:
        """The best point with this status and bound, and the counts of these searches."""
        if status is Status.UNBOUNDED:
            return Result(status, method=name)
        if status is Status.OPTIMAL and self.point is None:
            status = Status.INFEASIBLE
        return Result(
            status,
            self.point,
            self.objective,
            bound,
            name,
            sum(result.nodes for result in results),
            sum(result.cuts for result in results),
            sum(result.cuts_below_root for result in results),
        )

    def _trusted(self, bound: float, program: Program) -> float:
        """A solver's bound, less what the solver may have overlooked."""
        return self._precision.rounded(bound - NOISE * float(self._open_costs(program).max(initial=0)))

    def _open_costs(self, program: Program) -> Floats:
        """The sizes of the costs that branching can still remove."""
        unfixed = (program.lower < program.upper)[: len(self._problem.cost)]
        return np.abs(self._problem.cost) * (unfixed & discrete_columns(self._problem))

    def _restricted(self, program: Program, box: _Box) -> Program:
        """The program within the box, with the edges fixed that the nodes decide."""
        lower = np.maximum(self._graph.lift(box.lower), program.lower)
        upper = np.minimum(self._graph.lift(box.upper), program.upper)
        return coarsened(replace(program, lower=lower, upper=upper), self._whole)

    def _culprit(self, program: Program, suspicions: Iterable[Floats]) -> int | None:
        """The free integer node behind the heaviest columns, by the first weights that point to one."""
        problem, graph = self._problem, self._problem.graph
        free = problem.integer & (program.lower < program.upper)[: graph.n_nodes]
        for blame in suspicions:
            for item in reversed(problem.derived):
                for part in (item.switch, item.factor) if isinstance(item, Gate) else item.parts:
                    blame[part] = max(blame[part], blame[item.column])
            of_nodes = blame[: graph.n_nodes].copy()
            np.add.at(of_nodes, graph.nodes, blame[graph.n_nodes + owners(graph.starts)])
            if (of_nodes * free).any():
                return int(np.argmax(of_nodes * free))
        return None

    def _suspicions(self, program: Program, part: Program, raw: Floats) -> Iterator[Floats]:
        """Weights on the columns for why a point of ``part`` proves nothing, the most telling first."""
        problem = self._problem
        full = problem.complete(raw)
        moved = np.abs(raw[: len(full)] - full)
        leak = moved * column_sizes(program.rows, program.n_columns)[: len(full)]
        yield np.where(leak > FEASIBILITY, leak, 0)
        broken = problem.rows.violation(full) > problem.row_tolerance(full)
        yield column_sizes(problem.rows.take(broken), len(full))
        yield np.abs(problem.cost) * moved + NOISE * self._open_costs(part)
        yield np.ones(len(full))


def column_sizes(rows: Rows, n_columns: int) -> Floats:
    sizes = np.zeros(n_columns)
    np.maximum.at(sizes, rows.columns, np.abs(rows.values))
    return sizes


def _split(box: _Box, node: int, value: float) -> Iterator[_Box]:
    """The box below, above and at this value of the node."""
    for low, high in ((box.lower[node], value - 1), (value + 1, box.upper[node]), (value, value)):
        if low <= high:
            lower, upper = box.lower.copy(), box.upper.copy()
            lower[node], upper[node] = low, high
            yield _Box(lower, upper, box.bound)

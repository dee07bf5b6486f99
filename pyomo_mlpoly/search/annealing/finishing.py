"""Values for the variables that are not binary, once the binaries are chosen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, node_bounds
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import whole_bounds

# Finishing one point must stay short beside the search for the next.
_WORK_PER_VARIABLE, _MOST_WORK = 2000, 250_000
_SOLVER_WORK = 1.0


class Finisher:
    """Completes points. A variable that shares no row or gate with its like is set by formula."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._binary = problem, binary_columns(problem)
        self._lower, self._upper = node_bounds(problem)
        rows, row = problem.rows, owners(problem.rows.starts)
        free = np.pad(self._lower < self._upper, (0, problem.graph.n_edges)) & ~self._binary
        free[[item.column for item in problem.derived]] = False
        alone = free.copy()
        alone[rows.columns[np.bincount(row, free[rows.columns], len(rows))[row] > 1]] = False
        for item in problem.derived:
            alone[[item.factor] if isinstance(item, Gate) else list(item.parts)] = False
        self._alone = np.flatnonzero(alone)
        (self._entries,) = np.nonzero(alone[rows.columns] & (rows.values != 0))
        self._margins = rows.margins()
        self._rows = row[self._entries]
        self._needs_solver = bool((free & ~alone).any())
        self.approximate = (
            bool(problem.derived) or self._needs_solver or len(self._entries) > len(self._alone)
        )

    def completed(self, point: Floats) -> Floats:
        """The completed point, with each lone variable at the cheapest value that its rows allow."""
        problem, rows, alone = self._problem, self._problem.rows, self._alone
        point = problem.complete(np.clip(point[: len(self._lower)], self._lower, self._upper))
        if not len(alone):
            return point
        point[alone] = 0
        ends = np.sort(np.array(rows.limits_less(point))[:, self._rows] / rows.values[self._entries], axis=0)
        lower, upper = self._lower.copy(), self._upper.copy()
        np.maximum.at(lower, rows.columns[self._entries], ends[0])
        np.minimum.at(upper, rows.columns[self._entries], ends[1])
        lower, upper = whole_bounds(lower[alone], upper[alone], problem.integer[alone])
        cheapest = np.where(problem.cost[alone] < 0, upper, lower)
        point[alone] = np.where(np.isfinite(cheapest), cheapest, np.clip(0, lower, upper))
        return problem.complete(point)

    def improved(self, point: Floats, nodes: Ints, effort: float, control: Control) -> Iterator[Floats]:
        """Points that may be better, for a problem that its landscape only approximates."""
        if self._needs_solver and not self._problem.is_feasible(point):
            yield (point := self._solved(point, control))
        work = effort * min(_WORK_PER_VARIABLE * len(nodes), _MOST_WORK)
        yield (point := self._descended(point, nodes, work, control))
        if self._needs_solver:
            yield self._solved(point, control)

    def _solved(self, point: Floats, control: Control) -> Floats:
        """The point with the best values of all other variables for its binaries, if HiGHS finds any."""
        from pyomo_mlpoly.backends import highs  # slow to import, and most problems never need it

        program = self._problem.program(Formulation(self._problem.graph, Rows.empty()))
        program = replace(
            program,
            lower=np.where(self._binary, point, program.lower),
            upper=np.where(self._binary, point, program.upper),
            integer=program.integer & ~self._binary,
        )
        try:
            found = highs.solve(program, control.silent(), budget=_SOLVER_WORK).point
        except SolverFailure:
            return point
        return point if found is None else self._problem.complete(found)

    def _descended(self, point: Floats, nodes: Ints, work: float, control: Control) -> Floats:
        """The point after flips and swaps of ``nodes``, each kept if it pays on the problem itself."""
        problem = self._problem
        each = 100 + 2 * len(problem.derived) + (len(problem.graph.nodes) + len(problem.rows.columns)) / 30
        trials, merit = int(work / each), self._merit(point)
        while trials > 0:
            before = merit
            for move in islice(_moves(point, nodes), trials):
                if control.stopped() or (len(move) == 2 and merit < before):
                    break
                trials -= 1
                trial = point.copy()
                trial[move] = 1 - trial[move]
                if (tried := self._merit(trial := self.completed(trial))) < merit:
                    point, merit = trial, tried
            if merit == before:
                break
        return point

    def _merit(self, point: Floats) -> tuple[float, float]:
        violation = self._problem.rows.violation(point)
        return float(violation[violation > self._margins].sum()), float(self._problem.cost @ point)


def _moves(point: Floats, nodes: Ints) -> Iterator[list[int]]:
    yield from ([node] for node in nodes.tolist())
    yield from map(list, product(nodes[point[nodes] == 1].tolist(), nodes[point[nodes] == 0].tolist()))

"""The convex tree behind the method protocol."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.methods.convex.diagonals import cubic_work
from pyomo_mlpoly.methods.convex.explorer import KERNELS, Explorer, Finding, solved
from pyomo_mlpoly.methods.convex.relaxation import Relaxation
from pyomo_mlpoly.methods.convex.strengthening import with_best_diagonal, with_perspective
from pyomo_mlpoly.search.annealing.annealer import first_points
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.search.tree import Tree
from pyomo_mlpoly.structure.quadratic_program import QuadraticProgram, program_of, why_no_program

# The plain tree gets the work of this many factorizations, about what a stronger root costs, before that.
_PLAIN_TRIAL = 60
# A bound that has not moved after this much work, as in splitting numbers evenly, is left to other methods.
_IDLE = 0.3


class Convex(Method):
    """For a quadratic objective in binaries, which a diagonal can always make convex."""

    NAME = OPTION = "convex"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_no_program(task.problem)

    def steps(self) -> Steps:
        program = program_of(self.task.problem)
        try:
            relaxation = Relaxation.of(program)
        except Infeasible:
            self.task.record.conclude(self.NAME)
            return
        yield from self.search(relaxation, program)

    def search(self, relaxation: Relaxation, program: QuadraticProgram) -> Steps:
        """Search on the plain bound for a while, and then on the strongest."""
        yield from self.needing(KERNELS)
        plain = yield from solved(relaxation.evened())
        if self.task.record.witness is None:
            for x in (np.zeros(program.n), np.nan_to_num(plain.x)):
                self.task.record.offer(self.NAME, program.point(x))
        with closing(self._tree(plain, program)) as tree:
            end = self.spent + _PLAIN_TRIAL * cubic_work(program.n) * relaxation.is_nearly_convex
            for work in tree:
                yield work
                if self.spent >= end:
                    break
            else:
                return
            strongest = plain
            if relaxation.two_valued.all() and self.task.problem.cost.any():
                yield from first_points(self)
            # Where binaries are convex as they stand, another diagonal helps the root and not the tree.
            if not (relaxation.two_valued.all() and relaxation.is_nearly_convex):
                strongest = yield from strengthened(relaxation, plain)
            yield from tree if strongest is plain else self._tree(strongest, program)

    def _tree(self, explorer: Explorer, program: QuadraticProgram) -> Steps:
        record = self.task.record
        record.raise_bound(self.NAME, explorer.bound)
        ledger = _Ledger(record, program.point)
        yield from Tree(self.NAME, ledger, self.task.control, explorer, explorer.root()).steps()


class WrittenConvex(Convex):
    """For the objective as the user wrote it, with its own variables and the squares of its binaries.

    ``read`` gives that program, or says why there is none.
    """

    def __init__(self, task: Task, read: Callable[[], QuadraticProgram | str]) -> None:
        super().__init__(task)
        self._read = read

    def steps(self) -> Steps:
        if isinstance(program := self._read(), str):
            return
        yield cubic_work(program.n)
        try:
            relaxation = convexified(program)
        except Infeasible:
            self.task.record.conclude(self.NAME)
            return
        if isinstance(relaxation, str):
            return
        record, has_rivals = self.task.record, self.task.problem.cost.any() and not self.task.forced
        first = record.bound
        with closing(self.search(relaxation, program)) as steps:
            for work in steps:
                yield work
                if has_rivals and self.spent > _IDLE and record.bound <= first:
                    return


def convexified(program: QuadraticProgram) -> Relaxation | str:
    """The relaxation of a program as it was written, or why there is none. May raise ``Infeasible``."""
    relaxation = Relaxation.of(program).on_equations()
    if relaxation.two_valued.all() and not relaxation.is_nearly_convex:
        return "the objective is not convex"
    return relaxation.fault or relaxation


def why_not_convex(program: QuadraticProgram | str) -> str | None:
    """Why ``WrittenConvex`` would give up at once."""
    try:
        outcome = program if isinstance(program, str) else convexified(program)
    except Infeasible:
        return None
    return outcome if isinstance(outcome, str) else None


def strengthened(relaxation: Relaxation, plain: Explorer) -> Generator[float, None, Explorer]:
    """Steps that give the root with the highest bound."""
    way = with_best_diagonal if relaxation.two_valued.all() else with_perspective
    other = yield from way(relaxation, plain)
    return other if other.bound > plain.bound else plain


class _Ledger:
    """The record as the tree sees it. No bound passes that of a node which was left without being pruned."""

    def __init__(self, record: Record, point: Callable[[Floats], Floats]) -> None:
        self._record, self._point, self._floor = record, point, math.inf
        self.fix = record.fix

    @property
    def nodes(self) -> int:
        return self._record.nodes

    @nodes.setter
    def nodes(self, count: int) -> None:
        self._record.nodes = count

    @property
    def cutoff(self) -> float:
        return self._record.cutoff

    def offer(self, method: str, point: Finding) -> None:
        self._floor = min(self._floor, point.bound)
        self._record.offer(method, self._point(point.x))

    def raise_bound(self, method: str, bound: float) -> None:
        self._record.raise_bound(method, min(bound, self._floor))

    def conclude(self, method: str) -> None:
        record = self._record
        if self._floor >= record.cutoff:
            record.conclude(method)
            return
        record.raise_bound(method, self._floor)
        if record.precision.accepts(record.bound, record.target):
            record.end(method)

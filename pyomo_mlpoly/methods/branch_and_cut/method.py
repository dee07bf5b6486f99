"""Branch and cut behind the method protocol: the kind of tree that suits the problem, and the other kind."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.methods.branch_and_cut.linear_route import (
    by_branch_and_cut,
    by_lean_tree,
    by_mip_solver,
    paying,
)
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.suspension import Suspension
from pyomo_mlpoly.structure.shape import is_bounded, products_dominate

# Building and loading the LP, before the first checkpoint.
_SETUP, _SETUP_PER_ENTRY = 0.015, 6e-6


class Backend(NamedTuple):
    """The solver that the user has named, its families of cuts, and the rows for the problem as it stands."""

    name: str
    families: tuple[str, ...]
    formulation: Formulation | None


class BranchAndCut(Method):
    """It takes every problem."""

    NAME = "branch and cut"
    OPTION: ClassVar[str | None] = "branch_and_cut"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        problem, graph = task.problem, task.problem.graph
        self.ahead = _SETUP + _SETUP_PER_ENTRY * (len(graph.nodes) + len(problem.rows.values))

    def solve(self, control: Control) -> Result:
        return by_branch_and_cut(self.task.problem, control, self.task.record.point)

    def steps(self) -> Steps:
        def work(control: Control) -> Result:
            return self.solve(replace(control, audit=partial(self.task.record.audit_cuts, self.NAME)))

        setup, self.ahead = self.ahead, 0.0
        with closing(Suspension(self.NAME, self.task, work).steps()) as steps:
            for cost in steps:
                yield cost + setup
                setup = 0.0


class OtherTree(BranchAndCut):
    """The kind of branch and cut that the structure spoke against, in case it misled."""

    OPTION = None

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if not (len(task.problem.rows) or task.problem.derived):
            return "there are no rows"
        return None if is_bounded(task.problem) else "a variable is not bounded"

    def solve(self, control: Control) -> Result:
        route = by_mip_solver if products_dominate(self.task.problem) else by_lean_tree
        return route(self.task.problem, control, self.task.record.point)


class OnBackend(BranchAndCut):
    """Branch and cut on the backend that the user has named."""

    OPTION = None

    def __init__(self, task: Task, backend: Backend) -> None:
        super().__init__(task)
        self._backend, self.NAME = backend, backend.name  # type: ignore[misc]

    def solve(self, control: Control) -> Result:
        name, families, formulation = self._backend
        return branch_and_cut(
            self.task.problem,
            name,
            control,
            formulation=formulation,
            families=paying(self.task.problem, formulation, families),
            start=self.task.record.point,
        )

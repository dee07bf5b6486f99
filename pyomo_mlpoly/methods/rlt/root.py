"""The bound of the rows' products before any branching, for those who ask for it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress

from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.rlt import lift_cuts, table_tree
from pyomo_mlpoly.methods.rlt.leaves import why_not_taken
from pyomo_mlpoly.methods.rlt.lift_tree import LiftExplorer
from pyomo_mlpoly.methods.rlt.lifting import MOST_LINES, lines_of
from pyomo_mlpoly.methods.rlt.tables import fits
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.search.tree import Explorer


def root_bound(problem: Problem, control: Control) -> float:
    """The better of the two trees' bounds at their first branch. No solution is used to raise it."""
    if why := why_not_taken(problem):
        raise MlpolyError(f"The rlt bound does not apply to this model: {why}.")
    bound = least_objective(problem)
    with suppress(StoppedError):
        while not all([kernels.ready() for kernels in (table_tree.KERNELS, lift_cuts.KERNELS)]):  # noqa: C419
            control.check()
            time.sleep(0.05)
        for explorer, root in _roots(problem, control):
            for found in _bounds(problem, explorer, root, control):
                bound = max(bound, found)
                control.check()
    return bound


def _roots(problem: Problem, control: Control) -> Iterator[tuple[Explorer, Node]]:
    if fits(problem, control.memory):
        yield (tables := table_tree.TableExplorer(problem)), tables.root(-math.inf)
    if lines_of(problem) <= MOST_LINES:
        yield (lifted := LiftExplorer(problem)), lifted.root(-math.inf)


def _bounds(problem: Problem, explorer: Explorer, node: Node, control: Control) -> Iterator[float]:
    record = Record(problem, control.silent())
    while True:
        step = explorer.explore(node, math.inf, Watch.of(control))
        for point in step.points:
            record.offer("rlt", point)
        yield min([record.objective, *(child.bound for child in step.children)])
        if len(step.children) != 1 or step.nodes:
            return
        (node,) = step.children

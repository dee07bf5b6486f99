"""The two trees on the rows' products behind the method protocol."""

from __future__ import annotations

from pyomo_mlpoly.methods.rlt import lift_cuts, table_tree
from pyomo_mlpoly.methods.rlt.leaves import why_not_taken
from pyomo_mlpoly.methods.rlt.lift_tree import LiftExplorer, round_work
from pyomo_mlpoly.methods.rlt.lifting import MOST_LINES, lines_of
from pyomo_mlpoly.methods.rlt.tables import fits
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.search.tree import Tree

# Setting up, for each entry of the problem.
_SETUP_SECONDS = 4e-7


class PairTables(Method):
    """For models whose variables fall into choices of one, which few rows join."""

    NAME, OPTION = "rlt on pair tables", "rlt"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return why_not_taken(task.problem)

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        if not fits(problem, task.control.memory):
            return
        yield from self.needing(table_tree.KERNELS)
        explorer = table_tree.TableExplorer(problem)
        yield 1e-3 + _SETUP_SECONDS * (len(problem.graph.nodes) + len(problem.rows.values))
        yield from Tree(
            self.NAME, task.record, task.control, explorer, explorer.root(task.record.bound)
        ).steps()


class LiftedBound(Method):
    """For dense objectives under any rows, and for partitions."""

    NAME, OPTION = "rlt on the lifted matrix", "rlt"

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if reason := why_not_taken(task.problem):
            return reason
        return (
            f"its matrix would have more than {MOST_LINES} lines"
            if lines_of(task.problem) > MOST_LINES
            else None
        )

    def steps(self) -> Steps:
        task, problem = self.task, self.task.problem
        yield from self.needing(lift_cuts.KERNELS)
        self.ahead = round_work(lines_of(problem), lines_of(problem))
        yield 0.0
        explorer, self.ahead = LiftExplorer(problem), 0.0
        yield 0.01 + _SETUP_SECONDS * (len(problem.graph.nodes) + len(problem.rows.values))
        for work in Tree(
            self.NAME, task.record, task.control, explorer, explorer.root(task.record.bound)
        ).steps():
            if explorer.relaxed is not None:
                task.record.relaxed[self.NAME], explorer.relaxed = explorer.relaxed, None
            yield work

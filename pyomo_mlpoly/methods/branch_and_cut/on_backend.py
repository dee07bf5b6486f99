"""Branch and cut on one backend, from a polynomial problem to a checked result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from pyomo_mlpoly.backends import driver, registry
from pyomo_mlpoly.backends.conditioning import spreads
from pyomo_mlpoly.backends.protocol import Search, Settings
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.cuts.loop import LoopResult, cutting_loop
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES, Separator
from pyomo_mlpoly.cuts.tree import TreeGuide
from pyomo_mlpoly.methods.branch_and_cut.certify import Certifier
from pyomo_mlpoly.methods.local_search.first_point import local_search
from pyomo_mlpoly.relaxations.standard import standard

_LOOP_SHARE = 0.6  # of the time limit, in counted work, so that the tree gets a turn too
# From ten times this, GLPK and CBC now and then discard nodes that hold solutions. No check can see that.
_WIDEST_SPREAD = 2e5


def branch_and_cut(
    problem: Problem,
    backend: str,
    control: Control,
    *,
    formulation: Formulation | None = None,
    families: Sequence[str] = DEFAULT_FAMILIES,
    start: Floats | None = None,
    improve: bool = True,
    search: Search | None = None,
) -> Result:
    """Solve the problem in this formulation, the standard one by default, with these families of cuts.

    The point returned is completed and satisfies the polynomial rows. ``start`` need not be feasible.
    ``improve`` runs the local search from it. ``search`` is a tree to use in place of the backend's.
    Badly scaled rows go to HiGHS whatever the backend, and the result's ``method`` says so.
    """
    registry.require(backend)
    formulation = formulation or standard(problem.graph)
    program = problem.program(formulation)
    in_tree = search is not None or backend in registry.WITH_CALLBACKS
    well_scaled = spreads(program.rows).max(initial=0) <= _WIDEST_SPREAD
    if in_tree and not well_scaled:
        backend, search, in_tree = "highs", None, False
        control.notify(Progress("badly scaled rows: using highs"))
    search = search or registry.require(backend)
    precision = Precision(problem, control.rel_gap)
    certifier = Certifier(problem, formulation, precision)
    certifier.offer(start)
    if improve and not control.stopped():
        certifier.offer(local_search(problem, control, start))

    def notify(progress: Progress) -> None:
        control.notify(replace(progress, objective=min(progress.objective, certifier.objective)))

    spent, handed = 0.0, certifier.objective

    def checkpoint(work: float, point: Floats | None = None, bound: float = -math.inf) -> Floats | None:
        """Translate between the program that a solver sees and the problem."""
        nonlocal spent, handed
        spent += work
        news = certifier.point if certifier.offer(point) else None
        certifier.offer(control.checkpoint(work, news, certifier.overall(program, bound)))
        if certifier.point is None or certifier.objective >= handed:
            return None
        handed = certifier.objective
        return formulation.graph.lift(certifier.point)

    def enough(so_far: LoopResult) -> bool:
        if well_scaled:
            checkpoint(0.0, so_far.point, so_far.bound)
        settled = well_scaled and certifier.settles(program, so_far.bound, None)
        return settled or spent > _LOOP_SHARE * control.limit

    logged = replace(control, notify=notify, checkpoint=checkpoint)
    cutting = families and formulation.graph.n_edges and not control.stopped()
    separator = Separator(formulation.graph, families) if cutting else None
    bound, root_cuts = -math.inf, 0
    if separator is not None and not in_tree:
        loop = cutting_loop(program, separator, logged, until_stall=True, enough=enough)
        program, root_cuts = program.with_rows(loop.cuts), len(loop.cuts)
        bound = loop.bound if well_scaled and loop.status is not Status.INFEASIBLE else -math.inf

    mostly_products = problem.graph.n_edges >= problem.graph.n_nodes

    def solve(part: Program, first: Floats | None) -> Result:
        guide = TreeGuide(formulation.graph, part, separator)
        lean = mostly_products and well_scaled and first is not None
        return driver.run(backend, search, part, logged, first, Settings(guide, precision.abs_gap, lean))

    result = certifier.prove(backend, program, solve, bound)
    if result.status is Status.UNBOUNDED and certifier.point is None:
        # Only a checked point tells unbounded from infeasible.
        feasibility = replace(problem, cost=0 * problem.cost)
        result = branch_and_cut(feasibility, backend, control.silent(), families=())
        if result.status is not Status.INFEASIBLE:
            return Result(Status.UNBOUNDED if result.point is not None else result.status, method=backend)
    return replace(result, cuts=result.cuts + root_cuts)

"""Branch and cut in the formulation, and on the backend, that suit a problem."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.presolve.rlt import multiplied_rows, rlt
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.search.annealing.first_point import local_search
from pyomo_mlpoly.structure.shape import products_dominate

# Beyond this, GLPK's simplex falls far behind that of HiGHS.
_MOST_GLPK_ROWS = 6_000


def tight_formulation(
    problem: Problem, squares: Squares | None = None, written: Formulation | None = None
) -> Formulation | None:
    """The written rows, with RLT rows and those of the squares. None if there are none of these."""
    graph, more, _ = multiplied_rows(problem) if len(problem.rows) else (problem.graph, Rows.empty(), None)
    if squares:
        more = Rows.stack(more, squares.rows(problem.graph.n_columns))
    if not len(more):
        return written
    rows = Rows.stack(standard(graph).rows, more)
    return Formulation(graph, Rows.stack(rows, written.rows.without(rows)) if written else rows)


def by_branch_and_cut(problem: Problem, control: Control, start: Floats | None) -> Result:
    """Use a lean tree with cuts at its nodes where the products dominate, and else HiGHS's MIP solver.

    A lean tree has no heuristics and no general cuts, so it needs a solution to start from.
    """
    start = local_search(problem, control, start)
    return _tightened(problem, control, start, lean=start is not None and products_dominate(problem))


def by_lean_tree(problem: Problem, control: Control, start: Floats | None) -> Result:
    """For a problem whose variables are all bounded."""
    return _tightened(problem, control, start, lean=True)


def _tightened(problem: Problem, control: Control, start: Floats | None, *, lean: bool) -> Result:
    reduction = rlt(problem)
    tight = problem if reduction is None else reduction.problem
    formulation, families = _formulation(tight)
    solve = partial(
        branch_and_cut, tight, formulation=formulation, families=families, start=start, improve=False
    )
    if lean:
        with suppress(SolverFailure):  # the MIP solver is the sturdier
            if len(formulation.rows) + len(tight.rows) <= _MOST_GLPK_ROWS and registry.available("glpk"):
                return _reported(problem, solve("glpk", control))
            from pyomo_mlpoly.backends import lp_tree  # loads HiGHS

            return _reported(problem, solve("highs", control, search=lp_tree.search))
    return _reported(problem, solve("highs", control))


def _reported(problem: Problem, result: Result) -> Result:
    point = None if result.point is None else problem.complete(result.point)
    return replace(result, point=point, method=f"branch and cut on {result.method}")


def _formulation(problem: Problem) -> tuple[Formulation, tuple[str, ...]]:
    """The mix of rows and cuts, with an edge for each gate of a binary and a factor within [0, 1].

    The cuts hold for such products too, since a multilinear function peaks at a corner of the cube.
    """
    formulation, families = mix(problem.graph)
    n_nodes, graph = problem.graph.n_nodes, formulation.graph
    unit = ~problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    gates = {
        tuple(sorted((item.switch, item.factor))): item.column
        for item in problem.derived
        if isinstance(item, Gate) and max(item.switch, item.factor) < n_nodes and unit[item.factor]
    }
    if not gates:
        return formulation, families
    pairs = Hypergraph.from_edges(n_nodes, gates)
    links = Rows.at_most([list(gates.values()), graph.n_columns + np.arange(len(gates))], [1, -1], 0)
    rows = Rows.stack(formulation.rows, replace(links, lower=links.upper))
    return Formulation(graph.extended(pairs), rows), mix(problem.graph.extended(pairs))[1]


def by_mip_solver(problem: Problem, control: Control, start: Floats | None) -> Result:
    """The standard linearization, left to HiGHS."""
    return _reported(
        problem, branch_and_cut(problem, "highs", control, families=(), start=start, improve=False)
    )

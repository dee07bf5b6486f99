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
from pyomo_mlpoly.presolve.rlt import Multiplied, multiplied_rows
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.search.annealing.first_point import local_search
from pyomo_mlpoly.structure.shape import Shape, products_dominate

# Beyond this, GLPK's simplex falls far behind that of HiGHS.
_MOST_GLPK_ROWS = 6_000


def tight_formulation(
    problem: Problem, squares: Squares | None = None, written: Formulation | None = None
) -> Formulation | None:
    """The written rows in compact form, and those of the squares. None if there are none of these."""
    found = multiplied_rows(problem)
    secants = squares.rows(problem.graph.n_columns) if squares else Rows.empty()
    if not (len(found.rows) or len(found.pool) or len(secants)):
        return written
    rows = standard(found.graph).rows
    rows = Rows.stack(rows, secants, written.rows.without(rows) if written else Rows.empty())
    return found.compact(Formulation(found.graph, rows))


def paying(problem: Problem, formulation: Formulation | None, families: tuple[str, ...]) -> tuple[str, ...]:
    """The families of cuts, less odd cycles where compact rows multiply both sides of an assignment.

    There they add next to nothing to the bound, and cost several times what the small LP does.
    """
    is_compact = formulation is not None and len(formulation.rows) < formulation.graph.n_edges
    if is_compact and Shape(problem).is_assignment:
        return tuple(family for family in families if family != "odd_cycle")
    return families


def by_branch_and_cut(problem: Problem, control: Control, start: Floats | None) -> Result:
    """Use a lean tree with cuts at its nodes where the products dominate, and else HiGHS's MIP solver.

    A lean tree has no heuristics and no general cuts, so it needs a solution to start from, unless compact
    rows make its LP so small and tight that it soon meets one.
    """
    start, found = local_search(problem, control, start), multiplied_rows(problem, lean=True)
    lean = (start is not None or found.is_compact) and products_dominate(problem)
    return _tightened(problem, found, control, start, lean=lean)


def by_lean_tree(problem: Problem, control: Control, start: Floats | None) -> Result:
    """For a problem whose variables are all bounded."""
    return _tightened(problem, multiplied_rows(problem, lean=True), control, start, lean=True)


def _tightened(
    problem: Problem, found: Multiplied, control: Control, start: Floats | None, *, lean: bool
) -> Result:
    formulation, families = _formulation(problem, found.graph)
    formulation = found.compact(formulation)
    families = paying(problem, formulation, families)
    solve = partial(
        branch_and_cut, problem, formulation=formulation, families=families, start=start, improve=False
    )
    if lean:
        with suppress(SolverFailure):  # the MIP solver is the sturdier
            if len(formulation.rows) + len(problem.rows) <= _MOST_GLPK_ROWS and registry.available("glpk"):
                return _reported(problem, solve("glpk", control))
            from pyomo_mlpoly.backends import lp_tree  # loads HiGHS

            return _reported(problem, solve("highs", control, search=lp_tree.search))
    return _reported(problem, solve("highs", control))


def _reported(problem: Problem, result: Result) -> Result:
    point = None if result.point is None else problem.complete(result.point)
    return replace(result, point=point, method=f"branch and cut on {result.method}")


def _formulation(problem: Problem, products: Hypergraph) -> tuple[Formulation, tuple[str, ...]]:
    """The mix of rows and cuts, with an edge for each gate of a binary and a factor within [0, 1].

    The cuts hold for such products too, since a multilinear function peaks at a corner of the cube.
    """
    formulation, families = mix(products)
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
    return Formulation(graph.extended(pairs), rows), mix(products.extended(pairs))[1]


def by_mip_solver(problem: Problem, control: Control, start: Floats | None) -> Result:
    """The standard linearization, or compact rows where they replace most of it, left to HiGHS."""
    found = multiplied_rows(problem, lean=True)
    formulation = found.compact(standard(found.graph)) if found.is_compact else None
    result = branch_and_cut(
        problem, "highs", control, formulation=formulation, families=(), start=start, improve=False
    )
    return _reported(problem, result)

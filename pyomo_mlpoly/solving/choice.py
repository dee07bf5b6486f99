"""The choice among the methods, for one connected problem."""

from __future__ import annotations

import math
from contextlib import suppress

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.methods.branch_and_cut.linear_route import is_bounded, products_dominate
from pyomo_mlpoly.methods.outcome import ended, is_over, known
from pyomo_mlpoly.methods.tables import exact
from pyomo_mlpoly.methods.tables.network import is_binary
from pyomo_mlpoly.presolve.labels import assignments
from pyomo_mlpoly.solving import rivals
from pyomo_mlpoly.solving.race import race

# Elimination that takes less than this is not worth a second thought.
_AT_ONCE = 0.03
# The searches open for about as long as an LP-based solver needs for an easy problem of that size.
_OPENING, _OPENING_PER_TERM, _LONGEST_OPENING = 0.08, 8e-5, 10.0
_MOST_ROW_TERMS = 800
# Bounded search is owed this many openings once the root LP has left a gap.
_PATIENCE = 5
# With more nodes than this and few products, even planning an elimination costs more than an easy MIP.
_FEW_NODES = 100
# Branch and cut gets this share of the time that elimination is sure to take.
_GAMBLE = 0.25
# With this many costly products of three or more factors to a node, the LP's bound is hopeless.
_CROWDED = 8
_DENSE = 0.25


def by_elimination(problem: Problem, control: Control, start: Floats | None) -> Result:
    return exact.solve(problem, control, method="elimination", start=start)


def by_search(problem: Problem, control: Control, start: Floats | None) -> Result:
    return exact.solve(problem, control, method="search", start=start)


def by_structure(problem: Problem, control: Control, start: Floats | None) -> Result:
    """Try what is quick, then let branch and cut race the searches, with elimination as a backstop."""
    graph, best, lean = problem.graph, known(problem, start), products_dominate(problem)
    size = graph.n_edges + min(len(problem.rows.values), _MOST_ROW_TERMS)
    opening = min(_OPENING + _OPENING_PER_TERM * size, _LONGEST_OPENING)
    others = [rivals.heuristic(problem)] if lean else []
    if is_bounded(problem) and (len(problem.rows) or problem.derived):
        others.append(rivals.other_tree(problem))
    if not is_binary(problem):
        return race(problem, control, best, others)
    if _is_arithmetic(problem):
        others.append(rivals.backtracking(problem))
        best = others[-1].turn(control, opening, best)
        if is_over(best, control):
            return ended(best, control)
    if not lean and graph.n_nodes > _FEW_NODES:
        return race(problem, control, best, [rivals.tables(problem, None, opening), *others])

    if control.remaining() < 2 * opening:
        best = rivals.heuristic(problem).turn(control, control.remaining() / 3, best)
    plan = exact.plan(problem, control)
    sure = plan.seconds if plan and plan.fits else math.inf
    if sure <= _AT_ONCE:
        return exact.solve(problem, control, plan=plan, start=best.point)
    tables, dolls = rivals.tables(problem, plan, _PATIENCE * opening), rivals.dolls(problem, opening)
    gamble = _GAMBLE * sure
    racing = gamble > opening
    dolls_first = _suits_dolls(problem)
    for rival in [dolls] * dolls_first + [tables] * racing:
        if not is_over(best, control):
            best = rival.turn(control, min(opening, gamble), best)
    if racing and not is_over(best, control):
        trial = control.within(opening if _is_crowded(problem) else gamble)
        searches = [dolls, tables] if dolls_first else [tables, dolls]
        with suppress(SolverFailure):  # the tables' exact arithmetic may cope where an LP does not
            best = race(problem, trial, best, searches + others if lean else others + searches)
    if not is_over(best, control):
        best = tables.turn(control, math.inf, best)
    if not is_over(best, control):
        best = race(problem, control, best, [dolls, *others])
    return ended(best, control)


def _is_crowded(problem: Problem) -> bool:
    graph = problem.graph
    return bool(((graph.sizes > 2) & (problem.cost[graph.n_nodes :] > 0)).sum() >= _CROWDED * graph.n_nodes)


def _is_arithmetic(problem: Problem) -> bool:
    """Whether some equation holds a product, as in arithmetic and logic circuits."""
    rows = problem.rows
    equation = (rows.lower == rows.upper)[owners(rows.starts)]
    return bool((equation & (rows.columns >= problem.graph.n_nodes)).any())


def _suits_dolls(problem: Problem) -> bool:
    """Whether the problem is quadratic, and either dense or made of assignment rows."""
    graph = problem.graph
    if graph.rank != 2 or graph.n_edges < graph.n_nodes:
        return False
    dense = 2 * graph.n_edges >= _DENSE * graph.n_nodes**2
    return dense or 2 * sum(map(len, assignments(problem)[0])) >= graph.n_nodes

"""The rows behind the penalties of a QUBO.

Multiplied out, ``A (sum(x) - 1)**2`` is -A on each member and 2A on each pair. So a clique of heavy products
may stand for a choice of one, and the penalty of an independent set is the same with cliques of two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import EXACT, ROUNDING
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.once import once

# Penalties are at least this much heavier than any other product, and differ by at most this factor.
_JUMP, _SPREAD = 1.5, 4.0
# Rows are worth writing out if they hold this share of the variables, or of the products.
_ENOUGH = 0.5


@dataclass(frozen=True, eq=False)
class Unpenalized:
    """The problem with rows in place of some products. At its points it has the value of the original.

    The original's optimum is at least the lesser of this problem's optimum and ``outside``.
    """

    problem: Problem
    outside: float


@once
def penalty_edges(problem: Problem) -> Bools:
    """The products that look like penalties, in a quadratic problem in free binaries without rows."""
    graph, weight = problem.graph, problem.cost[problem.graph.n_nodes :]
    none = np.zeros(graph.n_edges, bool)
    is_free = problem.integer.all() and (problem.lower == 0).all() and (problem.upper == 1).all()
    if len(problem.rows) or len(problem.complements) or problem.derived or graph.rank != 2 or not is_free:
        return none
    ends, levels = graph.nodes.reshape(-1, 2), np.unique(weight[weight > 0])
    jumps = levels[1:][(levels[1:] >= _JUMP * levels[:-1]) & (_SPREAD * levels[1:] >= levels[-1:])]
    conflicts = _conflicts(problem)
    for least in (*jumps[:1], *levels[:1][_SPREAD * levels[:1] >= levels[-1:]]):
        heavy = weight >= least
        # In a cut, a variable gains half the weight of all its products. A penalty gives it far less.
        held = sums(ends[heavy].ravel(), np.repeat(weight[heavy], 2), graph.n_nodes)
        gain = -problem.cost[: graph.n_nodes]
        is_member = (gain > 0) & (3 * gain < held)
        is_light = np.abs(weight[~heavy]).max(initial=0) * _JUMP <= least
        if is_light and is_member.mean() >= _ENOUGH and (least > levels[0] or weight.min() < 0):
            return heavy
    return conflicts if conflicts.mean() >= _ENOUGH else none


def _conflicts(problem: Problem) -> Bools:
    """The pairs in which, with both at 1, one can go to 0 at no cost whatever the other variables are.

    Each such change leaves fewer ones, so some optimum has none of these pairs.
    """
    n, ends = problem.graph.n_nodes, problem.graph.nodes.reshape(-1, 2)
    weight = problem.cost[n:]
    relief = sums(ends.ravel(), np.repeat(np.minimum(weight, 0), 2), n)
    least = problem.cost[:n] + relief - _error(problem) * (relief != 0)
    return (weight > 0) & (weight >= -least[ends].max(axis=1))


def _error(problem: Problem) -> float:
    """More than the rounding of any sum of the costs."""
    size = float(np.abs(problem.cost).sum())
    return 0.0 if size < EXACT and not (problem.cost % 1).any() else ROUNDING * size * problem.graph.n_nodes


def unpenalized(problem: Problem, check: Callable[[], None]) -> Unpenalized | None:
    """The problem with choices of one, or else with the rows of an independent set. ``check`` may stop it."""
    n, heavy = problem.graph.n_nodes, penalty_edges(problem)
    ends, conflicts = problem.graph.nodes.reshape(-1, 2), _conflicts(problem)
    cliques = _cliques(n, ends[heavy], check)
    packed = _with_rows(problem, cliques, 0, heavy)
    choices = choices_of(packed)
    across, down = ([list(count.members) for count in counts] for counts in (choices.across, choices.down))
    if len(across) > len(down) > 0 and sum(map(len, across)) == sum(map(len, down)):
        across, down = down, across
    group, column = _places(n, across), _places(n, down)
    is_table = len({*zip(group.tolist(), column.tolist(), strict=True)}) == n == len(across) * len(down)
    is_table = is_table and min(group.min(), column.min()) >= 0
    if not is_table:
        down, column = [], np.full(n, -1, np.int64)
    inside = _together(group, ends) | _together(column, ends)
    if (
        (group >= 0).mean() < _ENOUGH
        or inside[heavy].mean() < _ENOUGH
        or 3 * len(across) > (group >= 0).sum()
    ):
        return Unpenalized(packed, math.inf) if conflicts[heavy].all() else None

    lowest = [1] * len(across) + [int(len(across) == len(down))] * len(down)
    form = _with_rows(problem, across + down, np.array(lowest), inside)
    if not conflicts[inside].all():
        return Unpenalized(form, -math.inf)
    # Some optimum has at most one of each choice. An empty choice can be filled, since a table has a free
    # column for it. If that never costs anything, some optimum has them all filled.
    rise = np.min([_greatest_rise(problem, ~inside, places) for places in (group, column)], axis=0)
    if (rise[group >= 0] + _error(problem) <= 0).all():
        return Unpenalized(form, math.inf)
    own = [float(problem.cost[members].min()) for members in across]
    rest = np.minimum(problem.cost[np.concatenate((group < 0, ~inside))], 0)
    floor = math.fsum([problem.offset, *rest.tolist(), *(min(cost, 0) for cost in own), -min(max(own), 0)])
    return Unpenalized(form, math.nextafter(floor, -math.inf))


def _cliques(n: int, pairs: Ints, check: Callable[[], None]) -> list[list[int]]:
    """Cliques that cover all the pairs. Each grows by the pairs that are not yet covered first."""
    near: list[set[int]] = [set() for _ in range(n)]
    for u, v in pairs.tolist():
        near[u].add(v)
        near[v].add(u)
    uncovered, cliques = [set(others) for others in near], []
    for u in range(n):
        while uncovered[u]:
            check()
            clique = [u, min(uncovered[u])]
            candidates = near[u] & near[clique[1]]
            for v in (*sorted(candidates & uncovered[u]), *sorted(candidates - uncovered[u])):
                if near[v].issuperset(clique):
                    clique.append(v)
            for v in clique:
                uncovered[v].difference_update(clique)
            cliques.append(sorted(clique))
    return cliques


def _places(n: int, sets: list[list[int]]) -> Ints:
    """The number of the set that holds each variable, or -1."""
    places = np.full(n, -1, np.int64)
    for number, members in enumerate(sets):
        places[members] = number
    return places


def _together(places: Ints, ends: Ints) -> Bools:
    return (places[ends[:, 0]] == places[ends[:, 1]]) & (places[ends[:, 0]] >= 0)


def _greatest_rise(problem: Problem, counted: Bools, places: Ints) -> Floats:
    """The most that each variable can cost with the ``counted`` products, if each set has one 1 at most."""
    n, ends = problem.graph.n_nodes, problem.graph.nodes.reshape(-1, 2)[counted]
    own, other = ends.ravel(), ends[:, ::-1].ravel()
    keys, slot = np.unique(
        own * 2 * n + np.where(places[other] >= 0, places[other], n + other), return_inverse=True
    )
    dearest = np.zeros(len(keys))
    np.maximum.at(dearest, slot, np.repeat(problem.cost[n:][counted], 2))
    return problem.cost[:n] + sums(keys // (2 * n), dearest, n)


def _with_rows(problem: Problem, sets: list[list[int]], lowest: Ints | int, gone: Bools) -> Problem:
    """At most one of each set is 1, and at least ``lowest``. That makes the edges ``gone`` zero."""
    n, columns = problem.graph.n_nodes, np.array([v for members in sets for v in members], np.int64)
    lower = np.where(np.zeros(len(sets)) + lowest > 0, 1.0, -np.inf)
    rows = Rows(
        starts_of([len(members) for members in sets]),
        columns,
        np.ones(len(columns)),
        lower,
        np.ones(len(sets)),
    )
    cost = np.concatenate((problem.cost[:n], problem.cost[n:][~gone]))
    return replace(problem, graph=problem.graph.take(np.flatnonzero(~gone)), cost=cost, rows=rows)

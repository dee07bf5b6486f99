"""A problem as its free binaries see it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_columns, node_bounds
from pyomo_mlpoly.structure.choices import Choices, Count, choices_of, counts_of
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.rows import linear_rows, plain_rows


@dataclass(frozen=True, eq=False)
class Landscape:
    """Polynomials in free binaries. Row 0 is the objective, and the others lie between bounds.

    Variable ``v`` is node ``nodes[v]`` of the problem. Literal ``2 v`` is the variable and
    ``2 v + 1`` its complement. Term ``t`` adds ``weight[t]`` to ``row[t]`` when all of
    ``literals[starts[t]:starts[t + 1]]`` are true. Terms are in the order of their rows, and the
    largest weight in each row is about 1. Row r has gone into row ``place[r]`` of those that ``counts`` refer
    to.
    """

    nodes: Ints
    starts: Ints
    literals: Ints
    row: Ints
    weight: Floats
    lower: Floats
    upper: Floats
    counts: list[Count]
    choices: Choices
    place: Ints


def landscape(problem: Problem) -> Landscape:
    """The problem without its other variables. It is the same problem if there are none."""
    graph, rows, binary = problem.graph, problem.rows, binary_columns(problem)
    low, high = node_bounds(problem)
    literals = literals_of(problem)
    literal = literals.code

    cost, lower, upper = _without_others(problem, binary, low, high)
    row = np.concatenate((np.zeros(len(cost), np.int64), 1 + owners(rows.starts)))
    column, weight = np.concatenate((np.arange(len(cost)), rows.columns)), np.concatenate((cost, rows.values))
    starts, members = graph.members()
    owner, varies = owners(starts), literal[members] >= 0
    possible = binary.copy()
    possible[owner[~varies & (high[members] == 0)]] = False
    if len(problem.complements):
        keys = np.sort(
            (owner * graph.n_nodes + literal[members] // 2)[varies] * 2 + literal[members[varies]] % 2
        )
        possible[keys[1:][keys[1:] ^ 1 == keys[:-1]] // (2 * graph.n_nodes)] = False
    lengths = np.bincount(owner[varies], minlength=len(cost))
    weight = weight * possible[column]
    constant = np.bincount(row, weight * (lengths[column] == 0), len(rows) + 1)
    lower, upper = np.append(-np.inf, lower) - constant, np.append(np.inf, upper) - constant

    kept = (
        (weight != 0)
        & (lengths[column] > 0)
        & ((row == 0) | np.isfinite(lower[row]) | np.isfinite(upper[row]))
    )
    row, weight = row[kept], weight[kept]
    largest = np.zeros(len(lower))
    np.maximum.at(largest, row, np.abs(weight))
    scale = np.ldexp(1.0, np.frexp(largest)[1] - 1)  # a power of two, so that whole numbers stay exact
    packed, entries = gather(starts_of(lengths), column[kept])
    factors = literal[members[varies]][entries]
    counts, place = counts_of(problem), np.append(-1, linear_rows(problem).place[plain_rows(problem).place])
    limits = lower / scale, upper / scale
    return Landscape(
        literals.nodes, packed, factors, row, weight / scale[row], *limits, counts, choices_of(problem), place
    )


def _without_others(
    problem: Problem, binary: Bools, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """The cost and the rows' bounds, once the variables that are not binary are gone.

    Each row gets the room that their bounds give. The cost of such a variable passes, in equal
    shares, to the rows that it presses against, which is exact for an epigraph variable.
    """
    rows, row = problem.rows, owners(problem.rows.starts)
    (other,) = np.nonzero(~binary[rows.columns] & (rows.values != 0))
    if not len(other):
        return problem.cost, rows.lower, rows.upper
    at, column, value = row[other], rows.columns[other], rows.values[other]
    ends = np.sort([value * low[column], value * high[column]], axis=0)
    lower = rows.lower - np.bincount(at, ends[1], len(rows))
    upper = rows.upper - np.bincount(at, ends[0], len(rows))

    pull = problem.cost[column] / value
    presses = np.isfinite(np.where(pull > 0, rows.lower[at], rows.upper[at])) & (low < high)[column]
    share = pull * presses / np.maximum(np.bincount(column, presses), 1)[column]
    price = np.bincount(at, share, len(rows))
    return problem.cost - np.bincount(rows.columns, price[row] * rows.values, len(problem.cost)), lower, upper

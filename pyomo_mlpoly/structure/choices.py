"""Rows that count binaries, such as choices of one, and how they cross each other in an assignment."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.structure.conflicts import MOST_DENSE, conflicts_of
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.once import once
from pyomo_mlpoly.structure.rows import linear_rows

# Looking for two directions takes time in the square of the number of rows that it accepts.
_MOST_LINES = 4000


class Count(NamedTuple):
    """From ``low`` to ``high`` of these variables are 1. That makes row ``row`` of ``linear_rows`` hold."""

    members: tuple[int, ...]
    low: int
    high: int
    row: int


class Choices(NamedTuple):
    """Counts of at most one. Those of ``across`` are disjoint, and so are those of ``down``.

    One of each direction share a variable at most, as the rows and the columns of an assignment do.
    """

    across: list[Count]
    down: list[Count]


@once
def counts_of(problem: Problem) -> list[Count]:
    """Equations first, and then the longer ones, whatever the order of the rows."""
    linear = linear_rows(problem)
    rows, lengths = linear.rows, np.diff(linear.rows.starts)
    ones, minus_ones = (sums(owners(rows.starts), rows.values == w, len(rows)) == lengths for w in (1, -1))
    low = np.ceil(np.maximum(np.where(ones, rows.lower, -rows.upper), 0))
    high = np.floor(np.minimum(np.where(ones, rows.upper, -rows.lower), lengths))
    columns, starts, counts = rows.columns.tolist(), rows.starts.tolist(), []
    for row in np.flatnonzero((ones | minus_ones) & (lengths > 1) & (low <= high)).tolist():
        members, most = columns[starts[row] : starts[row + 1]], int(high[row])
        if low[row] == 1 < most and literals_of(problem).n <= MOST_DENSE and len(conflicts_of(problem)):
            # "At most one" may have been written pair by pair.
            literals = 2 * np.array(members)
            apart = np.count_nonzero(conflicts_of(problem).matrix[np.ix_(literals, literals)])
            most = 1 if apart == len(members) * (len(members) - 1) else most
        counts.append(Count(tuple(members), int(low[row]), most, row))
    return sorted(counts, key=lambda count: (count.low < count.high, -len(count.members), count.members))


def disjoint(counts: Iterable[Count]) -> list[Count]:
    """Each count that shares no variable with one that was taken before it."""
    taken, chosen = set[int](), []
    for count in counts:
        if taken.isdisjoint(count.members):
            taken.update(count.members)
            chosen.append(count)
    return chosen


@once
def choices_of(problem: Problem) -> Choices:
    """Of the two directions, ``across`` has more variables in choices of exactly one."""
    ranked = [count for count in counts_of(problem) if count.high == 1]

    def settled(counts: list[Count]) -> int:
        return sum(len(count.members) for count in counts if count.low)

    across, down = sorted(_two_directions(ranked, literals_of(problem).n), key=settled, reverse=True)
    alone = disjoint(ranked)
    return Choices(across, down) if settled(across) >= settled(alone) else Choices(alone, [])


def _two_directions(ranked: list[Count], n: int) -> tuple[list[Count], list[Count]]:
    """Take each count that leaves two directions: counts meet only across them, and in one variable."""
    holders: list[list[int]] = [[] for _ in range(n)]
    taken: list[Count] = []
    part, side = np.arange(min(len(ranked), _MOST_LINES)), np.zeros(min(len(ranked), _MOST_LINES), bool)
    for count in ranked:
        if len(taken) == _MOST_LINES:
            break
        if any(len(holders[variable]) > 1 for variable in count.members):
            continue
        met = [other for variable in count.members for other in holders[variable]]
        sides = set(zip(part[met].tolist(), side[met].tolist(), strict=True))
        if len(set(met)) < len(met) or len(dict(sides)) < len(sides):
            continue
        if sides:
            first, facing = min(sides)
            for other, other_side in sides:
                side[part == other] ^= other_side != facing
                part[part == other] = first
            part[len(taken)], side[len(taken)] = first, not facing
        for variable in count.members:
            holders[variable].append(len(taken))
        taken.append(count)
    across, down = ([count for c, count in enumerate(taken) if side[c] == way] for way in (False, True))
    return across, down

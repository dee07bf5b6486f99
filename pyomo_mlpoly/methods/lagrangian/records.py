"""What the three searches' kernels share: a stack of open nodes, and the propagation of side rows.

A node is a *record* of whole numbers that holds all that its search needs. A kernel works on the last
record until the stack is empty, its visits are used up, it lacks room, or it has a point to show.
"""

from __future__ import annotations

from typing import NamedTuple

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import helper

FREE = -1
"""The value of a variable that is not fixed."""
NEVER = 1 << 58
"""The cost of what is forbidden: more than any gap, and safe to add a few times."""
BOUND = 0
"""The place of a record's bound."""
# The places in ``Stack.counts``.
DEPTH, VISITS, NODES, FOUND = range(4)


class Stack(NamedTuple):
    """Record ``r`` is ``words[starts[r]:starts[r + 1]]``. ``point`` is set if ``counts[FOUND]`` is."""

    words: Ints
    starts: Ints
    counts: Ints
    point: Ints


class SideRows(NamedTuple):
    """Rows ``sum of terms <= upper``. A term has its weight if each of its variables is as ``wanted``."""

    starts: Ints
    upper: Floats
    weight: Floats
    term_starts: Ints
    variable: Ints
    wanted: Ints


@helper
def propagate(side: SideRows, values: Ints, counts: Ints) -> bool:
    """Fix the variables that a row leaves no choice. False if a row cannot hold."""
    changed = len(side.upper) > 0
    while changed:
        changed = False
        counts[VISITS] += 4 * len(side.variable)
        for row in range(len(side.upper)):
            room, widest = side.upper[row], 0.0
            for term in range(side.starts[row], side.starts[row + 1]):
                n_open, weight = open_literals(side, term, values), side.weight[term]
                if n_open == 0 or (n_open > 0 and weight < 0):
                    room -= weight
                if n_open > 0:
                    widest = max(widest, abs(weight))
            if room < 0:
                return False
            if widest <= room:
                continue
            for term in range(side.starts[row], side.starts[row + 1]):
                weight = side.weight[term]
                if abs(weight) > room and (weight < 0 or open_literals(side, term, values) == 1):
                    if open_literals(side, term, values) < 0:
                        continue
                    for at in range(side.term_starts[term], side.term_starts[term + 1]):
                        if values[side.variable[at]] == FREE:
                            values[side.variable[at]] = side.wanted[at] if weight < 0 else 1 - side.wanted[at]
                            changed = True
    return True


@helper
def open_literals(side: SideRows, term: int, values: Ints) -> int:
    """How many of a term's variables are free, or -1 if the term is 0."""
    n_open = 0
    for at in range(side.term_starts[term], side.term_starts[term + 1]):
        value = values[side.variable[at]]
        if value == FREE:
            n_open += 1
        elif value != side.wanted[at]:
            return -1
    return n_open


@helper
def copy(source: Ints, target: Ints, count: int) -> None:
    for at in range(count):
        target[at] = source[at]

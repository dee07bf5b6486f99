"""Sums of products that are too wide for a table, bounded from below as variables are chosen."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Values
from pyomo_mlpoly.search.tables.factors import Constraint, Literals, variable_of

Sum = Iterable[tuple[Literals, Any]]


@dataclass
class Rise:
    """What one value of one variable adds to each sum: always, and where earlier choices match a pattern."""

    always: dict[int, Any] = field(default_factory=dict)
    where: dict[Literals, list[tuple[int, Any]]] = field(default_factory=lambda: defaultdict(list))


def charges_of(
    sums: Sequence[Sum], depth: dict[int, int], dtype: np.dtype[Any], watch: Watch
) -> dict[int, Charge]:
    """For each literal, how making it true raises the lower bounds, as variables are chosen from the last.

    A sum starts at the total of its negative weights. A positive term is added when its last literal
    becomes true, and a negative one is taken back when its first literal fails.
    """
    rises: dict[int, Rise] = defaultdict(Rise)
    for column, terms in enumerate(sums):
        watch.check()
        for product, weight in terms:
            literals = tuple(sorted(product, key=variable_of, reverse=True))
            for place in range(len(literals)) if weight < 0 else range(len(literals))[-1:]:
                rise = rises[~literals[place] if weight < 0 else literals[place]]
                if place:
                    rise.where[literals[:place]].append((column, abs(weight)))
                else:
                    rise.always[column] = rise.always.get(column, 0) + abs(weight)
    charges = {}
    for literal, rise in rises.items():
        watch.check()
        charges[literal] = Charge(rise, depth, dtype)
    return charges


@dataclass(frozen=True)
class Side:
    """One side of a wide row: the sum of ``terms`` is at most ``limit``.

    ``margin`` covers the tolerance and all rounding, so that no feasible point is cut off.
    """

    terms: list[tuple[Literals, float]]
    limit: float
    size: float
    margin: float

    @property
    def room(self) -> float:
        """How far the sum's lower bound may rise."""
        least = math.fsum(weight for product, weight in self.terms if weight < 0 or not product)
        return self.limit - least + self.margin


def sides_of(constraints: Sequence[Constraint]) -> list[Side]:
    sides = []
    for one in constraints:
        size = math.fsum(map(abs, one.weights))
        margin = one.allowance
        for sign, limit in ((1, one.upper), (-1, -one.lower)):
            if limit < math.inf:
                terms = [(product, sign * w) for product, w in zip(one.products, one.weights, strict=True)]
                sides.append(Side(terms, limit, size, margin))
    return sides


class Charge:
    """A ``Rise`` for arrays of packed assignments. ``depth`` gives each variable's bit."""

    def __init__(self, rise: Rise, depth: dict[int, int], dtype: np.dtype[Any]) -> None:
        touched = sorted({*rise.always, *(column for added in rise.where.values() for column, _ in added)})
        row = {column: place for place, column in enumerate(touched)}
        self.columns = np.array(touched, dtype=np.intp)
        self._always = np.array([rise.always.get(column, 0) for column in touched], dtype)[:, None]
        self._where = [
            (
                _pattern(literals, depth),
                [(row[column], np.array([amount], dtype)) for column, amount in added],
            )
            for literals, added in rise.where.items()
        ]

    def amounts(self, state: Values) -> Values:
        """One row for each of ``columns``, which broadcasts over the assignments."""
        if not self._where:
            return self._always
        amounts = np.repeat(self._always, len(state), axis=1)
        for ((word, mask, value), *more), added in self._where:
            matches = state[:, word] & mask == value
            for word, mask, value in more:
                matches &= state[:, word] & mask == value
            for row, amount in added:
                amounts[row] += matches * amount
        return amounts


def _pattern(literals: Literals, depth: dict[int, int]) -> list[tuple[int, np.uint64, np.uint64]]:
    """The words of a packed assignment to test, each with a mask and the value that it must leave."""
    masks: dict[int, list[int]] = defaultdict(lambda: [0, 0])
    for literal in literals:
        word, place = divmod(depth[variable_of(literal)], 64)
        masks[word][0] |= 1 << place
        masks[word][1] |= (literal >= 0) << place
    return [(word, np.uint64(mask), np.uint64(value)) for word, (mask, value) in masks.items()]

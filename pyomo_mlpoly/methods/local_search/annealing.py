"""Simulated annealing that moves many variables at once, for sparse objectives."""

from __future__ import annotations

from functools import reduce
from itertools import pairwise
from operator import or_

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, owners, starts_of
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.local_search.landscape import Landscape
from pyomo_mlpoly.methods.local_search.quotas import Quotas

_SMALLEST_CLASS = 8  # on average; with fewer variables at a time, single flips are as fast
_FEWEST_VARIABLES, _FEWEST_SWEEPS = 48, 10
_HOT, _COLD = 0.35, 0.13  # temperatures, as shares of the mean effect of a move


class _Class:
    """Variables of which no two share a term, so that all can move in one step."""

    def __init__(self, land: Landscape, members: Ints, group: Ints, terms: Ints, literals: Ints) -> None:
        self._members, self._terms, self._positive = members, terms, 1 - (literals & 1)
        self._member = np.searchsorted(members, literals >> 1)
        self._weight = land.weight[terms] * (2 * self._positive - 1)
        (self._grouped,) = np.nonzero(group[members] >= 0)
        self._group = np.unique(group[members[self._grouped]], return_inverse=True)[1]

    def move(self, values: Bools, counts: Ints, temperature: float, rng: np.random.Generator) -> float:
        """Offer each member a flip, and draw anew the one of each group that is 1.

        Returns the total size of the members' slopes.
        """
        before = values[self._members]
        rest = counts[self._terms] - (before[self._member] ^ self._positive)
        slope = np.bincount(self._member, self._weight * (rest == 0), len(before))
        luck = rng.standard_exponential(len(before))
        after = before ^ (np.where(before, -slope, slope) < temperature * luck)
        if len(grouped := self._grouped):
            race = slope[grouped] + (temperature + 1e-9) * np.log(luck[grouped])
            least, winner = np.full(len(grouped), np.inf), np.zeros(len(grouped), np.int64)
            np.minimum.at(least, self._group, race)
            first = race == least[self._group]
            winner[self._group[first]] = grouped[first]
            after[grouped] = winner[self._group] == grouped
        values[self._members], counts[self._terms] = after, rest + (after[self._member] ^ self._positive)
        return float(np.abs(slope).sum())


def anneal(
    land: Landscape, quotas: Quotas, values: Bools, work: float, rng: np.random.Generator, control: Control
) -> Bools | None:
    """A low point of the objective, or None if its terms are dense or a row is no quota of 1.

    The groups and the other variables are coloured so that no term holds two of one colour.
    """
    n, variable, term = len(values), land.literals >> 1, owners(land.starts)
    negated_member = (quotas.group[variable] >= 0) & (land.literals & 1 == 1)
    if n < _FEWEST_VARIABLES or land.row.any() or (quotas.quota > 1).any() or negated_member.any():
        return None
    unit = np.where(quotas.group >= 0, n + quotas.group, np.arange(n))
    starts = starts_of(np.bincount(unit[variable], minlength=n + len(quotas.quota)))
    colour = _colours(starts, term[np.argsort(unit[variable], kind="stable")], n // _SMALLEST_CLASS)
    if colour is None:
        return None
    colour, classes = colour[unit], []
    for shade in np.unique(colour):
        own = colour[variable] == shade
        classes.append(
            _Class(land, np.flatnonzero(colour == shade), quotas.group, term[own], land.literals[own])
        )

    values, counts = values.copy(), land.false_counts(values)
    typical = sum(each.move(values, counts, 0, rng) for each in classes) / n
    sweep = (30 if quotas.members else 20) * len(classes) + len(term) / 80 + n / 40
    cooling = np.linspace(_HOT, _COLD, max(int(work / sweep), _FEWEST_SWEEPS))
    for temperature in [*cooling * typical, 0, 0]:
        if control.stopped():
            break
        for each in classes:
            each.move(values, counts, temperature, rng)
    return values


def _colours(starts: Ints, terms: Ints, most: int) -> Ints | None:
    """Give each run of terms the first colour that they all lack, unless that takes over ``most``."""
    flat, colours = terms.tolist(), []
    used = [0] * (max(flat, default=0) + 1)
    for start, end in pairwise(starts.tolist()):
        own = flat[start:end]
        taken = reduce(or_, map(used.__getitem__, own), 0)
        bit = ~taken & (taken + 1)
        if bit.bit_length() > most:
            return None
        colours.append(bit.bit_length() - 1)
        for term in own:
            used[term] |= bit
    return np.array(colours)

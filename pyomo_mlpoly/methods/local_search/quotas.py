"""Rows that say how many of a group of variables are 1. Swaps keep them true."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.methods.local_search.landscape import Landscape


@dataclass(frozen=True, eq=False)
class Quotas:
    """Exactly ``quota[g]`` of the variables ``members[g]`` are 1. ``group`` is -1 for the rest."""

    group: Ints
    members: list[Ints]
    quota: Ints

    def met(self, values: Bools, rng: np.random.Generator) -> Bools:
        """The values with as few random changes as meet every quota."""
        order = np.lexsort((rng.random(len(values)) - values, self.group))
        group = self.group[order]
        place = np.arange(len(order)) - np.searchsorted(group, group)
        values = values.copy()
        values[order[group >= 0]] = place[group >= 0] < self.quota[group[group >= 0]]
        return values

    def with_partners(self, change: Floats, direction: Floats) -> Floats:
        """The effect of each flip, where a member that turns 1 goes with the best one to turn 0."""
        leaving = direction < 0
        partner = np.full(len(self.quota) + 1, np.inf)
        np.minimum.at(partner, self.group[leaving], change[leaving])
        partner[-1] = 0
        total = change + partner[self.group]
        total[leaving & (self.group >= 0)] = np.inf
        return total


def split_quotas(land: Landscape) -> tuple[Landscape, Quotas]:
    """The landscape without some disjoint rows ``sum(x) = k``, and those rows."""
    members: list[Ints] = []
    group, quotas = np.full(len(land.nodes), -1), []
    first, dropped = land.literals[land.starts[:-1]], np.zeros(len(land.lower), bool)
    counts = np.bincount(land.row, minlength=len(land.lower))
    starts = starts_of(counts)
    odd = (np.diff(land.starts) > 1) | (first & 1 == 1) | (land.weight != land.weight[starts[land.row]])
    for row in np.flatnonzero(
        (land.lower == land.upper) & (counts > 1) & (np.bincount(land.row, odd, len(counts)) == 0)
    ):
        variables, quota = (
            first[starts[row] : starts[row + 1]] >> 1,
            land.lower[row] / land.weight[starts[row]],
        )
        if quota.is_integer() and 0 < quota < len(variables) and (group[variables] < 0).all():
            group[variables], dropped[row] = len(members), True
            members.append(variables)
            quotas.append(int(quota))
    found = Quotas(group, members, np.array(quotas, np.int64))
    if not members:
        return land, found

    # A term with two members of a group whose quota is 1 is always zero.
    owner = group[land.literals >> 1]
    exclusive = (owner >= 0) & (found.quota[owner] == 1) & (land.literals & 1 == 0)
    keys = np.sort((owners(land.starts) * len(members) + owner)[exclusive])
    kept = ~dropped[land.row]
    kept[keys[1:][keys[1:] == keys[:-1]] // len(members)] = False
    packed, entries = gather(land.starts, np.flatnonzero(kept))
    lower, upper = np.where(dropped, -np.inf, land.lower), np.where(dropped, np.inf, land.upper)
    rest = replace(
        land,
        starts=packed,
        literals=land.literals[entries],
        row=land.row[kept],
        weight=land.weight[kept],
        lower=lower,
        upper=upper,
    )
    return rest, found

"""The cuts of the lifted bound. Each family returns its most violated ones, as rows over the entries."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.rlt.lift import Lift

KERNELS = Kernels("pyomo_mlpoly.methods.rlt.lift_kernels")

# A cut counts if the point is this far from it. A family adds so many for each line of the matrix.
_LEAST, PER_LINE = 1e-3, 8
_MOST_PARTS = 4  # for cliques, which are longer and rarer with more parts


def violated(lift: Lift, entries: Floats) -> Rows:
    matrix, most = entries[lift.layout[0]], PER_LINE * lift.size
    excess = lift.rows.violation(entries) / np.maximum(lift.rows.largest(), 1e-300)
    families = [lift.rows.take(_largest(excess, most)), _triangles(lift, matrix, most)]
    if len(lift.factors):
        families.append(_products(lift, matrix, most))
    if 0 < lift.parts <= _MOST_PARTS:
        families.append(_cliques(lift, matrix, most))
    cuts = Rows.stack(*families)
    # A power of two scales a row without any rounding.
    scale = np.exp2(-np.frexp(cuts.largest())[1])
    return replace(cuts, values=cuts.values * scale[owners(cuts.starts)], upper=cuts.upper * scale)


def _largest(excess: Floats, most: int) -> Ints:
    (found,) = np.nonzero(excess > _LEAST)
    return found[np.argpartition(-excess[found], most)[:most]] if len(found) > most else found


def _rows(entries: list[Ints], weights: list[float], limit: float) -> Rows:
    count = len(entries[0])
    return Rows.from_entries(
        np.tile(np.arange(count), len(weights)),
        np.concatenate(entries),
        np.repeat(weights, count),
        -np.inf,
        np.full(count, limit),
    )


def _triangles(lift: Lift, matrix: Floats, most: int) -> Rows:
    """With line 0 these are McCormick's rows. In a partition they say that sharing a part is transitive."""
    slot, excess, apex = lift.layout[0], np.zeros(matrix.shape), np.zeros(matrix.shape, np.int64)
    KERNELS.load().triangles(matrix, excess, apex)
    j, k = np.divmod(_largest(excess.ravel(), most), lift.size)
    i = apex[j, k]
    return _rows([slot[i, j], slot[i, k], slot[i, i], slot[j, k]], [1, 1, -1, -1], 0)


def _products(lift: Lift, matrix: Floats, most: int) -> Rows:
    """An inequality times a binary, or times its complement."""
    slot, factors = lift.layout[0], lift.factors
    slack = factors @ matrix / np.maximum(np.abs(factors[:, 1:]).max(axis=1, initial=0), 1e-300)[:, None]
    excess = np.stack((-slack, slack - slack[:, :1])) * lift.whole
    is_complement, factor, by = np.unravel_index(_largest(excess.ravel(), most), excess.shape)
    cut, line = np.nonzero(factors[factor])
    weight, is_complement = factors[factor[cut], line], is_complement[cut]
    entries = np.concatenate((slot[line, by[cut]], slot[0, line]))
    values = np.concatenate((weight * (2 * is_complement - 1), -weight * is_complement))
    return Rows.from_entries(np.tile(cut, 2), entries, values, -np.inf, np.zeros(len(by)))


def _cliques(lift: Lift, matrix: Floats, most: int) -> Rows:
    """Among one more member than there are parts, two share a part. Each pair is extended greedily."""
    slot, members = lift.layout[0], list(np.nonzero(np.triu(matrix < 0.2)))
    total, pull = matrix[members[0], members[1]], matrix[members[0]] + matrix[members[1]]
    for _ in range(lift.parts - 1):
        members.append(np.argmin(pull, axis=1))
        total, pull = total + pull.min(axis=1), pull + matrix[members[-1]]
    sets = np.unique(np.sort(np.array(members)[:, _largest(1 - total, 2 * most)], axis=0), axis=1)
    pairs = [slot[one, other] for one, other in combinations(sets, 2)]
    return _rows(pairs, [-1] * len(pairs), -1)

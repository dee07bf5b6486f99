"""A quadratic problem as groups of labels, with a table for two that interact and a factor for each row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.rlt.table_kernels import Network
from pyomo_mlpoly.structure.conflicts import conflicts_of
from pyomo_mlpoly.structure.labels import Labels, labels_of
from pyomo_mlpoly.structure.quadratic import quadratic_of

# Pairs of conflicting literals that are looked at.
_MOST_PAIRS = 2_000_000
# All the rows together get this many loads, and each at least the second number. Finer weights are rounded.
_ALL_LOADS, _FEWEST_LOADS = 200_000, 32


class _Ends(NamedTuple):
    """Ends in the order of their factors, with the fields that ``Network`` describes."""

    group: Ints
    data_at: Ints
    width: Ints
    earlier: Ints | Bools
    later: Ints | Bools


def fits(problem: Problem, memory: float) -> bool:
    """Whether the tables that the objective needs, and the arrays that make them, fit so many bytes."""
    labels, form = labels_of(problem), quadratic_of(problem)
    group, count = labels.group[labels.of_variable], len(labels.sizes)
    one, other = np.divmod(np.unique(group[form.left] * count + group[form.right]), max(count, 1))
    return 32 * int((labels.sizes[one] * labels.sizes[other])[one != other].sum()) <= memory


def network_of(problem: Problem) -> Network:
    """Its value is the objective less the constant of ``quadratic_of``. Rows with products are left out."""
    labels, form = labels_of(problem), quadratic_of(problem)
    tables, costs = _tables(problem, labels)
    rows, weights, start, finish = _row_factors(labels)
    ends = _Ends(*(np.concatenate(pair).astype(np.int64) for pair in zip(tables, rows, strict=True)))
    n_tabled, lengths = len(tables.group), labels.sizes[ends.group]
    order = np.argsort(ends.group, kind="stable")
    partner = np.where(order < n_tabled, np.argsort(order)[np.minimum(order ^ 1, len(order) - 1)], -1)
    return Network(
        labels.starts,
        np.append(form.linear, 0.0)[labels.variable],
        starts_of(np.bincount(ends.group, minlength=len(labels.sizes))),
        starts_of(lengths)[order],
        ends.group[order],
        partner.astype(np.int64),
        ends.data_at[order],
        ends.width[order],
        ends.earlier[order] > 0,
        ends.later[order] > 0,
        np.concatenate((np.zeros(lengths[:n_tabled].sum(), np.int64), weights)),
        costs,
        start,
        finish,
    )


def _tables(problem: Problem, labels: Labels) -> tuple[_Ends, Floats]:
    """The two ends of each table, and its costs from either side. Labels in conflict cost infinity."""
    form, group, count = quadratic_of(problem), labels.group, len(labels.sizes)
    (one, other), is_needed = _conflicts(problem, labels)
    left, right = labels.of_variable[form.left], labels.of_variable[form.right]
    left, right = np.concatenate((left, one)), np.concatenate((right, other))
    left, right = np.minimum(left, right), np.maximum(left, right)
    cost = np.concatenate((form.weight, np.full(len(one), np.inf)))
    keys, is_apart = group[left] * count + group[right], group[left] != group[right]
    pairs = np.unique(keys[is_apart & np.concatenate((np.ones(len(form.weight), bool), is_needed))])
    (kept,) = np.nonzero(is_apart & np.isin(keys, pairs))
    of_end = np.column_stack(np.divmod(pairs, max(count, 1))).ravel()
    data_at = starts_of(np.repeat(labels.sizes[of_end].reshape(-1, 2).prod(axis=1), 2))
    costs, table = np.zeros(data_at[-1]), np.searchsorted(pairs, keys[kept])
    for side, (own, far) in enumerate(((left[kept], right[kept]), (right[kept], left[kept]))):
        place = (far - labels.starts[group[far]]) * labels.sizes[group[own]] + own - labels.starts[group[own]]
        np.add.at(costs, data_at[2 * table + side] + place, cost[kept])
    is_second = np.arange(len(of_end)) % 2
    return _Ends(of_end, data_at[:-1], 0 * of_end, is_second, 1 - is_second), costs


def _conflicts(problem: Problem, labels: Labels) -> tuple[tuple[Ints, Ints], Ints]:
    """Pairs of labels in conflict, and whether each needs a table, since no row's factor will hold it."""
    conflicts, group = conflicts_of(problem), labels.group
    lengths = np.diff(conflicts.starts)
    (cliques,) = np.nonzero(np.cumsum(lengths**2) <= _MOST_PAIRS)
    clique = owners(conflicts.starts)[: conflicts.starts[len(cliques)]]
    packed, second = gather(conflicts.starts, clique)
    first = owners(packed)
    pair = conflicts.members[first], conflicts.members[second]
    (kept,) = np.nonzero(
        (first < second)
        & (group[labels.of_variable[pair[0] >> 1]] != group[labels.of_variable[pair[1] >> 1]])
    )
    ends, is_needed = [pair[0][kept], pair[1][kept]], lengths[clique[first[kept]]] == 2
    for side in (0, 1):  # a complement stands for all the other labels of its group
        own, is_negated = labels.of_variable[ends[side] >> 1], (ends[side] & 1) > 0
        packed, others = gather(labels.starts, group[own[is_negated]])
        source = np.concatenate((np.flatnonzero(~is_negated), np.flatnonzero(is_negated)[owners(packed)]))
        label = np.concatenate((own[~is_negated], others))
        holds = (label == own[source]) != is_negated[source]
        ends[1 - side], is_needed, ends[side] = (
            ends[1 - side][source[holds]],
            is_needed[source[holds]],
            label[holds],
        )
    return (ends[0], ends[1]), is_needed


def _row_factors(labels: Labels) -> tuple[_Ends, Ints, Floats, Floats]:
    """The ends of the rows, the weight of each end's labels, and the loads at which a row starts and
    finishes.

    Weights are made whole and small. Their rounding widens the row, so no solution is lost.
    """
    rows, count = labels.rows.take(np.diff(labels.rows.starts) > 2), max(len(labels.sizes), 1)
    # Loads count up to the limit that is nearer to the row's least or greatest sum.
    least, most = (
        Rows.activity(_with(rows, pick(rows.values, 0)), np.ones(len(labels.of_variable)))
        for pick in (np.minimum, np.maximum)
    )
    sign = np.where(rows.upper - least <= most - rows.lower, 1.0, -1.0)
    lower, upper = np.sort([sign * rows.lower, sign * rows.upper], axis=0)
    label, line = labels.of_variable[rows.columns], owners(rows.starts)
    keys, end = np.unique(line * count + labels.group[label], return_inverse=True)
    row, group = np.divmod(keys, count)
    starts = starts_of(labels.sizes[group])
    weights, of_end = np.zeros(starts[-1]), owners(starts)
    weights[starts[end] + label - labels.starts[labels.group[label]]] = rows.values * sign[line]
    lightest = np.minimum.reduceat(weights, starts[:-1]) if len(weights) else np.zeros(0)
    weights, base = weights - lightest[of_end], np.bincount(row, lightest, len(rows))
    span = np.clip(upper - base, 0, (most - least) * (1 + 1e-9))
    unit = np.exp2(
        np.ceil(np.log2(np.maximum(span / max(_ALL_LOADS / max(len(keys), 1), _FEWEST_LOADS), 1e-300)))
    )
    unit = np.where(
        np.bincount(line, rows.values % 1, len(rows)) == 0, np.maximum(unit, 1), np.where(span > 0, unit, 1)
    )
    scaled = np.minimum(weights / unit[row[of_end]], 2.0**40)
    lost = (
        np.bincount(row, np.maximum.reduceat(scaled % 1, starts[:-1]), len(rows))
        if len(weights)
        else np.zeros(0)
    )
    width = (span / unit).astype(np.int64) + 1
    first = starts_of(width * (np.bincount(row, minlength=len(rows)) + 1))
    place = np.arange(len(row)) - np.searchsorted(row, row)
    start, finish = np.full((2, first[-1]), np.inf)
    start[first[:-1]] = 0
    of_load = owners(starts_of(width))
    load = np.arange(len(of_load)) - starts_of(width)[of_load]
    is_enough = (load >= ((lower - base) / unit - lost * (1 + 1e-9))[of_load]) & (upper >= base)[of_load]
    finish[(first[1:] - width)[of_load[is_enough]] + load[is_enough]] = 0
    is_last = np.append(row[1:] != row[:-1], True)[: len(row)]
    ends = _Ends(group, first[row] + place * width[row], width[row], place > 0, ~is_last)
    return ends, np.minimum(scaled, width[row[of_end]]).astype(np.int64), start, finish


def _with(rows: Rows, values: Floats) -> Rows:
    return Rows(rows.starts, rows.columns, values, rows.lower, rows.upper)

"""A problem laid out for the walk: rows that are linear in each node, and nodes that follow from others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, node_bounds, sums
from pyomo_mlpoly.methods.weighted_rows.kernels import Network
from pyomo_mlpoly.presolve.written_in_bits import integers_in_bits


@dataclass(frozen=True, eq=False)
class Layout:
    """The network, with its slopes and activities at the point 0. Row 0 is the objective over ``unit``."""

    net: Network
    slope: Floats
    activity: Floats
    upper: Floats
    unit: float


def layout(problem: Problem) -> Layout:
    """Row 0 is followed by the problem's rows, and those by a row for each gate or total."""
    n, rows, integers = problem.graph.n_nodes, problem.rows, integers_in_bits(problem)
    low, high = node_bounds(problem)
    derived = np.array([item.column for item in problem.derived], np.int64)
    lower, upper = (
        np.concatenate(p)
        for p in (([-np.inf], rows.lower, low[derived]), ([np.inf], rows.upper, high[derived]))
    )
    row, weight, term, literal = _terms(problem, [1 + integer.row for integer in integers])
    scale = sums(row, np.abs(weight), len(lower)) / np.maximum(np.bincount(row, minlength=len(lower)), 1)
    scale[(scale == 0) | (np.arange(len(scale)) > len(rows))] = 1
    weight = weight / scale[row]

    keys, slot = np.unique((literal >> 1) * len(lower) + row[term], return_inverse=True)
    slot_node, slot_row = np.divmod(keys, len(lower))
    length, sign = np.bincount(term, minlength=len(row)), 1 - 2 * (literal & 1)
    zeros = sums(term, sign > 0, len(row))
    slope = sums(slot, weight[term] * sign * (zeros[term] == (sign > 0)), len(keys))

    (pair,), (long,) = np.nonzero(length[term] == 2), np.nonzero(length[term] > 2)
    other = pair.reshape(-1, 2)[:, ::-1].ravel()
    by_node = np.argsort(literal[pair] >> 1, kind="stable")
    pair, other = pair[by_node], other[by_node]

    source, owner, defines = (
        np.full(n, -1, np.int64),
        np.full(n, -1, np.int64),
        np.full(len(lower), -1, np.int64),
    )
    source[derived], defines[1 + len(rows) :] = 1 + len(rows) + np.arange(len(derived)), derived
    worth, origin = np.zeros(n), np.zeros(n)
    for node, link, bits, weights, least in integers:
        owner[bits], worth[bits], origin[node] = node, weights, least
        low[node], high[node] = max(low[node], least), min(high[node], least + weights.sum())
        lower[1 + link], upper[1 + link] = -np.inf, np.inf
    bit = np.lexsort((-worth, owner))[np.count_nonzero(owner < 0) :]
    n_bits = np.bincount(owner[bit], minlength=n)
    is_plain = (n_bits == 0) & (sums(slot_node, slot_row > len(rows), n) == 0)
    is_priced = sums(slot_node, slot_row == 0, n) > 0

    net = Network(
        starts_of(np.bincount(slot_node, minlength=n)),
        slot_row.astype(np.int32),
        slot_node.astype(np.int32),
        starts_of(np.bincount(slot_row, minlength=len(lower))),
        np.argsort(slot_row, kind="stable").astype(np.int32),
        starts_of(np.bincount(literal[pair] >> 1, minlength=n)),
        slot[other].astype(np.int32),
        weight[term[pair]] * sign[pair] * sign[other],
        starts_of(np.bincount(literal[long] >> 1, minlength=n)),
        np.argsort(literal[long] >> 1, kind="stable").astype(np.int32),
        starts_of(length * (length > 2)),
        term[long].astype(np.int32),
        literal[long].astype(np.int32),
        slot[long].astype(np.int32),
        weight,
        lower / scale,
        low,
        high,
        np.array(problem.integer, bool),
        is_plain,
        source,
        defines,
        starts_of(n_bits),
        bit.astype(np.int64),
        owner,
        worth,
        origin,
        np.flatnonzero(is_plain & is_priced & (source < 0) & ~binary_nodes(problem)).astype(np.int64),
    )
    return Layout(net, slope, sums(row, weight * (zeros == 0), len(lower)), upper / scale, float(scale[0]))


def _terms(problem: Problem, idle_rows: list[int]) -> tuple[Ints, Floats, Ints, Ints]:
    """Each term's row and weight, and then each entry's term and literal, in the order of the terms."""
    n, rows, (priced,) = problem.graph.n_nodes, problem.rows, np.nonzero(problem.cost)
    more: list[tuple[int, float, tuple[int, ...]]] = []
    for line, item in enumerate(problem.derived, 1 + len(rows)):
        if isinstance(item, Gate):
            more.append((line, 1.0, (item.switch, item.factor)))
        else:
            more.append((line, item.constant, ()))
            more += [(line, w, (part,)) for part, w in zip(item.parts, item.weights, strict=True)]
    row = np.concatenate((0 * priced, 1 + owners(rows.starts), np.array([t[0] for t in more], np.int64)))
    weight = np.concatenate((problem.cost[priced], rows.values, [t[1] for t in more]))
    column = np.concatenate((priced, rows.columns, np.array([c for t in more for c in t[2]], np.int64)))
    factors = np.concatenate(
        (np.ones(len(row) - len(more), np.int64), np.array([len(t[2]) for t in more], np.int64))
    )

    code = 2 * np.arange(n, dtype=np.int64)
    code[problem.complements[:, 0]] = 2 * problem.complements[:, 1] + 1
    starts, members = problem.graph.members()
    packed, entries = gather(starts, column)
    keys = np.sort(owners(starts_of(factors))[owners(packed)] * 2 * n + code[members[entries]], kind="stable")
    keys = keys[np.diff(keys, prepend=-1) > 0]
    term, literal = np.divmod(keys, max(2 * n, 1))
    weight[term[1:][keys[1:] ^ 1 == keys[:-1]]] = 0  # a binary times its complement
    kept = (weight != 0) & ~np.isin(row, idle_rows)
    return (
        row[kept],
        weight[kept],
        (np.cumsum(kept, dtype=np.int64) - 1)[term[kept[term]]],
        literal[kept[term]],
    )

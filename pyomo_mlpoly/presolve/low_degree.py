"""Binaries of a quadratic objective that follow from a few neighbours, or from one."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.presolve.pairs import Pairs, pairs_of
from pyomo_mlpoly.presolve.reduction import Reduction

# Rewriting the problem costs more than a handful of variables can save.
_LEAST_SHARE = 0.01

Slope = tuple[int, float, dict[int, float]]
"""A node, and what its 1 costs: a constant, and a weight for each neighbour."""


def low_degree(problem: Problem) -> Reduction | None:
    """Minimise out each loose node for which that leaves the objective quadratic.

    That is so with up to two neighbours, with three if the node is symmetric as in a cut, and
    where one neighbour's weight outweighs all the rest, so that the node copies or opposes it.
    """
    pairs = pairs_of(problem)
    if pairs is None or len(first := _candidates(pairs)) <= _LEAST_SHARE * len(pairs.loose):
        return None
    linear, near, loose = pairs.form.linear.tolist(), pairs.neighbours(), pairs.loose.tolist()
    constants, gone, waiting = [], list[Slope](), deque(first)
    while waiting:
        node = waiting.popleft()
        if not loose[node] or (terms := _least(linear[node], near[node])) is None:
            continue
        loose[node] = False
        gone.append((node, linear[node], near[node]))
        for other in near[node]:
            del near[other][node]
        waiting += near[node]
        linear[node], near[node] = 0.0, {}
        for term, weight in terms:
            if len(term) < 2:
                constants.append(0.0 if term else weight)
                for other in term:
                    linear[other] += weight
            elif weight:
                one, other = term
                near[one][other] = near[other][one] = total = near[one].get(other, 0.0) + weight
                if not total:
                    del near[one][other], near[other][one]
    if not gone:
        return None
    edges = [
        (one, other, weight) for one, own in enumerate(near) for other, weight in own.items() if one < other
    ]
    left, right, weight = np.array(edges).reshape(-1, 3).T
    stays = np.ones(len(loose), bool)
    stays[[node for node, _, _ in gone]] = False
    (kept,) = np.nonzero(stays)
    place = np.cumsum(stays) - 1
    ends = place[left.astype(np.int64)], place[right.astype(np.int64)]
    reduced = pairs.restated(kept, np.array(linear)[kept], *ends, weight, math.fsum(constants))

    def restore(point: Floats) -> Floats:
        values = np.zeros(len(loose))
        values[kept] = point[: len(kept)]
        bits = values.tolist()
        for node, slope, weights in reversed(gone):
            bits[node] = float(slope + sum(weight * bits[other] for other, weight in weights.items()) < 0)
        return problem.complete(np.array(bits))

    return Reduction(reduced, kept, restore)


def _candidates(pairs: Pairs) -> list[int]:
    form, heaviest = pairs.form, np.zeros(len(pairs.loose))
    np.maximum.at(heaviest, np.concatenate((form.left, form.right)), np.tile(np.abs(form.weight), 2))
    field, degree = (
        np.abs(2 * form.linear + form.at_ends(form.weight)),
        form.at_ends(np.ones(len(form.weight))),
    )
    dominant = 2 * heaviest >= field + form.at_ends(np.abs(form.weight))
    return np.flatnonzero(
        pairs.loose & (dominant | (degree <= 2) | ((degree == 3) & pairs.symmetric))
    ).tolist()


def _least(slope: float, weights: dict[int, float]) -> list[tuple[tuple[int, ...], float]] | None:
    """The terms of ``min(0, slope + sum(weights[u] * x[u]))``, or None if they are not quadratic."""
    if len(weights) <= 3:
        nodes, table = list(weights), [slope]
        for weight in weights.values():
            table += [entry + weight for entry in table]
        size, table = sum(map(abs, table)), [min(entry, 0.0) for entry in table]
        for bit in (1, 2, 4)[: len(nodes)]:
            table = [entry - table[mask ^ bit] if mask & bit else entry for mask, entry in enumerate(table)]
        if len(table) == 8 and abs(table.pop()) > ROUNDING * size:
            return None
        terms = (tuple(node for place, node in enumerate(nodes) if mask >> place & 1) for mask in range(7))
        return list(zip(terms, table, strict=False))
    size, total = sum(map(abs, weights.values())), sum(weights.values())
    leader = max(weights, key=lambda other: abs(weights[other]))
    lead = weights[leader]
    if 2 * abs(lead) < abs(2 * slope + total) + size:
        return None
    rest = [(other, weight) for other, weight in weights.items() if other != leader]
    if lead < 0:
        return [((leader,), slope + lead), *(((leader, other), weight) for other, weight in rest)]
    opposed = [((leader, other), -weight) for other, weight in rest]
    return [((), slope), ((leader,), -slope), *(((other,), weight) for other, weight in rest), *opposed]

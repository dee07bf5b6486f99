"""A quadratic problem restated as groups, each of which chooses one label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.problem import Problem, row_margins
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.dolls.labels import assignments

# The costs are a dense table of label by label, and the rows one of row by label.
MOST_LABELS = 640
_MOST_ROW_ENTRIES = 2_000_000
# Sums of floats must resolve the smallest coefficient with some digits to spare.
_WIDEST_RATIO = 1e11
_LARGEST_WEIGHT = 1e7


@dataclass(frozen=True, eq=False)
class Choices:
    """Minimise ``offset + sum(unary[g, a_g]) + sum(pair[g, a_g, h, a_h] for g < h)`` over labels ``a``.

    Row r demands ``sum(weights[r, g, a_g]) <= limits[r]``, and its least weight in each group is
    zero. Forbidden labels and pairs of labels cost infinity. Label ``a`` of group ``g`` sets
    ``nodes[g, a]`` to one, or no node where that is -1.
    """

    nodes: Ints
    offset: float
    unary: Floats
    pair: Floats
    weights: Floats
    limits: Floats

    def reordered(self, order: Ints) -> Choices:
        pair = self.pair[order][:, :, order]
        return Choices(
            self.nodes[order], self.offset, self.unary[order], pair, self.weights[:, order], self.limits
        )


def choices_of(problem: Problem) -> Choices | None:
    """None unless the problem is small, binary and quadratic, with linear rows and tame numbers."""
    graph, rows, n_nodes = problem.graph, problem.rows, problem.graph.n_nodes
    if n_nodes > MOST_LABELS or graph.rank != 2 or problem.derived or len(problem.complements):
        return None
    if not (binary_nodes(problem) & (problem.lower < problem.upper)).all() or (rows.columns >= n_nodes).any():
        return None
    sizes = np.abs(problem.cost[problem.cost != 0])
    if (
        not len(sizes)
        or sizes.sum() > _WIDEST_RATIO * sizes.min()
        or (rows.largest() > _LARGEST_WEIGHT).any()
    ):
        return None
    nodes, valid, others = _groups(problem)
    if nodes.size > MOST_LABELS or nodes.size * len(others) > _MOST_ROW_ENTRIES:
        return None

    # The extra last row and column stand for node -1.
    products = np.zeros((n_nodes + 1, n_nodes + 1))
    products[tuple(graph.nodes.reshape(-1, 2).T)] = problem.cost[n_nodes:]
    pair = (products + products.T)[nodes[:, :, None, None], nodes]
    own = np.arange(len(nodes))
    pair[own, :, own, :] = 0
    unary = np.where(valid, np.append(problem.cost[:n_nodes], 0)[nodes], np.inf)
    return Choices(nodes, problem.offset, unary, pair, *_weights(others, n_nodes, nodes, valid))


def with_conflicts(choices: Choices) -> Choices:
    """Forbid each pair of labels that a row rules out, and drop the rows that say no more than that."""
    weights, limits, pair = choices.weights, choices.limits, choices.pair.copy()
    heaviest = np.sort(weights.max(axis=2), axis=1)
    needed = heaviest.sum(axis=1) > limits
    unary = np.where((weights > limits[:, None, None]).any(axis=0), np.inf, choices.unary)
    for row in np.flatnonzero(heaviest[:, -2:].sum(axis=1) > limits):
        group, label = np.nonzero(weights[row])
        weight, apart = weights[row, group, label], group[:, None] != group
        clash = (weight[:, None] + weight > limits[row]) & apart
        one, other = np.nonzero(clash)
        pair[group[one], label[one], group[other], label[other]] = np.inf
        needed[row] = limits[row] < 0 or (len(set(group.tolist())) > 2 and (clash != apart).any())
    return Choices(choices.nodes, choices.offset, unary, pair, weights[needed], limits[needed])


def _groups(problem: Problem) -> tuple[Ints, Bools, Rows]:
    """Each group's nodes, which of its labels exist, and the rows that the groups do not express.

    Disjoint assignment rows make a group each, and every other node is a group of two labels.
    """
    groups, used = assignments(problem)
    taken = {node for group in groups for node in group}
    groups += [[-1, node] for node in range(problem.graph.n_nodes) if node not in taken]
    lengths = np.array([len(group) for group in groups])
    valid = np.arange(lengths.max()) < lengths[:, None]
    nodes = np.full(valid.shape, -1)
    nodes[valid] = np.concatenate(groups)
    return nodes, valid, problem.rows.take(~used)


def _weights(rows: Rows, n_nodes: int, nodes: Ints, valid: Bools) -> tuple[Floats, Floats]:
    """Each finite side of a row as a limit on weights that are zero or more."""
    dense = np.zeros((len(rows), n_nodes + 1))
    dense[owners(rows.starts), rows.columns] = rows.values
    limits = np.concatenate((rows.upper, -rows.lower))
    sides = np.isfinite(limits)
    weights = np.concatenate((dense, -dense))[sides][:, nodes]
    least = np.where(valid, weights, np.inf).min(axis=2, keepdims=True)
    # Half the margin covers the rounding here, and leaves the other half to the final check.
    limits = (limits + np.tile(row_margins(rows), 2) / 2)[sides] - least.sum(axis=(1, 2))
    return np.where(valid, weights - least, 0), limits

"""A quadratic problem restated as groups, each of which chooses one label."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, owners
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.structure import choices as found
from pyomo_mlpoly.structure.conflicts import conflicts_of
from pyomo_mlpoly.structure.quadratic import quadratic_of, why_not_quadratic
from pyomo_mlpoly.structure.rows import linear_rows

# The costs are a dense table of label by label, and the rows one of row by label.
MOST_LABELS = 640
_MOST_ROW_ENTRIES = 2_000_000
# Sums of floats must resolve the smallest coefficient with some digits to spare.
_WIDEST_RATIO = 1e11


@dataclass(frozen=True, eq=False)
class Choices:
    """Minimise ``offset + sum(unary[g, a_g]) + sum(pair[g, a_g, h, a_h] for g < h)`` over labels ``a``.

    Row r demands ``sum(weights[r, g, a_g]) <= limits[r]``, and its least weight in each group is
    zero. Forbidden labels and pairs of labels cost infinity. Label ``a`` of group ``g`` sets
    variable ``nodes[g, a]`` to one, or none where that is -1.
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


def why_not_choices(problem: Problem) -> str | None:
    if problem.graph.n_nodes > MOST_LABELS or not problem.graph.n_edges:
        return f"it needs products, and at most {MOST_LABELS} binaries"
    if (problem.rows.columns >= problem.graph.n_nodes).any():
        return "a constraint holds a product"
    if why := why_not_quadratic(problem):
        return why
    form = quadratic_of(problem)
    sizes = np.abs(np.concatenate((form.linear[form.linear != 0], form.weight)))
    if not len(sizes) or sizes.sum() > _WIDEST_RATIO * sizes.min() or form.error:
        return "its costs are too far apart"
    labels = _groups(problem)[0].size
    return (
        "it has too many labels or rows"
        if labels > MOST_LABELS or labels * len(problem.rows) > _MOST_ROW_ENTRIES
        else None
    )


def choices_of(problem: Problem) -> Choices:
    """For a problem that ``why_not_choices`` passes. Pairs in conflict are not yet forbidden."""
    form, (nodes, valid, others) = quadratic_of(problem), _groups(problem)
    pair = np.pad(form.matrix(), (0, 1))[nodes[:, :, None, None], nodes]  # the extra line stands for -1
    own = np.arange(len(nodes))
    pair[own, :, own, :] = 0
    unary = np.where(valid, np.append(form.linear, 0)[nodes], np.inf)
    return Choices(nodes, form.constant, unary, pair, *_weights(others, form.literals.n, nodes, valid))


def with_conflicts(choices: Choices, problem: Problem) -> Choices:
    """Forbid the labels and pairs of labels that cannot be, and drop the rows that say no more than that."""
    weights, limits, pair, nodes = choices.weights, choices.limits, choices.pair, choices.nodes
    if len(conflicts := conflicts_of(problem)):
        # The label without a variable is the complement of its group's other one, or else stands for nothing.
        is_single = (nodes[:, :1] < 0) & (nodes[:, 2:] < 0).all(axis=1, keepdims=True)
        literal = np.where(nodes >= 0, 2 * nodes, np.where(is_single, 2 * nodes[:, 1:2] + 1, -1))
        clash, own = (
            np.pad(conflicts.matrix, (0, 1))[literal[:, :, None, None], literal],
            np.arange(len(nodes)),
        )
        clash[own, :, own, :] = False
        pair = np.where(clash, np.inf, pair)
    heaviest = weights.max(axis=2)
    needed = heaviest.sum(axis=1) > limits
    for row in np.flatnonzero(needed & (limits >= 0) & (heaviest.max(axis=1) <= limits)):
        group, label = np.nonzero(weights[row])
        is_allowed = np.isfinite(pair[group, label][:, group, label]) & (group[:, None] != group)
        needed[row] = is_allowed.any()
    unary = np.where((weights > limits[:, None, None]).any(axis=0), np.inf, choices.unary)
    return Choices(nodes, choices.offset, unary, pair, weights[needed], limits[needed])


def _groups(problem: Problem) -> tuple[Ints, Bools, Rows]:
    """Each group's variables, which of its labels exist, and the rows that the groups do not express.

    Disjoint choices of exactly one make a group each, and every other variable is a group of two labels.
    """
    counts, rows = (
        [count for count in found.choices_of(problem).across if count.low],
        linear_rows(problem).rows,
    )
    groups, taken = [list(count.members) for count in counts], {v for count in counts for v in count.members}
    groups += [
        [-1, variable] for variable in range(quadratic_of(problem).literals.n) if variable not in taken
    ]
    lengths = np.array([len(group) for group in groups])
    valid = np.arange(lengths.max()) < lengths[:, None]
    nodes = np.full(valid.shape, -1, np.int64)
    nodes[valid] = np.concatenate(groups)
    return nodes, valid, rows.take(~np.isin(np.arange(len(rows)), [count.row for count in counts]))


def _weights(rows: Rows, n_nodes: int, nodes: Ints, valid: Bools) -> tuple[Floats, Floats]:
    """Each finite side of a row as a limit on weights that are zero or more."""
    sides = rows.sides()[0]
    dense = np.zeros((len(sides), n_nodes + 1))
    dense[owners(sides.starts), sides.columns] = sides.values
    least = np.where(valid, dense[:, nodes], np.inf).min(axis=2, keepdims=True)
    return np.where(valid, dense[:, nodes] - least, 0), sides.upper - least.sum(axis=(1, 2))

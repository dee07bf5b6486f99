"""Solves the root of a relaxation, and searches below a node for a while."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.kernels.marks import Bytes
from pyomo_mlpoly.methods.convex import kernels
from pyomo_mlpoly.methods.convex.diagonals import cubic_work
from pyomo_mlpoly.methods.convex.kernels import NODES, TOP, VALUE, WORK, Model, Stack
from pyomo_mlpoly.methods.convex.relaxation import Relaxation
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored

KERNELS = Kernels(kernels.__name__)

# The work between two looks at the clock.
_CALL = 0.004
# Each open node that a search leaves starts from the root's tableau again. So a search lasts at least this
# long, and as long as this many pivots for each constraint of the whole tableau.
_SLICE, _PIVOTS_A_SLICE, _ENTRY_SECONDS = 0.02, 40, 1.25e-10
# A search has room for this many open nodes, and for tableaus of this many entries in all.
_LEVELS, _POOL = 128, 3_000_000
_STARTING_SECONDS = 1e-4


class Box(NamedTuple):
    """A node. It ``is_seen`` if the solution of its relaxation has been offered already."""

    lower: Floats
    upper: Floats
    is_seen: bool = False


class Finding(NamedTuple):
    """A point to be checked, and a bound on a node that was left with it although it was not pruned."""

    x: Floats
    bound: float = math.inf


@dataclass(frozen=True, eq=False)
class Explorer:
    """The model with the state of its root, as in ``Stack``."""

    model: Model
    tableau: Floats
    side: Bytes
    value: Floats
    price: Floats
    lower: Floats
    upper: Floats
    bound: float = -math.inf

    @property
    def x(self) -> Floats:
        return self.value[: len(self.model.linear)]

    def root(self) -> Node:
        n = len(self.x)
        return Node(self.bound, 0, Box(self.lower[:n], self.upper[:n]))

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        """Search depth first, until the slice of work is over or a better point is found."""
        model, stack, n, search = self.model, self.stack(node), len(self.x), KERNELS.load().search
        purpose = kernels.EXHAUST if node.state.is_seen else kernels.SEARCH
        end = max(_SLICE, _PIVOTS_A_SLICE * _ENTRY_SECONDS * len(self.value) ** 3)
        findings, figures, outcome = list[Finding](), stack.figures, kernels.PAUSED
        while not watch.stopped():
            outcome, top = search(model, stack, cutoff, figures[WORK] + _CALL, purpose), stack.counts[TOP]
            if outcome == kernels.FOUND:
                findings.append(Finding(stack.value[top, :n].copy()))
            elif outcome == kernels.LEAF:
                lower, upper = stack.lower[top + 1, :n], stack.upper[top + 1, :n]
                bound = math.inf if (lower == upper).all() else float(stack.bound[top + 1])
                findings.append(
                    Finding(np.clip(np.nan_to_num(stack.value[top + 1, :n]), lower, upper), bound)
                )
                figures[WORK] += _STARTING_SECONDS
            goes_on = outcome == kernels.PAUSED or (outcome == kernels.LEAF and figures[VALUE] >= cutoff)
            if not goes_on or (figures[WORK] >= end and stack.counts[NODES]):
                break
        children = []
        for level in range(top := stack.counts[TOP] + 1):
            is_seen = outcome == kernels.FOUND and level == top - 1
            box = Box(stack.lower[level, :n].copy(), stack.upper[level, :n].copy(), is_seen)
            children.append(Node(float(stack.bound[level]), 400 + 16 * n, box))
        work = float(figures[WORK]) + _STARTING_SECONDS * (1 + len(findings))
        return Explored(children, work, findings, int(stack.counts[NODES]))

    def stack(self, node: Node, levels: int = _LEVELS) -> Stack:
        """A stack that holds this node alone, with the root's tableau."""
        size, n, entries = len(self.value), len(self.x), len(self.tableau)
        stack = Stack(
            np.empty(max(min(levels * entries, _POOL), 8 * entries)),
            np.zeros(levels, np.int64),
            np.full(levels, size, np.int64),
            np.empty((levels, size), np.int64),
            np.empty((levels, size), np.int8),
            np.empty((levels, size)),
            np.empty((levels, size)),
            np.empty((levels, size)),
            np.empty((levels, size)),
            np.full(levels, node.bound, np.float64),
            np.zeros(4, np.int64),
            np.zeros(3),
            np.zeros(n),
            np.zeros(n),
            np.zeros(n),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size, np.int64),
        )
        stack.pool[:entries], stack.kept[0], stack.side[0] = self.tableau, np.arange(size), self.side
        stack.value[0], stack.price[0] = self.value, self.price
        stack.lower[0], stack.upper[0] = self.lower, self.upper
        stack.lower[0, :n], stack.upper[0, :n] = node.state.lower, node.state.upper
        return stack


def solved(relaxation: Relaxation) -> Generator[float, None, Explorer]:
    """Steps that solve the relaxation's root."""
    (model, tableau), region = relaxation.model(), relaxation.region
    yield 2 * cubic_work(len(model.linear)) + cubic_work(len(tableau)) / 4
    triangle, x = tableau[np.tri(len(tableau), dtype=bool)], np.clip(0.0, region.lower, region.upper)
    value = np.concatenate((x, model.rows @ x))
    price = np.concatenate((model.hessian @ x + model.linear, np.zeros(len(model.rows))))
    limits = np.append(region.lower, region.rows.lower), np.append(region.upper, region.rows.upper)
    start = Explorer(model, triangle, np.zeros(len(value), np.int8), value, price, *limits)
    stack, outcome = start.stack(start.root(), 2), kernels.PAUSED
    while outcome == kernels.PAUSED:
        before = float(stack.figures[WORK])
        outcome = KERNELS.load().search(model, stack, math.inf, before + _CALL, kernels.RELAX)
        yield float(stack.figures[WORK]) - before + _STARTING_SECONDS
    state = stack.pool[: len(triangle)].copy(), stack.side[0], stack.value[0], stack.price[0]
    return Explorer(model, *state, *limits, float(stack.bound[0]))

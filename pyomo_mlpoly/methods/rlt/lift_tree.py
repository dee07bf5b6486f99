"""One step of the tree on the lifted bound: projections, fixings, a rounding, and a branch."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.methods.rlt.leaves import Leaves
from pyomo_mlpoly.methods.rlt.lift import Lift
from pyomo_mlpoly.methods.rlt.lifting import lifted
from pyomo_mlpoly.methods.rlt.splitting import Iterate, Splitting
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored
from pyomo_mlpoly.structure.labels import labels_of

# A round is this many projections, a bound and new cuts.
STEPS = 14
# A node is branched when this many more rounds, at the rate of the last few, would not prune it.
HORIZON, ROOT_HORIZON, WINDOW = 2.5, 120, 3
# Without a solution, it is branched once its bound is this near to its iterate's value.
_CONVERGED, _MOST_ROUNDS = 0.003, 200
# Single precision serves until the gap is this many units of cost. A bound above its iterate's value shows
# that the iterate is far from feasible, and raises the penalty by the second number.
_SINGLE, STIFFER = 3e-3, 1.6
_ROUNDING_SHARE = 0.05  # of the work


def round_work(size: int, rank: int, cut_entries: int = 0) -> float:
    step = (
        5e-5
        + 1.2e-8 * size**2
        + 6e-8 * rank**2
        + 1e-10 * rank**3
        + 6e-11 * size**2 * rank
        + 8e-9 * cut_entries
    )
    return 1.5e-3 + (STEPS + 3) * step + 4e-10 * size**3


class State(NamedTuple):
    """``bounds`` are those of the node's rounds so far.

    A node keeps its ``splitting`` between two of them.
    """

    lift: Lift
    iterate: Iterate
    depth: int = 0
    bounds: tuple[float, ...] = ()
    splitting: Splitting | None = None


class LiftExplorer:
    """``relaxed`` is the latest point of the root's relaxation, as values of the problem's nodes."""

    def __init__(self, problem: Problem) -> None:
        (self._lift, self._constant, self._ends), self._leaves, labels = (
            lifted(problem),
            Leaves(problem),
            labels_of(problem),
        )
        self._in_choice = (labels.variable[labels.starts[:-1]] >= 0)[labels.group[labels.of_variable]]
        self.relaxed: Floats | None = None
        self._credit = 0.0

    def root(self, bound: float) -> Node:
        return Node(bound, 0, State(self._lift, Iterate.first(self._lift)))

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        try:
            lift, iterate, depth, bounds, splitting = self._contracted(node.state)
        except Infeasible:
            return Explored((), 1e-3)
        lower, upper = lift.variables(lift.lower), lift.variables(lift.upper)
        least = np.where(lift.cost > 0, lift.cost * lift.lower, lift.cost * lift.upper).sum()
        if self._constant + least >= cutoff:
            return Explored((), 1e-3)
        if (lower == upper).all():
            points, work = self._leaves.settled(lower, cutoff)
            return Explored((), work + 1e-3, points)
        splitting = splitting or Splitting(lift)
        iterate = splitting.advanced(
            lift,
            iterate.with_new_cuts(lift) if depth or len(bounds) > 1 else iterate,
            STEPS,
            precise=cutoff - node.bound < _SINGLE * iterate.unit,
        )
        own, reduced = splitting.bound(lift, iterate)
        own, work = own + self._constant, round_work(lift.size, splitting.rank, len(iterate.cuts.values))
        bound, bounds = max(node.bound, own), (*bounds, max((own, *bounds[-1:])))
        if bound >= cutoff:
            return Explored((), work)

        is_fixed = lift.is_whole & (lift.lower < lift.upper) & (own + np.abs(reduced) * (1 - 1e-9) >= cutoff)
        lift = replace(
            lift,
            lower=lift.lower | (is_fixed & (reduced < 0)),
            upper=lift.upper & ~(is_fixed & (reduced > 0)),
        )
        value = self._constant + float(lift.cost @ iterate.entries)
        iterate = replace(iterate, penalty=iterate.penalty * (STIFFER if own > value else 1))
        going, points, box = _is_going(bounds, value, cutoff, HORIZON if depth else ROOT_HORIZON), [], None
        if not depth:
            self.relaxed = self._leaves.point(lift.variables(iterate.entries))
            box = self._leaves.box(lift.variables(lift.lower), lift.variables(lift.upper))
        self._credit += _ROUNDING_SHARE * work
        if self._is_whole(lift, iterate) or (self._credit > 0 and (not going or len(bounds) % 6 == 0)):
            points, cost = self._rounded(lift, iterate.entries, cutoff)
            work, self._credit = work + cost, self._credit - cost
        size = (
            1000
            + 12 * lift.size**2
            + 16 * (len(iterate.cuts.values) + len(lift.rows.values))
            + lift.factors.nbytes
        )
        if going or (entry := _branching_entry(lift, iterate.entries)) is None:
            return Explored(
                [Node(bound, size, State(lift, iterate, depth, bounds, splitting))], work, points, 0, box
            )
        is_entry, rise = np.arange(len(reduced)) == entry, reduced[entry] * (1 - 1e-9)
        children = [
            Node(max(bound, own + gain), size // 2, State(child, iterate, depth + 1))
            for gain, child in (
                (-rise, replace(lift, upper=lift.upper & ~is_entry)),
                (rise, replace(lift, lower=lift.lower | is_entry)),
            )
        ]
        return Explored(children, work, points, 1, box)

    def _contracted(self, state: State) -> State:
        """Propagate and contract in turn, until the matrix has no line to spare."""
        lift, iterate = state.lift, state.iterate
        while True:
            lift = lift.within(
                *self._leaves.tightened(lift.variables(lift.lower), lift.variables(lift.upper))
            )
            if not (step := lift.next_contraction()):
                return state._replace(
                    lift=lift,
                    iterate=iterate,
                    splitting=state.splitting if lift.size == state.lift.size else None,
                )
            lift, iterate = step.lift(), iterate.contracted(step)

    @staticmethod
    def _is_whole(lift: Lift, iterate: Iterate) -> bool:
        return bool(np.abs(lift.variables(iterate.entries) - 0.5).min() > 0.3)

    def _rounded(self, lift: Lift, entries: Floats, cutoff: float) -> tuple[list[Floats], float]:
        """Set the likeliest variable to 1, given those before it, and propagate, until none is left."""
        matrix = np.pad(entries[lift.layout[0]], (0, 1))
        (part, line), values = self._ends, lift.variables(entries)
        pairs = matrix[np.ix_(lift.origin[line], lift.origin[line])]
        pull = (
            (pairs - 1 / lift.parts) * (part[:, None] == part)
            if lift.parts
            else pairs - np.outer(values, values)
        )
        return self._leaves.rounded(
            lift.variables(lift.lower), lift.variables(lift.upper), values, pull, self._in_choice, cutoff
        )


def _is_going(bounds: tuple[float, ...], value: float, cutoff: float, horizon: float) -> bool:
    if len(bounds) < 2 or len(bounds) >= _MOST_ROUNDS:
        return len(bounds) < 2
    if cutoff == math.inf:
        return len(bounds) < horizon and (
            len(bounds) < horizon / 6 or abs(value - bounds[-1]) > _CONVERGED * abs(value)
        )
    span = min(WINDOW if horizon > WINDOW else 1, len(bounds) - 1)
    gap = cutoff - bounds[-1]
    return (bounds[-1] - bounds[-1 - span]) / span * horizon > gap or (
        abs(value - bounds[-1]) > gap / 2 and len(bounds) < horizon
    )


def _branching_entry(lift: Lift, entries: Floats) -> int | None:
    """An undecided variable, or pair of members, whose lines have much cost in them."""
    slot, line, column = lift.layout
    weight = np.abs(lift.cost * lift.upper * (line != column))[slot].sum(axis=1)
    if lift.parts:  # a member weighs more if others are nearly tied to it, or kept apart from it
        weight = np.sqrt(weight * (np.square(entries[slot] - 1 / lift.parts) @ weight))
    weight = weight / (weight.max() or 1) + 1e-9
    is_open = lift.is_whole & (lift.lower < lift.upper) & ((line == 0) | (lift.parts > 0))
    score = (np.minimum(entries, 1 - entries) + 1e-6) * weight[line] * weight[column] * is_open
    return int(np.argmax(score)) if is_open.any() else None

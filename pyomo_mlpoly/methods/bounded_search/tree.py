"""The search tree: arrays of partial assignments, extended by one variable at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.methods.bounded_search.activity import charges_of
from pyomo_mlpoly.methods.bounded_search.costs import Costs
from pyomo_mlpoly.methods.bounded_search.minibuckets import mini_buckets
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe, Relaxation
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Values
from pyomo_mlpoly.search.tables.factors import variable_of
from pyomo_mlpoly.search.tables.flat import index_at
from pyomo_mlpoly.search.tables.network import MAX_TABLED

_WORD = np.dtype("<u8")


class Nodes(NamedTuple):
    """Assignments to the first ``depth`` levels, packed as bits, each with its bound and its rows' room."""

    depth: int
    state: Values
    bound: Values
    room: Floats

    def take(self, chosen: Ints) -> Nodes:
        room = self.room.take(chosen, axis=1) if len(self.room) else self.room
        return Nodes(self.depth, self.state.take(chosen, axis=0), self.bound.take(chosen), room)


class Tree:
    """Branches on the variables from the last, leaving out those that can be chosen at no cost afterwards."""

    def __init__(self, recipe: Recipe, watch: Watch) -> None:
        self.recipe = recipe
        self.relaxation = relaxation = Relaxation(recipe)
        network, arithmetic = relaxation.network, relaxation.arithmetic
        buckets = mini_buckets(network, recipe.n, recipe.cap, arithmetic, recipe.memory, watch)
        self.entries = buckets.entries

        long = [product for product in network.products if len(product[0]) > MAX_TABLED]
        tracked = {variable_of(literal) for literals, _ in long for literal in literals}
        searched = buckets.undecided(tracked.union(*(one.scope for one in relaxation.wide)))
        self.variables = sorted(range(recipe.n) if relaxation.rounded else searched, reverse=True)
        depth = {variable: place for place, variable in enumerate(self.variables)}
        self._rest = [(v, *own[0]) for v, own in enumerate(buckets.slopes) if own and v not in depth]
        self._costs = []
        for variable in self.variables:
            watch.check()
            slopes, buckets.slopes[variable] = buckets.slopes[variable], []
            self._costs.append(Costs(slopes, depth) if slopes else None)

        room = np.array([side.room for side in relaxation.sides], dtype=float)
        self._row_charges = charges_of([side.terms for side in relaxation.sides], depth, room.dtype, watch)
        self._charges = charges_of([long], depth, arithmetic.dtype, watch)
        state = np.zeros((1, len(depth) // 64 + 1), _WORD)
        self.root = Nodes(0, state, arithmetic.encode([buckets.root]), room[:, None])
        widest = max((costs.count for costs in self._costs if costs), default=0)
        self.node_bytes = state.nbytes + room.nbytes + arithmetic.entry_bytes
        self.work_bytes = 6 * self.node_bytes + widest * (16 + 2 * arithmetic.entry_bytes) + 64

    def limit(self, cutoff: int) -> int:
        """The largest bound of a node that may hold a value below the cutoff."""
        return max(self.relaxation.limit(cutoff), int(self.root.bound[0]) - 1)

    def least_value(self, stack: Sequence[Nodes]) -> float:
        """A value that no point under these nodes falls below."""
        bounds = [int(nodes.bound.min()) for nodes in stack if len(nodes.bound)]
        return self.relaxation.value(min(bounds)) if bounds else math.inf

    def children(self, nodes: Nodes, limit: int) -> Nodes:
        """Both extensions of every node, less those over the limit and those that must break a wide row."""
        nodes = self._extend(nodes, limit)
        if nodes.depth == len(self.variables) and any(self.recipe.prices):
            bound = np.minimum(nodes.bound + self.relaxation.refunds(nodes.room), limit + 1)
            return nodes._replace(bound=bound.astype(nodes.bound.dtype))
        return nodes

    def complete(self, state: Values) -> list[int] | None:
        """The best point under one leaf, or None if it breaks a wide row."""
        bits = [0] * self.recipe.n
        chosen = np.unpackbits(state.view(np.uint8), bitorder="little").tolist()
        for variable, bit in zip(self.variables, chosen, strict=False):
            bits[variable] = bit
        if not all(constraint.holds(bits) for constraint in self.relaxation.wide):
            return None
        for variable, scope, slope in reversed(self._rest):
            bits[variable] = int(slope.item(index_at(scope, bits)) < 0)
        return bits

    def _extend(self, nodes: Nodes, limit: int) -> Nodes:
        depth, state, count = nodes.depth, nodes.state, len(nodes.bound)
        bounds = np.empty((2, count), nodes.bound.dtype)
        bounds[:] = nodes.bound
        if costs := self._costs[depth]:
            costs.add_to(bounds, state)
        literals = (~self.variables[depth], self.variables[depth])
        for value, literal in enumerate(literals):
            if charge := self._charges.get(literal):
                bounds[value] += charge.amounts(state)[0]
        kept, spent = bounds <= limit, []
        for value, literal in enumerate(literals):
            if charge := self._row_charges.get(literal):
                left = nodes.room[charge.columns] - charge.amounts(state)
                kept[value] &= ~(left < 0).any(axis=0)
                spent.append((value, charge.columns, left))
        chosen = kept.reshape(-1).nonzero()[0]
        zeros = np.count_nonzero(kept[0])
        bound = bounds.take(chosen)
        chosen[zeros:] -= count
        state = state.take(chosen, axis=0)
        state[zeros:, depth >> 6] |= np.uint64(1 << (depth & 63))
        room = nodes.room.take(chosen, axis=1) if len(nodes.room) else nodes.room
        for value, columns, left in spent:
            side = slice(zeros, None) if value else slice(zeros)
            room[columns, side] = left.take(chosen[side], axis=1)
        return Nodes(depth + 1, state, bound, room)

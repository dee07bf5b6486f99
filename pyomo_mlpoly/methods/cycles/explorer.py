"""One node of the odd-cycle tree: rounds of cuts, and contraction of the edges that the bound settles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.methods.cycles.graph import KERNELS, Graph
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored
from pyomo_mlpoly.structure.quadratic import Spins, signs

# After each separation come this many proximal steps, of this many sweeps each.
ROUNDS, SWEEPS = 20, 2
# An edge moves by this much for a force the size of its cost, plus this share of the mean cost.
EASE, FLOOR = 5.0, 0.3
# Separation takes up to this many times the work of the ascent.
VISITS = 2.0
# A node is branched when this many more rounds, at the rate of the last few, would not prune it.
HORIZON, ROOT_HORIZON, SPAN = 6, 40, 3
# Branching prefers an edge between heavy nodes, by this power of their weight: it settles the most cost.
POWER = 2.0
_STEP_SECONDS = 0.01
_ENTRY_SECONDS, _VISIT_SECONDS, _EDGE_SECONDS, _ROUND_SECONDS = 3e-9, 1.2e-8, 2e-7, 3e-4


class State(NamedTuple):
    """``branch`` is an edge and the value that it is yet to get. ``bounds`` are the rounds' so far."""

    graph: Graph
    branch: tuple[int, int] | None = None
    bounds: tuple[float, ...] = ()
    depth: int = 0


@dataclass(frozen=True, eq=False)
class Explorer:
    spins: Spins
    seed: int

    def root(self, bound: float) -> Node:
        return Node(bound, 0, State(Graph.of(self.spins)))

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        graph, branch, bounds, depth = node.state
        if branch is not None:
            graph = graph.contracted(*np.array(branch)[:, None].copy())
        rng, work, going = np.random.default_rng([self.seed, depth, len(bounds)]), _ROUND_SECONDS, True
        points: list[Floats] = []
        while graph is not None and going and work < _STEP_SECONDS and not points:
            graph, cost = _advanced(graph, rng)
            value, point = self._rounded(graph)
            points += [point] * (value - graph.error < cutoff and (value < cutoff or not len(graph.cost)))
            bound, reduced = graph.priced()
            work, bounds = work + cost, (*bounds, max([bound, *bounds[-1:]]))
            if bound >= cutoff or not len(graph.cost):
                return Explored((), work, points)
            # Against its reduced cost, an edge would lift the bound to the cutoff.
            (settled,) = np.nonzero(np.abs(reduced) * (1 - 1e-12) >= cutoff - bound)
            rate = (bounds[-1] - bounds[max(-1 - SPAN, -len(bounds))]) / SPAN
            horizon = HORIZON if depth else ROOT_HORIZON
            going = len(bounds) <= (SPAN if depth else 3 * SPAN) or horizon * rate > cutoff - bounds[-1]
            if len(settled):
                going |= 10 * len(settled) > len(reduced)
                graph = graph.contracted(settled, (reduced[settled] < 0).astype(np.int64))
        if graph is None:
            return Explored((), work, points)
        bound = max(node.bound, bounds[-1])
        if going or not len(graph.cost):
            return Explored([Node(bound, graph.nbytes, State(graph, None, bounds, depth))], work, points, 0)
        edge = _branching_edge(graph)
        values = (0, 1) if graph.y[edge] > 0.5 else (1, 0)
        states = (State(graph, (edge, value), (), depth + 1) for value in values)
        return Explored([Node(bound, graph.nbytes // 2, state) for state in states], work, points)

    def _rounded(self, graph: Graph) -> tuple[float, Floats]:
        """The point that follows the surest edges of a spanning tree, after a descent, and its value."""
        kernels, order = KERNELS.load(), np.argsort(-np.abs(graph.y - 0.5) * (1 + 1e-3 * _shares(graph.cost)))
        differ = (graph.y[order] > 0.5).astype(np.int64)
        side = kernels.joined(graph.n, graph.left[order], graph.right[order], differ)[0] & 1
        kernels.descended(*graph.arcs, graph.cost, side)
        value = graph.constant + float(graph.cost[side[graph.left] != side[graph.right]].sum())
        return value, self.spins.point(signs(side[graph.literal >> 1] ^ graph.literal))


def _branching_edge(graph: Graph) -> int:
    """An undecided edge that the clauses lean on, between heavy spins, so that its contraction moves much."""
    sizes, unit = np.abs(graph.cost), np.abs(graph.cost).max() or 1
    load = np.bincount(graph.literals >> 1, np.repeat(graph.multipliers, np.diff(graph.starts)), len(sizes))
    weight = (np.bincount(graph.left, sizes, graph.n) + np.bincount(graph.right, sizes, graph.n)) / unit
    heaviness = np.minimum(weight[graph.left], weight[graph.right]) ** POWER
    return int(np.argmax((np.minimum(graph.y, 1 - graph.y) + 1e-3) * (load + sizes) * heaviness))


def _shares(cost: Floats) -> Floats:
    return np.abs(cost) / (np.abs(cost).max(initial=0) or 1)


def _advanced(graph: Graph, rng: np.random.Generator) -> tuple[Graph, float]:
    """The graph after one round of separation and ascent, and the work."""
    kernels, graph, m = KERNELS.load(), graph.without_idle(), len(graph.cost)
    count, sweeps = len(graph.multipliers), ROUNDS * SWEEPS
    starts = np.concatenate((graph.starts, np.zeros(m + 1, np.int64)))
    literals = np.concatenate((graph.literals, np.zeros(12 * m + 4 * graph.n, np.int32)))
    most = int(VISITS * sweeps * (len(graph.literals) + 3 * m) * _ENTRY_SECONDS / _VISIT_SECONDS)
    quota = max(1, round(m / graph.n))
    count, visits = kernels.separate(
        *graph.arcs, graph.y, rng.permutation(graph.n), starts, literals, count, quota, most
    )
    multipliers = np.concatenate((graph.multipliers, np.zeros(count - len(graph.multipliers))))
    starts, literals, y = starts[: count + 1].copy(), literals[: starts[count]].copy(), graph.y.copy()
    sizes = np.abs(graph.cost)
    ease = EASE / (sizes + (FLOOR * sizes.sum() / max(m, 1) or 1))
    kernels.ascend(graph.cost, ease, starts, literals, multipliers, y, ROUNDS, SWEEPS)
    work = (
        _ROUND_SECONDS + _ENTRY_SECONDS * sweeps * len(literals) + _VISIT_SECONDS * visits + _EDGE_SECONDS * m
    )
    return graph.with_iterate(y=y, starts=starts, literals=literals, multipliers=multipliers), work

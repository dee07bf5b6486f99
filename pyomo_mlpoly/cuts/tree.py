"""Cuts and branching at the nodes of a solver's tree."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.family import CutFamily
from pyomo_mlpoly.cuts.loop import stalled

# Branching on a value nearer than this to a whole number barely moves the bound.
_FRACTIONAL = 1e-4
_LEAST_CAP = 20
# A node's cuts serve only its subtree, so they must be stronger, and its rounds fewer.
_ROOT_VIOLATION, _NODE_VIOLATION = 1e-4, 1e-2
_NODE_ROUNDS = 4
# Another round must promise this share of the gap, going by the last round, or the last two at the root.
_ROOT_SHARE, _NODE_SHARE = 0.3, 0.1


class TreeGuide:
    """Cuts at each node for as long as they pay, and then chooses where to branch."""

    def __init__(self, graph: Hypergraph, program: Program, separator: CutFamily | None) -> None:
        self._graph = graph
        self._cost = program.cost
        self._separator = separator
        self._node = -1
        self._values: list[float] = []
        self._owners = owners(graph.starts)
        self._edge_costs = np.abs(program.cost[graph.n_nodes :])

    def cuts(self, point: Floats, node: int, gap: float) -> Rows:
        """The most violated cuts: up to one for each column at the root, and half as many below."""
        if node != self._node:
            self._node, self._values = node, []
        self._values.append(float(self._cost @ point))
        if self._separator is None or not self._pays(gap):
            return Rows.empty()
        cuts = self._separator.separate(point, max(_LEAST_CAP, len(point) // (2 if node else 1)))
        strong = cuts.violation(point) > (_NODE_VIOLATION if node else _ROOT_VIOLATION)
        return cuts if strong.all() else cuts.take(strong)

    def branch(self, point: Floats) -> int | None:
        """The node whose edges gain most in the LP from not being products, if it is far from 0 and 1."""
        graph = self._graph
        gain = np.abs(point - graph.lift(point))[graph.n_nodes :] * self._edge_costs
        fraction = np.minimum(point, 1 - point)[: graph.n_nodes]
        score = np.bincount(graph.nodes, gain[self._owners], graph.n_nodes) * fraction
        score[fraction <= _FRACTIONAL] = 0
        return int(np.argmax(score)) if score.max() > _FRACTIONAL * self._edge_costs.max(initial=0) else None

    def _pays(self, gap: float) -> bool:
        values = self._values
        gap = gap if math.isfinite(gap) else abs(values[-1] - values[0])
        if self._node == 0:
            return len(values) <= 3 or not (values[-1] - values[-3] <= _ROOT_SHARE * gap or stalled(values))
        return len(values) == 1 or (
            len(values) <= _NODE_ROUNDS and values[-1] - values[-2] > _NODE_SHARE * gap
        )

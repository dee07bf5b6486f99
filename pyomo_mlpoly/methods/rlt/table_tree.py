"""One node of the tree on pair tables: sweeps, the removal of labels by their reduced costs, and a branch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.rlt.leaves import Leaves, least_of_others
from pyomo_mlpoly.methods.rlt.tables import network_of
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored
from pyomo_mlpoly.structure.labels import labels_of
from pyomo_mlpoly.structure.quadratic import quadratic_of

KERNELS = Kernels("pyomo_mlpoly.methods.rlt.table_kernels")

# A round is this many sweeps each way, and an evaluation that costs about as much as the second number.
SWEEPS, _EVALUATION = 6, 3
# A node is branched when this many more rounds, at the rate of the last, would not prune it.
HORIZON, ROOT_HORIZON = 6, 200
# Without a solution, it is branched when a round adds less than this share of what all its rounds have added.
_STALL = 0.02
_ENTRY_SECONDS, _END_SECONDS, _ROUND_SECONDS, _STEP_SECONDS = 2.5e-10, 1.2e-7, 8e-5, 0.01


class State(NamedTuple):
    """``bounds`` are those of the node's first and latest rounds."""

    messages: Floats
    alive: Bools
    is_root: bool = False
    bounds: tuple[float, ...] = ()


class TableExplorer:
    def __init__(self, problem: Problem) -> None:
        self._net, self._labels, self._leaves = network_of(problem), labels_of(problem), Leaves(problem)
        form, net = quadratic_of(problem), self._net
        self._literals, self._group = form.literals, self._labels.group
        self._constant = form.constant + least_of_others(problem) - form.error
        self._constant -= ROUNDING * abs(self._constant)
        self._sweep = _ENTRY_SECONDS * (len(net.costs) + 16 * len(net.start)) + 2 * _END_SECONDS * len(
            net.group
        )

    def root(self, bound: float) -> Node:
        return Node(
            bound, 0, State(np.zeros(len(self._net.weight)), np.ones(len(self._net.unary), bool), True)
        )

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        net, kernels, labels, (messages, alive, is_root, bounds) = (
            self._net,
            KERNELS.load(),
            self._labels,
            node.state,
        )
        messages, alive, points, work = messages.copy(), alive.copy(), list[Floats](), 0.0
        rise, chosen, regret = (
            np.empty(len(alive)),
            np.empty(len(labels.sizes), np.int64),
            np.empty(len(labels.sizes)),
        )
        if self._leaves.has_other_rows and not bounds:
            try:
                alive, work = self._propagated(alive), 3 * self._leaves.propagator.round_work
            except Infeasible:
                return Explored((), _ROUND_SECONDS)
        going, bound = True, node.bound
        while going and work < _STEP_SECONDS:
            kernels.ascend(net, messages, alive, SWEEPS)
            own, value = (
                self._constant + number
                for number in kernels.evaluate(net, messages, alive, rise, chosen, regret)
            )
            work += _ROUND_SECONDS + (SWEEPS + _EVALUATION) * self._sweep * (0.3 + 0.7 * alive.mean())
            if value < cutoff and not points:
                points.append(self._literals.point(labels.values(chosen)))
            alive &= own + rise * (1 - 1e-9) < cutoff
            bound, counts = max(bound, own), np.bincount(self._group, alive, len(chosen))
            if bound >= cutoff or not counts.all():
                return Explored((), work, points)
            if counts.max() == 1:
                point, cost = self._leaves.settled(labels.values(np.flatnonzero(alive)), cutoff)
                return Explored((), work + cost, points + point)
            goal = (
                (cutoff - own) / (ROOT_HORIZON if is_root else HORIZON)
                if cutoff < math.inf
                else _STALL * (own - (bounds or (own,))[0])
            )
            going, bounds = (
                own - (bounds or (node.bound if not is_root else -math.inf,))[-1] > goal,
                (*bounds[:1], own),
            )
            if points:
                break
        size, box = 300 + messages.nbytes // 2 + alive.nbytes, self._box(alive) if is_root else None
        if going:
            return Explored(
                [Node(bound, size, State(messages, alive, is_root, bounds))], work, points, 0, box
            )
        rise = np.where(alive, rise, np.inf)
        group = int(np.argmax(np.where(counts > 1, np.nan_to_num(regret, posinf=1e300) / counts, -1)))
        own_labels = slice(labels.starts[group], labels.starts[group + 1])
        best = labels.starts[group] + int(np.argmin(rise[own_labels]))
        without, only = alive, alive.copy()
        without[best], only[own_labels] = False, False
        only[best] = True
        children = [
            Node(
                max(bound, own + (1 - 1e-9) * rise[own_labels][some[own_labels]].min()),
                size,
                State(messages, some),
            )
            for some in (without, only)
        ]
        return Explored(children, work, points, 1, box)

    def _box(self, alive: Bools) -> tuple[Floats, Floats]:
        of_variable = self._labels.of_variable
        is_settled = np.bincount(self._group, alive)[self._group[of_variable]] == 1
        return self._leaves.box(alive[of_variable] & is_settled, alive[of_variable])

    def _propagated(self, alive: Bools) -> Bools:
        """The labels that the rows leave, those with products and continuous variables included."""
        labels, (lower, upper) = self._labels, self._leaves.propagator.tighten(*self._box(alive))
        alive[labels.of_variable] &= upper[self._literals.nodes] > 0
        is_set = np.append(lower[self._literals.nodes] > 0, False)[labels.variable]
        return alive & (is_set | (np.bincount(self._group, is_set) == 0)[self._group])

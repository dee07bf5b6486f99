"""A subproblem of the odd-cycle tree: a contracted graph, with its clauses and its LP's iterate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.kernels.marks import Indices
from pyomo_mlpoly.structure.quadratic import Spins, composed, renumbered, signs

KERNELS = Kernels("pyomo_mlpoly.methods.cycles.kernels")
_EPSILON = 2.0**-52


@dataclass(frozen=True, eq=False)
class Graph:
    """Minimise ``constant + cost @ y``, to within ``error``, where ``y`` is 1 on the edges whose ends differ.

    Spin v of the problem is ``literal[v]`` here. Clause c has ``literals[starts[c]:starts[c + 1]]``.
    """

    n: int
    literal: Ints
    left: Ints
    right: Ints
    cost: Floats
    constant: float
    error: float
    y: Floats
    starts: Ints
    literals: Indices
    multipliers: Floats

    @staticmethod
    def of(spins: Spins) -> Graph:
        constant, cost = math.fsum([spins.constant, *spins.weight.tolist()]), -2 * spins.weight
        clauses = np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0)
        edges, error = (spins.left, spins.right, cost), spins.error + _EPSILON * abs(constant)
        return Graph(
            spins.n, 2 * np.arange(spins.n), *edges, constant, error, (cost < 0).astype(float), *clauses
        )

    @property
    def nbytes(self) -> int:
        return 1000 + self.literal.nbytes + 80 * len(self.cost) + 16 * len(self.starts) + self.literals.nbytes

    @cached_property
    def arcs(self) -> tuple[Ints, Ints, Ints]:
        """Where each spin's arcs start, and each arc's head and edge."""
        tails = np.concatenate((self.left, self.right))
        order = np.argsort(tails, kind="stable")
        heads = np.concatenate((self.right, self.left))[order]
        return starts_of(np.bincount(tails, minlength=self.n)), heads, order % max(len(self.cost), 1)

    def priced(self) -> tuple[float, Floats]:
        """A valid bound from the multipliers, and each edge's reduced cost, both less their rounding."""
        edge, weight = self.literals >> 1, self.multipliers[owners(self.starts)]
        reduced = self.cost - np.bincount(edge, weight * signs(self.literals), len(self.cost))
        bound = self.multipliers.sum() - weight[self.literals & 1 == 1].sum() + np.minimum(reduced, 0).sum()
        size = np.abs(self.cost).sum() + 3 * weight.sum()
        rounding = _EPSILON * ((64 + np.bincount(edge).max(initial=0)) * size + abs(self.constant))
        return float(self.constant + bound - rounding - self.error), reduced

    def without_idle(self) -> Graph:
        (active,) = np.nonzero(self.multipliers)
        starts, entries = gather(self.starts, active)
        return self.with_iterate(
            starts=starts, literals=self.literals[entries], multipliers=self.multipliers[active]
        )

    def with_iterate(self, **changes: Any) -> Graph:
        graph = replace(self, **changes)
        vars(graph)["arcs"] = self.arcs
        return graph

    def contracted(self, edges: Ints, differ: Ints) -> Graph | None:
        """The graph once these edges have these values, or None if no point has them."""
        kernels = KERNELS.load()
        step, agree = kernels.joined(self.n, self.left[edges], self.right[edges], differ)
        if not agree:
            return None
        step, stays = renumbered(step)
        n = int(stays.sum())
        one, other = step[self.left], step[self.right]
        flipped, low, high = (one ^ other) & 1, np.minimum(one, other) >> 1, np.maximum(one, other) >> 1
        (alive,) = np.nonzero(low < high)
        keys, slot = np.unique(low[alive] * n + high[alive], return_inverse=True)
        image = flipped - 2
        image[alive] = 2 * slot + flipped[alive]
        starts, literals, multipliers = self.starts.copy(), self.literals.copy(), self.multipliers.copy()
        if (count := kernels.renamed(starts, literals, multipliers, image, len(keys))) < 0:
            return None
        merged = np.bincount(slot, minlength=len(keys))
        constant = self.constant + float(self.cost[flipped == 1].sum())
        rounding = _EPSILON * ((32 + merged.max(initial=0)) * np.abs(self.cost).sum() + abs(constant))
        return Graph(
            n,
            composed(self.literal, step),
            keys // n,
            keys % n,
            np.bincount(slot, (self.cost * signs(flipped))[alive], len(keys)).astype(float),
            constant,
            self.error + float(rounding),
            np.bincount(slot, np.abs(flipped - self.y)[alive], len(keys)) / merged,
            starts[: count + 1],
            literals[: starts[count]],
            multipliers[:count],
        )

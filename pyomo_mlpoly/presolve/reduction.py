"""What a reduction is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Reduction:
    """A problem with the same optimal value as the one it came from.

    ``restore`` turns each feasible point of ``problem`` into a completed, feasible point of the
    original that is worth the same. The converse may fail: a reduction need only keep one
    optimal point. Node ``v`` of ``problem`` was node ``kept[v]`` of the original.
    """

    problem: Problem
    kept: Ints
    restore: Callable[[Floats], Floats]

    @staticmethod
    def same_nodes(original: Problem, reduced: Problem) -> Reduction:
        return Reduction(reduced, np.arange(original.graph.n_nodes), original.complete)

    def then(self, later: Reduction) -> Reduction:
        """This reduction, followed by one of its result."""
        return Reduction(later.problem, self.kept[later.kept], lambda x: self.restore(later.restore(x)))

    def project(self, point: Floats | None) -> Floats | None:
        """The counterpart of a point of the original, if it is feasible."""
        if point is None:
            return None
        reduced = self.problem.complete(point[self.kept])
        return reduced if self.problem.is_feasible(reduced) else None

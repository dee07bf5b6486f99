"""The free binaries of a problem, with its complements and fixed binaries written in terms of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, node_bounds
from pyomo_mlpoly.structure.once import once


@dataclass(frozen=True, eq=False)
class Literals:
    """Binary node ``v`` equals ``shift[v] + sign[v] * x[variable[v]]``, and variable ``i`` is ``nodes[i]``.

    A node that is fixed, or is not binary, has the variable ``n`` and the sign 0.
    """

    nodes: Ints
    variable: Ints
    sign: Ints
    shift: Ints

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def code(self) -> Ints:
        """Each node as ``2 i`` if it is variable i, as ``2 i + 1`` if it is its complement, and else -1."""
        return np.where(self.sign != 0, 2 * self.variable + (self.sign < 0), -1)

    def point(self, values: Floats | Ints) -> Floats:
        """The binary nodes at these values of the variables."""
        return (self.shift + self.sign * np.append(values[: self.n], 0)[self.variable]).astype(float)


@once
def literals_of(problem: Problem) -> Literals:
    (lower, upper), binary = node_bounds(problem), binary_nodes(problem)
    complement, source = problem.complements.T
    own = binary & (lower < upper)
    own[complement] = False
    variable = np.where(own, np.cumsum(own, dtype=np.int64) - 1, np.count_nonzero(own))
    sign, shift = own.astype(np.int64), (binary & ~own & (lower > 0)).astype(np.int64)
    variable[complement], sign[complement] = variable[source], -sign[source]
    shift[complement] = 1 - shift[source]
    return Literals(np.flatnonzero(own), variable, sign, shift)

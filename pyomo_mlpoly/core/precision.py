"""When a solver's bound proves an objective value."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.problem import ROUNDING, Problem

NOISE = 1e-10
"""A solver may overlook differences of this size, relative to the largest cost that it is given."""

_RELATIVE = 1e-7
_ABSOLUTE = 1e-6


def is_closed(objective: float, bound: float, rel_gap: float) -> bool:
    return math.isfinite(objective) and objective - bound <= rel_gap * abs(objective)


def discrete_columns(problem: Problem) -> Bools:
    """The columns that take whole values: integer nodes, and all edges."""
    return np.concatenate((problem.integer, np.ones(problem.graph.n_edges, bool)))


class Precision:
    """Objective values lie a multiple of ``step`` from the offset, unless ``step`` is 0."""

    def __init__(self, problem: Problem, rel_gap: float) -> None:
        costly = problem.cost != 0
        self.step = _common_step(problem.cost[costly]) if discrete_columns(problem)[costly].all() else 0.0
        self._offset = problem.offset
        self._rel_gap = rel_gap
        self._floor = _ABSOLUTE * min(1.0, np.abs(problem.cost).max(initial=0))

    @property
    def abs_gap(self) -> float:
        """A node whose bound is this close to the best value holds nothing better."""
        return 0.9 * self.step

    def rounded(self, bound: float) -> float:
        """The bound raised to the next value that the objective can take."""
        if not self.step or not math.isfinite(bound):
            return bound
        return self._offset + self.step * math.ceil((bound - self._offset) / self.step - 0.01)

    def proves(self, bound: float, objective: float) -> bool:
        """Whether nothing is better: exactly for whole costs, and else to about seven digits."""
        if math.isinf(objective):
            return bound == objective
        size = min(abs(objective), abs(objective - self._offset))
        tolerance = 0.0 if self.step >= 1 else max(_RELATIVE * size, self._floor)
        return objective - bound <= tolerance + ROUNDING * max(abs(objective), abs(self._offset))

    def suffices(self, bound: float, objective: float) -> bool:
        """Whether the gap is within what was asked for."""
        return is_closed(objective, bound, self._rel_gap) or self.proves(bound, objective)


def _common_step(costs: Floats) -> float:
    """The largest step of which all the costs are multiples, if they are whole, dyadic or decimal."""
    if not len(costs):
        return 0.0
    sizes = np.abs(costs)
    for unit, error, most in (
        (1.0, 0, 2**62),
        (2.0**-10, 0, 2**40),
        (1e-6, 1e-15, 1e11),
        (sizes.min(), 1e-15, 1e6),
    ):
        if sizes.max() <= most * unit:
            multiples = np.round(sizes / unit)
            if (np.abs(sizes / unit - multiples) <= error * multiples).all():
                return float(unit * np.gcd.reduce(multiples.astype(np.int64)))
    return 0.0

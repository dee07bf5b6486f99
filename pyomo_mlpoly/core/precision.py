"""When a solver's bound proves an objective value."""

from __future__ import annotations

import math

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, owners
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import columns_of
from pyomo_mlpoly.core.tolerances import FEASIBILITY, LOOSEST_OPTIMALITY, NOISE, OPTIMALITY, ROUNDING

_CENT = 0.01  # a step of this size matters to the user, however large the costs are
_FEW_STEPS = 1000  # a cost of so few steps makes the step small, rather than the data's many digits
_MOST_STEPS = 1e13  # beyond this, any number is a multiple of the step but for its rounding
_GAP_STEPS = 0.9  # what a solver may leave of a step; the rest is for its noise
_STEP_SLACK = 0.01  # a bound this share of a step above a value may be that value, rounded


def discrete_columns(problem: Problem) -> Bools:
    """The columns that take whole values: integer nodes, and all edges."""
    return np.concatenate((problem.integer, np.ones(problem.graph.n_edges, bool)))


def whole_columns(problem: Problem, graph: Hypergraph | None = None) -> Bools:
    """The discrete columns, and the gates and totals that they make whole. ``graph`` may add edges."""
    whole = discrete_columns(problem)
    for item in problem.derived:
        if isinstance(item, Gate):
            whole[item.column] |= whole[item.factor]
        elif all(number == round(number) for number in (item.constant, *item.weights)):
            whole[item.column] |= whole[list(item.parts)].all()
    if graph is None:
        return whole
    of_edges = np.bincount(owners(graph.starts), ~whole[graph.nodes], graph.n_edges) == 0
    return np.concatenate((whole[: graph.n_nodes], of_edges))


def determined_columns(problem: Problem) -> Bools:
    """The discrete columns, and the gates and totals that follow from them alone."""
    determined = discrete_columns(problem)
    for item in problem.derived:
        determined[item.column] |= determined[list(columns_of(item)[1:])].all()
    return determined


class Precision:
    """Objective values lie a multiple of ``step`` from the offset, unless ``step`` is 0.

    ``blur`` is how far the problem's costs may be from the user's objective, which can hide the step.
    """

    def __init__(self, problem: Problem, control: Control, blur: float = 0.0) -> None:
        costly = problem.cost != 0
        sizes, discrete = np.abs(problem.cost[costly]), whole_columns(problem)[costly].all()
        self.step = common_step(sizes) if discrete else 0.0
        self.step *= blur < self.step / 2
        self._offset, self._control = problem.offset, control
        self._rounded_offset = 0.0 if blur else abs(problem.offset)  # values are otherwise not summed from it
        self._largest = largest = float(sizes.max(initial=0))
        is_determined = discrete or determined_columns(problem)[costly].all()
        self._floor = min(FEASIBILITY, largest * (OPTIMALITY if is_determined else FEASIBILITY))
        self.blurred = 0 < self.step * (1 - _GAP_STEPS) < 2 * NOISE * largest
        """Whether the step is lost in a solver's noise."""
        matters = self.step >= _CENT * (1 - ROUNDING) or sizes.min(initial=np.inf) <= _FEW_STEPS * self.step
        self.exact = bool(self.step and (matters or not self.blurred))

    @property
    def abs_gap(self) -> float:
        """A node whose bound is this close to the best value holds nothing better."""
        return _GAP_STEPS * max(self.step, self._control.abs_gap)

    def rounded(self, bound: float) -> float:
        """The bound raised to the next value that the objective can take."""
        if not self.step or not math.isfinite(bound):
            return bound
        slack = _STEP_SLACK + ROUNDING * max(abs(bound), abs(self._offset)) / self.step
        raised = self._offset + self.step * math.ceil((bound - self._offset) / self.step - slack)
        if not self._rounded_offset and self._offset:  # the values are more exact than this sum
            return max(raised - ROUNDING * abs(self._offset), bound)
        return raised if slack < 1 else max(raised, bound)

    def proves(self, bound: float, objective: float) -> bool:
        """Whether nothing is better: exactly for costs with a common step, and else to about nine digits."""
        return bound == objective if math.isinf(objective) else bound >= objective - self.tolerance(objective)

    def closes(self, bound: float, objective: float) -> bool:
        """Whether the gap is within what the user has allowed, with no tolerance."""
        return math.isfinite(objective) and bound >= objective - self.gap(objective)

    def suffices(self, bound: float, objective: float) -> bool:
        return self.closes(bound, objective) or self.proves(bound, objective)

    def accepts(self, bound: float, objective: float) -> bool:
        """Whether proofs of other forms or parts, each within its own tolerance, suffice for this problem."""
        loosest = 0.0 if self.exact else min(LOOSEST_OPTIMALITY * abs(objective), self._control.tolerance)
        return self.suffices(bound, objective) or (math.isfinite(objective) and objective - bound <= loosest)

    def cutoff(self, objective: float) -> float:
        """The value from which a valid bound, once ``rounded``, suffices for a point of this value.

        Where values are a step apart, nothing but a gap that the user has allowed is given away.
        """
        if math.isinf(objective):
            return objective
        to_next = self.step * (1 - 2 * _STEP_SLACK) - self._rounding(objective)
        is_sharp = to_next > self.step / 2 > 0
        return objective - max(to_next if is_sharp else self.tolerance(objective), self.gap(objective))

    def gap(self, objective: float) -> float:
        return max(self._control.rel_gap * abs(objective), self._control.abs_gap)

    def tolerance(self, objective: float) -> float:
        """How much better than a proved value the optimum may be."""
        if self.exact:
            return max(self.step, self._rounding(objective)) / 2
        size = min(abs(objective), abs(objective - self._offset))
        relative = min(OPTIMALITY * max(size, self._largest), LOOSEST_OPTIMALITY * size)
        return min(max(relative, self._floor), self._control.tolerance) + self._rounding(objective)

    def _rounding(self, objective: float) -> float:
        return ROUNDING * max(abs(objective), self._rounded_offset)


def common_step(sizes: Floats) -> float:
    """The largest step that divides these positive numbers, if they are whole, dyadic or decimal."""
    if not len(sizes):
        return 0.0
    least, largest = float(sizes.min()), float(sizes.max())
    decimal = 10.0 ** max(math.ceil(math.log10(largest) - math.log10(_MOST_STEPS)), -300)
    for unit, error, most in (
        (1.0, 0, 2**62),
        (2.0**-10, 0, 2**40),
        (100 * decimal, ROUNDING, _MOST_STEPS),
        (decimal, ROUNDING / 2, _MOST_STEPS),
        (least, ROUNDING, 1e6),
    ):
        if unit <= least and largest <= most * unit:
            multiples = np.round(sizes / unit)
            if (np.abs(sizes / unit - multiples) <= error * multiples).all():
                return float(f"{unit * np.gcd.reduce(multiples.astype(np.int64)):.{15 if error else 17}g}")
    return 0.0

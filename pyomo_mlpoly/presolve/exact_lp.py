"""How far linear rows let one variable go: found by an LP, and confirmed in fractions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import FEASIBILITY

# All LPs together may have this many entries, and each counts as a few thousand for its start.
_MOST_WORK, _START = 3_000_000, 5_000
# Elimination in fractions is cubic, with numbers that grow.
_MOST_EQUATIONS = 50
# The LP does without a larger bound, which would magnify what is left of its rounding.
_LARGEST_BOUND = 1e9


class LinearRows:
    """The relations that are linear and connected to the given variables, each as ``terms <= limit``."""

    def __init__(
        self, relations: Sequence[tuple[float, Mapping[tuple[int, ...], float], float]], seeds: Sequence[int]
    ) -> None:
        holding = defaultdict(list)
        for row, (_, body, _) in enumerate(relations):
            if len(body) > 1 and all(len(term) == 1 for term in body):
                for (variable,) in body:
                    holding[variable].append(row)
        variables = [variable for variable in seeds if variable in holding]
        self._place = {variable: place for place, variable in enumerate(variables)}
        self._sides: list[tuple[int, dict[int, float], float]] = []
        seen = set()
        for row in (row for variable in variables for row in holding[variable] if row not in seen):
            seen.add(row)
            lower, body, upper = relations[row]
            for sign, limit in ((1, upper), (-1, -lower)):
                if limit < math.inf:
                    self._sides.append(
                        (row, {term[0]: sign * weight for term, weight in body.items()}, limit)
                    )
            for (variable,) in body:
                if variable not in self._place:
                    self._place[variable] = len(variables)
                    variables.append(variable)
        self._entries = [
            (line, self._place[variable], weight)
            for line, (_, terms, _) in enumerate(self._sides)
            for variable, weight in terms.items()
        ]
        self._work = _MOST_WORK

    def most(
        self, variable: int, sign: int, spans: Mapping[int, tuple[float, float]], control: Control
    ) -> tuple[float, list[int], list[tuple[int, int]], float] | None:
        """A bound on ``sign * variable``, or None.

        With it come the rows and the ``(variable, sign)`` bounds that it rests on, and what the
        tolerance of the rows could add.
        """
        self._work -= _START + len(self._entries)
        if variable not in self._place or not self._entries or self._work < 0:
            return None
        box = {v: [b if abs(b) <= _LARGEST_BOUND else None for b in spans[v]] for v in self._place}
        multipliers = self._multipliers(variable, sign, list(box.values()), control)
        if not multipliers:
            return None
        # Where a variable lacks the bound that its residual would need, the residual must be exactly zero.
        left = self._residuals(variable, sign, multipliers)
        loose = [v for v, value in left.items() if None in box[v] and abs(value) < FEASIBILITY]
        if any(left[v] for v in loose):
            if len(loose) > _MOST_EQUATIONS:
                return None
            self._correct(multipliers, {v: left[v] for v in loose})
            left = self._residuals(variable, sign, multipliers)
        used = {v: box[v][value > 0] for v, value in left.items() if value}
        if None in used.values() or min(multipliers.values()) < 0:
            return None
        most: Any = sum(y * _decimal(self._sides[line][2]) for line, y in multipliers.items())
        most += sum(left[v] * _decimal(bound) for v, bound in used.items() if bound is not None)
        rows = [self._sides[line][0] for line in multipliers]
        sizes = (y * (1 + sum(map(abs, self._sides[line][1].values()))) for line, y in multipliers.items())
        return float(most), rows, [(v, 1 if left[v] > 0 else -1) for v in used], FEASIBILITY * sum(sizes)

    def _multipliers(
        self, variable: int, sign: int, box: list[list[float | None]], control: Control
    ) -> dict[int, Fraction]:
        from scipy.optimize import linprog  # slow to import, and seldom needed
        from scipy.sparse import csr_array

        control.check()
        lines, columns, weights = zip(*self._entries, strict=True)
        matrix = csr_array((np.array(weights, float), (lines, columns)), shape=(len(self._sides), len(box)))
        cost = np.zeros(len(box))
        cost[self._place[variable]] = -sign
        limits = [limit for _, _, limit in self._sides]
        options = {"time_limit": control.remaining()}
        found = linprog(cost, matrix, limits, bounds=box, method="highs-ds", options=options)
        control.check()
        duals = -found.ineqlin.marginals if found.status == 0 else np.zeros(0)
        return {line: Fraction(f"{duals[line]:.14g}") for line in np.flatnonzero(duals > 0).tolist()}

    def _residuals(
        self, variable: int, sign: int, multipliers: Mapping[int, Fraction]
    ) -> dict[int, Fraction]:
        left: defaultdict[int, Fraction] = defaultdict(Fraction, {variable: Fraction(sign)})
        for line, multiplier in multipliers.items():
            for other, weight in self._sides[line][1].items():
                left[other] -= multiplier * _decimal(weight)
        return left

    def _correct(self, multipliers: dict[int, Fraction], residuals: Mapping[int, Fraction]) -> None:
        """Change the multipliers so that these residuals vanish, if they can, by Gauss-Jordan elimination."""
        lines = sorted(multipliers, key=multipliers.__getitem__, reverse=True)
        table = [
            [*(_decimal(self._sides[line][1].get(variable, 0)) for line in lines), residual]
            for variable, residual in residuals.items()
        ]
        pivots = {}
        for position, equation in enumerate(table):
            pivot = next((place for place, weight in enumerate(equation[:-1]) if weight), None)
            if pivot is not None:
                pivots[position] = pivot
                for other in table:
                    if other is not equation and (ratio := other[pivot] / equation[pivot]):
                        other[:] = [a - ratio * b for a, b in zip(other, equation, strict=True)]
        for position, pivot in pivots.items():
            multipliers[lines[pivot]] += table[position][-1] / table[position][pivot]


def _decimal(value: float) -> Fraction:
    """The number as the user wrote it."""
    return Fraction(repr(float(value)))

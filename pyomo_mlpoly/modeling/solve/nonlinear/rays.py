"""Shows that a model is unbounded, by a far point that is checked on the user's own expressions.

A feasible point takes a step of 10^800. Where that breaks a constraint, one of its variables is solved
for. The far point must keep each constraint as well as the first did, and gain more than any float.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Objective, value
from pyomo.core.expr import EqualityExpression, identify_variables

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.modeling.components import active_parts, sides_of
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.nonlinear.evaluation import UNDEFINED
from pyomo_mlpoly.modeling.solve.nonlinear.intervals import Interval, enclosure, exactly
from pyomo_mlpoly.modeling.solve.values import values_of
from pyomo_mlpoly.modeling.transform.record import is_added_row

_FAR, _GAIN = 10**800, 10**350  # the root of the step is still beyond the gain
_MOST_AXES = 20  # each direction costs a walk of the objective
_MOST_PIVOTS = 4  # the variables that are tried for one broken constraint
# A point that just misses a constraint may lie this far from one that keeps it: the root of the tolerance.
_BLUR = Fraction(1, 1000)

_Values = dict[int, Interval]  # by the id of the variable


def is_unbounded(
    model: Any, compiled: Compiled, bases: Iterable[Floats], hints: Sequence[Floats], control: Control
) -> bool:
    """``bases`` are feasible points. The step follows one of the ``hints`` or an axis."""
    with suppress(StoppedError):
        if directions := list(_directions(compiled, hints)):
            parts = [part for part in active_parts(model, control.check) if not is_added_row(part)]
            if parts and parts[0].ctype is Objective:
                rays = _Rays(compiled, parts[0], parts[1:], control)
                return any(rays.leave(base, directions) for base in bases)
    return False


class _Rays:
    def __init__(self, compiled: Compiled, objective: Any, rows: Sequence[Any], control: Control) -> None:
        self._compiled, self._objective, self._rows, self._control = compiled, objective, rows, control
        self._nodes = {id(item): node for node, item in enumerate(compiled.variables) if item is not None}
        self._keys_in: list[list[int]] = []
        self._rows_of: dict[int, list[int]] = defaultdict(list)
        for index, row in enumerate(rows):
            control.check()
            self._keys_in.append([id(x) for x in identify_variables(row.expr) if id(x) in self._nodes])
            for key in self._keys_in[-1]:
                self._rows_of[key].append(index)

    def leave(self, point: Floats, directions: Sequence[dict[int, int]]) -> bool:
        """Whether one of the directions leads from this point to a far one."""
        base = {id(variable): exactly(x) for variable, x in values_of(self._compiled, point)}
        try:
            base, allowed = self._blurred(base)
            first = self._least(base)
        except UNDEFINED:
            return False
        for steps in directions:
            self._control.check()
            far = base | {key: _moved(base[key], _FAR * step) for key, step in steps.items()}
            with suppress(*UNDEFINED):
                if self._mend(far, steps, allowed) and first + self._least(far, -1) > _GAIN:
                    return True
        return False

    def _least(self, values: _Values, sign: int = 1) -> Fraction:
        """The least value of the minimised objective, or with a ``sign`` of -1 that of its negative."""
        return min(sign * self._compiled.sign * end for end in enclosure(self._objective.expr, values))

    def _blurred(self, base: _Values) -> tuple[_Values, list[Fraction]]:
        """The base, vague where it misses a constraint, and the most by which it may then miss each.

        Otherwise ``g * (f - 1)`` would fall without limit at an ``f`` that is just short of ``f**2 >= 1``.
        """
        indices, integer = range(len(self._rows)), self._compiled.problem.integer
        missed = [index for index in indices if self._excess(index, base) > 0]
        if self._mend(mended := dict(base), (), [Fraction(0)] * len(indices), missed):
            return mended, [Fraction(0)] * len(indices)
        for key in {key for index in missed for key in self._keys_in[index] if not integer[self._nodes[key]]}:
            reach = _BLUR * (1 + abs(x := base[key][0]))
            base[key] = x - reach, x + reach
        return base, [max(self._excess(index, base), Fraction(0)) for index in indices]

    def _mend(
        self, values: _Values, moved: Iterable[int], allowed: Sequence[Fraction], missed: Iterable[int] = ()
    ) -> bool:
        """Change further variables, each at most once, until no constraint is missed by more than allowed."""
        taken = set(moved)
        waiting = deque({*missed, *(index for key in taken for index in self._rows_of[key])})
        while waiting:
            if self._excess(index := waiting.popleft(), values) <= allowed[index]:
                continue
            keys = [key for key in self._keys_in[index] if key not in taken and self._is_open(key)]
            for key in keys[:_MOST_PIVOTS]:
                if self._solve_for(key, index, values, allowed[index]):
                    taken.add(key)
                    waiting.extend(self._rows_of[key])
                    break
            else:
                return False
        return True

    def _is_open(self, key: int) -> bool:
        """No auxiliary variable stands for a product with a variable that lacks a bound."""
        problem, node = self._compiled.problem, self._nodes[key]
        return bool(problem.upper[node] - problem.lower[node] == math.inf)

    def _solve_for(self, key: int, index: int, values: _Values, allowed: Fraction) -> bool:
        """Set the variable so that the constraint holds, guessing that it is linear in that variable."""
        problem, node, before = self._compiled.problem, self._nodes[key], values[key]
        with suppress(*UNDEFINED):
            x = before[1]
            values[key] = x, x
            misses = self._differences(index, values)
            values[key] = x + 1, x + 1
            miss, later = max(zip(misses, self._differences(index, values), strict=True))
            root = x - miss / (later - miss)
            for guess in (math.floor(root), math.ceil(root)) if problem.integer[node] else (root,):
                values[key] = exactly(Fraction(guess))
                is_inside = float(problem.lower[node]) <= guess <= float(problem.upper[node])
                if is_inside and self._excess(index, values) <= allowed:
                    return True
        values[key] = before
        return False

    def _excess(self, index: int, values: _Values) -> Fraction:
        return max(self._differences(index, values), default=Fraction(0))

    def _differences(self, index: int, values: _Values) -> list[Fraction]:
        """The most by which each inequality of a constraint is missed. An equation has two."""
        self._control.check()
        row = self._rows[index]
        sides = [side for side in sides_of(row) if side is not None]
        limits = (side for side in sides if kind_of(side) is not Kind.CONSTANT or math.isfinite(value(side)))
        ends = [enclosure(side, values) for side in limits]
        ends += ends[:1] if isinstance(row.expr, EqualityExpression) else []
        return [left[1] - right[0] for left, right in pairwise(ends)]


def _moved(x: Interval, step: int) -> Interval:
    return x[0] + step, x[1] + step


def _directions(compiled: Compiled, hints: Sequence[Floats]) -> Iterator[dict[int, int]]:
    """Whole steps that no bound stops, by the id of the variable."""
    problem, variables = compiled.problem, compiled.variables
    is_own = np.array([variable is not None for variable in variables], dtype=bool)
    rising, falling = is_own & (problem.upper == math.inf), is_own & (problem.lower == -math.inf)
    for hint in (*hints, rising * 1.0, falling * -1.0):
        nodes = hint[: len(rising)]
        nodes = np.where(np.where(nodes > 0, rising, falling) & np.isfinite(nodes), nodes, 0)
        if largest := np.abs(nodes).max(initial=0):
            shares = {i: Fraction(x).limit_denominator(1000) for i, x in enumerate(nodes / largest) if x}
            unit = math.lcm(*(share.denominator for share in shares.values()))
            yield {id(variables[node]): int(share * unit) for node, share in shares.items() if share}
    for step, is_open in ((1, rising), (-1, falling)):
        yield from ({id(variables[node]): step} for node in np.flatnonzero(is_open)[:_MOST_AXES].tolist())

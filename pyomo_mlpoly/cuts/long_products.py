"""Cuts for products of factors that each hold one binary and keep their sign, such as ``prod(1 - p * x)``.

With some binaries complemented, such a product is a multiple of ``f(x) = prod(1 - p[i] * x[i])`` with every
``p[i]`` in [0, 1]. At binary points f is supermodular, and it equals a convex function of one sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import columns_of
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.family import VIOLATION

# A factor below this has no useful logarithm or inverse, and only its coefficient's cap counts.
_NEARLY_ZERO = 1e-9
# A smaller coefficient is moved into the right-hand side, since solvers would drop it or stumble over it.
_SMALLEST = 1e-6
# Every cut is loosened by this much, which covers the rounding in its coefficients.
_SLACK = 1e-12
# Products are filled up with factors of 1 to a power of two, this one at least, so that the groups are few.
_LEAST_WIDTH = 8
# The submodular cut is tried for the binaries above each of these values.
_LEVELS = (1.5, 0.99, 0.75, 0.6, 0.45, 0.3, 0.15, 0.01)


class _Factor(NamedTuple):
    """A binary column, the factor's values at 0 and at 1, and the factors that came before it."""

    switch: int
    off: float
    on: float
    earlier: _Factor | None


class _Group(NamedTuple):
    """Products of equal length: ``x[column] = scale * prod(1 - p * y)``, with p falling along each line.

    y is ``x[switches]``, or its complement where ``flipped``.
    """

    column: Ints
    scale: Floats
    switches: Ints
    flipped: Bools
    p: Floats


class LongProducts:
    """Tangent and submodular cuts from below, and the facets of the convex hull from above.

    The products are found among chains of gates and totals. Only the ``binary`` columns count as factors.
    """

    exact = False

    def __init__(self, derived: Sequence[Gate | Total], binary: Bools) -> None:
        by_length: dict[int, list[tuple[int, list[tuple[int, float, float]]]]] = {}
        for column, last in _chains(derived, binary).items():
            factors, factor = [], last
            while True:
                factors.append(factor[:3])
                if factor.earlier is None:
                    break
                factor = factor.earlier
            if len(factors) > 2:  # the rows of one gate are the hull already
                length = max(_LEAST_WIDTH, 1 << (len(factors) - 1).bit_length())
                factors += [(last.switch, 1.0, 1.0)] * (length - len(factors))
                by_length.setdefault(length, []).append((column, factors))
        self._groups = [_group(products) for products in by_length.values()]

    def __bool__(self) -> bool:
        return bool(self._groups)

    def relaxed(self, problem: Problem) -> Problem:
        """The problem without the chains of these products, whose columns only cuts then tie down."""
        is_read = problem.cost != 0
        is_read[problem.rows.columns] = True
        products, kept = {column for group in self._groups for column in group.column.tolist()}, []
        for item in reversed(problem.derived):
            if is_read[item.column] and item.column not in products:
                is_read[list(columns_of(item))] = True
                kept.append(item)
        return replace(problem, derived=tuple(reversed(kept)))

    def tighten(self, lower: Floats, upper: Floats, least: Floats, most: Floats) -> None:
        """Narrow the products' bounds in place, given the ``least`` and ``most`` of each binary column."""
        for column, scale, switches, flipped, p in self._groups:
            low, high = least[switches], most[switches]
            ends = [
                scale * (1 - p * y).prod(axis=1)
                for y in (np.where(flipped, 1 - high, low), np.where(flipped, 1 - low, high))
            ]
            own, slack = (lower[column], upper[column]), _SLACK * np.abs(scale)
            lower[column] = np.clip(np.minimum(*ends) - slack, *own)
            upper[column] = np.clip(np.maximum(*ends) + slack, *own)

    def separate(self, point: Floats, limit: int | None = None) -> Rows:
        rows = Rows.stack(*(cuts for group in self._groups for cuts in _violated(group, point)))
        return rows.take(np.argsort(-rows.violation(point), kind="stable")[:limit])


def _chains(derived: Sequence[Gate | Total], binary: Bools) -> dict[int, _Factor]:
    """The last factor of each total that is such a product, and that no longer one continues."""
    gates = {item.column: item for item in derived if isinstance(item, Gate)}
    found: dict[int, _Factor] = {}
    continued = set()
    for item in derived:
        if isinstance(item, Gate):
            continue
        terms = dict(zip(item.parts, item.weights, strict=True))
        if len(terms) == 1 and binary[item.parts[0]]:
            switch, off, slope, before = item.parts[0], item.constant, item.weights[0], -1
        else:
            gate = next((gates[part] for part in terms if part in gates), None)
            if gate is None or item.constant or gate.factor not in found or not binary[gate.switch]:
                continue
            switch, before = gate.switch, gate.factor
            off, slope = terms.pop(before, 0.0), terms.pop(gate.column)
            if terms:
                continue
        if off * (off + slope) >= 0 and (off or slope):
            found[item.column] = _Factor(switch, off, off + slope, found.get(before))
            continued.add(before)
    return {column: factor for column, factor in found.items() if column not in continued}


def _group(products: Sequence[tuple[int, Sequence[tuple[int, float, float]]]]) -> _Group:
    entries: Floats = np.array([factors for _, factors in products], dtype=float)
    switches, off, on = entries[..., 0], entries[..., 1], entries[..., 2]
    flipped: Bools = np.abs(on) > np.abs(off)
    large: Floats = np.where(flipped, on, off)
    small: Floats = np.where(flipped, off, on)
    p = 1 - small / large
    order = np.argsort(-p, axis=1, kind="stable")
    lines = np.arange(len(p))[:, None]
    switches, flipped, p = switches[lines, order], flipped[lines, order], p[lines, order]
    column = np.array([column for column, _ in products], dtype=np.int64)
    return _Group(column, large.prod(axis=1), switches.astype(np.int64), flipped, p)


def _violated(group: _Group, point: Floats) -> Iterator[Rows]:
    y = np.clip(np.where(group.flipped, 1 - point[group.switches], point[group.switches]), 0, 1)
    p, f, lines = group.p, point[group.column] / group.scale, np.arange(len(y))
    usable = p < 1 - _NEARLY_ZERO
    below = [_tangent(p, y), *(_submodular(p, usable & (y > level)) for level in _LEVELS)]
    constants, slopes = (np.array(parts) for parts in zip(*below, strict=True))
    best = np.argmax(constants - (slopes * y).sum(axis=2), axis=0)
    for side, constant, slope in ((1, constants[best, lines], slopes[best, lines]), (-1, *_greedy(p, y))):
        (chosen,) = np.nonzero(side * (constant - (slope * y).sum(axis=1) - f) > 10 * VIOLATION)
        if len(chosen):
            yield _rows(_Group._make(part[chosen] for part in group), side, constant[chosen], slope[chosen])


def _tangent(p: Floats, y: Floats) -> tuple[Floats, Floats]:
    """``f >= constant - slope @ y``, from the tangent of exp. No slope need exceed the constant."""
    rate = -np.log(np.maximum(1 - p, _NEARLY_ZERO))
    exponent = np.minimum((rate * y).sum(axis=1), -np.log(_NEARLY_ZERO) - 1)
    value = np.exp(-exponent)
    constant = value * (1 + exponent)
    return constant, np.minimum(value[:, None] * rate, constant[:, None])


def _submodular(p: Floats, chosen: Bools) -> tuple[Floats, Floats]:
    """``f >= constant - slope @ y``, which is tight where just the ``chosen`` are 1.

    While those stay 1, f is at least its value there times ``1 - p @ y`` over the others. Each chosen binary
    is then lifted as by Ahmed and Atamtürk (2011). The worst case takes the largest of the other p, and the
    lifting function is superadditive, so that all can be lifted at once.
    """
    others = np.where(chosen, 0, p)
    value = np.where(chosen, 1 - p, 1).prod(axis=1)
    line, place = np.nonzero(chosen)
    rise = 1 / (1 - p[line, place])
    cases = rise[:, None] * np.cumprod(1 - others, axis=1)[line] + np.cumsum(others, axis=1)[line]
    slope = value[:, None] * others
    slope[line, place] = value[line] * (np.minimum(cases.min(axis=1), rise) - 1)
    return value + (slope * chosen).sum(axis=1), slope


def _greedy(p: Floats, y: Floats) -> tuple[Floats, Floats]:
    """``f <= 1 - slope @ y``, with the binaries switched on from the largest down (Lovász)."""
    order, slope = np.argsort(-y, axis=1, kind="stable"), np.empty_like(p)
    values = np.cumprod(1 - np.take_along_axis(p, order, 1), axis=1)
    np.put_along_axis(slope, order, -np.diff(values, axis=1, prepend=1.0), 1)
    return np.ones(len(p)), slope


def _rows(group: _Group, side: int, constant: Floats, slope: Floats) -> Rows:
    """``side * (constant - slope @ y - f) <= 0`` in the columns."""
    weights = -side * np.where(group.flipped, -slope, slope)
    upper = -side * (constant - (slope * group.flipped).sum(axis=1)) + _SLACK
    is_small = np.abs(weights) < _SMALLEST
    upper -= (np.minimum(weights, 0) * is_small).sum(axis=1)
    values = np.column_stack((weights * ~is_small, -side / group.scale))
    columns = np.column_stack((group.switches, group.column))
    line = np.repeat(np.arange(len(upper)), columns.shape[1])
    return Rows.from_entries(line, columns.ravel(), values.ravel(), -np.inf, upper)

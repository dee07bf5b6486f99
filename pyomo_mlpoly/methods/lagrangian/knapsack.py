"""Chooses a count and a knapsack among the rows, and makes the first node of their search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints, owners
from pyomo_mlpoly.core.ranges import sums
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.lagrangian.knapsack_kernels import FIRST_BALANCE, PAIR_FIELDS, VECTORS, Knapsack
from pyomo_mlpoly.methods.lagrangian.quadratic import Costs
from pyomo_mlpoly.methods.lagrangian.records import FREE, NEVER, SideRows

# Weights of at most 1 are multiples of this, so that a thousand of them add up without rounding.
_GRAIN = 2.0**-36
# A knapsack that cuts this share as deep as the deepest is likely to bind too.
_RIVAL = 0.6


class Row(NamedTuple):
    weight: Floats
    low: float
    high: float


def main_rows(rows: Rows, n: int) -> tuple[Row | None, Row | None]:
    """The count, whose weights are all of one size, and the knapsack that cut off the most points.

    Several knapsacks that pull the same way are added up.
    """
    row, largest = owners(rows.starts), rows.largest()
    scaled = rows.values / largest[row]
    # How far a row's limit is from the top of its range, in weights of average size.
    length = np.diff(rows.starts)
    cut = sums(row, np.maximum(rows.values, 0), len(rows)) - rows.upper
    cut = np.where(
        length > 2, cut * length / np.maximum(sums(row, np.abs(rows.values), len(rows)), 1e-300), 0
    )
    even = sums(row, np.abs(scaled) != 1, len(rows)) == 0
    counts, knapsacks = cut * even, cut * ~even
    count = _both_sides(rows, int(counts.argmax()), n) if (counts > 0).any() else None
    if not (knapsacks > 0).any():
        return count, None
    chosen = int(knapsacks.argmax())
    weight = sums(rows.columns, scaled * (row == chosen), n)
    alike = (knapsacks >= _RIVAL * knapsacks[chosen]) & (
        sums(row, scaled * weight[rows.columns], len(rows)) > 0
    )
    if alike.sum() > 1:
        share = alike / np.where(alike, largest, 1)
        total = sums(rows.columns, rows.values * share[row], n)
        rows, chosen = Rows.from_entries([0] * n, range(n), total, -np.inf, [share @ rows.upper]), 0
    return count, _both_sides(rows, chosen, n)


def _both_sides(rows: Rows, chosen: int, n: int) -> Row:
    """The row in whole grains, with the limits of all the rows that are multiples of it."""
    largest, row = rows.largest(), owners(rows.starts)
    scaled, length = rows.values / largest[row], np.diff(rows.starts)
    weight = np.zeros(n)
    weight[rows.columns[row == chosen]] = scaled[row == chosen]
    limits = []
    for sign in (1, -1):
        same = (length == length[chosen]) & (sums(row, sign * scaled != weight[rows.columns], len(rows)) == 0)
        limits.append(min(np.min(rows.upper[same] / largest[same], initial=n), n))
    # Whole weights reach only whole loads, which also takes the tolerance off the limits.
    values = rows.values[row == chosen]
    steps = 1.0 if (np.abs(values) == largest[chosen]).all() else 0.0
    if not steps and largest[chosen] < 2**30 and (values == np.round(values)).all():
        steps = largest[chosen] / np.gcd.reduce(values.astype(np.int64))
    if steps:
        power = 2.0 ** math.ceil(math.log2(steps))
        high, low = (math.floor(limit * steps + 1e-3) / power for limit in limits)
        return Row(np.round(weight * steps) / power, -low, high)
    high, low = (math.ceil(limit / _GRAIN + n) * _GRAIN for limit in limits)
    return Row(np.round(weight / _GRAIN) * _GRAIN, -low, high)


def knapsack_search(
    costs: Costs, side: SideRows, count: Row | None, knapsack: Row | None
) -> tuple[Knapsack, Ints]:
    n, allowed = len(costs.linear), costs.pair != NEVER
    if count is not None and knapsack is None and 2 * np.count_nonzero(count.weight) < n:
        count, knapsack = None, count
    if count is None or (knapsack is not None and 2 * np.count_nonzero(count.weight) < n):
        count = Row(np.ones(n) if knapsack is None else np.sign(knapsack.weight), -n, n)
    knapsack = knapsack or Row(np.zeros(n), 0.0, 0.0)
    sizes = np.abs(costs.pair[allowed], dtype=float)
    size = float(sizes.sum() + np.abs(costs.linear).sum())
    typical = (
        float(np.median(sizes[sizes > 0]) * np.mean(sizes > 0) ** 0.5)
        if sizes.any()
        else size / max(n, 1) ** 2
    )
    unit = max(typical, 1.0)
    model = Knapsack(
        costs.pair / unit,
        np.array([count.weight, knapsack.weight]),
        np.array([count.low, knapsack.low], float),
        np.array([count.high, knapsack.high], float),
        _GRAIN,
        unit,
        size / unit,
        2.0**-50 * (n + 10),
        side,
    )
    head = np.array([0, -np.inf, 0, FIRST_BALANCE, count.low, knapsack.low, count.high, knapsack.high])
    state = np.zeros((VECTORS * n + PAIR_FIELDS * n * (n - 1) // 2 + 1) // 2, np.int64)
    linear = (costs.linear / unit).view(np.int64)
    return model, np.concatenate(
        ([-NEVER, n, 0], head.view(np.int64), np.full(n, FREE), np.arange(n), linear, state)
    )

"""A depth-first search whose nodes are solved by Goldfarb and Idnani's dual active set method.

The constraints are the variables, followed by the rows. With C their matrix and H a definite matrix near the
objective's, a node keeps the tableau C H^-1 C', swept on its active constraints. The tableau only proposes a
point and multipliers. Every bound comes from ``_confirmed``, which reads nothing but the model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.tolerances import INTEGRALITY
from pyomo_mlpoly.kernels.marks import ByteMatrix, IntMatrix, Matrix, helper, kernel

# Why a search has returned. After FOUND and SOLVED the node is still open, and after LEAF it is not.
EMPTY, PAUSED, FULL, FOUND, LEAF, SOLVED = range(6)
_CUT_OFF, _BLOCKED = 6, 7
# What a search is for: one relaxation, all points, or only the points of nodes that cannot be split.
RELAX, SEARCH, EXHAUST = range(3)
# The places in ``Stack.counts`` and in ``Stack.figures``.
TOP, NODES, _PIVOTS, _ROUNDS = range(4)
WORK, VALUE, _LOSS = range(3)

# A node is refined at most this often, and only while the part of its value that is not proved shrinks so.
_MOST_ROUNDS, _SHRINKING = 40, 0.9
# Pivots for each constraint, after which a node is taken to be cycling.
_MOST_PIVOTS = 20
# A constraint that the active ones determine may seem this much more violated, by the tableau's noise.
_DEPENDENT_SLACK = 1000.0
# A step along a ray raises the bound by this many times the value, where there is no cutoff to aim at.
_FAR = 1e6
_LARGEST_SPLIT = 1e15  # beyond this, neighbouring integers are soon the same float
# Counted work for each entry of a matrix that is passed over, and for each of a vector.
_ENTRY_SECONDS, _ITEM_SECONDS = 2.5e-10, 1e-8


class Model(NamedTuple):
    """No feasible point is worth less than ``constant + linear @ x + x @ hessian @ x / 2``, but for rounding.

    Attributes:
        curvature: A diagonal that leaves the matrix semidefinite when it is taken off. It may be negative.
        blur: With ``tilt``, the rounding error of the value at x is at most ``blur @ x**2 + tilt @ |x|``.
        rounding: The relative error of a sum.
        slack: The violation of each constraint that is not worth a pivot.
        least_pivot: The diagonal entry below which a constraint depends on the active ones.
        power: How much it counts in branching that a value is far from whole.
    """

    hessian: Matrix
    linear: Floats
    constant: float
    rows: Matrix
    integer: Bools
    curvature: Floats
    blur: Floats
    tilt: Floats
    rounding: float
    slack: Floats
    least_pivot: Floats
    power: int


class Stack(NamedTuple):
    """The open nodes, one to a level, and room for the work on the top one.

    A node's tableau has ``size`` lines, which ``kept`` names. Its lower half is in ``pool`` from ``start``.
    Each constraint has a ``value``, a ``price`` (its multiplier), two limits, and a ``side``: 1 if it is held
    at the lower limit, -1 at the upper, and else 0.
    """

    pool: Floats
    start: Ints
    size: Ints
    kept: IntMatrix
    side: ByteMatrix
    value: Matrix
    price: Matrix
    lower: Matrix
    upper: Matrix
    bound: Floats
    counts: Ints
    figures: Floats
    gradient: Floats
    doubt: Floats
    gain: Floats
    line: Floats
    ray: Floats
    places: Ints


@helper
def _triangle(size: int) -> int:
    return size * (size + 1) >> 1


@helper
def _diagonal(s: Stack, top: int, place: int) -> float:
    return s.pool[s.start[top] + _triangle(place) + place]


@helper
def _load(s: Stack, top: int, place: int) -> None:
    """Put one whole line of the tableau into ``line``."""
    line, tableau = s.line, s.pool[s.start[top] :]
    own, at = tableau[_triangle(place) :], _triangle(place) + place
    for i in range(place):
        line[i] = own[i]
    for i in range(place, s.size[top]):
        line[i], at = tableau[at], at + i + 1


@helper
def _sweep(s: Stack, top: int, place: int, side: int) -> None:
    """Make a constraint active on this side, or inactive."""
    _load(s, top, place)
    size, line, tableau = s.size[top], s.line, s.pool[s.start[top] :]
    inverse = 1 / line[place]
    scale = inverse if side else -inverse
    for i in range(size):
        other, factor = tableau[_triangle(i) :], line[i] * inverse
        if factor != 0:
            for j in range(i + 1):
                other[j] -= factor * line[j]
        if i > place:
            other[place] = line[i] * scale
    own = tableau[_triangle(place) :]
    for i in range(place):
        own[i] = line[i] * scale
    own[place] = -inverse
    s.side[top, s.kept[top, place]] = side
    s.figures[WORK] += _ENTRY_SECONDS * _triangle(size) + _ITEM_SECONDS * size
    s.counts[_PIVOTS] += 1


@helper
def _move(s: Stack, top: int, place: int, step: float) -> None:
    """Change the price of an inactive constraint, or the value of an active one, whose line is loaded."""
    line = s.line
    for i in range(s.size[top]):
        k = s.kept[top, i]
        if s.side[top, k]:
            s.price[top, k] -= step * line[i]
        else:
            s.value[top, k] += step * line[i]
    k = s.kept[top, place]
    if s.side[top, k]:
        s.value[top, k] += step
    else:
        s.price[top, k] += step


@helper
def _repair(s: Stack, top: int) -> None:
    """Bring active constraints to their limits and other prices to 0, and release wrongly priced ones."""
    while True:
        for i in range(s.size[top]):
            k = s.kept[top, i]
            limit = s.lower[top, k] if s.side[top, k] > 0 else s.upper[top, k]
            step = limit - s.value[top, k] if s.side[top, k] else -s.price[top, k]
            if step != 0:
                _load(s, top, i)
                _move(s, top, i, step)
                if s.side[top, k]:
                    s.value[top, k] = limit
        worst, most = -1, 0.0
        for i in range(s.size[top]):
            k = s.kept[top, i]
            if s.side[top, k] * s.price[top, k] < 0 and s.lower[top, k] < s.upper[top, k]:
                score = s.price[top, k] ** 2 / abs(_diagonal(s, top, i))
                if score > most:
                    worst, most = i, score
        if worst < 0:
            return
        _sweep(s, top, worst, 0)


@helper
def _least(slope: float, curvature: float, x: float, low: float, high: float, is_whole: bool) -> float:
    """The least of ``slope * d + curvature * d**2 / 2``, where ``x + d`` lies from low to high."""
    if curvature > 0:
        best = x - slope / curvature
        step = min(max(np.rint(best) if is_whole else best, low), high) - x
        return step * (slope + curvature * step / 2)
    if curvature == 0:
        return 0.0 if slope == 0 else slope * ((low if slope > 0 else high) - x)
    down, up = low - x, high - x
    return min(down * (slope + curvature * down / 2), up * (slope + curvature * up / 2))


@helper
def _gain(m: Model, s: Stack, j: int, x: float, low: float, high: float, weight: float) -> float:
    """The least that variable j adds to the tangent plane, whichever way its slope was rounded."""
    slope, doubt, curvature = s.gradient[j], s.doubt[j], weight * m.curvature[j]
    return min(
        _least(slope - doubt, curvature, x, low, high, m.integer[j]),
        _least(slope + doubt, curvature, x, low, high, m.integer[j]),
    )


@helper
def _confirmed(m: Model, s: Stack, top: int, prices: Floats, weight: float) -> float:
    """A valid bound on the node, from any point and any prices of the rows.

    It is the least of the Lagrangian's tangent plane and curvature over the box. With a ``weight`` of 0 in
    place of 1 the objective is left out, and a result above 0 proves that the node is empty.
    """
    n, x, gradient, doubt = len(m.linear), s.value[top], s.gradient, s.doubt
    value, error, passes = weight * m.constant, 0.0, 0
    for j in range(n):
        gradient[j], doubt[j] = weight * m.linear[j], weight * m.tilt[j]
    if weight:
        for i in range(n):
            if x[i] != 0:
                line, factor, passes = m.hessian[i], x[i], passes + 1
                for j in range(n):
                    gradient[j] += factor * line[j]
        for j in range(n):
            value += x[j] * (m.linear[j] + gradient[j]) / 2
            error += m.blur[j] * x[j] * x[j]
        s.figures[VALUE] = value
    total = value
    for i in range(len(m.rows)):
        price = prices[n + i]
        limit = s.lower[top, n + i] if price > 0 else s.upper[top, n + i]
        if price != 0 and abs(limit) < np.inf:
            line, activity, passes = m.rows[i], 0.0, passes + 2
            for j in range(n):
                gradient[j] -= price * line[j]
                doubt[j] += m.rounding * abs(price * line[j])
                activity += line[j] * x[j]
            total += price * (limit - activity)
            error += m.rounding * abs(price * limit)
    for j in range(n):
        low, high = s.lower[top, j], s.upper[top, j]
        s.gain[j] = 0.0 if low == x[j] == high else _gain(m, s, j, x[j], low, high, weight)
        total += s.gain[j]
        error += doubt[j] * abs(x[j]) + m.rounding * abs(s.gain[j])
    s.figures[WORK] += _ENTRY_SECONDS * n * passes + _ITEM_SECONDS * n
    return total - error if total - error < np.inf else -np.inf


@helper
def _most_violated(m: Model, s: Stack, top: int) -> int:
    best, most = -1, 0.0
    for i in range(s.size[top]):
        k = s.kept[top, i]
        excess = max(s.lower[top, k] - s.value[top, k], s.value[top, k] - s.upper[top, k])
        if excess > m.slack[k] and not s.side[top, k]:
            pivot = _diagonal(s, top, i)
            if pivot > m.least_pivot[k] or excess > _DEPENDENT_SLACK * m.slack[k]:
                score = excess * excess / max(pivot, m.least_pivot[k])
                if score > most:
                    best, most = i, score
    return best


@helper
def _first_released(m: Model, s: Stack, top: int, place: int, side: int, step: float) -> tuple[int, float]:
    """The active constraint whose price reaches 0 first within this step, or -1, and the step to there."""
    line, first, least = s.line, -1, m.least_pivot[s.kept[top, place]]
    for i in range(s.size[top]):
        k = s.kept[top, i]
        rate, room = side * s.side[top, k] * line[i], max(s.side[top, k] * s.price[top, k], 0.0)
        is_first = rate > 0 and room < step * rate and s.lower[top, k] < s.upper[top, k]
        if is_first and rate * rate > least * abs(_diagonal(s, top, i)):
            first, step = i, room / rate
    return first, step


@helper
def _along_ray(m: Model, s: Stack, top: int, place: int, side: int, excess: float, cutoff: float) -> None:
    """Raise the bound of a node in which nothing can be released to let this constraint hold."""
    line, ray = s.line, s.ray
    for k in range(len(ray)):
        ray[k] = 0.0
    for i in range(s.size[top]):
        k = s.kept[top, i]
        ray[k] = side if i == place else -side * line[i] * abs(s.side[top, k])
    for attempt in range(2):
        bound = _confirmed(m, s, top, ray, float(attempt))
        if attempt:
            s.bound[top] = max(s.bound[top], bound)
        elif bound > 0:
            s.bound[top] = np.inf
            return
        size = abs(s.figures[VALUE]) + abs(m.constant)
        step = (4 * (size + abs(cutoff)) if cutoff < np.inf else _FAR * (1 + size)) / excess
        for k in range(len(ray)):
            ray[k] = s.price[top, k] + step * ray[k]


@helper
def _solve(m: Model, s: Stack, top: int, cutoff: float, work: float) -> int:
    """Raise the price of one violated constraint after the other. The value rises with each step."""
    estimate = s.bound[top]
    while s.counts[_PIVOTS] <= _MOST_PIVOTS * len(m.slack):
        if s.figures[WORK] > work:
            return PAUSED
        place = _most_violated(m, s, top)
        if place < 0:
            return SOLVED
        k = s.kept[top, place]
        side = 1 if s.value[top, k] < s.lower[top, k] else -1
        limit = s.lower[top, k] if side > 0 else s.upper[top, k]
        while not s.side[top, k]:
            _load(s, top, place)
            excess, pivot = side * (limit - s.value[top, k]), s.line[place]
            whole_step = excess / pivot if pivot > m.least_pivot[k] else np.inf
            first, step = _first_released(m, s, top, place, side, whole_step)
            if not step < np.inf:
                _along_ray(m, s, top, place, side, excess, cutoff)
                return _CUT_OFF if s.bound[top] >= cutoff else _BLOCKED
            _move(s, top, place, side * step)
            estimate += step * (excess - step * pivot / 2)
            if estimate >= cutoff:
                estimate = _confirmed(m, s, top, s.price[top], 1.0)
                if estimate >= cutoff:
                    s.bound[top] = estimate
                    return _CUT_OFF
            if first < 0:
                s.value[top, k] = limit
            else:
                s.price[top, s.kept[top, first]] = 0.0
            _sweep(s, top, place if first < 0 else first, side if first < 0 else 0)
    return _BLOCKED


@helper
def _refine(m: Model, s: Stack, top: int) -> None:
    """Take the variables' prices from the last confirmation, and the rows' values from the model.

    The repair that follows removes the tableau's drift. It is also a proximal step from the definite matrix
    towards the true one.
    """
    n = len(m.linear)
    for j in range(n):
        s.price[top, j] = s.gradient[j]
    for i in range(len(m.rows)):
        activity = 0.0
        for j in range(n):
            activity += m.rows[i, j] * s.value[top, j]
        s.value[top, n + i] = activity
    s.figures[WORK] += _ENTRY_SECONDS * (m.rows.size + 4 * s.size[top] ** 2)


@helper
def _fix(m: Model, s: Stack, top: int, room: float) -> None:
    """Fix each integer at its limit, if all its other values would add this much to the last bound."""
    for j in range(len(m.linear)):
        low, high, x = s.lower[top, j], s.upper[top, j], s.value[top, j]
        if m.integer[j] and low < high and s.side[top, j]:
            at_low = s.side[top, j] > 0
            gain = _gain(m, s, j, x, low + at_low, high - (not at_low), 1.0)
            if gain - m.rounding * abs(gain) - s.gain[j] > room:
                s.lower[top, j] = s.upper[top, j] = low if at_low else high


@helper
def _choice(m: Model, s: Stack, top: int) -> tuple[int, bool]:
    """The integer to branch on, or -1 if all are fixed, and whether it is fractional.

    Among fractional ones it is the one whose two sides promise to raise the value most. Otherwise it is the
    one that costs the bound most.
    """
    best, most, is_fractional = -1, -np.inf, False
    for i in range(s.size[top]):
        j = s.kept[top, i]
        if j < len(m.linear) and m.integer[j] and s.lower[top, j] < s.upper[top, j]:
            share = s.value[top, j] - np.floor(s.value[top, j])
            if min(share, 1 - share) > INTEGRALITY:
                score = (share * (1 - share)) ** m.power / max(_diagonal(s, top, i), m.least_pivot[j])
                if score > most or not is_fractional:
                    best, most, is_fractional = j, score, True
            elif not is_fractional:
                score = min(share, 1 - share) * (1 + abs(s.figures[VALUE])) - s.gain[j]
                if score > most or best < 0:
                    best, most = j, score
    return best, is_fractional


@helper
def _branch(m: Model, s: Stack, top: int, j: int) -> None:
    """The nearer side goes on top, without the variables that are fixed for good."""
    new, size = top + 1, 0
    for k in range(len(m.slack)):
        s.side[new, k], s.value[new, k], s.price[new, k] = s.side[top, k], s.value[top, k], s.price[top, k]
        s.lower[new, k], s.upper[new, k] = s.lower[top, k], s.upper[top, k]
    for i in range(s.size[top]):
        k = s.kept[top, i]
        if k >= len(m.linear) or not (s.side[top, k] and s.lower[top, k] == s.upper[top, k]):
            s.places[size], s.kept[new, size] = i, k
            size += 1
    s.start[new], s.size[new], s.bound[new] = s.start[top] + _triangle(s.size[top]), size, s.bound[top]
    for i in range(size):
        source, target = (
            s.pool[s.start[top] + _triangle(s.places[i]) :],
            s.pool[s.start[new] + _triangle(i) :],
        )
        for place in range(i + 1):
            target[place] = source[np.uint64(s.places[place])]
    x = s.value[top, j]
    split = min(max(np.floor(x), s.lower[top, j]), s.upper[top, j] - 1)
    below, above = (new, top) if x - split < 0.5 else (top, new)
    s.upper[below, j], s.lower[above, j] = split, split + 1
    s.figures[WORK] += 2 * _ENTRY_SECONDS * _triangle(size) + _ITEM_SECONDS * len(m.slack)


@helper
def _is_boxed(m: Model, s: Stack, top: int) -> bool:
    widest = 0.0
    for j in range(len(m.linear)):
        widest = max(widest, s.upper[top, j] - s.lower[top, j])
    return widest < np.inf


@kernel
def search(m: Model, s: Stack, cutoff: float, work: float, purpose: int) -> int:
    """Go on until the counted work reaches ``work``, or there is something to report.

    After ``LEAF``, the level above the top holds a node that could be neither pruned nor split.
    """
    counts, figures = s.counts, s.figures
    while counts[TOP] >= 0:
        top = counts[TOP]
        if top + 1 == len(s.bound) or s.start[top] + 2 * _triangle(s.size[top]) > len(s.pool):
            return FULL
        outcome, bound = _CUT_OFF, -np.inf
        if s.bound[top] < cutoff:
            _repair(s, top)
            outcome = _solve(m, s, top, cutoff, work)
        if outcome == PAUSED:
            return PAUSED
        if outcome != _CUT_OFF:
            bound = _confirmed(m, s, top, s.price[top], 1.0)
            s.bound[top] = max(s.bound[top], bound)
        j, is_fractional, is_open = -1, False, s.bound[top] < cutoff
        if is_open:
            j, is_fractional = _choice(m, s, top)
            loss = figures[VALUE] - bound
            is_wanted = purpose == RELAX or not is_fractional or figures[VALUE] >= cutoff or outcome != SOLVED
            is_useful = counts[_ROUNDS] < 2 or 0 < loss < _SHRINKING * figures[_LOSS]
            if is_wanted and is_useful and counts[_ROUNDS] < _MOST_ROUNDS:
                counts[_ROUNDS], figures[_LOSS] = counts[_ROUNDS] + 1, loss
                _refine(m, s, top)
                continue
        counts[NODES], counts[_PIVOTS], counts[_ROUNDS] = counts[NODES] + 1, 0, 0
        if purpose == RELAX:
            return SOLVED
        if not is_open:
            counts[TOP] -= 1
            continue
        is_lost = (bound == -np.inf or (outcome != SOLVED and cutoff == np.inf)) and not _is_boxed(m, s, top)
        if j < 0 or is_lost or not abs(s.value[top, j]) < _LARGEST_SPLIT:
            counts[TOP] -= 1
            return LEAF
        if purpose == SEARCH and outcome == SOLVED and not is_fractional and figures[VALUE] < cutoff:
            return FOUND
        if is_fractional:
            _fix(m, s, top, cutoff - bound)
        if s.lower[top, j] < s.upper[top, j]:
            _branch(m, s, top, j)
            counts[TOP] += 1
    return EMPTY

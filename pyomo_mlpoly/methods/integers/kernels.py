"""Depth-first search with the propagation of bounds through rows and products. It errs only outwards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.kernels.marks import IntMatrix, helper, kernel

EXHAUSTED, PAUSED, LEAF = 0, 1, 2
_OUTWARDS = 2.0**-48
# A continuous variable's bound moves only by this share of its range or more, so that it cannot creep.
_LEAST_MOVE = 1e-3


class Model(NamedTuple):
    """A *constraint* is a row ``terms <= limit``, or else a line (p, a, b) of ``products``, with p = a b.

    The constraints of variable v are ``holders[holder_starts[v]:holder_starts[v + 1]]``. The search ends
    once the ``decisions`` are fixed. Of those, the ``later`` ones wait until the others are.
    """

    starts: Ints
    columns: Ints
    values: Floats
    rounding: Floats
    products: IntMatrix
    holder_starts: Ints
    holders: Ints
    whole: Bools
    decisions: Ints
    later: Bools
    upwards: Bools


class Path(NamedTuple):
    """At level i, ``variable[i]`` is above ``split[i]`` or not.

    ``is_open`` says that the other side waits.
    """

    variable: Ints
    split: Floats
    is_above: Bools
    is_open: Bools


class Work(NamedTuple):
    """``counts`` holds the head and the tail of the queue, the length of the trail, and the steps taken."""

    lower: Floats
    upper: Floats
    queue: Ints
    is_queued: Bools
    changed: Ints
    before: Floats
    counts: Ints


@kernel
def search(
    model: Model,
    limits: Floats,
    lower: Floats,
    upper: Floats,
    blame: Floats,
    path: Path,
    length: int,
    steps: int,
) -> tuple[int, int, int, int]:
    """Follow the path, and go on from there for about so many steps, or to a leaf.

    Returns the outcome, the path's new length, the nodes and the steps. ``blame`` grows for the variables
    of constraints that fail, and the variable with the most blame for its range is split next.
    """
    count, room = len(limits) + len(model.products), 32 * len(lower) + 4096
    work = Work(
        lower,
        upper,
        np.empty(count + 1, np.int64),
        np.zeros(count, np.bool_),
        np.empty(room + len(path.variable), np.int64),
        np.empty(2 * (room + len(path.variable)), np.float64),
        np.zeros(4, np.int64),
    )
    marks, depth, nodes, replayed = np.zeros(len(path.variable), np.int64), 0, 0, -1
    for constraint in range(count):
        _enqueue(work, constraint)
    while True:
        if not _propagate(model, limits, work, blame, room):
            length = depth
            while length > 0 and not path.is_open[length - 1]:
                length -= 1
            if length == 0:
                return EXHAUSTED, 0, nodes, work.counts[3]
            depth, nodes = length - 1, nodes + 1
            path.is_above[depth], path.is_open[depth] = not path.is_above[depth], False
            _undo(work, marks[depth])
        elif depth == length:
            replayed = work.counts[3] if replayed < 0 else replayed
            variable = _choice(model, work, blame)
            if variable < 0 or work.counts[3] > steps + 4 * replayed:
                return LEAF if variable < 0 else PAUSED, length, nodes, work.counts[3]
            path.variable[depth], path.split[depth] = (
                variable,
                np.floor((lower[variable] + upper[variable]) / 2),
            )
            path.is_above[depth], path.is_open[depth] = model.upwards[variable], True
            length, nodes = length + 1, nodes + 1
        marks[depth], variable, split = work.counts[2], path.variable[depth], path.split[depth]
        low, high = (split + 1, upper[variable]) if path.is_above[depth] else (lower[variable], split)
        _store(model, work, variable, max(low, lower[variable]), min(high, upper[variable]))
        depth += 1


@helper
def _choice(model: Model, work: Work, blame: Floats) -> int:
    best, most = -1, 0.0
    for place in range(len(model.decisions)):
        variable = model.decisions[place]
        if best >= 0 and model.later[place] and not model.later[place - 1]:
            break
        width = work.upper[variable] - work.lower[variable]
        if width > 0 and (best < 0 or blame[variable] > most * width):
            best, most = variable, blame[variable] / width
    work.counts[3] += len(model.decisions) // 4
    return best


@helper
def _propagate(model: Model, limits: Floats, work: Work, blame: Floats, room: int) -> bool:
    """Whether no constraint fails. It stops early if the trail is nearly full, which only weakens it."""
    holds, rows = (
        work.counts[2] == 0
        or work.lower[work.changed[work.counts[2] - 1]] <= work.upper[work.changed[work.counts[2] - 1]],
        len(limits),
    )
    while work.counts[0] != work.counts[1]:
        constraint = work.queue[work.counts[0]]
        work.counts[0] = work.counts[0] + 1 if work.counts[0] + 1 < len(work.queue) else 0
        work.is_queued[constraint] = False
        if not holds or work.counts[2] + len(work.lower) + 4 > room:
            continue
        if constraint < rows:
            holds = _by_row(model, work, constraint, limits[constraint])
            for at in range(model.starts[constraint], model.starts[constraint + (not holds)]):
                blame[model.columns[at]] += 1
        else:
            p, a, b = (
                model.products[constraint - rows, 0],
                model.products[constraint - rows, 1],
                model.products[constraint - rows, 2],
            )
            holds = _by_square(model, work, p, a) if a == b else _by_product(model, work, p, a, b)
            blame[a] += not holds
            blame[b] += not holds
    return holds


@helper
def _by_row(model: Model, work: Work, row: int, limit: float) -> bool:
    least, size, widest, unbounded = 0.0, abs(limit), 0.0, 0
    for at in range(model.starts[row], model.starts[row + 1]):
        value, low, high = model.values[at], work.lower[model.columns[at]], work.upper[model.columns[at]]
        term, widest = value * (low if value > 0 else high), max(widest, abs(value) * (high - low))
        if term == -np.inf:
            unbounded += 1
        else:
            least, size = least + term, size + abs(term)
    work.counts[3] += 4 + model.starts[row + 1] - model.starts[row]
    room = limit - least + model.rounding[row] * size
    if unbounded > 1 or (unbounded == 0 and (room < 0 or widest <= room)):
        return unbounded > 0 or room >= 0
    for at in range(model.starts[row], model.starts[row + 1]):
        value, variable = model.values[at], model.columns[at]
        corner = work.lower[variable] if value > 0 else work.upper[variable]
        if (abs(corner) == np.inf) == (unbounded == 1) and abs(value) * (
            work.upper[variable] - work.lower[variable]
        ) > room:
            end = room / value + (0.0 if unbounded else corner)
            if not _narrow(
                model, work, variable, -np.inf if value > 0 else end, end if value > 0 else np.inf
            ):
                return False
    return True


@helper
def _by_product(model: Model, work: Work, p: int, a: int, b: int) -> bool:
    """Both factors are bounded, and the first is at least 0."""
    lower, upper = work.lower, work.upper
    work.counts[3] += 12
    if not _narrow(
        model,
        work,
        p,
        min(lower[a] * lower[b], upper[a] * lower[b]),
        max(lower[a] * upper[b], upper[a] * upper[b]),
    ):
        return False
    for side in range(2):
        own, other = (a, b) if side == 0 else (b, a)
        low, high = -np.inf, np.inf
        if lower[other] > 0:
            low, high = (
                min(lower[p] / lower[other], lower[p] / upper[other]),
                max(upper[p] / lower[other], upper[p] / upper[other]),
            )
        elif lower[other] == 0 and upper[other] > 0 and lower[p] > 0:
            low = lower[p] / upper[other]
        if not _narrow(model, work, own, low, high):
            return False
    return True


@helper
def _by_square(model: Model, work: Work, p: int, a: int) -> bool:
    low, high = work.lower[a], work.upper[a]
    work.counts[3] += 12
    if not _narrow(model, work, p, max(low, -high, 0.0) ** 2, max(-low, high) ** 2):
        return False
    inner, outer = np.sqrt(max(work.lower[p], 0.0)) * (1 - _OUTWARDS), np.sqrt(work.upper[p])
    return _narrow(model, work, a, inner if low > -inner else -outer, -inner if high < inner else outer)


@helper
def _narrow(model: Model, work: Work, variable: int, low: float, high: float) -> bool:
    old_low, old_high = work.lower[variable], work.upper[variable]
    if low <= old_low and high >= old_high:
        return True
    low, high = (
        low * (1 - _OUTWARDS if low > 0 else 1 + _OUTWARDS),
        high * (1 + _OUTWARDS if high > 0 else 1 - _OUTWARDS),
    )
    if model.whole[variable]:
        low, high = np.ceil(low), np.floor(high)
    low, high = max(low, old_low), min(high, old_high)
    is_bounded_anew = (old_low == -np.inf and low > old_low) or (old_high == np.inf and high < old_high)
    if low <= high and (is_bounded_anew or high - low < (1 - _LEAST_MOVE) * (old_high - old_low)):
        _store(model, work, variable, low, high)
    return low <= high


@helper
def _store(model: Model, work: Work, variable: int, low: float, high: float) -> None:
    at = work.counts[2]
    work.changed[at], work.before[2 * at], work.before[2 * at + 1] = (
        variable,
        work.lower[variable],
        work.upper[variable],
    )
    work.lower[variable], work.upper[variable], work.counts[2] = low, high, at + 1
    for place in range(model.holder_starts[variable], model.holder_starts[variable + 1]):
        _enqueue(work, model.holders[place])


@helper
def _enqueue(work: Work, constraint: int) -> None:
    if not work.is_queued[constraint]:
        work.queue[work.counts[1]], work.is_queued[constraint] = constraint, True
        work.counts[1] = work.counts[1] + 1 if work.counts[1] + 1 < len(work.queue) else 0


@helper
def _undo(work: Work, mark: int) -> None:
    for at in range(work.counts[2] - 1, mark - 1, -1):
        work.lower[work.changed[at]], work.upper[work.changed[at]] = (
            work.before[2 * at],
            work.before[2 * at + 1],
        )
    work.counts[2] = mark

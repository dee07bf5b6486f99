"""Bounds from a count and a knapsack, each multiplied by every variable and by its complement.

Each such product of a row has a multiplier, and each pair of variables has two, which split its cost.
Any multipliers give a bound. Primal-dual steps (Chambolle and Pock) in single precision improve them, from
those of the parent, and the bound is then worked out in double precision, less all that rounding can add.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import Matrix, Singles, helper, kernel
from pyomo_mlpoly.methods.lagrangian.records import (  # noqa: F401  (helpers are compiled with their caller)
    BOUND,
    DEPTH,
    FOUND,
    FREE,
    NEVER,
    NODES,
    VISITS,
    SideRows,
    Stack,
    copy,
    open_literals,
    propagate,
)

Single = np.float32

MOST_VARIABLES = 1024
# A record's head, with floats from CONSTANT on. RECORD is the node's own best bound, and LOW and HIGH are
# the limits of the two rows, less what is fixed. Then come all values, the live variables, their costs,
# and in single precision the iterate.
LIVE, ROUNDS, CONSTANT, RECORD, SHIFT, BALANCE, LOW, HIGH, HEAD = 1, 2, 3, 4, 5, 6, 7, 9, 11
# The iterate: for each variable x and four multipliers of each row, and for each pair j < i Y, U, UT and V.
VECTORS, PAIR_FIELDS = 9, 4
# All that the steps touch lies at fixed distances in two arrays, so that their loop compiles to vector code.
# U, UT and V are the multipliers of y[i, j] <= x[i], y[i, j] <= x[j] and y[i, j] >= x[i] + x[j] - 1.
_FIELD, _VECTOR, _LANES = MOST_VARIABLES**2 + 208, MOST_VARIABLES + 48, 8
Y, U, UT, V, Q = (field * _FIELD for field in range(5))
X, MULTIPLIERS, A, NET, SUMS, SLOPE, MEAN = (vector * _VECTOR for vector in (0, 1, 9, 11, 13, 15, 16))
_ALL_VECTORS = 17 * _VECTOR
_HUGE = 1e30

# A round's steps outweigh its bound. Each goes this much further than a plain one; 2 would not converge.
_STEPS, _STRIDE = 50, 1.8
# The steps of the rows' and the pairs' multipliers. Those of x and y follow from them.
_ROW_PACE, _PAIR_PACE = 0.13, 0.5
# The balance of primal to dual steps drifts to where the primal side moves this share of the dual's.
FIRST_BALANCE, _PRIMAL_SHARE, _DRIFT, _LEAST_BALANCE, _MOST_BALANCE = 1.5, 1 / 3, 0.1, 1e-3, 10.0
# A node goes on while a round fixes this share, or this many more rounds at its gain would prune it.
_FIXED_SHARE, _PATIENCE = 0.05, 5
# A node has two rounds at least, and one more for every so many variables.
_VARIABLES_A_ROUND = 200
# The count is branched on once the pairs' errors explain less than this share of the gap.
_DOUBT_SHARE = 0.5
# The tabu search's moves for each variable, and the longest time for which one is barred.
_MOVES, _TENURE = 1, 12


class Knapsack(NamedTuple):
    """Costs in ``unit``s, whose sizes add up to ``size``. ``weight`` holds the count, and then the knapsack.

    Weights are multiples of ``grain`` and add up without rounding. No other sum is off by more than
    ``rounding`` times the sizes of its terms.
    """

    pair: Matrix
    weight: Matrix
    low: Floats
    high: Floats
    grain: float
    unit: float
    size: float
    rounding: float
    side: SideRows


class Room(NamedTuple):
    """A node's work space, in double precision. The matrices have a line for each of the two rows.

    ``limit`` and ``pace`` are of a row's lower and upper side. ``off`` and ``on`` are what setting each
    variable to 0 and to 1 adds to the bound.
    """

    weight: Matrix
    price: Matrix
    limit: Matrix
    pace: Matrix
    linear: Floats
    reduced: Floats
    off: Floats
    on: Floats


class Memory(NamedTuple):
    """The stack's words, as each of the types that a record holds."""

    words: Ints
    floats: Floats
    singles: Singles


class Record(NamedTuple):
    """The parts of one record. Its head is whole numbers up to ROUNDS, and floats from there on."""

    counts: Ints
    head: Floats
    values: Ints
    live: Ints
    linear: Floats
    iterate: Singles


@kernel
def _record(memory: Memory, start: int, n: int) -> Record:
    words, floats, first, m = memory.words, memory.floats, start + HEAD + n, memory.words[start + LIVE]
    return Record(
        words[start:],
        floats[start:],
        words[start + HEAD : first],
        words[first : first + m],
        floats[first + m :],
        memory.singles[2 * (first + 2 * m) :],
    )


@kernel
def dive(model: Knapsack, stack: Stack, cutoff: int, visits: int) -> None:
    words, starts, counts, n = stack.words, stack.starts, stack.counts, len(stack.point)
    memory, most = Memory(words, words.view(np.float64), words.view(np.float32)), words[LIVE]
    fields, vectors = np.empty(5 * _FIELD, np.float32), np.empty(_ALL_VECTORS, np.float32)
    of_rows, own = np.empty((8, most + 2)), np.empty((4, most))
    room = Room(of_rows[:2], of_rows[2:4], of_rows[4:6], of_rows[6:], own[0], own[1], own[2], own[3])
    pair, kept = np.empty(most**2), np.empty(most, np.int64)
    while counts[DEPTH] and counts[VISITS] < visits and not counts[FOUND]:
        depth = counts[DEPTH]
        start, end = starts[depth - 1], starts[depth]
        if depth + 2 > len(starts) or 2 * end - start > len(words):
            return
        node, head, values, live, linear, packed = _record(memory, start, n)
        if node[BOUND] >= cutoff or not propagate(model.side, values, counts):
            counts[DEPTH] -= 1
            continue
        old = len(live)
        m = node[LIVE] = _settle(model, head, values, live, linear, room, kept)
        shrunk, live = _record(memory, start, n), live[:m]
        _load(model.pair, packed, old, live, kept, fields, vectors, pair)
        if not _load_rows(model.weight, model.grain, head, live, vectors, room):
            counts[DEPTH] -= 1
            continue
        if m == 0:
            copy(values, stack.point, n)
            counts[FOUND] = (head[CONSTANT] - model.rounding * model.size) * model.unit < cutoff
            counts[DEPTH] -= 1
            continue
        x_pace, y_pace = _iterate(m, fields, vectors, room, head[BALANCE])
        ratio = _movement(
            packed, old, m, kept, fields, vectors, room, x_pace, y_pace, _PAIR_PACE / head[BALANCE]
        )
        head[BALANCE] *= min(max((ratio / _PRIMAL_SHARE) ** _DRIFT, 0.5), 2.0)
        head[BALANCE] = min(max(head[BALANCE], _LEAST_BALANCE), _MOST_BALANCE)
        counts[VISITS] += 3000 + 9 * m * m + _STEPS * (m * (m // 3 + 22) + 100)
        gain, size = _bound(m, fields, vectors, pair, room)
        bound = head[CONSTANT] + gain - model.rounding * (model.size + 4 * size)
        if not size < _HUGE:
            bound = -_HUGE
        node[BOUND] = max(node[BOUND], np.int64(np.floor(min(max(bound * model.unit, -NEVER), NEVER))))
        gap = (cutoff / model.unit - bound) * (1 + model.rounding)
        fixed = _fix(values, live, fields, pair, room, gap) if size < _HUGE else 0
        if node[BOUND] >= cutoff or fixed < 0:
            counts[DEPTH] -= 1
            continue
        end = starts[depth] = (
            start + HEAD + n + 2 * m + _store(m, fields, vectors, room, shrunk.linear, shrunk.iterate)
        )
        node[ROUNDS] += 1
        gain, head[RECORD] = bound - head[RECORD], max(head[RECORD], bound)
        stalled = (
            fixed < _FIXED_SHARE * m
            and node[ROUNDS] > 1 + m // _VARIABLES_A_ROUND
            and not gain * _PATIENCE >= gap
        )
        if stalled or node[ROUNDS] % 4 == 0:
            counts[VISITS] += 6 * _MOVES * m * m
            if _tabu_search(model, head[CONSTANT], values, live, vectors, room, kept, stack.point, cutoff):
                counts[FOUND] = propagate(model.side, stack.point, counts)
        if stalled:
            node[ROUNDS], head[RECORD] = 0, -_HUGE
            copy(node, words[end:], end - start)
            pick, count, doubt = _choose(
                model.pair, values, live, fields, vectors, pair, room, NEVER / model.unit
            )
            if head[LOW] < head[HIGH] and doubt < _DOUBT_SHARE * gap:
                split = min(np.floor(count), head[HIGH] - 1) if count > head[LOW] else head[LOW]
                below, above = (end, start) if count < split + 0.5 else (start, end)
                memory.floats[below + HIGH], memory.floats[above + LOW] = split, split + 1
            else:
                nearer = vectors[MEAN + pick] > 0.5
                words[end + HEAD + live[pick]], values[live[pick]] = nearer, not nearer
            starts[depth + 1] = 2 * end - start
            counts[DEPTH] += 1
            counts[NODES] += 2


@helper
def _padded(m: int) -> int:
    return (m + _LANES - 1) // _LANES * _LANES


@helper
def _settle(
    model: Knapsack, head: Floats, values: Ints, live: Ints, linear: Floats, room: Room, kept: Ints
) -> int:
    """Take the variables that are fixed by now out of the costs and limits. Returns how many are left."""
    m = 0
    for i in range(len(live)):
        if values[live[i]] == FREE:
            kept[m] = i
            m += 1
        elif values[live[i]] == 1:
            head[CONSTANT] += linear[i]
            for j in range(len(live)):
                linear[j] += model.pair[live[i], live[j]]
            for r in range(2):
                head[LOW + r] -= model.weight[r, live[i]]
                head[HIGH + r] -= model.weight[r, live[i]]
    for i in range(m):
        live[i], room.linear[i] = live[kept[i]], linear[kept[i]]
    return m


@helper
def _load(
    costs: Matrix,
    state: Singles,
    old: int,
    live: Ints,
    kept: Ints,
    fields: Singles,
    vectors: Singles,
    pair: Floats,
) -> None:
    """Unpack the iterate of the variables that are kept. Rows are filled up with pairs that cannot move."""
    m = len(live)
    for i in range(m):
        for k in range(VECTORS):
            vectors[k * _VECTOR + i] = state[VECTORS * kept[i] + k]
        here, saved = (
            fields[i * _padded(m) :],
            state[VECTORS * old + PAIR_FIELDS * kept[i] * (kept[i] - 1) // 2 :],
        )
        own, exact = costs[live[i]], pair[i * m :]
        for j in range(_padded(i)):
            if j < i:
                for k in range(PAIR_FIELDS):
                    here[k * _FIELD + j] = saved[np.uint64(PAIR_FIELDS * kept[j] + k)]
                here[Q + j] = exact[j] = own[np.uint64(live[j])]
            else:
                here[Y + j], here[U + j], here[UT + j], here[V + j], here[Q + j] = 0, 0, 0, 0, np.inf


@helper
def _load_rows(weight: Matrix, grain: float, head: Floats, live: Ints, vectors: Singles, room: Room) -> bool:
    """False if a row cannot hold. Under a fixed count the knapsack is made orthogonal to it, for speed."""
    m, overlap, length = len(live), 0.0, 0.0
    for r in range(2):
        least, most = 0.0, 0.0
        for i in range(m):
            room.weight[r, i] = a = weight[r, live[i]]
            least, most = least + min(a, 0.0), most + max(a, 0.0)
            overlap, length = overlap + r * a * room.weight[0, i], length + (1 - r) * a * a
        room.pace[r, 0], room.pace[r, 1] = head[LOW + r] > least, head[HIGH + r] < most
        room.limit[r, 0] = head[LOW + r] = max(head[LOW + r], least)
        room.limit[r, 1] = head[HIGH + r] = min(head[HIGH + r], most)
        if head[LOW + r] > head[HIGH + r]:
            return False
    shift = np.floor(overlap / length / grain) * grain if head[LOW] == head[HIGH] and length > 0 else 0.0
    if shift:
        room.pace[0, 0] = room.pace[0, 1] = 1
    room.limit[1, 0] -= shift * head[LOW]
    room.limit[1, 1] -= shift * head[LOW]
    for i in range(_padded(m)):
        if i >= m:
            for k in range(_ALL_VECTORS // _VECTOR):
                vectors[k * _VECTOR + i] = 0
            continue
        room.weight[1, i] -= shift * room.weight[0, i]
        vectors[A + i], vectors[A + _VECTOR + i] = room.weight[0, i], room.weight[1, i]
        for side in range(2 if shift != head[SHIFT] else 0):
            own = vectors[MULTIPLIERS + 2 * side * _VECTOR + i :]
            net = own[0] - own[_VECTOR] + (shift - head[SHIFT]) * (own[4 * _VECTOR] - own[5 * _VECTOR])
            own[0], own[_VECTOR] = max(net, 0.0), max(-net, 0.0)
        for k in range(VECTORS - 1):
            vectors[MULTIPLIERS + k * _VECTOR + i] *= room.pace[k // 4, 1 - k % 2]
    head[SHIFT] = shift
    return True


@helper
def _store(m: int, fields: Singles, vectors: Singles, room: Room, linear: Floats, state: Singles) -> int:
    """Pack the costs and the iterate into the record. Returns the words that the iterate takes."""
    for i in range(m):
        linear[i] = room.linear[i]
        for k in range(VECTORS):
            state[VECTORS * i + k] = vectors[k * _VECTOR + i]
        here, saved = fields[i * _padded(m) :], state[VECTORS * m + PAIR_FIELDS * i * (i - 1) // 2 :]
        for j in range(i):
            for k in range(PAIR_FIELDS):
                saved[PAIR_FIELDS * j + k] = here[k * _FIELD + j]
    return (VECTORS * m + PAIR_FIELDS * m * (m - 1) // 2 + 1) // 2


@helper
def _iterate(m: int, fields: Singles, vectors: Singles, room: Room, balance: float) -> tuple[float, float]:
    """A round of steps. Returns the paces of x and y, which keep the scaled matrix's norm below 1."""
    x_load, y_load = 3 * m * _PAIR_PACE, 3 * _PAIR_PACE
    for r in range(2):
        squares = 0.0
        for i in range(m):
            squares += room.weight[r, i] ** 2
        for side in range(2):
            pace = room.pace[r, side] * _ROW_PACE / squares if squares > 0 else 0.0
            limit = abs(room.limit[r, side])
            x_load += pace * (limit**2 + (limit + np.sqrt(m * squares)) ** 2)
            room.pace[r, side], y_load = pace / balance, y_load + 4 * pace * squares
    x_pace, y_pace = balance / (2 * x_load), balance / (2 * y_load)
    # The first pass moves nothing. It adds up the pairs in the rows.
    for step in range(_STEPS + 1):
        stride = Single(_STRIDE if step else 0)
        for i in range(m):
            vectors[SLOPE + i] = room.linear[i]
            if not step:
                vectors[MEAN + i] = vectors[SUMS + i] = vectors[SUMS + _VECTOR + i] = 0
        for r in range(2):
            _step_row(vectors, r, m, room, stride)
        _step_pairs(fields, vectors, m, Single(y_pace), Single(_PAIR_PACE / balance), stride)
        primal, share = Single(x_pace), Single(1 / _STEPS if step else 0)
        for i in range(m):
            x = _positive(vectors[X + i] - primal * vectors[SLOPE + i])
            x = x if x < Single(1) else Single(1)
            vectors[X + i] += stride * (x - vectors[X + i])
            vectors[MEAN + i] += share * x
    return x_pace, y_pace


@helper
def _movement(
    state: Singles,
    old: int,
    m: int,
    kept: Ints,
    fields: Singles,
    vectors: Singles,
    room: Room,
    x_pace: float,
    y_pace: float,
    dual_pace: float,
) -> float:
    """How far the primal side has come from the packed iterate, over the dual, each by its pace."""
    primal = dual = 1e-30
    for i in range(m):
        primal += (vectors[X + i] - state[VECTORS * kept[i]]) ** 2 / x_pace
        for k in range(VECTORS - 1):
            pace = room.pace[k // 4, 1 - k % 2]
            if pace > 0:
                dual += (
                    vectors[MULTIPLIERS + k * _VECTOR + i] - state[VECTORS * kept[i] + k + 1]
                ) ** 2 / pace
        here, saved = (
            fields[i * _padded(m) :],
            state[VECTORS * old + PAIR_FIELDS * kept[i] * (kept[i] - 1) // 2 :],
        )
        for j in range(i):
            at = PAIR_FIELDS * kept[j]
            primal += (here[Y + j] - saved[at]) ** 2 / y_pace
            dual += (
                (here[U + j] - saved[at + 1]) ** 2
                + (here[UT + j] - saved[at + 2]) ** 2
                + (here[V + j] - saved[at + 3]) ** 2
            ) / dual_pace
    return primal / dual


@helper
def _positive(value: Single) -> Single:
    return value if value > Single(0) else Single(0)


@helper
def _step_row(vectors: Singles, r: int, m: int, room: Room, stride: Single) -> None:
    """Move the multipliers of the row's two sides, times each variable and times each complement."""
    row, own = vectors[r * _VECTOR :], vectors[MULTIPLIERS + 4 * r * _VECTOR :]
    low, high = Single(room.limit[r, 0]), Single(room.limit[r, 1])
    lift, press = Single(room.pace[r, 0]), Single(room.pace[r, 1])
    activity = shared = Single(0)
    for i in range(m):
        activity += row[A + i] * vectors[X + i]
    for i in range(m):
        x = vectors[X + i]
        on = row[SUMS + i] + row[A + i] * x
        off, rest = activity - on, Single(1) - x
        own[i], p = _moved(own[i], press * (on - high * x), stride)
        own[_VECTOR + i], q = _moved(own[_VECTOR + i], lift * (low * x - on), stride)
        own[2 * _VECTOR + i], s = _moved(own[2 * _VECTOR + i], press * (off - high * rest), stride)
        own[3 * _VECTOR + i], t = _moved(own[3 * _VECTOR + i], lift * (low * rest - off), stride)
        row[NET + i], row[SUMS + i] = p - s - q + t, 0
        vectors[SLOPE + i] += (p - s - q + t) * row[A + i] - high * (p - s) + low * (q - t)
        shared += s - t
    for i in range(m):
        vectors[SLOPE + i] += shared * row[A + i]


@helper
def _moved(value: Single, push: Single, stride: Single) -> tuple[Single, Single]:
    """The next value of something that is kept from falling below 0, and the value two steps ahead."""
    step = push if push > -value else -value
    return value + stride * step, value + step + step


@helper
def _step_pairs(
    fields: Singles, vectors: Singles, m: int, primal: Single, dual: Single, stride: Single
) -> None:
    for i in range(m):
        here, x = fields[i * _padded(m) :], vectors[X + i]
        a0, a1, net0, net1 = (
            vectors[A + i],
            vectors[A + _VECTOR + i],
            vectors[NET + i],
            vectors[NET + _VECTOR + i],
        )
        slope = sum0 = sum1 = Single(0)
        for j in range(_padded(i)):
            y, other, cost = here[Y + j], vectors[X + j], here[Q + j]
            pace = dual if cost < Single(np.inf) else Single(0)
            here[U + j], u = _moved(here[U + j], pace * (y - x), stride)
            here[UT + j], ut = _moved(here[UT + j], pace * (y - other), stride)
            here[V + j], v = _moved(here[V + j], pace * (x - Single(1) + other - y), stride)
            b0, b1 = vectors[A + j], vectors[A + _VECTOR + j]
            cost += net0 * b0 + net1 * b1 + vectors[NET + j] * a0 + vectors[NET + _VECTOR + j] * a1
            here[Y + j] = y = _moved(y, primal * (v - u - ut - cost), stride)[0]
            slope, sum0, sum1 = slope + (v - u), sum0 + b0 * y, sum1 + b1 * y
            vectors[SLOPE + j] += v - ut
            vectors[SUMS + j] += a0 * y
            vectors[SUMS + _VECTOR + j] += a1 * y
        vectors[SLOPE + i] += slope
        vectors[SUMS + i] += sum0
        vectors[SUMS + _VECTOR + i] += sum1


@helper
def _least(a: float, b: float) -> float:
    return a if a < b else b


@helper
def _split(here: Singles, j: int, cost: float) -> tuple[float, float, float, float]:
    """What a pair hands to each variable, what is left if both are 1, and the least that is ever left."""
    mine, theirs = np.float64(here[V + j]) - here[U + j], np.float64(here[V + j]) - here[UT + j]
    both = cost - mine - theirs
    return mine, theirs, both, _least(_least(0.0, -mine), _least(-theirs, both))


@helper
def _bound(m: int, fields: Singles, vectors: Singles, pair: Floats, room: Room) -> tuple[float, float]:
    """The multipliers' bound on the live variables' cost, and the sizes that they add to its terms."""
    bound, size, reduced = 0.0, 0.0, room.reduced
    for i in range(m):
        reduced[i] = room.linear[i]
    for r in range(2):
        a, low, high = room.weight[r], room.limit[r, 0], room.limit[r, 1]
        shared, total, reach = 0.0, 0.0, abs(low) + abs(high)
        for i in range(m):
            own = vectors[MULTIPLIERS + 4 * r * _VECTOR + i :]
            p, q = np.float64(_positive(own[0])), np.float64(_positive(own[_VECTOR]))
            s, t = np.float64(_positive(own[2 * _VECTOR])), np.float64(_positive(own[3 * _VECTOR]))
            room.price[r, i] = p - s - q + t
            reduced[i] += (p - s - q + t) * a[i] - high * (p - s) + low * (q - t)
            bound, shared = bound - high * s + low * t, shared + s - t
            total, reach = total + p + q + s + t, reach + abs(a[i])
        size += total * reach
        for i in range(m):
            reduced[i] += shared * a[i]
    a0, a1, net0, net1 = room.weight[0], room.weight[1], room.price[0], room.price[1]
    for i in range(m):
        here, costs, handed = fields[i * _padded(m) :], pair[i * m :], 0.0
        for j in range(i):
            costs[j] += net0[i] * a0[j] + net0[j] * a0[i] + net1[i] * a1[j] + net1[j] * a1[i]
            mine, theirs, _, floor = _split(here, j, costs[j])
            reduced[j] += theirs
            bound, handed, size = bound + floor, handed + mine, size + abs(mine) + abs(theirs)
        reduced[i] += handed
    for i in range(m):
        bound += _least(reduced[i], 0.0)
    return bound, size


@helper
def _fix(values: Ints, live: Ints, fields: Singles, pair: Floats, room: Room, gap: float) -> int:
    """Try each value of each variable against every other's best reply. Returns how many are fixed, or -1."""
    m, fixed, reduced, off, on = len(live), 0, room.reduced, room.off, room.on
    for i in range(m):
        here, costs, own = fields[i * _padded(m) :], pair[i * m :], reduced[i]
        own_floor = _least(own, 0.0)
        if_off, if_on = -own_floor, own - own_floor
        for j in range(i):
            mine, theirs, both, floor = _split(here, j, costs[j])
            other, other_floor = reduced[j], _least(reduced[j], 0.0)
            if_off += _least(0.0, other - theirs) - floor - other_floor
            if_on += _least(-mine, other + both) - floor - other_floor
            off[j] += _least(0.0, own - mine) - floor - own_floor
            on[j] += _least(-theirs, own + both) - floor - own_floor
        off[i], on[i] = if_off, if_on
    for i in range(m):
        if off[i] >= gap and on[i] >= gap:
            return -1
        if off[i] >= gap or on[i] >= gap:
            values[live[i]] = on[i] < gap
            fixed += 1
    return fixed


@helper
def _tabu_search(
    model: Knapsack,
    value: float,
    values: Ints,
    live: Ints,
    vectors: Singles,
    room: Room,
    free_at: Ints,
    point: Ints,
    cutoff: int,
) -> bool:
    """From the rounded iterate, cross the rows' limits to and fro, by the flips of least cost per weight.

    Before each move it looks at all the points that one flip would reach. True if one is below the cutoff.
    """
    m, slope, way, rate, weight = len(live), room.reduced, room.off, room.on, room.price
    record, count, load, found = cutoff / model.unit, 0.0, 0.0, False
    for v in range(len(point)):
        point[v] = values[v] == 1
    for i in range(m):
        point[live[i]], slope[i], way[i], free_at[i] = 0, room.linear[i], 1.0, 0
        weight[0, i], weight[1, i] = model.weight[0, live[i]], model.weight[1, live[i]]
        rate[i] = 1 / (abs(weight[1, i]) + model.grain)
    for v in range(len(point)):
        count, load = count + point[v] * model.weight[0, v], load + point[v] * model.weight[1, v]
    low, high, luck = model.low, model.high, m
    for move in range(-m, _MOVES * m):
        pick, least = move + m if move < 0 and vectors[MEAN + move + m] > 0.5 else -1, np.inf
        r = 1 if low[0] <= count <= high[0] else 0
        push = int((load if r else count) < low[r]) - int((load if r else count) > high[r])
        for i in range(m if move >= 0 else 0):
            step = way[i] * slope[i]
            if (
                value + step < record
                and low[1] <= load + way[i] * weight[1, i] <= high[1]
                and low[0] <= count + way[i] * weight[0, i] <= high[0]
            ):
                record, found = value + step, True
                for j in range(m):
                    point[live[j]] = (way[j] < 0) != (j == i)
            allowed = (free_at[i] <= move) & ((push == 0) | (push * way[i] * weight[r, i] > 0))
            merit = step * rate[i] if allowed else np.inf
            if merit < least:
                pick, least = i, merit
        if pick >= 0:
            sign, costs = way[pick], model.pair[live[pick]]
            value, way[pick] = value + sign * slope[pick], -sign
            count, load = count + sign * weight[0, pick], load + sign * weight[1, pick]
            for j in range(m):
                slope[j] += sign * costs[np.uint64(live[j])]
            luck = luck * 48271 % 2147483647
            free_at[pick] = move + 2 + luck % _TENURE
    return found


@helper
def _choose(
    costs: Matrix,
    values: Ints,
    live: Ints,
    fields: Singles,
    vectors: Singles,
    pair: Floats,
    room: Room,
    never: float,
) -> tuple[int, float, float]:
    """The free variable whose pairs are least like products, the count, and what all pairs gain by that."""
    m, mean, merit = len(live), vectors[MEAN:], room.off
    pick, count, doubt = -1, 0.0, 0.0
    for i in range(m):
        merit[i], count = 0.0, count + room.weight[0, i] * mean[i]
        for j in range(i):
            error = mean[i] * mean[j] - fields[Y + i * _padded(m) + j]
            if costs[live[i], live[j]] < never:
                doubt += error * costs[live[i], live[j]]
                merit[i] += abs(error * pair[i * m + j])
                merit[j] += abs(error * pair[i * m + j])
    for i in range(m):
        merit[i] += mean[i] * (1 - mean[i])
        if values[live[i]] == FREE and (pick < 0 or merit[i] > merit[pick]):
            pick = i
    return pick, count, doubt

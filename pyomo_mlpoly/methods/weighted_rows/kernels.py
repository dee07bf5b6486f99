"""A walk that lowers the weighted violation of the rows. The objective is row 0, which must beat the record.

A move that breaks rows may go on as a chain, in which each further move mends a row that an earlier one
broke. A chain counts as a whole, so it can keep a choice of one, an assignment or a flow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.kernels.marks import Indices, helper, kernel

# The places in ``State.counts`` and in ``State.totals``.
SEED, VISITS, STEP, VIOLATED, BROKEN, CHANGED, QUEUED, CHAIN, FAILURES = range(9)
RECORD, BUMP = 0, 1

LONGEST_CHAIN = 24
_SLACK = 1e-9  # rows are scaled to a mean entry of 1, and each point is checked afterwards
_LONGEST_TABU = 5
_MENDERS, _LONGEST_SCAN = 24, 200  # a chain tries this many moves for a row, among this many of its slots
_FLAT_ODDS = 8  # a product of zeros has no slope, so one in this many flat slots may start a chain
_HEAVIEST = 1e6  # beyond this bump, all weights are scaled back


class Network(NamedTuple):
    """Rows that are linear in each node. A *slot* is a node in a row, and each node's slots are consecutive.

    A unit more of node v adds ``pair_weight`` to the slope of each of its ``pair_slot``. Longer terms are
    lists of literals, where ``2 v`` is node v and ``2 v + 1`` is one less node v.

    A node with a ``source`` is no variable of the walk. It is the activity of that row, which ``defines`` it.
    Neither is a ``bit``, which follows the integer that is its ``owner``. Each integer's bits come by falling
    ``worth``, and add up to the integer less its ``origin``. No node follows one that ``is_plain``.
    ``loose`` are the plain variables in the objective that are not binary.
    """

    slot_starts: Ints
    slot_row: Indices
    slot_node: Indices
    row_starts: Ints
    row_slot: Indices
    pair_starts: Ints
    pair_slot: Indices
    pair_weight: Floats
    own_starts: Ints
    own_entry: Indices
    starts: Ints
    term: Indices
    literal: Indices
    slot: Indices
    weight: Floats
    lower: Floats
    low: Floats
    high: Floats
    integer: Bools
    is_plain: Bools
    source: Ints
    defines: Ints
    bit_starts: Ints
    bit: Ints
    owner: Ints
    worth: Floats
    origin: Floats
    loose: Ints


class State(NamedTuple):
    """A point, with the ``slope`` of each slot's row in its node, and the ``weight`` of each row.

    ``violated`` lists rows and ``place`` is its inverse. ``changed`` lists the nodes that may differ from
    the ``record``. The present chain has moved the nodes ``moved`` from the values ``before``, and has harmed
    the rows ``broken``. ``queue`` holds the nodes that have yet to take their ``wanted`` values.
    """

    values: Floats
    slope: Floats
    activity: Floats
    upper: Floats
    excess: Floats
    weight: Floats
    violated: Ints
    place: Ints
    record: Floats
    changed: Ints
    is_changed: Bools
    tabu: Ints
    chain_of: Ints
    moved: Ints
    before: Floats
    broken: Ints
    queue: Ints
    is_queued: Bools
    wanted: Floats
    totals: Floats
    counts: Ints


class Manner(NamedTuple):
    """A step looks at ``samples`` moves, and then at ``chains`` of up to ``length`` moves.

    If none pays, the violated rows gain weight, and each such gain is ``growth`` times the one before. A
    record must be beaten by ``step``, and by ``share`` of its size.
    """

    samples: int
    chains: int
    length: int
    growth: float
    step: float
    share: float


@kernel
def settle(net: Network, state: State, values: Floats) -> None:
    """Go to these values from the point 0, at which the caller has given the slopes and the activities."""
    state.counts[VIOLATED] = 0
    for row in range(len(state.activity)):
        state.place[row], state.excess[row] = -1, 0.0
        _judge(net, state, row)
    for v in range(len(values)):
        _shift(net, state, v, values[v], False)


@kernel
def walk(net: Network, state: State, manner: Manner, until: int) -> None:
    """Take steps until the visits reach ``until``."""
    counts = state.counts
    while counts[VISITS] < until:
        counts[VISITS] += 20
        if counts[VIOLATED] == 0:
            _keep_record(net, state, manner)
            continue
        if _chain(net, state, manner, 2 if counts[FAILURES] else manner.samples):
            counts[FAILURES] = 0
        elif counts[FAILURES] < manner.chains:
            counts[FAILURES] += 1
            continue
        else:
            counts[FAILURES] = 0
            _reweigh(state, manner)
        counts[STEP] += 1


@helper
def _draw(counts: Ints, choices: int) -> int:
    counts[SEED] = seed = (counts[SEED] * 1103515245 + 12345) & 0x7FFFFFFFFFFF
    return (seed >> 16) * choices >> 31


@helper
def _excess(net: Network, state: State, row: int, activity: float) -> float:
    excess = max(net.lower[row] - activity, activity - state.upper[row])
    return excess if excess > _SLACK + 1e-14 * abs(activity) else 0.0


@helper
def _judge(net: Network, state: State, row: int) -> float:
    """Bring a row's violation up to date, and return by how much it has grown."""
    counts, before = state.counts, state.excess[row]
    state.excess[row] = after = _excess(net, state, row, state.activity[row])
    if after > 0 and before == 0:
        state.violated[counts[VIOLATED]], state.place[row] = row, counts[VIOLATED]
        counts[VIOLATED] += 1
    elif before > 0 and after == 0:
        counts[VIOLATED] -= 1
        last = state.violated[counts[VIOLATED]]
        state.violated[state.place[row]], state.place[last] = last, state.place[row]
    return after - before


@helper
def _want(state: State, v: int, value: float) -> None:
    state.wanted[v] = value
    if not state.is_queued[v] and value != state.values[v]:
        state.is_queued[v] = True
        state.queue[state.counts[QUEUED] % len(state.queue)] = v
        state.counts[QUEUED] += 1


@helper
def _shift(net: Network, state: State, v: int, value: float, is_followed: bool) -> float:
    """Change one node, and return the weighted violation that this adds."""
    values, slope, counts = state.values, state.slope, state.counts
    change, pain = value - values[v], 0.0
    if change == 0:
        return 0.0
    values[v] = value
    if not state.is_changed[v]:
        state.is_changed[v], state.changed[counts[CHANGED]] = True, v
        counts[CHANGED] += 1
    for slot in range(net.slot_starts[v], net.slot_starts[v + 1]):
        if slope[slot] != 0:
            row = net.slot_row[slot]
            state.activity[row] += change * slope[slot]
            more = _judge(net, state, row)
            pain += state.weight[row] * more
            if more > 0 and row > 0 and counts[BROKEN] < len(state.broken):
                state.broken[counts[BROKEN]] = row
                counts[BROKEN] += 1
            if is_followed and net.defines[row] >= 0:
                _want(state, net.defines[row], state.activity[row])
            counts[VISITS] += 4
    for pair in range(net.pair_starts[v], net.pair_starts[v + 1]):
        slope[net.pair_slot[pair]] += change * net.pair_weight[pair]
    for own in range(net.own_starts[v], net.own_starts[v + 1]):
        entry = net.own_entry[own]
        term, zeros = net.term[entry], 0
        gain = net.weight[term] * change * (1 - 2 * (net.literal[entry] & 1))
        for other in range(net.starts[term], net.starts[term + 1]):
            factor = _factor(net, values, other)
            if other != entry:
                zeros, gain = (zeros + 1, gain) if factor == 0 else (zeros, gain * factor)
        for other in range(net.starts[term], net.starts[term + 1] if zeros <= 1 else 0):
            factor = _factor(net, values, other)
            if other != entry and (zeros == 0 or factor == 0):
                slope[net.slot[other]] += (
                    gain / (1.0 if zeros else factor) * (1 - 2 * (net.literal[other] & 1))
                )
        counts[VISITS] += 3 * (net.starts[term + 1] - net.starts[term])
    counts[VISITS] += 12 + net.slot_starts[v + 1] - net.slot_starts[v]
    counts[VISITS] += (net.pair_starts[v + 1] - net.pair_starts[v]) >> 1
    return pain


@helper
def _factor(net: Network, values: Floats, entry: int) -> float:
    value = values[net.literal[entry] >> 1]
    return 1 - value if net.literal[entry] & 1 else value


@helper
def _move(net: Network, state: State, v: int, value: float) -> float:
    """Change a variable with all that follows from it, and return the weighted violation that this adds."""
    state.counts[QUEUED], done, pain, rest = 0, 0, 0.0, value - net.origin[v]
    for place in range(net.bit_starts[v], net.bit_starts[v + 1]):
        bit = net.bit[place]
        is_on = rest >= net.worth[bit]
        rest -= net.worth[bit] * is_on
        _want(state, bit, 1.0 * is_on)
    _want(state, v, value)
    while done < state.counts[QUEUED]:
        u = state.queue[done % len(state.queue)]
        state.is_queued[u], done = False, done + 1
        pain += _shift(net, state, u, state.wanted[u], True)
    return pain


@helper
def _pain(net: Network, state: State, v: int, value: float) -> float:
    """The weighted violation that a move would add. For a plain variable the slopes tell it."""
    before, pain = state.values[v], 0.0
    if not net.is_plain[v]:
        broken = state.counts[BROKEN]
        for back in range(2):
            more = _move(net, state, v, before if back else value)
            pain = pain if back else more
        state.counts[BROKEN] = broken
        return pain
    for slot in range(net.slot_starts[v], net.slot_starts[v + 1]):
        row = net.slot_row[slot]
        after = _excess(net, state, row, state.activity[row] + (value - before) * state.slope[slot])
        pain += state.weight[row] * (after - state.excess[row])
    state.counts[VISITS] += 6 + 2 * (net.slot_starts[v + 1] - net.slot_starts[v])
    return pain


@helper
def _proposal(net: Network, state: State, row: int, slot: int, is_first: bool) -> tuple[int, float]:
    """A variable behind this slot, and a value that may relieve the row. The variable is -1 for none."""
    counts, activity = state.counts, state.activity[row]
    need = (net.lower[row] if activity < net.lower[row] else state.upper[row]) - activity
    counts[VISITS] += 6
    while True:
        v = net.slot_node[slot]
        if abs(state.slope[slot]) > 1e-12:
            need /= state.slope[slot]
        elif is_first and _draw(counts, _FLAT_ODDS) == 0:
            need = 1.0 - 2 * _draw(counts, 2)
        else:
            return -1, 0.0
        if net.source[v] < 0:
            break
        first, end = net.row_starts[net.source[v]], net.row_starts[net.source[v] + 1]
        if first == end:
            return -1, 0.0
        slot = net.row_slot[first + _draw(counts, end - first)]
    if net.owner[v] >= 0:
        # The slope of one bit says little about its integer, so short and long steps go either way.
        need, v = (1 - 2 * state.values[v]) * net.worth[v], net.owner[v]
        need = need if _draw(counts, 3) == 0 else 1.0 - 2 * _draw(counts, 2)
    elif net.integer[v]:
        whole = math.ceil(min(abs(need), 1e9) - _SLACK) if _draw(counts, 2) else 1
        need = math.copysign(max(whole, 1), need)
    value = min(max(state.values[v] + need, net.low[v]), net.high[v])
    return (v if value != state.values[v] else -1), value


@helper
def _best_move(net: Network, state: State, row: int, samples: int) -> tuple[int, float, float]:
    """The best of some moves for this row, or for any violated rows if it is -1, with its pain."""
    counts, best, best_value, least = state.counts, -1, 0.0, math.inf
    length = net.row_starts[row + 1] - net.row_starts[row] if row >= 0 else 3 * samples
    place = _draw(counts, length)
    for _ in range(min(length, _LONGEST_SCAN)):
        at, place = row, place + 1 if place + 1 < length else 0
        if row < 0:
            at = state.violated[_draw(counts, counts[VIOLATED])]
            if net.row_starts[at] == net.row_starts[at + 1]:
                continue
        offset = place if row >= 0 else _draw(counts, net.row_starts[at + 1] - net.row_starts[at])
        v, value = _proposal(net, state, at, net.row_slot[net.row_starts[at] + offset], row < 0)
        if v < 0 or state.chain_of[v] == counts[CHAIN] or (row < 0 and state.tabu[v] > counts[STEP]):
            continue
        pain = _pain(net, state, v, value)
        if pain < least:
            best, best_value, least = v, value, pain
        samples -= 1
        if samples == 0:
            break
    return best, best_value, least


@helper
def _chain(net: Network, state: State, manner: Manner, samples: int) -> bool:
    """Make moves until they pay together, or else take them back. Says whether they stand."""
    counts, length, total, row = state.counts, 0, 0.0, -1
    counts[CHAIN], counts[BROKEN] = counts[CHAIN] + 1, 0
    least, stands, is_over = _SLACK * state.totals[BUMP], False, False
    while not stands:
        if not is_over:
            v, value, pain = _best_move(net, state, row, _MENDERS if length else samples)
            is_over = v < 0 or (length + 1 == manner.length and total + pain > least)
        if is_over:
            if length == 0:
                return False
            length -= 1
            v, value = state.moved[length], state.before[length]
        else:
            state.moved[length], state.before[length], state.chain_of[v] = v, state.values[v], counts[CHAIN]
            length += 1
        total += _move(net, state, v, value)
        if not is_over:
            row = _broken_row(net, state)
            # A chain that has mended all that it broke may also cross a plateau.
            stands = total < -least or (row < 0 and total <= least and _draw(counts, 2) == 0)
            is_over = row < 0 or length == manner.length
    for place in range(length):
        state.tabu[state.moved[place]] = counts[STEP] + 2 + _draw(counts, _LONGEST_TABU)
    return True


@helper
def _broken_row(net: Network, state: State) -> int:
    """The row that the chain has harmed whose weighted violation is greatest, or -1 if all are mended."""
    kept, worst, most = 0, -1, 0.0
    state.counts[VISITS] += 2 * state.counts[BROKEN]
    for place in range(state.counts[BROKEN]):
        row = state.broken[place]
        if state.excess[row] > 0:
            state.broken[kept], kept = row, kept + 1
            if state.weight[row] * state.excess[row] >= most:
                worst, most = row, state.weight[row] * state.excess[row]
    state.counts[BROKEN] = kept
    return worst


@helper
def _reweigh(state: State, manner: Manner) -> None:
    """The violated rows gain weight, and the objective only if it is the last of them."""
    counts, totals = state.counts, state.totals
    for place in range(counts[VIOLATED]):
        if state.violated[place] > 0 or counts[VIOLATED] == 1:
            state.weight[state.violated[place]] += totals[BUMP]
    counts[VISITS] += counts[VIOLATED]
    totals[BUMP] *= manner.growth
    if totals[BUMP] > _HEAVIEST:
        for row in range(len(state.weight)):
            state.weight[row] = max(state.weight[row] / totals[BUMP], 1e-3)
        totals[BUMP] = 1.0
        counts[VISITS] += len(state.weight)


@helper
def _keep_record(net: Network, state: State, manner: Manner) -> None:
    """Move each loose variable as far as the rows allow, keep the point, and ask for a better one."""
    counts = state.counts
    for v in net.loose:
        way = -math.copysign(1.0, state.slope[net.slot_starts[v]])
        room = net.high[v] - state.values[v] if way > 0 else state.values[v] - net.low[v]
        for slot in range(net.slot_starts[v] + 1, net.slot_starts[v + 1]):
            row, rate = net.slot_row[slot], way * state.slope[slot]
            if rate != 0:
                room = min(room, ((state.upper if rate > 0 else net.lower)[row] - state.activity[row]) / rate)
        counts[VISITS] += 6 + 3 * (net.slot_starts[v + 1] - net.slot_starts[v])
        if _SLACK < room < 1e15 and state.slope[net.slot_starts[v]] != 0:
            room = math.floor(room + _SLACK) if net.integer[v] else room
            _shift(net, state, v, state.values[v] + way * room, False)
    for place in range(counts[CHANGED]):
        v = state.changed[place]
        state.record[v], state.is_changed[v] = state.values[v], False
    counts[CHANGED], state.totals[RECORD] = 0, state.activity[0]
    state.upper[0] = state.activity[0] - max(manner.step, manner.share * abs(state.activity[0]))
    _judge(net, state, 0)

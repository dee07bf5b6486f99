"""Annealing sweeps. A move costs time in proportion to the terms and rows of its variables.

These functions also run as plain Python, on memory views, so they use flat arrays and no NumPy.
"""

from __future__ import annotations

from typing import NamedTuple

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import Bytes, Indices, helper, kernel

LUCK_BITS = 12
# The places in ``State.totals`` and in ``State.counts``.
VALUE, RECORD, PRICE = 0, 1, 2
SEED, VIOLATED, VISITS, CURSOR, DICE = 0, 1, 2, 3, 4

SLACK = 1e-11  # rows are scaled to a largest weight of about 1, and each point is checked afterwards
_GROWTH, _DECAY = 1.15, 0.97  # of the price of violation, after a sweep that ends outside or inside the rows
_PARTNER_TRIES = 8
_BLOCK = 128  # a sweep can be put aside after this many variables
_FEW_VARIABLES = 512  # up to here a record is copied at once, and else at the end of its sweep


class Terms(NamedTuple):
    """The objective's plain pairs as each variable's neighbours, and all other products as entries.

    An entry is one literal of one term. A *slot* is a variable in a row, and the first slots are
    the objective's. ``matrix`` holds the pairs again, in full, or is empty.
    """

    pair_starts: Ints
    neighbour: Indices
    pair_weight: Floats
    matrix: Floats
    own_starts: Ints
    own_term: Indices
    own_literal: Indices
    starts: Ints
    literal: Indices
    slot: Indices
    weight: Floats


class Limits(NamedTuple):
    """The rows, with their slots by variable and by row, and the groups that moves keep.

    Exactly ``quota[g]`` variables of a group are 1. At most one of a *column* is, and
    ``cell[g * n_columns + c]`` lies in both. Each of these is -1 where there is none.
    """

    slot_starts: Ints
    slot_row: Indices
    slot_variable: Indices
    row_starts: Ints
    row_slot: Indices
    lower: Floats
    upper: Floats
    group: Ints
    group_starts: Ints
    quota: Ints
    column: Ints
    cell: Ints


class State(NamedTuple):
    """A point. ``slope`` is what a slot's row gains when its variable goes from 0 to 1.

    ``members`` lists each group with its ones first, and ``place`` is its inverse. ``tried`` is the
    cost of each variable's last move, and ``record`` the best feasible point so far.
    """

    values: Bytes
    false_count: Indices
    slope: Floats
    activity: Floats
    penalty: Floats
    members: Ints
    place: Ints
    holder: Ints
    move: Ints
    tried: Floats
    record: Bytes
    totals: Floats
    counts: Ints


@kernel
def anneal(terms: Terms, limits: Limits, state: State, luck: Floats, temperatures: Floats, until: int) -> int:
    """At each temperature, offer each variable a move. ``luck`` holds quantiles of the exponential law.

    Returns the number of sweeps that it finished before the visits reached ``until``. The next call goes on
    where this one stopped.
    """
    values, slope, tried, counts = state.values, state.slope, state.tried, state.counts
    slot_starts, group, n, done = limits.slot_starts, limits.group, len(values), 0
    _keep_record(state)
    while done < len(temperatures):
        temperature, first = temperatures[done], counts[CURSOR]
        seed, end = counts[DICE] if first else _draw(counts, 1 << 31), min(first + _BLOCK, n)
        for v in range(first, end):
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            allowed = temperature * luck[seed >> (31 - LUCK_BITS)]
            if group[v] >= 0 or slot_starts[v] < slot_starts[v + 1]:
                if not _try_move(terms, limits, state, v, allowed):
                    continue
            else:
                tried[v] = change = slope[v] * (1 - 2 * values[v])
                if change > allowed:
                    continue
                _shift(terms, limits, state, v)
                _spread(terms, state, v)
                state.totals[VALUE] += change
            if n <= _FEW_VARIABLES:
                _keep_record(state)
        counts[CURSOR], counts[DICE] = end if end < n else 0, seed
        counts[VISITS] += 3 * (end - first)
        if end == n:
            _keep_record(state)
            _reprice(limits, state)
            counts[VISITS] += 20
            done += 1
        if counts[VISITS] >= until:
            break
    return done


@helper
def _draw(counts: Ints, choices: int) -> int:
    counts[SEED] = seed = counts[SEED] * 48271 % 2147483647
    return seed * choices >> 31


@helper
def _keep_record(state: State) -> None:
    if state.counts[VIOLATED] == 0 and state.totals[VALUE] < state.totals[RECORD] - SLACK:
        state.totals[RECORD] = state.totals[VALUE]
        for v in range(len(state.values)):
            state.record[v] = state.values[v]


@helper
def _reprice(limits: Limits, state: State) -> None:
    """Make the rows that stay violated dearer, and all rows cheaper while none is."""
    if state.counts[VIOLATED] == 0:
        state.totals[PRICE] = max(state.totals[PRICE] * _DECAY, 1e-9)
        return
    state.totals[PRICE] = min(state.totals[PRICE] * _GROWTH, 1e9)
    for row in range(len(state.activity)):
        if _excess(limits, row, state.activity[row]) > 0:
            state.penalty[row] += 0.1


@helper
def _excess(limits: Limits, row: int, activity: float) -> float:
    excess = max(limits.lower[row] - activity, activity - limits.upper[row])
    return excess if excess > SLACK else 0.0


@helper
def _try_move(terms: Terms, limits: Limits, state: State, v: int, allowed: float) -> bool:
    """Make the move that starts at this variable, if it costs no more than is allowed."""
    move, values = state.move, state.values
    count = _exchange(limits, state, v) if limits.group[v] >= 0 else _flip(limits, state, v, allowed)
    change = pain = 0.0
    state.counts[VISITS] += 12 + 10 * count * count
    for i in range(count):
        u = move[i]
        direction = 1 - 2 * values[u]
        change += direction * state.slope[u]
        for j in range(i):
            change += direction * (2 * values[move[j]] - 1) * _pair(terms, u, move[j], len(values))
        pain += _shift(terms, limits, state, u)
    if count and pain == 0:
        state.tried[v] = change
    if count == 0 or change + state.totals[PRICE] * pain > allowed:
        for i in range(count):
            _shift(terms, limits, state, move[i])
        return False
    for i in range(count):
        _spread(terms, state, move[i])
        if values[move[i]] and limits.column[move[i]] >= 0:
            state.holder[limits.column[move[i]]] = move[i]
    for i in range(0, count if limits.group[v] >= 0 else 0, 2):
        a, b = move[i], move[i + 1]
        state.place[a], state.place[b] = state.place[b], state.place[a]
        state.members[state.place[a]], state.members[state.place[b]] = a, b
    state.totals[VALUE] += change
    return True


@helper
def _exchange(limits: Limits, state: State, v: int) -> int:
    """Turn on this member and off another. Where that takes a column from a group, it gets the freed one."""
    g, move = limits.group[v], state.move
    if state.values[v]:
        return 0
    move[0], move[1] = v, state.members[limits.group_starts[g] + _draw(state.counts, limits.quota[g])]
    taken, freed = limits.column[v], limits.column[move[1]]
    if taken < 0 or freed < 0:
        return 2
    loser = state.holder[taken]
    if loser < 0 or not state.values[loser] or limits.group[loser] == g:
        return 2
    move[2], move[3] = loser, limits.cell[limits.group[loser] * len(state.holder) + freed]
    return 4 if move[3] >= 0 and move[3] != loser else 2


@helper
def _flip(limits: Limits, state: State, v: int, allowed: float) -> int:
    """Flip this variable, and if that hurts too much, also one that relieves the row that suffers most."""
    direction = 1 - 2 * state.values[v]
    pain, worst, sorest = 0.0, 0.0, -1
    for slot in range(limits.slot_starts[v], limits.slot_starts[v + 1]):
        row = limits.slot_row[slot]
        before = _excess(limits, row, state.activity[row])
        more = _excess(limits, row, state.activity[row] + direction * state.slope[slot]) - before
        pain += state.penalty[row] * more
        if more > worst:
            worst, sorest = more, slot
    state.counts[VISITS] += limits.slot_starts[v + 1] - limits.slot_starts[v]
    state.move[0] = v
    if direction * state.slope[v] + state.totals[PRICE] * pain <= allowed:
        return 1
    if sorest < 0:
        state.tried[v] = direction * state.slope[v]
        return 0
    first, end = limits.row_starts[limits.slot_row[sorest]], limits.row_starts[limits.slot_row[sorest] + 1]
    for _ in range(_PARTNER_TRIES):
        slot = limits.row_slot[first + _draw(state.counts, end - first)]
        u = limits.slot_variable[slot]
        state.counts[VISITS] += 12
        opposed = (1 - 2 * state.values[u]) * state.slope[slot] * direction * state.slope[sorest] < 0
        if opposed and limits.group[u] < 0:
            state.move[1] = u
            return 2
    return 0


@helper
def _pair(terms: Terms, u: int, v: int, n: int) -> float:
    if len(terms.matrix):
        return terms.matrix[u * n + v]
    low, high = terms.pair_starts[u], terms.pair_starts[u + 1]
    while low < high:
        middle = (low + high) >> 1
        if terms.neighbour[middle] == v:
            return terms.pair_weight[middle]
        low, high = (middle + 1, high) if terms.neighbour[middle] < v else (low, middle)
    return 0.0


@helper
def _shift(terms: Terms, limits: Limits, state: State, v: int) -> float:
    """Flip a variable everywhere but in the plain pairs. Returns the weighted violation that this adds."""
    values, slope, pain = state.values, state.slope, 0.0
    direction = 1 - 2 * values[v]
    for slot in range(limits.slot_starts[v], limits.slot_starts[v + 1]):
        row = limits.slot_row[slot]
        before = _excess(limits, row, state.activity[row])
        state.activity[row] += direction * slope[slot]
        after = _excess(limits, row, state.activity[row])
        pain += state.penalty[row] * (after - before)
        state.counts[VIOLATED] += (after > 0) - (before > 0)
    for own in range(terms.own_starts[v], terms.own_starts[v + 1]):
        term, was_false = terms.own_term[own], 1 - (values[v] ^ (terms.own_literal[own] & 1))
        others = state.false_count[term] - was_false
        state.false_count[term] = others + 1 - was_false
        if others <= 1:
            gain = terms.weight[term] * (2 * was_false - 1)
            for entry in range(terms.starts[term], terms.starts[term + 1]):
                u, negated = terms.literal[entry] >> 1, terms.literal[entry] & 1
                if u != v and (others == 0 or values[u] == negated):
                    slope[terms.slot[entry]] += gain * (1 - 2 * negated)
    values[v] ^= 1
    slots = limits.slot_starts[v + 1] - limits.slot_starts[v]
    state.counts[VISITS] += 4 + 2 * slots + 6 * (terms.own_starts[v + 1] - terms.own_starts[v])
    return pain


@helper
def _spread(terms: Terms, state: State, v: int) -> None:
    """Pass a flip that has been made on to the variable's neighbours in plain pairs."""
    slope, neighbour, weight, direction = (
        state.slope,
        terms.neighbour,
        terms.pair_weight,
        2 * state.values[v] - 1,
    )
    for pair in range(terms.pair_starts[v], terms.pair_starts[v + 1]):
        slope[neighbour[pair]] += direction * weight[pair]
    state.counts[VISITS] += terms.pair_starts[v + 1] - terms.pair_starts[v]

"""Message passing between groups of labels, their pair tables and their rows (Kolmogorov's SRMP).

A *factor* is a pair table or a row, and an *end* is one group of one factor. An end's messages take a cost
for each label out of the factor and give it to the group, which changes no solution's value. So for any
messages, the least costs of all the groups and factors add up to a bound. A row's least cost comes from
dynamic programming over its load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.kernels.marks import helper, kernel

_EPSILON = 2.0**-52


class Network(NamedTuple):
    """The ends of group g are ``ends[g]`` up to ``ends[g + 1]``. End e's messages start at ``message_at[e]``.

    The end of a table has its other end in ``partner``, and its costs from ``costs[data_at[e]]`` on, a line
    for each label of the partner. The end of a row has the partner -1, and for each label a ``weight`` in the
    place of its message. Its loads, from 0 to ``width[e] - 1``, are at ``data_at[e]`` before its group has
    chosen and right after that afterwards. ``earlier`` and ``later`` say whether the factor has such groups.
    ``start`` and ``finish`` are 0 for the loads with which a row may begin and end, and else infinite.
    """

    starts: Ints
    unary: Floats
    ends: Ints
    message_at: Ints
    group: Ints
    partner: Ints
    data_at: Ints
    width: Ints
    earlier: Bools
    later: Bools
    weight: Ints
    costs: Floats
    start: Floats
    finish: Floats


class Work(NamedTuple):
    """``before`` and ``after`` are the least costs of a row's earlier and later groups, for each load."""

    messages: Floats
    alive: Bools
    before: Floats
    after: Floats
    belief: Floats
    least: Floats


@kernel
def ascend(net: Network, messages: Floats, alive: Bools, sweeps: int) -> None:
    """Sweep forwards and backwards. Labels that no solution can have are no longer ``alive`` afterwards."""
    work, count = _prepared(net, messages, alive), len(net.starts) - 1
    for sweep in range(2 * sweeps):
        for step in range(count):
            _update(net, work, step if sweep % 2 == 0 else count - 1 - step, sweep % 2 == 0)


@kernel
def evaluate(
    net: Network, messages: Floats, alive: Bools, rise: Floats, chosen: Ints, regret: Floats
) -> tuple[float, float]:
    """A valid bound, and the value of the labels ``chosen``, which are picked one group after the other.

    ``rise`` is what each label adds to the bound, and ``regret`` what each group's chosen label loses.
    """
    work, count = _prepared(net, messages, alive), len(net.starts) - 1
    excess, floors, loads = (
        np.empty(len(alive)),
        np.zeros(len(net.group)),
        np.zeros(len(net.start) + 1, np.int64),
    )
    bound = size = value = 0.0
    for g in range(count):
        least = _gather(net, work, g)
        if not least < np.inf:
            return np.inf, np.inf
        for a in range(net.starts[g], net.starts[g + 1]):
            rise[a] = excess[a] = work.belief[a - net.starts[g]] - least
            size += abs(net.unary[a]) if alive[a] else 0.0
        bound += least
    for e in range(len(net.group)):
        first, m = net.starts[net.group[e]], _size(net, net.group[e])
        floors[e] = _left(net, work, e, excess, 0.0)
        if not floors[e] < np.inf:
            return np.inf, np.inf
        if net.partner[e] >= 0:  # each neighbour has one table with this group, so its excess counts once
            _left(net, work, e, excess, 1.0)
        for a in range(m):
            rise[first + a] += work.least[a] - floors[e]
            size += abs(messages[net.message_at[e] + a]) if alive[first + a] else 0.0
        bound, size = bound + floors[e] * (not net.earlier[e]), size + abs(floors[e])
    regret[:] = 0
    for g in range(count):
        chosen[g] = _pick(net, work, g, excess, chosen, loads)
        value, regret[g] = value + net.unary[chosen[g]], regret[g] + excess[chosen[g]]
        for e in range(net.ends[g], net.ends[g + 1]):
            a, other = chosen[g] - net.starts[g], net.partner[e]
            if other < 0:
                load = loads[net.data_at[e]] + net.weight[net.message_at[e] + a]
                loads[net.data_at[e] + net.width[e]] = load
                if load >= net.width[e] or work.after[net.data_at[e] + net.width[e] + load] == np.inf:
                    value = np.inf
            elif net.earlier[e]:
                b = chosen[net.group[other]] - net.starts[net.group[other]]
                cost = net.costs[net.data_at[e] + b * _size(net, g) + a]
                lost = (
                    cost - messages[net.message_at[e] + a] - messages[net.message_at[other] + b] - floors[e]
                )
                value, regret[g] = value + cost, regret[g] + lost
                regret[net.group[other]] += lost
    return bound - 4 * _EPSILON * (len(net.group) + count + 8) * size, value


@kernel
def _prepared(net: Network, messages: Floats, alive: Bools) -> Work:
    most = np.max(net.starts[1:] - net.starts[:-1])
    work = Work(messages, alive, net.start.copy(), net.finish.copy(), np.empty(most), np.empty(most))
    for e in range(len(net.group)):
        if net.partner[e] < 0:
            _carry(net, work, e, True)
        if net.partner[len(net.group) - 1 - e] < 0:
            _carry(net, work, len(net.group) - 1 - e, False)
    return work


@helper
def _size(net: Network, g: int) -> int:
    return net.starts[g + 1] - net.starts[g]


@helper
def _update(net: Network, work: Work, g: int, forwards: bool) -> None:
    """Take all from the factors that the sweep has passed, and share it among those that are to come."""
    first, m, taken, given = net.starts[g], _size(net, g), 0, 0
    for e in range(net.ends[g], net.ends[g + 1]):
        is_past = net.earlier[e] if forwards else net.later[e]
        taken, given = taken + is_past, given + (net.later[e] if forwards else net.earlier[e])
        if is_past or net.partner[e] < 0:
            floor = _left(net, work, e, work.belief, 0.0)
            for a in range(m):
                if work.least[a] < np.inf:
                    work.messages[net.message_at[e] + a] += work.least[a] - floor
                else:
                    work.alive[first + a] = False
    floor, share = _gather(net, work, g), 1 / max(taken, given, 1)
    for a in range(m):
        work.belief[a] = share * (work.belief[a] - floor) if work.alive[first + a] else 0.0
    for e in range(net.ends[g], net.ends[g + 1]):
        if net.later[e] if forwards else net.earlier[e]:
            own = work.messages[net.message_at[e] :]
            for a in range(m):
                own[a] -= work.belief[a]
        if net.partner[e] < 0:
            _carry(net, work, e, forwards)


@helper
def _gather(net: Network, work: Work, g: int) -> float:
    """Put the group's costs with its messages into ``belief``, and return the least."""
    first, m, belief, least = net.starts[g], _size(net, g), work.belief, np.inf
    for a in range(m):
        belief[a] = net.unary[first + a] if work.alive[first + a] else np.inf
    for e in range(net.ends[g], net.ends[g + 1]):
        own = work.messages[net.message_at[e] :]
        for a in range(m):
            belief[a] += own[a]
    for a in range(m):
        least = min(least, belief[a])
    return least


@helper
def _left(net: Network, work: Work, e: int, excess: Floats, share: float) -> float:
    """Put into ``least`` the least that is left in the end's factor with each label, and return their least.

    The labels of a table's other group cost this ``share`` of their excess more.
    """
    first, m, least, other = net.starts[net.group[e]], _size(net, net.group[e]), work.least, net.partner[e]
    for a in range(m):
        least[a] = np.inf
    if other >= 0:
        theirs = net.starts[net.group[other]]
        for b in range(_size(net, net.group[other])):
            if work.alive[theirs + b]:
                line, more = net.costs[net.data_at[e] + b * m :], -work.messages[net.message_at[other] + b]
                more += excess[theirs + b] if share else 0.0
                for a in range(m):
                    cost = line[a] + more
                    least[a] = cost if cost < least[a] else least[a]
    else:
        width, known, best = net.width[e], -1, np.inf
        for a in range(m):
            if work.alive[first + a] and net.weight[net.message_at[e] + a] != known:
                known, best = net.weight[net.message_at[e] + a], np.inf
                before, after = work.before[net.data_at[e] :], work.after[net.data_at[e] + width + known :]
                for load in range(width - known):
                    cost = before[load] + after[load]
                    best = cost if cost < best else best
            least[a] = best
    floor = np.inf
    for a in range(m):
        least[a] = least[a] - work.messages[net.message_at[e] + a] if work.alive[first + a] else np.inf
        floor = min(floor, least[a])
    return floor


@helper
def _carry(net: Network, work: Work, e: int, forwards: bool) -> None:
    """Carry a row's least costs across this end's group."""
    first, at, width = net.starts[net.group[e]], net.data_at[e], net.width[e]
    source, target = (
        (work.before[at:], work.before[at + width :])
        if forwards
        else (work.after[at + width :], work.after[at:])
    )
    for load in range(width):
        target[load] = np.inf
    m, cheapest = _size(net, net.group[e]), np.inf
    for a in range(m):
        weight = net.weight[net.message_at[e] + a]
        if work.alive[first + a]:
            cheapest = min(cheapest, -work.messages[net.message_at[e] + a])
        if a + 1 == m or net.weight[net.message_at[e] + a + 1] != weight:
            old, new = (source, target[weight:]) if forwards else (source[weight:], target)
            for load in range(width - weight if cheapest < np.inf else 0):
                cost = old[load] + cheapest
                new[load] = cost if cost < new[load] else new[load]
            cheapest = np.inf


@helper
def _pick(net: Network, work: Work, g: int, excess: Floats, chosen: Ints, loads: Ints) -> int:
    """The label that is cheapest beside those of the earlier groups."""
    first, m, belief = net.starts[g], _size(net, g), work.belief
    for a in range(m):
        belief[a] = excess[first + a]
    for e in range(net.ends[g], net.ends[g + 1]):
        other, own = net.partner[e], work.messages[net.message_at[e] :]
        if other < 0:
            for a in range(m):
                load = loads[net.data_at[e]] + net.weight[net.message_at[e] + a]
                belief[a] += (
                    work.after[net.data_at[e] + net.width[e] + load] - own[a]
                    if load < net.width[e]
                    else np.inf
                )
        elif net.earlier[e]:
            line = net.costs[net.data_at[e] + (chosen[net.group[other]] - net.starts[net.group[other]]) * m :]
            for a in range(m):
                belief[a] += line[a] - own[a]
        else:
            _left(net, work, e, excess, 1.0)
            for a in range(m):
                belief[a] += work.least[a]
    best = 0
    for a in range(m):
        if belief[a] < belief[best] or not work.alive[first + best]:
            best = a
    return first + best

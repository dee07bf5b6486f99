"""The loops of message passing. All costs are whole numbers, so that moving them rounds nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.kernels.marks import Bytes, IndexMatrix, Indices, helper, kernel

CAP = 1 << 48
"""The cost of a forbidden entry, and the most that any holds. Lowering an entry keeps a bound valid."""

_SUM_CAP = 1 << 61  # the same for a sum of entries, which then cannot overflow
_MOST_CANDIDATES = 64  # beyond these a set gets a table of its own, which keeps a hub's cost linear


class Tables(NamedTuple):
    """Bit k of an entry's position in table t is the value of node ``scopes[t, k]``. Scopes increase."""

    scopes: IndexMatrix
    sizes: Bytes
    starts: Ints
    entries: Ints


class Overlaps(NamedTuple):
    """Sets of nodes and the tables that hold them. Overlap v is node v.

    A link has a table and the mask of the set's bits in it. ``packed[mask, entry]`` is the entry's
    bits under that mask, side by side.
    """

    starts: Ints
    tables: Indices
    masks: Indices
    packed: IndexMatrix


class Holders(NamedTuple):
    """For each node, a linked list of its tables, and its length. A table has a link for each bit."""

    first: Ints
    following: Ints
    counts: Ints


class Terms(NamedTuple):
    """Each column as a product of literals: ``2 * node`` for a complement, and ``2 * node + 1`` else."""

    starts: Ints
    literals: Ints


@helper
def _bit_of(scopes: IndexMatrix, sizes: Bytes, table: int, node: int) -> int:
    for bit in range(sizes[table]):
        if scopes[table, bit] == node:
            return bit
    return -1


@helper
def _host(
    sets: Terms, item: int, node: int, most: int, scopes: IndexMatrix, sizes: Bytes, holders: Holders
) -> int:
    """A table that holds the node, lacks at ``most`` so many of the set, and has room for them; or -1."""
    width, link = scopes.shape[1], holders.first[node]
    for _ in range(_MOST_CANDIDATES):
        if link < 0:
            break
        table, lacking = link // width, 0
        allowed = min(most, width - sizes[table])
        for at in range(sets.starts[item], sets.starts[item + 1]):
            lacking += _bit_of(scopes, sizes, table, sets.literals[at] >> 1) < 0
            if lacking > allowed:
                break
        if lacking <= allowed:
            return table
        link = holders.following[link]
    return -1


@kernel
def place(
    sets: Terms, chosen: Ints, homes: Ints, scopes: IndexMatrix, sizes: Bytes, holders: Holders, count: int
) -> int:
    """Find each chosen set a table that holds it, or open one. Returns the new count of tables.

    A table that lacks one node of a set of three or more grows, where there is room. That costs few
    entries, and makes up for a largest product whose cost happens to be zero.
    """
    for item in chosen:
        begin, end = sets.starts[item], sets.starts[item + 1]
        rarest = sets.literals[begin] >> 1
        for at in range(begin + 1, end):
            if holders.counts[sets.literals[at] >> 1] < holders.counts[rarest]:
                rarest = sets.literals[at] >> 1
        home = _host(sets, item, rarest, 0, scopes, sizes, holders)
        for at in range(begin, begin + 2):
            if home < 0 and 3 <= end - begin < scopes.shape[1]:
                home = _host(sets, item, sets.literals[at] >> 1, 1, scopes, sizes, holders)
        if home < 0:
            home, count = count, count + 1
        for at in range(begin, end):
            node, bit = sets.literals[at] >> 1, int(np.int64(sizes[home]))
            if _bit_of(scopes, sizes, home, node) < 0:
                link = home * scopes.shape[1] + bit
                holders.following[link], holders.first[node] = holders.first[node], link
                holders.counts[node] += 1
                while bit and scopes[home, bit - 1] > node:
                    scopes[home, bit] = scopes[home, bit - 1]
                    bit -= 1
                scopes[home, bit] = node
                sizes[home] += 1
        homes[item] = home
    return count


@helper
def _pattern(tables: Tables, table: int, terms: Terms, column: int) -> tuple[int, int]:
    """The bits that must be 1 for the column to be 1, and those that must be 0."""
    ones = zeros = 0
    for at in range(terms.starts[column], terms.starts[column + 1]):
        literal = terms.literals[at]
        bit = 1 << _bit_of(tables.scopes, tables.sizes, table, literal >> 1)
        if literal & 1:
            ones |= bit
        else:
            zeros |= bit
    return ones, zeros


@kernel
def add_costs(tables: Tables, terms: Terms, columns: Ints, homes: Ints, costs: Ints) -> None:
    for column in columns:
        table = homes[column]
        ones, zeros = _pattern(tables, table, terms, column)
        start = tables.starts[table]
        for entry in range(tables.starts[table + 1] - start):
            if entry & ones == ones and not entry & zeros:
                tables.entries[start + entry] += costs[column]


@kernel
def forbid(
    tables: Tables,
    terms: Terms,
    homes: Ints,
    starts: Ints,
    columns: Ints,
    values: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Give the cost ``CAP`` to the entries of each row's home at which the row lies outside its limits."""
    activity = np.empty(1 << tables.scopes.shape[1])
    for row in range(len(homes)):
        table = homes[row]
        start, length = tables.starts[table], tables.starts[table + 1] - tables.starts[table]
        for entry in range(length):
            activity[entry] = 0.0
        for at in range(starts[row], starts[row + 1]):
            ones, zeros = _pattern(tables, table, terms, columns[at])
            for entry in range(length):
                if entry & ones == ones and not entry & zeros:
                    activity[entry] += values[at]
        for entry in range(length):
            if activity[entry] < lower[row] or activity[entry] > upper[row]:
                tables.entries[start + entry] = CAP


@kernel
def average(tables: Tables, overlaps: Overlaps, chosen: Ints, scratch: Ints) -> int:
    """For each chosen overlap in turn, give all its tables the same min-marginals on it.

    What they then all have in common is taken out, and returned as the bound's gain.
    """
    entries, packed, gain = tables.entries, overlaps.packed, 0
    totals = np.empty(packed.shape[1], np.int64)
    for overlap in chosen:
        first, count = overlaps.starts[overlap], overlaps.starts[overlap + 1] - overlaps.starts[overlap]
        mask = overlaps.masks[first]
        states = packed[mask, mask] + 1
        for state in range(states):
            totals[state] = 0
        for link in range(count):
            table, mask, own = overlaps.tables[first + link], overlaps.masks[first + link], link * states
            start = tables.starts[table]
            for state in range(states):
                scratch[own + state] = CAP
            for entry in range(tables.starts[table + 1] - start):
                slot = np.uint64(own + packed[mask, entry])
                scratch[slot] = min(scratch[slot], entries[np.uint64(start + entry)])
            for state in range(states):
                totals[state] = min(totals[state] + scratch[own + state], _SUM_CAP)
        least = _SUM_CAP
        for state in range(states):
            least = min(least, totals[state])
        gain = min(gain + least, _SUM_CAP)
        for state in range(states):
            total = totals[state] - least
            share = total // count
            for link in range(count):
                scratch[link * states + state] -= share
            scratch[state] -= total - share * count
        for link in range(count):
            table, mask, own = overlaps.tables[first + link], overlaps.masks[first + link], link * states
            start = tables.starts[table]
            for entry in range(tables.starts[table + 1] - start):
                at = np.uint64(start + entry)
                entries[at] = min(entries[at] - scratch[np.uint64(own + packed[mask, entry])], CAP)
    return gain


@kernel
def decide(tables: Tables, overlaps: Overlaps, nodes: Ints, known: Ints, states: Ints, values: Bools) -> None:
    """Give each node in turn the value that is cheapest for its tables, beside the values so far.

    Each table's ``states`` has the values of the bits that are ``known``.
    """
    for node in nodes:
        preference = 0.0
        for link in range(overlaps.starts[node], overlaps.starts[node + 1]):
            table, bit = overlaps.tables[link], overlaps.masks[link]
            start, at_zero, at_one = tables.starts[table], CAP, CAP
            free = (tables.starts[table + 1] - start - 1) & ~known[table] & ~bit
            rest = free
            while True:
                at_zero = min(at_zero, tables.entries[start + (states[table] | rest)])
                at_one = min(at_one, tables.entries[start + (states[table] | rest | bit)])
                if not rest:
                    break
                rest = (rest - 1) & free
            preference += at_zero - at_one
        values[node] = preference > 0
        for link in range(overlaps.starts[node], overlaps.starts[node + 1]):
            known[overlaps.tables[link]] |= overlaps.masks[link]
            if values[node]:
                states[overlaps.tables[link]] |= overlaps.masks[link]

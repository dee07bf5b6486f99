"""Decides which products of complements are multiplied out."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import chain, combinations, compress, repeat
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints, owners, starts_of
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.tolerances import settled
from pyomo_mlpoly.modeling.expand.pacing import paced
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Monomial, Polynomial, Sum

SHORT = 4
_LONGEST_TABLE = 12


def settle_complements(
    polynomials: Sequence[Polynomial],
    lifted: Collection[Monomial],
    control: Control,
    followers: Sequence[Polynomial] = (),
) -> None:
    """Drop each term that holds x and 1 - x, and multiply out those that can then share products.

    A product on its own is tightest when it stays whole. It is multiplied out if it has two
    factors, if it is short and shares two variables with another product, or if it is one of a
    table of patterns over the same variables. What is ``lifted`` already stays. The ``followers``
    are rewritten alike, and have no say.
    """
    everything = list({id(polynomial): polynomial for polynomial in (*polynomials, *followers)}.values())
    monomials = list(paced(chain.from_iterable(everything), control))
    starts = starts_of(np.fromiter(paced(map(len, monomials), control), np.int64, len(monomials)))
    flat = np.fromiter(chain.from_iterable(paced(monomials, control)), np.int64, starts[-1])
    if not ((flat > 0) & (flat & 1 == 1)).any():
        return
    quantity = np.zeros(len(monomials), np.int64)
    if len(mixed := np.flatnonzero(flat < 0)):
        quantity[np.searchsorted(starts, mixed, side="right") - 1] = flat[mixed]
        starts, flat = starts_of(np.diff(starts) - (quantity < 0)), flat[flat >= 0]
    literals = Hypergraph(0, starts, flat)
    home = owners(starts_of([len(polynomial) for polynomial in everything]))
    stays = np.zeros(len(monomials), bool)
    if lifted:
        stays = np.fromiter(map(lifted.__contains__, paced(monomials, control)), bool, len(monomials))
    del monomials, flat

    has_a_say = home < len(everything) - len(followers)
    gone, opened = np.zeros(len(home), bool), []
    for terms, members, is_shared in _groups(literals, quantity, has_a_say, control):
        is_open = (members & 1).any(axis=1) & ~stays[terms]
        is_zero = (np.diff(members >> 1, axis=1) == 0).any(axis=1)
        gone[terms[is_open & (is_zero | is_shared)]] = True
        if (chosen := is_open & is_shared & ~is_zero).any():
            opened.append((terms[chosen], members[chosen]))

    del literals
    weights = np.fromiter(
        paced(chain.from_iterable(map(dict.values, everything)), control), object, len(home)
    )
    sums: dict[int, Sum] = {}
    ends = starts_of([len(polynomial) for polynomial in everything]).tolist()
    for index in paced(np.unique(home[gone]).tolist(), control):
        kept = (~gone[ends[index] : ends[index + 1]]).tolist()
        sums[index] = Sum(dict(compress(paced(everything[index].items(), control), kept)))
        everything[index].clear()
    for terms, members in opened:
        new = _multiplied_out(home[terms], quantity[terms], members, weights[terms], control)
        for index, monomial, weight in paced(new, control):
            sums[index].add_term(monomial, weight)
    for index, total in sums.items():
        everything[index].update(paced(total.result(control).items(), control))


def _ranks(columns: Sequence[Ints], control: Control) -> tuple[Ints, Ints]:
    """The first line of each kind in a table of numbers that are not negative, and the kind of each line."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if keys.max(initial=0) >= (1 << 62) // width:
            control.check()
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * width + column
    control.check()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first, kind


def _pattern(members: Ints) -> Ints:
    """For each product, a mask of the factors that are no complements."""
    return sum(
        ((~column & 1) << bit for bit, column in enumerate(members.T)), np.zeros(len(members), np.int64)
    )


def _groups(
    literals: Hypergraph, quantity: Ints, has_a_say: Bools, control: Control
) -> Iterator[tuple[Ints, Ints, Bools]]:
    """For each number of literals: the terms, their literals, and which of them can share products."""
    width = int(literals.nodes.max()) + 1
    groups, keys, counts = [], [np.zeros(0, np.int64)], [np.zeros(0)]
    for terms, members in literals.by_size():
        if not 1 < members.shape[1] <= _LONGEST_TABLE:
            yield terms, members, np.full(len(terms), members.shape[1] == 1)
            continue
        first, support = _ranks(list(members.T >> 1), control)
        distinct, _ = _ranks([support, _pattern(members), -quantity[terms]], control)
        patterns = np.bincount(support[distinct], has_a_say[terms[distinct]], len(first))
        ends = (members[first] >> 1).T
        pairs = np.array([left * width + right for left, right in combinations(ends, 2)])
        groups.append((terms, members, support, patterns, pairs))
        keys.append(pairs.ravel())
        counts.append(np.tile(patterns, len(pairs)))
    known, slot = np.unique(np.concatenate(keys), return_inverse=True)
    meetings = np.bincount(slot, np.concatenate(counts), len(known))
    for terms, members, support, patterns, pairs in groups:
        control.check()
        if (size := members.shape[1]) <= SHORT:
            is_shared = (meetings[np.searchsorted(known, pairs)] > 1).any(axis=0) | (size == 2)
        else:
            is_shared = 8 * patterns >= 2**size
        yield terms, members, is_shared[support] & (quantity[terms] == 0)


def _multiplied_out(
    home: Ints, quantity: Ints, members: Ints, weights: Any, control: Control
) -> Iterator[tuple[int, Monomial, Any]]:
    """The terms of these products, each with its polynomial. Those on the same variables form a table."""
    size = members.shape[1]
    first, line = _ranks([home, -quantity, *members.T >> 1], control)
    pattern = _pattern(members)
    table, sizes = np.zeros((len(first), 1 << size), object), np.zeros((len(first), 1 << size))
    table[line, pattern] = weights
    sizes[line, pattern] = [abs(w) if type(w) in NUMBERS else np.inf for w in paced(weights, control)]
    for bit in range(size):
        control.check()
        halves, spreads = (item.reshape(len(first), -1, 2, 1 << bit) for item in (table, sizes))
        halves[:, :, 1] -= halves[:, :, 0]
        spreads[:, :, 1] += spreads[:, :, 0]
    for mask in range(1 << size):
        (lines,) = np.nonzero(sizes[:, mask])
        terms = first[lines]
        pairs = zip(table[lines, mask].tolist(), sizes[lines, mask].tolist(), strict=True)
        values = (settled(w, spread) if type(w) is float else w for w, spread in pairs)
        atoms = [(members[terms, bit] & ~1).tolist() for bit in range(size) if mask >> bit & 1]
        monomials: Any = zip(*atoms, strict=True) if atoms else repeat((), len(terms))
        if quantity.any():
            monomials = (
                (q, *m) if q else m for q, m in zip(quantity[terms].tolist(), monomials, strict=True)
            )
        yield from zip(home[terms].tolist(), monomials, values, strict=True)

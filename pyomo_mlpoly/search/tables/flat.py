"""Functions of a few binaries, stored as arrays.

Entry ``i`` of a flat table gives the ``j``-th variable of its scope the value of bit ``j`` of ``i``.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Ints
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic, Values
from pyomo_mlpoly.search.tables.factors import Constraint, Literals, variable_of
from pyomo_mlpoly.search.tables.network import Scope

# Larger tables are computed in blocks of this many bits, whose temporaries stay in the cache.
BLOCK = 16

# NumPy is slow on short runs, so operands are written out in full over this many of the lowest bits.
INNER = 8
_DIRECT = 6
_CHUNK = 14
_SUBSETS = (np.arange(1 << _DIRECT)[:, None] & ~np.arange(1 << _DIRECT) == 0).astype(np.int8)


class Table(NamedTuple):
    """``values[x]`` is the flat table of the other variables when the first of ``scope`` is ``x``."""

    scope: Scope
    values: Values

    @staticmethod
    def from_flat(scope: Scope, flat: Values) -> Table:
        return Table(scope, np.ascontiguousarray(flat.reshape(-1, 2).T))


@cache
def keep_temporaries() -> None:
    """Free one large block, never touched, so that the allocator reuses smaller ones from then on.

    Until it has seen such a block, glibc hands each temporary back to the system, and the page
    faults double the time of a large table.
    """
    np.empty(31 << 20, np.uint8)


def bit_of(scope: Sequence[int]) -> dict[int, int]:
    """The bit of an index that stands for each variable."""
    return {variable: 1 << place for place, variable in enumerate(scope)}


def index_at(scope: Sequence[int], bits: Sequence[int]) -> int:
    """The entry of a flat table that an assignment selects."""
    index = 0
    for variable in reversed(scope):
        index += index + bits[variable]
    return index


def projection(mask: int, n_bits: int) -> Ints:
    """For each index over ``n_bits`` bits, the index that its bits under ``mask`` form."""
    index = np.zeros(1, np.intp)
    for place in range(n_bits):
        index = np.concatenate((index, index + (mask >> place & 1) * (index[-1] + 1)))
    return index


@lru_cache(maxsize=1 << (INNER + 1))
def _runs(mask: int, n_bits: int) -> tuple[int, Ints]:
    """The length of the runs that stay together when a table is written out in full, and their order."""
    together = (~mask & (mask + 1)).bit_length() - 1
    return 1 << together, projection(mask >> together, n_bits - together)


@lru_cache(maxsize=1 << 12)
def _outer_shape(mask: int, n_bits: int) -> tuple[int, ...]:
    return tuple(1 + (mask >> place & 1) for place in reversed(range(n_bits)))


def spread(values: Values, mask: int, n_bits: int) -> Values:
    """Flat tables on the bits under ``mask``, shaped to broadcast with others on ``n_bits`` bits."""
    inner = min(n_bits, INNER)
    shape, full = values.shape[:-1] + _outer_shape(mask >> inner, n_bits - inner), (1 << inner) - 1
    if mask & full != full:
        run, order = _runs(mask & full, inner)
        values = values.reshape(-1, (1 << (mask & full).bit_count()) // run, run).take(order, axis=1)
    return values.reshape((*shape, -1))


def smallest(values: Values, mask: int, n_bits: int) -> Values:
    """Both sides of a table, minimised over the bits that are not under ``mask``."""
    for place in reversed(range(n_bits)):
        if not mask >> place & 1:
            pairs = values.reshape(-1, 2, 1 << place)
            values = np.minimum(pairs[:, 0], pairs[:, 1])
    return values.reshape(2, -1)


def polynomial_table(masks: Sequence[int], weights: Values, n_bits: int, count: int = 1) -> Values:
    """The flat table of a sum of monomials, each given as a mask, by a subset-sum transform.

    With a ``count``, the masks' further bits number that many large tables, which are laid end to end.
    """
    if n_bits <= _DIRECT:
        return weights @ _SUBSETS[:, : 1 << n_bits].take(masks, axis=0)
    high, low = np.divmod(np.array(masks, np.int64), 1 << _DIRECT)
    table = np.zeros((count << (n_bits - _DIRECT), 1 << _DIRECT), weights.dtype)
    np.add.at(table, high, weights[:, None] * _SUBSETS[low])
    for place in range(_DIRECT, n_bits):
        pairs = table.reshape(-1, 2, 1 << place)
        pairs[:, 1] += pairs[:, 0]
    return table.reshape(-1)


def slope_table(terms: Sequence[Scope], weights: Values) -> tuple[Scope, Values]:
    """What the variable that all these monomials start with adds when it is 1, as a flat table."""
    first, *scope = sorted(set().union(*terms))
    bit = bit_of(scope)
    bit[first] = 0
    masks = [sum(map(bit.__getitem__, term)) for term in terms]
    return tuple(scope), polynomial_table(masks, weights, len(scope))


def centred_table(terms: Sequence[Scope], weights: Sequence[int], arithmetic: Arithmetic) -> Table:
    """The sum of monomials ``w x m`` that start with one variable x, each less ``(w // 2) m``."""
    first, *scope = sorted(set().union(*terms))
    bit = bit_of([*scope, first])
    masks = [sum(map(bit.__getitem__, term)) for term in terms]
    masks += [mask - bit[first] for mask in masks]
    encoded = arithmetic.encode([*weights, *(-(weight // 2) for weight in weights)])
    return Table((first, *scope), polynomial_table(masks, encoded, len(bit)).reshape(2, -1))


def polynomial_blocks(parts: dict[int, Values], n_bits: int) -> Iterator[Values]:
    """For each index over ``n_bits`` bits in turn, the sum of the parts whose masks it covers.

    On average a sum costs as many additions as the largest mask has bits.
    """
    if not n_bits:
        yield parts[0]
        return
    top = 1 << (n_bits - 1)
    without = {mask: part for mask, part in parts.items() if mask < top}
    yield from polynomial_blocks(without, n_bits - 1)
    for mask, part in parts.items():
        if mask >= top:
            without[mask - top] = without[mask - top] + part if mask - top in without else part
    yield from polynomial_blocks(without, n_bits - 1)


def product_table(literals: Literals, weight: Values) -> Table:
    """The table of one product, whose weight is the only entry of the array."""
    scope = tuple(sorted(map(variable_of, literals)))
    flat = np.zeros(1 << len(scope), weight.dtype)
    flat[sum(bit for variable, bit in bit_of(scope).items() if variable in literals)] = weight[0]
    return Table.from_flat(scope, flat)


def broken(constraints: Iterable[Constraint], watch: Watch | None = None) -> Bools:
    """The flat table of where any of these constraints, which have one scope, fails."""
    local = [one.rename({variable: j for j, variable in enumerate(one.scope)}) for one in constraints]
    if len(local[0].scope) <= INNER:
        return ~np.logical_and.reduce([_small_verdicts(constraint) for constraint in local])
    return ~reduce(np.logical_and, (_verdicts(constraint, watch) for constraint in local))


def penalty_table(scope: Scope, failing: Bools, penalty: Values) -> Table:
    """The table that costs the only entry of ``penalty`` where ``failing`` is true."""
    return Table(scope, Table.from_flat(scope, failing).values * penalty)


def _verdicts(constraint: Constraint, watch: Watch | None = None) -> Bools:
    n_bits = len(constraint.scope)
    low = min(n_bits, _CHUNK)
    bits = list((np.arange(1 << low) >> np.arange(low)[:, None] & 1).astype(np.int8))
    verdicts = np.empty((1 << (n_bits - low), 1 << low), bool)
    for high, row in enumerate(verdicts):
        if watch is not None:
            watch.check()
        row[:] = constraint.holds(bits + [high >> place & 1 for place in range(n_bits - low)])
    return verdicts.reshape(-1)


_small_verdicts = lru_cache(maxsize=1 << 10)(_verdicts)

"""Exact minimisation, one variable at a time (bucket elimination)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from pyomo_mlpoly.methods.elimination import compiled
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic, Values
from pyomo_mlpoly.search.tables.buckets import Bucket, buckets_of, is_contradictory
from pyomo_mlpoly.search.tables.flat import (
    BLOCK,
    INNER,
    Table,
    bit_of,
    index_at,
    keep_temporaries,
    polynomial_blocks,
    polynomial_table,
    projection,
    slope_table,
    spread,
)
from pyomo_mlpoly.search.tables.network import Network, Scope


class Buffers:
    """Large arrays kept for reuse, since fresh memory can cost more than the work done in it."""

    def __init__(self) -> None:
        self._free: dict[tuple[int, np.dtype[Any]], list[Values]] = defaultdict(list)

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffers, ()

    def take(self, size: int, dtype: np.dtype[Any]) -> Values:
        try:
            return self._free[size, dtype].pop()
        except IndexError:
            return np.empty(size, dtype)

    def give_back(self, array: Values) -> None:
        self._free[array.size, array.dtype].append(array.reshape(-1))


@dataclass(frozen=True, eq=False)
class Case:
    """An independent job: the network of ``n`` variables that is left once the others have these values."""

    network: Network
    n: int
    values: tuple[int, ...]
    arithmetic: Arithmetic
    buffers: Buffers
    worth_compiling: bool = False


def solve_case(case: Case, watch: Watch) -> tuple[float, list[int]]:
    """The least value, infinite if no point is feasible, and a point that has it.

    Minimises out the variables 0 to ``n - 1`` in turn, then reads the point backwards. Of each
    step only the best value of its variable is kept, as one bit for each entry.
    """
    keep_temporaries()
    network, bits = case.network, [0] * case.n
    if is_contradictory(network):
        return math.inf, bits
    arithmetic, least = case.arithmetic, network.constant
    messages: dict[int, list[Table]] = defaultdict(list)
    choices = []
    for variable, bucket in enumerate(buckets_of(network, case.n)):
        watch.check()
        incoming = messages.pop(variable, [])
        tables = incoming + bucket.tables(arithmetic, network.penalty, watch)
        if not tables and not bucket.terms:
            continue
        tables.sort(key=lambda table: len(table.scope))
        scope = tuple(sorted(set().union(*bucket.terms, *(table.scope for table in tables))))[1:]
        if len(scope) > BLOCK:
            values, choice = _in_blocks(scope, tables, bucket, case, watch)
            messages[scope[0]].append(Table(scope, values))
        else:
            flat, choice = _at_once(scope, tables, bucket, arithmetic)
            if scope:
                messages[scope[0]].append(Table.from_flat(scope, flat))
            else:
                least += arithmetic.decode(flat[0])
        choices.append((variable, scope, choice))
        for table in incoming:
            if len(table.scope) > BLOCK:
                case.buffers.give_back(table.values)
    for variable, scope, choice in reversed(choices):
        index = index_at(scope, bits)
        bits[variable] = choice.item(index >> 3) >> (index & 7) & 1
        if len(scope) > BLOCK:
            case.buffers.give_back(choice)
    return (least if least <= network.limits[1] else math.inf), bits


def _minimise(parts: Sequence[Values], slope: Values | None, arithmetic: Arithmetic) -> tuple[Values, Values]:
    """The flat minimum of a sum over its first variable, and the packed values that reach it."""
    zero, one = sum(parts[1:], parts[0]) if parts else np.zeros((2, 1), arithmetic.dtype)
    least, better = arithmetic.lesser(zero, one if slope is None else one + slope)
    return least.reshape(-1), np.packbits(better, bitorder="little")


def _at_once(
    scope: Scope, tables: list[Table], bucket: Bucket, arithmetic: Arithmetic
) -> tuple[Values, Values]:
    bit = bit_of(scope).__getitem__
    parts = [spread(table.values, sum(map(bit, table.scope[1:])), len(scope)) for table in tables]
    slope = None
    if bucket.terms:
        own, flat = slope_table(bucket.terms, arithmetic.encode(bucket.weights))
        slope = spread(flat, sum(map(bit, own)), len(scope))
    return _minimise(parts, slope, arithmetic)


def _in_blocks(
    scope: Scope, tables: list[Table], bucket: Bucket, case: Case, watch: Watch
) -> tuple[Values, Values]:
    bit, high, arithmetic = bit_of(scope).__getitem__, len(scope) - BLOCK, case.arithmetic
    message = case.buffers.take(1 << len(scope), arithmetic.dtype)
    choice = case.buffers.take(1 << (len(scope) - 3), np.dtype(np.uint8))
    if case.worth_compiling and compiled.suits(scope, tables, arithmetic.dtype) and compiled.KERNELS.ready():
        compiled.eliminate(scope, tables, bucket, message.reshape(2, -1), choice, watch)
        return message.reshape(2, -1), choice
    operands = [_blocks(table.values, sum(map(bit, table.scope[1:])), high) for table in tables]
    slopes: Iterator[Values | None] = repeat(None)
    if len(set().union(*bucket.terms)) > BLOCK:
        slopes = _slope_blocks(scope, bucket, arithmetic, watch)
    elif bucket.terms:
        own, flat = slope_table(bucket.terms, arithmetic.encode(bucket.weights))
        slopes = _blocks(flat, sum(map(bit, own)), high)
    message, choice = message.reshape(2, 1 << high, -1), choice.reshape(1 << high, -1)
    for block, slope, *parts in zip(range(1 << high), slopes, *operands, strict=False):
        watch.check()
        flat, choice[block] = _minimise(parts, slope, arithmetic)
        message[:, block] = flat.reshape(-1, 2).T
    return message.reshape(2, -1), choice


def _blocks(values: Values, mask: int, high: int) -> Iterator[Values]:
    """The part of a table that each block needs, in turn. A small table is spread once for them all."""
    outer, inner = divmod(mask, 1 << BLOCK)
    parts = np.moveaxis(values.reshape((*values.shape[:-1], 1 << outer.bit_count(), -1)), -2, 0)
    if (mask | ((1 << INNER) - 1)).bit_count() > BLOCK + 1:
        return (spread(parts[index], inner, BLOCK) for index in projection(outer, high))
    ready = spread(parts, inner, BLOCK)
    return (ready[index] for index in projection(outer, high))


def _slope_blocks(scope: Scope, bucket: Bucket, arithmetic: Arithmetic, watch: Watch) -> Iterator[Values]:
    """The blocks of what the bucket's monomials add when its variable is 1."""
    own = sorted(set().union(*bucket.terms).intersection(scope[:BLOCK]))
    mask = sum(map(bit_of(scope).__getitem__, own))
    bit = bit_of([*own, *scope[BLOCK:]]).__getitem__
    groups: dict[int, dict[int, int]] = defaultdict(dict, {0: {0: 0}})
    for term, weight in zip(bucket.terms, bucket.weights, strict=True):
        outer, inner = divmod(sum(map(bit, term[1:])), 1 << len(own))
        groups[outer][inner] = weight
    parts = {}
    for outer, group in groups.items():
        watch.check()
        n_bits = len(own) if outer == 0 or any(group) else 0
        parts[outer] = polynomial_table(list(group), arithmetic.encode(list(group.values())), n_bits)
    return (spread(flat, mask, BLOCK) for flat in polynomial_blocks(parts, len(scope) - BLOCK))

"""Lower bounds for every partial assignment, from an elimination whose tables are capped."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic, Values
from pyomo_mlpoly.search.tables.buckets import Bucket, buckets_of, is_contradictory
from pyomo_mlpoly.search.tables.flat import (
    Table,
    bit_of,
    centred_table,
    index_at,
    keep_temporaries,
    smallest,
    spread,
)
from pyomo_mlpoly.search.tables.network import MAX_TABLED, Network, Scope, Terms

# No entry of any table exceeds the network's span by more than this many bits.
HEADROOM_BITS = 3


class TooLargeError(Exception):
    """The tables would not fit in memory."""


@dataclass(frozen=True, eq=False)
class MiniBuckets:
    """The objective rewritten as ``root`` plus terms that are never negative.

    Each ``(scope, slope)`` in ``slopes[v]`` is a flat table on later variables. It costs ``slope``
    where that is positive and ``v`` is 1, and ``-slope`` where it is negative and ``v`` is 0. So
    ``root`` plus the costs of the last variables bounds every way to choose the others, and a
    variable with a single table can always be chosen at no cost.
    """

    root: int
    slopes: list[list[tuple[Scope, Values]]]

    @property
    def entries(self) -> int:
        return sum(len(slope) for tables in self.slopes for _, slope in tables)

    def undecided(self, given: set[int]) -> set[int]:
        """The variables to search: those given, those of split buckets, and all that they depend on."""
        variables = set(given)
        for variable, tables in enumerate(self.slopes):
            if len(tables) > 1 or variable in variables:
                variables.update((variable,), *(scope for scope, _ in tables))
        return variables

    def greedy_point(self) -> list[int]:
        """The point that always takes the cheaper value."""
        bits = [0] * len(self.slopes)
        for variable, tables in reversed(list(enumerate(self.slopes))):
            bits[variable] = int(sum(slope.item(index_at(scope, bits)) for scope, slope in tables) < 0)
        return bits


@dataclass
class _Group:
    variables: set[int]
    tables: list[Table] = field(default_factory=list)
    terms: list[Scope] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)


def mini_buckets(
    network: Network, n: int, cap: int, arithmetic: Arithmetic, memory: int, watch: Watch
) -> MiniBuckets:
    """Eliminate the variables 0 to ``n - 1``, splitting each bucket into groups of at most ``cap`` variables.

    A product too long for a table counts as its least value. Raises ``TooLargeError`` rather than
    take more than ``memory`` bytes.
    """
    keep_temporaries()
    messages: dict[int, list[Table]] = defaultdict(list)
    centred, slopes = _centred(network, n), []
    root = centred.constant + is_contradictory(network) * network.penalty
    for variable, bucket in enumerate(buckets_of(centred, n)):
        root += sum(min(weight, 0) for literals, weight in bucket.products if len(literals) > MAX_TABLED)
        bucket.products = [product for product in bucket.products if len(product[0]) <= MAX_TABLED]
        tables = messages.pop(variable, []) + bucket.tables(arithmetic, network.penalty, watch)
        sums = []
        for group in _partition(tables, bucket, cap):
            watch.check()
            memory -= 2 * arithmetic.entry_bytes << len(group.variables)
            if memory < 0:
                raise TooLargeError
            sums.append(_total(group, arithmetic))
        for place in reversed(range(1, len(sums))):
            watch.check()
            near = set(sums[place].scope).intersection
            _match_moments(sums[place], max(sums[:place], key=lambda other: len(near(other.scope))))
        slopes.append([(table.scope[1:], table.values[1] - table.values[0]) for table in sums])
        for scope, values in sums:
            least = np.minimum(values[0], values[1])
            if len(scope) > 1:
                messages[scope[1]].append(Table.from_flat(scope[1:], least))
            else:
                root += int(least[0])
    return MiniBuckets(root, slopes)


def _centred(network: Network, n: int) -> Network:
    """The network with the weights that ``centred_table`` needs to give the same objective.

    A term ``w x m`` becomes ``w (x - 1/2) m`` and passes ``w m / 2`` on to a later bucket. A group
    then has no average that depends on the later variables, and splitting a bucket loses far less.
    """
    constant, buckets = network.constant, [Terms() for _ in range(n)]
    for term, weight in network.terms.items():
        buckets[term[0]][term] = weight
    for bucket in buckets:
        for term, weight in bucket.items():
            if rest := term[1:]:
                later = buckets[rest[0]]
                later[rest] = later.get(rest, 0) + weight // 2
            else:
                constant += weight // 2
    terms = {term: weight for bucket in buckets for term, weight in bucket.items() if weight}
    return Network(constant, terms, network.products, network.constraints)


def _partition(tables: list[Table], bucket: Bucket, cap: int) -> list[_Group]:
    """Put each table and term, the widest first, in the group that it enlarges least, or in a new one."""
    groups: list[_Group] = []

    def place(scope: Scope) -> _Group:
        variables, best, least = set(scope), None, cap
        for group in groups:
            growth = len(variables - group.variables)
            if not growth:
                return group
            if growth < least and len(group.variables) + growth <= cap:
                best, least = group, growth
        if best is None:
            groups.append(best := _Group(set()))
        best.variables |= variables
        return best

    terms = sorted(zip(bucket.terms, bucket.weights, strict=True), key=lambda term: -abs(term[1]))
    items: list[tuple[Scope, Table | int]] = [*((table.scope, table) for table in tables), *terms]
    for scope, item in sorted(items, key=lambda item: -len(item[0])):
        group = place(scope)
        if isinstance(item, Table):
            group.tables.append(item)
        else:
            group.terms.append(scope)
            group.weights.append(item)
    return groups


def _total(group: _Group, arithmetic: Arithmetic) -> Table:
    scope = tuple(sorted(group.variables))
    bit, n_bits = bit_of(scope[1:]).__getitem__, len(scope) - 1
    values = np.zeros((2, 1 << n_bits), arithmetic.dtype)
    whole = spread(values, (1 << n_bits) - 1, n_bits)
    for table in group.tables + (
        [centred_table(group.terms, group.weights, arithmetic)] if group.terms else []
    ):
        whole += spread(table.values, sum(map(bit, table.scope[1:])), n_bits)
    return Table(scope, values)


def _match_moments(first: Table, second: Table) -> None:
    """Shift cost between two tables, keeping their sum, until their minima agree on what they share."""
    shared = set(first.scope[1:]).intersection(second.scope)
    sides = [
        (table.values, sum(map(bit_of(table.scope[1:]).__getitem__, shared)), len(table.scope) - 1)
        for table in (first, second)
    ]
    shift = (smallest(*sides[1]) >> 1) - (smallest(*sides[0]) >> 1)
    for (values, mask, n_bits), move in zip(sides, (np.add, np.subtract), strict=True):
        whole = spread(values, (1 << n_bits) - 1, n_bits)
        move(whole, spread(shift, mask, n_bits), out=whole)

"""What elimination would cost, and how to make it fit in memory, before any table is built."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain

from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic
from pyomo_mlpoly.search.tables.flat import BLOCK
from pyomo_mlpoly.search.tables.network import Network
from pyomo_mlpoly.search.tables.orders import Graph, Order, ball, follow, interaction_graph, min_fill, sweep
from pyomo_mlpoly.search.tables.symmetry import Symmetries, symmetries_of

# Work and memory double with each variable, so what lies beyond these is out of reach.
MAX_WIDTH = 44
MAX_CONSTRAINT = 22
MAX_CONDITIONED = 20

_ENTRY_SECONDS = 2e-9
_KERNEL_GAIN, _KERNEL_ENTRIES = 2, 1 << 27
_BUCKET_SECONDS = 25e-6
_TERM_SECONDS = 2e-6
_VERDICT_SECONDS = 2e-9
_SMALL_GRAPH = 64
_BALL = 1000
_MAX_ATTEMPTS = 200


@dataclass(frozen=True)
class Schedule:
    """An elimination for each assignment to ``conditioned``, with ``pinned`` at 0 by symmetry."""

    order: Order
    pinned: tuple[int, ...] = ()
    conditioned: tuple[int, ...] = ()

    @property
    def cases(self) -> int:
        return 1 << len(self.conditioned)


@dataclass(frozen=True, eq=False)
class Plan:
    """A network, the best order found for it (None if all were too wide) and the bytes it may use."""

    network: Network
    unit: Fraction
    graph: Graph
    order: Order | None
    memory: int

    @property
    def width(self) -> int:
        """The most variables that a table spans. Above ``MAX_WIDTH`` it is not measured."""
        return MAX_WIDTH + 1 if self.order is None else self.order.width

    @property
    def fits(self) -> bool:
        """Whether elimination can keep to the memory limit."""
        return self.schedule is not None

    @cached_property
    def seconds(self) -> float:
        """An estimate of the time that elimination takes on one thread."""
        if self.order is None:
            return math.inf
        return self.seconds_of(self.schedule or Schedule(self.order))

    @cached_property
    def arithmetic(self) -> Arithmetic:
        return Arithmetic.of(self.network)

    @cached_property
    def is_worth_compiling(self) -> bool:
        """Whether the kernel takes these tables, and saves more than loading it costs."""
        large = self.order is not None and self.order.entries >= _KERNEL_ENTRIES
        return large and self.arithmetic.dtype.kind == "i"

    @cached_property
    def symmetries(self) -> Symmetries:
        return symmetries_of(self.network, self.graph)

    @cached_property
    def schedule(self) -> Schedule | None:
        return self.schedule_within(self.memory)

    def schedule_within(self, memory: int) -> Schedule | None:
        """Condition on as few variables as it takes to need no more memory than this."""
        if self.order is None or not self.has_small_constraints:
            return None
        schedule = Schedule(self.order)
        if self.seconds_of(schedule) > 4 * self._overhead:
            pinned = self.symmetries.pinned(_most_shared_first(self.order))
            schedule = Schedule(self._without(self.order, pinned), pinned) if pinned else schedule
        while self.bytes_of(schedule.order) > memory:
            if len(schedule.conditioned) >= MAX_CONDITIONED or not schedule.order.variables:
                return None
            schedule = self.narrowed(schedule)
        return schedule

    def narrowed(self, schedule: Schedule) -> Schedule:
        """Condition on one more variable: the one that the largest share of the entries depends on."""
        conditioned = (*schedule.conditioned, _most_shared_first(schedule.order)[0])
        return Schedule(
            self._without(schedule.order, schedule.pinned + conditioned), schedule.pinned, conditioned
        )

    def seconds_of(self, schedule: Schedule) -> float:
        each = _ENTRY_SECONDS * self.arithmetic.slowness / (_KERNEL_GAIN if self.is_worth_compiling else 1)
        tables = schedule.order.entries * each
        return schedule.cases * (tables + self._overhead)

    def bytes_of(self, order: Order) -> int:
        """The peak of one elimination: the most tables of each size, the choices and the work space."""
        position = {variable: place for place, variable in enumerate(order.variables)}
        changes: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for place, scope in enumerate(order.scopes):
            if scope:
                changes[len(scope)] += (place, 1), (min(map(position.__getitem__, scope)) + 1, -1)
        tables = sum(
            max(accumulate(step for _, step in sorted(steps))) << width for width, steps in changes.items()
        )
        high = max(0, order.width - BLOCK)
        monomials = sum(math.comb(high, size) for size in range(max(map(len, self.network.terms), default=0)))
        blocks = (min(monomials, len(self.network.terms)) * 2 + 16) << min(order.width, BLOCK)
        rows = max((len(one.scope) for one in self.network.constraints), default=0)
        crowded = sum(
            1 << min(len(one.scope), order.width + 1) for one in self.network.constraints if rows > 10
        )
        return order.entries // 8 + (tables + blocks + crowded) * self.arithmetic.entry_bytes

    def improved(self, seconds: float, watch: Watch) -> Plan:
        """The plan after trying other orders for about this long."""
        if not self.has_small_constraints or (self.order is not None and _is_perfect(self.graph, self.order)):
            return self
        best, rng = self.order, random.Random(0)
        for attempt in range(int(min(_MAX_ATTEMPTS, seconds / _ordering_seconds(self.graph, self.width)))):
            if watch.stopped():
                break
            limit = _width_to_beat(best)
            best = _cheaper(
                best,
                sweep(self.graph, limit, rng) if attempt % 2 else min_fill(self.graph, limit, watch, rng),
            )
        return self if best is self.order else replace(self, order=best)

    def _without(self, order: Order, absent: tuple[int, ...]) -> Order:
        rest = [variable for variable in order.variables if variable not in absent]
        narrower = follow(self.graph, rest, order.width, absent)
        assert narrower is not None
        return narrower

    @cached_property
    def has_small_constraints(self) -> bool:
        """Whether every constraint, and every product, can be written out as a table."""
        products = (literals for literals, _ in self.network.products)
        return all(
            len(scope) <= MAX_CONSTRAINT
            for scope in chain(products, (one.scope for one in self.network.constraints))
        )

    @cached_property
    def _overhead(self) -> float:
        """The time of one elimination that does not grow with the width."""
        constraints = self.network.constraints
        verdicts = sum(len(one.products) << min(len(one.scope), MAX_CONSTRAINT) for one in constraints)
        buckets = len(self.graph) + len(constraints) + len(self.network.products)
        return (
            buckets * _BUCKET_SECONDS + len(self.network.terms) * _TERM_SECONDS + verdicts * _VERDICT_SECONDS
        )


def plan_for(network: Network, unit: Fraction, memory: int, watch: Watch) -> Plan:
    """Try the natural order, then others while they cost far less to find than they could save."""
    graph = interaction_graph(network.scopes(), MAX_WIDTH + 1)
    if max(map(len, network.scopes()), default=0) > MAX_WIDTH + 1:
        return Plan(network, unit, graph, None, memory)
    best = follow(graph, list(graph), MAX_WIDTH)

    def worth_trying() -> bool:
        if best is None:
            return True
        costly = best.entries * _ENTRY_SECONDS > 4 * _ordering_seconds(graph, best.width)
        return costly and not _is_perfect(graph, best)

    if len(graph) > _SMALL_GRAPH and worth_trying():
        best = _cheaper(best, sweep(graph, _width_to_beat(best), random.Random(0)))
    if worth_trying() and (
        len(graph) < 3 * _BALL or min_fill(ball(graph, _BALL), _width_to_beat(best), watch)
    ):
        best = _cheaper(best, min_fill(graph, _width_to_beat(best), watch))
    return Plan(network, unit, graph, best, memory)


def _most_shared_first(order: Order) -> list[int]:
    """The variables, by the number of entries that depend on each."""
    share = dict.fromkeys(order.variables, 0)
    for own, scope in zip(order.variables, order.scopes, strict=True):
        size = 1 << len(scope)
        for variable in (own, *scope):
            share[variable] += size
    return sorted(share, key=share.__getitem__, reverse=True)


def _width_to_beat(order: Order | None) -> int:
    """The widest that a cheaper order can be."""
    return MAX_WIDTH if order is None else min(MAX_WIDTH, order.entries.bit_length() - 2)


def _cheaper(first: Order | None, second: Order | None) -> Order | None:
    return second if first is None or (second is not None and second.entries < first.entries) else first


def _is_perfect(graph: Graph, order: Order) -> bool:
    """Whether the order joins no new pair, so that no other is narrower."""
    return 2 * sum(map(len, order.scopes)) == sum(map(len, graph.values()))


def _ordering_seconds(graph: Graph, width: int) -> float:
    return (len(graph) + 1) * (width + 4) * 2e-6

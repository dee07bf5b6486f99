"""The kinds of neighbourhood. Each chooses the nodes that stay free, given the share that it may take."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, gather, owners, starts_of
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import columns_of, sums
from pyomo_mlpoly.presolve.written_in_bits import integers_in_bits
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.literals import literals_of

Kind = Callable[[Floats, float], Bools]

# A round of growth looks at the ties of at most this many units, which keeps it cheap on a dense problem.
_WIDEST_FRONT = 64


class _Ties:
    """Sets of units that belong together, by set and by unit."""

    def __init__(self, tie: Ints, unit: Ints, n_units: int) -> None:
        tie, self._units = np.divmod(np.unique(tie * n_units + unit), n_units)
        self._starts, self._n_units = starts_of(np.bincount(tie)), n_units
        self._own_starts = starts_of(np.bincount(self._units, minlength=n_units))
        self._own = tie[np.argsort(self._units, kind="stable")]

    def grown(self, count: int, rng: np.random.Generator) -> Bools:
        """This many units around a random one. Short sets tie their units more closely, and so come first."""
        taken, seeds = np.zeros(self._n_units, bool), iter(rng.permutation(self._n_units).tolist())
        front = np.zeros(0, np.int64)
        while count > 0:
            if len(front):
                ties = np.unique(self._own[gather(self._own_starts, front[:_WIDEST_FRONT])[1]])
                lengths = self._starts[ties + 1] - self._starts[ties]
                ties = ties[np.argsort(lengths * rng.exponential(size=len(ties)))]
                packed, entries = gather(self._starts, ties[: 4 * count])
                met = self._units[entries][np.argsort(owners(packed) + rng.random(len(entries)))]
                met, front = met[~taken[met]], front[_WIDEST_FRONT:]
                new = met[np.sort(np.unique(met, return_index=True)[1])][:count]
            else:
                new = np.array([next(seed for seed in seeds if not taken[seed])], np.int64)
            taken[new], count, front = True, count - len(new), np.concatenate((front, new))
        return taken


class Kinds:
    """A *unit* is freed as a whole: a choice, an integer with its bits or its switch, or a variable."""

    def __init__(self, problem: Problem, record: Record, rng: np.random.Generator) -> None:
        self._problem, self._record, self._rng = problem, record, rng
        n, nodes, choices = problem.graph.n_nodes, literals_of(problem).nodes, choices_of(problem)
        unit, self._label = np.arange(n), np.full(n, -1, np.int64)
        for choice in choices.across:
            members = nodes[list(choice.members)]
            unit[members], self._label[members] = members[0], np.arange(len(members))
        for number, crossing in enumerate(choices.down, self._label.max(initial=0) + 1):
            self._label[nodes[list(crossing.members)]] = number
        for integer in integers_in_bits(problem):
            unit[integer.bits] = unit[integer.node]
        gates = np.array(
            [(g.factor, g.switch) for g in problem.derived if isinstance(g, Gate)], np.int64
        ).reshape(-1, 2)
        is_alone = (np.bincount(gates.ravel())[gates] == 1).all(axis=1) & (gates < n).all(axis=1)
        unit[gates[is_alone, 0]] = unit[gates[is_alone, 1]]
        unit[problem.complements[:, 0]] = unit[problem.complements[:, 1]]
        self._unit = np.unique(unit, return_inverse=True)[1].astype(np.int64)
        self.n_units = int(self._unit.max(initial=-1)) + 1
        self._has_labels = self._label.max(initial=0) >= 2

    def available(self) -> dict[str, Kind]:
        problem, record = self._problem, self._record
        has_rows = bool(len(problem.rows) or problem.derived)
        has_products = bool(problem.cost[problem.graph.n_nodes :].any())
        kinds: list[tuple[str, Kind, bool]] = [
            ("products", self._by_products, has_products),
            ("rows", self._by_rows, has_rows),
            ("relaxation", self._by_relaxation, bool(record.relaxed)),
            ("labels", self._by_labels, self._has_labels),
            ("ones", self._by_ones, bool(len(problem.rows))),
            ("chance", self._by_chance, has_rows or not has_products),
            ("pool", self._by_pool, len(record.pool) > 1),
        ]
        return {name: kind for name, kind, applies in kinds if applies}

    def _count(self, share: float) -> int:
        return min(math.ceil(share * self.n_units), self.n_units)

    def _ties(self, tie: Ints, columns: Ints) -> _Ties:
        starts, members = self._problem.graph.members()
        packed, entries = gather(starts, columns)
        return _Ties(tie[owners(packed)], self._unit[members[entries]], self.n_units)

    @cached_property
    def _rows(self) -> _Ties:
        rows, derived = self._problem.rows, [columns_of(item) for item in self._problem.derived]
        ties = owners(
            starts_of(np.concatenate((np.diff(rows.starts), np.fromiter(map(len, derived), np.int64))))
        )
        more = np.array([column for columns in derived for column in columns], np.int64)
        return self._ties(ties, np.concatenate((rows.columns, more)))

    @cached_property
    def _products(self) -> _Ties:
        n = self._problem.graph.n_nodes
        (edges,) = np.nonzero(self._problem.cost[n:])
        return self._ties(np.arange(len(edges), dtype=np.int64), n + edges)

    def _by_rows(self, point: Floats, share: float) -> Bools:
        return self._rows.grown(self._count(share), self._rng)[self._unit]

    def _by_products(self, point: Floats, share: float) -> Bools:
        return self._products.grown(self._count(share), self._rng)[self._unit]

    def _by_chance(self, point: Floats, share: float) -> Bools:
        return self._furthest(point, point, share)

    def _by_ones(self, point: Floats, share: float) -> Bools:
        """No zero is fixed, but by the rows. It suits sparse solutions, such as partitions and paths."""
        return self._by_rows(point, share) | (point == 0)

    def _by_labels(self, point: Floats, share: float) -> Bools:
        """Choices that have taken one of a few labels may change among those labels."""
        held = self._rng.permutation(np.unique(self._label[(point == 1) & (self._label >= 0)]))
        spare = self._rng.choice(self._label[self._label >= 0], 1)
        is_open = np.isin(self._label, [*held[: max(2, round(math.sqrt(share) * len(held)))], *spare])
        is_held = sums(self._unit, is_open & (point == 1), self.n_units) > 0
        chosen = self._rng.permutation(np.flatnonzero(is_held))[: 2 * self._count(share)]
        return (is_open & np.isin(self._unit, chosen)) | ((self._label < 0) & self._by_chance(point, share))

    def _by_relaxation(self, point: Floats, share: float) -> Bools:
        relaxed = list(self._record.relaxed.values())
        return self._furthest(point, relaxed[self._rng.integers(len(relaxed))], share)

    def _by_pool(self, point: Floats, share: float) -> Bools:
        pool = self._record.pool
        return self._furthest(point, pool[self._rng.integers(1, len(pool))][1], share)

    def _furthest(self, point: Floats, other: Floats, share: float) -> Bools:
        """Units drawn at random, and the sooner the more the two points differ in them."""
        apart = np.minimum(np.nan_to_num(np.abs(point - other[: len(point)])), 1) * self._problem.integer
        keys = self._rng.exponential(size=self.n_units) / (sums(self._unit, apart, self.n_units) + 0.01)
        return np.isin(self._unit, np.argsort(keys)[: self._count(share)])

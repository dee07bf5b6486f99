"""The search itself: solve ever longer tails of the groups, each bounding the next."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.methods.dolls.choices import choices_of, with_conflicts
from pyomo_mlpoly.methods.dolls.preparation import centred, search_order
from pyomo_mlpoly.search.protocol import Steps
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.structure.literals import literals_of
from pyomo_mlpoly.structure.symmetry import are_interchangeable

NAME = "doll search"

# A chunk of nodes should fit in the processor's cache, yet outweigh the cost of a NumPy call.
_CHUNK_ENTRIES = 1 << 17
_LEAST_CHUNK = 64
_STEP_SECONDS, _ENTRY_SECONDS = 6e-5, 3e-9
_SINGLE_PRECISION = 1 << 22
_DOUBLE_PRECISION = 1 << 50
_ROUNDING = 1e-14

Costs = NDArray[np.floating]
Labels = NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class _States:
    """Partial assignments, along the last axis: their labels, their cost, and that of each label to come."""

    labels: Labels
    spent: Costs
    ahead: Costs


class DollSearch:
    """A resumable search. Doll ``d`` is the least pair cost among the groups from ``d`` on.

    A partial assignment of the groups before ``d`` costs at least what it has spent, plus the
    cheapest label of each later group given the assigned ones, plus doll ``d``.
    """

    def __init__(self, problem: Problem, record: Record) -> None:
        self._problem, self._record, step, choices = (
            problem,
            record,
            record.precision.step,
            choices_of(problem),
        )
        total = np.abs(problem.cost).sum()
        exact = step > 0 and total / step < _DOUBLE_PRECISION
        self._unit = step / 2 if exact else total
        unary, pair = choices.unary / self._unit, choices.pair / self._unit
        if exact:
            unary, pair = unary.round(), pair.round()
        choices = replace(choices, unary=unary, pair=pair)
        choices = with_conflicts(centred(choices, float(exact)), problem)
        self._choices = choices = choices.reordered(search_order(choices))
        rows, pairs = (choices.weights, choices.limits), (choices.pair, (1, 3))
        self._symmetric = [
            are_interchangeable(pairs, (own, (1,)), rows=rows)
            for own in (np.isinf(choices.unary), choices.unary)
        ]

        span = sum(np.abs(costs[np.isfinite(costs)]).sum() for costs in (choices.unary, choices.pair))
        kind = np.float32 if exact and span < _SINGLE_PRECISION else np.float64
        self._pair: Costs = choices.pair.transpose(0, 2, 3, 1).astype(kind)
        self._least_gain = 1.0 if exact else _ROUNDING
        self._count = count = len(choices.unary)
        self._dolls = np.zeros(count + 1)
        self._solved = count
        self._value, self._labels = math.inf, np.zeros(0, np.int16)
        self._final = False
        self._nodes = self._entries = 0
        self._history: list[int] = []

    def steps(self) -> Steps:
        """Go on until the proof, a chunk of assignments at each step."""
        record, told = self._record, self._count
        for _ in self._all_dolls():
            work, self._entries = _STEP_SECONDS + self._entries * _ENTRY_SECONDS, 0
            if told != self._solved:
                told = self._solved
                tables = np.triu(self._choices.pair.min(axis=(1, 3)), 1)[: self._solved].sum()
                least = self._choices.unary.min(axis=1).sum() + tables + self._dolls[self._solved]
                record.raise_bound(NAME, self._choices.offset + self._unit * float(least - self._least_gain))
            yield work
        record.conclude(NAME)

    def forecast(self) -> float:
        """How many times the work so far is needed, if the dolls go on growing as the last few have."""
        done = np.array([*self._history[-6:], self._nodes]) + 1.0
        span = len(done) - 1
        growth = (done[-1] / done[0]) ** (1 / max(span, 1))
        overrun = done[-1] / done[-1 - min(span, 1)]
        return overrun * math.exp(min(math.log(growth) * (self._solved + 1), 100))

    def _offer(self, labels: Labels) -> bool:
        """Whether the point is feasible. The rows here have their allowance, so it need not be."""
        literals = literals_of(self._problem)
        values = np.zeros(literals.n + 1)
        values[self._choices.nodes[np.arange(self._count), labels]] = 1
        point = self._problem.complete(literals.point(values))
        return self._record.offer(NAME, point, ties=True) or self._problem.is_feasible(point)

    def _all_dolls(self) -> Iterator[None]:
        unary = self._choices.unary
        for first in reversed(range(self._count)):
            self._extend(first)
            # Until this doll is known, its first group's pairs are bounded through the labels ahead.
            self._dolls[first] = -math.inf
            yield from self._search(first, np.where(np.isfinite(unary), 0, np.inf), self._symmetric[0])
            if self._value == math.inf:
                return
            self._dolls[first], self._solved = self._value, first
            self._history.append(self._nodes)
        value, self._value, self._final = self._value, math.inf, True
        if self._offer(self._labels):
            self._value = value + unary[np.arange(self._count), self._labels].sum()
        yield from self._search(0, unary, self._symmetric[1])

    def _extend(self, first: int) -> None:
        """Start a doll from the best way to add its first group to the last doll's solution."""
        choices, later = self._choices, np.arange(first + 1, self._count)
        costs = choices.pair[first][:, later, self._labels].sum(axis=1) + self._dolls[first + 1]
        room = choices.limits - choices.weights[:, later, self._labels].sum(axis=1)
        costs[(choices.weights[:, first] > room[:, None]).any(axis=0) | np.isinf(choices.unary[first])] = (
            np.inf
        )
        self._value = float(costs.min())
        self._labels = np.append(costs.argmin(), self._labels).astype(np.int16)

    def _search(self, first: int, unary: Floats, symmetric: bool) -> Iterator[None]:
        """Depth first over chunks of assignments, the most promising chunk first."""
        kind = self._pair.dtype
        root = _States(np.zeros((0, 1), np.int16), np.zeros(1, kind), unary[first:, :, None].astype(kind))
        stack = [self._children(root, first, first, symmetric)]
        while stack:
            states = next(stack[-1], None)
            if states is None:
                stack.pop()
            elif len(states.ahead):
                stack.append(self._children(states, first, first + len(states.labels), symmetric))
                yield
            else:
                for leaf in (
                    np.argsort(states.spent, kind="stable") if states.spent.min() < self._value else ()
                ):
                    if (
                        states.spent[leaf] >= self._value
                        or not self._final
                        or self._offer(states.labels[:, leaf])
                    ):
                        break
                else:
                    continue
                if states.spent[leaf] < self._value:
                    self._value, self._labels = float(states.spent[leaf]), states.labels[:, leaf]

    def _children(self, states: _States, first: int, group: int, symmetric: bool) -> Iterator[_States]:
        """In chunks, the assignments of one more group that may still beat the best solution."""
        ahead, count = states.ahead, len(states.spent)
        base = states.spent + ahead[1:].min(axis=1).sum(axis=0)
        doll = self._dolls[group]
        bounds = ahead[0] + base
        alive = np.isfinite(bounds) if doll == -math.inf else bounds < self._cutoff() - float(doll)
        if symmetric and group > first and len(alive) > 2:
            # Labels are first used in their order.
            alive &= np.arange(len(alive))[:, None] <= states.labels.max(axis=0) + 1
        elif symmetric and group == first:
            alive[1:] = False
        if len(self._choices.limits):
            self._obey_rows(alive, states.labels, first, group)
        chosen, bounds = np.flatnonzero(alive), bounds.ravel()
        size = max(_CHUNK_ENTRIES // ahead[:, :, 0].size, _LEAST_CHUNK)
        if len(chosen) > size:
            chosen = chosen[np.argsort(bounds[chosen])]
        for start in range(0, len(chosen), size):
            chunk = chosen[start : start + size]
            if start:
                chunk = chunk[bounds[chunk] < self._cutoff() - float(doll)]
                if not len(chunk):
                    return
            label, parent = np.divmod(chunk, count)
            following = ahead[1:].take(parent, axis=2, mode="clip")
            following += self._pair[group, group + 1 :].take(label, axis=2, mode="clip")
            labels = np.vstack((states.labels.take(parent, axis=1, mode="clip"), label.astype(np.int16)))
            self._nodes, self._entries = self._nodes + len(chunk), self._entries + following.size
            self._record.nodes += len(chunk)
            yield _States(labels, states.spent[parent] + ahead[0].ravel()[chunk], following)

    def _cutoff(self) -> float:
        shared = (self._record.cutoff - self._choices.offset) / self._unit if self._final else math.inf
        return min(float(self._value) - self._least_gain / 2, shared + self._least_gain / 4)

    def _obey_rows(self, alive: Bools, labels: Labels, first: int, group: int) -> None:
        weights, limits = self._choices.weights, self._choices.limits
        rows: Ints = np.flatnonzero(weights[:, group].any(axis=1))
        rows = rows[weights[rows, first : group + 1].max(axis=2).sum(axis=1) > limits[rows]]
        if not len(rows):
            return
        earlier = weights[rows, first:group]
        (used,) = np.nonzero(earlier.any(axis=(0, 2)))
        picked = labels[used, None] == np.arange(len(alive), dtype=np.int16)[:, None]
        load = earlier[:, used].reshape(len(rows), -1) @ picked.reshape(-1, alive.shape[1]).astype(float)
        for label, room in enumerate(limits[rows] - weights[rows, group].T):
            alive[label] &= (load <= room[:, None]).all(axis=0)

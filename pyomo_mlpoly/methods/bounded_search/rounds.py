"""Bounded search: raise the cap on the tables until the tree is small enough to search."""

from __future__ import annotations

import math
import time
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.bounded_search.frontier import Walk, beam
from pyomo_mlpoly.methods.bounded_search.minibuckets import TooLargeError
from pyomo_mlpoly.methods.bounded_search.pieces import search_in_pieces
from pyomo_mlpoly.methods.bounded_search.pricing import with_prices
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe
from pyomo_mlpoly.methods.bounded_search.tree import Tree
from pyomo_mlpoly.methods.jobs import Watch, workers
from pyomo_mlpoly.methods.tables.arithmetic import Arithmetic
from pyomo_mlpoly.methods.tables.network import MAX_TABLED
from pyomo_mlpoly.methods.tables.orders import heaviest_last, min_fill
from pyomo_mlpoly.methods.tables.planning import Plan
from pyomo_mlpoly.methods.tables.record import Record

FIRST_CAP = 13
FIRST_BEAM = 256

_MAX_CAP = 24
_MAX_STEP = 4
_MAX_BEAM = 1 << 15
_MAX_FILL_WIDTH = 100
_LONGEST_ORDERED = 24
_ENTRY_SECONDS = 6e-9
_NODE_SECONDS = 60e-9


def first_round_seconds(plan: Plan) -> float:
    """An estimate of the time that the search takes to give its first point and bound."""
    network, n = plan.network, len(plan.graph)
    entries = sum(len(one.products) for one in network.constraints)
    return n * (2.5e-4 + 6e-9 * n) + 1.5e-5 * (len(network.terms) + len(network.products)) + 2e-5 * entries


@dataclass(frozen=True)
class _Round:
    """A tree that was built: the seconds that this took, and those that searching it is expected to take.

    ``gain`` is how many times smaller the search became for each step by which the cap last rose.
    """

    variables: list[int]
    recipe: Recipe
    arithmetic: Arithmetic
    entries: int
    building: float
    searching: float
    gain: float = 2.0

    def building_at(self, steps: int) -> float:
        return (
            self.building
            + ((self.entries << steps) - self.entries) * _ENTRY_SECONDS * self.arithmetic.slowness
        )


class BoundedSearch:
    """One problem's search. Each ``run`` goes on from the cap that the last one reached."""

    def __init__(self, plan: Plan, record: Record, control: Control) -> None:
        self._plan, self._record, self._control, self._watch = plan, record, control, Watch.of(control)
        self._rng = np.random.default_rng(0)
        self._sparse = plan.order is not None and 4 * plan.width < len(plan.graph)
        self._untried = [self._other_order, self._priced]
        self._current: _Round | None = None
        self._tree: Tree | None = None
        self._tied, self._max_cap = False, _MAX_CAP

    def run(self, patience: float) -> None:
        """Search until the record is proved, or until it is not expected to be within ``patience`` seconds.

        The first round is always done, if its tables fit. The control stops it with ``StoppedError``.
        """
        end, record = time.monotonic() + patience, self._record
        with suppress(TooLargeError):
            self._current = self._current or self._in_order(by_fill=self._sparse)
            while not record.proved and (following := self._step(self._current, end - time.monotonic())):
                self._current = following
        self._tree = None

    def _step(self, current: _Round, left: float) -> _Round | None:
        """Do what is expected to shorten the search most. Returns the round to go on from, if any."""
        if self._tied:
            self._tied = False
            recipe = replace(current.recipe, whole=True, prices=(), cap=min(current.recipe.cap, FIRST_CAP))
            return self._build(current.variables, recipe)
        if current.searching < current.building / 2:
            left = max(left, current.building / 2)  # too near the end to waste the tables
        if self._untried and current.searching > 20 * current.building and left > 2 * current.building:
            other = self._untried.pop(0)(current, left)
            return other if other is not None and other.searching < current.searching else current
        reach = self._reach(current, min(left, self._control.remaining() / 3))
        if current.searching > 20 * left * max(2.0, current.gain) ** (1.5 * reach):
            return None
        steps = min(reach, _MAX_STEP)
        while steps > 2 and current.building_at(steps) > current.searching / 8:
            steps -= 1
        rebuilding = current.building_at(steps)
        if not steps or current.searching * (1 - current.gain**-steps) < 1.5 * rebuilding:
            if current.searching > 2 * left:
                return None
            self._search(current, min(2 * left, 4 * (rebuilding + current.searching) if steps else math.inf))
            if self._record.proved or self._tied:
                return current
            return replace(current, searching=max(4 * current.searching, 4 * rebuilding))
        return self._enlarged(current, steps)

    def _enlarged(self, current: _Round, steps: int) -> _Round:
        try:
            larger = self._build(current.variables, replace(current.recipe, cap=current.recipe.cap + steps))
        except TooLargeError:
            self._max_cap = current.recipe.cap + steps - 1
            return current
        gain = (current.searching / larger.searching) ** (1 / steps)
        return replace(larger, gain=min(max(math.sqrt(gain * current.gain), 1.1), 1e3))

    def _reach(self, current: _Round, seconds: float) -> int:
        """By how many steps time and memory let the cap rise."""
        steps, room = 0, min(self._max_cap, current.recipe.n) - current.recipe.cap
        while steps < room and current.building_at(steps + 1) <= seconds:
            if (current.entries << (steps + 1)) * 6 * current.arithmetic.entry_bytes > self._control.memory:
                break
            steps += 1
        return steps

    def _in_order(self, by_fill: bool) -> _Round:
        order = min_fill(self._plan.graph, _MAX_FILL_WIDTH, self._watch) if by_fill else None
        variables = _by_weight(self._plan) if order is None else list(order.variables)
        pinned = self._plan.symmetries.pinned(reversed(variables))
        variables = [variable for variable in variables if variable not in pinned]
        network, n = self._plan.network.reorder(variables, pinned), len(variables)
        affordable = self._control.memory // (50 * (n + len(network.terms) + len(network.constraints) + 1))
        cap = max(2, min(FIRST_CAP, affordable.bit_length()))
        return self._build(variables, Recipe(network, n, cap, self._control.memory))

    def _other_order(self, current: _Round, left: float) -> _Round | None:
        graph = self._plan.graph
        complete = all(len(near) == len(graph) - 1 for near in graph.values())
        return None if complete else self._in_order(by_fill=not self._sparse)

    def _priced(self, current: _Round, left: float) -> _Round | None:
        if current.recipe.whole or all(
            len(one.scope) <= MAX_TABLED for one in current.recipe.network.constraints
        ):
            return None
        return self._build(current.variables, with_prices(current.recipe, left / 2, self._watch))

    def _tree_of(self, recipe: Recipe) -> Tree:
        if self._tree is None or self._tree.recipe is not recipe:
            self._tree = None
            self._tree = Tree(recipe, self._watch)
        return self._tree

    def _build(self, variables: list[int], recipe: Recipe) -> _Round:
        """Build the tables, look for a good point, and estimate how long the whole search would take."""
        began, record = time.monotonic(), self._record
        tree = self._tree_of(recipe)
        record.raise_bound(tree.least_value([tree.root]))
        worthwhile = min(tree.entries // (16 * (len(tree.variables) + 1)), _MAX_BEAM)
        width = max(2, min(max(FIRST_BEAM, worthwhile), self._control.memory // (4 * tree.work_bytes)))
        for rng, size in ((None, width), (self._rng, min(width, 4 * FIRST_BEAM))):
            walk = beam(tree, record.cutoff, size, self._watch, rng)
            self._note(variables, walk)
            record.raise_bound(tree.least_value(walk.left))
            if record.proved or walk.tied:
                break
        arithmetic = tree.relaxation.arithmetic
        node_seconds = _NODE_SECONDS * max(1, arithmetic.slowness / 10, tree.node_bytes / 40)
        searching = (1 + min(walk.estimate, 1e100)) * node_seconds / workers(self._control)
        return _Round(variables, recipe, arithmetic, tree.entries, time.monotonic() - began, searching)

    def _search(self, current: _Round, seconds: float) -> None:
        end = time.monotonic() + seconds
        with closing(search_in_pieces(self._tree_of(current.recipe), self._record, self._control)) as walks:
            for walk in walks:
                self._note(current.variables, walk)
                if self._record.proved or walk.tied or (walk.left and time.monotonic() > end):
                    return

    def _note(self, variables: list[int], walk: Walk) -> None:
        self._record.nodes += walk.nodes
        self._tied |= walk.tied
        if walk.bits is not None:
            self._record.offer(walk.cutoff, variables, walk.bits)


def _by_weight(plan: Plan) -> list[int]:
    """The order that settles the heaviest terms, and the constraints, nearest the root."""
    terms = {term: abs(weight) for term, weight in plan.network.terms.items() if len(term) > 1}
    largest = max(terms.values(), default=0) or 1
    weights = [weight / largest for weight in terms.values()]
    typical = sum(weights) / len(weights) if weights else 1.0
    rows = [one.scope for one in plan.network.constraints if len(one.scope) <= _LONGEST_ORDERED]
    return heaviest_last([*terms, *rows], weights + [typical * len(scope) for scope in rows], plan.graph)

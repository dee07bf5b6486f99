"""Bounded search: raise the cap on the tables until the tree is small enough to search."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.methods.bounded_search.frontier import Walk, beam
from pyomo_mlpoly.methods.bounded_search.minibuckets import TooLargeError
from pyomo_mlpoly.methods.bounded_search.pieces import Pieces, TiedError
from pyomo_mlpoly.methods.bounded_search.pricing import PRICING_ROUNDS, with_prices
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe
from pyomo_mlpoly.methods.bounded_search.tree import Tree
from pyomo_mlpoly.search import tree as shared
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic
from pyomo_mlpoly.search.tables.exact_record import ExactRecord
from pyomo_mlpoly.search.tables.network import MAX_TABLED
from pyomo_mlpoly.search.tables.orders import heaviest_last, min_fill
from pyomo_mlpoly.search.tables.planning import Plan

NAME = "search"
# The first round takes milliseconds, and proves most small problems.
FIRST_CAP = 13
FIRST_BEAM = 256

# Each step doubles the tables, and their gain cannot be forecast over many steps.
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


class Rounds:
    """One problem's search. All its seconds are counted from the sizes of tables and trees."""

    def __init__(self, record: ExactRecord, control: Control) -> None:
        self._plan, self._record, self._control = record.plan, record, control
        self._watch, self._rng = Watch.of(control), np.random.default_rng(control.seed)
        self._sparse = self._plan.order is not None and 4 * self._plan.width < len(self._plan.graph)
        self._untried = [self._other_order, self._priced]
        self._tree: Tree | None = None
        self._tied, self._max_cap = False, _MAX_CAP

    def begin(self) -> float:
        """Do the first round, and return its work. May raise ``TooLargeError``."""
        self._current = self._in_order(by_fill=self._sparse)
        return self._current.building

    def steps(self) -> Generator[tuple[float, float], None, None]:
        """Do what is expected to shorten the search most. Yields each step's work, and the next one's."""
        yield self.begin(), 0.0
        while not self._record.proved:
            current = self._current
            steps = min(self._reach(current), _MAX_STEP)
            while steps > 2 and current.building_at(steps) > current.searching / 8:
                steps -= 1
            rebuilding = current.building_at(steps)
            if self._tied:
                self._tied = False
                recipe = replace(
                    current.recipe, whole=True, prices=(), cap=min(current.recipe.cap, FIRST_CAP)
                )
                self._current = self._build(current.variables, recipe)
                yield self._current.building, 0.0
            elif self._untried and current.searching > 20 * current.building:
                yield 0.0, current.building
                with suppress(TooLargeError):
                    if other := self._untried.pop(0)(current):
                        self._current = min(current, other, key=lambda tried: tried.searching)
                        yield other.building, 0.0
            elif not steps or current.searching * (1 - current.gain**-steps) < 1.5 * rebuilding:
                yield from self._search(current, 4 * (rebuilding + current.searching) if steps else math.inf)
                self._current = replace(current, searching=max(4 * current.searching, 4 * rebuilding))
            else:
                yield 0.0, rebuilding
                self._current = self._enlarged(current, steps)
                yield self._current.building, 0.0

    def forecast(self) -> float:
        """The work until the proof, with the best cap that is within reach."""
        current, gain = self._current, max(2.0, self._current.gain)
        larger = range(1, self._reach(current) + 1)
        return min(
            [current.searching, *(current.building_at(s) + current.searching / gain**s for s in larger)]
        )

    def _enlarged(self, current: _Round, steps: int) -> _Round:
        try:
            larger = self._build(current.variables, replace(current.recipe, cap=current.recipe.cap + steps))
        except TooLargeError:
            self._max_cap = current.recipe.cap + steps - 1
            return current
        gain = (current.searching / larger.searching) ** (1 / steps)
        return replace(larger, gain=min(max(math.sqrt(gain * current.gain), 1.1), 1e3))

    def _reach(self, current: _Round) -> int:
        """By how many steps time and memory let the cap rise."""
        steps, room = 0, min(self._max_cap, current.recipe.n) - current.recipe.cap
        while steps < room and current.building_at(steps + 1) <= self._control.limit / 3:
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

    def _other_order(self, current: _Round) -> _Round | None:
        graph = self._plan.graph
        complete = all(len(near) == len(graph) - 1 for near in graph.values())
        return None if complete else self._in_order(by_fill=not self._sparse)

    def _priced(self, current: _Round) -> _Round | None:
        if current.recipe.whole or all(
            len(one.scope) <= MAX_TABLED for one in current.recipe.network.constraints
        ):
            return None
        priced = self._build(current.variables, with_prices(current.recipe, self._watch))
        return replace(
            priced, building=priced.building + PRICING_ROUNDS * first_round_seconds(self._plan) / 2
        )

    def _tree_of(self, recipe: Recipe) -> Tree:
        if self._tree is None or self._tree.recipe is not recipe:
            self._tree = None
            self._tree = Tree(recipe, self._watch)
        return self._tree

    def _build(self, variables: list[int], recipe: Recipe) -> _Round:
        """Build the tables, look for a good point, and estimate how long the whole search would take."""
        record, nodes = self._record, 0
        tree = self._tree_of(recipe)
        record.raise_bound(NAME, tree.least_value([tree.root]))
        worthwhile = min(tree.entries // (16 * (len(tree.variables) + 1)), _MAX_BEAM)
        width = max(2, min(max(FIRST_BEAM, worthwhile), self._control.memory // (4 * tree.work_bytes)))
        for rng, size in ((None, width), (self._rng, min(width, 4 * FIRST_BEAM))):
            walk = beam(tree, record.cutoff, size, self._watch, rng)
            self._note(variables, walk)
            nodes += walk.nodes
            record.raise_bound(NAME, tree.least_value(walk.left))
            if record.proved or walk.tied:
                break
        arithmetic = tree.relaxation.arithmetic
        node_seconds = _node_seconds(tree)
        building = first_round_seconds(self._plan) + tree.entries * _ENTRY_SECONDS * arithmetic.slowness
        building += nodes * node_seconds
        searching = (1 + min(walk.estimate, 1e100)) * node_seconds
        return _Round(variables, recipe, arithmetic, tree.entries, building, searching)

    def _search(self, current: _Round, seconds: float) -> Generator[tuple[float, float], None, None]:
        tree = self._tree_of(current.recipe)
        pieces = Pieces(tree, current.variables, _node_seconds(tree), self._control)
        root = Node(tree.least_value([tree.root]), 0, tree.root)
        try:
            with closing(
                shared.Tree(NAME, self._record, self._control, pieces, root, depth_first=True).steps()
            ) as steps:
                for work in steps:
                    yield work, 0.0
                    if (seconds := seconds - work) < 0:
                        return
        except TiedError:
            self._tied = True

    def _note(self, variables: list[int], walk: Walk) -> None:
        self._record.nodes += walk.nodes
        self._tied |= walk.tied
        if walk.bits is not None:
            self._record.offer(NAME, (walk.cutoff, variables, walk.bits))


def _node_seconds(tree: Tree) -> float:
    return _NODE_SECONDS * max(1, tree.relaxation.arithmetic.slowness / 10, tree.node_bytes / 40)


def _by_weight(plan: Plan) -> list[int]:
    """The order that settles the heaviest terms, and the constraints, nearest the root."""
    terms = {term: abs(weight) for term, weight in plan.network.terms.items() if len(term) > 1}
    largest = max(terms.values(), default=0) or 1
    weights = [weight / largest for weight in terms.values()]
    typical = sum(weights) / len(weights) if weights else 1.0
    rows = [one.scope for one in plan.network.constraints if len(one.scope) <= _LONGEST_ORDERED]
    return heaviest_last([*terms, *rows], weights + [typical * len(scope) for scope in rows], plan.graph)

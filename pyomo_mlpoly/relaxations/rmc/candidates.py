"""The splits that the two MIPs choose from, and the rows that make a choice a sequence."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.relaxations.rmc.splits import Part, Split, Splits, halves, mccormick, unfold, union

MAX_SPLITS = 60_000

Choice = dict[int, int]
"""A sequence among candidates: for the column of each set in use, the position of its split."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """``blocks`` holds the McCormick rows of all the ``splits`` at once.

    ``holders`` gives the positions of the edges that a set can be a part of. ``complete`` says that
    an optimal sequence is among the choices.
    """

    edges: Sequence[Part]
    splits: dict[Split, int]
    holders: dict[Part, list[int]]
    blocks: Formulation
    complete: bool

    def columns(self) -> Ints:
        """Three lines: the columns in ``blocks`` of each split's whole, left part and right part."""
        left, right, whole = self.blocks.rows.columns[4 * len(self.splits) :].reshape(-1, 3).T
        return np.array([whole, left, right])

    @property
    def edge_columns(self) -> range:
        return range(self.blocks.graph.n_nodes, self.blocks.graph.n_nodes + len(self.edges))

    @cached_property
    def options(self) -> dict[int, list[int]]:
        """For the column of each set, the positions of its splits."""
        options = defaultdict(list)
        for split, whole in enumerate(self.columns()[0].tolist()):
            options[whole].append(split)
        return options

    @cached_property
    def parts(self) -> list[list[int]]:
        """For each split, the columns of those of its parts that are not nodes."""
        n_nodes = self.blocks.graph.n_nodes
        return [[part for part in pair if part >= n_nodes] for pair in self.columns()[1:].T.tolist()]

    def program(self, max_size: int | None = None) -> Program:
        """The fewest artificials, with a 0/1 column for each split and then one for each set.

        A set in use has one split, and a split needs both its parts. Sets that only one edge holds
        lie in one tree, so at most one of their splits has a given part: these share a row.
        """
        graph, count, n_edges = self.blocks.graph, len(self.splits), len(self.edges)
        whole, left, right = self.columns() - graph.n_nodes
        split, sets = np.arange(count), np.arange(graph.n_edges, dtype=np.int64)
        holders = [self.holders[part] for part in graph.edges()]
        tree = np.where([len(held) == 1 for held in holders], [held[0] for held in holders], n_edges + sets)
        part, user = np.concatenate((left, right)), np.tile(split, 2)
        needs, row = np.unique((tree[whole[user]] * len(sets) + part)[part >= 0], return_inverse=True)

        def sums(row: Ints, splits: Ints, used: Ints, lower: float) -> Rows:
            return Rows.from_entries(
                np.concatenate((row, np.arange(len(used)))),
                np.concatenate((splits, count + used)),
                np.repeat([1, -1], [len(row), len(used)]),
                lower,
                np.zeros(len(used)),
            )

        rows = [sums(whole, split, sets, 0), sums(row, user[part >= 0], needs % len(sets), -np.inf)]
        if max_size is not None and max_size < len(sets) - n_edges:
            rows.append(Rows.at_most(count + sets[n_edges:, None], np.ones(len(sets) - n_edges), max_size))
        kinds, ones = [count, n_edges, len(sets) - n_edges], np.ones(count + len(sets))
        cost, lower = np.repeat([0.0, 0.0, 1.0], kinds), np.repeat([0.0, 1.0, 0.0], kinds)
        return Program(cost, 0.0, lower, ones, ones > 0, Rows.stack(*rows))

    def choice(self, sequence: Splits) -> Choice:
        return self._choice([self.splits[min(split), max(split)] for split in sequence.values()])

    def choice_at(self, point: Floats) -> Choice:
        """What a point of ``program`` chooses, less the sets that no edge needs."""
        chosen = self._choice(np.flatnonzero(point[: len(self.splits)] > 0.5).tolist())
        return self.choice(self.sequence(chosen))

    def point(self, choice: Choice) -> Floats:
        """The columns of ``program`` that make this choice."""
        graph = self.blocks.graph
        point = np.zeros(len(self.splits) + graph.n_edges)
        point[list(choice.values())] = point[len(self.splits) - graph.n_nodes + np.array(list(choice))] = 1
        return point

    def sequence(self, choice: Choice) -> Splits:
        splits = list(self.splits)
        chosen = {union(*splits[position]): splits[position] for position in choice.values()}
        return unfold(self.edges, chosen.__getitem__)

    def _choice(self, positions: list[int]) -> Choice:
        return dict(zip(self.columns()[0, positions].tolist(), positions, strict=True))


def find_candidates(graph: Hypergraph, start: Splits, together: Sequence[Sequence[int]]) -> Candidates | None:
    """Every split that keeps each class of nodes in ``together`` whole, and those of ``start``.

    An edge of k classes has about ``3 ** k / 2`` splits. Where they come to over ``MAX_SPLITS``, the
    longest edges are cut into fewer pieces, along ``start``. None if that leaves nothing to choose.
    """
    edges = graph.edges()
    piece_of = {node: piece for piece in map(tuple, together) for node in piece}
    pieces = [sorted({piece_of.get(node) or (node,) for node in edge}) for edge in edges]
    counts = Counter(map(len, pieces))
    most = min(max(counts), 11)
    while most > 2 and sum(n * (3 ** min(k, most) // 2) for k, n in counts.items()) > MAX_SPLITS:
        most -= 1
    if most == 2 < max(counts):
        return None

    wholes: dict[Split, Part] = {}
    holders = defaultdict(list)
    for index, (edge, own) in enumerate(zip(edges, pieces, strict=True)):
        below = unfold([edge, *own], lambda whole: start.get(whole) or halves(whole))
        found = [*below.items(), *_all_splits(own if len(own) <= most else _cut(edge, start, most))]
        wholes.update(((min(split), max(split)), whole) for whole, split in found)
        for whole in dict(found):
            holders[whole].append(index)
    splits = {split: position for position, split in enumerate(wholes)}
    return Candidates(edges, splits, holders, mccormick(graph, wholes.values(), wholes), most == max(counts))


def _cut(edge: Part, start: Splits, count: int) -> list[Part]:
    pieces = [edge]
    while len(pieces) < count:
        pieces.sort(key=len)
        pieces += start[pieces.pop()]
    return pieces


def _all_splits(pieces: Sequence[Part]) -> Iterator[tuple[Part, Split]]:
    """Each union of the pieces, with each way to split it between them."""
    unions: list[Part] = [()]
    for piece in pieces:
        unions += [union(others, piece) for others in unions]
    for mask, whole in enumerate(unions):
        rest = part = mask & (mask - 1)
        while part:
            yield whole, (unions[part], unions[mask ^ part])
            part = (part - 1) & rest

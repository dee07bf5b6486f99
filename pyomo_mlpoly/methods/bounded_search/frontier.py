"""Three walks down a tree: a beam for a good point, a sample for its size, and the search that proves."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pyomo_mlpoly.methods.bounded_search.tree import Nodes, Tree
from pyomo_mlpoly.search.jobs import Watch

# A tree with rounded bounds is given up once leaves that were no improvement have cost this many terms.
_MAX_WASTED_TERMS = 1_000_000


@dataclass(eq=False)
class Walk:
    """What a walk found. Every point below the cutoff that it did not see lies under ``left``."""

    cutoff: int
    bits: list[int] | None = None
    left: list[Nodes] = field(default_factory=list)
    nodes: int = 0
    estimate: float = 0.0
    wasted: float = 0.0

    @property
    def tied(self) -> bool:
        """Whether the bounds are too coarse to tell the leaves apart."""
        return self.wasted >= _MAX_WASTED_TERMS


def beam(tree: Tree, cutoff: int, width: int, watch: Watch, rng: np.random.Generator | None = None) -> Walk:
    """Keep ``width`` nodes of each level: the best, or with ``rng`` a sample, to estimate the tree's size.

    Of the nodes dropped, ``left`` holds only the one with the least bound.
    """
    walk, limit, weight = Walk(cutoff), tree.limit(cutoff), 1.0
    nodes = _within(tree.root, limit)
    while len(nodes.bound) and nodes.depth < len(tree.variables):
        watch.check()
        walk.nodes += len(nodes.bound)
        walk.estimate += weight * len(nodes.bound)
        nodes = tree.children(nodes, limit)
        if (count := len(nodes.bound)) <= width:
            continue
        if rng is None:
            ranked = nodes.bound.argpartition(width)
            dropped, kept = ranked[width : width + 1], ranked[:width]
        else:
            ranked, weight = nodes.bound.argsort(), weight * count / width
            places = (np.arange(width, dtype=np.int64) * count + rng.integers(count)) // width
            dropped, kept = ranked[:1], ranked[places]
        if not walk.left or nodes.bound[dropped[0]] < walk.left[0].bound[0]:
            walk.left = [nodes.take(dropped)]
        nodes = nodes.take(kept)
    _visit_leaves(tree, nodes, walk, watch, weight)
    return walk


def explore(tree: Tree, nodes: Nodes, cutoff: int, chunk: int, watch: Watch) -> Walk:
    """Follow the best ``chunk`` of these nodes down to the leaves, and leave the others on the way."""
    walk, limit = Walk(cutoff), tree.limit(cutoff)
    nodes = _within(nodes, limit)
    while len(nodes.bound) and nodes.depth < len(tree.variables) and not watch.stopped():
        if len(nodes.bound) > chunk:
            ranked = nodes.bound.argpartition(half := len(nodes.bound) // 2)
            walk.left.append(nodes.take(ranked[half:]))
            nodes = nodes.take(ranked[:half])
        walk.nodes += len(nodes.bound)
        nodes = tree.children(nodes, limit)
    _visit_leaves(tree, nodes, walk, watch)
    return walk


def _within(nodes: Nodes, limit: int) -> Nodes:
    kept = (nodes.bound <= limit).nonzero()[0]
    return nodes if len(kept) == len(nodes.bound) else nodes.take(kept)


def _visit_leaves(tree: Tree, leaves: Nodes, walk: Walk, watch: Watch, weight: float = 1.0) -> None:
    """Evaluate the leaves exactly, best bound first, while one can still improve on the cutoff.

    Each stands for ``weight`` leaves of the whole tree.
    """
    ranked = leaves.bound.argsort(kind="stable")
    for place, leaf in enumerate(ranked):
        if leaves.bound[leaf] > tree.limit(walk.cutoff):
            return
        if leaves.depth < len(tree.variables) or walk.tied or watch.stopped():
            walk.left.append(leaves.take(ranked[place:]))
            return
        if (bits := tree.complete(leaves.state[leaf])) is None:
            continue
        if (value := tree.recipe.network.value(bits)) < walk.cutoff:
            walk.cutoff, walk.bits, walk.wasted = value, bits, 0.0
        elif tree.relaxation.rounded:
            walk.wasted += weight * (len(tree.recipe.network.terms) + 2 * tree.recipe.n)

"""The explorer of all three searches: one call of a kernel, from one record."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.lagrangian.quadratic import Scale
from pyomo_mlpoly.methods.lagrangian.records import BOUND, Stack
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored
from pyomo_mlpoly.structure.literals import Literals

_VISIT_SECONDS = 1e-9
# A call is long enough to pay for Python, and for copying its record in and out.
_VISITS_A_CALL, _VISITS_A_WORD = 5_000_000, 40
_CALL_SECONDS, _CHILD_SECONDS, _WORD_SECONDS, _OFFER_SECONDS = 6e-5, 1e-5, 1e-9, 5e-8
# The stack has room for this many times its first record and these words, in at most so many records.
_COPIES, _SPARE_WORDS, _MOST_RECORDS = 4, 1 << 18, 256
# Records of all sizes come and go, which leaves about as much memory in holes as they fill.
_NODE_BYTES, _WASTE = 300, 2


@dataclass(frozen=True, eq=False)
class Diver:
    """``module`` has the kernel ``dive(model, stack, cutoff, visits)``. Points have ``width`` values.

    If a record's values rest on no symmetry, ``values_at`` says where they start, so that they can be shared.
    """

    module: str
    model: Any
    width: int
    literals: Literals
    scale: Scale
    n_columns: int
    values_at: int | None

    def node(self, record: Ints) -> Node:
        return Node(self.scale.bound(int(record[BOUND])), _WASTE * record.nbytes + _NODE_BYTES, record)

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        size, limit = len(node.state), self.scale.cutoff(cutoff)
        words, starts = np.empty(_COPIES * size + _SPARE_WORDS, np.int64), np.zeros(_MOST_RECORDS, np.int64)
        words[:size], starts[1] = node.state, size
        stack = Stack(words, starts, np.array([1, 0, 0, 0], np.int64), np.zeros(self.width, np.int64))
        Kernels(self.module).load().dive(self.model, stack, limit, _VISITS_A_CALL + _VISITS_A_WORD * size)
        depth, visits, nodes, found = stack.counts.tolist()
        spans = pairwise(starts[: depth + 1].tolist())
        children = [
            self.node(words[start:end].copy()) for start, end in spans if words[start + BOUND] < limit
        ]
        work = _CALL_SECONDS + _VISIT_SECONDS * visits + _CHILD_SECONDS * len(children)
        work += _WORD_SECONDS * (size + int(starts[depth])) + _OFFER_SECONDS * found * self.n_columns
        points = [self.literals.point(stack.point)] if found else []
        return Explored(children, work, points, nodes, self._box(children))

    def _box(self, children: list[Node]) -> tuple[Floats, Floats] | None:
        if self.values_at is None or not children:
            return None
        values = np.array([child.state[self.values_at : self.values_at + self.width] for child in children])
        ends = (
            self.literals.point((values == 1).all(axis=0) * 1.0),
            self.literals.point((values != 0).any(axis=0) * 1.0),
        )
        return np.minimum(*ends), np.maximum(*ends)

"""Notices a search of SCIP that gets nowhere, as it may where a variable or a quotient has no bound."""

from __future__ import annotations

import math
from typing import Any

_MOST_LOST = 20_000  # a few seconds on a small model
_MOST_AT_A_NODE = 1000  # SCIP can cut an unbounded LP for ever
_LOOKS = (20, 200, 2000)  # the lost steps after which a ray is looked for
_PROGRESS = 0.01  # of the gap, or without a solution of the bound
_WIDE = 1e9  # a range that SCIP has inferred from its own infinity is at least this


class Divergence:
    """Counts the steps that are lost: those without a finite bound, or in a split of an endless range.

    Progress of the bound starts the count anew. A search that ``has_limit`` in time ends anyway, and
    may find better solutions until then. SCIP's searches within the search report no steps, so unless
    the model ``is_boxed`` they are held back until there is a bound.
    """

    def __init__(self, scip: Any, has_limit: bool, is_boxed: bool) -> None:
        self._scip, self._has_limit, self._is_boxed = scip, has_limit, is_boxed
        self._lost = self._lost_at_node = self._node = 0
        self._mark = -math.inf
        self._held_back = {} if is_boxed else _inner_searches(scip.getParams())
        if not is_boxed:
            scip.setParams({**dict.fromkeys(self._held_back, -1), "constraints/components/maxprerounds": 0})

    def is_lost(self, bound: float, objective: float) -> bool:
        """Judge one step, and count it."""
        if bound == -math.inf:
            node = self._scip.getNTotalNodes()
            self._node, self._lost_at_node = node, self._lost_at_node + 1 if node == self._node else 1
        else:
            while self._held_back:
                self._scip.setParam(*self._held_back.popitem())
            gap = objective - bound if objective < math.inf else abs(bound)
            if bound - self._mark > _PROGRESS * gap:
                self._lost, self._lost_at_node, self._mark = 0, 0, bound
            if self._is_boxed or not _splits_endless_range(self._scip.getCurrentNode()):
                return False
        self._lost += 1
        return True

    def is_time_to_look(self) -> bool:
        return self._lost in _LOOKS

    def is_hopeless(self) -> bool:
        return self._lost_at_node >= _MOST_AT_A_NODE or (self._lost >= _MOST_LOST and not self._has_limit)


def _inner_searches(settings: dict[str, Any]) -> dict[str, int]:
    """The frequencies of the heuristics that search a tree of their own, but for that which takes a start."""
    owners = (name.rpartition("/") for name in settings if name.startswith("heuristics/"))
    names = {f"{owner}/freq" for owner, _, key in owners if key in ("maxnodes", "nodesofs")}
    return {
        name: settings[name] for name in sorted(names & settings.keys() - {"heuristics/completesol/freq"})
    }


def _splits_endless_range(node: Any) -> bool:
    variables, *_ = (node is not None and node.getParentBranchings()) or [()]
    return any(variable.getUbGlobal() - variable.getLbGlobal() >= _WIDE for variable in variables)

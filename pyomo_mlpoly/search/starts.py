"""Points that cost next to nothing: the corners of the bounds, and relaxed points once they are rounded."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import node_bounds
from pyomo_mlpoly.presolve.written_in_bits import integers_in_bits
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.literals import literals_of


def corners(problem: Problem) -> list[Floats]:
    """The nodes as near to 0 as they can be, at their lower bounds, and at their upper bounds."""
    lower, upper = node_bounds(problem)
    zero = np.clip(0.0, lower, upper)
    return [zero, *(np.where(np.isfinite(bound), bound, zero) for bound in (lower, upper))]


def rounded(problem: Problem, relaxed: Floats) -> Floats:
    """The nearest completed point in which each choice is made and each integer agrees with its bits."""
    values, nodes = (
        np.clip(relaxed[: problem.graph.n_nodes], *node_bounds(problem)),
        literals_of(problem).nodes,
    )
    for choice in choices_of(problem).across:
        members = nodes[list(choice.members)]
        first, is_made = members[values[members].argmax()], choice.low or values[members].sum() > 0.5
        values[members], values[first] = 0, is_made
    for node, _, bits, weights, least in integers_in_bits(problem):
        rest = np.clip(round(values[node]) - least, 0, weights.sum())
        values[node] = least + rest
        for place in np.argsort(-weights, kind="stable"):
            values[bits[place]] = is_on = rest >= weights[place]
            rest -= is_on * weights[place]
    return problem.complete(values)


class News:
    """Hands each relaxed point of a record to one reader once."""

    def __init__(self, record: Record) -> None:
        self._record, self._seen = record, dict[str, Floats]()

    def __bool__(self) -> bool:
        return any(self._seen.get(name) is not point for name, point in self._record.relaxed.items())

    def take(self) -> Floats | None:
        """A point that is new. The methods that give them take turns."""
        names = [name for name in self._record.relaxed if name not in self._seen] + list(self._seen)
        for name in names:
            if (point := self._record.relaxed[name]) is not self._seen.get(name):
                self._seen.pop(name, None)
                self._seen[name] = point
                return np.nan_to_num(point, posinf=0.0, neginf=0.0)
        return None

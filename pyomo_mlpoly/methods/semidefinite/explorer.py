"""One node of the semidefinite tree: rounds of cuts, a checked bound, and a pair of spins to branch on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_mlpoly.core.open_nodes import Node
from pyomo_mlpoly.methods.semidefinite.iterate import Iterate, merged
from pyomo_mlpoly.methods.semidefinite.model import Model
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tree import Explored
from pyomo_mlpoly.structure.quadratic import signs

# The dual trails the estimate by about this much for each spin, after this many polishes.
LEAD, POLISHES = 0.02, 2
# A node is branched when this many more rounds, at the rate of the last few, would not prune it.
HORIZON, SPAN, LEAST_ROUNDS, MOST_ROUNDS = 6, 2, 2, 20
# All nodes inherit the root's cuts, so it goes on longer.
ROOT_HORIZON, ROOT_SPAN, ROOT_LEAST_ROUNDS, ROOT_MOST_ROUNDS = 30, 4, 5, 60
_STEP_SECONDS = 0.03


@dataclass(frozen=True, eq=False)
class Explorer:
    model: Model
    seed: int

    def explore(self, node: Node, cutoff: float, watch: Watch) -> Explored:
        model, is_root = self.model, node.state.merge == (0, 0)
        state = node.state if node.state.values else merged(model, node.state)
        work = 2e-4 + 5e-9 * model.spins.n**2 + (model.propagator.round_work if model.propagator else 0)
        if state is None:
            return Explored((), work)
        if len(state.vectors) == 1:
            return Explored((), work, [model.spins.point(signs(state.literal))])
        iterate, values, lead = (
            Iterate(model, state, self.seed),
            list(state.values),
            LEAD * len(state.vectors),
        )
        # No point reaches the sum of all the costs, so a bound beyond that shows that there is none.
        target = min(model.target(cutoff), float(np.abs(iterate.cost).sum()) + 1)
        going = True
        while going and iterate.work < _STEP_SECONDS:
            values.append(iterate.round(separating=bool(values) or not is_root))
            for _ in range(POLISHES if values[-1] > target + lead else 0):
                iterate.polish()
                if iterate.proves(target):
                    return Explored((), work + iterate.work)
            going = _is_worth_a_round(values, target + lead, is_root)
        if not (going or iterate.polished):
            iterate.polish()
        if iterate.proves(target):
            return Explored((), work + iterate.work)
        bound = max(node.bound, model.objective(iterate.bound(lead)))
        state, rounded = iterate.state(), iterate.rounded()
        points = []
        if rounded @ iterate.cost @ rounded < target:
            points.append(model.spins.point(rounded[state.literal >> 1] * signs(state.literal)))
        size = 1000 + 3 * state.vectors.nbytes + state.cuts.nbytes
        if going:
            children = [Node(bound, size, replace(state, values=tuple(values)))]
        else:
            children = [Node(bound, size, replace(state, merge=pair)) for pair in iterate.branches()]
        return Explored(children, work + iterate.work, points, nodes=int(not going))


def _is_worth_a_round(values: list[float], goal: float, is_root: bool) -> bool:
    horizon, span, least, most = (
        (ROOT_HORIZON, ROOT_SPAN, ROOT_LEAST_ROUNDS, ROOT_MOST_ROUNDS)
        if is_root
        else (HORIZON, SPAN, LEAST_ROUNDS, MOST_ROUNDS)
    )
    if not least <= len(values) < most:
        return len(values) < least
    span = min(span, len(values) - 1)
    return horizon * (values[-1] - values[-1 - span]) / span > goal - values[-1] > 0

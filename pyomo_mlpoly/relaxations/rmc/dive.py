"""A local search for tight sequences, led by the multipliers of the LP.

The LP may hold several splits of one set. Its bound is then at least that of any choice among
them, and its multipliers show which of them that bound rests on.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable

import numpy as np

from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.warm_lp import WarmLp
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.relaxations.rmc.candidates import Candidates, Choice

# The share of the undecided splits that is fixed for each LP, which keeps the LPs few.
_BATCH = 0.05
_NEIGHBOURS = 30


class Diver:
    """Keeps the best ``choice`` so far and its ``bound``. Sets go by their columns.

    ``program`` has the columns of all the candidates and none of their rows.
    """

    def __init__(
        self, program: Conditioned, candidates: Candidates, start: Choice, max_size: float, control: Control
    ) -> None:
        graph = candidates.blocks.graph
        self._lp, self._scale, self._control = WarmLp(program), program.scale, control
        self._rows, self._loaded = candidates.blocks.rows, np.zeros(0, np.int64)
        self._edges, self._options, self._parts = (
            candidates.edge_columns,
            candidates.options,
            candidates.parts,
        )
        self._nodes = dict(enumerate(map(frozenset, graph.edges()), graph.n_nodes))
        self._most_sets = len(self._edges) + max_size
        self._random = random.Random(0)
        self.choice = start
        self.bound, self.weights = self._solve(start.values())

    def offer(self, choice: Choice) -> None:
        """Keep a whole choice if it is no worse. Moving among equals is what finds the way up."""
        bound, weights = self._solve(choice.values())
        if bound >= self.bound - 1e-7 / self._scale:
            self.choice, self.bound, self.weights = choice, bound, weights

    def wander(self, goal: float, tolerance: float, patience: float, control: Control) -> None:
        """Choose again around one set after another, until ``goal`` or ``patience`` idle tries for each."""
        idle = 0
        while self.bound < goal and not control.stopped():
            sets = [whole for whole in self.choice if len(self._options[whole]) > 1]
            if idle >= patience * len(sets):
                return
            centre, before = self._nodes[self._random.choice(sets)], self.bound
            sets.sort(key=lambda whole: len(self._nodes[whole] & centre) + 1.5 * self._random.random())
            freed = set(sets[-self._random.randint(1, _NEIGHBOURS) :])
            self.dive({whole: split for whole, split in self.choice.items() if whole not in freed})
            idle = 0 if self.bound > before + tolerance else idle + 1

    def dive(self, kept: Choice) -> None:
        """Complete a choice from the edges down, a few sets to each LP, and offer it."""
        used = set(self._below(self._edges, kept, undecided=False))
        choice = {whole: split for whole, split in kept.items() if whole in used}
        thrift = 0 if self._most_sets == math.inf else self._random.choice((0, 1, 3))
        while len(used) <= self._most_sets:
            pending = sorted(used.difference(choice))
            if not pending:
                self.offer(choice)
                return
            room = self._most_sets - len(used)
            sets = (whole for whole in self._below(pending, choice, undecided=True) if whole not in choice)
            free = [
                split for whole in sets for split in self._options[whole] if self._new(split, used) <= room
            ]
            bound, weights = self._solve([*choice.values(), *free])
            if not self.bound - 1e-7 / self._scale <= bound < math.inf:
                return
            self._decide(choice, used, weights.tolist(), thrift)

    def _decide(self, choice: Choice, used: set[int], weights: list[float], thrift: float) -> None:
        """Split the sets in use, up to the first decisions that may lower the bound.

        A set takes its one split with a multiplier. Of sets with several, the heaviest few take their
        heaviest. If none has any, they take the splits that need the fewest new sets.
        """

        def take(whole: int, split: int) -> None:
            choice[whole] = split
            used.update(self._parts[split])

        def worth(split: int) -> float:
            return weights[split] * (1 + self._random.random()) / (1 + thrift * self._new(split, used))

        while pending := sorted(used.difference(choice)):
            bearing = {whole: [s for s in self._options[whole] if weights[s]] for whole in pending}
            if clear := [(whole, splits[0]) for whole, splits in bearing.items() if len(splits) == 1]:
                for whole, split in clear:
                    take(whole, split)
            elif torn := [max((worth(s), whole, s) for s in own) for whole, own in bearing.items() if own]:
                for _, whole, split in sorted(torn, reverse=True)[: 1 + int(_BATCH * len(torn))]:
                    take(whole, split)
                return
            else:
                for whole in pending:
                    take(
                        whole,
                        min(self._options[whole], key=lambda s: self._new(s, used) + self._random.random()),
                    )

    def _new(self, split: int, used: set[int]) -> int:
        return sum(part not in used for part in self._parts[split])

    def _below(self, roots: Iterable[int], choice: Choice, *, undecided: bool) -> list[int]:
        """The sets that the chosen splits lead to, and with ``undecided`` those that any split still can."""
        found = list(roots)
        seen = set(found)
        for whole in found:
            for split in [choice[whole]] if whole in choice else self._options[whole] if undecided else []:
                for part in self._parts[split]:
                    if part not in seen:
                        seen.add(part)
                        found.append(part)
        return found

    def _solve(self, splits: Iterable[int]) -> tuple[float, Floats]:
        """The bound with the rows of these splits, and the sum of each split's multipliers."""
        count = len(self._parts)
        if self._control.stopped():
            return -math.inf, np.zeros(count)
        wanted = np.tile(np.bincount(list(splits), minlength=count) > 0, 3)
        kept = wanted[self._loaded]
        wanted[self._loaded] = False
        self._lp.drop(~kept)
        self._lp.add(self._rows.take(wanted))
        self._loaded = np.concatenate((self._loaded[kept], np.flatnonzero(wanted)))
        vertex = self._lp.solve(self._control)
        if isinstance(vertex, Status):
            return math.inf if vertex is Status.INFEASIBLE else -math.inf, np.zeros(count)
        weights = np.bincount(self._loaded % count, vertex.multipliers * vertex.binding, count)
        return vertex.value, weights / self._scale

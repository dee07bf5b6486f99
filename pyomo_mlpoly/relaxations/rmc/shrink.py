"""A local search for small sequences."""

from __future__ import annotations

import math
import random
from collections import Counter

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.relaxations.rmc.candidates import Candidates, Choice

# The annealing only gives the MIP a start, so it is short and nearly cold.
_SWEEPS = 600
_HOT, _COLD = 0.25, 0.1


def shrink(candidates: Candidates, start: Choice, control: Control) -> Choice:
    """Anneal: give one set another split, and keep it if few sets are added on balance."""
    options, parts, draw = candidates.options, candidates.parts, random.Random(0)
    choice, best = dict(start), start
    users = Counter(part for split in choice.values() for part in parts[split])
    users.update(candidates.edge_columns)

    def missing(split: int) -> float:
        return sum(part not in choice for part in parts[split]) + draw.random()

    def put(whole: int, split: int, before: Choice) -> None:
        """Change one split. Parts that come back into use get their split from ``before``."""
        added, dropped = list(parts[split]), list(parts[choice[whole]])
        choice[whole] = split
        for part in added:
            users[part] += 1
            if part not in choice:
                choice[part] = before[part] if part in before else min(options[part], key=missing)
                added += parts[choice[part]]
        for part in dropped:
            users[part] -= 1
            if not users[part]:
                before[part] = choice.pop(part)
                dropped += parts[before[part]]

    sweeps = min(_SWEEPS, 3 * len(start))
    for sweep in range(sweeps):
        if control.stopped():
            break
        heat = _HOT + (_COLD - _HOT) * sweep / sweeps
        for whole in list(choice):
            if whole in choice and len(options[whole]) > 1:
                size, before = len(choice), {whole: choice[whole]}
                put(whole, draw.choice(options[whole]), before)
                if len(choice) > size and draw.random() > math.exp((size - len(choice)) / heat):
                    put(whole, before[whole], before)
                elif len(choice) < len(best):
                    best = dict(choice)
    return best

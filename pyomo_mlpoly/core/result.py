"""The outcome of a solve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum

from pyomo_mlpoly.core.arrays import Floats


class Infeasible(Exception):
    """The problem, or the part of it in question, has been proved to have no solution."""


class Status(str, Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    FEASIBLE = "feasible"
    """The methods have ended by themselves without a proof, with a point or without."""


@dataclass(frozen=True, eq=False)
class Result:
    """The best point of a minimisation, and a valid lower bound.

    Without a point the objective is infinite. ``OPTIMAL`` means proved, within the gap asked for.
    ``reason`` names the user's limit that has ended the solve. ``others`` are the next best solutions in
    order, each as its value and its nodes.
    """

    status: Status
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    method: str = ""
    nodes: int = 0
    cuts: int = 0
    cuts_below_root: int = 0
    reason: str = ""
    others: tuple[tuple[float, Floats], ...] = ()

    def below(self, cutoff: float) -> Result:
        """The result for a caller to whom only points below this value are solutions."""
        if self.objective < cutoff or cutoff == math.inf:
            return self
        status = Status.INFEASIBLE if self.status is Status.OPTIMAL else self.status
        return replace(self, status=status, point=None, objective=math.inf)

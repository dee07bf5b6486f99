"""The outcome of a solve."""

from __future__ import annotations

import math
from dataclasses import dataclass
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
    """

    status: Status
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    method: str = ""
    nodes: int = 0
    cuts: int = 0
    cuts_below_root: int = 0

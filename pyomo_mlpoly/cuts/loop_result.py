"""What a round of the cutting loop leaves."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows


@dataclass(frozen=True, eq=False)
class LoopResult:
    """A valid bound, which the program's rows and ``cuts`` alone give or exceed.

    ``status`` is ``OPTIMAL`` if the loop ran its course. ``TIME_LIMIT`` also stands for an LP that
    HiGHS gave up on. A ``rough`` bound comes from first-order steps that have not converged, so the
    LP's own value may be higher.
    """

    status: Status
    bound: float
    point: Floats | None
    cuts: Rows
    rounds: int
    rough: bool = False


NOTHING = LoopResult(Status.TIME_LIMIT, -math.inf, None, Rows.empty(), 0)

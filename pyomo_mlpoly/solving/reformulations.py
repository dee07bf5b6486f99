"""Solves a problem in the form that suits the methods, given how its objective was written."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.core.squares import Square
from pyomo_mlpoly.solving import automatic


def solve(
    problem: Problem,
    squares: Sequence[Square],
    control: Control,
    *,
    start: Floats | None = None,
    method: str = "auto",
) -> Result:
    """Minimise ``problem``, as ``automatic.solve`` does."""
    return automatic.solve(problem, control, start=start, method=method)

"""Exact minimisation of a problem in binaries, by elimination or by bounded search."""

from __future__ import annotations

import math
import time
from contextlib import suppress

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.errors import MlpolyError, OptionError
from pyomo_mlpoly.methods.bounded_search.rounds import BoundedSearch, first_round_seconds
from pyomo_mlpoly.methods.elimination.conditioning import eliminate_cases
from pyomo_mlpoly.methods.jobs import StoppedError, Watch, workers
from pyomo_mlpoly.methods.tables.network import free_bounds, is_binary, network_of
from pyomo_mlpoly.methods.tables.planning import MAX_CONSTRAINT, Plan, plan_for
from pyomo_mlpoly.methods.tables.record import Record

METHODS = ("elimination", "search")

_SHORT_SECONDS = 0.3
_ORDERING_SECONDS = 1.0
_ORDERING_SHARE = 0.05
_SEARCH_SHARE = 0.15


def plan(problem: Problem, control: Control) -> Plan | None:
    """What elimination would cost, or None if the problem has a variable that is not binary."""
    return _plan(problem, control) if is_binary(problem) else None


def solve(
    problem: Problem,
    control: Control,
    *,
    plan: Plan | None = None,
    method: str | None = None,
    start: Floats | None = None,
    give_up: float | None = None,
) -> Result:
    """Prove the optimum, or stop with the best point and a valid bound.

    Without a ``method``, the search gets a share of the time that elimination would take. With
    ``give_up``, no step is begun that is expected to end more than that many seconds from now, and
    the status is then ``TIME_LIMIT``; a step under way may take up to twice as long.
    """
    if method is not None and method not in METHODS:
        raise OptionError(f"Unknown method {method!r}: choose from {', '.join(METHODS)}.")
    if plan is None and not is_binary(problem):
        raise MlpolyError("Elimination and search need every variable to be binary. Use the method 'auto'.")
    plan = plan or _plan(problem, control)
    if any(lower > upper for lower, upper in zip(*free_bounds(problem), strict=True)):
        return Result(Status.INFEASIBLE, bound=math.inf, method=method or "search")
    record = Record(problem, plan, control)
    if start is not None:
        record.start_from(start)
    run = {None: _choose, "elimination": _eliminate, "search": _search}[method]
    with suppress(StoppedError):
        run(plan, record, control, math.inf if give_up is None else give_up)
    return record.result()


def _plan(problem: Problem, control: Control) -> Plan:
    return plan_for(*network_of(problem), control.memory, Watch.of(control))


def _search(plan: Plan, record: Record, control: Control, patience: float) -> None:
    BoundedSearch(plan, record, control).run(patience)
    if patience == math.inf and not record.proved and not control.stopped():
        raise MlpolyError(
            f"The smallest tables of the search do not fit in {control.memory} bytes. "
            "Raise memory_limit, or use the method 'auto'."
        )


def _eliminate(plan: Plan, record: Record, control: Control, patience: float) -> None:
    if plan.order is not None:
        plan = plan.improved(min(_ORDERING_SECONDS, _ORDERING_SHARE * plan.seconds), Watch.of(control))
    if not plan.fits:
        Watch.of(control).check()
        raise MlpolyError(_too_wide(plan))
    if plan.seconds > max(_SHORT_SECONDS, 5 * first_round_seconds(plan)):
        # For a point and a bound, should the elimination be stopped.
        BoundedSearch(plan, record, control).run(0.0)
    if not record.proved and plan.seconds <= patience:
        eliminate_cases(plan, record, control)


def _choose(plan: Plan, record: Record, control: Control, patience: float) -> None:
    """Search while that costs a small share of what elimination would, then eliminate if there is time."""
    end, search = time.monotonic() + patience, BoundedSearch(plan, record, control)

    def left() -> float:
        return end - time.monotonic()

    def eliminating() -> float:
        """The seconds that elimination takes, or infinity if it cannot be expected to end in time."""
        seconds = plan.seconds / (workers(control) if plan.seconds > _SHORT_SECONDS else 1)
        return seconds if seconds <= min(left(), 1.5 * control.remaining()) and plan.fits else math.inf

    if first_round_seconds(plan) < min(eliminating(), 2 * patience):
        search.run(min(left(), _SHORT_SECONDS, _SEARCH_SHARE * eliminating()))
        if not record.proved and plan.order is not None:
            spare = _ORDERING_SHARE * min(plan.seconds, left(), control.remaining())
            plan = plan.improved(min(_ORDERING_SECONDS, spare), Watch.of(control))
        if not record.proved and _SEARCH_SHARE * eliminating() > _SHORT_SECONDS:
            search.run(min(left(), _SEARCH_SHARE * eliminating()))
    if not record.proved and eliminating() < math.inf:
        eliminate_cases(plan, record, control)
    elif not record.proved and patience == math.inf:
        search.run(patience)


def _too_wide(plan: Plan) -> str:
    if not plan.has_small_constraints:
        cause = (
            f"A constraint or a product has more than {MAX_CONSTRAINT} variables, too many for elimination."
        )
        return f"{cause} Use the method 'search' or 'auto'."
    return (
        f"Elimination needs tables of {plan.width} variables or more, which do not fit in "
        f"{plan.memory} bytes. Use the method 'search' or 'auto', or raise memory_limit."
    )

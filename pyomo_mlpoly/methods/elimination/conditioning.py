"""Elimination as independent jobs, one for each assignment to a few variables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.elimination.buckets import Buffers, Case, solve_case
from pyomo_mlpoly.search.jobs import run_jobs, workers
from pyomo_mlpoly.search.protocol import Steps
from pyomo_mlpoly.search.tables.exact_record import ExactRecord
from pyomo_mlpoly.search.tables.network import Network
from pyomo_mlpoly.search.tables.planning import MAX_CONDITIONED, Plan, Schedule

NAME = "elimination"

_JOB_SECONDS = 0.25
_BYTE_SECONDS = 2e-9  # the first use of fresh memory can cost more than all the work in it
_CHEAP_SPLIT = 1.12
_PARALLEL_SPLIT = 1.5


def eliminate_cases(plan: Plan, record: ExactRecord, control: Control) -> Steps:
    """Prove the optimum of a plan that fits, a job at each step. Raises ``StoppedError`` at a stop."""
    schedule, control = _schedule(plan, control)
    variables = [*schedule.order.variables, *reversed(schedule.conditioned)]
    network = plan.network.reorder(variables, schedule.pinned)
    free, buffers = len(schedule.order.variables), Buffers()
    fixings = _fixings(network, range(free, len(variables)), ())
    cases = (
        Case(rest, free, fixed, plan.arithmetic, buffers, plan.is_worth_compiling) for rest, fixed in fixings
    )
    each = plan.seconds_of(schedule) / schedule.cases / workers(control)
    for case, (value, bits) in run_jobs(solve_case, lambda: next(cases, None), control):
        if value != math.inf:
            record.offer(NAME, (int(value), variables, [*bits, *case.values]))
        if record.proved:
            return
        yield each
    record.conclude(NAME)


def _fixings(
    network: Network, variables: range, values: tuple[int, ...]
) -> Iterator[tuple[Network, tuple[int, ...]]]:
    """The network that each assignment to the variables leaves, with that assignment and ``values``."""
    if not variables:
        yield network, values
        return
    for value in (0, 1):
        yield from _fixings(network.fix(variables[-1], value), variables[:-1], (value, *values))


def _schedule(plan: Plan, control: Control) -> tuple[Schedule, Control]:
    """Split beyond what memory asks while that is nearly free, or gives an idle worker a job.

    Threads share the memory limit, and are left unused where that would cost more than they gain.
    """
    schedule, count = plan.schedule, workers(control)
    assert schedule is not None
    if count > 1 and control.executor is None:
        shared = plan.schedule_within(plan.memory // count)
        if shared is not None and plan.seconds_of(shared) < count * plan.seconds:
            schedule = shared
        else:
            count, control = 1, replace(control, threads=1)
    while len(schedule.conditioned) < MAX_CONDITIONED and plan.seconds_of(schedule) > _JOB_SECONDS / 10:
        if not schedule.order.width:
            break
        seconds, idle = plan.seconds_of(schedule), schedule.cases < count
        narrower = plan.narrowed(schedule)
        freed = (plan.bytes_of(schedule.order) - plan.bytes_of(narrower.order)) * _BYTE_SECONDS * count
        is_long = seconds / schedule.cases >= _JOB_SECONDS / (10 if idle else 1)
        allowed = seconds * ((_PARALLEL_SPLIT if idle else _CHEAP_SPLIT) if is_long else 1)
        if not (is_long or freed > _JOB_SECONDS / 10) or plan.seconds_of(narrower) - freed > allowed:
            break
        schedule = narrower
    return schedule, control

"""One solve of a Pyomo model: reading, search and answer, within its time limit and under Ctrl-C."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TextIO, TypeVar

import numpy as np
from pyomo.common.config import ConfigDict

from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress, StoppedError
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.kernels import stop_compiling_at_exit
from pyomo_mlpoly.modeling.solve.digits import audited
from pyomo_mlpoly.modeling.solve.interval_bound import with_interval_bound
from pyomo_mlpoly.modeling.solve.log import Log, model_size
from pyomo_mlpoly.modeling.solve.present import present_solution
from pyomo_mlpoly.modeling.solve.routes import Route, route_for, sense_of
from pyomo_mlpoly.modeling.solve.scaling import with_culprit
from pyomo_mlpoly.modeling.solve.values import start_of, values_of
from pyomo_mlpoly.modeling.solve.watching import (
    discrete_nodes,
    hearing_scip,
    search_piece,
    value_reader,
    wishes_of,
)
from pyomo_mlpoly.solving.watch import watched

T = TypeVar("T")

READING_GRACE = 1.0
"""Seconds that reading gets under any limit, so that a small model is always checked and bounded."""

_KEPT_BACK = 0.15  # of the time that reading took: loading the values and freeing the terms grow with it


@dataclass(frozen=True)
class Request:
    """Without a ``backend`` the method is chosen. ``listener`` gets each step and the objective's sign.

    Where the model stands for another, ``users_values`` gives a solution in that one's variables, and
    ``is_auxiliary`` says that a variable does not tell one of its solutions from another.
    """

    backend: str | None
    config: ConfigDict
    started: float
    streams: Sequence[TextIO]
    listener: Callable[[Progress, int], None] | None = None
    users_values: Callable[[Any], Any] = list
    is_auxiliary: Callable[[Any], bool] = lambda variable: False


@dataclass(frozen=True)
class Answer:
    """The user's objective value is ``sign`` times the result's. Without a solution, ``values`` is None.

    ``others`` holds the user's values in the result's next best solutions, if more than one was asked for.
    """

    result: Result
    sign: int
    started: float
    values: list[tuple[Any, float]] | None = None
    n_variables: int = 0
    n_constraints: int = 0
    others: list[list[tuple[Any, float]]] | None = None


def solve(model: Any, request: Request, report: Callable[[Answer], T]) -> T:
    """What ``report`` makes of the answer. Ctrl-C does not break into it, so it may load the values.

    A press that the answer does not tell of goes to the handler that was there before.
    """
    config, stop = request.config, threading.Event()
    if request.backend:
        registry.require(request.backend)
    control = Control(
        request.started + config.time_limit,
        config.threads,
        config.rel_gap,
        interrupt=stop,
        seed=config.seed,
        limit=config.time_limit,
        abs_gap=config.abs_gap,
    )
    begun = time.monotonic()
    reading = replace(control, deadline=max(control.deadline, begun + READING_GRACE))
    try:
        route = route_for(model, request.backend, config, reading)
    except StoppedError:
        answer = _unread(model, request.started, config.cutoff)
        Log(answer.sign, request.started, request.streams).close(answer.result)
        return report(answer)
    control = replace(control, deadline=control.deadline - _KEPT_BACK * (time.monotonic() - begun))
    is_told = False
    try:
        with control.catching_interrupt():
            answer = _answer(model, route, request, control)
            reported = report(answer)
            is_told = answer.result.status is Status.INTERRUPTED
    except SolverFailure as failure:
        raise with_culprit(failure, model, config.max_terms) from None
    finally:
        if stop.is_set() and not is_told:
            signal.raise_signal(signal.SIGINT)
    return reported


def _unread(model: Any, started: float, cutoff: float | None) -> Answer:
    """The answer when the limit has ended the reading: the user's own values, if they are feasible."""
    sign, result = sense_of(model), Result(Status.TIME_LIMIT)
    if (present := present_solution(model)) is None:
        return Answer(result, sign, started)
    values, objective = present
    if cutoff is not None and sign * objective >= sign * cutoff:
        return Answer(result, sign, started)
    result = replace(result, point=np.array([x for _, x in values]), objective=sign * objective)
    return Answer(result, sign, started, values, len(values))


def _answer(model: Any, route: Route, request: Request, control: Control) -> Answer:
    compiled, config = route.compiled, request.config
    problem, distinct = compiled.problem, discrete_nodes(compiled, request.is_auxiliary)
    n_variables = sum(variable is not None for variable in compiled.variables)
    n_constraints = len(problem.rows) + len(compiled.left_parts) - (not compiled.bounds_objective)
    log = Log(compiled.sign, request.started, request.streams)
    if request.streams:
        log.tell("Model", model_size(compiled, distinct, n_constraints - len(compiled.lifting.digits)))
        if compiled.left_parts:
            log.tell("Nonlinear", "some terms cannot be made linear, so the model is searched as written.")
        control = replace(control, tell=log.tell)

    def notify(progress: Progress) -> None:
        log(progress)
        if request.listener:
            request.listener(progress, compiled.sign)

    control, start = replace(control, notify=notify), start_of(compiled)
    # Tests mark a model whose values are a debug solution, which the record then checks all claims against.
    starts = (None, start) if getattr(model, "_mlpoly_debug_solution", False) else (start, None)

    def search(piece: Problem, control: Control, first: Floats | None) -> Result:
        if first is None:
            return audited(compiled, route.search(hearing_scip(model, compiled, control), *starts), control)
        part = replace(compiled, problem=piece)
        result = search_piece(model, part, request.backend, config, hearing_scip(model, part, control), first)
        return audited(part, result, control)

    def users(point: Floats) -> list[tuple[Any, float]]:
        return request.users_values(values_of(compiled, point))

    wishes = wishes_of(config, problem, compiled.sign, request.started, lambda x: value_reader(users(x)))
    result = with_interval_bound(model, compiled, watched(problem, distinct, search, control, wishes))
    for objective, nodes in result.others if compiled.blurred else ():
        audited(compiled, Result(Status.FEASIBLE, nodes, objective), control)
    log.close(result)
    if control.stopped() or result.reason:
        stop_compiling_at_exit()
    values = None if result.point is None else values_of(compiled, result.point)
    others = [users(nodes) for _, nodes in result.others] if config.solutions > 1 else None
    return Answer(result, compiled.sign, request.started, values, n_variables, n_constraints, others)

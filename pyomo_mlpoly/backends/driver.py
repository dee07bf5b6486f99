"""From a program to a result, on any backend: all that does not depend on the solver."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.backends.conditioning import condition
from pyomo_mlpoly.backends.protocol import Ending, Search, Session, Settings, SolverFailure
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Result, Status

# With more entries than this, a solver can be deaf to a stop for longer than a process takes to start.
_LARGE = 20_000
_LARGE_FOR = {"cbc": 1_000}  # its heuristics and strong branching never call back


def run(
    name: str, search: Search, program: Program, control: Control, start: Floats | None, settings: Settings
) -> Result:
    """Solve the program to the solver's tolerances. A start that is not feasible is ignored."""
    conditioned = condition(program)
    if conditioned is None:
        return Result(Status.INFEASIBLE, bound=math.inf, method=name)
    session = Session(name, conditioned, control, settings)
    if start is not None:
        session.start_from(start)
    session.bound = float(conditioned.program.cost @ _best_corner(conditioned.program))

    ending = _search(search, session)
    point, bound = session.point, session.bound
    if ending is Ending.NO_FINITE_BOUND:
        if bound > -math.inf:
            raise SolverFailure(name, "it took a bounded problem for unbounded")
        return _unbounded_or_infeasible(name, search, program, control)
    if ending is Ending.EXHAUSTED and point is None:
        status, bound = Status.INFEASIBLE, math.inf
    elif ending is Ending.EXHAUSTED or session.within_rel_gap():
        status = Status.OPTIMAL
    else:
        status = control.stopped() or Status.TIME_LIMIT
    objective = math.inf if point is None else program.offset + float(program.cost @ point)
    bound = min(conditioned.original(bound), objective)
    return Result(status, point, objective, bound, name, session.nodes, session.cuts, session.cuts_below_root)


def _search(search: Search, session: Session) -> Ending:
    program = session.program
    if not len(program.rows):
        corner = _best_corner(program)
        if not np.isfinite(corner).all():
            return Ending.NO_FINITE_BOUND
        session.found(corner)
        return Ending.EXHAUSTED
    if len(program.rows.values) > _LARGE_FOR.get(session.name, _LARGE):
        from pyomo_mlpoly.backends.child import search_in_child

        search = partial(search_in_child, search)
    endings: list[Ending] = []
    if not session.control.stopped():
        session.worker.run(lambda: endings.append(search(session)))
    return endings[0] if endings else Ending.STOPPED


def _best_corner(program: Program) -> Floats:
    """The minimiser within the bounds alone."""
    indifferent = np.clip(0.0, program.lower, program.upper)
    return np.where(program.cost > 0, program.lower, np.where(program.cost < 0, program.upper, indifferent))


def _unbounded_or_infeasible(name: str, search: Search, program: Program, control: Control) -> Result:
    """With rational data, a feasible program whose relaxation is unbounded is unbounded itself."""
    quiet = control.silent()
    status = run(name, search, replace(program, cost=0 * program.cost), quiet, None, Settings()).status
    if status is Status.INFEASIBLE:
        return Result(status, bound=math.inf, method=name)
    return Result(Status.UNBOUNDED if status is Status.OPTIMAL else status, method=name)

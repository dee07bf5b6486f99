"""HiGHS as a backend. It takes no cuts in its tree, so it ignores the guide."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from pyomo_mlpoly.backends.driver import run
from pyomo_mlpoly.backends.protocol import Ending, Session, Settings, SolverFailure
from pyomo_mlpoly.backends.work import Prices
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.core.rows import Rows

Event: TypeAlias = highspy.cb.HighsCallbackType
LP_EVENTS = (Event.kCallbackSimplexInterrupt, Event.kCallbackIpmInterrupt)
_TREE_EVENTS = (Event.kCallbackMipInterrupt, Event.kCallbackMipImprovingSolution)
_CALL_LPS, _NODE_LPS = 2, 5  # what the MIP solver does unseen, for each callback and node, in LPs
STOPPED = (HighsModelStatus.kTimeLimit, HighsModelStatus.kInterrupt)

# An older HiGHS ignores the options that it does not know.
_LEAN = {
    "presolve": "off",
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
}


def solve(
    program: Program, control: Control, *, start: Floats | None = None, budget: float = np.inf
) -> Result:
    """Solve a linear or mixed-integer program as it stands, within this much work."""
    return run("highs", search, program, control, start, Settings(budget=budget))


def load(program: Program, *, relaxed: bool = False) -> Any:
    """A silent HiGHS instance that holds the program."""
    highs: Any = highspy._core._Highs()  # the subclass refers to itself, so it is freed late
    highs.setOptionValue("output_flag", False)
    rows = program.rows
    status = highs.passModel(
        program.n_columns,
        len(rows),
        len(rows.values),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        rows.lower,
        rows.upper,
        rows.starts.astype(np.int32),
        rows.columns.astype(np.int32),
        rows.values,
        (program.integer & (not relaxed)).astype(np.int32),
    )
    if status == HighsStatus.kError:
        raise SolverFailure("HiGHS", "it rejected the data")
    return highs


def add_cuts(highs: Any, cuts: Rows) -> None:
    starts, columns = cuts.starts.astype(np.int32), cuts.columns.astype(np.int32)
    status = highs.addRows(len(cuts), cuts.lower, cuts.upper, len(columns), starts, columns, cuts.values)
    if status == HighsStatus.kError:
        raise SolverFailure("HiGHS", "it rejected a cut")


def drop_cuts(highs: Any, first: int, unwanted: Bools) -> None:
    """Delete the rows under this mask, which starts at the row ``first``."""
    rows = (first + np.flatnonzero(unwanted)).astype(np.int32)
    highs.deleteRows(len(rows), rows)


def optimize(
    highs: Any, control: Control, events: Sequence[Event], listen: Callable[[Event, Any], bool]
) -> HighsModelStatus:
    """Run HiGHS on a worker's thread. ``listen(event, data)`` says whether it must stop."""

    def callback(event: int, message: str, data: Any, answer: Any, user_data: None) -> None:
        stop = listen(Event(event), data)
        if Event(event) != Event.kCallbackMipImprovingSolution:
            answer.user_interrupt = stop

    highs.setOptionValue("threads", control.threads)
    highs.setOptionValue("time_limit", highs.getRunTime() + control.remaining())
    highs.setCallback(callback, None)
    for event in events:
        highs.startCallback(event)
    highs.run()
    highs.resetGlobalScheduler(True)  # ends the helper threads of this thread's scheduler
    return highs.getModelStatus()


def step_work(event: Event, prices: Prices) -> float:
    """The work since the last of the ``LP_EVENTS``."""
    return prices.interior_step if event == Event.kCallbackIpmInterrupt else prices.pivot


def search(session: Session) -> Ending:
    program = session.program
    highs, is_mip = load(program), bool(program.integer.any())
    options: dict[str, object] = {"mip_rel_gap": 0.0, "mip_abs_gap": session.abs_gap}
    if session.lean:
        options |= _LEAN
    for option, value in options.items():
        highs.setOptionValue(option, value)
    if is_mip and session.point is not None:
        highs.setSolution(program.n_columns, np.arange(program.n_columns, dtype=np.int32), session.point)

    prices, nodes, pivots = session.prices, 0, 0

    @session.worker.guarded
    def note(event: Event, data: Any) -> None:
        nonlocal nodes, pivots
        if not is_mip:
            session.spend(step_work(event, prices))
        elif event == Event.kCallbackMipImprovingSolution:
            session.found(np.array(data.mip_solution))
        else:
            session.proved(data.mip_dual_bound, data.mip_node_count)
            more_nodes = max(data.mip_node_count - nodes, 0)
            more_pivots = max(getattr(data, "mip_total_lp_iterations", 0) - pivots, 0)
            nodes, pivots = nodes + more_nodes, pivots + more_pivots
            session.spend(prices.lp * (_CALL_LPS + _NODE_LPS * more_nodes) + prices.pivot * more_pivots)

    def listen(event: Event, data: Any) -> bool:
        note(event, data)
        return session.must_stop()

    status = optimize(highs, session.control, _TREE_EVENTS if is_mip else LP_EVENTS, listen)
    info = highs.getInfo()
    if status in (HighsModelStatus.kUnbounded, HighsModelStatus.kUnboundedOrInfeasible):
        if session.bound == -np.inf:
            return Ending.NO_FINITE_BOUND
        status = HighsModelStatus.kInfeasible
    if status == HighsModelStatus.kInfeasible and session.point is None:
        return Ending.EXHAUSTED
    if status != HighsModelStatus.kOptimal and status not in STOPPED:
        raise SolverFailure("HiGHS", f"it ended with the status '{highs.modelStatusToString(status)}'")
    if status not in STOPPED or info.primal_solution_status == highspy.kSolutionStatusFeasible:
        session.found(np.array(highs.getSolution().col_value))
    if is_mip:
        session.proved(info.mip_dual_bound, info.mip_node_count)
    elif status not in STOPPED:
        session.bound = session.objective
    return Ending.STOPPED if status in STOPPED else Ending.EXHAUSTED

"""HiGHS as a backend. It takes no cuts in its tree, so it ignores the guide."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from pyomo_mlpoly.backends.driver import run
from pyomo_mlpoly.backends.protocol import Ending, Session, Settings, SolverFailure
from pyomo_mlpoly.backends.work import REPORT, Prices
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Result
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import COMPUTED

Event: TypeAlias = highspy.cb.HighsCallbackType
_LP_EVENTS = (Event.kCallbackSimplexInterrupt, Event.kCallbackIpmInterrupt)
_TREE_EVENTS = (Event.kCallbackMipInterrupt, Event.kCallbackMipImprovingSolution)
_UNSEEN_LPS, _LEAN_UNSEEN_LPS = 8.0, 1.5  # the MIP solver's work beside pivots, for each callback or node
_ROOT_ROUND = 4  # a callback at the root follows cuts and heuristics, and costs so many of a node's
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


def load(program: Program, *, relaxed: bool = False, checked: bool = False) -> Any:
    """A silent HiGHS that holds the program. It may drop entries only if its answer is ``checked``."""
    highs: Any = highspy._core._Highs()  # the subclass refers to itself, so it is freed late
    set_options(highs, {"output_flag": False} | ({"small_matrix_value": COMPUTED} if checked else {}))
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
    if not (checked and status == HighsStatus.kWarning):
        expect(status, "the data")
    return highs


def expect(status: HighsStatus, what: str) -> None:
    """HiGHS reports errors by return values, and entries that it has dropped by a warning."""
    if status != HighsStatus.kOk:
        raise SolverFailure("HiGHS", f"it rejected {what}")


def set_options(highs: Any, options: Mapping[str, object]) -> None:
    for option, value in options.items():
        expect(highs.setOptionValue(option, value), f"the option {option}")


def add_cuts(highs: Any, cuts: Rows) -> None:
    starts, columns = cuts.starts.astype(np.int32), cuts.columns.astype(np.int32)
    status = highs.addRows(len(cuts), cuts.lower, cuts.upper, len(columns), starts, columns, cuts.values)
    expect(status, "a cut")


def drop_cuts(highs: Any, first: int, unwanted: Bools) -> None:
    """Delete the rows under this mask, which starts at the row ``first``."""
    rows = (first + np.flatnonzero(unwanted)).astype(np.int32)
    expect(highs.deleteRows(len(rows), rows), "the removal of cuts")


def optimize(
    highs: Any, control: Control, events: Sequence[Event], listen: Callable[[Event, Any], bool]
) -> HighsModelStatus:
    """Run HiGHS on a worker's thread. ``listen(event, data)`` says whether it must stop."""

    def callback(event: int, message: str, data: Any, answer: Any, user_data: None) -> None:
        stop = listen(Event(event), data)
        if Event(event) != Event.kCallbackMipImprovingSolution:
            answer.user_interrupt = stop

    set_options(highs, {"threads": control.threads, "time_limit": highs.getRunTime() + control.remaining()})
    expect(highs.setCallback(callback, None), "the callback")
    for event in events:
        expect(highs.startCallback(event), "the callback")
    highs.run()  # a failure shows in the model's status
    highs.resetGlobalScheduler(True)  # ends the helper threads of this thread's scheduler
    return highs.getModelStatus()


def _step_work(event: Event, prices: Prices) -> float:
    """The work since the last of the LP's callbacks."""
    return prices.interior_step if event == Event.kCallbackIpmInterrupt else prices.pivot


def halt(highs: Any) -> None:
    """Stop a run from another thread, also in presolve, which never calls back but watches this option."""
    highs.setOptionValue("time_limit", 0.0)


class LpRunner:
    """Solves an instance's LP on a worker's thread, and counts the work."""

    def __init__(self, highs: Any, program: Program) -> None:
        self.prices = Prices.of(program)
        self.left_running = False
        self._highs = highs

    def run(self, control: Control, work: float = 0.0) -> HighsModelStatus:
        """``work`` is to be counted besides. After a stop, the instance may be ``left_running``."""
        worker, statuses = Worker(control), list[HighsModelStatus]()
        worker.halt = lambda: None if statuses else halt(self._highs)
        work += self.prices.lp

        @worker.guarded
        def count(event: Event) -> None:
            nonlocal work
            work += _step_work(event, self.prices)
            if work >= REPORT and not worker.stopping.is_set():
                control.checkpoint(work)
                work = 0.0

        def listen(event: Event, data: object) -> bool:
            count(event)
            return worker.stopping.is_set() or control.stopped() is not None

        self.left_running = True
        if not control.stopped():
            worker.run(lambda: statuses.append(optimize(self._highs, control, _LP_EVENTS, listen)))
        self.left_running = not statuses
        if self.left_running:
            return HighsModelStatus.kInterrupt
        control.checkpoint(work)
        return statuses[0]


def search(session: Session) -> Ending:
    program = session.program
    highs, is_mip = load(program), bool(program.integer.any())
    set_options(highs, {"mip_rel_gap": 0.0, "mip_abs_gap": session.abs_gap})
    for option, value in _LEAN.items() if session.lean else ():
        highs.setOptionValue(option, value)
    session.worker.halt = lambda: halt(highs)
    if is_mip and session.point is not None:
        columns = np.arange(program.n_columns, dtype=np.int32)
        expect(highs.setSolution(program.n_columns, columns, session.point), "the start")

    prices, nodes, pivots = session.prices, 0, 0
    unseen = prices.lp * (_LEAN_UNSEEN_LPS if session.lean else _UNSEEN_LPS)

    @session.worker.guarded
    def note(event: Event, data: Any) -> None:
        nonlocal nodes, pivots
        if not is_mip:
            session.spend(_step_work(event, prices))
        elif event == Event.kCallbackMipImprovingSolution:
            session.found(np.array(data.mip_solution))
            session.spend(0.0)
        else:
            session.proved(data.mip_dual_bound, data.mip_node_count)
            more_nodes = max(data.mip_node_count - nodes, 0)
            more_pivots = max(getattr(data, "mip_total_lp_iterations", 0) - pivots, 0)
            nodes, pivots = nodes + more_nodes, pivots + more_pivots
            session.spend(
                unseen * (1 + more_nodes if nodes or session.lean else _ROOT_ROUND)
                + prices.pivot * more_pivots
            )

    def listen(event: Event, data: Any) -> bool:
        note(event, data)
        return session.must_stop()

    status = optimize(highs, session.control, _TREE_EVENTS if is_mip else _LP_EVENTS, listen)
    session.worker.halt = None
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

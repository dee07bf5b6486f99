"""Solves with SCIP, and passes on only what the checks on the user's own model support."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_mlpoly.backends.lasting_threads import on_lasting_thread
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.scip_tree import CLOSED, NO_FINITE_BOUND, STOPPED, Tree
from pyomo_mlpoly.backends.work import Prices
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress, StoppedError
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES, Separator
from pyomo_mlpoly.cuts.tree import TreeGuide
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.nonlinear.checks import NEAR_INFINITY, Checker
from pyomo_mlpoly.modeling.solve.nonlinear.divergence import Divergence
from pyomo_mlpoly.modeling.solve.nonlinear.statement import Statement

_TOLERANCES = (FEASIBILITY, 1e-8)  # SCIP's own, and the tightest that its LP solver follows
_GAP = 1e-6  # a spatial search only converges, so continuous variables are proved to this share
_WHOLE_GAP = 1e-9  # the share to which SCIP compares values
_NEARBY = 1e-3  # the relative reach of the repair of a point that just misses a constraint
_FEW_NODES = 100  # for a search that only repairs or confirms
_CHEAP = 5000  # pivots and nodes, up to which a proof is worth a second opinion
_RUNNING_AWAY = 1e6  # a solution this large in a search without a bound is looked at for a ray
# SCIP 10 loses the optimum of about one small model in 400, to its bound tightening or its reductions.
_OTHER_PATH = {
    "propagating/obbt/freq": -1,
    "nlhdlr/quotient/enabled": False,
    "constraints/nonlinear/checkvarlocks": "d",
    "presolving/maxrounds": 0,
    "misc/usesymmetry": 0,
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
}
_DIVERGED, _RAY = "diverged", "ray"  # the statuses of searches that we end: in vain, or with a checked ray
_NO_END = "its search diverges, as it may where a variable or a quotient has no bound"
_LPS_A_STEP = 4  # SCIP's work beside its pivots
_KEPT_POINTS = 5  # to fall back on if the best fails the check
_REPORT_STEPS = 20  # between lines of progress, at least


@dataclass
class _Run:
    """What one search of SCIP has reported so far, unchecked. The best point comes last."""

    status: str = "userinterrupt"
    bound: float = -math.inf
    points: list[Floats] = field(default_factory=list)
    rays: list[Floats] = field(default_factory=list)
    nodes: int = 0
    pivots: int = 0
    cuts: int = 0
    cuts_below_root: int = 0


class _Verdict(NamedTuple):
    """``doubt`` says why the status is only ``FEASIBLE``, and ``is_final`` that no tolerance would help."""

    status: Status
    bound: float = -math.inf
    doubt: str = ""
    is_final: bool = False


def _gap(control: Control, objective: float) -> float:
    return max(control.rel_gap * abs(objective), control.abs_gap)


class NonlinearSearch:
    """A model of which ``compiled`` leaves some terms out. Refuses a term that SCIP does not take."""

    def __init__(self, model: Any, compiled: Compiled, cuts: bool) -> None:
        self._problem = compiled.problem
        self._statement = Statement(compiled)
        self._checker = Checker(model, compiled)
        self._cuts = cuts
        self._gap = _WHOLE_GAP if all(v is None or v.is_integer() for v in compiled.variables) else _GAP
        self._best = Result(Status.FEASIBLE, method="scip")
        self._edge = ""

    def __call__(self, control: Control, start: Floats | None) -> Result:
        if start is not None:
            self._offer(start)
        status, bound, doubt, _ = self._prove(control)
        best = self._best
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return replace(best, status=status, point=None, objective=math.inf, bound=bound)
        if status is Status.FEASIBLE:
            message = f"SCIP's solution is feasible, but not proved optimal: {doubt}."
            if best.point is None:
                if doubt != _NO_END:
                    raise SolverFailure("SCIP", doubt)
                message = f"SCIP found no solution, but there may be one: {doubt}."
            warnings.warn(f"{message} Bound the variables, or scale the model.", MlpolyWarning, stacklevel=2)
        bound = max(bound, self._statement.floor)
        is_tight = best.objective - bound <= self._tolerance() and status is Status.OPTIMAL
        return replace(best, status=status, bound=best.objective if is_tight else min(bound, best.objective))

    def _prove(self, control: Control) -> _Verdict:
        """Search again with tighter tolerances where the first answer does not stand."""
        for tolerance in _TOLERANCES:
            try:
                verdict = self._judged(self._run(control, tolerance), control, tolerance)
            except SolverFailure as failure:
                verdict = _Verdict(Status.FEASIBLE, doubt=failure.args[1])
                if (point := self._best.point) is not None and self._checker.is_unbounded(
                    point, [point], control
                ):
                    verdict = _Verdict(Status.UNBOUNDED)
            if verdict.status is not Status.FEASIBLE or verdict.is_final:
                break
        return verdict

    def _judged(self, run: _Run, control: Control, tolerance: float) -> _Verdict:
        if run.status == _RAY:
            return _Verdict(Status.UNBOUNDED)
        self._take(run, control)
        if run.status in (*CLOSED, "infeasible") and run.pivots + run.nodes <= _CHEAP:
            run = self._second_opinion(run, control, tolerance)
        doubt, is_open = self._statement.doubt, run.status in (*NO_FINITE_BOUND, _DIVERGED)
        is_empty = self._best.point is None and not run.points and run.status not in STOPPED
        if is_empty and self._is_infeasible(run, control, tolerance) and not doubt:
            return _Verdict(Status.INFEASIBLE, math.inf)
        point, objective = self._best.point, self._best.objective
        if point is not None:
            doubt = self._edge or doubt
            may_be_unbounded = doubt or is_open or run.bound < objective - self._tolerance()
            if may_be_unbounded and self._checker.is_unbounded(point, [*run.rays, *run.points[-1:]], control):
                return _Verdict(Status.UNBOUNDED)
        is_credible = not doubt and run.bound < math.inf and run.bound <= objective + self._tolerance()
        bound = run.bound if is_credible else -math.inf
        if point is not None and objective - bound <= self._tolerance() + _gap(control, objective):
            return _Verdict(Status.OPTIMAL, bound)
        if run.status in STOPPED or control.stopped():
            return _Verdict(control.stopped() or Status.TIME_LIMIT, bound)
        if run.status == _DIVERGED:
            return _Verdict(Status.FEASIBLE, doubt=_NO_END, is_final=True)
        cause = "it finds no finite bound" if is_open else "its answer holds only within its tolerances"
        return _Verdict(Status.FEASIBLE, bound, doubt or cause, is_final=bool(doubt))

    def _second_opinion(self, run: _Run, control: Control, tolerance: float) -> _Run:
        """Search again along another path, and believe that search if it finds a point below the bound."""
        settings = {**_OTHER_PATH, "limits/totalnodes": 2 * run.nodes + _FEW_NODES}
        with suppress(SolverFailure):
            other = self._run(control.silent(), tolerance, settings)
            self._take(other, control)
            if self._best.objective + self._tolerance() < run.bound:
                return other
        return run

    def _tolerance(self) -> float:
        """The gap that counts as closed: SCIP's tolerance on the objective, and a share of the value."""
        objective, statement = self._best.objective, self._statement
        size = min(abs(objective), abs(objective - statement.program.offset))
        return 2 * FEASIBILITY / statement.scale + self._gap * size if math.isfinite(size) else 0.0

    def _offer(self, point: Floats) -> bool:
        """Keep the point if it is the best so far. Says whether it is feasible once completed."""
        if not np.isfinite(point).all():
            return False
        full = self._problem.complete(point)
        if self._best.point is not None and np.array_equal(full, self._best.point):
            return True
        objective, edge = self._checker.judge(full)
        if objective < self._best.objective:
            self._best, self._edge = replace(self._best, point=full, objective=objective), edge
        return objective < math.inf

    def _take(self, run: _Run, control: Control) -> None:
        """The run's best point, or else one near it with the same integers, or else an earlier one."""
        if not run.points or self._offer(run.points[-1]):
            return
        problem, points = self._problem, run.points[:-1]
        if not problem.integer.all():
            nodes = problem.complete(run.points[-1])[: problem.graph.n_nodes]
            reach = np.where(problem.integer, 0, _NEARBY * (1 + np.abs(nodes)))
            near = np.maximum(problem.lower, nodes - reach), np.minimum(problem.upper, nodes + reach)
            with suppress(SolverFailure):
                points += self._run(
                    control.silent(), _TOLERANCES[-1], {"limits/totalnodes": _FEW_NODES}, near
                ).points[-1:]
        for point in points:
            self._offer(point)

    def _is_infeasible(self, run: _Run, control: Control, tolerance: float) -> bool:
        """An objective whose values overflow looks like infeasibility, so SCIP is asked without it."""
        if run.status == "infeasible" and not self._statement.has_nonlinear_objective:
            return True
        bare = self._run(control.silent(), tolerance, with_objective=False)
        self._take(bare, control)
        return bare.status == "infeasible"

    def _run(
        self,
        control: Control,
        tolerance: float,
        settings: Mapping[str, Any] | None = None,
        box: tuple[Floats, Floats] | None = None,
        with_objective: bool = True,
    ) -> _Run:
        run, worker = _Run(), Worker(control)

        def search() -> None:
            with closing(Tree(control, worker)) as tree, suppress(StoppedError):
                self._statement.load(
                    tree, *(box or (self._problem.lower, self._problem.upper)), with_objective
                )
                tree.scip.setParam("numerics/feastol", tolerance)
                tree.scip.setParam("limits/absgap", tolerance / 10)
                tree.scip.setParams(dict(settings or {}))
                if self._best.point is not None and not box:
                    tree.start_from(self._statement.start(self._best.point, self._best.objective))
                self._follow(tree, run, control, worker)

        try:
            if not control.stopped():
                worker.run(lambda: on_lasting_thread(search))
        except SolverFailure:
            for point in run.points:  # SCIP fails among huge values, often after it has found solutions
                self._offer(point)
            raise
        best = self._best
        self._best = replace(
            best,
            nodes=best.nodes + run.nodes,
            cuts=best.cuts + run.cuts,
            cuts_below_root=best.cuts_below_root + run.cuts_below_root,
        )
        return replace(run)  # a search that was left behind may still write to it

    def _follow(self, tree: Tree, run: _Run, control: Control, worker: Worker) -> None:
        """Search, and note the findings as they come."""
        scip, statement = tree.scip, self._statement
        graph, steps, objective, ending = statement.formulation.graph, 0, self._best.objective, ""
        prices = Prices.of(statement.program)
        divergence = Divergence(scip, control.limit < math.inf, statement.is_boxed)

        def original(value: float) -> float:
            return statement.program.offset + value / statement.scale

        def bound() -> float:
            return original(tree.bound()) if tree.bound() > -NEAR_INFINITY else -math.inf

        def has_ray() -> bool:
            point = run.points[-1] if run.points else self._best.point
            point = np.zeros(graph.n_nodes) if point is None else point
            return self._checker.is_unbounded(point, [point], control)

        def step(point: Floats | None) -> None:
            nonlocal steps, objective, ending
            if point is not None:
                run.points = [*run.points[1 - _KEPT_POINTS :], point]
                objective = original(scip.getSolObjVal(scip.getBestSol()))
            if ending or worker.stopping.is_set() or not tree.is_solving():
                return
            run.bound = min(bound(), objective)
            pivots, (run.nodes, run.pivots) = run.pivots, (scip.getNTotalNodes(), scip.getNLPIterations())
            # A proof must wait for its second opinion, so other methods see only bounds that leave a gap.
            shown = (
                run.bound
                if run.bound < objective - 2 * self._tolerance() and not statement.doubt
                else -math.inf
            )
            control.checkpoint(
                _LPS_A_STEP * prices.lp + prices.pivot * max(run.pivots - pivots, 0), point, shown
            )
            size = min(abs(objective), abs(objective - statement.program.offset))
            share = max(_gap(control, objective), self._gap * size / 10)
            if objective < math.inf and objective - run.bound <= share:
                ending = "gaplimit"
            elif divergence.is_lost(run.bound, objective):
                is_running_away = point is not None and np.abs(point).max() >= _RUNNING_AWAY
                if (is_running_away or divergence.is_time_to_look()) and has_ray():
                    ending = _RAY
                elif divergence.is_hopeless():
                    ending = _DIVERGED
            if point is not None or steps % _REPORT_STEPS == 0:
                control.notify(Progress("scip", run.bound, objective, 0, run.cuts, run.nodes))
            steps += 1

        tree.watch(step, lambda: bool(ending or worker.stopping.is_set() or control.stopped()))
        if self._cuts and graph.n_edges:
            guide = TreeGuide(graph, statement.program, Separator(graph, DEFAULT_FAMILIES))

            def cuts(point: Floats, node: int) -> Rows:
                rows = guide.cuts(point, node, statement.scale * (objective - run.bound))
                run.cuts += len(rows)
                run.cuts_below_root += len(rows) if node else 0
                return rows

            tree.cut_with(cuts, graph.n_columns)
        status = tree.optimize()
        if status not in (*CLOSED, *STOPPED, *NO_FINITE_BOUND, "infeasible", "totalnodelimit"):
            raise SolverFailure("SCIP", f"it ended with the status '{status}'")
        if (point := tree.best()) is not None and not (run.points and (point == run.points[-1]).all()):
            run.points = [*run.points, point]
        if status == "unbounded" and scip.hasPrimalRay():
            run.rays = [np.array([scip.getPrimalRayVal(scip.getTransformedVar(x)) for x in tree.columns])]
        run.bound, run.nodes = bound(), scip.getNTotalNodes()
        run.status = ending if ending == _RAY or (ending and status in STOPPED) else status

"""SCIP as a backend, with the guide's cuts and branching as plugins in its tree."""

from __future__ import annotations

import math
from contextlib import closing

from pyscipopt import SCIP_PARAMSETTING

from pyomo_mlpoly.backends.protocol import Ending, Session, SolverFailure
from pyomo_mlpoly.backends.scip_tree import CLOSED, NO_FINITE_BOUND, STOPPED, Tree
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import StoppedError

_STEP_LPS = 3  # what SCIP does around each LP and node, in LPs


def search(session: Session) -> Ending:
    with closing(Tree(session.control, session.worker)) as tree:
        try:
            tree.load(session.program)
            _prepare(tree, session)
            status = tree.optimize()
        except StoppedError:
            return Ending.STOPPED
        if status in NO_FINITE_BOUND and session.bound == -math.inf:
            return Ending.NO_FINITE_BOUND
        if status in ("infeasible", "inforunbd") and session.point is None:
            return Ending.EXHAUSTED
        if status not in (*CLOSED, *STOPPED):
            raise SolverFailure("SCIP", f"it ended with the status '{status}'")
        if (point := tree.best()) is not None:
            session.found(point)
        session.proved(tree.bound(), tree.scip.getNTotalNodes())
        return Ending.STOPPED if status in STOPPED else Ending.EXHAUSTED


def _prepare(tree: Tree, session: Session) -> None:
    scip, prices, pivots = tree.scip, session.prices, 0
    scip.setParam("limits/absgap", session.abs_gap)
    if session.lean:
        for setter in (scip.setPresolve, scip.setHeuristics, scip.setSeparating):
            setter(SCIP_PARAMSETTING.OFF)
        scip.setParam("branching/pscost/priority", 20_000)  # above the rule that tries branches out
        scip.setParam("conflict/enable", False)
    if session.guide is not None:
        tree.cut_with(session.separate, len(tree.columns))
        if session.lean:
            tree.branch_with(session.guide.branch)
    if session.point is not None:
        tree.start_from(session.point)

    def step(point: Floats | None) -> None:
        nonlocal pivots
        before = pivots
        if point is not None:
            session.found(point)
        elif tree.is_solving():
            pivots = scip.getNLPIterations()
            if (bound := tree.bound()) < math.inf:
                session.proved(bound, scip.getNTotalNodes())
        session.spend(_STEP_LPS * prices.lp + prices.pivot * max(pivots - before, 0))

    tree.watch(step, session.must_stop)

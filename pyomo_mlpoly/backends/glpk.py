"""GLPK as a backend, with the guide's cuts and branching in its tree."""

from __future__ import annotations

import math
from collections import deque
from itertools import repeat
from typing import Any

import numpy as np

from pyomo_mlpoly.backends import glpk_api as glp
from pyomo_mlpoly.backends.libraries import address
from pyomo_mlpoly.backends.protocol import Ending, Session, SolverFailure
from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import INTEGRALITY

_SLICE = 0.1  # the work of one call of the simplex, which forgets its pricing weights between calls


def search(session: Session) -> Ending:
    output: deque[bytes] = deque(maxlen=2)

    def on_output(info: None, text: bytes) -> int:
        output.append(text)
        return 1

    def on_error(info: None) -> None:
        # GLPK aborts the process when this hook returns.
        glp.free_env()
        cause = " ".join(b"".join(output).decode(errors="replace").split())
        session.worker.strand(SolverFailure("GLPK", cause))

    hooks = glp.TerminalHook(on_output), glp.ErrorHook(on_error)
    glp.term_hook(hooks[0], None)
    glp.error_hook(hooks[1], None)
    try:
        lp = _load(session.program)
        return _solve_root(lp, session) or _Tree(lp, session).search()
    finally:
        glp.free_env()  # frees all that this thread has made


def _load(program: Program) -> int:
    lp = glp.create_prob()
    glp.add_cols(lp, program.n_columns)
    _set_bounds(glp.set_col_bnds, lp, 1, program.lower, program.upper)
    for column, cost in enumerate(program.cost.tolist(), 1):
        glp.set_obj_coef(lp, column, cost)
        if cost < 0:
            glp.set_col_stat(lp, column, glp.NU)  # makes the first basis dual feasible
    for column in np.flatnonzero(program.integer).tolist():
        glp.set_col_kind(lp, column + 1, glp.IV)
    _add_rows(lp, program.rows)
    glp.scale_prob(lp, glp.SF_GM | glp.SF_EQ | glp.SF_2N | glp.SF_SKIP)
    return lp


def _set_bounds(setter: Any, lp: int, first: int, lower: Floats, upper: Floats) -> None:
    kinds: Ints = np.where(lower == upper, glp.FX, glp.FR + (lower > -np.inf) + 2 * (upper < np.inf))
    deque(
        map(
            setter,
            repeat(lp),
            range(first, first + len(lower)),
            kinds.tolist(),
            lower.tolist(),
            upper.tolist(),
        ),
        0,
    )


def _add_rows(lp: int, rows: Rows) -> None:
    first = glp.add_rows(lp, len(rows))
    _set_bounds(glp.set_row_bnds, lp, first, rows.lower, rows.upper)
    # GLPK counts from 1, so each pointer is to the entry before the row's first.
    columns, values = (rows.columns + 1).astype(np.intc), np.ascontiguousarray(rows.values, float)
    before = rows.starts[:-1] - 1
    pointers = ((address(array) + array.itemsize * before).tolist() for array in (columns, values))
    lengths = np.diff(rows.starts).tolist()
    deque(map(glp.set_mat_row, repeat(lp), range(first, first + len(rows)), lengths, *pointers), 0)


def _read(getter: Any, lp: int, count: int) -> Floats:
    return np.fromiter(map(getter, repeat(lp), range(1, count + 1)), float, count)


def _milliseconds(seconds: float) -> int:
    return math.ceil(min(1000 * seconds, 2**31 - 1))


def _solve_root(lp: int, session: Session) -> Ending | None:
    """Solve the LP, in slices since the simplex has no callback. None if the tree is to follow."""
    options = glp.SimplexOptions()
    glp.init_smcp(options)
    options.msg_lev, options.meth = 0, glp.DUALP
    options.it_lim = session.prices.pivots_within(_SLICE)
    code = glp.EITLIM
    while code in (glp.EITLIM, glp.ETMLIM):
        if session.must_stop():
            return Ending.STOPPED
        options.tm_lim = max(1, _milliseconds(session.control.remaining()))
        before = glp.get_it_cnt(lp)
        code = glp.simplex(lp, options)
        session.spend(session.prices.lp + session.prices.pivot * (glp.get_it_cnt(lp) - before))
    status = glp.get_status(lp)
    if code == 0 and status == glp.OPT:
        session.proved(glp.get_obj_val(lp), 0)
        return None
    if code == 0 and status == glp.NOFEAS and session.point is None:
        return Ending.EXHAUSTED
    if code == 0 and status != glp.NOFEAS:
        return Ending.NO_FINITE_BOUND
    raise SolverFailure("GLPK", f"its simplex ended with code {code} and status {status}")


class _Tree:
    def __init__(self, lp: int, session: Session) -> None:
        self._lp = lp
        self._session = session
        self._start = session.point
        self._point = np.zeros(0)
        self._nodes = 0
        self._pivots = glp.get_it_cnt(lp)
        self._current = 1  # GLPK's number for the root. It uses numbers again, but never twice running.
        self._inherited = len(session.program.rows)
        self._options = options = glp.TreeOptions()
        glp.init_iocp(options)
        options.msg_lev = 0
        options.tol_int = INTEGRALITY
        options.tol_obj = 1e-13

    def search(self) -> Ending:
        session, options = self._session, self._options
        step = session.worker.guarded(self._step)

        def callback(tree: int, info: None) -> None:
            step(tree)
            if session.must_stop():
                glp.ios_terminate(tree)

        options.cb_func = glp.Callback(callback)
        options.tm_lim = _milliseconds(session.control.remaining())
        code = glp.intopt(self._lp, options)
        options.cb_func = glp.Callback()  # breaks a cycle that the garbage collector cannot see
        self._collect()
        if code in (glp.ESTOP, glp.ETMLIM) or (code and session.control.stopped()):
            return Ending.STOPPED
        if code:
            raise SolverFailure("GLPK", f"its search ended with code {code}")
        session.proved(self._incumbent() - session.abs_gap, self._nodes + 1)
        return Ending.EXHAUSTED

    def _incumbent(self) -> float:
        return glp.mip_obj_val(self._lp) if glp.mip_status(self._lp) in (glp.FEAS, glp.OPT) else math.inf

    def _collect(self) -> None:
        if math.isfinite(value := self._incumbent()):
            self._session.found(_read(glp.mip_col_val, self._lp, self._session.program.n_columns))
            # GLPK's tolerance for pruning is relative, and it reads the options as it goes.
            self._options.tol_obj = self._session.abs_gap / (1 + abs(value))

    def _step(self, tree: int) -> None:
        reason = glp.ios_reason(tree)
        if reason == glp.IBINGO:
            self._collect()
        elif reason == glp.IHEUR and self._start is not None:
            values, self._start = np.concatenate(([0.0], self._start)), None
            glp.ios_heur_sol(tree, address(values))
            self._collect()
        elif reason == glp.IROWGEN:
            self._after_lp(glp.ios_curr_node(tree))
            self._count()
        elif reason == glp.ICUTGEN:
            self._cut(tree)
        elif reason == glp.IBRANCH:
            self._report(tree)
            self._branch(tree)

    def _count(self) -> None:
        session, before, self._pivots = self._session, self._pivots, glp.get_it_cnt(self._lp)
        if session.spend(session.prices.lp + session.prices.pivot * (self._pivots - before)):
            self._start = session.point

    def _after_lp(self, current: int) -> None:
        """Note a new node, or drop this one's slack cuts, which GLPK would do only after the last round."""
        n_rows = glp.get_num_rows(self._lp)
        if current != self._current:
            self._nodes, self._current, self._inherited = self._nodes + 1, current, n_rows
        own = range(self._inherited + 1, n_rows + 1)
        crowded = len(own) > len(self._point) // 2
        if crowded and (slack := [row for row in own if glp.get_row_stat(self._lp, row) == glp.BS]):
            numbers = np.array([0, *slack], np.intc)
            glp.del_rows(self._lp, len(slack), address(numbers))

    def _cut(self, tree: int) -> None:
        self._point = _read(glp.get_col_prim, self._lp, self._session.program.n_columns)
        if not self._nodes:
            self._report(tree)
        if len(cuts := self._session.separate(self._point, self._nodes)):
            # Rows added directly all stay, whereas the cut pool keeps only a few each round.
            _add_rows(self._lp, cuts)

    def _report(self, tree: int) -> None:
        bound = glp.ios_node_bound(tree, glp.ios_best_node(tree))
        self._session.proved(min(bound, self._incumbent() - self._session.abs_gap), self._nodes)

    def _branch(self, tree: int) -> None:
        guide = self._session.guide
        column = None if guide is None else guide.branch(self._point)
        if column is not None and glp.ios_can_branch(tree, column + 1):
            glp.ios_branch_upon(tree, column + 1, glp.NO_BRNCH)

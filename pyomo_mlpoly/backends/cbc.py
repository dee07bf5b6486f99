"""CBC as a backend, with the guide's cuts in its tree. Its C interface has no say in branching."""

from __future__ import annotations

import sys
import threading
from ctypes import c_char_p, c_void_p
from typing import Any

import numpy as np

from pyomo_mlpoly.backends import cbc_api as cbc
from pyomo_mlpoly.backends.libraries import address, read_doubles
from pyomo_mlpoly.backends.protocol import Ending, Session, SolverFailure
from pyomo_mlpoly.core.arrays import owners, starts_of
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import INTEGRALITY

_FINISHED, _ON_LIMIT = 0, 1
_ROOT_UNBOUNDED = 7

# CBC's driver keeps its state in globals.
_one_at_a_time = threading.Lock()


def search(session: Session) -> Ending:
    with _one_at_a_time:
        if session.must_stop():
            return Ending.STOPPED
        model = cbc.new_model()
        try:
            _load(model, session.program)
            return _Tree(model, session).search()
        finally:
            cbc.delete_model(model)


def _load(model: Any, program: Program) -> None:
    rows, most = program.rows, sys.float_info.max
    by_column = np.argsort(rows.columns, kind="stable")
    arrays = [
        starts_of(np.bincount(rows.columns, minlength=program.n_columns)).astype(np.intc),
        owners(rows.starts)[by_column].astype(np.intc),
        *(
            np.clip(values, -most, most, dtype=float)
            for values in (
                rows.values[by_column],
                program.lower,
                program.upper,
                program.cost,
                rows.lower,
                rows.upper,
            )
        ),
    ]
    cbc.load_problem(model, program.n_columns, len(rows), *map(address, arrays))
    for column in np.flatnonzero(program.integer).tolist():
        cbc.set_integer(model, column)


def _text(value: object) -> str:
    """A number without a decimal point, since CBC would read that by the process's locale."""
    if not isinstance(value, float):
        return str(value)
    digits, exponent = f"{value:.16e}".split("e")
    return f"{digits.replace('.', '')}e{int(exponent) - 16}"


def _arguments(session: Session) -> list[bytes]:
    options: dict[str, object] = {
        "log": 0,
        "slog": 0,
        # Preprocessing and restarts would show the callback other columns than ours.
        "preprocess": "off",
        "strategy": 0,
        "presolve": "off",  # keeps the root's basis
        "increment": session.abs_gap,
        "allowableGap": 0,
        "integerTolerance": INTEGRALITY,
        "timeMode": "elapsed",
        "seconds": min(session.control.remaining() + 0.1, 1e9),
    }
    if session.lean:
        options |= {"cuts": "off", "heuristics": "off", "strong": 0, "trust": 0}
    words = [word for name, value in options.items() for word in (f"-{name}", _text(value))]
    return [word.encode() for word in ("cbc", *words, "-solve", "-quit")]


def _add_cuts(pool: int, cuts: Rows) -> None:
    columns, values = cuts.columns.astype(np.intc), np.ascontiguousarray(cuts.values, float)
    pointers = ((address(array) + array.itemsize * cuts.starts[:-1]).tolist() for array in (columns, values))
    for length, where, what, upper in zip(
        np.diff(cuts.starts).tolist(), *pointers, cuts.upper.tolist(), strict=True
    ):
        cbc.add_cut(pool, length, where, what, b"L", upper)


class _Tree:
    def __init__(self, model: Any, session: Session) -> None:
        self._model = model
        self._session = session
        self._root: c_void_p | None = None
        self._live: cbc.Handle | None = None
        self._alive = threading.Lock()
        self._pivots = 0

    def search(self) -> Ending:
        self._session.worker.halt = self._halt
        try:
            self._solve_root()
            return Ending.STOPPED if self._session.must_stop() else self._solve_tree()
        finally:
            self._session.worker.halt = None

    def _solve_root(self) -> None:
        """CBC's own first solve cannot be stopped, ignores the time limit and takes over Ctrl-C."""
        self._root = clp = c_void_p(cbc.clp_of(self._model.contents.solver))
        cbc.clp_set_log_level(clp, 0)
        if not self._session.must_stop():
            cbc.clp_dual(clp, 0)
        with self._alive:
            self._root = None
        if not self._session.must_stop() and cbc.clp_status(clp) == _FINISHED:
            cbc.set_basis(self._model.contents.solver, None)
            self._session.proved(cbc.clp_objective(clp), 0)

    def _solve_tree(self) -> Ending:
        session, model = self._session, self._model
        at_stage = session.worker.guarded(self._at_stage)

        def stage_callback(copy: int, stage: int) -> int:
            at_stage(copy, stage)
            return 0

        cut_callback = cbc.CutCallback(session.worker.guarded(self._at_node))
        cbc.add_cut_callback(model, cut_callback, b"mlpoly", None)
        words, handle = _arguments(session), model.contents
        arguments = (c_char_p * len(words))(*words)
        cbc.main(len(words), arguments, handle.model, cbc.StageCallback(stage_callback), handle.data)
        status, detail = cbc.status(model), cbc.secondary_status(model)
        self._collect(model)
        # A search that was cut short may claim anything, even that it is complete.
        if session.must_stop():
            return Ending.STOPPED
        if detail == _ROOT_UNBOUNDED:
            return Ending.NO_FINITE_BOUND
        if status != _FINISHED:
            raise SolverFailure("CBC", f"it ended with status {status}, {detail}")
        session.proved(np.inf, cbc.node_count(model))
        return Ending.EXHAUSTED

    def _halt(self) -> None:
        """Make CBC stop at the root's next pivot, or at its next node. Any thread may call this."""
        with self._alive:
            if self._root is not None:
                cbc.clp_set_maximum_iterations(self._root, 0)
            if self._live is not None:
                cbc.set_maximum_seconds(self._live, 0)

    def _at_stage(self, copy: int, stage: int) -> None:
        session, handle = self._session, cbc.Handle(model=copy)
        with self._alive:
            self._live = handle if stage == cbc.BEFORE_TREE else None
        if stage == cbc.BEFORE_TREE:
            if session.must_stop():
                self._halt()
            elif session.point is not None:
                start = np.ascontiguousarray(session.point, float)
                cbc.set_initial_solution(handle, address(start))
        elif stage == cbc.AFTER_TREE and cbc.status(handle) == _ON_LIMIT:
            self._report(handle)

    def _at_node(self, lp: int, pool: int, data: None) -> None:
        session, program = self._session, self._session.program
        if self._live is None or cbc.lp_n_columns(lp) != program.n_columns:
            return  # a heuristic's reduced copy
        self._report(self._live)
        before, self._pivots = self._pivots, max(self._pivots, cbc.iteration_count(self._live))
        session.spend(session.prices.lp + session.prices.pivot * (self._pivots - before))
        if session.must_stop():
            self._halt()
            return
        point = read_doubles(cbc.lp_solution(lp), program.n_columns)
        if len(cuts := session.separate(point, cbc.node_count(self._live))):
            _add_cuts(pool, cuts)

    def _collect(self, model: Any) -> None:
        if solution := cbc.best_solution(model):
            self._session.found(read_doubles(solution, self._session.program.n_columns))

    def _report(self, model: Any) -> None:
        self._collect(model)
        bound = cbc.best_possible(model)
        known = bound < min(self._session.objective - self._session.abs_gap, 1e40)
        self._session.proved(bound if known else -np.inf, cbc.node_count(model))

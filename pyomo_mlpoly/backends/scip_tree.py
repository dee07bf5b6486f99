"""One search of SCIP over a program, with functions of ours as its plugins."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT
from pyscipopt.scip import Expr, ExprCons, Term

from pyomo_mlpoly.backends.libraries import declare, first_usable, in_package
from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.rows import Rows

if not hasattr(pyscipopt.Model, "optimizeNogil"):
    raise ImportError(f"PySCIPOpt {pyscipopt.__version__} is too old, and must be upgraded to 5.5 or later")

CLOSED = ("optimal", "gaplimit")
STOPPED = ("userinterrupt", "timelimit")
NO_FINITE_BOUND = ("unbounded", "inforunbd")

_INFINITY = 1e20
_EVENTS = ("PRESOLVEROUND", "FIRSTLPSOLVED", "LPSOLVED", "NODESOLVED", "BESTSOLFOUND")
_FIRST = 10**6  # a priority above those of SCIP's own separators and branching rules
_STRIDE = 1000  # columns or rows that are loaded between two looks at the clock
_FRACTIONAL = 1e-5  # beyond SCIP's tolerance, so that both branches cut the point off


class Tree:
    """A silent SCIP instance, to be used on a worker's thread. ``columns`` are its variables."""

    def __init__(self, control: Control, worker: Worker) -> None:
        self.scip: Any = pyscipopt.Model()
        self.columns: list[Any] = []
        self.control = control
        self._worker = worker
        self.scip.hideOutput()
        self.scip.setParam("misc/catchctrlc", False)
        self.scip.setParam("randomization/randomseedshift", control.seed % 2**30)

    def load(self, program: Program) -> None:
        """The program without its offset. Raises ``StoppedError`` if the work must stop meanwhile."""
        scip, rows = self.scip, program.rows
        data = (program.lower, program.upper, program.integer, program.cost)
        for lower, upper, is_whole, cost in self._paced(
            zip(*(array.tolist() for array in data), strict=True)
        ):
            kind = "C" if not is_whole else "B" if lower >= 0 and upper <= 1 else "I"
            self.columns.append(scip.addVar(vtype=kind, lb=side(lower), ub=side(upper), obj=cost))
        terms = list(map(Term, self.columns))
        entries = list(zip(map(terms.__getitem__, rows.columns.tolist()), rows.values.tolist(), strict=True))
        spans = pairwise(rows.starts.tolist())
        limits = zip(spans, rows.lower.tolist(), rows.upper.tolist(), strict=True)
        for (start, end), lower, upper in self._paced(limits):
            scip.addCons(ExprCons(Expr(dict(entries[start:end])), lhs=side(lower), rhs=side(upper)))

    def start_from(self, point: Floats) -> None:
        """Offer values for the first columns. SCIP completes them if there are more."""
        is_whole = len(point) == len(self.columns)
        solution = self.scip.createSol() if is_whole else self.scip.createPartialSol()
        for column, value in zip(self.columns, point.tolist(), strict=False):
            self.scip.setSolVal(solution, column, value)
        self.scip.addSol(solution)

    def watch(self, step: Callable[[Floats | None], None], must_stop: Callable[[], bool]) -> None:
        """Have ``step`` called after each LP and node, and with each better solution."""

        @self._worker.guarded
        def note(event: Any) -> None:
            step(self.best() if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND else None)
            if must_stop():
                self.scip.interruptSolve()

        self.scip.includeEventhdlr(_Events(note), "mlpoly", "progress")

    def cut_with(self, cuts: Callable[[Floats, int], Rows], n_columns: int) -> None:
        """``cuts`` gets the first columns of a node's LP optimum, and the node's number, 0 at the root."""
        scip = self.scip

        def separate() -> Any:
            node = scip.getCurrentNode().getNumber() if scip.getDepth() else 0
            rows = cuts(self._lp_point(n_columns), node)
            columns, values, result = rows.columns.tolist(), rows.values.tolist(), SCIP_RESULT.DIDNOTFIND
            for (start, end), upper in zip(pairwise(rows.starts.tolist()), rows.upper.tolist(), strict=True):
                row = scip.createEmptyRowSepa(plugin, lhs=None, rhs=upper, local=False, removable=True)
                scip.cacheRowExtensions(row)
                for entry in range(start, end):
                    scip.addVarToRow(row, self.columns[columns[entry]], values[entry])
                scip.flushRowExtensions(row)
                is_infeasible = scip.addCut(row, forcecut=True)
                scip.releaseRow(row)
                if is_infeasible:
                    return SCIP_RESULT.CUTOFF
                result = SCIP_RESULT.SEPARATED
            return result

        plugin = _Separator(self._answering(separate))
        scip.includeSepa(plugin, "mlpoly", "cuts for products", priority=_FIRST, freq=1)
        scip.setParam("separating/mlpoly/expbackoff", 1)

    def branch_with(self, choose: Callable[[Floats], int | None]) -> None:
        """``choose`` gets a node's LP optimum, and gives a column or leaves the choice to SCIP."""

        def branch() -> Any:
            point = self._lp_point(len(self.columns))
            column = choose(point)
            if column is None or abs(point[column] - round(point[column])) < _FRACTIONAL:
                return SCIP_RESULT.DIDNOTRUN
            variable = self.scip.getTransformedVar(self.columns[column])
            if not variable.isInLP() or variable.getLbLocal() == variable.getUbLocal():
                return SCIP_RESULT.DIDNOTRUN
            self.scip.branchVar(variable)
            return SCIP_RESULT.BRANCHED

        self.scip.includeBranchrule(_Rule(self._answering(branch)), "mlpoly", "products", _FIRST, -1, 1.0)

    def optimize(self) -> str:
        """Search, and give SCIP's word for how it ended."""
        self.control.check()
        self.scip.setParam("limits/time", min(self.control.remaining(), _INFINITY))
        with self._halting():
            try:
                self.scip.optimizeNogil()
            except Exception as error:  # PySCIPOpt has no type of its own
                raise SolverFailure("SCIP", str(error).rstrip("!")) from None
        return self.scip.getStatus()

    def best(self) -> Floats | None:
        if not self.scip.getNSols():
            return None
        solution = self.scip.getBestSol()
        return np.array([solution[column] for column in self.columns], dtype=float)

    def bound(self) -> float:
        bound = self.scip.getDualbound()
        return bound if abs(bound) < _INFINITY else math.copysign(math.inf, bound)

    def is_solving(self) -> bool:
        """Whether presolve is over, so that there are LPs to count."""
        return self.scip.getStage() in (pyscipopt.SCIP_STAGE.SOLVING, pyscipopt.SCIP_STAGE.SOLVED)

    def close(self) -> None:
        """Free the memory now: the plugins and the instance refer to each other."""
        self.columns = []
        getattr(self.scip, "free", self.scip.freeProb)()

    def _paced(self, items: Iterable[Any]) -> Iterator[Any]:
        for count, item in enumerate(items):
            if count % _STRIDE == 0:
                self.control.check()
            yield item

    def _lp_point(self, n_columns: int) -> Floats:
        return np.fromiter(map(pyscipopt.Variable.getLPSol, self.columns), float, n_columns)

    def _answering(self, work: Callable[[], Any]) -> Callable[[], dict[str, Any]]:
        """The work as a plugin's method. After an error, which goes to the caller, it has done nothing."""

        def call() -> dict[str, Any]:
            answer = {"result": SCIP_RESULT.DIDNOTRUN}
            self._worker.guarded(lambda: answer.update(result=work()))()
            return answer

        return call

    @contextmanager
    def _halting(self) -> Iterator[None]:
        """Let the waiting thread stop SCIP, also inside an LP, for as long as it is searching."""
        lock, halts = threading.Lock(), [self.scip.interruptSolve, _lp_interrupter(self.scip)]

        def halt() -> None:
            with lock:
                for interrupt in halts:
                    interrupt()

        self._worker.halt = halt
        try:
            yield
        finally:
            with lock:
                halts.clear()


def side(limit: float) -> float:
    """A bound with SCIP's number for infinity."""
    return max(-_INFINITY, min(limit, _INFINITY))


def _lp_interrupter(scip: Any) -> Callable[[], object]:
    """PySCIPOpt does not wrap ``SCIPinterruptLP``. Where it cannot be found, an LP runs to its end."""
    # On Windows a module does not pass on the functions of the library that it is linked to.
    paths = chain([pyscipopt.scip.__file__], in_package("pyscipopt", ["../pyscipopt.libs/libscip*.dll"]))
    if (library := first_usable(paths, lambda library: hasattr(library, "SCIPinterruptLP"))) is None:
        return lambda: None
    interrupt = declare(library, "SCIPinterruptLP", ctypes.c_int, ctypes.c_void_p, ctypes.c_uint)
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(scip.to_ptr(False), b"scip")
    return lambda: interrupt(pointer, 1)


class _Events(pyscipopt.Eventhdlr):
    def __init__(self, note: Callable[[Any], None]) -> None:
        self._note = note

    def eventinit(self) -> None:
        for name in _EVENTS:
            self.model.catchEvent(getattr(SCIP_EVENTTYPE, name), self)

    def eventexec(self, event: Any) -> None:
        self._note(event)


class _Separator(pyscipopt.Sepa):
    def __init__(self, separate: Callable[[], dict[str, Any]]) -> None:
        self._separate = separate

    def sepaexeclp(self) -> Any:
        return self._separate()


class _Rule(pyscipopt.Branchrule):
    def __init__(self, branch: Callable[[], dict[str, Any]]) -> None:
        self._branch = branch

    def branchexeclp(self, allowaddcons: bool) -> Any:
        return self._branch()

    def branchexecps(self, allowaddcons: bool) -> Any:
        return {"result": SCIP_RESULT.DIDNOTRUN}

    branchexecext = branchexecps

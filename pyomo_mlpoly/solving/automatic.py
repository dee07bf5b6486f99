"""The way in: a problem and how it was written, to a checked answer."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.methods.branch_and_cut.method import Backend
from pyomo_mlpoly.methods.convex.method import WrittenConvex, why_not_convex
from pyomo_mlpoly.methods.integers.method import IntegerSearch
from pyomo_mlpoly.methods.scip import Scip, ScipSearch
from pyomo_mlpoly.methods.weighted_rows.method import WeightedIntegers, WeightedRows
from pyomo_mlpoly.search.annealing.first_point import some_points
from pyomo_mlpoly.search.protocol import Method, Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving import registry
from pyomo_mlpoly.solving.presolved import ForBackend, Presolved
from pyomo_mlpoly.solving.scheduler import Schedule
from pyomo_mlpoly.solving.squares import forms_of
from pyomo_mlpoly.structure.quadratic_program import QuadraticProgram

METHODS = registry.options()
_WAIT_SECONDS = 0.02


@dataclass(frozen=True)
class Written:
    """What is known of a problem from the way that its model was written.

    Attributes:
        squares: The squares in its objective.
        blur: How far rounding may have moved its other terms in multiplying them out.
        value: The user's objective at a point, where the problem's own costs cannot tell it.
        scip: SCIP's search of the model as written, where that is at hand.
        quadratic: Reads the model as a quadratic program, or says why it is none.
    """

    squares: Squares | None = None
    blur: float = 0.0
    value: Callable[[Floats], float] | None = None
    scip: ScipSearch | None = None
    quadratic: Callable[[], QuadraticProgram | str] | None = None


def solve(
    problem: Problem,
    control: Control,
    *,
    start: Floats | None = None,
    method: str = "auto",
    backend: Backend | None = None,
    written: Written = Written(),
    witness: Floats | None = None,
) -> Result:
    """Minimise the problem by this method, or else by branch and cut on this backend.

    A ``start`` gives a value to each node, and need not be feasible. A ``witness`` is a debug solution.
    """
    kinds, squares, own = registry.chosen(method), written.squares, control.budgeted()

    def plain(task: Task, bits: bool, blur: float) -> Method:
        if backend is None:
            return Presolved(task, kinds, bits and method != "branch_and_cut", blur)
        return ForBackend(task, backend, task.problem is problem, blur)

    blur = written.blur + (float(squares.blur.sum()) if squares else 0.0)
    by_squares = squares.value if squares and (blur or (squares.rest % 1).any()) else None
    record = Record(problem, own, witness, written.value or by_squares, blur)
    record.serve(control)
    record.offer("", start)
    task = Task(problem, own, record, method != "auto", _solve_part)
    methods = forms_of(task, squares, plain, method in ("auto", "branch_and_cut"), written.blur)
    run(task, methods if backend else _with_methods_as_written(task, methods, method, written, blur))
    if backend is None:
        some_points([(problem, record)], own)

    result = control.outcome(record.result())
    if result.status is Status.UNBOUNDED:
        return replace(result, point=None, objective=math.inf, bound=-math.inf)
    if by_squares and not blur and result.status is not Status.OPTIMAL:
        # Values come from the squares as written, but bounds from sums with the multiplied-out constant.
        result = replace(result, bound=result.bound - ROUNDING * abs(problem.offset))
    is_proved = result.status is Status.OPTIMAL and not (control.rel_gap or control.abs_gap)
    return replace(result, method=result.method or "presolve" * is_proved).below(control.cutoff)


def _solve_part(problem: Problem, control: Control, start: Floats | None) -> Result:
    """A function of the module, so that it can go to another process with a job."""
    return solve(problem, control, start=start)


def _with_methods_as_written(
    task: Task, forms: list[Method], option: str, written: Written, blur: float
) -> list[Method]:
    """The forms, and the methods that need the integers or the objective as the user wrote them."""
    kinds, problem = registry.chosen(option), task.problem
    if option == "convex" and written.quadratic and not why_not_convex(program := written.quadratic()):
        return [WrittenConvex(task, lambda: program)]
    # The next two methods make no allowance for digits that were lost in multiplying out.
    harmless = task.record.precision.tolerance(0.0) / 100
    has_integers = blur <= harmless and bool((problem.integer & ~binary_nodes(problem)).any())
    methods = registry.takers([IntegerSearch] if has_integers and IntegerSearch in kinds else [], task)
    if methods and task.forced:
        return methods
    if written.scip and option == "auto" and written.blur <= harmless:
        methods.append(Scip(task, written.scip))
    if WeightedRows in kinds:
        methods += registry.takers([WeightedIntegers], task)
    if written.quadratic and option == "auto":
        methods.append(WrittenConvex(task, written.quadratic))
    return [*forms, *methods]


def run(task: Task, methods: Sequence[Method]) -> None:
    """Let these methods work until the task is ended or stopped, or all have given up."""
    with closing(Schedule(task, methods)) as schedule:
        while not (schedule.ended or task.control.stopped()):
            if not schedule.advance(math.inf) and not schedule.is_ready():
                time.sleep(_WAIT_SECONDS)

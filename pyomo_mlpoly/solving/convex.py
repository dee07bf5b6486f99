"""The convex tree on a quadratic program as it was written: as a solver of its own, and as a bound."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.precision import Precision
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Infeasible, Result, Status
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.convex.explorer import Explorer, solved
from pyomo_mlpoly.methods.convex.method import WrittenConvex, convexified, strengthened, why_not_convex
from pyomo_mlpoly.methods.convex.relaxation import Relaxation
from pyomo_mlpoly.methods.scip import Scip, ScipSearch
from pyomo_mlpoly.presolve.digits import in_bits
from pyomo_mlpoly.search.protocol import Method, Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving.automatic import run, solve
from pyomo_mlpoly.solving.bounds import Bound
from pyomo_mlpoly.structure.quadratic_program import QuadraticProgram, program_of, why_no_program


class ScipBehind(Scip):
    """SCIP on a model that has no lifted form, where the convex tree is the favourite."""


def solve_unlifted(
    problem: Problem,
    program: QuadraticProgram,
    scip: ScipSearch | None,
    control: Control,
    start: Floats | None,
    witness: Floats | None,
) -> Result:
    """Minimise the program. ``problem`` has its variables and rows, but not its whole objective."""
    own, problem = control.budgeted(), replace(problem, cost=np.zeros_like(problem.cost), offset=0.0)
    record = Record(problem, own, witness, program.value)
    # Values come from the objective as written, so a large constant in its terms excuses no gap.
    blur = ROUNDING * float(program.sizes.sum())
    record.precision, record.bound = Precision(program.terms(), own, blur), program.floor
    record.serve(control)
    record.offer("", start)
    task = Task(problem, own, record, False, lambda part, within, first: solve(part, within, start=first))
    methods: list[Method] = [WrittenConvex(task, lambda: program)]
    run(task, [*methods, ScipBehind(task, scip)] if scip else methods)
    result = control.outcome(record.result()).below(control.cutoff)
    is_proved = result.status is Status.OPTIMAL and record.precision.accepts(result.bound, result.objective)
    is_gap = (control.rel_gap or control.abs_gap) and not record.precision.proves(
        result.bound, result.objective
    )
    return replace(result, bound=result.objective) if is_proved and not is_gap else result


def convex_bound(program: QuadraticProgram | str, problem: Problem | None, control: Control) -> Bound:
    """The root bound of the convex tree. Raises ``MlpolyError`` where that does not apply.

    Where the program as written is missing or not convex, it is that of the lifted ``problem`` in bits.
    """
    if (reason := why_not_convex(program)) and problem is not None:
        problem = found[0] if (found := in_bits(problem, required=True)) else problem
        program = why_no_program(problem) or program_of(problem)
    if isinstance(program, str) or (reason and problem is None):
        raise MlpolyError(f"The convex bound does not apply to this model: {reason}.")
    value = -math.inf

    def steps(relaxation: Relaxation) -> Generator[float, None, None]:
        nonlocal value
        plain: Explorer = yield from solved(relaxation.evened())
        value = plain.bound
        value = (yield from strengthened(relaxation, plain)).bound

    try:
        relaxation = Relaxation.of(program) if reason else convexified(program)
        assert isinstance(relaxation, Relaxation)
        is_cut_short = any(control.stopped() for _ in steps(relaxation))
    except Infeasible:
        value, is_cut_short = math.inf, False
    status = Status.INFEASIBLE if value == math.inf else Status.TIME_LIMIT if is_cut_short else Status.OPTIMAL
    return Bound(value, status, True, program.n, len(program.region.rows))

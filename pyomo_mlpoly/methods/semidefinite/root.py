"""The semidefinite bound before any branching, for those who ask for it."""

from __future__ import annotations

import math
import time
from contextlib import suppress

from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.semidefinite import basic
from pyomo_mlpoly.methods.semidefinite.iterate import DESCENT, PROOF, Iterate, merged, root_state
from pyomo_mlpoly.methods.semidefinite.model import MOST_SPINS, model_of
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.structure.quadratic import signs, why_not_quadratic

# The rounds end when the last few have added this share of what all have added.
_LAST_ROUNDS, _STALL, _MOST_ROUNDS = 8, 0.01, 150
_POLISHES = 3
_PRECISION = 1e-5  # of the costs' total, below which a better bound is not worth another factorisation


def root_bound(problem: Problem, control: Control) -> float:
    """A valid bound, with triangles, pentagons and the rows' products until they stall or the time is up.

    From ``MOST_SPINS`` binaries on it is the basic bound, without cuts and rows.
    """
    if why := why_not_quadratic(problem):
        raise MlpolyError(f"The semidefinite bound does not apply to this model: {why}.")
    large, least = problem.graph.n_nodes >= MOST_SPINS, least_objective(problem)
    with suppress(StoppedError):
        while not all([kernels.ready() for kernels in ([basic.KERNELS] if large else [DESCENT, PROOF])]):  # noqa: C419
            control.check()
            time.sleep(0.05)
        return max(least, (_basic if large else _with_cuts)(problem, control))
    return least


def _basic(problem: Problem, control: Control) -> float:
    record = Record(problem, control.silent())
    for _ in basic.bounds(problem, control, record):
        control.check()
    return record.bound


def _with_cuts(problem: Problem, control: Control) -> float:
    model = model_of(problem)
    if (state := merged(model, root_state(model, control.seed))) is None:
        return math.inf
    if len(state.vectors) == 1:
        return problem.objective(problem.complete(model.spins.point(signs(state.literal))))
    iterate, values = Iterate(model, state, control.seed), list[float]()
    while len(values) < _MOST_ROUNDS and not (values and control.stopped()):
        values.append(iterate.round(separating=bool(values)))
        if len(values) > _LAST_ROUNDS and values[-1] - values[-1 - _LAST_ROUNDS] <= _STALL * abs(
            values[-1] - values[0]
        ):
            break
    bounds = []
    for _ in range(1 if control.stopped() else _POLISHES):
        iterate.polish()
        bounds.append(iterate.bound(_PRECISION * float(abs(iterate.cost).sum())))
    return model.objective(max(bounds))

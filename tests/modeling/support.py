"""Ways to solve a model, and an enumeration that uses none of the package."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import pyomo_mlpoly  # noqa: F401
from tests.support import require

TRANSFORMATIONS = {
    "standard": ("mlpoly.standard", {}),
    "rmc": ("mlpoly.rmc", {}),
    "root": ("mlpoly.extended_flower", {}),
    "lazy": ("mlpoly.extended_flower", {"cuts": "lazy"}),
    "all": ("mlpoly.extended_flower", {"cuts": "all"}),
    "complete_edge": ("mlpoly.complete_edge", {}),
    "auto": ("mlpoly.auto", {}),
}
STOCK = ("highs", "glpk", "cbc")
OURS = ("mlpoly", "mlpoly.highs", "mlpoly.glpk", "mlpoly.cbc", "mlpoly.scip")

every_transformation = pytest.mark.parametrize("how", TRANSFORMATIONS)
every_own_solver = pytest.mark.parametrize("solver", OURS)
every_solver = pytest.mark.parametrize("solver", STOCK + OURS)


def binaries(names):
    model = pyo.ConcreteModel()
    for name in names:
        model.add_component(name, pyo.Var(domain=pyo.Binary))
    return model


def indexed(n):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), domain=pyo.Binary)
    return model


def maximise(expression):
    return pyo.Objective(expr=expression, sense=pyo.maximize)


def hard():
    """A small model that no solver proves within minutes: 150 binaries, with a third of all pairs."""
    model, rng = indexed(150), random.Random(0)
    pairs = [pair for pair in itertools.combinations(model.x.values(), 2) if rng.random() < 0.3]
    model.o = pyo.Objective(expr=sum(rng.choice((-1, 1)) * (2 * a * b - a - b) for a, b in pairs))
    return model


def transform(model, how="root", **options):
    if how is None:
        return None
    name, own = TRANSFORMATIONS[how]
    return pyo.TransformationFactory(name).apply_to(model, **own, **options)


def every_form(make, solver, apply=transform):
    """The model under each transformation, and under none for our solvers. Equal results come once."""
    seen = set()
    for how in (*TRANSFORMATIONS, *[None] * (solver in OURS)):
        model = make()
        apply(model, how)
        objectives = [str(objective.expr) for objective in model.component_data_objects(pyo.Objective)]
        if (form := (*objectives, *rows_of(model))) not in seen:
            seen.add(form)
            yield model


def solver_named(name):
    solver = pyo.SolverFactory(name)
    require(solver.available(exception_flag=False), name)
    return solver


def optimum(model, solver="highs"):
    """The value of the objective at the solver's solution, or None if the model is infeasible."""
    options = {"mip_rel_gap": 0} if solver == "highs" else {}
    optimizer = solver_named(solver)
    results = optimizer.solve(model, load_solutions=False, options=options)
    condition = results.solver.termination_condition
    if condition in (pyo.TerminationCondition.infeasible, pyo.TerminationCondition.infeasibleOrUnbounded):
        return None
    assert condition == pyo.TerminationCondition.optimal
    if solver == "highs" and model is not model.model():
        optimizer.solve(model, options=options)  # Pyomo 6.9 cannot load a block's results afterwards
    else:
        model.model().solutions.load_from(results)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return pyo.value(objective)


def lp_bound(model):
    relaxed = pyo.TransformationFactory("core.relax_integer_vars").create_using(model)
    return optimum(relaxed)


def holds(constraint, tolerance=1e-6):
    sides = [None if side is None else pyo.value(side) for side in constraint.expr.args]
    if constraint.equality:
        return abs(sides[0] - sides[1]) <= tolerance
    return all(a is None or b is None or a <= b + tolerance for a, b in itertools.pairwise(sides))


def enumerated(model):
    """The optimum over all whole values of the free variables, or None. The values are put back."""
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    found = (v for part in (objective, *constraints) for v in identify_variables(part.expr, False))
    variables = list({id(variable): variable for variable in found}.values())
    before = [variable.value for variable in variables]
    best = math.inf
    for values in itertools.product(*(range(int(v.lb), int(v.ub) + 1) for v in variables)):
        for variable, x in zip(variables, values, strict=True):
            variable.set_value(x, skip_validation=True)
        if all(holds(constraint, 1e-9) for constraint in constraints):
            best = min(best, int(objective.sense) * pyo.value(objective))
    for variable, x in zip(variables, before, strict=True):
        variable.set_value(x, skip_validation=True)
    return None if best == math.inf else int(objective.sense) * best


def snapshot(model):
    """All that a user can see of a model's structure, with the identity of each expression."""
    parts = [
        part
        for ctype in (pyo.Objective, pyo.Constraint, pyo.Expression)
        for part in model.component_data_objects(ctype)
    ]
    variables = [(v.name, v.bounds, v.fixed, str(v.domain)) for v in model.component_data_objects(pyo.Var)]
    return (
        [component.name for component in model.component_objects()],
        sorted(vars(model)),
        [(part.name, part.active, id(part.expr)) for part in parts],
        variables,
    )


def rows_of(model):
    return [str(row.expr) for row in model.component_data_objects(pyo.Constraint, active=True)]

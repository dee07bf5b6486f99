"""The convex tree and its bound, against enumeration and SciPy's bounded least squares."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import lsq_linear

import pyomo_mlpoly
from pyomo_mlpoly import MlpolyError, MlpolyWarning
from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.methods.convex import method
from pyomo_mlpoly.methods.convex.diagonals import largest_diagonal


def solve(model, timelimit=30, **options):
    options = {"method": "convex", **options}
    return pyo.SolverFactory("mlpoly").solve(model, timelimit=timelimit, options=options)


def assert_proved(model, optimum, **options):
    results = solve(model, **options)
    assert results.solver.termination_condition.name == "optimal"
    assert pyo.value(model.o) == pytest.approx(optimum, rel=1e-7, abs=1e-6)
    return results


def least_squares(matrix, target, **domain):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(matrix.shape[1]), **domain)
    forms = (sum(float(a) * model.x[j] for j, a in enumerate(line)) for line in matrix)
    model.o = pyo.Objective(expr=sum((form - float(y)) ** 2 for form, y in zip(forms, target, strict=True)))
    return model


def best_subset(seed, lines, lower, n=8, most=3):
    """Regression on at most three features, and its optimum."""
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(lines, n)) * 10.0 ** rng.integers(-1, 2, n), 3 * rng.normal(size=lines)
    model = least_squares(matrix, target)
    model.z, model.rows = pyo.Var(range(n), domain=pyo.Binary), pyo.ConstraintList()
    on = [1 - model.z[j] if j % 2 else model.z[j] for j in range(n)]
    for j in range(n):
        model.rows.add(model.x[j] <= 2 * on[j])
        model.rows.add(model.x[j] >= lower * on[j])
    model.rows.add(sum(on) <= most)
    subsets = map(list, itertools.combinations(range(n), most))
    return model, min(2 * lsq_linear(matrix[:, s], target, (lower, 2), "bvls").cost for s in subsets)


@pytest.mark.parametrize(("seed", "lines", "lower"), list(itertools.product(range(3), (5, 14), (0, -2))))
def test_it_finds_the_best_subset_with_the_perspective_from_the_start(seed, lines, lower, monkeypatch):
    monkeypatch.setattr(method, "_PLAIN_TRIAL", 0)
    model, optimum = best_subset(seed, lines, lower)
    assert pyomo_mlpoly.bound(model, "convex") <= optimum + 1e-9
    assert_proved(model, optimum)


def test_the_perspective_closes_the_gap_of_a_separable_objective():
    model = least_squares(np.eye(3), [1, 2, 3], bounds=(0, 10))
    model.z = pyo.Var(range(3), domain=pyo.Binary)
    model.on = pyo.Constraint(range(3), rule=lambda m, j: m.x[j] <= 10 * m.z[j])
    model.few = pyo.Constraint(expr=sum(model.z.values()) <= 1)
    assert 4.5 < pyomo_mlpoly.bound(model, "convex") <= 1**2 + 2**2  # the plain bound is 0


@pytest.mark.parametrize("threads", [1, 2])
def test_integers_need_no_bounds_and_no_scip(threads, monkeypatch):
    monkeypatch.setattr(registry, "available", lambda name: name != "scip")
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(9, 5)), 40 * rng.normal(size=9)
    centre = np.linalg.lstsq(matrix, target, rcond=None)[0]
    points = np.round(centre) + np.array(list(itertools.product(range(-3, 4), repeat=5)))
    optimum = ((points @ matrix.T - target) ** 2).sum(axis=1).min()
    model = least_squares(matrix, target, domain=pyo.Integers)
    assert pyomo_mlpoly.bound(model, "convex") <= optimum
    assert assert_proved(model, optimum, method="auto", threads=threads).solver.algorithm == "convex"


def test_an_objective_may_be_convex_only_on_the_equations():
    model = pyo.ConcreteModel()
    model.x, model.n = pyo.Var(), pyo.Var(domain=pyo.Integers)
    model.o = pyo.Objective(expr=model.x * model.n, sense=pyo.maximize)
    model.row = pyo.Constraint(expr=model.x + model.n == 7.4)
    assert 4 * 3.4 <= pyomo_mlpoly.bound(model, "convex") <= 3.7**2 + 1e-6
    assert_proved(model, 4 * 3.4)


@pytest.mark.parametrize("seed", range(3))
def test_a_diagonal_makes_any_objective_in_binaries_convex(seed):
    matrix = np.triu(np.random.default_rng(seed).integers(-9, 10, (13, 13)))
    points = np.array([x for x in itertools.product((0, 1), repeat=13) if sum(x) == 6])
    optimum = ((points @ matrix) * points).sum(axis=1).min()
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(13), domain=pyo.Binary)
    model.o = pyo.Objective(expr=sum(int(w) * x[i] * x[j] for (i, j), w in np.ndenumerate(matrix)))
    model.row = pyo.Constraint(expr=sum(x.values()) == 6)
    assert 1.3 * optimum <= pyomo_mlpoly.bound(model, "convex") <= optimum
    assert_proved(model, optimum)


def test_the_best_diagonal_of_a_pentagon_is_its_least_eigenvalue():
    pentagon = np.roll(np.eye(5), 1, 0) + np.roll(np.eye(5), -1, 0)

    def steps():
        yield (yield from largest_diagonal(pentagon, np.ones(5, bool), -np.arange(3.0, 8), 1e-6))

    assert list(steps())[-1].sum() == pytest.approx(5 * 2 * math.cos(4 * math.pi / 5), abs=1e-5)


def test_params_fixed_variables_and_named_expressions_count_with_their_present_values():
    model = pyo.ConcreteModel()
    model.p, model.x, model.y = pyo.Param(initialize=2, mutable=True), pyo.Var(), pyo.Var()
    model.y.fix(4)
    model.e = pyo.Expression(expr=-(model.x / model.p - pyo.sqrt(model.y)))
    model.o = pyo.Objective(expr=-(model.e * model.e * model.y - 3) / -model.p + model.x**1)
    for p in (2, 3):
        model.p = p
        x = 2 * p - p**3 / 8
        assert_proved(model, (4 * (x / p - 2) ** 2 - 3) / p + x)


def test_rows_that_no_point_satisfies_are_found_out():
    model = least_squares(np.eye(3), [1, 2, 3], bounds=(-5, 5))
    model.rows = pyo.Constraint(range(3), rule=lambda m, j: m.x[j] + m.x[(j + 1) % 3] >= 1)
    model.all = pyo.Constraint(expr=sum(model.x.values()) <= 1.4)
    assert pyomo_mlpoly.bound(model, "convex") == math.inf
    assert solve(model).solver.termination_condition.name == "infeasible"


def test_lost_digits_end_with_a_valid_bound_and_no_claim_of_a_proof():
    model = least_squares(np.ones((2, 1)), [1e8, 1e8 + 1])
    with pytest.warns(MlpolyWarning, match="loses digits"):
        results = solve(model)
    assert results.solver.termination_condition.name == "feasible"
    assert results.problem.lower_bound <= 0.5 <= results.problem.upper_bound


def test_a_time_limit_leaves_a_valid_bound():
    rng = np.random.default_rng(0)
    matrix, planted = rng.normal(size=(12, 60)), rng.integers(0, 2, 60)
    model = least_squares(matrix, matrix @ planted, domain=pyo.Binary)
    assert solve(model, timelimit=0.2).problem.lower_bound <= 1e-9


@pytest.mark.parametrize(
    ("objective", "row", "cause"),
    [
        (lambda x, y: x * y, lambda x, y: x <= 3, "not convex"),
        (lambda x, y: x**4 + y**2, lambda x, y: x <= 3, "not quadratic"),
        (lambda x, y: x**2 + y**2, lambda x, y: x * y >= 1, "a constraint is not linear"),
        (lambda x, y: x**2 + y, lambda x, y: x <= 3, "bounded neither"),
    ],
)
def test_a_refusal_names_its_cause(objective, row, cause):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.o = pyo.Objective(expr=objective(model.x, model.y))
    model.row = pyo.Constraint(expr=row(model.x, model.y))
    for call in (solve, lambda model: pyomo_mlpoly.bound(model, "convex")):
        with pytest.raises(MlpolyError, match=cause):
            call(model)
    assert model.x.value is None

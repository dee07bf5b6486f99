"""Models with terms that stay nonlinear, which are unbounded or on which SCIP's search gets nowhere."""

import math
import random
import warnings
from fractions import Fraction

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyWarning
from pyomo_mlpoly.modeling.solve.nonlinear import divergence
from pyomo_mlpoly.modeling.solve.nonlinear.intervals import enclosure
from tests.modeling.solve.test_nonlinear import model
from tests.modeling.support import holds, snapshot, solver_named, transform

Condition = pyo.TerminationCondition
BOX, BELOW, ABOVE = (0.5, 3), (None, 2), (0, None)


@pytest.fixture(autouse=True)
def needs_scip():
    solver_named("mlpoly.scip")


@pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.scip"])
@pytest.mark.parametrize("limit", [None, 1000])
def test_case_41_is_unbounded(solver, limit):
    for seed in range(5):
        m = model("g/f", f=BOX, g=BELOW)
        before = snapshot(m)
        results = solver_named(solver).solve(m, timelimit=limit, seed=seed)
        assert results.solver.termination_condition == Condition.unbounded
        assert (snapshot(m), m.g.value) == (before, None)


UNBOUNDED = {
    "integer": lambda: model("n/f", f=BOX, n=BELOW),
    "maximised": lambda: model("-g**3/f", sense=pyo.maximize, f=BOX, g=BELOW),
    "bounded by rows": lambda: model("g/f", "g <= 2", "f*f >= 1", f=BOX),
    "irrational": lambda: model("g/f", "f*f == 2", f=BOX, g=BELOW),
    "epigraph": lambda: model("g", "g >= n/f", f=BOX, n=BELOW),
    "equation": lambda: model("g", "g == n/f", f=BOX, n=BELOW),
    "parabola": lambda: model("-f", "g >= f**2"),
    "hyperbola": lambda: model("-f", "f*g == 1", f=ABOVE, g=ABOVE),
    "functions": lambda: model("g/f + exp(g) + sin(g)", f=BOX, g=BELOW),
    "in a heuristic's own tree": lambda: model("0.1*g/f - 3*f", "exp(g) - 2*a*b <= 3.25", f=BOX),
}


@pytest.mark.parametrize("case", UNBOUNDED)
def test_its_kind_is_unbounded(case):
    assert solver_named("mlpoly").solve(UNBOUNDED[case]()).solver.termination_condition == Condition.unbounded


@pytest.mark.filterwarnings("ignore:.*cannot be linearized")
def test_a_transformed_model_is_unbounded():
    m = model("g/f + a*b*f", "a*b*c >= 1", f=BOX, g=BELOW)
    transform(m, "standard")
    assert solver_named("mlpoly").solve(m).solver.termination_condition == Condition.unbounded


@pytest.mark.parametrize(
    "make",
    [
        lambda: model("g*f", "f*f <= 0", f=(-1, 1)),
        lambda: model("g*(sin(f)**2 + cos(f)**2 - 1)", f=BOX),
        lambda: model("-g", "1/g >= 1e-7", g=(1, None)),
        lambda: model("g/f", "g >= -1e15", f=BOX),
    ],
)
def test_a_tolerance_or_a_rounding_error_is_no_argument(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MlpolyWarning)
        results = solver_named("mlpoly").solve(make())
    assert results.solver.termination_condition in (Condition.feasible, Condition.optimal)


@pytest.mark.parametrize(
    ("make", "least"),
    [
        (lambda: model("g*sin(g)"), -math.inf),
        (lambda: model("g/f", f=(-1, 3), g=(1, 2)), -math.inf),
        (lambda: model("g/f", "g >= -f", f=(1, None)), -1),
        (lambda: model("(f*g - 1)**2 + (f*g - 3)**2"), 2),
    ],
)
def test_a_search_that_diverges_ends_with_its_best_solution(make, least, monkeypatch):
    monkeypatch.setattr(divergence, "_MOST_LOST", 1500)
    m = make()
    with pytest.warns(MlpolyWarning, match="diverges"):
        results = solver_named("mlpoly").solve(m)
    assert results.solver.termination_condition == Condition.feasible
    assert results.problem.lower_bound <= least
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.o))
    assert all(holds(row, 2e-6) for row in m.rows.values())


def test_a_search_that_diverges_without_a_solution_claims_nothing(monkeypatch):
    monkeypatch.setattr(divergence, "_MOST_LOST", 500)
    m = model("g/f", "n*n == 2*k*k", f=BOX, g=BELOW, n=(1, None), k=(1, None))
    with pytest.warns(MlpolyWarning, match="found no solution"):
        results = solver_named("mlpoly").solve(m)
    assert (results.solver.termination_condition, m.g.value) == (Condition.noSolution, None)


@pytest.mark.parametrize(
    "text",
    [
        "f*g - g",
        "g/f",
        "g**2",
        "g**3",
        "f**-2",
        "f**0.3",
        "f**g",
        "abs(g)",
        "exp(g)",
        "log(f)",
        "log10(f)",
        "sqrt(f)",
        "sin(g)",
        "cos(g)",
    ],
)
def test_an_enclosure_holds_pyomos_values_and_is_tight_at_a_point(text):
    m, rng = model(text), random.Random(0)
    for _ in range(30):
        corner = ((m.f, Fraction(rng.uniform(0.1, 9))), (m.g, Fraction(rng.uniform(-3, 3))))
        width = rng.choice([0, 1, 4])
        low, high = enclosure(m.o.expr, {id(variable): (x, x + width) for variable, x in corner})
        for variable, x in corner:
            variable.value = float(x) + width * rng.random()
        slack = 1e-14 * (1 + abs(pyo.value(m.o)))
        assert low - slack <= pyo.value(m.o) <= high + slack
        assert width or high - low <= 1e6 * slack

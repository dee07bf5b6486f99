"""Terms that no lifting makes linear, which go to SCIP."""

import math
import random
import re
import signal
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from pyomo_mlpoly.solving.shares import SHARES, Share
from tests.modeling.support import (
    binaries,
    enumerated,
    hard,
    holds,
    optimum,
    snapshot,
    solver_named,
    transform,
)
from tests.support import ROOT

Condition = pyo.TerminationCondition
both_solvers = pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.scip"])


@pytest.fixture(autouse=True)
def needs_scip():
    solver_named("mlpoly.scip")


def model(objective, *rows, sense=pyo.minimize, **bounds):
    """Binaries a, b and c; integers n and k and reals f and g, within the bounds that are given."""
    m = binaries("abc")
    for name in "nkfg":
        m.add_component(
            name, pyo.Var(domain=pyo.Integers if name in "nk" else pyo.Reals, bounds=bounds.get(name))
        )
    scope = {**vars(pyo), **{name: m.component(name) for name in "abcnkfg"}}
    m.o = pyo.Objective(expr=eval(objective, scope), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, i: eval(rows[i], scope))
    return m


SOLVABLE = {
    "case 29": (lambda: model("n*a - 2*a", "n*a <= 9", sense=pyo.maximize, n=(0, None)), 7),
    "case 30": (lambda: model("a*f**2 - 4*f + 3*(1 - a)*f - 2*a", f=(0, 5)), -6),
    "case 31": (lambda: model("abs(3*n - 10) + abs(n - 2*k) + a*b - a", n=(0, 6), k=(0, 6)), 1),
    "exp of a product": (
        lambda: model("exp(a*b) + f*g", sense=pyo.maximize, f=(0, 2), g=(-1, 3)),
        math.e + 6,
    ),
    "log": (
        lambda: model("log(f) + log10(g) - f/2", sense=pyo.maximize, f=(1, 9), g=(1, 100)),
        math.log(2) + 1,
    ),
    "sqrt": (lambda: model("sqrt(f) + g**0.5", "f + g <= 8", sense=pyo.maximize, f=(0, 9), g=(0, 9)), 4),
    "waves": (lambda: model("sin(f) + cos(g)*a*b", f=(0, 7), g=(0, 7)), -2),
    "ratio": (lambda: model("(3*a + 2*b*c + 1)/(1 + a + b + c)", sense=pyo.maximize), 2),
    "exponents": (lambda: model("2**n + f**g - 3*n", n=(0, 5), f=(2, 3), g=(1, 2)), 0),
    "circle": (lambda: model("f + g", "f**2 + g**2 == 2"), -2),
    "range": (lambda: model("f + g", "(4, f*g, 9)", f=(0, 9), g=(0, 9)), 4),
    "free factor": (lambda: model("f*a + (f - 1)**2"), 0),
    "small costs": (lambda: model("1e-12*(f*g - 3*a*b)", f=(-1, 2), g=(-1, 2)), -5e-12),
    "small row": (lambda: model("-f - g", "1e-12*(f**2 + g**2) <= 2e-12"), -2),
    "large constant": (lambda: model("1e9 + abs(n - 2.25) + a*b - a", n=(0, 9)), 1e9 - 0.75),
    "big M": (lambda: model("(f - 1)**2 + 0.5*a", "f <= 1e7*a", f=(0, None)), 0.5),
    "slack variable": (lambda: model("(f - 1)**2 + 3", "g >= f**2"), 3),
}


@both_solvers
@pytest.mark.parametrize("case", SOLVABLE)
def test_the_optimum_is_found_and_holds_in_the_users_model(solver, case, capfd):
    make, expected = SOLVABLE[case]
    m = make()
    before = snapshot(m)
    results = solver_named(solver).solve(m)
    assert pyo.check_optimal_termination(results)
    found = [pyo.value(m.o), results.problem.lower_bound, results.problem.upper_bound]
    assert found == pytest.approx(
        [expected] * 3, rel=1e-10 if expected > 1e6 else 3e-6, abs=0 if expected else 3e-6
    )
    assert all(holds(row, 2e-6) for row in m.rows.values())
    assert snapshot(m) == before
    assert capfd.readouterr() == ("", "")


def random_model(seed):
    rng = random.Random(seed)
    terms = [
        "a*b",
        "b*c*n",
        "n*k",
        "abs(n - 2*k + a*c)",
        "exp(0.3*n*a)",
        "n/(k + 4)",
        "sin(n + b)",
        "(1 - c)*n**3",
    ]
    terms += ["sqrt(k + 3)*a*b", "log(n + 3 + a*b)", "abs(n)*k*c", "n", "k", "a*b*c"]

    def body():
        return " + ".join(f"{rng.randint(-30, 30) / 10}*{term}" for term in rng.sample(terms, 4))

    rows = [
        f"{body()} {rng.choice(['<=', '>='])} {rng.randint(-9, 9) + 0.0123}" for _ in range(rng.randint(0, 3))
    ]
    return model(f"{body()} + abs(n)", *rows, sense=rng.choice([1, -1]), n=(-2, 3), k=(-3, 2))


@pytest.mark.filterwarnings("ignore:.*cannot be linearized")
def test_random_models_agree_with_enumeration_transformed_or_not():
    for seed in range(20):
        m = random_model(seed)
        expected = enumerated(m)
        transform(m, "standard" if seed % 3 == 0 else None)
        found = optimum(m, "mlpoly" if seed % 2 else "mlpoly.scip")
        assert found == (None if expected is None else pytest.approx(expected, abs=1e-5)), seed


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: model("f", "f**2 + g**2 <= 1", "f*g >= 1"), Condition.infeasible),
        (lambda: model("exp(f) - g", "abs(n) == 0.5", n=(-3, 3)), Condition.infeasible),
        (lambda: model("f*g"), Condition.unbounded),
        (lambda: model("-n*a", n=(0, None)), Condition.unbounded),
        (lambda: model("exp(f) - g", f=(0, 1)), Condition.unbounded),
        (lambda: model("-f*g", "f == 2*g", f=(0, None)), Condition.unbounded),
        (lambda: model("-abs(n)"), Condition.unbounded),
        (lambda: model("-sqrt(f)", f=(0, None)), Condition.unbounded),
    ],
)
def test_infeasible_and_unbounded_are_confirmed(make, expected):
    assert solver_named("mlpoly").solve(make(), timelimit=20).solver.termination_condition == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda: model("log(f)", f=(0, 1)),
        lambda: model("1/f", f=(-1, 1)),
        lambda: model("-log(f)", f=(1, None)),
        lambda: model("-exp(g)/f", f=(0.5, 3)),
        lambda: model("-exp(f)", f=(0, 100)),
        lambda: model("exp(f)", f=(50, 60)),
    ],
)
def test_nothing_is_claimed_beyond_the_numbers_that_scip_searches(make):
    with pytest.warns(MlpolyWarning, match="not proved optimal"):
        results = solver_named("mlpoly").solve(make(), timelimit=20)
    assert results.solver.termination_condition == Condition.feasible
    assert results.problem.lower_bound in (-math.inf, 0)  # the latter for exp alone


@pytest.mark.parametrize(
    ("objective", "solver", "options", "words"),
    [
        ("tan(f)", "mlpoly", {}, r"objective 'o': tan\(f\) can neither"),
        ("Expr_if(f >= 0, a, b)", "mlpoly.scip", {}, "can neither"),
        ("f**g", "mlpoly", {}, "above 0"),
        ("f*g", "mlpoly.highs", {}, r"f\*g.*mlpoly.scip"),
        ("f*g", "mlpoly", {"method": "elimination"}, r"f\*g.*Without the method"),
    ],
)
def test_what_cannot_go_to_scip_is_named(objective, solver, options, words):
    with pytest.raises(MlpolyError, match=words):
        solver_named(solver).solve(model(objective, f=(-1, 1), g=(1, 2)), options=options)


def test_without_scip_the_error_names_the_term_and_the_command():
    script = """
import sys; sys.modules["pyscipopt"] = None
from tests.modeling.solve.test_nonlinear import model, pyo
pyo.SolverFactory("mlpoly").solve(model("f*g + a*b"))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert "f*g" in run.stderr.splitlines()[-1]
    assert run.stderr.endswith("pip install pyscipopt\n")


def curved_and_hard():
    m = hard()
    m.f = pyo.Var(bounds=(-1, 1), initialize=0)
    m.o.expr += m.f**2
    for variable in m.x.values():
        variable.value = 1
    return m


def test_limits_and_gaps_keep_the_start_or_better():
    m, solver = curved_and_hard(), solver_named("mlpoly")
    for limit in (0, 1):
        results = solver.solve(m, timelimit=limit)
        assert results.solver.termination_condition == Condition.maxTimeLimit
        assert results.problem.lower_bound < results.problem.upper_bound == pytest.approx(pyo.value(m.o))
        assert pyo.value(m.o) <= 0
    results = solver.solve(m, timelimit=100, abs_gap=1e5)
    assert pyo.check_optimal_termination(results)
    assert results.problem.lower_bound < results.problem.upper_bound


def test_the_value_is_that_of_the_users_expression_where_multiplying_out_loses_digits():
    m = model("(1234567.89*a + 7654321.01*b - 8888888.91)**2", "f*g >= 1", f=(0, 2), g=(0, 2))
    m.a.value = m.b.value = m.f.value = m.g.value = 1
    results = solver_named("mlpoly").solve(m, timelimit=0)
    assert results.problem.upper_bound == pytest.approx(0.01**2, rel=1e-5)


def test_ctrl_c_keeps_the_best_solution():
    m, solver = curved_and_hard(), solver_named("mlpoly")
    solver._listener = lambda progress, sign: signal.raise_signal(signal.SIGINT)
    results = solver.solve(m)
    assert results.solver.termination_condition == Condition.userInterrupt
    assert results.problem.upper_bound == pytest.approx(pyo.value(m.o))


def test_our_cuts_are_separated_beside_the_nonlinear_terms():
    m = model("f**2", f=(1, 2))
    m.x = pyo.Var(range(12), domain=pyo.Binary)
    rng = random.Random(1)
    m.o.expr += sum(rng.randint(-9, 9) * math.prod(rng.sample(list(m.x.values()), 3)) for _ in range(80))
    with_cuts, without = (solver_named("mlpoly.scip").solve(m.clone(), cuts=cuts) for cuts in (True, False))
    assert with_cuts.problem.upper_bound == pytest.approx(without.problem.upper_bound)
    assert with_cuts.solver.statistics.cuts > without.solver.statistics.cuts == 0


def test_a_recurrence_is_not_copied_for_each_use():
    m = model("a", f=(0, 1))
    level = m.f
    for _ in range(40):
        level = (pyo.sin(level) + pyo.cos(level)) / 2
    m.o.expr = -level - m.a * m.b
    assert solver_named("mlpoly").solve(m, rel_gap=0.5).problem.upper_bound == pytest.approx(
        -1.7048, abs=1e-3
    )


def test_more_solves_than_scip_has_room_for_threads():
    for _ in range(66):
        m = model("exp(f) + exp(g) - 3*f", "f + g >= 2", f=(0.1, 5), g=(0.1, 5))
        assert pyo.check_optimal_termination(solver_named("mlpoly").solve(m, rel_gap=0.5))


@pytest.mark.parametrize(("work", "method"), [(1e-6, "scip"), (100, "^((?!scip).)*$")])
def test_wide_integers_go_to_scip_after_some_work_of_our_own(monkeypatch, work, method):
    monkeypatch.setitem(SHARES, "Scip", [Share(1e9, "it is under test", delay=work * (work >= 1))])
    monkeypatch.setitem(SHARES, "Presolved", [Share(1, "it is under test", delay=float(work < 1))])
    m, matrix, gains = (
        pyo.ConcreteModel(),
        np.eye(4) * 9 + np.arange(16).reshape(4, 4) % 5,
        [570, 510, 299, 720],
    )
    m.n = pyo.Var(range(4), domain=pyo.Integers, bounds=(0, 31))
    n, grid = np.array(list(m.n.values())), np.indices([32] * 4).reshape(4, -1)
    m.o = pyo.Objective(expr=n @ matrix @ n - gains @ n)
    m.row = pyo.Constraint(expr=n @ n + n[0] * n[3] <= 900)
    values = (grid * (matrix @ grid)).sum(axis=0) - gains @ grid
    expected = values[(grid * grid).sum(axis=0) + grid[0] * grid[3] <= 900].min()
    results = solver_named("mlpoly").solve(m)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(m.o) == results.problem.lower_bound == expected
    assert re.search(method, results.solver.algorithm)


def test_a_dense_convex_quadratic_has_the_optimum_of_the_formula():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    root, gains = rng.normal(size=(6, 6)), rng.normal(size=6)
    matrix = root @ root.T + np.eye(6)
    m.x = pyo.Var(range(6), bounds=(-9, 9), initialize=0)
    x, square = np.array(list(m.x.values())), gains @ np.linalg.solve(matrix, gains)
    risk = sum(matrix[i, j] * x[i] * x[j] for i in range(6) for j in range(6))
    m.o = pyo.Objective(expr=gains @ x - risk, sense=pyo.maximize)
    assert optimum(m, "mlpoly") == pytest.approx(square / 4, abs=3e-6)
    m.o.expr, m.row = gains @ x, pyo.Constraint(expr=risk <= 1)
    assert optimum(m, "mlpoly") == pytest.approx(math.sqrt(square), abs=3e-6)


def test_least_squares_meet_numpys_and_have_no_bound_below_zero():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    data, measured = rng.normal(size=(20, 5)), rng.normal(size=20) + 1
    m.x = pyo.Var(range(5), bounds=(-9, 9))
    m.o = pyo.Objective(expr=sum(error**2 for error in data @ np.array(list(m.x.values())) - measured))
    assert solver_named("mlpoly").solve(m, timelimit=0).problem.lower_bound == 0
    assert optimum(m, "mlpoly") == pytest.approx(np.linalg.lstsq(data, measured, rcond=None)[1][0], rel=2e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_a_divisor_whose_range_ends_at_zero_loses_no_solution(side):
    solver_named("mlpoly.scip")
    m = binaries("a")
    m.n = pyo.Var(domain=pyo.Integers, bounds=(min(0, 5 * side), max(0, 5 * side)))
    m.c = pyo.Constraint(expr=side * (1 + m.a) / m.n >= 0.4)
    m.o = pyo.Objective(expr=side * m.n + m.a)
    assert optimum(m, "mlpoly.scip") == 1

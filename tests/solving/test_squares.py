"""Squares as floors, rows, equations and secants, against enumeration."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.methods.branch_and_cut.method import Backend
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.presolve import square_forms
from pyomo_mlpoly.solving.automatic import Written, solve
from pyomo_mlpoly.solving.shares import SHARES, Share
from tests.modeling.support import indexed
from tests.support import binary_points


def with_squares(seed, n=7):
    """A model, and its value at each binary point in the order of ``itertools.product``."""
    rng = random.Random(seed)
    points = np.array(list(itertools.product((0, 1), repeat=n)))
    m = indexed(n)
    costs = [rng.choice((-3, -1.5, 0.1, 2, 4)) * bool(seed % 4) for _ in range(n)]
    total, values = sum(cost * m.x[i] for i, cost in enumerate(costs)), points @ np.array(costs, float)
    for _ in range(rng.randint(1, 3)):
        unit, weight = rng.choice((1, 1, 0.1, 1 / 3, 2.5)), rng.choice((0.5, 3, 5, 40, 1e4, 1e6))
        row = [unit * rng.choice((-2, 0, 1, 1, 3)) for _ in range(n - 1)] + [
            rng.choice((unit, unit, math.pi))
        ]
        constant, joint = unit * rng.choice((-3, -2.5, -2, 0.3, 20)), unit * (rng.random() < 0.2)
        form = sum(a * m.x[i] for i, a in enumerate(row)) + joint * m.x[0] * (1 - m.x[1]) + constant
        total = total + (weight * form**2 if seed % 2 else weight * form * form)
        values += weight * (points @ row + joint * points[:, 0] * (1 - points[:, 1]) + constant) ** 2
    m.o = pyo.Objective(expr=total)
    return m, values


@pytest.mark.parametrize("seed", range(40))
def test_the_floor_and_the_rows_hold_at_every_point(seed):
    model, values = with_squares(seed)
    compiled = compile_model(model)
    problem, squares = compiled.problem, compiled.squares
    floor = square_forms.floor_of(problem, squares)
    assert floor <= values.min() * (1 + 1e-12) + 1e-6
    assert seed % 4 or floor >= 0
    rows = squares.rows(problem.graph.n_columns)
    assert max(rows.violation(point).max(initial=0) for point in binary_points(problem.graph)) <= 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_equations_and_secants_keep_the_optimum(seed, monkeypatch):
    for form in ("Equations", "Secants"):  # or the plain search would settle so small a problem first
        monkeypatch.setitem(SHARES, form, [Share(1000, "it is under test")])
    for form in ("Presolved", "ForBackend"):
        monkeypatch.setitem(SHARES, form, [Share(1, "it waits", delay=1.0)])
    model, values = with_squares(seed)
    compiled = compile_model(model)
    problem, squares = compiled.problem, compiled.squares
    backend = None if seed % 3 else Backend("highs", (), compiled.formulation)
    result = solve(problem, Control(), written=Written(squares), backend=backend)
    assert result.status is Status.OPTIMAL
    place = int(result.point[:7] @ 2 ** np.arange(7)[::-1])
    assert (values[place], result.objective) == pytest.approx([values.min()] * 2, abs=1e-6)
    assert result.bound <= values.min() + 1e-6
    assert result.bound == pytest.approx(values.min(), rel=2e-7, abs=2e-6)


@pytest.mark.parametrize("weight", [100, 1e7])
def test_penalties_on_an_assignment_are_as_good_as_its_equations(weight):
    from scipy.optimize import linear_sum_assignment

    costs = np.random.default_rng(0).integers(1, 30, (12, 12))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), range(12), domain=pyo.Binary)
    penalty = sum((sum(m.x[i, :]) - 1) ** 2 + (sum(m.x[:, i]) - 1) ** 2 for i in range(12))
    m.o = pyo.Objective(expr=sum(costs[key] * x for key, x in m.x.items()) + weight * penalty)
    results = pyo.SolverFactory("mlpoly").solve(m)
    assert pyo.value(m.o) == results.problem.lower_bound == costs[linear_sum_assignment(costs)].sum()


def test_a_penalty_that_is_worth_paying_is_paid():
    m = indexed(40)
    m.o = pyo.Objective(expr=-9 * sum(m.x.values()) + 10 * (sum(m.x.values()) - 3) ** 2 - 5 * m.x[0] * m.x[1])
    m.link = pyo.Constraint(range(2, 5), rule=lambda m, i: m.x[i] >= m.x[0])
    pyo.SolverFactory("mlpoly").solve(m)
    assert pyo.value(m.o) == -27
    m.o.expr -= 30 * m.x[0]
    pyo.SolverFactory("mlpoly").solve(m)
    assert pyo.value(m.o) == -56


@pytest.mark.parametrize("method", ["semidefinite", "odd_cycles"])
def test_the_tolerance_is_of_the_value_that_is_left_when_a_large_constant_cancels(method):
    m = pyo.ConcreteModel()
    x, n = m.x, m.n = pyo.Var(range(7), domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(1, 5))

    def cost(x, n):
        small = 0.08 * x[0] - 0.16 * x[3] - 0.01 * x[6] - 0.22 * n - 0.1 * x[1] + 0.61
        first = -2 * x[2] + 0.2 * x[5] + 0.01 * x[0] + 0.16 * x[4] + n + 1.2 * x[3] - 0.06 * x[1] - 1.3 * x[6]
        second = 0.24 * x[0] - 0.3 * x[1] - 1.9 * x[3] + 1.9
        return small**2 + 10**8 * (first - 2.96) ** 2 + 10**8 * second**2

    m.cost = pyo.Objective(expr=cost(x, n))
    pyo.SolverFactory("mlpoly").solve(m, options={"method": method})
    least = min(cost(bits, k) for bits in itertools.product((0, 1), repeat=7) for k in range(1, 6))
    assert pyo.value(m.cost) == pytest.approx(least, abs=1e-4)


def test_the_value_of_a_wide_integer_is_not_summed_over_its_bits():
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers, bounds=(-10_000, 10_000))
    m.gain = pyo.Objective(expr=2.14 * m.n - 0.37 * m.n * m.x - 0.07, sense=pyo.maximize)
    m.row = pyo.Constraint(expr=m.n + m.x <= 4)
    results = pyo.SolverFactory("mlpoly").solve(m, options={"method": "semidefinite"})
    assert results.problem.lower_bound == pytest.approx(8.49, abs=1e-14, rel=0)

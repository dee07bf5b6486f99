"""Tables, abs, Expr_if and ratios, against Pyomo's own evaluation at every point."""

import itertools
import math
import pickle
import random

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning, report
from tests.modeling.support import (
    binaries,
    enumerated,
    holds,
    indexed,
    maximise,
    optimum,
    snapshot,
    solver_named,
    transform,
)


def model(objective, *rows, sense=pyo.maximize, n=(-2, 9), k=(1, 5)):
    """Binaries a, b and c, integers n and k, a real f in [-1, 3], and a mutable Param p that is 2."""
    m = binaries("abc")
    m.n, m.k = pyo.Var(domain=pyo.Integers, bounds=n), pyo.Var(domain=pyo.Integers, bounds=k)
    m.f, m.p = pyo.Var(bounds=(-1, 3)), pyo.Param(initialize=2, mutable=True)
    scope = {**vars(pyo), **{name: m.component(name) for name in "abcnkfp"}}
    m.o = pyo.Objective(expr=eval(objective, scope), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule={i: eval(row, scope) for i, row in enumerate(rows)})
    return m


TERMS = [
    "0.7**a",
    "p**(a + b)",
    "exp(0.2*n)",
    "log(k + a*b)",
    "sin(n + b)*c",
    "floor(n/3)",
    "ceil(0.1*n*k)",
    "abs(n - 2*k + a*c)",
    "abs(0.3*n - k + 0.25)",
    "abs(abs(n - k) - 3)*b",
    "abs(n - k - 1)**2/9",
    "abs(n - p*k)",
    "Expr_if(n >= 1, 7, k)",
    "Expr_if(2*n - 3*k < 1, a*b, n)",
    "Expr_if(n + a == k, 3, 0)*k",
    "Expr_if(inequality(0, n - k, 2), 2, -c)",
    "Expr_if(0.5*n + 1.5*k > 4.2, abs(n - k), 1)",
    "Expr_if(k + a >= p, 2, b)",
    "n/(k + a + b)",
    "(a*b - 2*k)/(-4 - n - c)",
    "((n + a)/(k + 2*b + c) - 1)**2",
    "(n + 3 + a)**-2",
    "k*n/(1 + a)",
    "p*k/(p + k + n + 3)",
    "sqrt(k)*n",
    "n",
    "a*b*c",
]


def random_model(seed):
    rng = random.Random(seed)

    def body(count):
        terms = [TERMS[seed % len(TERMS)], TERMS[seed % len(TERMS) - 1], *rng.sample(TERMS, 2)][-count:]
        return " + ".join(f"{rng.randint(-30, 30) / 10}*({term})" for term in terms)

    rows = [f"{body(2)} {rng.choice(['<=', '>='])} {rng.randint(-2, 2) + 0.01234}"] * rng.randint(0, 1)
    return model(body(4), *rows, sense=rng.choice([1, -1]))


@pytest.mark.parametrize("seed", range(0, len(TERMS), 2))
def test_random_models_agree_with_enumeration(seed):
    m = random_model(seed)
    expected, before = enumerated(m), snapshot(m)
    expected = None if expected is None else pytest.approx(expected, abs=2e-5)
    assert optimum(m, "mlpoly.highs" if seed % 3 else "mlpoly") == expected
    assert expected is None or all(holds(row) for row in m.rows.values())
    token = transform(m, ("standard", "rmc", "root", "auto")[seed // 2 % 4], use_constraints=seed % 5 == 0)
    assert optimum(m, "highs" if seed % 8 else "mlpoly.highs") == expected
    transform(m, ("standard", "rmc", "root", "auto")[seed // 2 % 4], reverse=token)
    assert snapshot(m) == before


@pytest.mark.parametrize(
    ("objective", "bounds", "expected"),
    [
        ("4*n - Expr_if(n >= 1, 7, 0) - n*a + 2*a", {"n": (0, 3)}, 5),
        ("(3*a*b + 2*c + 1)/(1 + a + b + c)", {}, 1.5),
        ("(f + a - 1)/(k + b + c) - abs(f - 2*n - 0.5)", {}, 2.5),
        ("-abs(3*n - 1000) - Expr_if(n - k >= 300, 5, 0)", {"n": (0, 900), "k": (0, 34)}, -1),
    ],
)
def test_known_optima(objective, bounds, expected):
    m = model(objective, **bounds)
    assert optimum(m, "mlpoly") == pytest.approx(expected)
    transform(m)
    assert optimum(m) == pytest.approx(expected)


def test_a_table_follows_its_params():
    m = model("p**k - 3*k + Expr_if(k >= p, a, -a) + abs(k - p)")
    transform(m)
    for m.p.value in (0.5, 1.7, 6):
        assert optimum(m) == pytest.approx(
            enumerated(
                model(f"{m.p.value}**k - 3*k + Expr_if(k >= {m.p.value}, a, -a) + abs(k - {m.p.value})")
            )
        )


@pytest.mark.parametrize(
    ("objective", "change", "message"),
    [
        ("abs(n - p*k + a)", lambda m: m.p.set_value(50), "has grown"),
        ("abs(n - k + a)", lambda m: m.n.setub(50), "has grown"),
        ("a/(p + k + n + 3)", lambda m: m.p.set_value(-2), "has grown"),
        ("Expr_if(n >= k, 1, a)", lambda m: setattr(m.n, "domain", pyo.Reals), "stopped being integer"),
        ("exp(k)", lambda m: m.k.setub(6), "has grown"),
    ],
)
def test_a_change_that_the_rows_do_not_follow_is_named(objective, change, message):
    m = model(objective)
    transform(m)
    change(m)
    with pytest.raises(MlpolyError, match=message):
        optimum(m, "mlpoly")


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("a/(n + b)", "divisor may be 0, since it ranges from -2 to 10"),
        ("a/(b + c)", "divisor may be 0"),
        ("log(k - 1)", "no value at k = 1"),
        ("exp(9*k)", "too far apart"),
        ("Expr_if(f >= 1, a, b)", "more than binaries and integers"),
    ],
)
def test_what_stays_says_why(objective, message):
    with pytest.warns(MlpolyWarning, match=message):
        transform(model(objective))
    with pytest.raises(MlpolyError, match=message):
        optimum(model(objective), "mlpoly.highs")


def test_an_inner_block_a_second_call_a_pickle_and_an_edit_keep_the_functions():
    m = model("0")
    m.o.deactivate()
    m.inner = pyo.Block()
    m.inner.o = maximise(abs(m.n - 2 * m.k) + m.n / (m.k + m.a + m.b) + pyo.Expr_if(m.n >= m.k, 3, 0))
    expected, written = pytest.approx(enumerated(m)), str(m.inner.o.expr)
    for variable in m.component_data_objects(pyo.Var):
        variable.set_value(1)
    first = transform(m)
    assert all(holds(row) for row in m.component_data_objects(pyo.Constraint))
    assert report(m).nonlinear == ()
    assert optimum(m.inner, "mlpoly") == expected
    assert all(holds(row) for row in m.component_data_objects(pyo.Constraint))
    second = transform(m.inner)
    assert optimum(m.inner) == expected
    assert optimum(pickle.loads(pickle.dumps(m.clone())), "mlpoly") == expected
    transform(m.inner, reverse=second)
    m.inner.o.expr += m.c
    transform(m, reverse=first)
    assert str(m.inner.o.expr).replace("(", "").replace(")", "") == f"{written} + c".replace("(", "").replace(
        ")", ""
    )


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_ratios_of_quadratics_and_their_squares_agree_with_enumeration(seed):
    rng, m = np.random.default_rng(seed), indexed(12)
    points, x = np.array(list(itertools.product((0, 1), repeat=12))), np.array(list(m.x.values()))
    above, below = np.triu(rng.uniform(-9, 9, (12, 12))), np.triu(rng.integers(-4, 9, (12, 12)))
    lines, slopes = rng.uniform(0, 9, (3, 12)), rng.integers(1, 9, 12)
    least = ((points @ below) * points).sum(axis=1).min()

    def objective(x):
        if seed % 2:
            return sum((x @ line / (1 + x @ slopes) - 0.8) ** 2 for line in lines)
        return ((x @ above) * x).sum(axis=-1) / (((x @ below) * x).sum(axis=-1) + int(3 - least))

    sense = 1 if seed < 4 else -1
    m.o = pyo.Objective(expr=objective(x), sense=sense)
    m.some = pyo.Constraint(expr=sum(x) >= seed)
    expected = sense * (sense * objective(points))[points.sum(axis=1) >= seed].min()
    results = solver_named("mlpoly").solve(m)
    assert pyo.check_optimal_termination(results)
    assert [pyo.value(m.o), results.problem.lower_bound] == pytest.approx([expected] * 2, abs=1e-7)


@pytest.mark.parametrize("held", [np.array([4.0]), np.array(4), np.float32(4), np.int8(4), np.array([[4]])])
def test_numpy_numbers_count_as_numbers(held):
    m = binaries("ab")
    m.p = pyo.Param(initialize=0, mutable=True, within=pyo.Any)
    m.p.set_value(held)
    m.f = pyo.Var(bounds=(0, m.p if np.ndim(held) == 1 else 4))  # Pyomo takes no other array here
    m.o = maximise(3 * m.a + 2 * m.b + m.p * m.a * m.b + m.f * m.a - m.p * m.a)
    m.c = pyo.Constraint(expr=2 * m.a + 3 * m.b <= m.p)
    assert optimum(m, "mlpoly") == pytest.approx(3)
    transform(m)
    assert optimum(m, "mlpoly.highs") == pytest.approx(3)
    assert math.isfinite(report(m).bound_after)

"""What is left when terms cancel is rounding, and a small coefficient is not."""

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.modeling.solve.compiler import compile_model
from tests.modeling.support import binaries


def model():
    m = binaries("abcde")
    m.p = pyo.Param(range(3), initialize=dict(enumerate((0.1, 0.2, 0.3))), mutable=True)
    m.d.fix(1)
    m.e.fix(1)
    return m


@pytest.mark.parametrize(
    "nothing",
    [
        lambda m: 0.1 * m.a * m.b + 0.2 * m.b * m.a - 0.3 * m.a * m.b,
        lambda m: sum(0.1 * m.a for _ in range(1000)) - 100 * m.a,
        lambda m: (0.1 * m.a + 0.2 * m.b) * (m.a + m.b) - 0.3 * m.a * m.b - 0.1 * m.a - 0.2 * m.b,
        lambda m: 0.1 * m.a * (1 - m.b) + 0.2 * m.a * (1 - m.b) - 0.3 * m.a + 0.3 * m.a * m.b,
        lambda m: 0.3 * m.a * (1 - m.b) + 0.1 * m.a * m.b + 0.2 * m.a * m.b - 0.3 * m.a,
        lambda m: m.a * (0.1 * m.d + 0.2 * m.e - 0.3),
        lambda m: (m.p[0] + m.p[1] - m.p[2]) * m.a,
        lambda m: 1234567.1 * m.a - 1234567 * m.a - 0.1 * m.a,
    ],
)
def test_terms_that_cancel_leave_nothing(nothing):
    m = model()
    m.o = pyo.Objective(expr=nothing(m) + 1e-9 * m.c)
    problem = compile_model(m).problem
    assert (problem.cost[problem.cost != 0].tolist(), problem.offset) == ([1e-9], 0)


@pytest.mark.parametrize(
    "relation",
    [
        lambda m: 0.1 * m.a + 0.2 * m.a + 1e-9 * m.c <= 0.3 * m.a,
        lambda m: 0.1 * m.d + 0.2 * m.e + 1e-9 * m.c <= 0.3,
        lambda m: pyo.inequality(-1, 0.1 * m.d + 0.2 * m.e + 1e-9 * m.c, 0.3),
    ],
)
def test_moving_terms_across_a_relation_leaves_nothing(relation):
    m = model()
    m.row = pyo.Constraint(expr=relation(m))
    rows = compile_model(m).problem.rows
    assert (rows.values.tolist(), rows.upper.tolist()) == ([1e-9], [0])

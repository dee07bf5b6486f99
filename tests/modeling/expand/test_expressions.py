"""What is lifted, what is left, and the stated limits."""

import functools
import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError, MlpolyWarning, products, report
from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from tests.modeling.support import (
    OURS,
    STOCK,
    binaries,
    enumerated,
    every_own_solver,
    every_transformation,
    indexed,
    lp_bound,
    maximise,
    optimum,
    snapshot,
    transform,
)


@every_transformation
@pytest.mark.parametrize("width", [3, 5])
def test_a_table_of_patterns_is_as_tight_as_its_expanded_form(how, width):
    table = np.random.default_rng(width).integers(-9, 9, (2,) * width)
    weights = table.copy()
    for axis in range(width):
        weights = np.diff(weights, axis=axis, prepend=0)
    patterns, expanded = indexed(width + 2), indexed(width + 2)
    cells = list(itertools.product(range(3), np.ndindex(table.shape)))
    patterns.o = pyo.Objective(
        expr=sum(
            table[bits]
            * math.prod(patterns.x[i + k] if bit else 1 - patterns.x[i + k] for k, bit in enumerate(bits))
            for i, bits in cells
        )
    )
    expanded.o = pyo.Objective(
        expr=sum(
            weights[bits] * math.prod(expanded.x[i + k] for k in np.flatnonzero(bits)) for i, bits in cells
        )
    )
    transform(patterns, how)
    transform(expanded, how)
    assert len(products(patterns)) == len(products(expanded))
    assert lp_bound(patterns) == pytest.approx(lp_bound(expanded), rel=1e-2 if how == "auto" else 1e-7)


@pytest.mark.parametrize("solver", STOCK + OURS)
def test_a_series_of_long_parallel_groups_is_chained(solver):
    m = indexed(20)
    works = [0.3 + 0.02 * i for i in range(20)]
    groups = (range(10), range(10, 20))
    m.o = pyo.Objective(
        expr=math.prod(1 - math.prod(1 - works[i] * m.x[i] for i in group) for group in groups),
        sense=pyo.maximize,
    )
    m.each = pyo.Constraint(range(2), rule=lambda m, g: sum(m.x[i] for i in groups[g]) <= 2)
    transform(m)
    assert optimum(m, solver) == pytest.approx((1 - 0.52 * 0.54) * (1 - 0.32 * 0.34))


@pytest.mark.parametrize("solver", STOCK + OURS)
def test_a_chained_product_takes_a_bounded_factor(solver):
    m = indexed(10)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(-2, 1))
    factors = [1 + (i - 4.5) / 8 * x for i, x in m.x.items()]
    m.o = pyo.Objective(expr=m.n * math.prod(factors) + sum(m.x.values()) / 2)
    expected = enumerated(m)
    transform(m)
    assert optimum(m, solver) == pytest.approx(expected)


def nested_failures(m):
    return functools.reduce(lambda works, x: 1 - (1 - works) * (1 - 0.3 * x), m.x.values(), 0)


def named_failures(m):
    m.fails = pyo.Expression(
        m.x.index_set(), rule=lambda m, k: (m.fails[k - 1] if k else 1) * (1 - 0.3 * m.x[k])
    )
    return 1 - m.fails[len(m.x) - 1]


@pytest.mark.parametrize("works", [nested_failures, named_failures])
def test_a_long_product_that_is_written_as_a_recurrence_is_chained(works):
    m = indexed(30)
    m.o = maximise(works(m))
    m.few = pyo.Constraint(expr=sum(m.x.values()) <= 2)
    transform(m, "standard")
    assert len(products(m)) < 600
    assert optimum(m, "glpk") == pytest.approx(1 - 0.7**2)


@pytest.mark.parametrize("outer", [lambda u, fails: u * fails, lambda u, fails: (1 - fails) * u])
def test_a_factor_without_bounds_beside_a_long_product_is_named(outer):
    m = indexed(30)
    m.u = pyo.Var()
    m.o = maximise(outer(m.u, math.prod(1 - 0.5 * x for x in m.x.values())))
    m.one = pyo.Constraint(expr=sum(m.x.values()) == 1)
    with pytest.warns(MlpolyWarning, match="'u' has no lower and no upper bound"):
        transform(m)
    m.u.bounds = 0, 6
    with pytest.raises(MlpolyError, match="reverse the transformation"):
        optimum(m, "mlpoly.highs")
    transform(m, reverse=True)
    transform(m)
    assert optimum(m, "glpk") == pytest.approx(3)


def test_many_factors_with_params_in_few_variables_are_chained():
    m = indexed(3)
    m.p = pyo.Param(initialize=0.02, mutable=True)
    m.o = pyo.Objective(expr=math.prod(1 - m.p * m.x[i % 3] for i in range(60)))
    transform(m)
    m.p = 0.01
    assert optimum(m) == pytest.approx(0.99**60)


def test_coefficients_that_pyomo_could_never_evaluate_are_refused():
    m = indexed(4)
    m.p = pyo.Param(initialize=0.1, mutable=True)
    m.o = maximise(functools.reduce(lambda e, i: 1 - e * (1 - m.p * m.x[i % 4]), range(100), m.x[0]))
    with pytest.raises(MlpolyError, match="max_terms"):
        transform(m)


def test_a_shared_subexpression_is_expanded_once():
    m = indexed(4)
    any_of = functools.reduce(lambda e, i: e + m.x[i % 4] - e * m.x[i % 4], range(60), 0)
    m.o = maximise(3 * any_of - sum(m.x.values()))
    transform(m)
    assert optimum(m) == pytest.approx(2)


def test_a_condition_in_params_does_not_make_the_next_one_a_constant():
    m = binaries("ab")
    m.a.value = 0
    m.p = pyo.Param(initialize=1, mutable=True)
    m.o = maximise(pyo.Expr_if(m.p >= 1, m.a * m.b, 0) - 3 * m.a)
    assert optimum(m, "mlpoly") == 0
    m.o.expr += pyo.Expr_if(m.a >= 1, 9, 0)
    assert optimum(m, "mlpoly.highs") == 7


def nested_sums(m, depth):
    expression = m.x[0] * m.x[1]
    for level in range(depth):
        expression = -(expression + m.x[level % 3]) if level % 2 else (expression - m.x[1] * m.x[2]) * 1.0 + 1
    return expression


def nested_products(m, depth):
    expression = m.x[0]
    for level in range(depth):
        expression = (1 - expression) * m.x[level % 3]
    return expression


def nested_names(m, depth):
    m.E = pyo.Expression(range(depth))
    expression = m.x[0] * m.x[1]
    for named in m.E.values():
        named.set_value(m.x[2] - expression)
        expression = named
    return expression


@pytest.mark.parametrize("nested", [nested_sums, nested_products, nested_names])
def test_an_expression_nested_100000_deep_is_lifted(nested):
    m, shallow = indexed(3), indexed(3)
    m.o = pyo.Objective(expr=nested(m, 100_008))
    shallow.o = pyo.Objective(expr=nested(shallow, 24))  # each recurrence repeats itself every 12 levels
    before = m.o.expr
    token = transform(m)
    assert optimum(m) == pytest.approx(enumerated(shallow))
    assert report(m).bound_after <= enumerated(shallow) + 1e-6
    transform(m, reverse=token)
    assert m.o.expr is before


def test_a_deep_nest_of_functions_gets_a_short_warning():
    m = indexed(2)
    m.f = pyo.Var()
    expression = m.x[0] * m.x[1] + m.f
    for _ in range(5000):
        expression = pyo.sin(expression)
    m.o = pyo.Objective(expr=expression)
    with pytest.warns(MlpolyWarning, match=r"sin\(sin\(sin\(\.\.\.\)\)\)"):
        transform(m)
    assert len(products(m)) == 1


def test_max_terms_counts_the_whole_model_before_any_large_product_is_made():
    m = indexed(200)
    m.rows = pyo.Constraint(range(50), rule=lambda m, k: (sum(m.x.values()) - k) ** 3 <= 9)
    with pytest.raises(MlpolyError, match=r"constraint 'rows\[2\]'.*max_terms=3,000,000"):
        transform(m)


def test_terms_that_are_written_out_do_not_count_against_max_terms():
    m = indexed(12)
    pairs = list(itertools.combinations(m.x.values(), 2))
    m.o = maximise(sum(a * (1 - b) for a, b in pairs) + sum(a * (b - m.x[0]) for a, b in pairs))
    m.rows = pyo.Constraint(range(len(pairs)), rule=lambda m, k: pairs[k][0] * pairs[k][1] <= 1)
    transform(m, "standard", max_terms=5)
    assert len(products(m)) == len(pairs)


def test_reading_stops_wherever_its_control_says():
    m = indexed(150)
    m.n = pyo.Var(domain=pyo.Integers)
    m.o = maximise(sum(a * (1 - b) for a, b in itertools.combinations(m.x.values(), 2)) + m.n**2)
    m.c = pyo.Constraint(expr=m.n * m.n <= 9)
    before, checks = snapshot(m), itertools.count()

    class Counting(Control):
        def check(self):
            if next(checks) >= self.budget:
                raise StoppedError

    compile_model(m, control=Counting())
    for last in np.linspace(0, next(checks) - 1, 6).astype(int):
        checks = itertools.count()
        with pytest.raises(StoppedError):
            compile_model(m, control=Counting(budget=last))
    assert snapshot(m) == before


def test_max_terms_can_be_set():
    m = indexed(10)
    m.o = pyo.Objective(expr=sum(m.x.values()) ** 2)
    with pytest.raises(MlpolyError, match="max_terms=54"):
        transform(m, max_terms=54)
    transform(m, max_terms=55)
    assert len(products(m)) == 45


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda m: math.nan * m.a * m.b, r"coefficient of a\*b is NaN"),
        (lambda m: math.inf * m.a * m.b + m.c, r"coefficient of a\*b is infinite"),
        (lambda m: (1e200 * m.a + m.c) * (1e200 * m.b + m.c), r"coefficient of a\*b is infinite"),
        (lambda m: m.a * m.b + math.nan, "a constant is NaN"),
        (lambda m: m.missing * m.a * m.b, r"coefficient of a\*b is NaN"),
        (lambda m: (2**53 + 1) * m.a * m.b, "9007199254740993, which no float holds"),
        (lambda m: m.a * m.b * 10**400, "too large for a float"),
        (lambda m: m.a * m.b / (m.c - m.c), "divides by zero"),
    ],
)
def test_a_number_that_cannot_be_used_is_named(make, words):
    m = binaries("abc")
    m.missing = pyo.Param(initialize=math.nan, mutable=True, within=pyo.Any)
    m.o = pyo.Objective(expr=make(m))
    before = snapshot(m)
    with pytest.raises(MlpolyError, match=f"objective 'o'.*{words}"):
        transform(m)
    with pytest.raises(MlpolyError, match=f"objective 'o'.*{words}"):
        optimum(m, "mlpoly")
    assert snapshot(m) == before


def test_a_param_may_get_its_value_after_the_transformation():
    m = binaries("ab")
    m.p = pyo.Param(mutable=True)
    m.o = pyo.Objective(expr=m.p * m.a * m.b + m.a)
    transform(m)
    with pytest.raises(MlpolyError, match="p has no value"):
        optimum(m, "mlpoly")
    m.p = -3
    assert optimum(m) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("bound", "words", "degree"), [(1e4, "'f' reach 10000", 1), (1e12, "'f' exceed 1e", 2)]
)
def test_a_large_bound_gets_a_warning(bound, words, degree):
    m = binaries("ab")
    m.f = pyo.Var(bounds=(0, bound))
    m.o = pyo.Objective(expr=m.a * m.b * m.f)
    with pytest.warns(MlpolyWarning, match=words):
        transform(m)
    assert m.o.expr.polynomial_degree() == degree


def test_a_factor_is_lifted_once_it_has_bounds():
    m = binaries("ab")
    m.f = pyo.Var(bounds=(-3, None))
    m.cap = pyo.Constraint(expr=m.f <= 7)
    m.o = pyo.Objective(expr=m.a * m.b * m.f - 2 * m.a - 2 * m.b, sense=pyo.maximize)
    with pytest.warns(MlpolyWarning, match="'f' has no upper bound"):
        transform(m)
    m.f.setub(7)
    transform(m)
    assert optimum(m) == pytest.approx(3)


@pytest.mark.parametrize("solver", ["glpk", "mlpoly"])
def test_fixed_variables_and_params_may_stand_anywhere(solver):
    m = binaries("abc")
    m.u, m.w = pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.p = pyo.Param(initialize=1, mutable=True)
    m.u.fix()
    m.w.fix()
    branch = pyo.Expr_if(m.u >= m.p, m.b * m.c, m.a * m.c)
    m.o = pyo.Objective(
        expr=m.a * m.b * m.u * m.w - pyo.sqrt(m.u + 2) * m.b * m.c / m.u - 8 * branch - 7 * m.a
    )
    transform(m)
    assert optimum(m, solver) == pytest.approx(-10)


@pytest.mark.parametrize("solver", STOCK + OURS)
@pytest.mark.parametrize(("limit", "expected"), [(1, -1), (-1, None)])
def test_a_row_whose_terms_all_cancel_still_counts(solver, limit, expected):
    m = binaries("abc")
    m.o = pyo.Objective(expr=-m.c)
    m.row = pyo.Constraint(expr=m.a * m.b - m.b * m.a <= limit)
    transform(m)
    assert optimum(m, solver) == expected


def test_numpy_integers_do_not_overflow():
    m = binaries("ab")
    m.o = pyo.Objective(expr=-((np.int32(2**20) * m.a + np.int32(2**20) * m.b) ** 2))
    assert optimum(m, "mlpoly") == -(2**42)


def with_sos():
    m = binaries("ab")
    m.y = pyo.Var(range(2), bounds=(0, 2))
    m.one = pyo.SOSConstraint(var=m.y, sos=1)
    m.o = pyo.Objective(expr=m.a * m.b + sum(m.y.values()), sense=pyo.maximize)
    return m


@every_transformation
def test_an_sos_constraint_passes_through(how):
    m = with_sos()
    transform(m, how)
    assert optimum(m, "cbc") == pytest.approx(3)


@every_own_solver
def test_a_solver_takes_an_sos_constraint(solver):
    assert optimum(with_sos(), solver) == pytest.approx(3)


@pytest.mark.parametrize("how", ["root", "auto"])
@pytest.mark.parametrize("fault", ["infeasible", "unbounded"])
def test_an_lp_without_an_optimum_does_not_stop_the_transformation(how, fault):
    m = binaries("abc")
    m.u = pyo.Var()
    m.o = pyo.Objective(expr=m.a * m.b * m.c - m.a * m.b + m.u)
    m.row = pyo.Constraint(expr=m.a + m.b >= 3 if fault == "infeasible" else m.u <= 0)
    transform(m, how)
    m.row.set_value(m.u >= 0)
    assert optimum(m) == pytest.approx(-1)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_recurrence_that_uses_itself_twice_is_not_walked_twice(is_named):
    m = indexed(62)
    expression = m.x[60] * m.x[61] if not is_named else m.x[60] + m.x[61]
    for step in range(60):
        expression = 0.75 * expression + 0.25 * expression + m.x[step]
    m.E = pyo.Expression(expr=expression)
    m.o = pyo.Objective(expr=(m.E if is_named else expression) + m.x[0] * m.x[1], sense=pyo.maximize)
    transform(m)
    assert pyo.SolverFactory("mlpoly").solve(m).problem.lower_bound == (63 if is_named else 62)

"""A transformation warns where a stock solver would then go wrong in silence."""

import random

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from pyomo_mlpoly import MlpolyWarning, products, report
from tests.modeling.support import binaries, indexed, maximise, optimum, transform

pytestmark = pytest.mark.filterwarnings("error::pyomo_mlpoly.errors.MlpolyWarning")


def disjunctive():
    m = binaries("abc")
    m.o = maximise(m.a + m.b + m.c)
    m.either = Disjunction(expr=[[m.a * m.b + m.b * m.c == 0], [m.a * m.c + m.a + m.b <= 1]])
    return m


def test_a_disjunction_is_named_until_it_is_transformed():
    m = disjunctive()
    with pytest.warns(MlpolyWarning, match="the Disjunction 'either'. Apply 'gdp.bigm' or 'gdp.hull' next"):
        transform(m)
    assert "Logic is still" in repr(report(m))
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert "Logic is still" not in repr(report(m))
    assert optimum(m) == pytest.approx(2)


def test_naming_the_disjunction_or_transforming_it_first_gives_no_warning():
    named, first = disjunctive(), disjunctive()
    transform(named, targets=[named.either])
    pyo.TransformationFactory("gdp.bigm").apply_to(first)
    transform(first)
    assert len(products(named)) == 3
    assert optimum(first) == pytest.approx(2)


def test_a_logical_constraint_is_named():
    m = binaries("ab")
    m.o, m.p = maximise(m.a * m.b), pyo.BooleanVar()
    m.never = pyo.LogicalConstraint(expr=~m.p)
    with pytest.warns(MlpolyWarning, match="LogicalConstraint 'never'. Apply 'core.logical_to_linear'"):
        transform(m)


def comparison(bits):
    m = indexed(3 * bits)
    m.o = maximise(sum(m.x.values()))
    m.larger = pyo.Constraint(
        expr=sum(2**i * (m.x[3 * i] - m.x[3 * i + 1] * m.x[3 * i + 2]) for i in range(bits)) >= 1
    )
    return m


def test_a_wide_row_is_named_and_a_narrow_one_is_not():
    transform(comparison(12), "standard")
    with pytest.warns(MlpolyWarning, match="Too wide for a stock solver: constraint 'larger'"):
        transform(comparison(38), "standard")


def subset_sum(most_cents):
    m, rng = indexed(16), random.Random(0)
    amounts = [rng.randint(1, most_cents) / 100 for _ in m.x]
    m.o = pyo.Objective(expr=(sum(a * m.x[i] for i, a in enumerate(amounts)) - sum(amounts[::2])) ** 2)
    return m


def test_squares_are_named_only_if_the_digits_that_they_lose_matter():
    transform(subset_sum(10**4), "standard")
    with pytest.warns(MlpolyWarning, match="squares of the objective 'o' rounds its values"):
        transform(subset_sum(10**8), "standard")

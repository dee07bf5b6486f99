"""Models that were transformed and pickled with records of format 1, under Pyomo 6.11."""

import gzip
import math
import pickle
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import products, report
from tests.modeling.support import enumerated, indexed, maximise, optimum, transform

STORED = Path(__file__).with_name("pickles") / "format-1.pickle.gz"


def original():
    m = indexed(10)
    x = m.x
    m.n = pyo.Var(domain=pyo.Integers, bounds=(-1, 2))
    products = 3 * x[0] * x[1] * x[2] + 2 * x[1] * x[2] * x[3] - x[0] * x[3] + m.n * x[4] * x[5]
    m.o = maximise(products - 4 * math.prod(1 - 0.5 * v for v in x.values()))
    m.few = pyo.Constraint(expr=sum(x.values()) <= 5)
    m.c = pyo.Constraint(expr=x[0] * x[1] * x[4] + m.n * x[2] <= 1)
    return m


@pytest.fixture(scope="module")
def expected():
    return enumerated(original())


@pytest.mark.parametrize("name", ["standard", "rmc", "extended_flower", "complete_edge", "auto", "twice"])
def test_it_solves_reports_goes_on_and_reverses(name, expected):
    model, token = pickle.loads(gzip.decompress(STORED.read_bytes()))[name]
    assert model.mlpoly._mlpoly["format"] == 1
    for solver in ("highs", "mlpoly", "mlpoly.highs"):
        assert optimum(model, solver) == pytest.approx(expected)
    found = report(model)
    assert found.bound_after >= expected - 1e-6
    assert (found.mixed > 0, found.bits, found.relied_on, found.nonlinear) == (True, {}, {}, ())

    model.more = pyo.Constraint(expr=model.n * model.n <= 4)
    later = transform(model, "standard")
    assert optimum(model) == pytest.approx(expected)
    transform(model, "standard", reverse=later)
    pyo.TransformationFactory(f"mlpoly.{'rmc' if name == 'twice' else name}").apply_to(model, reverse=token)
    assert not products(model)
    assert str(model.c.expr) == str(original().c.expr)

"""Models that were transformed and pickled with records of formats 1 and 2, under Pyomo 6.11."""

import gzip
import itertools
import math
import pickle
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import products, report
from tests.modeling.support import enumerated, indexed, maximise, optimum, transform

STORED = Path(__file__).with_name("pickles")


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


def stored(version, name):
    model, token = pickle.loads(gzip.decompress((STORED / f"format-{version}.pickle.gz").read_bytes()))[name]
    assert model.mlpoly._mlpoly["format"] == version
    return model, token


def test_bits_and_premises_of_format_2_are_kept(expected):
    model, token = stored(2, "bits")
    assert optimum(model, "mlpoly") == pytest.approx(expected)
    assert report(model).bits == {"n": 2}
    transform(model, "standard", reverse=token)
    assert str(model.square.expr) == "n*n  <=  4"


@pytest.mark.parametrize(
    ("version", "name"),
    [
        *itertools.product((1, 2), ("standard", "rmc", "extended_flower", "complete_edge", "auto")),
        (1, "twice"),
    ],
)
def test_it_solves_reports_goes_on_and_reverses(version, name, expected):
    model, token = stored(version, name)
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

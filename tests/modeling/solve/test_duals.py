"""Duals and reduced costs. Pyomo's own tests of their signs are in ``test_contract.py``."""

import random

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoDualsError
from pyomo.gdp import Disjunction

from pyomo_mlpoly import MlpolyWarning
from tests.modeling.support import binaries, maximise, optimum, solver_named, transform


def with_suffixes(m):
    m.dual, m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def plants():
    """The cheap plant runs at its capacity of 6, and the other makes the last 4 units at 5 each."""
    m = with_suffixes(binaries("ab"))
    m.x, m.y, m.spare = (pyo.Var(bounds=(0, 20)) for _ in range(3))
    m.demand = pyo.Constraint(expr=m.a * m.x + m.b * m.y + m.spare >= 10)
    m.capacity = pyo.Constraint(expr=m.x <= 6 * m.a)
    m.both = pyo.Constraint(expr=m.a + m.b <= 2)
    m.o = pyo.Objective(expr=2 * m.x + 5 * m.y + 9 * m.spare + m.a * m.b)
    return m


@pytest.mark.parametrize("how", [None, "standard"])
@pytest.mark.parametrize("way", ["loaded", "from results", "new interface"])
def test_the_suffixes_are_those_of_the_lp_with_the_integers_fixed(way, how):
    m = plants()
    transform(m, how)
    if way == "from results":
        optimum(m, "mlpoly")
    else:
        (pyo.SolverFactory if way == "loaded" else SolverFactory)("mlpoly").solve(m)
    assert {row.name: x for row, x in m.dual.items()} == pytest.approx(
        {"demand": 5, "capacity": -3, "both": 0}
    )
    assert {v.name: x for v, x in m.rc.items()} == pytest.approx({"x": 0, "y": 0, "spare": 4})


@pytest.mark.parametrize("seed", range(8))
def test_the_duals_of_a_random_model_are_those_of_highs_on_the_fixed_one(seed):
    m, rng = with_suffixes(binaries("ab")), random.Random(seed)
    m.x, m.rows = pyo.Var(range(4), bounds=(-5, 5)), pyo.ConstraintList()

    def line():
        return sum(rng.uniform(-1, 1) * rng.choice((1, 1 + m.a, 2 - m.a * m.b)) * x for x in m.x.values())

    for relation in (line() <= 1, line() >= m.a - 1, line() == m.b, line() <= line() + 1, (-1, line(), 1)):
        m.rows.add(relation)
    m.o = pyo.Objective(expr=line(), sense=rng.choice((pyo.minimize, pyo.maximize)))
    pyo.SolverFactory("mlpoly").solve(m)
    m.a.fix(), m.b.fix()
    m.a.domain = m.b.domain = pyo.Reals
    theirs = SolverFactory("highs").solve(m, load_solutions=False).solution_loader.get_duals()
    assert dict(m.dual.items()) == pytest.approx(theirs, abs=1e-6)


def test_a_constraint_of_a_disjunct_has_a_dual_only_where_that_is_chosen():
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.n = pyo.Var(bounds=(0, 9)), pyo.Var(domain=pyo.RangeSet(0, 4, 2))
    m.either = Disjunction(expr=[[m.x <= 2], [2 * m.x == 7 + m.n]])
    m.o = maximise(3 * m.x)
    pyo.SolverFactory("mlpoly").solve(m)
    assert [m.dual[d.constraint[1]] for d in m.either.disjuncts] == pytest.approx([0, 1.5])


def test_a_model_that_stays_nonlinear_has_its_suffix_cleared_with_a_warning():
    m = plants()
    m.dual[m.demand] = 7
    m.curved = pyo.Constraint(expr=m.x**2 <= 25)
    with pytest.warns(MlpolyWarning, match="left empty, since the constraint 'curved' is not linear"):
        solver_named("mlpoly.scip").solve(m)
    assert not m.dual


def test_a_model_that_has_changed_since_the_solve_gets_no_duals():
    m = plants()
    loader = SolverFactory("mlpoly").solve(m).solution_loader
    m.demand.deactivate()
    with pytest.raises(NoDualsError, match="not an optimum"):
        loader.get_duals()

"""Small models whose decimals or large bounds have misled a solver, with their values worked out by hand."""

import math
from fractions import Fraction

import pyomo.environ as pyo
import pytest

from tests.campaign.entrances import namespace
from tests.campaign.oracle import optimum
from tests.campaign.statement import Statement, Variable
from tests.support import require

MAX, MIN = -1, 1


def case(sense, objective, rows, value, binaries="abc", integer=False, **bounds):
    variables = [Variable(name, True, 0, 1) for name in binaries]
    variables += [Variable(name, integer, *ends) for name, ends in bounds.items()]
    sides = [next(row.partition(r) for r in ("<=", ">=", "==") if r in row) for row in rows]
    return Statement(variables, objective, sense, [tuple(map(str.strip, row)) for row in sides]), value


CASES = {
    "decimals cancel in a row": case(MAX, "a", ["a*(0.1*b + 0.2*c - 0.3) <= 0", "b + c >= 2"], 1),
    "decimals cancel along a ray": case(
        MAX, "0.1*t - 0.3*y + a*b", ["t <= 3*y + a"], Fraction(11, 10), y=(0, None), t=(None, None)
    ),
    "cents": case(MAX, "t", ["0.01*t <= 0.01*a*b + 1234567.14"], 123456715, integer=True, t=(None, None)),
    "a factor within 1e5": case(
        MIN, "2*f - 2*f*c - 7*b", ["2*c - 2*a <= 1e5*(1 - b)", "f*a - 2*f <= -97736"], -7, f=(-(10**5), 10**5)
    ),
    "a single feasible value": case(
        MIN,
        "3*f*(1 - a) - 2*f*b",
        ["3*f == 37899", "-3*(1 - a) - 3*c == -3", "-3*f - f*a - 6*b == -50532", "f - 4*c <= 12629"],
        0,
        f=(1, 20000),
    ),
    "a coefficient of 1e-9": case(
        MAX,
        "5*a*b + 4*c - g",
        ["g <= 1e-9*(u + v)", "u + 2*v <= 2e9", "g >= a*b + 0.5*c"],
        Fraction(15, 2),
        g=(0, 10),
        u=(0, 10**9),
        v=(0, 10**9),
    ),
    "a bound of 1e9": case(
        MAX,
        "3*f*a*b + 2*f*(1 - a)*b - 6*b",
        ["2*f - 9*c + 7*a + 1e9*(1 - b) <= 1e9 + 4"],
        1500000003,
        f=(1, 10**9),
    ),
    "a tiny coefficient beside a whole one": case(MAX, "2*a*b + c", ["1e-9*a*b + c <= 1"], 2),
    "a large coefficient on a variable at its bound": case(MAX, "a*b", ["1e7*f + a <= 0.5"], 0, f=(0, 1)),
    "an integer of 1e8 in a product": case(
        MIN,
        "2*c - 1.9*c*b + 1.6*f",
        ["2.1*f - 2*c <= 208328895.6", "1.7*f*a + 2.1*b >= 168647201.2"],
        158726776,
        integer=True,
        f=(0, 10**8),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_oracle_of_the_campaign_gives_the_value(name):
    statement, value = CASES[name]
    assert statement.sense * optimum(statement) == value


@pytest.mark.filterwarnings("ignore::pyomo_mlpoly.errors.MlpolyWarning")
@pytest.mark.parametrize("transformed", [False, True])
@pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.highs", "mlpoly.glpk", "mlpoly.cbc"])
@pytest.mark.parametrize("name", CASES)
def test_every_solver_gives_the_value(name, solver, transformed):
    require(pyo.SolverFactory(solver).available(), solver)
    (statement, value), names = CASES[name], namespace()
    exec(statement.source(), names)
    if transformed:
        pyo.TransformationFactory("mlpoly.standard").apply_to(names["model"])
    results = pyo.SolverFactory(solver).solve(names["model"])
    assert results.solver.termination_condition == pyo.TerminationCondition.optimal
    for found in (
        pyo.value(names["model"].objective),
        results.problem.lower_bound,
        results.problem.upper_bound,
    ):
        assert math.isclose(found, value, rel_tol=1e-13, abs_tol=1e-9)

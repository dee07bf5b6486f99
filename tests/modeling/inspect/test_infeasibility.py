"""``why_infeasible``, its command, and what a solve itself says of an infeasible model."""

import itertools
import signal

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

from pyomo_mlpoly import MlpolyError, why_infeasible
from pyomo_mlpoly.backends import registry
from pyomo_mlpoly.cli.main import main
from pyomo_mlpoly.modeling.inspect import infeasibility
from tests.campaign.restated import check_irreducible_set
from tests.modeling.support import binaries, snapshot


def crowded():
    """Four items in three slots, and two constraints that are not to blame."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(3), domain=pyo.Binary)
    m.harmless = pyo.Constraint(range(2), rule=lambda m, i: m.x[i, 0] + m.x[i, 1] <= 2)
    m.placed = pyo.Constraint(range(4), rule=lambda m, i: sum(m.x[i, :]) == 1)
    pairs = list(itertools.combinations(range(4), 2))
    m.apart = pyo.Constraint(pairs, range(3), rule=lambda m, i, j, s: m.x[i, s] * m.x[j, s] == 0)
    return m


def test_the_rows_to_blame_are_named_and_the_model_stays_as_it_was():
    m = crowded()
    before = snapshot(m)
    found = why_infeasible(m)
    assert (found.constraints, found.bounds, found.minimal) == (
        [*m.placed.values(), *m.apart.values()],
        [],
        True,
    )
    assert str(found).startswith("22 constraints cannot hold together:\n  placed[0]: x[0,0] + x[0,1]")
    assert snapshot(m) == before
    assert all(x.value is None for x in m.x.values())


def test_random_sets_are_infeasible_and_irreducible_by_enumeration():
    assert {check_irreducible_set(seed) for seed in range(14)} >= {"minimal", "feasible"}


def test_bounds_and_fixings_are_named():
    m = binaries("a")
    m.x, m.y = pyo.Var(domain=pyo.NonNegativeReals, bounds=(None, 9)), pyo.Var(bounds=(2, 9))
    m.c = pyo.Constraint(expr=m.x + m.y <= 3 * m.a)
    m.a.fix(0)
    assert list(map(str, why_infeasible(m).bounds)) == ["x >= 0", "y >= 2", "a is fixed at 0"]


def test_bounds_that_leave_no_integer_need_no_constraint():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))
    m.o = pyo.Objective(expr=m.n)
    found = why_infeasible(m)
    assert (found.constraints, [b.side for b in found.bounds], found.minimal) == (
        [],
        ["lower", "upper"],
        True,
    )


def test_the_time_limit_gives_the_smallest_set_so_far(monkeypatch):
    monkeypatch.setattr(infeasibility, "READING_GRACE", 600)  # for the first proof, on a busy machine
    found = why_infeasible(crowded(), time_limit=0)
    assert (len(found.constraints), found.minimal) == (24, False)
    assert "may not be minimal, since the time limit was reached" in str(found)


def test_no_set_is_named_before_anything_is_proved(monkeypatch):
    monkeypatch.setattr(infeasibility, "READING_GRACE", 0)
    found = why_infeasible(crowded(), time_limit=0)
    assert (found.constraints, found.bounds, found.minimal) == ([], [], False)
    assert "not been proved infeasible" in str(found)


def test_ctrl_c_gives_the_smallest_set_so_far(monkeypatch):
    calls, route_for = itertools.count(), infeasibility.route_for

    def pressing(*arguments):
        if next(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return route_for(*arguments)

    monkeypatch.setattr(infeasibility, "route_for", pressing)
    found = why_infeasible(crowded())
    assert len(found.constraints) >= 22
    assert "since the search was interrupted" in str(found)


@pytest.mark.parametrize(("limit", "words"), [(None, "has a solution"), (-1, "time_limit.*not negative")])
def test_a_feasible_model_or_a_bad_limit_is_an_error(limit, words):
    with pytest.raises(MlpolyError, match=words):
        why_infeasible(binaries("a"), limit)


@pytest.mark.parametrize("relation", [lambda m: m.a * m.b + m.a >= 3, lambda m: 2 * m.a + 4 * m.b == 3])
def test_a_solve_names_a_row_that_cannot_hold_by_itself(relation, capsys):
    m = binaries("ab")
    m.fine, m.wrong = pyo.Constraint(expr=m.a + m.b >= 2), pyo.Constraint(expr=relation(m))
    message = pyo.SolverFactory("mlpoly").solve(m, tee=True).solver.termination_message
    assert "constraint 'wrong' cannot hold" in message
    assert "constraint 'wrong' cannot hold" in capsys.readouterr().out
    with pytest.raises(NoOptimalSolutionError, match="constraint 'wrong' cannot hold"):
        SolverFactory("mlpoly").solve(m)


def test_a_solve_blames_no_row_that_can_hold():
    assert "why_infeasible" in pyo.SolverFactory("mlpoly").solve(crowded()).solver.termination_message


@pytest.mark.parametrize(
    ("least", "words"), [(5, "  need: 5 <= x + y\n  cap: y <= 1\n  x <= 3\n"), (4, "has a solution")]
)
def test_the_command_explains_a_file(least, words, tmp_path, capsys):
    rows = f" need: x + y >= {least}\n other: x - y <= 9\n cap: y <= 1\n"
    (file := tmp_path / "m.lp").write_text(f"min\n obj: x\nst\n{rows}bounds\n x <= 3\nend\n")
    assert main(["why-infeasible", str(file)]) == 0
    assert words in capsys.readouterr().out


def test_without_scip_a_set_whose_trial_needs_it_is_not_called_minimal(monkeypatch):
    available = registry.available
    monkeypatch.setattr(registry, "available", lambda name: name != "scip" and available(name))
    m = binaries("a")
    m.f = pyo.Var(bounds=(0, 3))
    m.c = pyo.Constraint(expr=m.a * m.f >= 4)
    found = why_infeasible(m)
    assert not found.minimal
    assert "f <= 3" in str(found)
    assert "needs SCIP" in str(found)

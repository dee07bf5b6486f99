"""Ordered sets, disjunctions, logic and domains with gaps, as the solvers take them."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

from pyomo_mlpoly import MlpolyError, bound
from pyomo_mlpoly.cli.main import main
from pyomo_mlpoly.modeling.restate.conditions import Conditions
from tests.campaign.restated import check_optimum
from tests.modeling.support import (
    binaries,
    every_own_solver,
    maximise,
    optimum,
    snapshot,
    solver_named,
    transform,
)


def ordered_integers():
    m = pyo.ConcreteModel()
    m.n = pyo.Var([1, 2, 3], domain=pyo.Integers, bounds=(0, 3))
    m.one = pyo.SOSConstraint(var=m.n, index=[1, 2], sos=1)
    m.o = maximise(m.n[1] + 2 * m.n[2] + m.n[1] * m.n[3])
    return m


def piecewise():
    m = binaries("a")
    m.f, m.y = pyo.Var(bounds=(0, 5)), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.f, pw_pts=[0, 2, 5], f_rule=[6, 1, 4], pw_constr_type="EQ")
    m.far = pyo.Constraint(expr=m.f >= 3)
    m.o = pyo.Objective(expr=m.a * m.y + 5 * (1 - m.a))
    return m


def disjunctive():
    m = binaries("abc")
    m.either = Disjunction(expr=[[m.a * m.b + m.b * m.c == 0], [m.a * m.c + m.a + m.b <= 1]])
    m.o = maximise(m.a + m.b + m.c)
    return m


def logical():
    m = binaries("abc")
    m.flag = pyo.BooleanVar("abc")
    for name, flag in m.flag.items():
        flag.associate_binary_var(m.component(name))
    m.never_all = pyo.LogicalConstraint(expr=(m.flag["a"] & m.flag["b"]).implies(~m.flag["c"]))
    m.o = maximise(m.a + m.b + m.c)
    return m


def stepped():
    m = pyo.ConcreteModel()
    m.n = pyo.Var([1, 2], domain=pyo.RangeSet(0, 8, 2))
    m.total = pyo.Constraint(expr=m.n[1] + m.n[2] <= 10)
    m.o = maximise(m.n[1] * m.n[2])
    return m


@every_own_solver
@pytest.mark.parametrize(
    ("make", "best"), [(ordered_integers, 12), (piecewise, 2), (disjunctive, 2), (logical, 2), (stepped, 24)]
)
def test_a_model_as_people_write_it_is_solved_and_stays_as_it_was(make, best, solver):
    m = make()
    before = snapshot(m)
    assert optimum(m, solver) == pytest.approx(best)
    assert snapshot(m) == before


def test_random_models_have_the_enumerated_optimum():
    assert {check_optimum(seed) for seed in range(40)} == {"optimal", "infeasible"}


def test_a_job_shop_has_the_optimum_that_highs_finds_after_pyomos_transformation():
    m, rng = pyo.ConcreteModel(), random.Random(1)
    length = {(job, machine): rng.randint(1, 20) for job in range(4) for machine in range(4)}
    m.start, m.end = pyo.Var(length, bounds=(0, 200)), pyo.Var(bounds=(0, 200))
    m.order, done = pyo.ConstraintList(), {key: m.start[key] + length[key] for key in length}
    for job in range(4):
        steps = [(job, machine) for machine in rng.sample(range(4), 4)]
        for step, following in zip(steps, [*(m.start[step] for step in steps[1:]), m.end], strict=True):
            m.order.add(done[step] <= following)
    m.apart = Disjunction(
        list(itertools.combinations(range(4), 2)),
        range(4),
        rule=lambda m, i, j, k: [[done[i, k] <= m.start[j, k]], [done[j, k] <= m.start[i, k]]],
    )
    m.o = pyo.Objective(expr=m.end)
    theirs = optimum(pyo.TransformationFactory("gdp.bigm").create_using(m))
    assert optimum(m, "mlpoly") == pytest.approx(theirs)


@pytest.mark.parametrize("way", ["loaded", "from results", "new interface"])
def test_indicators_and_booleans_get_their_values_and_no_other_variable_shows(way):
    m = pyo.ConcreteModel()
    m.x, m.p, m.q = pyo.Var(bounds=(0, 9)), pyo.BooleanVar(), pyo.BooleanVar()
    m.either = Disjunction(expr=[[m.x <= 2], [m.x == 7]])
    low, high = m.either.disjuncts
    m.rule = pyo.LogicalConstraint(expr=high.indicator_var.implies(m.p & ~m.q))
    m.o = maximise(m.x)
    if way == "new interface":
        values = SolverFactory("mlpoly").solve(m).solution_loader.get_vars()
        assert all(variable.model() is m for variable in values)
    elif way == "loaded":
        pyo.SolverFactory("mlpoly").solve(m)
    else:
        optimum(m, "mlpoly")
    assert m.x.value == pytest.approx(7)
    assert [v.value for v in (low.indicator_var, high.indicator_var, m.p, m.q)] == [False, True, True, False]
    assert m.p.value is True
    assert m.p.get_associated_binary() is None


def test_a_value_is_exactly_a_member_of_its_domain():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.RangeSet(0, 1, 0.1)), pyo.Var(domain=pyo.Set(initialize=[0.25, 1.5, 4]))
    m.n = pyo.Var(domain=pyo.RangeSet(5, 10**9, 7))
    m.c = pyo.Constraint(expr=m.n >= 1000)
    m.o = pyo.Objective(expr=(m.x * m.y - 1.06) ** 2 + m.n)
    optimum(m, "mlpoly")
    assert (m.x.value, m.y.value, m.n.value) == (m.x.domain.at(8), 1.5, 1006)


def test_a_function_need_not_be_defined_where_its_disjunct_is_false():
    solver_named("mlpoly.scip")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-4, 4))
    m.either = Disjunction(expr=[[pyo.log(m.x) >= 1], [m.x <= -3]])
    m.o = pyo.Objective(expr=m.x)
    assert optimum(m, "mlpoly") == pytest.approx(-4)
    m.x.setlb(-2)
    assert optimum(m, "mlpoly") == pytest.approx(math.e, abs=1e-5)


def test_a_transformation_that_relied_on_constraints_is_still_fresh():
    m = piecewise()
    transform(m, "standard", use_constraints=True)
    assert optimum(m, "mlpoly") == pytest.approx(2)


def test_a_block_is_solved_alone_with_the_variables_of_its_parent():
    m = stepped()
    m.part = pyo.Block()
    m.part.either = Disjunction(expr=[[m.n[1] <= 3], [m.n[1] * m.n[2] == 12]])
    m.part.o = maximise(m.n[1])
    assert optimum(m.part, "mlpoly") == 6


def test_ctrl_c_while_the_model_is_restated_leaves_it_as_it_was(monkeypatch):
    def press(*_):
        raise KeyboardInterrupt

    m = disjunctive()
    before = snapshot(m)
    monkeypatch.setattr(Conditions, "_span", press)
    with pytest.raises(KeyboardInterrupt):
        pyo.SolverFactory("mlpoly").solve(m)
    assert snapshot(m) == before


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda m: pyo.Objective(expr=m.a), "objective 'part.extra' lies in a Disjunct"),
        (lambda m: Arc(source=m.port, destination=m.port), "Arc 'part.extra'.*expand_arcs"),
        (lambda m: pyo.Constraint(expr=m.a <= m.missing), "constraint 'part.extra'.*missing"),
        (
            lambda m: pyo.LogicalConstraint(expr=pyo.atleast(m.a, m.part.indicator_var)),
            "LogicalConstraint 'part.extra'.*logical_to_linear",
        ),
    ],
)
def test_what_is_still_refused_is_named(make, words):
    m = disjunctive()
    m.port, m.missing, m.part = Port(initialize=[m.a]), pyo.Param(mutable=True), Disjunct()
    m.part.extra = make(m)
    with pytest.raises(MlpolyError, match=words):
        pyo.SolverFactory("mlpoly").solve(m)


def test_a_bound_of_the_linear_relaxation_does_not_pass_over_logic():
    with pytest.raises(MlpolyError, match=r"Disjunction 'either'.*gdp\.bigm"):
        bound(disjunctive(), "standard")


def test_the_command_solves_a_file_with_an_ordered_set(tmp_path, capsys):
    rows = "max\n obj: 3 x + y + 2 z\nst\n c: x + y + z <= 9\nbounds\n x <= 4\n y <= 4\n z <= 4\n"
    (file := tmp_path / "set.lp").write_text(f"{rows}SOS\n pick: S2:: x:1 y:2 z:3\nend\n")
    assert main(["solve", str(file)]) == 0
    assert "objective  16\n" in capsys.readouterr().out


def test_the_command_does_not_convert_logic(tmp_path, capsys):
    lines = ["import pyomo.environ as pyo", "model = pyo.ConcreteModel()", "model.p = pyo.BooleanVar()"]
    (file := tmp_path / "m.py").write_text(
        "\n".join([*lines, "model.c = pyo.LogicalConstraint(expr=~model.p)"])
    )
    assert main(["convert", str(file), str(tmp_path / "out.lp")]) == 2
    assert "LogicalConstraint 'c'" in capsys.readouterr().err


def test_the_best_solutions_differ_in_the_users_variables():
    m = ordered_integers()
    results = pyo.SolverFactory("mlpoly").solve(m, solutions=99, load_solutions=False)
    found = [tuple(s.variable[n.name]["Value"] for n in m.n.values()) for s in results.solution]
    assert sorted(found) == [n for n in itertools.product(range(4), repeat=3) if not n[0] * n[1]]


def test_a_callback_and_the_next_best_solutions_have_the_users_values():
    m, seen = stepped(), []
    m.p = pyo.BooleanVar()
    m.rule = pyo.LogicalConstraint(expr=m.p)

    def note(progress):
        seen.append((progress.value(m.n[1]), progress.value(m.n[2]), progress.value(m.p)))

    results = pyo.SolverFactory("mlpoly").solve(m, callback=note, solutions=2)
    best = {(4, 6, True), (6, 4, True)}
    assert seen[-1] in best
    assert {
        tuple(s.variable[name]["Value"] for name in ("n[1]", "n[2]", "p")) for s in results.solution
    } == best

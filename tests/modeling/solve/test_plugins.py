"""The solvers as Pyomo users meet them."""

import math
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly import MlpolyError
from pyomo_mlpoly.generators import low_autocorrelation
from tests.modeling.support import OURS, binaries, every_own_solver, hard, optimum, solver_named, transform

Condition = pyo.TerminationCondition


def small(sense=pyo.maximize):
    m = binaries("abc")
    m.o = pyo.Objective(expr=4 * m.a * m.b * m.c - m.a - m.b - m.c + 10, sense=sense)
    return m


@every_own_solver
@pytest.mark.parametrize(("sense", "expected"), [(pyo.maximize, 11), (pyo.minimize, 8)])
def test_an_optimum_has_both_bounds_and_whole_values(solver, sense, expected):
    m = small(sense)
    results = solver_named(solver).solve(m)
    assert pyo.check_optimal_termination(results)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((expected, expected))
    assert {m.a.value, m.b.value, m.c.value} <= {0, 1}
    assert not m.a.stale
    assert pyo.value(m.o) == expected
    assert "Termination condition: optimal" in str(results)


@every_own_solver
def test_values_are_loaded_only_when_asked(solver):
    m = small()
    transform(m)
    results = solver_named(solver).solve(m, load_solutions=False)
    assert all(variable.value is None for variable in m.component_data_objects(pyo.Var))
    m.solutions.load_from(results)
    assert pyo.value(m.o) == 11


@every_own_solver
def test_infeasible_and_unbounded_are_conditions_and_load_nothing(solver):
    m = small()
    m.u = pyo.Var(bounds=(0, None))
    m.o.expr += m.u
    assert solver_named(solver).solve(m).solver.termination_condition == Condition.unbounded
    m.row = pyo.Constraint(expr=2 * m.a * m.b == 1)
    assert solver_named(solver).solve(m).solver.termination_condition == Condition.infeasible
    assert m.a.value is None


@every_own_solver
def test_a_model_without_an_objective_or_without_variables_is_solved(solver):
    m = binaries("ab")
    m.row = pyo.Constraint(expr=m.a * m.b == 1)
    assert pyo.check_optimal_termination(solver_named(solver).solve(m))
    assert (m.a.value, m.b.value) == (1, 1)
    m.a.fix()
    m.b.fix()
    m.o = pyo.Objective(expr=3 * m.a * m.b)
    assert solver_named(solver).solve(m).problem.upper_bound == 3
    m.b.fix(0)
    assert optimum(m, solver) is None


@every_own_solver
def test_a_time_limit_keeps_the_best_solution_and_is_not_carried_on(solver):
    m, optimizer = hard(), solver_named(solver)
    for variable in m.component_data_objects(pyo.Var):
        variable.value = 1
    start = pyo.value(next(m.component_data_objects(pyo.Objective)))
    for limit in (1, 0):
        results = optimizer.solve(m, timelimit=limit, options={"rel_gap": 1e-3})
        assert results.solver.termination_condition == Condition.maxTimeLimit
        found = pyo.value(next(m.component_data_objects(pyo.Objective)))
        assert results.problem.lower_bound < results.problem.upper_bound == found <= start
    assert pyo.check_optimal_termination(optimizer.solve(small()))
    assert not optimizer.options


@every_own_solver
def test_only_tee_prints(solver, capfd):
    solver_named(solver).solve(small())
    assert capfd.readouterr() == ("", "")
    solver_named(solver).solve(small(), tee=True)
    first, *_, last = capfd.readouterr().out.splitlines()
    assert first.startswith("Model:")
    assert "best 11, bound 11, gap 0.00%" in last


def test_threads_transform_and_solve_at_the_same_time():
    def work(number):
        m = low_autocorrelation(12, 3)
        transform(m)
        return optimum(m, OURS[number % 4])

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(work, range(8))) == {work(0)}


def test_a_variable_of_another_model_may_have_the_same_name():
    m, other = small(), binaries("a")
    m.o.expr += 2 * m.a * (1 - other.a)
    assert optimum(m, "mlpoly") == 13
    assert (m.a.value, other.a.value) == (1, 0)


def test_options_on_the_solver_hold_for_every_solve():
    with (
        pyo.SolverFactory("mlpoly", options={"method": "elimination"}) as solver,
        ThreadPoolExecutor(2) as pool,
    ):
        solver.options["executor"] = pool
        assert "elimination" in solver.solve(small(), warmstart=True).solver.algorithm


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"options": {"threds": 2}}, "no option 'threds'. Did you mean 'threads'"),
        ({"options": {"threads": -2}}, "'threads'.*not -2"),
        ({"options": {"rel_gap": math.nan}}, "'rel_gap'"),
        ({"options": {"method": "magic"}}, "'magic'"),
        ({"options": {"executor": 4}}, "Executor, not a int"),
        ({"options": [2]}, "must be a dictionary"),
        ({"timelimit": "long"}, "'time_limit'.*'long'"),
        ({"time": 3}, "no argument 'time'"),
    ],
)
def test_a_bad_option_is_named(arguments, words):
    with pytest.raises(MlpolyError, match=words):
        pyo.SolverFactory("mlpoly").solve(small(), **arguments)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda m: pyo.Objective(expr=m.a), "several active objectives: 'o', 'extra'"),
        (
            lambda m: pyo.LogicalConstraint(expr=m.flag.implies(m.a >= 1)),
            "LogicalConstraint 'extra'.*Disjunct",
        ),
        (lambda m: pyo.Constraint(expr=m.odd >= 2), "domain of 'odd'"),
        (lambda m: pyo.Constraint(expr=m.a >= math.inf), "constraint 'extra'.*infinite bound"),
    ],
)
def test_what_a_solver_would_pass_over_is_refused(make, words):
    m = small()
    m.flag, m.odd = pyo.BooleanVar(), pyo.Var(domain=pyo.RangeSet(0, 1, 0) | pyo.RangeSet(3, 7, 0))
    m.extra = make(m)
    with pytest.raises(MlpolyError, match=words):
        pyo.SolverFactory("mlpoly").solve(m)


@every_own_solver
def test_an_epigraph_variable_comes_back_without_noise(solver):
    m = low_autocorrelation(9, 5)
    (energy,) = m.component_data_objects(pyo.Objective)
    energy.deactivate()
    m.t = pyo.Var()
    m.above = pyo.Constraint(expr=m.t >= energy.expr)
    m.least = pyo.Objective(expr=m.t)
    assert optimum(m, solver) == pyo.value(energy)

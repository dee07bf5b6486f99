"""The next best solutions, the callback, the limits on a search, and the log."""

import io
import itertools
import json
import math
import random
import re
import threading

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from pyomo_mlpoly.cli.main import main
from pyomo_mlpoly.modeling.solve.log import gap
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC, settings
from tests.campaign.rankings import judge
from tests.modeling.support import every_own_solver, solver_named


def weights(n):
    rng = random.Random(n)
    return {pair: rng.randint(-20, 20) for pair in itertools.combinations_with_replacement(range(n), 2)}


def quadratic(n=7):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), domain=pyo.Binary)
    m.o = pyo.Objective(expr=sum(w * m.x[i] * m.x[j] for (i, j), w in weights(n).items()), sense=pyo.maximize)
    return m


def worth(x):
    return sum(w * x[i] * x[j] for (i, j), w in weights(len(x)).items())


VALUES = sorted(map(worth, itertools.product((0, 1), repeat=7)), reverse=True)


def nonlinear():
    """At its best f, it is worth a + 2 b + 4 c - 4."""
    m = pyo.ConcreteModel()
    m.x, m.f = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(bounds=(0, 5))
    m.o = pyo.Objective(expr=m.f**4 - 4 * m.f - 1 + sum(2**i * m.x[i] for i in range(3)))
    return m


def hard():
    m, rng = pyo.ConcreteModel(), random.Random(0)
    m.x = pyo.Var(range(150), domain=pyo.Binary)
    terms = (math.prod(m.x[i] for i in rng.sample(range(150), 3)) for _ in range(600))
    m.o = pyo.Objective(expr=sum(rng.randint(-9, 9) * term for term in terms))
    return m


def objectives(results):
    return [solution.objective["o"]["Value"] for solution in results.solution]


def ending(results):
    return results.solver.termination_condition.name, results.solver.termination_message


def test_random_models_are_ranked_as_by_enumeration():
    verdicts = [judge(seed) for seed in range(13)]
    assert not [fault for _, fault in verdicts if fault]
    assert verdicts.count(("right", "")) > 6


@every_own_solver
def test_the_best_solutions_load_in_order_and_the_first_is_loaded(solver):
    results = solver_named(solver).solve(m := quadratic(), options={"PoolSolutions": 3})
    assert pyo.check_optimal_termination(results)
    assert objectives(results) == VALUES[:3]
    assert pyo.value(m.o) == VALUES[0]
    for place in (2, 0, 1):
        m.solutions.load_from(results, select=place)
        assert pyo.value(m.o) == VALUES[place]


def test_symmetric_solutions_all_count_and_the_bits_of_an_integer_do_not():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 5))
    m.o = pyo.Objective(expr=m.n[0] * m.n[1])
    pyo.TransformationFactory("mlpoly.standard").apply_to(m)
    results = pyo.SolverFactory("mlpoly").solve(m, solutions=99)
    assert objectives(results) == sorted(a * b for a in range(6) for b in range(6))


def test_the_new_interface_numbers_the_solutions():
    loader = NewFactory("mlpoly").solve(m := quadratic(), solutions=2).solution_loader
    assert loader.get_number_of_solutions() == 2
    if hasattr(loader, "solution"):
        loader.solution(1).load_vars()
        assert pyo.value(m.o) == VALUES[1]


def test_terms_that_stay_nonlinear_are_ranked_cut_off_and_watched():
    solver, seen, m = solver_named("mlpoly.scip"), [], nonlinear()
    results = solver.solve(m, solutions=5, cutoff=-1.5, callback=lambda p: seen.append((p, p.value(m.f))))
    assert objectives(results) == pytest.approx([-4, -3, -2], abs=1e-5)
    assert (seen[-1][0].objective, seen[-1][1]) == pytest.approx((-4, 1), abs=1e-2)
    assert ending(solver.solve(nonlinear(), cutoff=-4.5))[0] == "infeasible"


@every_own_solver
def test_a_cutoff_is_strict_in_our_spelling_and_not_in_gurobis(solver):
    solve, best = solver_named(solver).solve, VALUES[0]
    results = solve(m := quadratic(), cutoff=best)
    assert ending(results) == ("infeasible", "no solution is better than the cutoff")
    assert m.x[0].value is None
    for options in ({"cutoff": best - 1e-6}, {"Cutoff": best}, {"cutoff": best - 0.5, "abs_gap": 1e4}):
        assert solve(quadratic(), options=options).problem.lower_bound == best


@every_own_solver
def test_the_callback_sees_ever_better_solutions_on_the_callers_thread(solver):
    m, seen = quadratic(14), []

    def watch(progress):
        assert threading.current_thread() is threading.main_thread()
        if math.isfinite(progress.objective):
            assert progress.objective == worth([progress.value(x) for x in m.x.values()]) <= progress.bound
            seen.append(progress.objective)

    assert pyo.check_optimal_termination(solver_named(solver).solve(m, callback=watch))
    assert seen == sorted(seen)
    assert seen[-1] == pyo.value(m.o)


@pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.glpk"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"callback": lambda progress: math.isfinite(progress.objective)}, "stopped by the callback"),
        ({"solution_limit": 1}, "solution limit"),
        ({"target": 1e9}, "target reached"),
    ],
)
def test_a_wish_stops_a_search_that_would_take_long(solver, options, message):
    results = solver_named(solver).solve(m := hard(), timelimit=60, **options)
    assert ending(results) == ("feasible", message)
    assert results.problem.upper_bound == pyo.value(m.o)


@pytest.mark.parametrize("solver", ["mlpoly", "mlpoly.glpk"])
def test_a_node_limit_stops_the_search(solver):
    options = {"cuts": False} if "." in solver else {}
    results = solver_named(solver).solve(quadratic(30 if options else 90), node_limit=5, **options)
    assert ending(results) == ("feasible", "node limit")
    assert results.solver.statistics.branch_and_bound.number_of_created_subproblems >= 5


@every_own_solver
def test_an_error_in_the_callback_reaches_the_caller_and_ends_the_search(solver):
    m, before = hard(), set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        solver_named(solver).solve(m, callback=lambda progress: 1 / 0)
    assert all(x.value is None for x in m.component_data_objects(pyo.Var))
    left = {thread.name for thread in set(threading.enumerate()) - before}
    assert not [name for name in left if name.startswith(("mlpoly-search", "mlpoly-method"))]


@pytest.mark.parametrize(
    ("key", "value", "name", "meant"),
    [
        *((key, 7, "node_limit", 7) for key in ("NodeLimit", "maxN", "mip_max_nodes", "limits/nodes")),
        *((key, "7", "solution_limit", 7) for key in ("SolutionLimit", "maxSo", "mip_limits_solutions")),
        *((key, -7, "target", -7) for key in ("BestObjStop", "objective_target", "limits/primal")),
        *((key, 7, "cutoff", 7) for key in ("cuto", "objective_bound", "mip_tolerances_uppercutoff")),
        ("limits/nodes", -1, "node_limit", math.inf),
        ("NodeLimit", math.inf, "node_limit", math.inf),
        ("Cutoff", 1e100, "cutoff", None),
    ],
)
def test_another_solvers_spelling_takes_effect(key, value, name, meant):
    assert settings("mlpoly", AUTOMATIC, [(key, value)])[name] == meant


@pytest.mark.parametrize(
    "options",
    [{"cutsOnOff": "on"}, {"solution": 1}, {"NodeLimit": 2.5}, {"solution_limit": 1, "strategy": "OA"}],
)
def test_what_was_ignored_and_means_something_else_still_is(options):
    with pytest.warns(MlpolyWarning, match=next(iter(options))):
        assert settings("mlpoly", AUTOMATIC, options.items()).value() == AUTOMATIC.value()


@pytest.mark.parametrize(
    "options", [{"solutions": 0}, {"callback": 3}, {"target": "low"}, {"node_limit": -2}]
)
def test_a_bad_value_is_named(options):
    with pytest.raises(MlpolyError, match=f"Bad value for the option '{next(iter(options))}'"):
        pyo.SolverFactory("mlpoly").solve(quadratic(), **options)


def test_the_log_tells_of_the_model_before_the_progress():
    pyo.SolverFactory("mlpoly").solve(quadratic(24), tee=(log := io.StringIO()))
    text = log.getvalue()
    assert re.findall(r"^(\w+):", text, re.M) == ["Model", "Presolve", "Structure", "Methods"]
    products = sum(w != 0 and i != j for (i, j), w in weights(24).items())
    assert f"maximise over 24 binary variables, with no constraints and {products} products" in text
    assert text.index("Methods") < text.index("seconds") < text.index("Optimal")


def test_no_gap_is_above_the_whole():
    assert [gap(-80, 100), gap(80, 100), gap(-100, -80)] == ["large", "20.00%", "20.00%"]


def test_the_command_prints_and_writes_each_solution(tmp_path, capsys):
    (source := tmp_path / "m.opb").write_text("min: +1 x1 +2 x2 +4 x1 x2 ;\n")
    main(["solve", str(source), "--solutions", "3", "--json", "--output", str(tmp_path / "plan.sol")])
    solutions = json.loads(capsys.readouterr().out)["solutions"]
    assert [(s["objective"], s["values"]["x1"], s["values"]["x2"]) for s in solutions] == [
        (0, 0, 0),
        (1, 1, 0),
        (2, 0, 1),
    ]
    assert "x1 0\nx2 1" in (tmp_path / "plan_3.sol").read_text()


def test_ordered_sets_and_listed_values_are_ranked_in_the_users_variables():
    m, seen = pyo.ConcreteModel(), []
    m.f, m.size = pyo.Var(range(3), bounds=(0, 1)), pyo.Var(domain=pyo.Set(initialize=[2, 5, 11]))
    m.one = pyo.SOSConstraint(var=m.f, sos=1)
    m.o = pyo.Objective(expr=m.size - sum(m.f.values()))
    results = pyo.SolverFactory("mlpoly").solve(
        m, solutions=9, callback=lambda p: seen.append(p.value(m.size))
    )
    assert objectives(results) == pytest.approx([1, 4, 10])
    assert [solution.variable["size"]["Value"] for solution in results.solution] == [2, 5, 11]
    assert seen[-1] == 2

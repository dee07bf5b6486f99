"""Scripts that were written for other solvers, with only the name changed."""

import json
import os
import pickle
import subprocess
import sys
import warnings
from importlib.metadata import entry_points
from importlib.util import find_spec

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError, NoSolutionError

from pyomo_mlpoly import MlpolyError, MlpolyWarning
from pyomo_mlpoly.generators import low_autocorrelation
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC, BRANCH_AND_CUT, settings
from tests.modeling.support import binaries, every_own_solver, hard, maximise, solver_named
from tests.support import ROOT, require

Condition = pyo.TerminationCondition


def small():
    m = binaries("abc")
    m.o = maximise(4 * m.a * m.b * m.c - m.a - m.b - m.c + 10)
    return m


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("time_limit", "tmlim,sec,seconds,TimeLimit,timelimit,CPXPARAM_TimeLimit,limits/time"),
        ("rel_gap", "mipgap,ratio,ratioGap,mip_rel_gap,MIPGap,mip tolerances mipgap,limits/gap,mip_gap"),
        ("abs_gap", "allow,allowableGap,mip_abs_gap,MIPGapAbs,mip_tolerances_absmipgap,limits/absgap"),
        ("threads", "Threads,lp/threads,parallel/maxnthreads"),
        ("seed", "Seed,randomCbcSeed,random_seed,randomseed,randomization/randomseedshift"),
    ],
)
def test_other_solvers_spellings_set_our_options(name, spellings):
    for key in spellings.split(","):
        for value in (7, "7"):
            assert settings("mlpoly", AUTOMATIC, [(key, value)])[name] == 7


def test_no_threads_means_all_and_a_huge_limit_means_none():
    config = settings("mlpoly", AUTOMATIC, [("Threads", 0), ("limits/time", 1e20)])
    assert 1 <= config.threads <= os.cpu_count()
    assert config.time_limit == float("inf")


def highs_names():
    return [name for name in dir(highspy.HighsOptions()) if not name.startswith("_")]


def gurobi_names():
    require(find_spec("gurobipy"), "gurobipy")
    import gurobipy

    return [name for name in dir(gurobipy.GRB.Param) if not name.startswith("_")]


def scip_names():
    require(find_spec("pyscipopt"), "PySCIPOpt")
    import pyscipopt

    return list(pyscipopt.Model().getParams())


def other_names():
    glpk = (
        "memlim cuts gomory mir cover clique fpump presol nopresol bestb pcost dual primal exact log xcheck"
    )
    cbc = "maxNodes maxSolutions maxIterations strategy heuristics preprocess logLevel timeMode increment"
    cplex = "lpmethod qpmethod workmem dettimelimit emphasis_mip mip_limits_nodes optimalitytarget parallel"
    return f"{glpk} {cbc} {cplex}".split()


@pytest.mark.parametrize("declared", [AUTOMATIC, BRANCH_AND_CUT], ids=["automatic", "backend"])
@pytest.mark.parametrize("names", [highs_names, gurobi_names, scip_names, other_names])
def test_every_option_of_another_solver_passes_with_one_warning(names, declared):
    with pytest.warns(MlpolyWarning) as caught:
        settings("mlpoly", declared, [(name, 2) for name in names()])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        *[(key, "time_limit") for key in ("time_limt", "timelimits", "TimeLimt", "time")],
        *[(key, "rel_gap") for key in ("rel_gp", "rel_gaps", "MIPGapp", "gap")],
        *[(key, "method") for key in ("methd", "mehtod", "methods")],
        *[(key, "seed") for key in ("sed", "seeds", "sede")],
        *[(key, "memory_limit") for key in ("memory", "memory_limt")],
        ("max_term", "max_terms"),
        ("excutor", "executor"),
        ("treads", "threads"),
    ],
)
def test_a_misspelling_is_an_error(key, meant):
    with pytest.raises(MlpolyError, match=f"no option '{key}'. Did you mean '{meant}'"):
        pyo.SolverFactory("mlpoly").solve(small(), options={key: 1})


@every_own_solver
def test_case_32_gurobis_arguments_change_nothing(solver, tmp_path, capfd):
    m, log = small(), tmp_path / "run.log"
    options = {"MIPGap": 0, "Threads": 0, "NonConvex": 2, "Method": 2, "Cuts": 3}
    with pytest.warns(MlpolyWarning, match="NonConvex, Method, Cuts") as caught:
        results = solver_named(solver).solve(m, time_limit=9, logfile=log, options=options)
    assert [warning.filename for warning in caught] == [__file__]
    assert pyo.check_optimal_termination(results)
    assert pyo.value(m.o) == 11
    assert "proved by" in log.read_text()
    assert capfd.readouterr() == ("", "")


def test_a_logfile_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(MlpolyError, match=r"run\.log cannot be written"):
        pyo.SolverFactory("mlpoly").solve(small(), logfile=tmp_path / "absent" / "run.log")


@pytest.mark.parametrize(
    "script",
    [
        "solver.options['sec'] = 0",
        "solver.options.tmlim = 0",
        "solver.options = {'TimeLimit': 0}",
        "solver.set_options('seed=1 limits/time=0')",
        "solver.config.time_limit = 0",
        "solver.config.solver_options['time_limit'] = 0",
        "solver.highs_options = {'time_limit': 0}",
        "solver.gurobi_options['TimeLimit'] = 0",
        "solver = factory('mlpoly', options={'seconds': 0}, executable='/no/cbc', solver_io='lp')",
        "solver = factory('mlpoly', time_limit=0)",
        "arguments['options_string'] = 'mipgap=0 timelimit=0'",
        "arguments['solver_options'] = {'time_limit': 0}",
        "solver.options['sec'] = 99; arguments['options'] = {'TimeLimit': 0}",
        "arguments.update(timelimit=0, options={'sec': 99})",
    ],
)
def test_each_way_to_set_a_limit_takes_effect(script):
    scope = {"solver": pyo.SolverFactory("mlpoly"), "factory": pyo.SolverFactory, "arguments": {}}
    exec(script, scope)
    results = scope["solver"].solve(low_autocorrelation(20, 5), **scope["arguments"])
    assert results.solver.termination_condition == Condition.maxTimeLimit


@every_own_solver
def test_an_absolute_gap_ends_the_search(solver):
    results = solver_named(solver).solve(hard(), options={"MIPGapAbs": 1e8}, timelimit=100)
    assert pyo.check_optimal_termination(results)
    assert 0 < results.problem.upper_bound - results.problem.lower_bound <= 1e8


def test_results_are_stored_and_loaded_as_with_glpk():
    m, twin = small(), small()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    arguments = {"keepfiles": True, "symbolic_solver_labels": True, "warmstart": True, "suffixes": ["dual"]}
    results = pyo.SolverFactory("mlpoly").solve(m, **arguments)
    assert 0 <= results.solver.time == results["Solver"][0]["Time"]
    m.solutions.store_to(results)
    assert results.solution(0).objective["o"]["Value"] == 11
    assert results.json_repn()["Solution"][1]["Variable"]["a"] == {"Value": 1}
    twin.solutions.load_from(pickle.loads(pickle.dumps(results)))
    assert pyo.value(twin.o) == pyo.value(pickle.loads(pickle.dumps(m.clone())).o) == 11


def test_values_are_loaded_later_as_with_appsi():
    m, solver = small(), pyo.SolverFactory("mlpoly")
    with pytest.raises(MlpolyError, match="no solution"):
        solver.load_vars()
    solver.set_instance(m)
    solver.config.load_solution = False
    solver.update_config.check_for_new_or_removed_vars = False
    assert solver.solve(m).solution(0).objective["o"]["Value"] == 11
    solver.load_vars([m.a])
    assert (m.a.value, m.b.value) == (1, None)


@every_own_solver
def test_the_new_interface_gives_its_own_results(solver):
    solver_named(solver)
    m, optimizer = small(), NewFactory(solver)
    assert optimizer.available()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = optimizer.solve(m, load_solutions=False, seed=3, solver_options={"mip_rel_gap": 0})
    assert results.termination_condition is TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status is SolutionStatus.optimal
    assert (results.incumbent_objective, results.objective_bound, m.a.value) == (11, 11, None)
    assert "best 11" in results.solver_log
    assert results.solution_loader.get_primals([m.a])[m.a] == 1
    optimizer.solve(m)
    assert pyo.value(m.o) == 11


def test_the_new_interface_raises_without_an_optimum_unless_told_not_to():
    m, optimizer = small(), NewFactory("mlpoly")
    m.row = pyo.Constraint(expr=2 * m.a * m.b == 1)
    with pytest.raises(NoOptimalSolutionError):
        optimizer.solve(m)
    optimizer.config.raise_exception_on_nonoptimal_result = False
    results = optimizer.solve(m, load_solutions=False)
    for error in (NoSolutionError, NoFeasibleSolutionError):
        with pytest.raises(error):
            optimizer.solve(m)
        with pytest.raises(error):
            results.solution_loader.load_vars()
    assert results.termination_condition is TerminationCondition.provenInfeasible
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.noSolution, None)


def test_the_new_interface_clears_import_suffixes_when_it_loads():
    m, optimizer = small(), NewFactory("mlpoly")
    m.inner = pyo.Block()
    m.dual, m.inner.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    suffixes = (m.dual, m.inner.rc, m.priority)
    for suffix in suffixes:
        suffix[m.a] = 7
    optimizer.solve(m, load_solutions=False)
    assert list(map(len, suffixes)) == [1, 1, 1]
    optimizer.solve(m)
    assert list(map(len, suffixes)) == [0, 0, 1]


def test_variables_that_are_loaded_in_turn_are_all_fresh():
    m = small()
    loader = NewFactory("mlpoly").solve(m, load_solutions=False).solution_loader
    loader.load_vars([m.a])
    assert (m.a.stale, m.b.stale) == (False, True)
    loader.load_vars([m.b])
    assert (m.a.stale, m.b.stale) == (False, False)


def test_pyomos_command_finds_the_solver(tmp_path):
    require("mlpoly" in entry_points(group="pyomo.command").names, "this version's entry point")
    (tmp_path / "model.py").write_text(
        "from pyomo.environ import *\nmodel = AbstractModel()\nmodel.x = Var([1, 2, 3], domain=Binary)\n"
        "model.o = Objective(rule=lambda m: sum(m.x.values()) - 5 * prod(m.x.values()))\n"
    )
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "--solver=mlpoly", "model.py"]
    command += ["--solver-options=threads=1 sec=60", "--results-format=json"]
    subprocess.run(command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(ROOT)}, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["Solver"][0]["Termination condition"] == "optimal"
    assert results["Solution"][1]["Objective"]["o"]["Value"] == -2

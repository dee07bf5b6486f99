"""Time limits and Ctrl-C, in each phase of a solve."""

import signal
import subprocess
import sys

import pyomo.environ as pyo
import pytest

from pyomo_mlpoly.backends.protocol import SolverFailure
from pyomo_mlpoly.generators import low_autocorrelation
from pyomo_mlpoly.modeling.solve import request
from pyomo_mlpoly.modeling.solve.scaling import with_culprit
from tests.modeling.support import binaries, every_own_solver, hard, maximise, solver_named
from tests.support import ROOT

Condition = pyo.TerminationCondition


@pytest.fixture
def handler():
    """Sets the handler of Ctrl-C for one test."""
    previous = signal.getsignal(signal.SIGINT)
    yield lambda new: signal.signal(signal.SIGINT, new)
    signal.signal(signal.SIGINT, previous)


class Pressing:
    """A stream for ``tee`` that presses Ctrl-C when a line holds these words."""

    def __init__(self, words):
        self.words = words

    def write(self, text):
        if self.words in text:
            signal.raise_signal(signal.SIGINT)

    def flush(self):
        pass


@every_own_solver
def test_a_press_during_the_search_is_in_the_result(solver, handler):
    handler(signal.default_int_handler)
    results = solver_named(solver).solve(hard(), tee=Pressing("seconds"))
    assert results.solver.termination_condition == Condition.userInterrupt
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@every_own_solver
def test_a_press_after_the_search_goes_to_the_earlier_handler(solver, handler):
    handler(signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        solver_named(solver).solve(low_autocorrelation(8, 3), tee=Pressing("Optimal"))
    presses = []
    handler(lambda number, frame: presses.append(number))
    results = solver_named(solver).solve(low_autocorrelation(8, 3), tee=Pressing("Optimal"))
    assert pyo.check_optimal_termination(results)
    assert presses == [signal.SIGINT]


@every_own_solver
def test_a_process_that_ignores_the_signal_is_not_interrupted(solver, handler):
    handler(signal.SIG_IGN)
    results = solver_named(solver).solve(low_autocorrelation(10, 4), tee=Pressing(""))
    assert pyo.check_optimal_termination(results)


def test_a_press_while_the_factory_loads_the_solver_is_not_lost():
    script = """
import signal, sys, time, pyomo.environ as pyo, pyomo_mlpoly
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(event, arguments):
    if event == "import" and arguments[0].endswith("solve.request"):
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
try:
    solver = pyo.SolverFactory("mlpoly")
    for _ in range(1000):
        time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted", solver.name)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (output.stdout, output.stderr) == ("interrupted mlpoly\n", "")


def test_a_limit_that_ends_the_reading_says_that_there_is_no_solution(monkeypatch):
    monkeypatch.setattr(request, "READING_GRACE", 0.0)
    m = binaries("ab")
    m.o = maximise(m.a * m.b)
    results = pyo.SolverFactory("mlpoly").solve(m, timelimit=0)
    assert results.solver.termination_condition == Condition.maxTimeLimit
    assert "no solution found" in results.solver.termination_message
    assert (results.problem.sense, results.problem.lower_bound) == (pyo.maximize, -float("inf"))
    assert m.a.value is None


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((1, 0, 0.2), 3.4),
        ((1, 1, 0.2), None),  # the first row is missed by 0.001
        ((1, 0, 0.21), None),
        ((0.5, 0, 0.2), None),
        ((1, 0, 0.05), None),
        ((1, None, 0.2), None),
    ],
)
def test_a_limit_that_ends_the_reading_gives_back_only_feasible_values(monkeypatch, values, expected):
    monkeypatch.setattr(request, "READING_GRACE", 0.0)
    m = binaries("ab")
    m.f = pyo.Var(bounds=(0.1, 1))
    m.o = maximise(3 * m.a + 10 * m.f**2 + m.a * m.b)
    m.heavy = pyo.Constraint(expr=9e6 * m.a + 0.001 * m.b <= 9e6)
    m.rounded = pyo.Constraint(expr=0.1 * m.a + m.f <= 0.3)
    for variable, x in zip((m.a, m.b, m.f), values, strict=True):
        variable.set_value(x, skip_validation=True)
    results = pyo.SolverFactory("mlpoly").solve(m, timelimit=0, load_solutions=False)
    assert results.solver.termination_condition == Condition.maxTimeLimit
    assert len(results.solution) == (expected is not None)
    assert results.problem.lower_bound == pytest.approx(expected or -float("inf"))
    assert results.problem.upper_bound == float("inf")


def test_a_failure_names_the_worst_scaled_constraint():
    m = binaries("ab")
    m.f = pyo.Var(bounds=(0, 1e8))
    m.o = maximise(1e12 * m.a + m.b)
    m.mild = pyo.Constraint(expr=1000 * m.a + m.b <= 1000)
    m.wild = pyo.Constraint(expr=m.f * m.a + 0.01 * m.b <= 3)
    failure = with_culprit(SolverFailure("HiGHS", "it gave up"), m, 100)
    assert isinstance(failure, SolverFailure)
    assert "it gave up" in str(failure)
    assert "constraint 'wild', with numbers from 0.01 to 1e+08" in str(failure)

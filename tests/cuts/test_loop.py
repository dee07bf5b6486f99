import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.cuts.loop import cutting_loop, stalled
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.standard import standard
from tests.mixed_problems import random_polynomial
from tests.support import binary_problem


def loop(problem, control=None, family="extended_flower", **options):
    program = problem.program(standard(problem.graph))
    return program, cutting_loop(program, Separator(problem.graph, [family]), control or Control(), **options)


def lp_value(program):
    rows = LinearConstraint(program.rows.matrix(program.n_columns), program.rows.lower, program.rows.upper)
    return (
        milp(program.cost, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun + program.offset
    )


def test_reaches_the_published_bound():
    terms = {(0, 1, 2, 3): 3, (0, 1, 4): -1, (1, 2, 5): -1, (2, 3, 6): -1, (0, 3, 7): -1}
    _, result = loop(binary_problem(8, terms))
    assert (result.status, result.bound) == (Status.OPTIMAL, pytest.approx(-2))


@pytest.mark.parametrize("seed", range(8))
def test_the_few_cuts_returned_give_the_bound_of_the_whole_relaxation(seed):
    problem = replace(random_polynomial(seed, 12, 80, 3 + seed % 3), offset=7.0)
    program, result = loop(problem)
    assert result.bound == pytest.approx(lp_value(problem.program(all_flowers(problem.graph))))
    assert result.bound == pytest.approx(lp_value(program.with_rows(result.cuts)))
    assert result.cuts.violation(result.point) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("unit", [2.0**-60, 2.0**90])
def test_the_bound_scales_with_the_costs(unit):
    problem = random_polynomial(0, 12, 80, 4)
    assert loop(replace(problem, cost=unit * problem.cost))[1].bound / unit == pytest.approx(
        loop(problem)[1].bound
    )


def test_gives_the_same_cuts_each_time():
    first, second = (loop(random_polynomial(0, 25, 600, 2), family="odd_cycle")[1].cuts for _ in range(2))
    assert len(first)
    assert np.array_equal(first.columns, second.columns)
    assert np.array_equal(first.values, second.values)


def test_a_stop_returns_the_last_bound_with_its_cuts():
    control = Control(notify=lambda line: line.rounds and control.interrupt.set())
    program, result = loop(random_polynomial(0, 25, 600, 2), control, "odd_cycle")
    assert (result.status, result.rounds) == (Status.INTERRUPTED, 1)
    assert lp_value(program) < result.bound == pytest.approx(lp_value(program.with_rows(result.cuts)))


def test_no_time_gives_the_bound_of_the_separate_terms():
    program, result = loop(random_polynomial(0, 8, 20, 3), Control(deadline=0))
    assert (result.status, len(result.cuts)) == (Status.TIME_LIMIT, 0)
    assert result.bound == pytest.approx(np.minimum(program.cost, 0).sum())


def test_a_simplex_that_uses_up_its_share_of_the_work_hands_over():
    problem = random_polynomial(0, 12, 80, 4)
    _, result = loop(problem, Control(limit=1e-9), for_value=True)
    assert result.status is Status.OPTIMAL
    assert result.bound == pytest.approx(lp_value(problem.program(all_flowers(problem.graph))))


def test_ends_at_the_first_round_that_is_enough():
    _, result = loop(
        random_polynomial(0, 25, 600, 2), family="odd_cycle", enough=lambda so_far: so_far.rounds == 1
    )
    assert (result.status, result.rounds) == (Status.OPTIMAL, 1)


def test_a_bound_stalls_when_recent_rounds_add_next_to_nothing():
    assert stalled([0, 100, 100, 100, 100, 100.1])
    assert stalled([5] * 5)
    assert not stalled([0, 100, 101, 102, 103, 104])
    assert not stalled([5, 5])


@pytest.mark.parametrize("row", [(3, {(0,): 1, (0, 1): 1}, 3), (2, {(0, 1): 1}, 1)])
def test_an_infeasible_lp_is_a_status(row):
    _, result = loop(binary_problem(2, {(0, 1): 1}, [row]))
    assert (result.status, result.bound, result.point) == (Status.INFEASIBLE, math.inf, None)


def test_cuts_that_prove_infeasibility_are_returned():
    """No split of three nodes has all three pairs differ."""
    rows = [(1, {(u,): 1, (v,): 1, (u, v): -2}, 1) for u, v in ((0, 1), (0, 2), (1, 2))]
    _, result = loop(binary_problem(3, {}, rows), family="odd_cycle")
    assert (result.status, len(result.cuts)) == (Status.INFEASIBLE, 1)


def test_an_unbounded_lp_is_a_status():
    problem = binary_problem(3, {(0, 1): 1, (2,): -1})
    _, result = loop(replace(problem, upper=np.array([1, 1, math.inf])))
    assert (result.status, result.bound) == (Status.UNBOUNDED, -math.inf)


@pytest.mark.parametrize(("n_nodes", "terms", "bound"), [(0, {(): 4}, 4), (2, {(0,): -1, (1,): 1}, -1)])
def test_takes_a_program_without_rows(n_nodes, terms, bound):
    _, result = loop(binary_problem(n_nodes, terms))
    assert (result.status, result.bound) == (Status.OPTIMAL, bound)

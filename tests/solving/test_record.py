"""What the records of two forms tell each other."""

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.search.record import Record
from tests.solving.models import binary_problem


def test_a_value_just_above_one_that_the_problem_can_take_does_not_prune_it():
    record = Record(binary_problem(2, {(0,): 10, (1,): 1}, []), Control())
    record.beat(10.005)
    assert record.cutoff > 10
    record.beat(10 + 1e-12, error=1e-11)
    assert 9 < record.cutoff < 10


def debugged():
    """Minimise -x0 - 2 x1 + x2 with at most one of the first two. The debug solution is the optimum, -2."""
    problem = binary_problem(3, {(0,): -1, (1,): -2, (2,): 1}, [(0, {(0,): 1, (1,): 1}, 1)])
    return problem, Record(problem, Control(), np.array([0.0, 1.0, 0.0]))


@pytest.mark.parametrize(
    "claim",
    [
        lambda problem, record: record.raise_bound("test", -1),
        lambda problem, record: record.conclude("test"),
        lambda problem, record: record.fix("test", np.array([1.0, 0, 0]), np.ones(3)),
        lambda problem, record: record.audit_cuts("test", problem.graph, Rows.at_most([[1]], [1], 0)),
    ],
)
def test_a_claim_that_cuts_off_the_debug_solution_fails_where_it_is_made(claim):
    with pytest.raises(AssertionError, match="test"):
        claim(*debugged())


def test_a_fixing_is_propagated():
    _, record = debugged()
    record.fix("test", np.array([0.0, 1, 0]), np.ones(3))
    assert record.upper.tolist() == [0, 1, 1]


def test_the_pool_holds_each_feasible_point_once_and_the_best_first():
    _, record = debugged()
    for point in ([1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1]):
        record.offer("test", np.array(point, float))
    assert [value for value, _ in record.pool] == [-2, -1, -1, 1]

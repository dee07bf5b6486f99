import time

import pytest

from pyomo_mlpoly.backends import lp_tree
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from tests.methods.tables import exact
from tests.mixed_problems import STYLES, mixed_minimum, mixed_problem, random_polynomial
from tests.solving.models import assert_solved, assert_valid


def solve(problem, control):
    return branch_and_cut(problem, "highs", control, search=lp_tree.search, improve=False)


@pytest.mark.parametrize("style", STYLES)
def test_agrees_with_enumeration(style):
    for seed in range(12):
        problem = mixed_problem(seed, style, style)
        assert_solved(problem, solve(problem, Control()), mixed_minimum(problem))


@pytest.mark.parametrize("memory", [1, 1 << 30])
def test_cuts_below_the_root_with_or_without_room_for_waiting_nodes(memory):
    problem = random_polynomial(1, 22, 110, 4)
    result = solve(problem, Control(memory=memory))
    assert_solved(problem, result, exact.solve(problem, Control()).objective)
    assert result.cuts_below_root


def test_a_time_limit_leaves_a_valid_bound():
    problem = random_polynomial(2, 24, 700, 4)
    result = branch_and_cut(problem, "highs", Control(time.monotonic() + 0.5), search=lp_tree.search)
    assert result.status is Status.TIME_LIMIT
    assert_valid(problem, result, exact.solve(problem, Control()).objective)

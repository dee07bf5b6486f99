import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.presolve.epigraph import epigraph
from pyomo_mlpoly.presolve.pipeline import presolve
from tests.solving.models import INF, check_reduction, epigraph_problem, with_domain
from tests.support import binary_problem


def test_keeps_the_optimum():
    assert sum(check_reduction(epigraph, *epigraph_problem(seed)) for seed in range(300)) > 70


@pytest.mark.parametrize(("low", "high"), [(1, 1), (1, INF)])
def test_the_row_becomes_the_objective(low, high):
    problem = binary_problem(3, {(2,): 3}, [(low, {(2,): 2, (0, 1): -4, (0,): 2}, high)])
    reduced = epigraph(with_domain(problem, 2, -INF, INF, False)).problem
    assert (reduced.cost.tolist(), reduced.offset, len(reduced.rows)) == ([-3, 0, 6], 1.5, 0)


def test_presolve_follows_a_chain_of_definitions():
    rows = [(0, {(2,): 1, (3,): -2}, INF), (0, {(3,): 1, (0, 1): 3, (0,): -1, (1,): -1}, 0)]
    problem = binary_problem(4, {(2,): 1}, rows)
    for node in (2, 3):
        problem = with_domain(problem, node, -INF, INF, False)
    reduction = presolve(problem, Control())
    assert reduction.problem.offset == -2  # the least of 2 x + 2 y - 6 x y
    assert reduction.restore(np.zeros(0))[:4].tolist() == [1, 1, -2, -1]

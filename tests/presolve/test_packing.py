import numpy as np

from pyomo_mlpoly.presolve.packing import packing
from tests.solving.models import INF, check_reduction, constrained, labelled, total, with_domain
from tests.support import binary_problem


def test_keeps_the_optimum():
    problems = [constrained(seed, n=6) for seed in range(80)] + [labelled(seed) for seed in (2, 6, 10)]
    assert sum(check_reduction(packing, problem) for problem in problems) > 20


def test_drops_only_the_products_within_a_row():
    objective = {(0, 1): -1, (1, 2, 3): -1, (2, 3): -1}
    problem = binary_problem(4, objective, [(-5, total(range(3), np.array([-3, -4, -5])), INF)])
    assert packing(problem).problem.graph.edges() == [(2, 3)]


def test_a_term_that_can_be_negative_makes_room():
    problem = binary_problem(3, {(0, 1): -1}, [(-INF, total(range(3)), 1)])
    assert packing(with_domain(problem, 2, -1, 1, True)) is None

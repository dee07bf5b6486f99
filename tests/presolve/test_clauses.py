import numpy as np

from pyomo_mlpoly.presolve.clauses import clauses
from tests.solving.models import INF, check_reduction, polynomial
from tests.support import binary_points, binary_problem


def test_keeps_exactly_the_feasible_points():
    applied = 0
    for seed in range(400):
        rng = np.random.default_rng(seed)
        terms = [(0,), (1,), (2,), (0, 1), (1, 2)]
        body = {term: float(rng.integers(-1, 2)) for term in terms}
        side = int(rng.integers(-1, 2))
        row = (side, body, INF) if seed % 2 else (-INF, body, side)
        problem = binary_problem(3, polynomial(rng, range(3), 1), [row])
        if check_reduction(clauses, problem):
            applied += 1
            reduced = clauses(problem).problem
            for point in binary_points(problem.graph):
                assert problem.is_feasible(point) == reduced.is_feasible(reduced.complete(point))
    assert applied > 15


def test_a_domination_row_becomes_a_covering_row():
    body = {(0,): 1, (1,): 1, (2,): 1, (0, 1): -1, (0, 2): -1}
    reduced = clauses(binary_problem(3, {}, [(1, body, INF)])).problem
    assert reduced.graph.n_edges == 0
    assert (reduced.rows.values.tolist(), reduced.rows.upper.tolist()) == ([-1, -1, -1], [-1])

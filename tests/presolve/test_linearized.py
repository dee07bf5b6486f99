import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.presolve.linearized import linearized
from pyomo_mlpoly.presolve.pipeline import presolve
from tests.solving.models import INF, check_reduction, polynomial, random_row, total, with_domain
from tests.support import binary_problem


def caps(z, factors):
    return [(-INF, {(z,): 1, (x,): -1}, 0) for x in factors]


def summed_cap(z, factors):
    return [(0, total(factors) | {(z,): -len(factors)}, INF)]


def floor(z, factors):
    return [(-INF, total(factors) | {(z,): -1}, len(factors) - 1)]


def test_keeps_the_optimum_whichever_rows_are_there():
    applied = 0
    for seed in range(250):
        rng, rows = np.random.default_rng(seed), []
        for z in range(3, 6):
            factors = rng.choice(z, rng.integers(2, 4), replace=False).tolist()
            written = caps(z, factors) + floor(z, factors) + summed_cap(z, factors)
            rows += [row for row in written if rng.random() < 0.6]
        rows += [random_row(rng, range(6), 1) for _ in range(seed % 2)]
        objective = polynomial(rng, range(3), 1) | total(range(3, 6), rng.integers(-9, 10, 3))
        applied += check_reduction(linearized, binary_problem(6, objective, rows))
    assert applied > 100


@pytest.mark.parametrize(
    ("rows", "cost"),
    [(caps(2, [0, 1]) + floor(2, [0, 1]), 1), (caps(2, [0, 1]), -1), (floor(2, [0, 1]), 1)],
)
def test_a_continuous_node_becomes_the_product(rows, cost):
    reduced = linearized(with_domain(binary_problem(3, {(2,): cost}, rows), 2, 0, INF, False)).problem
    assert (reduced.graph.edges(), reduced.cost.tolist(), len(reduced.rows)) == ([(0, 1)], [0, 0, cost], 0)


@pytest.mark.parametrize(
    ("rows", "cost", "lower"),
    [
        (summed_cap(2, [0, 1]), -1, 0),
        (floor(2, [0, 1]), -1, 0),
        (caps(2, [0, 1]), 1, 0),
        (floor(2, [0, 1]), 1, -1),
    ],
)
def test_a_node_that_may_differ_from_the_product_stays(rows, cost, lower):
    assert linearized(with_domain(binary_problem(3, {(2,): cost}, rows), 2, lower, 1, False)) is None


def test_a_chain_of_mccormick_blocks_becomes_one_product():
    rows = caps(3, [0, 1]) + floor(3, [0, 1]) + caps(4, [3, 2]) + floor(4, [3, 2])
    problem = binary_problem(5, total(range(3)) | {(4,): -4}, rows)
    for z in (3, 4):
        problem = with_domain(problem, z, 0, 1, False)
    reduced = presolve(problem, Control()).problem
    assert (reduced.graph.n_nodes, reduced.graph.edges(), len(reduced.rows)) == (3, [(0, 1, 2)], 0)

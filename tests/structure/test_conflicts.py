"""Conflicts and zero products against the enumerated solutions."""

import itertools
import random
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.structure.conflicts import conflicts_of, probed_conflicts, rows_behind, zero_products
from tests.support import binary_problem

INF = np.inf
BINARIES = 6
WIDTH = 4


def mixed(seed):
    """Six binaries, of which two may be complements or fixed, and two variables in 0..3.

    The latter are continuous half of the time. Their rows are differences with whole numbers, which have a
    whole solution if they have any.
    """
    rng, rows = random.Random(seed), []
    for _ in range(rng.randint(1, 5)):
        terms = [(v,) for v in rng.sample(range(BINARIES), rng.randint(1, 4))]
        terms += [tuple(sorted(rng.sample(range(BINARIES), 2)))] * (rng.random() < 0.2)
        body = {term: rng.choice((1, 1, 1, 2, 3, 5, -1, -2)) for term in terms}
        if rng.random() < 0.5:
            sign = rng.choice((1, -1))
            body |= {(6,): sign, (7,): -sign} if rng.random() < 0.7 else {(rng.choice((6, 7)),): sign}
        limit, scale = rng.randint(0, 4), rng.choice((1, 1, -1, 0.1, 3e5))
        ends = sorted((scale * rng.choice((-INF, -INF, -INF, limit)), scale * limit))
        rows.append((ends[0], {term: scale * weight for term, weight in body.items()}, ends[1]))
    problem = binary_problem(BINARIES + 2, {}, rows)
    lower, upper, integer = problem.lower.copy(), problem.upper.copy(), problem.integer.copy()
    upper[BINARIES:], integer[BINARIES:] = WIDTH - 1, rng.random() < 0.5
    if rng.random() < 0.2:
        lower[1] = upper[1] = rng.randint(0, 1)
    complements = np.array([[5, 0], [4, 0]][: rng.choice((0, 0, 1, 2))], np.int64).reshape(-1, 2)
    return replace(problem, lower=lower, upper=upper, integer=integer, complements=complements)


GRID = np.array(list(itertools.product(*[range(2)] * BINARIES, range(WIDTH), range(WIDTH))), float)
SETS = [nodes for size in (2, 3) for nodes in itertools.combinations(range(BINARIES), size)]
SET_GRAPH = Hypergraph.from_edges(BINARIES + 2, SETS)


def solutions(problem, rows=None):
    rows = problem.rows if rows is None else problem.rows.take(rows)
    points = GRID[((problem.lower <= GRID) & (problem.upper >= GRID)).all(axis=1)]
    for complement, source in problem.complements:
        points = points[points[:, complement] != points[:, source]]
    full = np.column_stack([points, *(points[:, edge].prod(axis=1) for edge in problem.graph.edges())])
    activity = full @ rows.matrix(full.shape[1]).toarray().T
    return points[((activity >= rows.lower - 1e-9) & (activity <= rows.upper + 1e-9)).all(axis=1)]


def test_no_solution_has_two_literals_in_conflict():
    direct = probed = 0
    for problem in map(mixed, range(200)):
        found = probed_conflicts(problem)
        values = solutions(problem)[:, found.literals.nodes]
        true = np.stack((values, 1 - values), axis=2).reshape(len(values), 2 * found.literals.n)
        assert not (found.matrix & (true.T @ true > 0)).any()
        assert (found.matrix >= conflicts_of(problem).matrix).all()
        direct += bool(len(values) and len(conflicts_of(problem)))
        probed += bool(len(values) and len(found) > len(conflicts_of(problem)))
    assert direct > 50
    assert probed > 30


def test_a_zero_product_is_zero_wherever_the_rows_behind_it_hold():
    count = 0
    for seed in range(150):
        problem = mixed(seed)
        zero, reasons = zero_products(problem, SET_GRAPH, probed_conflicts(problem) if seed % 2 else None)
        points = solutions(problem, rows_behind(problem, reasons))
        assert not any(points[:, SETS[edge]].all(axis=1).any() for edge in np.flatnonzero(zero))
        count += zero.sum() * bool(len(points))
    assert count > 500


def zeros(problem, sets, conflicts=None):
    zero, reasons = zero_products(problem, Hypergraph.from_edges(problem.graph.n_nodes, sets), conflicts)
    return zero.tolist(), rows_behind(problem, reasons).tolist()


def test_a_knapsack_makes_zero_what_overloads_it():
    problem = binary_problem(4, {}, [(-INF, {(0,): 7, (1,): 4, (2,): 3, (3,): 4}, 10)])
    assert zeros(problem, [(0, 1), (0, 2), (1, 3), (1, 2, 3)]) == ([True, False, False, True], [0])


def test_a_literal_that_is_twice_in_a_product_weighs_once():
    problem = binary_problem(5, {}, [(-INF, {(1,): 1, (3,): 1}, 1)])
    problem = replace(problem, complements=np.array([[1, 0], [2, 0]], np.int64))
    assert zeros(problem, [(1, 2, 4), (2, 3, 4), (0, 1, 4)])[0] == [False, True, True]


def test_ordering_rows_forbid_an_arc_with_its_reverse():
    there, back = {(2,): 1, (3,): -1, (0,): 9}, {(3,): 1, (2,): -1, (1,): 9}
    problem = binary_problem(5, {}, [(-INF, there, 8), (0, {(4,): 1, (0,): 1}, 2), (-INF, back, 8)])
    is_binary = np.array([1, 1, 0, 0, 1], bool)
    problem = replace(problem, upper=np.where(is_binary, 1, INF), integer=is_binary)
    assert zeros(problem, [(0, 1), (0, 4)]) == ([True, False], [0, 2])


def test_probing_follows_a_chain_through_a_continuous_variable():
    rows = [(0, {(3,): 1, (0,): -6}, INF), (0, {(1,): 20, (3,): -2}, INF), (-INF, {(1,): 1, (2,): 1}, 1)]
    problem = binary_problem(4, {}, rows)
    problem = replace(problem, upper=np.array([1, 1, 1, 10.0]), integer=np.arange(4) < 3)
    assert zeros(problem, [(0, 2), (0, 1)]) == ([False, False], [])
    assert zeros(problem, [(0, 2), (0, 1)], probed_conflicts(problem)) == ([True, False], [0, 1, 2])

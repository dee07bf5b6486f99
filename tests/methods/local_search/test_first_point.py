import math
import time
from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate, Total
from pyomo_mlpoly.search.annealing.first_point import local_search
from tests.support import binary_problem, enumerated_minimum, random_hypergraph

INF = math.inf


def polynomial(rng, n_nodes, n_terms):
    terms = [*random_hypergraph(rng, n_nodes, n_terms, 4).edges(), *((v,) for v in range(n_nodes))]
    return {term: float(rng.integers(-9, 10)) for term in terms if rng.random() < 0.8}


def random_problem(rng):
    """Nine binaries: the last two are complements, one is fixed, and a hidden point is feasible."""
    hidden = rng.integers(2, size=9)
    hidden[7:] = 1 - hidden[:2]
    bodies = [polynomial(rng, 9, 3), {(v,): 1 for v in range(1, 5)}][rng.integers(2) : rng.integers(1, 3)]
    values = [sum(c * hidden[list(term)].prod() for term, c in body.items()) for body in bodies]
    rows = [(rng.choice([value, -INF]), body, value) for body, value in zip(bodies, values, strict=True)]
    problem = binary_problem(9, polynomial(rng, 9, 14), rows)
    fixed = rng.integers(9)
    problem.lower[fixed] = problem.upper[fixed] = hidden[fixed]
    return replace(problem, complements=np.array([[7, 0], [8, 1]]))


def with_bounds(problem, bounds, integer=False):
    for node, (lower, upper) in bounds.items():
        problem.lower[node], problem.upper[node], problem.integer[node] = lower, upper, integer
    return problem


def value(problem, start=None, **options):
    point = local_search(problem, Control(), start, **options)
    assert problem.is_feasible(point)
    assert point == pytest.approx(problem.complete(point))
    return problem.objective(point)


def test_small_problems_with_rows_complements_and_fixed_nodes_are_mostly_solved():
    problems = [random_problem(np.random.default_rng(seed)) for seed in range(100)]
    points = [local_search(problem, Control()) for problem in problems]
    found = [(problem, point) for problem, point in zip(problems, points, strict=True) if point is not None]
    assert all(problem.is_feasible(point) for problem, point in found)
    assert sum(problem.objective(point) == enumerated_minimum(problem) for problem, point in found) >= 90


def test_runs_repeat():
    problem = binary_problem(200, polynomial(np.random.default_rng(0), 200, 400))
    assert local_search(problem, Control()).tolist() == local_search(problem, Control()).tolist()


def test_a_hidden_cut_of_a_grid_is_nearly_found():
    side, rng, objective = 30, np.random.default_rng(0), {}
    hidden = rng.integers(2, size=side * side)
    pairs = [(v, v + 1) for v in range(side * side) if (v + 1) % side]
    pairs += [(v, v + side) for v in range(side * side - side)]
    for u, v in pairs:
        sign = 1 if hidden[u] == hidden[v] else -1
        for term, weight in (((u,), sign), ((v,), sign), ((u, v), -2 * sign)):
            objective[term] = objective.get(term, 0) + weight
    optimum = -sum(hidden[u] != hidden[v] for u, v in pairs)
    assert value(binary_problem(side * side, objective)) <= 0.93 * optimum


def test_a_long_ring_is_coloured_with_three_colours():
    ring = [sorted((v, (v + 1) % 101)) for v in range(101)]
    clashes = {(3 * u + colour, 3 * v + colour): 1 for u, v in ring for colour in range(3)}
    rows = [(1, {(3 * v + colour,): 1 for colour in range(3)}, 1) for v in range(101)]
    assert value(binary_problem(303, clashes, rows)) == 0


def test_a_cardinality_row_is_kept_by_swaps():
    objective = polynomial(np.random.default_rng(1), 14, 60)
    problem = binary_problem(14, objective, [(18, {(v,): 3 for v in range(14)}, 18)])
    assert value(problem) == enumerated_minimum(problem)


def test_a_quadratic_assignment_is_solved():
    flow, distance = np.random.default_rng(0).integers(1, 9, (2, 5, 5))
    pairs = list(combinations(range(5), 2))
    objective = {
        (5 * i + a, 5 * j + b): flow[i, j] * distance[a, b]
        for i, j in pairs
        for a, b in permutations(range(5), 2)
    }
    rows = [
        (1, {(v,): 1 for v in line}, 1) for grid in [np.arange(25).reshape(5, 5)] for line in (*grid, *grid.T)
    ]
    best = min(sum(flow[i, j] * distance[to[i], to[j]] for i, j in pairs) for to in permutations(range(5)))
    assert value(binary_problem(25, objective, rows), effort=5) == best


def test_a_row_that_needs_a_long_product_is_met():
    assert value(binary_problem(12, {(v,): 1 for v in range(12)}, [(1, {tuple(range(10)): 1}, INF)])) == 10


@pytest.mark.parametrize(("sign", "lower", "upper"), [(1, -INF, 0), (-1, 0, INF), (1, 0, 0), (-1, 0, 0)])
def test_an_epigraph_variable_takes_the_polynomial_s_value(sign, lower, upper):
    body = polynomial(np.random.default_rng(2), 10, 30)
    problem = binary_problem(11, {(10,): 2 * sign}, [(lower, body | {(10,): -2}, upper)])
    expected = enumerated_minimum(binary_problem(10, {term: sign * c for term, c in body.items()}))
    assert value(with_bounds(problem, {10: (-INF, INF)})) == expected


def test_an_integer_above_two_polynomials_is_their_rounded_maximum():
    rows = [(-INF, {(0, 1): -5.5, (2,): -1}, -3), (-INF, {(0,): 1, (1,): 0.5, (2,): -1}, 0)]
    assert value(with_bounds(binary_problem(3, {(2,): 1}, rows), {2: (0, INF)}, integer=True)) == 2


def test_continuous_variables_that_share_a_row_come_from_an_lp():
    rows = [(5, {(2,): 1, (3,): 1}, 5), (-INF, {(2,): 1, (0, 1): -3}, 0)]
    problem = binary_problem(4, {(0,): -1, (1,): -1, (2,): 1, (3,): 4}, rows)
    assert value(with_bounds(problem, {2: (0, 9), 3: (0, 9)})) == pytest.approx(-2 + 3 + 4 * 2)


def test_a_gate_lets_a_continuous_factor_through():
    problem = with_bounds(binary_problem(3, {(0,): 1, (2,): -1}), {1: (-3, 7), 2: (-3, 7)})
    assert value(replace(problem, derived=(Gate(2, 0, 1),))) == pytest.approx(1 - 7)


def test_a_chain_of_gates_is_searched_on_the_problem_itself():
    chances = (0.1, 0.5, 0.2, 0.4)
    derived = [Total(4, (0,), (-chances[0],), 1)]
    for v in (1, 2, 3):
        derived += [
            Gate(2 * v + 3, v, 2 * v + 2),
            Total(2 * v + 4, (2 * v + 2, 2 * v + 3), (1, -chances[v]), 0),
        ]
    problem = binary_problem(11, {(10,): 1}, [(-INF, {(v,): 1 for v in range(4)}, 2)])
    problem = replace(with_bounds(problem, dict.fromkeys(range(4, 11), (0, 1))), derived=tuple(derived))
    assert value(problem) == pytest.approx(0.5 * 0.6)


def test_an_infeasible_problem_gives_none():
    assert local_search(binary_problem(2, {(0,): 1}, [(1, {(0, 1): 2}, 1)]), Control()) is None


@pytest.mark.parametrize("n_nodes", [0, 1, 3])
def test_a_problem_without_terms_gives_a_point(n_nodes):
    assert value(binary_problem(n_nodes, {(): 4})) == 4


def test_a_start_that_the_search_would_miss_is_kept():
    needle = binary_problem(60, {(v,): 1 for v in range(60)} | {tuple(range(60)): -100})
    assert value(needle, np.ones(60)) == -40


def test_a_start_may_lack_values():
    assert value(binary_problem(2, {(0, 1): -1}), np.array([np.nan, 1])) == -1


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_stopped_control_gives_the_start_back(interrupted):
    control = Control(deadline=INF if interrupted else time.monotonic())
    if interrupted:
        control.interrupt.set()
    problem = binary_problem(2, {(0,): 1, (1,): 1})
    assert local_search(problem, control, np.ones(2)).tolist() == [1, 1]


@pytest.mark.parametrize(("scale", "size"), list(product([1e-300, 1e-9, 1e300], [8, 60])))
def test_the_size_of_the_coefficients_does_not_matter(scale, size):
    chain = {(v, v + 1): -3 * scale for v in range(size - 1)} | {(v,): scale for v in range(size)}
    assert value(binary_problem(size, chain)) / scale == pytest.approx(3 - 2 * size)

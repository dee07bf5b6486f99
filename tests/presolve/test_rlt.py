"""Rows times binaries against enumeration, and against LPs that use none of the package."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts.pool import Pool
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.presolve.rlt import multiplied_rows
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.rmc import rmc
from pyomo_mlpoly.relaxations.standard import standard
from tests.solving.models import total
from tests.support import binary_points, binary_problem, enumerated_minimum

FORMULATIONS = (
    standard,
    all_flowers,
    lambda graph: complete_edge(graph, 4),
    lambda graph: mix(graph)[0],
    lambda graph: rmc(graph, "greedy"),
)


def choices(seed):
    """Nine binaries in three choices, with products of two to four factors and some other rows."""
    rng = random.Random(seed)
    groups = [range(3 * i, 3 * i + 3) for i in range(3)]
    rows = []
    for group in groups:
        scale, low = rng.choice((1, 1, -1, 0.1)), rng.choice((1, 1, 1, 0))
        ends = sorted((low * scale, scale))
        rows.append((ends[0], {(v,): scale for v in group}, ends[1]))
    for _ in range(rng.randint(0, 3)):
        body = {(v,): rng.choice((1, 1, 1, 2, 3, -1)) for v in rng.sample(range(9), rng.randint(2, 6))}
        limit = rng.randint(0, 3)
        rows.append((rng.choice((limit, -np.inf, -np.inf)), body, limit))
    density, sizes = rng.choice((0.4, 0.7, 1)), rng.choice(((2,), (2,), (3,), (2, 3)))
    sets = [s for k in sizes for some in itertools.combinations(groups, k) for s in itertools.product(*some)]
    sets = [nodes for nodes in sets if rng.random() < density]
    sets += [tuple(sorted(rng.sample(range(9), rng.randint(2, 4)))) for _ in range(3)]
    problem = binary_problem(9, {nodes: rng.randint(-9, 9) for nodes in sets}, rows)
    return replace(problem, complements=np.array([[8, 0]], np.int64)) if seed % 7 == 0 else problem


def least(program, cost):
    rows = LinearConstraint(program.rows.matrix(program.n_columns), program.rows.lower, program.rows.upper)
    return milp(cost, constraints=rows, bounds=(0, 1)).fun


def holds(rows, points):
    activity = (rows.matrix(points.shape[1]) @ points.T).T
    return ((activity >= rows.lower - 1e-9) & (activity <= rows.upper + 1e-9)).all(axis=1)


@pytest.mark.parametrize("lean", [False, True])
def test_the_rows_hold_wherever_the_rows_that_they_rest_on_do(lean):
    compact = longer = pooled = 0
    for problem in map(choices, range(50)):
        found = multiplied_rows(problem, lean=lean)
        points = binary_points(found.graph)
        points = points[holds(problem.complement_rows(), points)]
        assert holds(found.rows, points[holds(problem.rows.take(found.used), points)]).all()
        assert holds(found.pool, points[holds(problem.rows, points)]).all()
        assert len(set(found.graph.edges())) == found.graph.n_edges
        compact, pooled = compact + found.is_compact, pooled + len(found.pool)
        longer += bool(((found.graph.sizes > 2)[found.rows.columns[found.rows.columns >= 9] - 9]).any())
    assert min(compact, longer) > 5
    assert bool(pooled) != lean


def test_every_formulation_still_implies_the_rows_that_were_left_out():
    checked = 0
    for seed in range(25):
        problem, rng = choices(seed), np.random.default_rng(seed)
        found = multiplied_rows(problem)
        formulation = found.compact(FORMULATIONS[seed % 5](found.graph))
        program = replace(problem, rows=problem.rows.take(found.used)).program(formulation)
        implied = found.implied.take(rng.permutation(len(found.implied))[:6])
        for terms, limit in zip(implied.matrix(program.n_columns).toarray(), implied.upper, strict=True):
            if (value := least(program, -terms)) is not None:
                assert -value <= limit + 1e-7
                checked += 1
    assert checked > 90


def test_the_lp_learns_that_three_of_six_make_three_pairs():
    pairs = dict.fromkeys(itertools.combinations(range(6), 2), 1)
    problem = binary_problem(6, pairs, [(3, total(range(6)), 3)])
    plain = standard(problem.graph)
    programs = problem.program(plain), problem.program(multiplied_rows(problem).compact(plain))
    assert np.allclose([least(program, problem.cost) for program in programs], [0, 3])


@pytest.mark.parametrize(("count", "rows"), [(2, 2 * 4), (3, 3 * 16 + 3 * 8)])
def test_a_table_of_choices_needs_only_its_sums_and_has_a_tight_lp(count, rows):
    groups, rng = [range(4 * i, 4 * i + 4) for i in range(count)], random.Random(0)
    table = {nodes: rng.randint(1, 99) for nodes in itertools.product(*groups)}
    problem = binary_problem(4 * count, table, [(1, total(group), 1) for group in groups])
    found = multiplied_rows(problem)
    formulation = found.compact(standard(found.graph))
    program = problem.program(formulation)
    assert len(formulation.rows) == rows
    assert least(program, program.cost) == pytest.approx(min(table.values()))


def test_a_pool_gives_its_most_violated_rows_first():
    pool = Pool(Rows.at_most([[0, 1, 2]], [1], 0.5))
    point = np.array([0.6, 0.5, 0.9])
    assert [pool.separate(point, limit).columns.tolist() for limit in (None, 1)] == [[2, 0], [2]]


def test_branch_and_cut_adds_the_products_of_a_knapsack_where_they_are_violated():
    groups, rng = [range(3 * i, 3 * i + 3) for i in range(4)], random.Random(0)
    pairs = [pair for two in itertools.combinations(groups, 2) for pair in itertools.product(*two)]
    knapsack = (-np.inf, {(v,): 1 + v % 3 * (2 + v // 3) for v in range(12)}, 17)
    cost = {(u, v): -rng.randint(5, 9) * (u % 3) * (v % 3) - 1 for u, v in pairs}
    problem = binary_problem(12, cost, [*((1, total(group), 1) for group in groups), knapsack])
    formulation = multiplied_rows(problem).compact(standard(problem.graph))
    # Products of two factors have no flowers, so each cut comes from the pool.
    result = branch_and_cut(
        problem, "highs", Control(), formulation=formulation, families=["extended_flower"], improve=False
    )
    assert result.objective == enumerated_minimum(problem)
    assert result.cuts

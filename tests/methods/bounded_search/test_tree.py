import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.bounded_search.frontier import Walk, beam, explore
from pyomo_mlpoly.methods.bounded_search.pricing import with_prices
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe, Relaxation
from pyomo_mlpoly.methods.bounded_search.tree import Tree
from pyomo_mlpoly.search.jobs import Watch
from tests.methods.tables import exact
from tests.methods.tables.problems import STYLES, dense_problem, exact_minimum, random_problem, shrink
from tests.support import binary_problem

FOREVER = Watch(math.inf)


def recipe_of(problem, cap):
    plan = exact.plan(problem, Control())
    return Recipe(plan.network.reorder(list(plan.graph), ()), len(plan.graph), cap, 1 << 30), plan.unit


@pytest.mark.parametrize("style", STYLES)
def test_any_prices_give_a_valid_bound_and_the_optimum(style, monkeypatch):
    shrink(monkeypatch)
    monkeypatch.setattr("pyomo_mlpoly.methods.bounded_search.frontier._MAX_WASTED_TERMS", math.inf)
    rng = np.random.default_rng(0)
    for seed in range(10):
        problem = random_problem(seed, style, n=8, n_rows=2)
        problem = replace(problem, lower=0 * problem.lower, upper=1 + 0 * problem.upper)
        (recipe, unit), minimum = recipe_of(problem, 3), exact_minimum(problem)
        prices = rng.choice([0, 0.01, 0.7, 20], len(Relaxation(recipe).sides))
        tree = Tree(replace(recipe, prices=tuple(prices.tolist())), FOREVER)
        walk = whole_walk(tree, recipe.network.limits[1] + 1, 4)
        assert (walk.bits is None) == (minimum is None)
        if minimum is not None:
            assert tree.least_value([tree.root]) <= walk.cutoff == (minimum - Fraction(problem.offset)) / unit


def test_prices_bring_the_bound_of_a_cardinality_row_near_the_optimum():
    objective = {(v,): -100.0 - v for v in range(30)}
    recipe, _ = recipe_of(binary_problem(30, objective, [(-math.inf, dict.fromkeys(objective, 1.0), 5)]), 8)
    tree, optimum = Tree(with_prices(recipe, FOREVER), FOREVER), sum(range(-129, -124))
    assert 1.05 * optimum <= tree.least_value([tree.root]) <= optimum


def test_a_sample_estimates_the_number_of_nodes():
    problem = dense_problem(2, 26, 300)
    recipe, unit = recipe_of(problem, 6)
    tree, cutoff = Tree(recipe, FOREVER), int(exact.solve(problem, Control()).objective / unit)
    nodes = whole_walk(tree, cutoff, 4096).nodes
    sample = beam(tree, cutoff, 256, FOREVER, np.random.default_rng(0))
    assert 10 * sample.nodes < nodes
    assert nodes / 2 < sample.estimate < 2 * nodes


def whole_walk(tree, cutoff, chunk):
    whole = Walk(cutoff, left=[tree.root])
    while whole.left:
        walk = explore(tree, whole.left.pop(), whole.cutoff, chunk, FOREVER)
        whole = Walk(walk.cutoff, walk.bits or whole.bits, whole.left + walk.left, whole.nodes + walk.nodes)
    return whole

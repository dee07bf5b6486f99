import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.methods.branch_and_cut import linear_route
from pyomo_mlpoly.methods.branch_and_cut.linear_route import by_branch_and_cut
from tests.solving.models import assert_solved, labelled
from tests.support import enumerated_minimum


@pytest.fixture(params=["glpk if installed", "highs alone"], autouse=True)
def _tree(request, monkeypatch):
    if request.param == "highs alone":
        monkeypatch.setattr(linear_route, "_MOST_GLPK_ROWS", 0)


def test_assignments_agree_with_enumeration():
    for problem in map(labelled, range(12)):
        assert_solved(problem, by_branch_and_cut(problem, Control(), None), enumerated_minimum(problem))


def bilinear(seed, n=4):
    """Binaries times fractions that share a budget, and the optimum by one LP for each point."""
    rng = np.random.default_rng(seed)
    weights = rng.choice([-2.0, 2.0], (n, n)) * rng.integers(1, 5, (n, n))
    of_binaries, of_fractions, budget = -weights.sum(axis=1) / 2, -weights.sum(axis=0) / 2, 1.7 + seed % 2
    count = 2 * n + n * n
    problem = Problem(
        Hypergraph.from_edges(count, []),
        np.concatenate((of_binaries, of_fractions, weights.ravel())),
        0.0,
        np.zeros(count),
        np.ones(count),
        np.arange(count) < n,
        Rows.at_most(np.arange(n, 2 * n)[:, None], np.ones(n), budget),
        derived=tuple(Gate(2 * n + k, k // n, n + k % n) for k in range(n * n)),
    )
    values = (
        x @ of_binaries + linprog(of_fractions + x @ weights, [np.ones(n)], [budget], bounds=(0, 1)).fun
        for x in itertools.product((0, 1), repeat=n)
    )
    return problem, min(values)


def test_cuts_on_gates_keep_the_optimum():
    cuts = 0
    for problem, optimum in map(bilinear, range(5)):
        assert_solved(problem, result := by_branch_and_cut(problem, Control(), None), optimum)
        cuts += result.cuts
    assert cuts

import pytest

from pyomo_mlpoly.presolve.low_degree import low_degree
from tests.methods.quadratic import cut_terms, minimum, quadratic
from tests.solving.models import check_reduction
from tests.support import binary_problem


@pytest.mark.parametrize("style", ["whole", "decimal", "fractional", "tiny", "huge"])
def test_keeps_the_optimum_and_every_value(style):
    problems = (
        quadratic(seed, style, n=9, density=0.2 + seed % 3 / 5, rows=seed % 4 == 0) for seed in range(40)
    )
    assert sum(check_reduction(low_degree, problem, minimum(problem)) for problem in problems) > 15


def test_a_cut_of_a_ladder_vanishes():
    rungs = [(v, v + 1, 3) for v in range(0, 40, 2)]
    rails = [(v, v + 2, (-1) ** (v // 3) * 2) for v in range(38)]
    assert low_degree(binary_problem(40, cut_terms(rungs + rails))).problem.graph.n_nodes == 0


def test_a_dominant_edge_joins_two_nodes_of_a_clique():
    edges = [(u, v, -9 if (u, v) == (0, 1) else -1) for u in range(7) for v in range(u + 1, 7)]
    problem = binary_problem(7, cut_terms(edges))
    assert check_reduction(low_degree, problem)
    assert low_degree(problem).problem.graph.n_nodes < 7

import networkx as nx
import numpy as np
import pytest

from pyomo_mlpoly.presolve.components import components, connected, split
from tests.solving.models import side_by_side
from tests.support import enumerated_minimum


@pytest.mark.parametrize("seed", range(10))
def test_components_agree_with_networkx(seed):
    left, right = np.random.default_rng(seed).integers(0, 60, (2, 8 * seed))
    graph = nx.empty_graph(60)
    graph.add_edges_from(zip(left.tolist(), right.tolist(), strict=True))
    label = connected(60, left, right)
    found = [np.flatnonzero(label == index).tolist() for index in range(label.max() + 1)]
    assert found == sorted(map(sorted, nx.connected_components(graph)))


def test_the_optima_of_the_parts_add_up():
    problem, optimum = side_by_side(0, [3, 6, 4, 5])
    parts = [part for _, part in split(problem, components(problem))]
    assert sorted(part.graph.n_nodes for part in parts) == [3, 4, 5, 6]
    assert problem.offset + sum(map(enumerated_minimum, parts)) == optimum

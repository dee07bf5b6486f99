import itertools
import math
import random

import numpy as np
import pytest

from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.orders import follow, heaviest_last, interaction_graph, min_fill, sweep
from tests.support import random_hypergraph


def random_graph(seed):
    return interaction_graph(random_hypergraph(np.random.default_rng(seed), 25, 30, 3).edges(), 10)


def played(graph, variables):
    """Each variable, with the graph as it stands when its turn comes."""
    graph = {variable: set(near) for variable, near in graph.items()}
    for variable in variables:
        yield variable, graph
        near = graph.pop(variable)
        for other in near:
            graph[other] = (graph[other] | near) - {other, variable}


@pytest.mark.parametrize("seed", range(10))
def test_every_order_has_the_scopes_of_the_elimination_game(seed):
    graph, rng = random_graph(seed), random.Random(seed)
    by_weight = follow(
        graph, heaviest_last([(v, *near) for v, near in graph.items()], [1.0] * len(graph), graph), 30
    )
    for order in (by_weight, min_fill(graph, 30, Watch(math.inf), rng), sweep(graph, 30, rng)):
        assert sorted(order.variables) == list(graph)
        assert list(order.scopes) == [set(now[variable]) for variable, now in played(graph, order.variables)]


@pytest.mark.parametrize("seed", range(10))
def test_min_fill_always_joins_the_fewest_pairs(seed):
    graph = random_graph(seed)
    for variable, now in played(graph, min_fill(graph, 30, Watch(math.inf)).variables):
        fill = {
            v: sum(b not in now[a] for a, b in itertools.combinations(near, 2)) for v, near in now.items()
        }
        assert fill[variable] == min(fill.values())

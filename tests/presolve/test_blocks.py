import itertools

import numpy as np

from pyomo_mlpoly.presolve.blocks import blocks
from pyomo_mlpoly.presolve.components import components
from tests.methods.quadratic import cut_terms
from tests.solving.models import check_reduction
from tests.support import binary_problem


def cactus(seed, leaning):
    """Three cliques, each sharing one node with an earlier one, in random order."""
    rng, edges, n = np.random.default_rng(seed), [], 1
    name = rng.permutation(8).tolist()
    for size in (2, 3, 2):
        clique, n = [int(rng.integers(n)), *range(n, n + size)], n + size
        edges += [
            (name[u], name[v], float(rng.choice([-3, -1, 2, 5])))
            for u, v in itertools.combinations(clique, 2)
        ]
    terms = cut_terms(edges)
    terms.update({(int(node),): 2.0 for node in rng.choice(8, leaning)})
    return binary_problem(8, terms)


def test_a_cut_falls_into_its_blocks():
    for seed in range(5):
        problem = cactus(seed, 0)
        assert check_reduction(blocks, problem)
        reduced = blocks(problem).problem
        assert components(reduced).max() == 2
        assert blocks(reduced) is None


def test_a_block_with_a_leaning_node_stays_joined():
    assert sum(check_reduction(blocks, cactus(seed, 1 + seed % 2)) for seed in range(12)) > 4

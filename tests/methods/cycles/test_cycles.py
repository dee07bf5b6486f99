import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.cycles import explorer
from pyomo_mlpoly.methods.cycles.graph import KERNELS, Graph
from pyomo_mlpoly.methods.cycles.method import Cycles
from pyomo_mlpoly.search.annealing import annealer
from pyomo_mlpoly.structure.quadratic import spins_of
from tests.methods.quadratic import quadratic, spin_minimum
from tests.methods.support import paused_results, run
from tests.mixed_problems import STYLES
from tests.solving.models import assert_solved
from tests.support import enumerated_minimum


@pytest.fixture(autouse=True)
def _no_annealing(monkeypatch):
    """With the optimum in hand, a pruning that is wrong would go unseen."""
    monkeypatch.setattr(annealer, "_OPENING_RUNS", 0)


@pytest.mark.parametrize("style", STYLES)
def test_agrees_with_enumeration(style):
    for seed in range(20):
        problem = quadratic(seed, style, density=(0.3, 1)[seed % 2])
        assert_solved(problem, run(problem, [Cycles]), enumerated_minimum(problem))


@pytest.mark.parametrize("seed", range(6))
def test_a_poor_iterate_fixes_nothing_wrongly_and_every_pause_has_a_valid_bound(seed, monkeypatch):
    monkeypatch.setattr(explorer, "ROUNDS", 1)
    monkeypatch.setattr(explorer, "_STEP_SECONDS", 4e-4)
    problem = quadratic(5 * seed, n=19, density=1)
    optimum, (*pauses, result) = spin_minimum(problem), paused_results(problem, [Cycles])
    assert pauses
    assert all(pause.bound <= optimum <= pause.objective for pause in pauses)
    assert_solved(problem, result, optimum)
    assert_solved(problem, run(problem, [Cycles], Control(threads=2)), optimum)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_separation_finds_a_violated_cycle_if_there_is_one_and_cuts_off_no_point(seed):
    rng, graph = np.random.default_rng(seed), Graph.of(spins_of(quadratic(5 * seed, n=5, density=0.5)))
    sides = np.array(list(itertools.product((0, 1), repeat=graph.n)))
    points = (sides[:, graph.left] != sides[:, graph.right]).astype(float)
    y = np.round(
        np.clip(points[rng.integers(len(points))] * 0.6 + rng.uniform(-0.3, 0.7, len(graph.cost)), 0, 1), 1
    )
    starts, literals = np.zeros(200, np.int64), np.zeros(5000, np.int32)
    count, _ = KERNELS.load().separate(*graph.arcs, y, np.arange(graph.n), starts, literals, 0, 3, 10**9)
    for clause in np.split(literals, starts[1 : count + 1])[:count]:
        assert np.abs((clause & 1) - y[clause >> 1]).sum() < 1
        assert np.abs((clause & 1) - points[:, clause >> 1]).sum(axis=1).min() >= 1

    edge = {
        frozenset(ends): e
        for e, ends in enumerate(zip(graph.left.tolist(), graph.right.tolist(), strict=True))
    }
    shortest = np.inf
    for nodes in (nodes for size in range(3, 7) for nodes in itertools.permutations(range(graph.n), size)):
        ring = [edge.get(frozenset(pair)) for pair in zip(nodes, nodes[1:] + nodes[:1], strict=True)]
        if None not in ring and nodes[0] == min(nodes):
            odd = np.array([bits for bits in itertools.product((0, 1), repeat=len(ring)) if sum(bits) % 2])
            shortest = min(shortest, np.abs(odd - y[ring]).sum(axis=1).min())
    assert (count > 0) == (shortest < 0.95)

import itertools
import math

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.semidefinite import basic, explorer, iterate
from pyomo_mlpoly.methods.semidefinite.basic import BasicBound
from pyomo_mlpoly.methods.semidefinite.method import Semidefinite
from pyomo_mlpoly.methods.semidefinite.root import root_bound
from pyomo_mlpoly.search.annealing import annealer
from tests.methods.quadratic import cut_terms, minimum, quadratic, spin_minimum
from tests.methods.support import paused_results, run
from tests.mixed_problems import STYLES
from tests.solving.models import assert_solved, close_to, labelled
from tests.support import binary_problem


@pytest.fixture(autouse=True)
def _no_annealing(monkeypatch):
    """With the optimum in hand, a pruning that is wrong would go unseen."""
    monkeypatch.setattr(annealer, "_OPENING_RUNS", 0)


@pytest.mark.parametrize("rows", [False, True])
@pytest.mark.parametrize("style", STYLES)
def test_agrees_with_enumeration(style, rows):
    for seed in range(12):
        problem = quadratic(seed, style, n=9, rows=rows)
        assert_solved(problem, run(problem, [Semidefinite]), minimum(problem))


def test_assignment_rows_agree_with_enumeration():
    for problem in map(labelled, range(12)):
        assert_solved(problem, run(problem, [Semidefinite]), minimum(problem))


@pytest.mark.parametrize("seed", range(4))
def test_a_poor_iterate_prunes_nothing_wrongly_and_every_pause_has_a_valid_bound(seed, monkeypatch):
    for name in ("STEPS", "POLISH_STEPS"):
        monkeypatch.setattr(iterate, name, 1)
    monkeypatch.setattr(explorer, "_STEP_SECONDS", 1e-9)
    problem = quadratic(5 * seed, n=13, rows=seed % 2)
    optimum, (*pauses, result) = minimum(problem), paused_results(problem, [Semidefinite])
    assert all(pause.bound <= optimum <= pause.objective for pause in pauses)
    assert_solved(problem, result, optimum)


def test_threads_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(iterate, "STEPS", 1)
    problem = quadratic(0, n=20)
    assert_solved(problem, run(problem, [Semidefinite], Control(threads=3)), spin_minimum(problem))


@pytest.mark.parametrize("style", STYLES)
def test_the_root_bound_is_valid(style):
    for seed in range(6):
        problem = quadratic(seed, style, rows=True)
        bound, optimum = root_bound(problem, Control()), minimum(problem)
        assert bound <= optimum or bound == close_to(problem, optimum)


def ring(n):
    return binary_problem(n, cut_terms((v, (v + 1) % n, -1) for v in range(n)))


def test_the_cuts_close_the_gap_of_a_ring_and_of_five_nodes_all_joined():
    clique = binary_problem(5, cut_terms((u, v, -1) for u, v in itertools.combinations(range(5), 2)))
    assert -4.05 < root_bound(ring(5), Control()) <= -4  # without triangles it is -4.52
    assert -6.1 < root_bound(clique, Control()) <= -6  # without pentagons it is -6.25


@pytest.mark.parametrize("block", [192, 8])
def test_the_basic_bound_of_triangles_is_the_known_one(block, monkeypatch):
    monkeypatch.setattr(basic, "_BLOCK", block)
    edges = [(3 * k + u, 3 * k + v, -0.7) for k in range(150) for u, v in ((0, 1), (1, 2), (0, 2))]
    known = -0.7 * 150 * 9 / 4
    assert 1.003 * known < run(binary_problem(450, cut_terms(edges)), [BasicBound]).bound <= known + 1.4


def test_the_test_for_definiteness_agrees_with_the_eigenvalues(monkeypatch):
    from scipy.sparse import csr_array

    monkeypatch.setattr(basic, "_BLOCK", 16)
    rng = np.random.default_rng(0)
    half = np.triu(rng.normal(size=(300, 300)) * (rng.random((300, 300)) < 0.012), 1)
    least = np.linalg.eigvalsh(half + half.T)[0]
    for room in (-1e-6, 1e-6):
        steps = basic._is_definite(csr_array(half + half.T + (room - least) * np.eye(300)), 1 << 30)
        with pytest.raises(StopIteration) as end:  # noqa: PT012
            while True:
                next(steps)
        assert end.value.value is (room > 0)


def test_a_cubic_objective_is_refused_with_the_reason():
    problem = binary_problem(3, {(0, 1, 2): 1.0})
    for attempt in (lambda: run(problem, [Semidefinite]), lambda: root_bound(problem, Control())):
        with pytest.raises(MlpolyError, match="more than two factors"):
            attempt()


def test_an_equation_that_no_point_meets_is_proved_infeasible():
    problem = binary_problem(9, {(0, 1): 1.0}, [(9, {(v,): 2.0 for v in range(9)}, 9)])
    assert_solved(problem, run(problem, [Semidefinite]), math.inf)

"""Problems too wide for instant elimination, each checked against a forced method."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.generators import max_cut, quadratic_knapsack
from pyomo_mlpoly.kernels import load_all
from pyomo_mlpoly.methods.branch_and_cut.method import BranchAndCut
from pyomo_mlpoly.modeling.reading import read
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.search.protocol import Method
from pyomo_mlpoly.solving import registry
from pyomo_mlpoly.solving.automatic import solve
from pyomo_mlpoly.solving.shares import SHARES, Share
from tests.methods.support import paused_results, scheduled
from tests.methods.tables import exact
from tests.mixed_problems import random_polynomial
from tests.solving.models import assert_solved, total
from tests.support import binary_problem, instance, known_optimum


def partition(count, k):
    """Points on a line in k clusters, with the least sum of distances within clusters."""
    pairs = itertools.combinations(range(count), 2)
    objective = {(k * i + a, k * j + a): j - i for i, j in pairs for a in range(k)}
    return binary_problem(
        count * k, objective, [(1, total(range(k * i, k * i + k)), 1) for i in range(count)]
    )


def test_a_narrow_problem_is_eliminated():
    chain = binary_problem(60, {(v, v + 1, v + 2): 3 for v in range(58)} | total(range(60), -1))
    result = solve(chain, Control())
    assert_solved(chain, result, -40)
    assert result.method == "elimination"


def test_a_dense_assignment_problem_goes_to_the_dolls():
    problem = partition(15, 3)
    result = solve(problem, Control())
    assert_solved(problem, result, 3 * 20)  # three runs of five neighbours
    assert result.method == "doll search"


def test_a_wide_problem_with_a_tight_lp_is_proved():
    rng = np.random.default_rng(0)
    terms = {tuple(sorted(rng.choice(150, 3, replace=False).tolist())): -10 for _ in range(600)}
    problem = binary_problem(150, terms | total(range(150), rng.integers(15, 55, 150)))
    assert_solved(
        problem, solve(problem, Control()), solve(problem, Control(), method="branch_and_cut").objective
    )


class Gray(Method):
    """A method from outside the package: it tries every point, one flip at a time."""

    NAME = OPTION = "gray code"

    @classmethod
    def refusal(cls, task):
        return "it has over 16 variables" if task.problem.graph.n_nodes > 16 else None

    def steps(self):
        point = np.zeros(self.task.problem.graph.n_nodes)
        self.task.record.offer(self.NAME, point)
        for number in range(1, 2 ** len(point)):
            flipped = (number & -number).bit_length() - 1
            point[flipped] = 1 - point[flipped]
            self.task.record.offer(self.NAME, point)
            yield 1e-6
        self.task.record.conclude(self.NAME)


def test_a_method_from_outside_needs_only_a_line_in_the_registry(monkeypatch):
    monkeypatch.setattr(registry, "REGISTRY", [Gray, *registry.REGISTRY])
    monkeypatch.setitem(SHARES, "Gray", [Share(1000, "it is under test")])
    problem = partition(4, 3)
    for method in ("auto", "gray code"):
        result = solve(problem, Control(), method=method)
        assert_solved(problem, result, 1)
        assert result.method == "gray code"
    assert_solved(large := partition(6, 3), solve(large, Control()), 3)
    with pytest.raises(MlpolyError, match="'gray code' does not take this model: it has over 16 variables"):
        solve(large, Control(), method="gray code")


@pytest.fixture
def idler(monkeypatch):
    """Makes a method that does nothing but show this bound."""

    def make(share, bound=-np.inf, **attributes):
        def steps(self):
            self.made.append(self)
            while True:
                self.task.record.raise_bound(self.NAME, bound)
                yield 1e-3

        name = f"Idler{len(SHARES)}"
        monkeypatch.setitem(SHARES, name, [Share(share, "it is under test")])
        return type(
            name, (Method,), {"NAME": name, "made": [], "steps": steps, "forecast": 0.0, **attributes}
        )

    return make


def test_work_is_shared_by_the_table(idler):
    kinds = [idler(3.0), idler(1.0)]
    scheduled(partition(4, 2), kinds).advance(4.0)
    assert [kind.made[0].spent for kind in kinds] == pytest.approx([3, 1], rel=0.05)


def test_work_follows_the_bounds_that_were_seen(idler):
    """Neither makes progress.

    The favourite's bound is the trivial one, and the other's is near the optimum.
    """
    favourite, other = idler(4.0, -100, forecast=None), idler(0.05, -10, forecast=None)
    problem = binary_problem(2, {(0, 1): -99, (0,): -1})
    scheduled(problem, [favourite, other], start=np.zeros(2)).advance(10.0)
    assert other.made[0].spent > 3 * favourite.made[0].spent


def test_a_sure_proof_waits_until_the_others_have_had_their_chance(idler):
    gambler, sure = idler(1.0), idler(1e-9, sure=10.0, ahead=10.0)
    schedule = scheduled(partition(4, 2), [gambler, sure])
    schedule.advance(1.0)
    assert not sure.made
    schedule.advance(4.0)
    assert 1 < gambler.made[0].spent < 2 < sure.made[0].spent


def test_every_method_has_a_line_of_the_table_that_always_applies():
    for kind in registry.REGISTRY:
        assert SHARES[kind.__name__][-1].applies(None), kind


def test_a_tree_that_waits_on_its_thread_is_taken_up_again_and_leaves_no_thread():
    problem, before = random_polynomial(0, 30, 200, 4), threading.active_count()
    *pauses, result = paused_results(problem, [BranchAndCut])
    optimum = exact.solve(problem, Control()).objective
    assert pauses
    assert all(pause.bound <= optimum <= pause.objective for pause in pauses)
    assert_solved(problem, result, optimum)
    schedule = scheduled(problem, [BranchAndCut])
    schedule.advance(0.05)
    schedule.close()
    assert threading.active_count() <= before + 1  # a solver's own thread may be on its last line


def test_a_budget_ends_a_solve_as_a_time_limit_does():
    result = solve(random_polynomial(0, 90, 1500, 4), Control(budget=0.3))
    assert result.status is Status.TIME_LIMIT
    assert -np.inf < result.bound < result.objective < 0


def test_competing_load_changes_neither_solution_nor_method_nor_node_count():
    load_all()
    problems = [
        *(random_polynomial(seed, 45, 170, 4) for seed in range(2)),
        partition(18, 3),
        *(
            compile_model(model).problem
            for model in (max_cut(50, 0.5, seed=1), quadratic_knapsack(50, seed=1))
        ),
    ]

    def outcomes():
        results = [solve(problem, Control(seed=3)) for problem in problems]
        results.append(solve(problems[0], Control(seed=3), method="branch_and_cut"))
        return [(result.status, result.point.tolist(), result.method, result.nodes) for result in results]

    quiet, over = outcomes(), threading.Event()

    def spin():
        while not over.wait(0.004):
            sum(range(200_000))  # holds the interpreter, so the solve is slowed whatever the cores

    with ThreadPoolExecutor(1) as pool:
        pool.submit(spin)
        try:
            assert outcomes() == quiet
        finally:
            over.set()


@pytest.mark.parametrize(
    "name",
    [
        "graphpart_clique-30",
        "edgecross10-030",
        "QPLIB_3705",
        "normalized-mds_50_10_4",
        "normalized-90_rounds_0_errors",
        "factor-mod-size=9-P0=263-P1=409-P2=29-P3=379-B",
    ],
)
def test_public_instances_reach_their_optima(name):
    compiled = compile_model(read(instance(name)))
    assert_solved(compiled.problem, solve(compiled.problem, Control()), compiled.sign * known_optimum(name))

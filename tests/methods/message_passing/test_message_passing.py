"""Every bound and every claim of message passing, against enumeration and a MIP solver."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_mlpoly.bench.restorations import scattered, volume
from pyomo_mlpoly.core.control import Control, StoppedError
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.generators import image_restoration, max_cut, random_polynomial
from pyomo_mlpoly.methods.message_passing.dual import Dual
from pyomo_mlpoly.methods.message_passing.method import KERNELS, MessagePassing
from pyomo_mlpoly.methods.message_passing.regions import region_of
from pyomo_mlpoly.methods.message_passing.tabling import tabled
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.solving import automatic
from pyomo_mlpoly.solving.shares import starting_share
from pyomo_mlpoly.structure.shape import Shape
from tests.methods.support import paused_results, run, scheduled
from tests.support import binary_points, binary_problem

WEIGHTS = {
    "whole": lambda rng: int(rng.integers(-9, 10)),
    "decimal": lambda rng: rng.integers(-99, 100) / 10,
    "real": lambda rng: rng.normal(),
    "tiny": lambda rng: rng.normal() * 1e-200,
    "huge": lambda rng: rng.integers(-9, 10) * 1e17,
    "spread": lambda rng: float(rng.integers(-9, 10) * rng.choice([1, 1, 10**14])),
}


def random_problem(rng, weight, rank=4, row_nodes=4):
    """Ten nodes, with complements, fixings and rows at random."""

    def terms(count, nodes, draw):
        sets = (rng.choice(nodes, rng.integers(1, min(rank, len(nodes)) + 1), False) for _ in range(count))
        return {tuple(sorted(term.tolist())): draw(rng) for term in sets}

    rows = [
        (
            rng.choice([-math.inf, -3, 0]),
            terms(row_nodes, rng.choice(10, row_nodes, False), WEIGHTS["decimal"]),
            2.5,
        )
        for _ in range(rng.integers(0, 3))
    ]
    problem = binary_problem(10, terms(rng.integers(1, 40), range(10), weight) | {(): weight(rng)}, rows)
    lower = (rng.random(10) < 0.05) * 1.0
    upper = np.maximum(lower, rng.random(10) > 0.05)
    complements = np.array([[9, 0], [3, 7]])[: rng.integers(0, 3)]
    return replace(problem, lower=lower, upper=upper, complements=complements)


def feasible_points(problem):
    points = binary_points(problem.graph)
    activity, nodes = points @ problem.rows.matrix(points.shape[1]).T, points[:, :10]
    kept = ((activity >= problem.rows.lower - 1e-9) & (activity <= problem.rows.upper + 1e-9)).all(axis=1)
    kept &= ((nodes >= problem.lower) & (nodes <= problem.upper)).all(axis=1)
    return points[kept & (nodes[:, problem.complements].sum(axis=2) == 1).all(axis=1)]


def minimum(problem):
    points = feasible_points(problem)
    return min(
        (math.fsum([problem.offset, *terms]) for terms in (points * problem.cost).tolist()), default=math.inf
    )


def finished(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


@pytest.mark.parametrize("kind", WEIGHTS)
def test_every_bound_is_valid_and_the_regions_lead_to_the_optimum(kind):
    rng, proved, feasible = np.random.default_rng(0), 0, 0
    for _ in range(25):
        problem = random_problem(rng, WEIGHTS[kind])
        optimum, results = minimum(problem), list(paused_results(problem, [MessagePassing]))
        slack = 1e-15 * abs(optimum) if kind != "real" and kind != "tiny" else 1e-9 * abs(optimum)
        assert all(result.bound <= optimum + slack for result in results)
        if results[-1].status is Status.OPTIMAL:
            assert results[-1].objective == pytest.approx(optimum, abs=slack, rel=0)
        assert results[-1].status is not Status.INFEASIBLE or optimum == math.inf
        proved, feasible = proved + (results[-1].status is Status.OPTIMAL), feasible + (optimum < math.inf)
    # Whole costs fourteen digits apart are finer than the tables' unit.
    assert kind == "spread" or proved >= 0.9 * feasible


def test_long_products_and_long_rows_leave_the_bound_valid():
    rng = np.random.default_rng(1)
    for _ in range(20):
        problem = random_problem(rng, WEIGHTS["whole"], rank=10, row_nodes=10)
        assert run(problem, [MessagePassing]).bound <= minimum(problem)


def test_messages_keep_the_tables_sum_at_every_point_and_a_region_restates_it():
    rng = np.random.default_rng(2)
    for _ in range(5):
        problem = random_problem(rng, WEIGHTS["whole"], rank=8)
        made = finished(tabled(problem, 1.0, 1 << 30, KERNELS.load()))
        dual = Dual(made, 10, KERNELS.load(), Control())
        every = np.ones(dual.graph.n_edges, bool)
        finished(dual.sweep(*dual.schedule(every), 5))
        region = region_of(dual, every, 1 << 40)
        assert dual.tables.entries.min() == 0
        for point in feasible_points(problem)[::7]:
            dual.values = point[:10] > 0
            total = int(dual.residuals().sum())
            assert (dual.constant + total) * Fraction(made.unit) == point @ problem.cost
            assert (
                region.constant + region.problem.objective(region.problem.complete(point[region.nodes]))
                == total
            )


@pytest.mark.parametrize(
    "build", [lambda: image_restoration(9, 9, 0.3), lambda: volume(3, 0.3), lambda: scattered(150, 0.3)]
)
def test_proves_restorations_of_any_shape(build):
    problem = compile_model(build()).problem
    program = problem.program(complete_edge(problem.graph))
    rows = LinearConstraint(program.rows.matrix(program.n_columns), program.rows.lower, program.rows.upper)
    found = milp(
        program.cost,
        constraints=rows,
        integrality=program.integer,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    result = run(problem, [MessagePassing])
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(found.fun + problem.offset))


def test_the_automatic_solver_gives_it_a_large_image():
    KERNELS.load()
    result = automatic.solve(compile_model(image_restoration(70, 70, 0.25)).problem, Control())
    assert (result.status, result.method) == (Status.OPTIMAL, "message passing")


def test_gives_up_soon_on_a_wide_gap_and_leaves_small_problems_alone():
    problem = compile_model(random_polynomial(1000, 8000, 3)).problem
    task = replace(scheduled(problem, [MessagePassing]).task, forced=False)
    method = MessagePassing(task)
    while not method.ended:
        method.advance(1)
    assert method.spent < 0.2
    assert method.forecast > 1000
    assert np.minimum(problem.cost, 0).sum() < task.record.bound < task.record.objective
    assert starting_share("MessagePassing", Shape(compile_model(max_cut(30)).problem)).share == 0


def test_makes_no_tables_beyond_the_memory_limit():
    result = run(compile_model(image_restoration(9, 9)).problem, [MessagePassing], Control(memory=1000))
    assert result.point is None


def test_a_stop_at_any_step_leaves_a_valid_bound():
    problem = compile_model(scattered(150, 0.3)).problem
    optimum, steps = run(problem, [MessagePassing]).objective, 0
    while True:
        control = Control()
        method, steps = MessagePassing(scheduled(problem, [], control).task), steps + 2
        for _ in range(steps):
            method.advance(1e-12)
        control.interrupt.set()
        with suppress(StoppedError):
            method.advance(1)
        method.close()
        assert method.task.record.bound <= optimum <= method.task.record.objective
        if method.task.record.ended:
            break
    assert steps > 9


def test_products_that_differ_in_one_factor_share_a_table_where_tables_are_that_large():
    problem = binary_problem(8, {(0, 1, 2, 3): 1, (4, 5, 6): 1, (5, 6, 7): 1, (4, 7): 1})
    made = finished(tabled(problem, 1.0, 1 << 30, KERNELS.load()))
    assert made.tables.scopes.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]

"""The loop for large LPs, made to take small ones, against SciPy's simplex."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_mlpoly import MlpolyWarning, bound, compare
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.cuts import first_order_loop, loop
from pyomo_mlpoly.cuts.box import boxed
from pyomo_mlpoly.cuts.separator import Separator
from pyomo_mlpoly.generators import image_restoration
from pyomo_mlpoly.modeling.solve.compiler import compile_model
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.standard import standard
from tests.mixed_problems import random_polynomial
from tests.support import binary_problem


@pytest.fixture(autouse=True)
def no_simplex(monkeypatch):
    monkeypatch.setattr(loop, "SIMPLEX_ROWS", -1)
    monkeypatch.setattr(loop, "_FINISHING_ROWS", -1)


def lp_value(program):
    rows = LinearConstraint(program.rows.matrix(program.n_columns), program.rows.lower, program.rows.upper)
    found = milp(
        program.cost,
        constraints=rows,
        bounds=Bounds(program.lower, program.upper),
        options={"presolve": False},
    )
    return {2: math.inf, 3: -math.inf}.get(found.status) or found.fun + program.offset


def cut(problem, control=None, **options):
    program = problem.program(standard(problem.graph))
    separator = Separator(problem.graph, ["extended_flower"])
    return program, loop.cutting_loop(program, separator, control or Control(), **options)


def with_users_rows(seed):
    """Nodes 10 to 12 are continuous, with wide or missing bounds; 12 is the objective's epigraph."""
    rng = np.random.default_rng(seed)

    def terms(count, unit):
        sets = (rng.choice(10, rng.integers(1, 5), replace=False) for _ in range(count))
        return {tuple(sorted(nodes.tolist())): unit * rng.integers(-9, 10) for nodes in sets}

    rows = [
        (-math.inf, {(v,): 1e4 * rng.integers(1, 9) for v in range(10)}, 2e5),
        (0, terms(6, 1e-3) | {(10,): 1e-5}, 0),
        (3, terms(5, 1) | {(11,): 0.01}, math.inf),
        (-math.inf, terms(40, 100) | {(12,): -1}, 0),
    ]
    problem = binary_problem(13, {(10,): 0.1, (11,): 0.5, (12,): 1}, rows)
    lower, upper = np.array([0] * 10 + [-1e6, 0, -np.inf]), np.array([1] * 10 + [1e6, np.inf, np.inf])
    return replace(problem, lower=lower, upper=upper, integer=np.arange(13) < 10)


@pytest.mark.parametrize("unit", [1, 0.1, 1e-12, 1e15])
@pytest.mark.parametrize("seed", range(3))
def test_converges_from_below_to_the_value_of_the_whole_relaxation(seed, unit):
    problem = random_polynomial(seed, 12, 80, 3 + seed)
    value = lp_value(problem.program(all_flowers(problem.graph)))
    seen = []
    _, result = cut(replace(problem, cost=unit * problem.cost), Control(notify=seen.append), for_value=True)
    assert (result.status, result.rough) == (Status.OPTIMAL, False)
    assert result.bound / unit == pytest.approx(value, rel=1e-8)
    assert max(line.bound for line in seen) / unit <= value + 1e-10


@pytest.mark.parametrize("seed", range(6))
def test_takes_rows_of_any_scale_and_columns_with_wide_or_no_bounds(seed):
    problem = with_users_rows(seed)
    value = lp_value(problem.program(all_flowers(problem.graph)))
    _, result = cut(problem, for_value=True)
    assert value - 1e-5 * abs(value) <= result.bound <= value + 1e-7


def test_the_cuts_are_thinned_and_still_give_the_bound():
    problem = compile_model(image_restoration(12, 12)).problem
    program, result = cut(problem)
    _, unthinned = cut(problem, for_value=True)
    assert len(result.cuts) < 0.8 * len(unthinned.cuts)
    assert (
        result.bound <= lp_value(program.with_rows(result.cuts)) == pytest.approx(unthinned.bound, rel=1e-5)
    )


def test_a_stop_leaves_a_bound_that_its_cuts_give():
    control = Control(notify=lambda line: line.rounds == 2 and control.interrupt.set())
    program, result = cut(random_polynomial(0, 25, 300, 4), control)
    assert (result.status, result.rough) == (Status.INTERRUPTED, True)
    assert lp_value(program) < result.bound <= lp_value(program.with_rows(result.cuts))


def test_the_work_is_reported_and_repeats():
    runs = [[], []]
    for works in runs:
        cut(random_polynomial(0, 12, 80, 4), Control(checkpoint=works.append))
    assert runs[0] == runs[1]
    assert sum(runs[0]) > 0


def test_an_infeasible_lp_is_proved_so():
    rows = [(1.5, {(0, 1): 1, (1, 2): 1}, 2), (0, {(0,): 1, (2,): 1}, 1)]
    assert cut(binary_problem(3, {(0, 1, 2): 1}, rows))[1].status is Status.INFEASIBLE


def test_an_unbounded_lp_is_left_to_the_simplex(monkeypatch):
    monkeypatch.setattr(first_order_loop, "_ROUNDS", 3)
    problem = replace(binary_problem(3, {(0, 1): 1, (2,): -1}), upper=np.array([1, 1, math.inf]))
    assert cut(problem)[1].status is Status.UNBOUNDED


def test_a_rough_bound_says_so_unless_the_simplex_finishes_it(monkeypatch):
    monkeypatch.setattr(first_order_loop, "_ROUNDS", 2)
    model = image_restoration(6, 6)
    with pytest.warns(MlpolyWarning, match="did not converge"):
        rough = bound(model, "extended_flower")
    table = compare(model)
    assert table["extended_flower"].status == "approximate"
    assert "too large to solve exactly" in " ".join(str(table).split())
    monkeypatch.setattr(loop, "_FINISHING_ROWS", math.inf)
    problem = compile_model(model).problem
    assert (
        rough
        < bound(model, "extended_flower")
        == pytest.approx(lp_value(problem.program(all_flowers(problem.graph))))
    )


def test_the_box_keeps_the_value_of_any_lp():
    rng, closed = np.random.default_rng(0), 0
    for _ in range(150):
        matrix = rng.integers(-3, 4, (3, 4)) * (rng.random((3, 4)) < 0.6)
        sides = rng.choice([-np.inf, -2, 0], 3), rng.choice([np.inf, 0, 5], 3)
        rows = Rows.from_entries(*matrix.nonzero(), matrix[matrix != 0], *sides)
        lower, upper = rng.choice([-np.inf, -4, 0], 4), rng.choice([np.inf, 1, 9], 4)
        program = Program(rng.integers(-2, 3, 4) * 1.0, 0.0, lower, upper, np.zeros(4, bool), rows)
        box = boxed(program)
        assert lp_value(box) == pytest.approx(lp_value(program), abs=1e-6)
        closed += np.isinf([lower, upper]).sum() - np.isinf([box.lower, box.upper]).sum()
    assert closed > 150

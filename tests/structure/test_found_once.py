"""Structure is found however the rows are written, and agrees with the definitions."""

import math
from contextlib import suppress

import numpy as np
import pytest

from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.propagation import Propagator
from pyomo_mlpoly.structure.quadratic import quadratic_of
from tests.solving.models import constrained, labelled, total
from tests.support import binary_points, binary_problem


@pytest.mark.parametrize("seed", range(8))
def test_an_assignment_is_found_with_its_rows_scaled_split_and_shuffled(seed):
    rng = np.random.default_rng(seed)
    grid, rows = rng.permutation(16).reshape(4, 4), []
    lines = [sorted(line) for line in (*grid.tolist(), *grid.T.tolist())]
    for line in lines:
        one, other = rng.choice([0.1, 3, -7, 1e5], 2).tolist()
        if rng.random() < 0.5:
            rows.append((one, total(line, one), one))
        else:
            rows += [
                (-math.inf, total(line, abs(one)), abs(one)),
                (abs(other), total(line, abs(other)), math.inf),
            ]
    found = choices_of(binary_problem(16, {(0, 5): 1}, [rows[i] for i in rng.permutation(len(rows))]))
    directions = {frozenset(count.members for count in counts if count.low == 1) for counts in found}
    assert directions == {frozenset(map(tuple, lines[:4])), frozenset(map(tuple, lines[4:]))}


def test_the_quadratic_form_has_the_objectives_value_at_every_point():
    problem = labelled(3, "whole")
    form = quadratic_of(problem)
    for point in binary_points(problem.graph)[::7]:
        x = point[form.literals.nodes]
        assert form.constant + form.linear @ x + x @ form.matrix() @ x / 2 == problem.objective(point)


def test_propagation_keeps_every_feasible_point_and_fixes_something():
    fixed = 0
    for seed in range(40):
        problem = constrained(seed, n=6)
        points = (problem.complete(point) for point in binary_points(problem.graph))
        feasible = np.array([point[:6] for point in points if problem.is_feasible(point)]).reshape(-1, 6)
        lower, upper = np.ones(6), np.zeros(6)
        with suppress(Infeasible):
            lower, upper = Propagator.of(problem).tighten(problem.lower, problem.upper)
        assert ((lower <= feasible) & (feasible <= upper)).all()
        fixed += np.count_nonzero((lower == upper) & (problem.lower < problem.upper))
    assert fixed > 10

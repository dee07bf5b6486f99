import itertools

import numpy as np
from scipy.optimize import LinearConstraint, milp

from pyomo_mlpoly.presolve.rlt import rlt
from pyomo_mlpoly.relaxations.standard import standard
from tests.solving.models import check_reduction, constrained, labelled, total
from tests.support import binary_points, binary_problem


def test_cuts_off_no_solution():
    applied = 0
    for problem in [constrained(seed, n=5) for seed in range(150)] + [labelled(seed) for seed in range(6)]:
        if check_reduction(rlt, problem):
            applied += 1
            tighter = rlt(problem).problem
            for point in map(
                problem.complete, binary_points(problem.graph)[:: 1 + problem.graph.n_nodes // 8]
            ):
                assert tighter.is_feasible(tighter.complete(point)) == problem.is_feasible(point)
    assert applied > 30


def test_the_lp_learns_that_three_of_six_make_three_pairs():
    problem = binary_problem(
        6, dict.fromkeys(itertools.combinations(range(6), 2), 1), [(3, total(range(6)), 3)]
    )

    def bound(problem):
        program = problem.program(standard(problem.graph))
        rows = LinearConstraint(
            program.rows.matrix(program.n_columns), program.rows.lower, program.rows.upper
        )
        return milp(program.cost, constraints=rows, bounds=(0, 1)).fun

    assert np.allclose([bound(problem), bound(rlt(problem).problem)], [0, 3])

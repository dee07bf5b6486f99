from dataclasses import replace

import numpy as np

from pyomo_mlpoly.presolve.labels import interchangeable_labels
from tests.solving.models import labelled
from tests.support import binary_points, enumerated_minimum


def test_restricting_the_labels_keeps_the_optimum():
    found = [(p, labels) for p in map(labelled, range(60)) if (labels := interchangeable_labels(p))]
    assert len(found) > 20
    for problem, labels in found:
        assert enumerated_minimum(labels.restricted(problem)) == enumerated_minimum(problem)


def test_every_solution_has_a_renaming_within_the_restriction():
    problem = next(p for p in map(labelled, range(0, 60, 4)) if p.graph.n_nodes == 9 and len(p.rows) == 3)
    labels = interchangeable_labels(problem)
    solutions = list(filter(problem.is_feasible, binary_points(problem.graph)))
    assert len(solutions) == 27
    for point in solutions:
        renamed = problem.complete(labels.renamed(point))
        assert labels.restricted(problem).is_feasible(renamed)
        assert problem.objective(renamed) == problem.objective(point)


def test_one_different_cost_or_limit_breaks_the_symmetry():
    problem = labelled(5)
    assert interchangeable_labels(problem)
    for last in (problem.graph.n_nodes - 1, problem.graph.n_columns - 1):
        cost = problem.cost + (np.arange(len(problem.cost)) == last)
        assert interchangeable_labels(replace(problem, cost=cost)) is None
    upper = problem.rows.upper + (np.arange(len(problem.rows)) == len(problem.rows) - 1)
    assert interchangeable_labels(replace(problem, rows=replace(problem.rows, upper=upper))) is None

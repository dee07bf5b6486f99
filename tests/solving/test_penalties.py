import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.result import Status
from pyomo_mlpoly.search.protocol import Task
from pyomo_mlpoly.search.record import Record
from pyomo_mlpoly.solving import automatic, registry
from pyomo_mlpoly.solving.penalties import Penalties
from pyomo_mlpoly.solving.presolved import Presolved
from pyomo_mlpoly.structure.penalties import penalty_edges, unpenalized
from tests.support import binary_problem, enumerated_minimum


def with_choices(terms, choices, weight):
    """Adds ``weight * (sum(x) - 1)**2`` for each choice, less its constant."""
    for choice in choices:
        terms.update({(v,): -weight for v in choice})
        terms.update(dict.fromkeys(combinations(sorted(choice), 2), 2 * weight))
    return terms


def qubo(seed):
    """Choices, a table or an independent set, with penalties from too light to heavy."""
    rng = np.random.default_rng(seed)
    table = np.arange(12).reshape(3, 4) if seed % 2 else np.arange(9).reshape(3, 3)
    n, least, weight = table.size, rng.choice([0, 0, -4]), int(rng.choice([4, 7, 12, 100]))
    pairs = [pair for pair in combinations(range(n), 2) if rng.random() < 0.4]
    terms = Counter({(v,): int(rng.integers(least, 6)) for v in range(n)})
    if seed % 5 == 0:
        terms = Counter({(v,): -int(rng.integers(1, 9)) for v in range(n)} | dict.fromkeys(pairs, weight))
    else:
        terms.update({pair: int(rng.integers(least, 6)) for pair in pairs})
        with_choices(terms, table.tolist() + table.T.tolist() * (seed % 3 > 0), weight)
    return binary_problem(
        n, {term: cost * (0.1 if seed % 7 == 0 else 1) for term, cost in terms.items() if cost}
    )


def by_the_form(problem):
    control, kinds = Control(), registry.chosen("auto")
    task = Task(problem, control, Record(problem, control), False, None)
    automatic.run(task, [Penalties(task, lambda inner: [Presolved(inner, kinds)])])
    return task.record.result()


def test_no_optimum_is_lost_that_the_bound_on_the_other_points_does_not_cover():
    seen = Counter()
    for seed in range(60, 130):
        problem = qubo(seed)
        if not penalty_edges(problem).any() or (found := unpenalized(problem, lambda: None)) is None:
            continue
        optimum, inside = enumerated_minimum(problem), enumerated_minimum(found.problem)
        assert min(inside, found.outside) <= optimum + 1e-9 <= inside + 2e-9
        seen[found.outside if math.isinf(found.outside) else "floor", inside > optimum + 1e-9] += 1
    assert {(math.inf, False), ("floor", False), ("floor", True), (-math.inf, True)} <= set(seen)


def test_the_form_claims_an_optimum_only_where_it_has_one():
    statuses = set()
    for problem in filter(lambda problem: penalty_edges(problem).any(), map(qubo, range(35))):
        result, optimum = by_the_form(problem), enumerated_minimum(problem)
        assert result.bound <= optimum + 1e-9
        assert result.status is not Status.OPTIMAL or result.objective == pytest.approx(optimum)
        statuses.add(result.status)
    assert statuses == {Status.OPTIMAL, Status.FEASIBLE}


def test_a_tour_is_proved_behind_its_penalties():
    n, cities = 6, np.random.default_rng(0).uniform(0, 100, (6, 2))
    far, table = np.linalg.norm(cities[:, None] - cities, axis=2).round(), np.arange(36).reshape(6, 6)
    terms = with_choices(Counter(), table.tolist() + table.T.tolist(), weight := 2 * far.max())
    for i, j in permutations(range(n), 2):
        terms.update({tuple(sorted((i * n + t, j * n + (t + 1) % n))): far[i, j] for t in range(n)})
    shortest = min(far[tour, np.roll(tour, 1)].sum() for tour in permutations(range(n)))
    result = by_the_form(binary_problem(n * n, terms))
    assert (result.status, result.objective + 2 * n * weight) == (Status.OPTIMAL, shortest)


@pytest.mark.parametrize("weights", [(1,), (1, -1), (1, 2, 10)])
def test_a_cut_has_no_penalties(weights):
    rng, terms = np.random.default_rng(0), Counter()
    for u, v in combinations(range(30), 2):
        weight = int(rng.choice(weights)) * (rng.random() < 0.3)
        terms.update({(u,): -weight, (v,): -weight, (u, v): 2 * weight})
    assert not penalty_edges(binary_problem(30, {term: cost for term, cost in terms.items() if cost})).any()

"""Small random models for each search, written in many ways, and their optima by exact enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np

from tests.support import binary_problem

INF = math.inf
COSTS = {
    "whole": lambda rng: int(rng.integers(-20, 21)),
    "profits": lambda rng: -int(rng.integers(1, 100)),
    "ties": lambda rng: int(rng.integers(0, 2)),
    "decimal": lambda rng: round(rng.normal(), 2),
    "real": lambda rng: rng.normal(),
    "tiny": lambda rng: 1e-10 * rng.normal(),
    "huge": lambda rng: 1e16 * int(rng.integers(-9, 10)),
    "penalties": lambda rng: 1e12 if rng.random() < 0.15 else int(rng.integers(-8, 9)),
    "rewards": lambda rng: -1e12 if rng.random() < 0.05 else int(rng.integers(-8, 9)),
}


def random_objective(rng, n, costs):
    terms = [*itertools.combinations(range(n), 1), *itertools.combinations(range(n), 2)]
    density = rng.choice([0.3, 0.7, 1])
    return {term: COSTS[costs](rng) for term in terms if rng.random() < density}


def total(variables, lower, upper):
    return lower, {(int(v),): 1 for v in variables}, upper


def side_rows(rng, n):
    """Perhaps a row of mixed signs, an implication and a row with products."""
    a, b, c, d = sorted(rng.choice(n, 4, replace=False).tolist())
    mixed = {(v,): int(rng.choice([-3, -2, 1, 2, 5])) for v in range(n) if rng.random() < 0.6}
    rows = [
        (-INF, mixed | {(a,): 1}, int(rng.integers(0, 6))),
        (0, {(b,): 1, (d,): -1}, INF),
        (0, {(a, b): -1, (b, c, d): 2, (c,): 1}, 1),
    ]
    return [row for row in rows if rng.random() < 0.25]


def knapsack_rows(rng):
    n = int(rng.integers(6, 13))
    weights = rng.integers(1, 30, n) * rng.choice([1, -1], n, p=[[1, 0], [0.6, 0.4]][rng.integers(2)])
    weights = (weights * rng.choice([1, 1, 0.1, math.pi])).tolist()
    load, k = sum(w for w in weights if rng.random() < 0.5), int(rng.integers(1, n))
    body = {(v,): w for v, w in enumerate(weights)}
    knapsacks = [(-INF, body, load), (load, body, INF), (load, body, load), (load - 7, body, load)]
    counts = [total(range(n), k, k), total(range(n), -INF, k), total(range(1, n), k - 1, INF)]
    rows = [knapsacks[rng.integers(4)], counts[rng.integers(3)]]
    second = (-INF, {term: w + int(rng.integers(-9, 10)) + 0.5 for term, w in body.items()}, load + 3)
    return n, [rows[:1], rows[1:], rows, [rows[0], second]][rng.integers(4)]


def assignment_rows(rng):
    height, width = [(3, 3), (4, 4), (3, 4), (2, 5), (4, 3), (3, 5)][rng.integers(6)]
    present = rng.random((height, width)) < rng.choice([0.8, 1])
    present[0, 0] = present[1, 1] = present[0, 1] = present[1, 0] = True
    number = np.cumsum(present).reshape(present.shape) - 1
    across = [number[i, present[i]] for i in range(height) if present[i].any()]
    down = [number[present[:, k], k] for k in range(width) if present[:, k].any()]
    rows = [total(line, 1 if height <= width and rng.random() < 0.9 else -INF, 1) for line in across]
    if rng.random() < 0.75:
        rows += [total(line, 1 if height >= width and rng.random() < 0.9 else -INF, 1) for line in down]
    return int(present.sum()) + int(rng.random() < 0.2), rows


def exclusion_rows(rng):
    n, density = int(rng.integers(6, 13)), rng.uniform(0.15, 0.6)
    rows = [total(pair, -INF, 1) for pair in itertools.combinations(range(n), 2) if rng.random() < density]
    return n, [*rows, total(rng.choice(n, 3, replace=False), -INF, 1)]


STRUCTURES = {"knapsack": knapsack_rows, "assignment": assignment_rows, "exclusion": exclusion_rows}


def disguised(rng, n, objective, rows):
    """The same model with its variables and rows shuffled, and its rows scaled, negated and split."""
    name = rng.permutation(n).tolist()

    def renamed(terms, factor=1):
        return {tuple(sorted(name[v] for v in term)): factor * value for term, value in terms.items()}

    written = []
    for lower, body, upper in rows:
        for sides in [(lower, upper)] if rng.random() < 0.7 else [(lower, INF), (-INF, upper)]:
            factor = float(rng.choice([1, -1, 3, -0.1, 1e-5, 1e6]))
            low, high = sorted(factor * side for side in sides)
            if (low, high) != (-INF, INF):
                written.append((low, renamed(body, factor), high))
    return binary_problem(n, renamed(objective), [written[r] for r in rng.permutation(len(written))])


def optimum(n, objective, rows):
    points = (np.arange(1 << n)[:, None] >> np.arange(n)) & 1

    def values(terms, among):
        return sum(
            (value * among[:, term].prod(axis=1) for term, value in terms.items()), np.zeros(len(among))
        )

    for lower, body, upper in rows:
        activity = values(body, points)
        points = points[(activity >= lower - 1e-9) & (activity <= upper + 1e-9)]
    rough = values(objective, points)
    near = points[rough <= rough.min(initial=INF) + 1e-14 * sum(map(abs, objective.values()))]
    near = near[np.unique(values(objective, near), return_index=True)[1]]
    exact = (sum(Fraction(value) for term, value in objective.items() if x[list(term)].all()) for x in near)
    return float(min(exact, default=INF))


def random_model(seed, structure, costs):
    """A problem and its optimum."""
    rng = np.random.default_rng([seed, *map(ord, structure + costs)])
    n, rows = STRUCTURES[structure](rng)
    objective, rows = random_objective(rng, n, costs), rows + side_rows(rng, n)
    return disguised(rng, n, objective, rows), optimum(n, objective, rows)


def placement(flow, distance):
    """The number of variables, the objective and the rows of a quadratic assignment."""
    height, width = len(flow), len(distance)
    cells, objective = list(itertools.product(range(height), range(width))), {}
    for (a, (i, k)), (b, (j, l)) in itertools.combinations(enumerate(cells), 2):  # noqa: E741
        if i != j and k != l and (cost := flow[i, j] * distance[k, l] + flow[j, i] * distance[l, k]):
            objective[a, b] = float(cost)
    rows = [total(range(i * width, (i + 1) * width), 1, 1) for i in range(height)]
    rows += [total(range(k, len(cells), width), 1 if height == width else -INF, 1) for k in range(width)]
    return len(cells), objective, rows

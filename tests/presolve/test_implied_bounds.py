"""Bounds from polynomial rows, against the points of a grid."""

import itertools
import math
import random

import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.presolve.implied_bounds import ImpliedBounds

FREE = -math.inf, math.inf


def tightened(relations, spans, whole=()):
    bounds = ImpliedBounds(relations, dict(enumerate(spans)), whole, range(len(spans)), Control())
    bounds.tighten(range(len(spans)))
    return bounds


def satisfied(relations, point):
    values = (
        sum(w * math.prod(point[v] for v in term) for term, w in body.items()) for _, body, _ in relations
    )
    return all(
        low - 1e-9 <= value <= high + 1e-9 for (low, _, high), value in zip(relations, values, strict=True)
    )


def test_no_solution_is_cut_off_even_by_the_rows_that_are_named_alone():
    moved = 0
    for seed in range(300):
        rng, relations = random.Random(seed), []
        centre = [rng.randint(-3, 3) for _ in range(3)]
        for _ in range(rng.randint(1, 4)):
            degrees = rng.choices((1, 1, 2, 3)[: rng.choice((1, 3, 4))], k=rng.randint(1, 4))
            body = {
                tuple(sorted(rng.choices(range(3), k=k))): rng.choice((-2, -0.1, 0.3, 1, 3)) for k in degrees
            }
            if rng.random() < 0.2:
                body |= {(0, 0): 2, (1, 1): 1.5, (0, 1): rng.choice((-2, 1))}
            value = sum(w * math.prod(centre[v] for v in term) for term, w in body.items())
            relations.append(
                (value - rng.choice((0, 1, math.inf, math.inf)), body, value + rng.choice((0, 0, 2)))
            )
        spans = [(rng.choice((-math.inf, -1e15, -4, min(c, 0))), rng.choice((math.inf, 5))) for c in centre]
        bounds = tightened(relations, spans, range(seed % 4))
        grid = itertools.product(*(range(int(max(low, -5)), int(min(high, 5)) + 1) for low, high in spans))
        outside = [
            (p, v) for p in grid for v in range(3) if not bounds.spans[v][0] <= p[v] <= bounds.spans[v][1]
        ]
        behind = [[relations[row] for row in bounds.rows_behind(v)] for v in range(3)]
        assert not any(satisfied(behind[v], point) for point, v in outside), seed
        moved += bool(outside)
    assert moved > 150


@pytest.mark.parametrize(
    ("relations", "spans", "whole", "expected"),
    [
        ([(-math.inf, {(0, 0): 1}, 50)], [FREE], [0], (-7, 7)),
        ([(-math.inf, {(0, 0): 1, (0,): -10}, -16)], [FREE], [0], (2, 8)),
        ([(-math.inf, {(0,): 0.1}, 0.3)], [(0, math.inf)], [0], (0, 3)),
        ([(-math.inf, {(0,): 3}, 1)], [(0, math.inf)], [], (0, 0.333333333334)),
        ([(-math.inf, {(0, 1): 1}, 20)], [(0, math.inf), (3, math.inf)], [0, 1], (0, 6)),
        ([(-math.inf, {(0, 1): 1}, 20)], [(0, math.inf), (0, math.inf)], [0, 1], (0, math.inf)),
        ([(-math.inf, {(0, 0): 2, (0, 1): -2, (1, 1): 1}, 25)], [FREE, FREE], [0, 1], (-5, 5)),
        ([(-4, {(0,): 1, (1,): 1}, 4), (-2, {(0,): 1, (1,): -1}, 2)], [FREE, FREE], [], (-3, 3)),
        ([(-1, {(0,): 0.7, (1,): 0.3}, 1), (-9, {(0,): 0.1, (1,): -0.9}, 3.6)], [FREE, FREE], [0], (-5, 3)),
        ([(1, {(0,): 1, (1,): -1}, math.inf)], [FREE, FREE], [], FREE),
    ],
)
def test_known_bounds(relations, spans, whole, expected):
    assert tightened(relations, spans, whole).spans[0] == expected

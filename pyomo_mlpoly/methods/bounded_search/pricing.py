"""Lagrange multipliers for the wide rows, so that the tables' bounds know of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.methods.bounded_search.minibuckets import mini_buckets
from pyomo_mlpoly.methods.bounded_search.relaxation import Recipe, Relaxation
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.factors import product_at

# Each round builds tables, so the rounds are few and the tables small.
PRICING_ROUNDS = 16
_CAP = 10
_FIRST_STEP = 0.25
_MAX_SHARE = 64.0


def with_prices(recipe: Recipe, watch: Watch) -> Recipe:
    """The recipe with the prices that gave the best bound.

    Each price moves towards making its row hold at the tables' own best point, by a step that grows
    while the direction lasts and halves when it turns.
    """
    sides = Relaxation(recipe).sides
    prices, turned = np.zeros(len(sides)), np.zeros(len(sides))
    steps = np.full(len(sides), _FIRST_STEP / np.sqrt(len(sides)))
    best, highest = recipe, -np.inf
    for _ in range(PRICING_ROUNDS):
        priced = replace(recipe, prices=tuple(prices.tolist()))
        relaxation = Relaxation(priced)
        buckets = mini_buckets(
            relaxation.network, recipe.n, min(recipe.cap, _CAP), relaxation.arithmetic, recipe.memory, watch
        )
        if (bound := relaxation.value(buckets.root)) > highest:
            best, highest = priced, bound
        bits = buckets.greedy_point()
        excess = [
            sum(w for literals, w in side.terms if product_at(literals, bits)) - side.limit for side in sides
        ]
        direction = np.where(prices > 0, np.sign(excess), np.greater(excess, 0))
        if not direction.any():
            break
        steps *= np.choose((direction * turned).astype(int) + 1, (0.5, 1, 1.3))
        prices, turned = np.clip(prices + direction * steps, 0, _MAX_SHARE), direction
    return best

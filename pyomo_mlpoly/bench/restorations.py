"""Restorations on other shapes than an image. Changing a value costs 25, as it does there."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints
from pyomo_mlpoly.modeling.collector import paused_collector
from pyomo_mlpoly.modeling.reading import polynomial

_CHANGE = 25


def volume(side: int, noise: float, seed: int = 0) -> pyo.ConcreteModel:
    """A ball in a cube of voxels. Each 2x2 patch in each of the three planes costs as one in an image."""
    grid = np.arange(side**3).reshape(side, side, side)
    patches = []
    for axis in range(3):
        planes = np.moveaxis(grid, axis, 0)
        corners = planes[:, :-1, :-1], planes[:, :-1, 1:], planes[:, 1:, :-1], planes[:, 1:, 1:]
        patches.append(np.stack(corners, axis=-1).reshape(-1, 4))
    places = np.indices(grid.shape).reshape(3, -1).T / side
    costs = [10, 20, 20, 30, 20, 30, 40, 20, 20, 40, 30, 20, 30, 20, 20, 10]
    return _restoration(_noisy_ball(places, noise, seed), np.concatenate(patches), costs)


def scattered(n: int, noise: float, seed: int = 0) -> pyo.ConcreteModel:
    """A disc on ``n`` random points in no order. Each with its three nearest costs 20 unless all agree."""
    from scipy.spatial import KDTree

    places = np.random.default_rng([seed, 1]).random((n, 2))
    patches = KDTree(places).query(places, 4)[1]
    return _restoration(_noisy_ball(places, noise, seed), patches, [0, *[20] * 14, 0])


def _noisy_ball(places: Floats, noise: float, seed: int) -> Bools:
    inside = np.linalg.norm(places - 0.5, axis=1) <= 0.35
    return inside ^ (np.random.default_rng(seed).random(len(places)) < noise)


def _restoration(seen: Bools, patches: Ints, costs: Sequence[int]) -> pyo.ConcreteModel:
    """``costs[k]`` is that of a patch whose ones are the bits of ``k``."""
    terms: Counter[tuple[int, ...]] = Counter({(): _CHANGE * int(seen.sum())})
    terms.update({(node,): _CHANGE * (1 - 2 * one) for node, one in enumerate(seen.tolist())})
    for whole in range(16):
        weight = sum(
            (-1) ** (whole ^ part).bit_count() * costs[part] for part in range(16) if part & whole == part
        )
        for term in np.sort(patches[:, [bit for bit in range(4) if whole >> bit & 1]]).tolist():
            terms[tuple(term)] += weight
    with paused_collector():
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(seen)), domain=pyo.Binary)
        x = list(model.x.values())
        summands = ((weight, [x[node] for node in term]) for term, weight in terms.items() if weight)
        model.obj = pyo.Objective(expr=polynomial(summands))
    return model

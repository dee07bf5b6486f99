"""Models of the classic families, at any size. The same arguments give the same model.

Each model has the binaries ``x`` and the objective ``obj``. Bad arguments raise ``MlpolyError``.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.errors import OptionError
from pyomo_mlpoly.modeling.collector import paused_collector
from pyomo_mlpoly.modeling.reading import polynomial

__all__ = [
    "image_restoration",
    "k_cluster",
    "low_autocorrelation",
    "max_cut",
    "noisy_image",
    "quadratic_assignment",
    "quadratic_knapsack",
    "qubo",
    "random_polynomial",
    "spin_glass",
]

_PIXEL_PENALTY = 25
_GAUSSIAN_SCALE = 100_000  # the Biq Mac library's factor, which makes normal couplings whole


def low_autocorrelation(n: int, r: int) -> pyo.ConcreteModel:
    """Choose ``n`` signs ``s = 2x - 1`` with the least squared autocorrelation in each window of ``r``.

    The objective is expanded and keeps its constant, which MINLPLib's ``autocorr_bern`` files drop.
    """
    if not 2 <= r <= n:
        raise OptionError(f"The range r must lie between 2 and the length n = {n}, not at {r}.")
    in_signs: Counter[tuple[int, ...]] = Counter()
    for start in range(n - r + 1):
        for lag in range(1, r):
            pairs = [{j, j + lag} for j in range(start, start + r - lag)]
            in_signs[()] += len(pairs)
            for first, second in itertools.combinations(pairs, 2):
                in_signs[tuple(sorted(first ^ second))] += 2
    terms: Counter[tuple[int, ...]] = Counter()
    for signs, weight in in_signs.items():
        for size in range(len(signs) + 1):
            for subset in itertools.combinations(signs, size):
                terms[subset] += weight * 2**size * (-1) ** (len(signs) - size)
    return _model(f"low_autocorrelation_{n}_{r}", list(range(n)), terms)


def noisy_image(rows: int, columns: int, noise: float = 0.05, seed: int = 0) -> Ints:
    """A disc and a bar as zeros and ones, with each pixel flipped with probability ``noise``."""
    if min(rows, columns) < 1 or not 0 <= noise <= 1:
        raise OptionError(f"An image needs pixels and a noise from 0 to 1, not {rows}x{columns} and {noise}.")
    down, across = np.meshgrid(np.linspace(0, 1, rows), np.linspace(0, 1, columns), indexing="ij")
    disc = np.hypot(down - 0.38, across - 0.42) <= 0.27
    bar = (np.abs(down - 0.8) <= 0.1) & (np.abs(across - 0.55) <= 0.35)
    flipped = np.random.default_rng(seed).random((rows, columns)) < noise
    return ((disc | bar) ^ flipped).astype(np.int64)


def image_restoration(rows: int, columns: int, noise: float = 0.05, seed: int = 0) -> pyo.ConcreteModel:
    """Restore ``noisy_image`` as ``x[row, column]``, after Crama and Rodríguez-Heck.

    Changing a pixel costs 25. Each 2x2 patch costs 10 if it is uniform, 20 if one pixel differs,
    30 if it is split into halves and 40 if it is a checkerboard.
    """
    terms: Counter[tuple[Any, ...]] = Counter()
    pixels = list(itertools.product(range(rows), range(columns)))
    for pixel, seen in zip(pixels, noisy_image(rows, columns, noise, seed).ravel().tolist(), strict=True):
        terms[()] += _PIXEL_PENALTY * seen
        terms[pixel,] += _PIXEL_PENALTY * (1 - 2 * seen)
    patch = _patch_polynomial()
    for i, j in itertools.product(range(rows - 1), range(columns - 1)):
        corners = ((i, j), (i, j + 1), (i + 1, j), (i + 1, j + 1))
        for subset, coefficient in patch.items():
            terms[tuple(corners[corner] for corner in subset)] += coefficient
    return _model(f"image_restoration_{rows}x{columns}", pixels, terms)


def random_polynomial(n: int, m: int, d: int, seed: int = 0) -> pyo.ConcreteModel:
    """Minimise ``m`` distinct products of ``d`` of ``n`` binaries, with whole weights up to ±100."""
    if not 1 <= d <= n or not 0 <= m <= math.comb(n, d):
        raise OptionError(f"There are no {m} distinct products of {d} out of {n} variables.")
    rng = random.Random(seed)
    terms: dict[tuple[int, ...], int] = {}
    while len(terms) < m:
        terms[tuple(sorted(rng.sample(range(n), d)))] = rng.choice((-1, 1)) * rng.randint(1, 100)
    return _model(f"random_polynomial_{n}_{m}_{d}", list(range(n)), terms)


def max_cut(
    n: int, density: float = 0.5, weights: tuple[int, int] = (1, 1), seed: int = 0
) -> pyo.ConcreteModel:
    """The heaviest cut of a random graph on ``n`` nodes, whose edges are the share ``density`` of all pairs.

    An edge's weight is a whole number other than 0 in the range ``weights``. The defaults give the style of
    the Biq Mac library's ``g05`` files, and ``density=0.1, weights=(-1, 1)`` that of ``pm1s``.
    """
    choices = [weight for weight in range(weights[0], weights[1] + 1) if weight]
    if not choices:
        raise OptionError(f"The range of weights {weights} holds no whole number other than 0.")
    rng = random.Random(seed)
    edges = [(i, j, rng.choice(choices)) for i, j in _random_pairs(n, density, rng)]
    return _cut_model(f"max_cut_{n}", n, edges)


def spin_glass(side: int, dimensions: int = 2, gaussian: bool = True, seed: int = 0) -> pyo.ConcreteModel:
    """The heaviest cut of a toroidal grid of ``side ** dimensions`` nodes, which are numbered row by row.

    The weights are normal, times 100,000 and rounded, as in the files ``t2g`` and ``t3g``, or else ±1.
    """
    if side < 3 or dimensions < 1:
        raise OptionError(f"A torus needs a side of at least 3 and a dimension, not {side} and {dimensions}.")
    rng = random.Random(seed)
    grid = np.arange(side**dimensions).reshape((side,) * dimensions)
    edges = [
        (i, j, round(rng.gauss(0, _GAUSSIAN_SCALE)) if gaussian else rng.choice((-1, 1)))
        for axis in range(dimensions)
        for i, j in enumerate(np.roll(grid, -1, axis).ravel().tolist())
    ]
    return _cut_model(f"spin_glass_{side}_{dimensions}", grid.size, edges)


def qubo(n: int, density: float = 1.0, seed: int = 0) -> pyo.ConcreteModel:
    """Minimise ``xᵀQx`` for a symmetric ``Q``, after Billionnet and Elloumi.

    The diagonal has whole entries up to ±100, and the share ``density`` of the other entries up to ±50.
    """
    rng = random.Random(seed)
    pairs = _random_pairs(n, density, rng)
    terms: dict[tuple[int, ...], int] = {(i,): rng.randint(-100, 100) for i in range(n)}
    terms |= {pair: 2 * rng.randint(-50, 50) for pair in pairs}
    return _model(f"qubo_{n}", list(range(n)), terms)


def k_cluster(n: int, k: int, density: float = 0.5, seed: int = 0) -> pyo.ConcreteModel:
    """The ``k`` nodes of a random graph with the most edges among them. The constraint is ``size``."""
    pairs = _random_pairs(n, density, random.Random(seed))
    if not 0 <= k <= n:
        raise OptionError(f"There is no cluster of {k} out of {n} nodes.")
    model = _model(f"k_cluster_{n}_{k}", list(range(n)), dict.fromkeys(pairs, 1), pyo.maximize)
    model.size = pyo.Constraint(expr=sum(model.x.values()) == k)
    return model


def quadratic_knapsack(n: int, density: float = 0.5, seed: int = 0) -> pyo.ConcreteModel:
    """The most profitable items within the constraint ``capacity``, after Billionnet and Soutif.

    The share ``density`` of the items and of their pairs has a profit from 1 to 100. Weights are from 1
    to 50, and the capacity is from 50 to their sum.
    """
    rng = random.Random(seed)
    pairs = _random_pairs(n, density, rng)
    items = [(i,) for i in range(n) if rng.random() < density]
    terms: dict[tuple[int, ...], int] = {term: rng.randint(1, 100) for term in (*items, *pairs)}
    weights = [rng.randint(1, 50) for _ in range(n)]
    capacity = rng.randint(min(50, sum(weights)), sum(weights))
    model = _model(f"quadratic_knapsack_{n}", list(range(n)), terms, pyo.maximize)
    model.capacity = pyo.Constraint(expr=sum(w * model.x[i] for i, w in enumerate(weights)) <= capacity)
    return model


def quadratic_assignment(n: int, density: float = 0.7, seed: int = 0) -> pyo.ConcreteModel:
    """Place ``n`` facilities on a grid, as ``x[facility, site]``, with the least flow times distance.

    As in Nugent's instances, distances are rectilinear and each flow counts in both directions. The share
    ``density`` of the pairs has a flow from 1 to 10. Site ``k`` is at ``divmod(k, ceil(sqrt(n)))``. The
    constraints are ``placed[facility]`` and ``filled[site]``.
    """
    rng = random.Random(seed)
    flows = {pair: rng.randint(1, 10) for pair in _random_pairs(n, density, rng)}
    sites = [divmod(site, math.ceil(math.sqrt(n))) for site in range(n)]
    terms = {
        ((i, here), (j, there)): 2 * flow * (abs(a - c) + abs(b - d))
        for (i, j), flow in flows.items()
        for (here, (a, b)), (there, (c, d)) in itertools.permutations(enumerate(sites), 2)
    }
    model = _model(f"quadratic_assignment_{n}", list(itertools.product(range(n), repeat=2)), terms)
    model.placed = pyo.Constraint(range(n))
    model.filled = pyo.Constraint(range(n))
    for i in range(n):
        model.placed[i] = sum(model.x[i, site] for site in range(n)) == 1
        model.filled[i] = sum(model.x[facility, i] for facility in range(n)) == 1
    return model


def _random_pairs(n: int, density: float, rng: random.Random) -> list[tuple[int, int]]:
    """The share ``density`` of the pairs ``i < j < n``, in time proportional to their number."""
    if n < 1 or not 0 <= density <= 1:
        raise OptionError(f"A graph needs a node and a density from 0 to 1, not {n} and {density}.")
    count = math.comb(n, 2)
    pairs = []
    for rank in rng.sample(range(count), round(density * count)):
        j = (1 + math.isqrt(1 + 8 * rank)) // 2
        pairs.append((rank - math.comb(j, 2), j))
    return sorted(pairs)


def _cut_model(name: str, n: int, edges: list[tuple[int, int, int]]) -> pyo.ConcreteModel:
    terms: Counter[tuple[int, ...]] = Counter()
    for i, j, weight in edges:
        terms[i,] += weight
        terms[j,] += weight
        terms[i, j] -= 2 * weight
    return _model(name, list(range(n)), terms, pyo.maximize)


def _patch_polynomial() -> dict[tuple[int, ...], int]:
    """The penalty of a patch by subsets of its corners, which are numbered row by row."""

    def penalty(ones: tuple[int, ...]) -> int:
        if len(ones) == 2:
            return 40 if ones in ((0, 3), (1, 2)) else 30
        return 20 if len(ones) % 2 else 10

    subsets = [subset for size in range(5) for subset in itertools.combinations(range(4), size)]
    coefficients = {
        whole: sum(
            (-1) ** (len(whole) - len(part)) * penalty(part) for part in subsets if {*part} <= {*whole}
        )
        for whole in subsets
    }
    return {subset: coefficient for subset, coefficient in coefficients.items() if coefficient}


def _model(
    name: str, indices: list[Any], terms: Mapping[Any, int], sense: Any = pyo.minimize
) -> pyo.ConcreteModel:
    with paused_collector():
        model = pyo.ConcreteModel(name=name)
        model.x = pyo.Var(indices, domain=pyo.Binary)
        x = dict(model.x.items())
        model.obj = pyo.Objective(
            expr=polynomial(
                (weight, [x[index] for index in term]) for term, weight in terms.items() if weight
            ),
            sense=sense,
        )
    return model

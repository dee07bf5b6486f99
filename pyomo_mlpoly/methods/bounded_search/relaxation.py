"""The network from which bounds are computed: scaled to machine integers, with wide rows priced in."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.methods.bounded_search.activity import sides_of
from pyomo_mlpoly.methods.bounded_search.minibuckets import HEADROOM_BITS
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic
from pyomo_mlpoly.search.tables.network import MAX_TABLED, Network, add_product

# Bits below the costs' unit, so that halving a cost between tables loses little.
_FINER_BITS = 6


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a tree is built from.

    Without ``whole``, bounds may drop the low bits of very long weights. ``prices`` has a Lagrange
    multiplier for each side of each wide row, as the ratio of the row's range to the objective's.
    """

    network: Network
    n: int
    cap: int
    memory: int
    whole: bool = False
    prices: tuple[float, ...] = ()


class Relaxation:
    """At a feasible point, ``network`` is at most the objective less its constant, times a power of two."""

    def __init__(self, recipe: Recipe) -> None:
        original = recipe.network
        self._constant = original.constant
        self._shift = _shift_for(math.ceil(1 + 3 * sum(recipe.prices)) * original.span, recipe.whole)
        self.wide = [one for one in original.constraints if len(one.scope) > MAX_TABLED]
        self.sides = sides_of(self.wide)
        self.network = Network(
            0,
            {term: self.scaled(weight) for term, weight in original.terms.items()},
            [(literals, self.scaled(weight)) for literals, weight in original.products],
            [one for one in original.constraints if len(one.scope) <= MAX_TABLED],
        )
        self.ceiling = self.network.limits[1]
        self._prices = np.zeros(len(self.sides))
        if any(recipe.prices):
            self.network = self._priced(recipe.prices)
        self.arithmetic = Arithmetic.holding(
            (self.network.span + abs(self.network.constant)) << HEADROOM_BITS
        )

    @property
    def rounded(self) -> bool:
        """Whether low bits were dropped, so that bounds cannot tell near ties apart."""
        return self._shift < 0

    def scaled(self, weight: int) -> int:
        return weight >> -self._shift if self.rounded else weight << self._shift

    def limit(self, cutoff: int) -> int:
        """The largest bound that a feasible point with a value below the cutoff can have."""
        return min(self.scaled(cutoff - 1 - self._constant), self.ceiling)

    def value(self, bound: int) -> float:
        """The least value of a feasible point with this bound."""
        if bound > self.ceiling:
            return math.inf
        return self._constant + (bound << -self._shift if self.rounded else -(-bound >> self._shift))

    def refunds(self, room: Floats) -> Ints:
        """What the prices took off leaves that have this room in the wide rows, or a little less."""
        unused = np.maximum(room - np.array([side.margin for side in self.sides])[:, None], 0)
        unused[self._prices == 0] = 0
        return ((self._prices[:, None] * unused).sum(axis=0) * (1 - 1e-9)).astype(np.int64)

    def _priced(self, shares: tuple[float, ...]) -> Network:
        network, constant = self.network, 0
        terms, products = dict(network.terms), list(network.products)
        for number, (side, share) in enumerate(zip(self.sides, shares, strict=True)):
            if not share or not 1e-100 < side.size < 1e100 or abs(side.limit) > 2 * side.size:
                continue
            price = Fraction(share) * network.penalty / Fraction(side.size)
            price = Fraction(math.floor(price)) if price > 16 else price
            self._prices[number] = float(price)
            for literals, weight in side.terms:
                add_product(terms, products, literals, math.floor(price * Fraction(weight)))
            constant -= math.ceil(price * (Fraction(side.limit) + Fraction(side.margin)))
        priced = Network(constant + terms.pop((), 0), terms, products, network.constraints)
        return replace(priced, reserve=max(0, self.ceiling - priced.limits[1]))


def _shift_for(span: int, whole: bool) -> int:
    """Scale up, so that averages lose little, or down, so that sums fit in 64 bits."""
    used = span.bit_length() + HEADROOM_BITS
    if used <= 28:
        return min(_FINER_BITS, 31 - used)
    if used <= 63:
        return min(_FINER_BITS, 63 - used)
    return _FINER_BITS if whole else 62 - used

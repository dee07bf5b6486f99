"""Constraints and long products over literals: ``v`` stands for a variable and ``~v`` for its complement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_mlpoly.core.problem import ROUNDING

Literals = tuple[int, ...]


def variable_of(literal: int) -> int:
    return literal if literal >= 0 else ~literal


def renamed(literals: Literals, name: Mapping[int, int]) -> Literals:
    return tuple(name[literal] if literal >= 0 else ~name[~literal] for literal in literals)


def restricted(literals: Literals, variable: int, value: int) -> Literals | None:
    """What is left of a product once the variable has this value, or None if it is zero."""
    true = variable if value else ~variable
    return None if ~true in literals else tuple(literal for literal in literals if literal != true)


def product_at(literals: Literals, bits: Any) -> Any:
    """Whether all the literals are true. ``bits[v]`` is one value or an array of them."""
    active = True
    for literal in literals:
        active = active & (bits[literal] == 1 if literal >= 0 else bits[~literal] == 0)
    return active


@dataclass(frozen=True)
class Constraint:
    """``lower <= sum of weight * product <= upper``.

    ``margin`` is the violation that ``Problem.is_feasible`` forgives, apart from rounding.
    ``allowance`` is the row's, for a search that adds the terms up in another order.
    """

    products: tuple[Literals, ...]
    weights: tuple[float, ...]
    lower: float
    upper: float
    margin: float
    allowance: float

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return tuple(sorted({variable_of(literal) for product in self.products for literal in product}))

    def holds(self, bits: Sequence[Any] | Mapping[int, Any]) -> Any:
        """The verdict of ``Problem.is_feasible``, whose sums this repeats in the same order."""
        activity = size = 0.0
        for product, weight in zip(self.products, self.weights, strict=True):
            term = weight * product_at(product, bits)
            activity, size = activity + term, size + abs(term)
        violation = np.maximum(self.lower - activity, activity - self.upper)
        return violation <= self.margin + ROUNDING * size

    def rename(self, name: Mapping[int, int]) -> Constraint:
        products = tuple(renamed(product, name) for product in self.products)
        return replace(self, products=products)

    def fix(self, variable: int, value: int) -> Constraint:
        if variable not in self.scope:
            return self
        left = [restricted(product, variable, value) for product in self.products]
        products = tuple(product for product in left if product is not None)
        weights = tuple(w for w, product in zip(self.weights, left, strict=True) if product is not None)
        return replace(self, products=products, weights=weights)

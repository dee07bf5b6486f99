"""What the atoms of a polynomial stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import Var

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import CONTAINERS
from pyomo_mlpoly.modeling.expand.hull import originals
from pyomo_mlpoly.modeling.expand.polynomials import (
    Monomial,
    Polynomial,
    Span,
    number,
    quantities,
    quantity_of,
    span_product,
)

# MILP solvers take a binary within 1e-5 or 1e-6 of an integer, and a bound multiplies that error.
DOUBTFUL_BOUND = 1e5
LARGEST_BOUND = 1e9


@dataclass(frozen=True, eq=False)
class Partial:
    """A polynomial that gets a variable of its own, as one link of a chained product.

    It equals ``prod(factors) / scale`` where ``factors`` is given; these hold binaries only.
    """

    polynomial: Polynomial
    span: Span
    factors: Sequence[Polynomial] = ()
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Opaque:
    """An operation that is left as it is, although products in its arguments are lifted.

    ``build`` makes it from new arguments. ``lifted`` says which of ``sources`` must be replaced.
    """

    name: str
    build: Callable[[tuple[Any, ...]], Any]
    sources: Sequence[Any]
    arguments: Sequence[Polynomial]
    lifted: Sequence[bool]


@dataclass(frozen=True, eq=False)
class Kept:
    """A linear named Expression that stays in a rewritten sum, so that it can still be changed."""

    expression: Any
    polynomial: Polynomial


def bounds_of(variable: Any) -> Span:
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def is_binary(variable: Any) -> bool:
    """Whether the variable can only be 0 or 1, whatever its domain is called."""
    if variable.parent_component() is None:
        raise MlpolyError(
            "it holds a variable that was deleted from the model. To remove the block that a "
            "transformation added, reverse the transformation"
        )
    if variable.fixed and variable.value not in (0, 1, None):
        return False
    if variable.is_binary():
        return True
    if not variable.is_integer():
        # Where a function is not defined at 0, hull shifts the copies, and their bounds with them.
        *copies, original = originals(variable)
        are_unshifted = all(set(copy.bounds) <= {0, 1} for copy in copies)
        return bool(copies) and are_unshifted and is_binary(original)
    lower, upper = bounds_of(variable)
    return lower > -1 and upper < 2


class Atoms:
    """Numbers the variables in the order of their declaration, and other quantities after them."""

    def __init__(self, block: Any) -> None:
        declared = list(block.component_data_objects(Var, descend_into=CONTAINERS))
        self._positions = {id(variable): position for position, variable in enumerate(declared)}
        self._count = len(declared)
        self.binaries: dict[int, int] = {}
        self.items: dict[int, Any] = {}

    def of_variable(self, variable: Any) -> int:
        key = id(variable)
        if key not in self._positions:
            self._positions[key] = self._next()
        position = self._positions[key]
        if key in self.binaries:
            return 2 * position
        if ~position in self.items or not is_binary(variable):
            self.items[~position] = variable
            return ~position
        self.binaries[key] = 2 * position
        self.items[2 * position] = variable
        return 2 * position

    def new(self, item: Partial | Opaque | Kept) -> int:
        atom = ~self._next()
        self.items[atom] = item
        return atom

    def _next(self) -> int:
        self._count += 1
        return self._count - 1

    def is_variable(self, atom: int) -> bool:
        return not isinstance(self.items.get(atom), Partial | Opaque | Kept | None)

    def inside(self, atom: int) -> Sequence[Polynomial]:
        """The polynomials that a quantity is made of."""
        item = self.items[atom]
        if isinstance(item, Opaque):
            return item.arguments
        return [item.polynomial] if isinstance(item, Partial | Kept) else []

    def reachable(self, polynomials: Iterable[Polynomial]) -> tuple[list[Polynomial], list[int]]:
        """These polynomials with all those inside them, and their quantities, inner ones first."""
        found, seen = list(polynomials), set()
        for polynomial in found:
            for atom in quantities(polynomial):
                if atom not in seen:
                    seen.add(atom)
                    found += self.inside(atom)
        return found, sorted(seen, reverse=True)

    def bounds(self, quantity: int) -> Span:
        """The declared bounds. A variable that is fixed outside them has none that hold."""
        item = self.items[quantity]
        if isinstance(item, Partial):
            return item.span
        if isinstance(item, Opaque | Kept):
            return -math.inf, math.inf
        lower, upper = bounds_of(item)
        if item.fixed and item.value is not None and not lower <= item.value <= upper:
            return -math.inf, math.inf
        return lower, upper

    def is_bounded(self, quantity: int) -> bool:
        """Whether a product of this quantity with binaries can be linearized."""
        return max(map(abs, self.bounds(quantity))) <= LARGEST_BOUND

    def is_linear(self, monomial: Monomial) -> bool:
        """Whether lifting makes the monomial one variable."""
        quantity = quantity_of(monomial)
        if len(monomial) == 1:
            return not isinstance(self.items.get(quantity) if quantity else None, Opaque)
        return not quantity or self.is_bounded(quantity)

    def span(self, polynomial: Polynomial) -> Span:
        """Bounds on the polynomial, term by term, at the present values of the Params."""
        lower = upper = 0.0
        for monomial, coefficient in polynomial.items():
            quantity = quantity_of(monomial)
            term = span_product((number(coefficient),) * 2, self.bounds(quantity) if quantity else (1, 1))
            if len(monomial) > bool(quantity):
                term = span_product(term, (0, 1))
            lower, upper = lower + term[0], upper + term[1]
        return lower, upper

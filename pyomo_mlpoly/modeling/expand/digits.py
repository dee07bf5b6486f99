"""Decides which integers of a product are written in bits, and where that cannot be trusted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from pyomo_mlpoly.core.tolerances import EXACT
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Digits, Opaque, is_whole
from pyomo_mlpoly.modeling.expand.multiplier import LARGEST_CHAIN, Multiplier
from pyomo_mlpoly.modeling.expand.polynomials import (
    Polynomial,
    Sum,
    most_terms,
    number,
    quantities,
    quantity_of,
)

# Up to here, products of bits are few and can be cut. A wider integer is better as the factor of gates.
NARROW_BITS = 8
# Beyond this, a bit's weight times a solver's integrality tolerance is a whole unit.
MOST_BITS = 20
# Bits that weigh a bounded factor multiply the error of its gates.
_LARGEST_GATED = 1e12
# No method gets through a single product of integers that has more terms than this.
_MOST_TERMS = 300_000
# Decimals that cancel by more than this factor keep under six places.
_MOST_ROUNDING = 4e9
_BINARY_PLACES = 1024

MISSING_BOUND = "declare one, derive one with pyomo.contrib.fbbt, or transform with use_constraints=True"


class Digitizer:
    """``refused`` says, by the ``id`` of an integer variable, why it must not be written in bits."""

    def __init__(self, atoms: Atoms, multiplier: Multiplier, refused: Mapping[int, str]) -> None:
        self._atoms = atoms
        self._multiplier = multiplier
        self._refused = refused
        self._obstacles: dict[int, str | None] = {}
        self._cancellation: dict[Digits, float] = {}
        self.heaviest: dict[Digits, float] = {}  # the largest weight of a product of each one's bits

    def rewritten(self, factors: Sequence[Polynomial]) -> list[Polynomial] | str:
        """The factors with one at most that is not a polynomial in binaries, or why they stay as they are.

        The reason is empty where no integer is to blame.
        """
        atoms = self._atoms
        mixed = [item for item in factors if not self._multiplier.is_polynomial_in_binaries(item)]
        if len(mixed) == 1 and not any(self.digits_in(item) for item in factors if item is not mixed[0]):
            return ""
        blocked = [item for item in mixed if any(self._obstacle(q) is not None for q in self._loose(item))]
        obstacles = [q for item in blocked for q in self._loose(item) if self._obstacle(q) is not None]
        if len(blocked) > 1 or not all(map(atoms.is_bounded, obstacles)):
            return next(filter(None, map(self._obstacle, obstacles)), "")
        kept = blocked[0] if blocked else max(mixed, key=self._width)
        if not blocked and sum(item.keys() == kept.keys() for item in mixed) > 1:
            kept = {}  # a power stays symmetric, and a square stays one
        made = {id(item): self.in_bits(item, NARROW_BITS if item is kept else MOST_BITS) for item in mixed}
        result = [made.get(id(item), item) for item in factors]
        return self._fault(result) or result

    def has_bits(self, polynomial: Polynomial, most: int) -> bool:
        """Whether each variable that is not binary can be written in so many bits."""
        return all(self._obstacle(q) is None and self._bits(q) <= most for q in quantities(polynomial))

    def bits_of(self, polynomials: Sequence[Polynomial], most: int) -> list[int] | None:
        """The binaries and all the bits that these polynomials depend on, if they are so few."""
        atoms, held = self._atoms, set(chain.from_iterable(chain.from_iterable(polynomials)))
        integers = sorted(atom for atom in held if atom < 0)
        if any(self._obstacle(atom) is not None for atom in integers):
            return None
        bits = {atom & ~1 for atom in held if atom >= 0}
        owners = {atoms.digits_of[bit] for bit in bits if bit in atoms.digits_of}
        bits.update(*(digits.bits for digits in owners))
        if len(bits) + sum(map(self._bits, set(integers) - {digits.atom for digits in owners})) > most:
            return None
        bits.update(*(atoms.digits_for(atom).bits for atom in integers))
        return sorted(bits) if len(bits) <= most else None

    def digits_in(self, polynomial: Polynomial) -> list[Digits]:
        owners = self._atoms.digits_of
        bits = sorted(owners.keys() & set(chain.from_iterable(polynomial))) if owners else ()
        return list(dict.fromkeys(map(owners.__getitem__, bits)))

    def distrusted(self, polynomial: Polynomial) -> dict[int, str]:
        """The integer, if any, whose bits give this objective or row numbers that floats cannot carry."""
        made = [digits for digits in self.digits_in(polynomial) if digits in self.heaviest]
        if not made:
            return {}
        owners = self._atoms.digits_of.keys()
        weights = [_present(weight) for term, weight in polynomial.items() if not owners.isdisjoint(term)]
        size = sum(map(abs, weights))
        if not size < math.inf:
            return {}  # the data are at fault, and are named later
        if size > EXACT:
            worst = max(made, key=self.heaviest.__getitem__)
            return {id(self._variable(worst)): self._too_large(worst, size)}
        scale = 1 if size * _BINARY_PLACES > EXACT else _BINARY_PLACES
        worst = max(made, key=self._cancellation.__getitem__)
        is_exact = all(weight * scale % 1 == 0 for weight in (*weights, _present(polynomial.get((), 0))))
        if is_exact or self._cancellation[worst] <= _MOST_ROUNDING:
            return {}
        variable = self._variable(worst)
        reason = f"in the bits of '{variable.name}', decimals would cancel too far: tighten its bounds"
        return {id(variable): reason}

    def _variable(self, digits: Digits) -> Any:
        return self._atoms.items[digits.atom]

    def _loose(self, factor: Polynomial) -> list[int]:
        return [q for q in quantities(factor) if not self._multiplier.is_polynomial_in_binaries({(q,): 1})]

    def _obstacle(self, quantity: int) -> str | None:
        """Why a quantity has no bits, or None if it may. The reason is empty for what is no integer."""
        if quantity not in self._obstacles:
            self._obstacles[quantity] = self._first_obstacle(quantity)
        return self._obstacles[quantity]

    def _first_obstacle(self, quantity: int) -> str | None:
        variable = self._atoms.items[quantity]
        if isinstance(variable, Opaque):
            return variable.reason
        if not (self._atoms.is_variable(quantity) and is_whole(variable)):
            return ""
        if id(variable) in self._refused:
            return self._refused[id(variable)]
        lower, upper = self._atoms.bounds(quantity)
        sides = (side for side, bound in (("lower", lower), ("upper", upper)) if math.isinf(bound))
        if missing := " and no ".join(sides):
            return f"'{variable.name}' has no {missing} bound: {MISSING_BOUND}"
        if upper - lower >= 2**MOST_BITS or not self._atoms.is_bounded(quantity):
            return (
                f"the range of '{variable.name}', [{lower:g}, {upper:g}], is too wide to write in "
                f"{MOST_BITS} bits: tighten its bounds"
            )
        return None

    def _bits(self, quantity: int) -> int:
        lower, upper = self._atoms.bounds(quantity)
        return int(max(upper - lower, 0)).bit_length()

    def _width(self, factor: Polynomial) -> int:
        return max(map(self._bits, self._loose(factor)))

    def in_bits(self, factor: Polynomial, most_bits: int) -> Polynomial:
        """The factor with each integer that needs so many bits at most written in them."""
        total = Sum()
        for monomial, weight in factor.items():
            quantity = quantity_of(monomial)
            if not quantity or self._obstacle(quantity) is not None or self._bits(quantity) > most_bits:
                total.add_term(monomial, weight)
                continue
            digits = self._atoms.digits_for(quantity)
            if digits.lower:
                total.add_term(monomial[1:], digits.lower * weight)
            for bit, place in zip(digits.bits, digits.weights, strict=True):
                total.add_term(tuple(sorted({*monomial[1:], bit})), place * weight)
        return total.result()

    def _fault(self, factors: Sequence[Polynomial]) -> str:
        """Why this product of factors in bits is not to be multiplied out, or nothing."""
        size = heaviest = cancellation = 1.0
        for factor in factors:
            weights = {term: _present(weight) for term, weight in factor.items()}
            constant = weights.pop((), 0)
            sizes = [abs(weight) * self._reach(quantity_of(term)) for term, weight in weights.items()]
            size *= abs(constant) + sum(sizes)
            heaviest *= max(sizes, default=1)
            nearest = max(abs(constant) - sum(map(abs, (w for w in weights.values() if w * constant < 0))), 1)
            cancellation *= max(1, 2 * abs(constant) / max(nearest, min(sizes, default=1)))
        used = list(dict.fromkeys(chain.from_iterable(map(self.digits_in, factors))))
        if not used:
            return ""
        widest = max(used, key=lambda digits: sum(digits.weights) + abs(digits.lower))
        if size > (_LARGEST_GATED if any(map(self._loose, factors)) else EXACT):
            return self._too_large(widest, size)
        is_long = len(factors) > 2 and size > LARGEST_CHAIN and math.prod(map(len, factors)) > _MOST_TERMS
        if is_long and most_terms(factors) > _MOST_TERMS:
            name = self._variable(widest).name
            return f"in the bits of '{name}' it has over {_MOST_TERMS:,} terms: tighten the bounds"
        for digits in used:
            self.heaviest[digits] = max(self.heaviest.get(digits, 0), heaviest)
            self._cancellation[digits] = max(self._cancellation.get(digits, 0), cancellation)
        return ""

    def _reach(self, quantity: int) -> float:
        return max(map(abs, self._atoms.bounds(quantity))) if quantity else 1

    def _too_large(self, digits: Digits, size: float) -> str:
        name = self._variable(digits).name
        return f"in the bits of '{name}' its terms reach {size:.0e}, too large to trust: tighten the bounds"


def _present(weight: Any) -> float:
    """A Param without a value counts as 1."""
    try:
        return float(number(weight))
    except MlpolyError:
        return 1.0

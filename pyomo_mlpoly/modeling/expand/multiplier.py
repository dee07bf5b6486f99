"""Multiplies factors out, or chains them where that would give too many terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from pyomo_mlpoly.defaults import MAX_TERMS
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Partial
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Polynomial,
    Span,
    Sum,
    degree,
    is_plain,
    most_terms,
    multiply,
    quantities,
    quantity_of,
    span_product,
)
from pyomo_mlpoly.modeling.expand.syntax import run, written_size

ALWAYS_EXPANDED_SUMS = 4
ALWAYS_EXPANDED_TERMS = 256
LARGEST_CHAIN = 1e6
# Factors such as 1 - p * x have cuts of their own, so they are chained from five on, and then from three.
LONG_PRODUCT, SHORT_PRODUCT = 5, 3
# A link's bound that is a smaller share of the other is 0 instead, since it becomes a coefficient.
_LEAST_BOUND = 2.0**-8
_LARGE_PRODUCT = 50_000
_HIGH_DEGREE = 8
_LONG_TERM = 100


class TooManyTermsError(MlpolyError):
    """Multiplying out would pass ``max_terms``."""


class Multiplier:
    """Keeps count of the terms that the user did not write out.

    In a ``rehearsal``, large products are counted but not made. Factors that each hold one binary and keep
    their sign are chained if they are ``long`` or more, and ``lengths`` has the numbers that were met.
    """

    def __init__(self, atoms: Atoms, max_terms: int, rehearsal: bool, long: int) -> None:
        self._long = long
        self.lengths: set[int] = set()
        self.largest_switched = 0.0
        self._atoms = atoms
        self._max_terms = max_terms
        self._rehearsal = rehearsal
        self._long_term_work = 0
        self.made = 0  # by multiplying out or by copying, whether or not they were merged later
        self.held = 0
        self.skipped = 0
        self._sizes: dict[int, tuple[Any, int]] = {}
        self.largest_chain = 0.0
        self.has_complements = False

    def require_room(self, terms: int) -> None:
        total = self.held + self.skipped + terms
        if total > self._max_terms:
            self._refuse(f"up to {total:,} terms" if total < 10**15 else "more than 10^15 terms")

    def count_factors(self, factors: int) -> None:
        """Few terms can still take long and fill the memory, when each is very long."""
        if factors > _LONG_TERM:
            self._long_term_work += 2 * factors
            self._require_time(self._long_term_work)

    def _require_time(self, work: int) -> None:
        if work > 10 * max(self._max_terms, MAX_TERMS):
            self._refuse("too much work in its intermediate terms")

    def _refuse(self, size: str) -> None:
        raise TooManyTermsError(
            f"multiplying out gives {size}, which is beyond max_terms={self._max_terms:,}. Raise max_terms, "
            "or give the inner sums variables of their own"
        )

    def note_switched(self, size: float) -> None:
        """Note the coefficient of a binary that switches a row off."""
        self.largest_switched = max(self.largest_switched, size)

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        """The product multiplied out. Only one side may hold quantities."""
        self.require_room(most_terms([left, right]) if len(left) * len(right) > _LARGE_PRODUCT else 0)
        product = self._multiply(left, right)
        self.made += len(product)
        return product

    def is_polynomial_in_binaries(self, factor: Polynomial) -> bool:
        items = (self._atoms.items[atom] for atom in quantities(factor))
        return all(isinstance(item, Partial) and item.factors for item in items)

    def product(self, factors: Sequence[Polynomial], sources: Sequence[Any], relied: Reliance) -> Polynomial:
        """The product of factors of which one at most is not a polynomial in binaries."""
        self.count_factors(5 * len(factors))  # each costs about five times as much as a plain variable
        literals: set[int] = set()
        coefficient: Any = 1
        sums, origins = [], []
        for factor, source in zip(map(_as_literal, factors), sources, strict=True):
            if not factor:
                return {}
            monomial, weight = next(iter(factor.items()))
            if len(factor) > 1 or quantity_of(monomial):
                sums.append(factor)
                origins.append(source)
            else:
                literals.update(monomial)
                coefficient = coefficient * weight
        self.has_complements = self.has_complements or any(atom & 1 for atom in literals)
        lead = {tuple(sorted(literals)): coefficient}
        if not sums:
            return lead
        product = self._product_of_sums(sums, origins, relied)
        if len(sums) > 1:
            self.made += len(product)
        if not literals and type(coefficient) in NUMBERS and coefficient == 1:
            return product
        return self._multiply(product, lead)

    def _product_of_sums(self, sums: list[Polynomial], sources: list[Any], relied: Reliance) -> Polynomial:
        if len(sums) == 1:
            return sums[0]
        if len(sums) >= SHORT_PRODUCT and all(map(_keeps_its_sign, sums)):
            self.lengths.add(length := len({max(factor) for factor in sums}))
            if length >= self._long and (chained := self._chained(sums, sources, relied)):
                return chained
        mixed = [factor for factor in sums if quantities(factor)]
        choices = math.prod(map(len, sums))
        goes_on = any(map(self.is_polynomial_in_binaries, mixed))
        if choices <= ALWAYS_EXPANDED_TERMS and not goes_on:
            return reduce(self._multiply, sums)
        terms = most_terms(sums)
        if goes_on or self._is_long(sums, terms, choices):
            if chained := self._chained(sums, sources, relied):
                return chained
            if len(mixed) > 1:
                self._refuse("too many terms (and the factors' bounds are too large to chain them)")
        self.require_room(terms)
        is_crowded = self.held > max(self._max_terms, MAX_TERMS) / 10
        if self._rehearsal and terms > (ALWAYS_EXPANDED_TERMS if is_crowded else _LARGE_PRODUCT):
            self.skipped += terms
            return sums[0]
        return reduce(self._multiply, sums)

    def _is_long(self, sums: list[Polynomial], terms: int, choices: int) -> bool:
        """Whether the product has many factors, or has one that is itself such a product multiplied out."""
        if len(sums) <= ALWAYS_EXPANDED_SUMS:
            return any(len(item) >= ALWAYS_EXPANDED_TERMS and degree(item) >= _HIGH_DEGREE for item in sums)
        # Terms that hold Params are not added up, so each choice of terms stays in a coefficient.
        return terms > ALWAYS_EXPANDED_TERMS or (choices > _LARGE_PRODUCT and any(map(self._params_in, sums)))

    def _multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        # Most pairs may give the same terms, so the size of the result does not bound the work.
        pairs = len(left) * len(right)
        if pairs > 16 and (length := degree(left) + degree(right)) > _HIGH_DEGREE:
            self._long_term_work += pairs * length
        copies = self._params_in(left) * len(right) + self._params_in(right) * len(left)
        self._require_time(max(pairs, copies, self._long_term_work))
        return multiply(left, right, self._atoms.control)

    def _params_in(self, polynomial: Polynomial) -> int:
        """The size of the coefficients that are expressions, as Pyomo will evaluate them."""
        if NUMBERS.issuperset(map(type, polynomial.values())):
            return 0
        symbolic = (weight for weight in polynomial.values() if type(weight) not in NUMBERS)
        return sum(run(written_size(weight, self._sizes)) for weight in symbolic)

    def _chained(self, factors: list[Polynomial], sources: list[Any], relied: Reliance) -> Polynomial | None:
        """One variable for the product, or None if its bounds are too large to trust."""
        spans = [self._span(factor) for factor in factors]
        size = max(map(abs, reduce(span_product, spans)))
        if not size <= LARGEST_CHAIN:
            return None
        self.largest_chain = max(self.largest_chain, size)
        relied.spans += [(source, *span) for source, span in zip(sources, spans, strict=True)]
        pure = [self.is_polynomial_in_binaries(factor) for factor in factors]
        first = min(
            range(len(factors)), key=lambda i: (pure[i], not quantities(factors[i]), -len(factors[i]))
        )
        rest = factors[:first] + factors[first + 1 :]
        return self._named(*self._chain(factors[first], spans[first], rest), factors if all(pure) else ())

    def _chain(self, head: Polynomial, span: Span, factors: Sequence[Polynomial]) -> tuple[Polynomial, Span]:
        for factor in factors:
            least = _LEAST_BOUND * max(map(abs, span))
            wide = span[0] * (not 0 < span[0] < least), span[1] * (not -least < span[1] < 0)
            named, total = self._named(head, wide), Sum()
            for monomial, coefficient in factor.items():
                if quantity := quantity_of(monomial):
                    inner = self._atoms.items[quantity]
                    part = self._named(*self._chain(named, span, inner.factors))
                    total.add(multiply(part, {monomial[1:]: coefficient / inner.scale}))
                else:
                    total.add(multiply(named, {monomial: coefficient}))
            head, span = total.result(), span_product(span, self._span(factor))
        return head, span

    def _named(self, polynomial: Polynomial, span: Span, factors: Sequence[Polynomial] = ()) -> Polynomial:
        """The polynomial as one atom, scaled by a power of two to a size near 1."""
        self.held += len(polynomial)
        self.require_room(0)
        scale = 2.0 ** round(math.log2(max(map(abs, span)) or 1))
        scaled = {monomial: coefficient / scale for monomial, coefficient in polynomial.items()}
        atom = self._atoms.new(Partial(scaled, (span[0] / scale, span[1] / scale), factors, scale))
        return {(atom,): scale}

    def _span(self, factor: Polynomial) -> Span:
        """Bounds on a factor. With Params they reach to 0, so that any probability keeps within them."""
        if not all(map(self._atoms.is_bounded, quantities(factor))):
            return -math.inf, math.inf
        lower, upper = self._atoms.span(factor)
        if all(type(coefficient) in NUMBERS for coefficient in factor.values()):
            return lower, upper
        return min(lower, 0.0), max(upper, 0.0)


def _keeps_its_sign(factor: Polynomial) -> bool:
    """Whether the factor is ``a + b * x`` in plain numbers, for a binary x, and has one sign."""
    if len(factor) != 2 or () not in factor or len(term := max(factor)) != 1 or term[0] < 0:
        return False
    return is_plain(factor) and factor[()] * (factor[()] + factor[term]) >= 0


def _as_literal(factor: Polynomial) -> Polynomial:
    """``c - c * x`` as one term in the complement of x. Any other factor is returned as it is."""
    constant: Any = factor.get(())
    if len(factor) == 2 and type(constant) in NUMBERS:
        monomial = max(factor)
        slope = factor[monomial]
        if len(monomial) == 1 and monomial[0] >= 0 and type(slope) in NUMBERS and slope == -constant:
            return {(monomial[0] ^ 1,): constant}
    return factor

"""Ratios whose divisor is a polynomial in binaries and bounded integers, and keeps its sign.

A variable t with the row ``t * divisor = constant`` stands for the reciprocal, so that all the ratios over
one divisor share it. A numerator with other variables gets a t of its own, with ``t * divisor = numerator``.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import LARGEST_BOUND, Atoms
from pyomo_mlpoly.modeling.expand.digits import MOST_BITS, NARROW_BITS, Digitizer
from pyomo_mlpoly.modeling.expand.multiplier import Multiplier
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Polynomial,
    Span,
    combined,
    is_plain,
    quantities,
    quantity_of,
    span_product,
)

# The largest value of a divisor may be this many times its least.
_WIDEST = 1e8
# Where its terms leave a divisor's sign open, all the values of so many binaries are tried.
_MOST_TRIED = 20
# A product of ratios with more pairs of terms than this is not multiplied out.
_MOST_PAIRS = 1_000_000
# A divisor with a mutable Param may shrink or grow by this factor before the rows stop holding.
_ROOM = 2.0


class _Divisor(NamedTuple):
    """A polynomial in binaries, the expression that it equals, and bounds on it that are above 0."""

    polynomial: Polynomial
    source: Any
    span: Span

    @property
    def scale(self) -> float:
        """The numerator of its reciprocal, which so is at least 1."""
        return 2.0 ** math.ceil(math.log2(self.span[1]))


class Ratios:
    def __init__(self, atoms: Atoms, multiplier: Multiplier, digitizer: Digitizer) -> None:
        self._atoms, self._multiplier, self._digitizer = atoms, multiplier, digitizer
        self._divisors: dict[int, _Divisor] = {}  # by the atom of the reciprocal
        self._reciprocals: dict[Any, int] = {}
        self._ranges: dict[Any, Span] = {}

    def quotient(
        self, sources: Sequence[Any], arguments: Sequence[Polynomial], relied: Reliance
    ) -> Polynomial | str:
        """The first argument over the second, or why that stays as it is."""
        atoms, digitizer, (numerator, written) = self._atoms, self._digitizer, arguments
        if not (digitizer.has_bits(written, MOST_BITS) and all(map(atoms.is_bounded, quantities(numerator)))):
            return ""
        try:
            (lower, upper), reach = atoms.span(written), atoms.span(numerator)
        except MlpolyError:
            return "a Param in it has no value"
        if not any(written) or not math.isfinite(lower + upper + sum(reach)):
            return ""
        if lower <= 0 <= upper and is_plain(written) and (bits := digitizer.bits_of([written], _MOST_TRIED)):
            lower, upper = self._range(digitizer.in_bits(written, MOST_BITS), bits)
        if lower <= 0 <= upper:
            return (
                f"its divisor may be 0, since it ranges from {lower:.6g} to {upper:.6g}: give the divisor an "
                "integer variable whose bounds exclude 0"
            )
        if not is_plain(written):
            lower, upper = span_product((lower, upper), (1 / _ROOM, _ROOM))
            relied.spans.append((sources[1], lower, upper))
        for atom in quantities(written):  # its bits may have been made for a wider range
            relied.spans += [] if atoms.is_new(atom) else [(atoms.items[atom], *atoms.bounds(atom))]
        sign = 1 if lower > 0 else -1
        lower, upper = sorted((sign * lower, sign * upper))
        if upper > _WIDEST * lower:
            return f"its divisor ranges from {lower:g} to {upper:g} in size, too far apart to trust"
        polynomial = combined((digitizer.in_bits(written, MOST_BITS), sign))
        divisor = _Divisor(polynomial, sign * sources[1], (lower, upper))
        if digitizer.has_bits(numerator, NARROW_BITS):
            numerator = digitizer.in_bits(numerator, NARROW_BITS)
            relied.binaries.update(*numerator, *polynomial)
            return self._over(combined((numerator, sign)), divisor)
        if not is_plain(numerator):
            reach = span_product(reach, (-_ROOM, _ROOM))
        span = span_product(reach, (sign / lower, sign / upper))
        if max(map(abs, span)) > LARGEST_BOUND:
            return f"it may exceed {LARGEST_BOUND:g}, too large to trust: tighten or scale the bounds"
        relied.spans.append((sources[0], *reach))
        relied.binaries.update(*numerator, *polynomial)
        return {(self._variable(sources[0] / sources[1], span, combined((numerator, sign)), divisor),): 1}

    def product(self, factors: Sequence[Polynomial]) -> Polynomial | str:
        """The product of factors that each have one divisor, over the product of those."""
        numerators, divisors = [], []
        for factor in factors:
            atom, *others = set(quantities(factor))
            if others or atom not in self._divisors:
                return ""
            divisors.append(divisor := self._divisors[atom])
            above = {term[1:]: weight for term, weight in factor.items() if quantity_of(term)}
            rest = {term: weight for term, weight in factor.items() if not quantity_of(term)}
            if len(rest) * len(divisor.polynomial) > _MOST_PAIRS:
                return ""
            cleared = self._multiplier.times(rest, divisor.polynomial)
            numerators.append(combined((above, divisor.scale), (cleared, 1)))
        below = [divisor.polynomial for divisor in divisors]
        span = reduce(span_product, (divisor.span for divisor in divisors))
        if not span[1] <= _WIDEST * span[0] or not span[0]:
            return f"its divisor ranges from {span[0]:g} to {span[1]:g} in size, too far apart to trust"
        if max(math.prod(map(len, parts)) for parts in (numerators, below)) > _MOST_PAIRS:
            return "over one divisor it has too many terms"
        numerator, polynomial = (reduce(self._multiplier.times, parts) for parts in (numerators, below))
        return self._over(numerator, _Divisor(polynomial, math.prod(item.source for item in divisors), span))

    def _over(self, numerator: Polynomial, divisor: _Divisor) -> Polynomial:
        terms = divisor.polynomial.items()
        key = divisor.span, frozenset((term, w if type(w) in NUMBERS else (id(w),)) for term, w in terms)
        scale, (lower, upper) = divisor.scale, divisor.span
        if key not in self._reciprocals:
            atom = self._variable(
                scale / divisor.source, (scale / upper, scale / lower), {(): scale}, divisor
            )
            self._reciprocals[key], self._divisors[atom] = atom, divisor
        atom = self._reciprocals[key]
        return {(atom, *term): weight / scale for term, weight in numerator.items()}

    def _variable(self, meaning: Any, span: Span, numerator: Polynomial, divisor: _Divisor) -> int:
        """The atom of ``numerator / divisor``. Its row is scaled so that the divisor is about 1 at least."""
        atom = self._atoms.define(meaning, span, False, is_quantity=True)
        unit = 2.0 ** -math.floor(math.log2(divisor.span[0]))
        gated = {(atom, *term): weight for term, weight in divisor.polynomial.items()}
        self._atoms.defined[atom].rows.append((combined((gated, unit), (numerator, -unit)), True))
        return atom

    def _range(self, polynomial: Polynomial, bits: Sequence[int]) -> Span:
        """The least and the greatest value, with room for rounding."""
        if (key := frozenset(polynomial.items())) not in self._ranges:
            values = np.zeros((2,) * len(bits))
            for term, weight in polynomial.items():
                self._atoms.control.check()
                held = {atom & ~1: 1 - (atom & 1) for atom in term}
                if len(held) == len(term):
                    values[tuple(held.get(bit, slice(None)) for bit in bits)] += weight
            weights = polynomial.values()
            error = ROUNDING * len(weights) * sum(map(abs, weights)) * any(w % 1 for w in weights)
            self._ranges[key] = float(values.min()) - error, float(values.max()) + error
        return self._ranges[key]

"""The linear and quadratic terms of the LP format."""

from __future__ import annotations

import re

from pyomo_mlpoly.formats.instance import Factor, Term
from pyomo_mlpoly.formats.pip_terms import TermReader
from pyomo_mlpoly.formats.tokens import NUMBER, RELATION, SIGNS

_PLAIN = r"[^-+*^:<>=\s\[\]]"


class QuadraticReader(TermReader):
    """Products stand in brackets, as in ``x + [ 2 x * y - y^2 ] / 2``. A name may hold brackets too."""

    TOKEN = re.compile(rf"{NUMBER}|->|{RELATION}|[-+*^:/\[\]]|{_PLAIN}(?:{_PLAIN}+|\[[^\s\[\]]*\])*")
    IN_LP = True

    def polynomial(self, is_objective: bool = False) -> list[Term]:
        tokens, terms, is_first = self._tokens, [], True
        while tokens.current in SIGNS or (is_first and (self._at_term() or tokens.current == "[")):
            sign, is_first = tokens.sign(), False
            terms += self._bracket(sign, is_objective) if tokens.accept("[") else [self._linear(sign)]
        return terms

    def _linear(self, sign: float) -> Term:
        tokens = self._tokens
        value = tokens.number()
        if value is None and not self.at_name():
            raise self._missing("a coefficient or a variable after the sign")
        factors = (self._factor(),) if self.at_name() else ()
        if tokens.current in ("*", "^"):
            raise tokens.error(
                "a product stands in brackets in an LP file, as in [ 2 x * y ], and a coefficient has no "
                "'*'. For terms of any degree, use a .pip file."
            )
        return sign * (1.0 if value is None else value), factors

    def _bracket(self, scale: float, is_objective: bool) -> list[Term]:
        tokens = self._tokens
        terms: list[Term] = []
        while not tokens.accept("]"):
            if terms and tokens.current not in SIGNS:
                raise self._missing("+, - or ']' after a quadratic term")
            terms.append(self._quadratic())
        if tokens.accept("/"):
            if tokens.number() != 2:
                raise tokens.error("the brackets can only be divided by 2.", tokens.previous_line)
            scale /= 2
        elif is_objective:
            raise tokens.error(
                "the objective's brackets lack '/ 2', which solvers read in different ways. "
                "Add it, and double the coefficients if they were meant in full.",
                tokens.previous_line,
            )
        return [(scale * value, factors) for value, factors in terms]

    def _quadratic(self) -> Term:
        tokens = self._tokens
        sign, value = tokens.sign(), tokens.number()
        if not self.at_name():
            raise self._missing("a variable")
        first = self._factor()
        if tokens.accept("^"):
            if tokens.number() != 2:
                raise tokens.error(
                    "the exponent must be 2. For others, use a .pip file.", tokens.previous_line
                )
            factors: tuple[Factor, ...] = (Factor(first.name, 2),)
        elif tokens.accept("*") and self.at_name():
            factors = (first, self._factor())
        else:
            raise self._missing("a term such as 2 x * y or x^2 inside the brackets")
        return sign * (1.0 if value is None else value), factors

    def _check_name(self) -> None:
        """Factors are never side by side here, so a keyword or a comma can only be part of a name."""
        self._tokens.check_name(in_lp=True)

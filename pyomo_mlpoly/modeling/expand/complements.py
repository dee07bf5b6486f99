"""Decides which products of complements are multiplied out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from itertools import chain, combinations

from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial, is_zero, quantity_of

SHORT = 4
_LONGEST_TABLE = 12


def settle_complements(polynomials: Sequence[Polynomial], lifted: Container[Monomial]) -> None:
    """Drop each term that holds x and 1 - x, and multiply out those that can then share products.

    A product on its own is tightest when it stays whole. It is multiplied out if it has two
    factors, if it is short and shares two variables with another product, or if it is one of a
    table of patterns over the same variables. What is ``lifted`` already stays.
    """
    monomials = dict.fromkeys(chain.from_iterable(polynomials))
    complements = {atom for atom in set(chain.from_iterable(monomials)) if atom > 0 and atom & 1}
    if not complements:
        return
    supports = {m: tuple([atom & ~1 for atom in m if atom >= 0]) for m in monomials}
    tables = Counter(supports.values())
    pairs: Counter[tuple[int, int]] = Counter()
    for support, count in tables.items():
        if len(support) <= _LONGEST_TABLE:
            pairs.update(dict.fromkeys(combinations(support, 2), count))

    def is_shared(monomial: Monomial) -> bool:
        support = supports[monomial]
        if quantity_of(monomial):
            return len(support) == 1
        if len(support) <= SHORT:
            return len(support) <= 2 or any(pairs[pair] > 1 for pair in combinations(support, 2))
        return len(support) <= _LONGEST_TABLE and 8 * tables[support] >= 2 ** len(support)

    expansions: dict[Monomial, list[tuple[Monomial, int]]] = {}
    for monomial, support in supports.items():
        if complements.isdisjoint(monomial) or monomial in lifted:
            continue
        if len(set(support)) < len(support):
            expansions[monomial] = []
        elif is_shared(monomial):
            expansions[monomial] = _multiplied_out(monomial)
    for polynomial in polynomials:
        _replace(polynomial, expansions)


def _multiplied_out(monomial: Monomial) -> list[tuple[Monomial, int]]:
    terms: list[tuple[Monomial, int]] = [((), 1)]
    for atom in monomial:
        if atom > 0 and atom & 1:
            terms += [((*term, atom - 1), -sign) for term, sign in terms]
        else:
            terms = [((*term, atom), sign) for term, sign in terms]
    return terms


def _replace(polynomial: Polynomial, expansions: dict[Monomial, list[tuple[Monomial, int]]]) -> None:
    for monomial in [monomial for monomial in polynomial if monomial in expansions]:
        coefficient = polynomial.pop(monomial)
        for term, sign in expansions[monomial]:
            polynomial[term] = polynomial.get(term, 0) + sign * coefficient
    for monomial in [monomial for monomial, weight in polynomial.items() if is_zero(weight)]:
        del polynomial[monomial]

"""Words for terms and for what cannot be lifted, the same for transformations and solvers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.expand.atoms import DOUBTFUL_BOUND, LARGEST_BOUND, Atoms, Kept, Opaque, Partial
from pyomo_mlpoly.modeling.expand.digits import MISSING_BOUND
from pyomo_mlpoly.modeling.expand.multiplier import LARGEST_CHAIN
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Monomial, Polynomial, quantities, quantity_of
from pyomo_mlpoly.modeling.expand.walker import Walker

_SHOWN = 5
_DEPTH = 3
# An integrality tolerance of 1e-5 on a product of bits with this weight is a whole unit.
_DOUBTFUL_WEIGHT = 1e5


def listed(items: Iterable[str], count: int, joint: str = ", ") -> str:
    """The first few of ``count`` items."""
    shown = joint.join(islice(items, _SHOWN))
    return shown if count <= _SHOWN else f"{shown}{joint}... ({count - _SHOWN:,} more)"


def describe_atom(atoms: Atoms, atom: int, depth: int = _DEPTH) -> str:
    if atom >= 0:
        if digits := atoms.digits_of.get(atom & ~1):
            name = f"{atoms.items[digits.atom].name}.bit{digits.bits.index(atom & ~1)}"
        else:
            name = atoms.items[atom & ~1].name
        return f"(1 - {name})" if atom & 1 else name
    item = atoms.items[atom]
    if isinstance(item, Partial):
        return "<a chained product>"
    if not isinstance(item, Opaque):
        return (item.expression if isinstance(item, Kept) else item).name
    if not depth:
        return "..."
    if not item.arguments:
        return item.name
    texts = (_describe_polynomial(atoms, argument, depth - 1) for argument in item.arguments)
    if item.name.isidentifier():
        return f"{item.name}({listed(texts, len(item.arguments))})"
    operands = (f"({text})" if " " in text or "*" in text else text for text in texts)
    return listed(operands, len(item.arguments), item.name)


def describe_monomial(atoms: Atoms, monomial: Monomial, depth: int = _DEPTH) -> str:
    ordered = (*monomial[1:], monomial[0]) if quantity_of(monomial) else monomial
    return listed((describe_atom(atoms, atom, depth) for atom in ordered), len(ordered), "*")


def _describe_polynomial(atoms: Atoms, polynomial: Polynomial, depth: int) -> str:
    def term(monomial: Monomial, coefficient: Any) -> str:
        weight = f"{coefficient:g}" if type(coefficient) in NUMBERS else str(coefficient)
        factors = describe_monomial(atoms, monomial, depth)
        return factors if weight == "1" and factors else "*".join(filter(None, (weight, factors)))

    return listed((term(*item) for item in polynomial.items()), len(polynomial), " + ") or "0"


def nonlinear_terms(atoms: Atoms, polynomials: Iterable[Polynomial]) -> list[Monomial]:
    """The terms that lifting does not make linear."""
    found: list[Monomial] = []
    for polynomial in () if atoms.has_only_binaries() else polynomials:
        for monomial in polynomial if quantities(polynomial) else ():
            if not atoms.is_linear(monomial):
                found.append(monomial)
            elif quantity_of(monomial) and isinstance(kept := atoms.items[monomial[0]], Kept):
                found += nonlinear_terms(atoms, [kept.polynomial])
    return found


def what_is_left(atoms: Atoms, component: Any, terms: Sequence[Monomial]) -> str:
    reasons = (f"{describe_monomial(atoms, term)} ({_reason(atoms, term[0])})" for term in terms)
    return f"{label(component)}: {listed(reasons, len(terms))}"


def _reason(atoms: Atoms, quantity: int) -> str:
    item = atoms.items[quantity]
    if not isinstance(item, Opaque):
        return _bound_fault(atoms, quantity)
    if item.reason:
        return item.reason
    if item.name == "*":
        inner = {atom for argument in item.arguments for atom in quantities(argument)}
        own = [atom for atom in inner if not isinstance(atoms.items[atom], Partial)]
        if len(own) == 1 and len(inner) > 1:
            return _reason_in_chain(atoms, own[0])
        return "more than one factor is neither binary nor a bounded integer"
    if item.name == "**":
        return "only a power of binaries and bounded integers with a constant whole exponent is a polynomial"
    return "it divides by a variable" if item.name == "/" else "it is not a polynomial"


def _reason_in_chain(atoms: Atoms, quantity: int) -> str:
    if not atoms.is_variable(quantity):
        return "a factor is not a polynomial in binaries"
    if max(map(abs, atoms.bounds(quantity))) > LARGEST_CHAIN:
        return _bound_fault(atoms, quantity, LARGEST_CHAIN)
    return "a chain that is written takes no further factor: reverse the transformation and apply it again"


def _bound_fault(atoms: Atoms, quantity: int, largest: float = LARGEST_BOUND) -> str:
    sides = zip(("lower", "upper"), atoms.bounds(quantity), strict=True)
    missing = " and no ".join(side for side, bound in sides if math.isinf(bound))
    name = describe_atom(atoms, quantity)
    if missing:
        return f"'{name}' has no {missing} bound: {MISSING_BOUND}"
    return f"the bounds of '{name}' exceed {largest:g}, too large to trust: tighten or scale them"


def left_message(left: Sequence[str]) -> str:
    return f"These terms cannot be linearized exactly: {listed(iter(left), len(left), '; ')}."


def doubt_message(walker: Walker, gated: Iterable[int]) -> str:
    """A warning about large bounds on the factors of gates and about heavy bits, or nothing."""
    atoms = walker.atoms
    large = [atom for atom in dict.fromkeys(gated) if max(map(abs, atoms.bounds(atom))) >= DOUBTFUL_BOUND]
    names = [f"'{describe_atom(atoms, atom)}'" for atom in large]
    if walker.multiplier.largest_chain >= DOUBTFUL_BOUND:
        names.append("a chained product")
    if walker.multiplier.largest_switched >= DOUBTFUL_BOUND:
        names.append("the argument of abs or Expr_if")
    heavy = [
        f"'{describe_atom(atoms, digits.atom)}'"
        for digits, weight in walker.digitizer.heaviest.items()
        if weight >= _DOUBTFUL_WEIGHT or max(digits.weights) >= DOUBTFUL_BOUND
    ]
    causes = []
    if names:
        causes.append(f"The bounds of {listed(iter(names), len(names))} reach {DOUBTFUL_BOUND:g} or more.")
    if heavy:
        causes.append(f"Products of the bits of {listed(iter(heavy), len(heavy))} have large weights.")
    if not causes:
        return ""
    return (
        f"{' '.join(causes)} A solver's tolerance times such a number can give a wrong optimum. "
        "Tighten or scale the bounds, or use the mlpoly solvers, which confirm their answers."
    )

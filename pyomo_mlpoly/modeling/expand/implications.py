"""Expands a model with the bounds that its constraints imply for the factors of its products."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from pyomo.core import Objective

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import is_conditional
from pyomo_mlpoly.modeling.expand.atoms import DOUBTFUL_BOUND, Atoms, Opaque, Partial, is_whole
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion, expansion_of
from pyomo_mlpoly.modeling.expand.polynomials import (
    Polynomial,
    Span,
    Sum,
    is_constant,
    quantities,
    quantity_of,
    total_of,
)
from pyomo_mlpoly.modeling.expand.relations import known_rows, numeric
from pyomo_mlpoly.modeling.expand.walker import Reading
from pyomo_mlpoly.presolve.implied_bounds import ImpliedBounds, Relation

# A product of sums with more terms, a higher power or a deeper nest counts as a quantity without bounds.
_MOST_TERMS, _MOST_POWER, _MOST_DEPTH = 50_000, 12, 8


@dataclass(frozen=True, eq=False)
class Implied:
    """A variable's bounds, the constraints that they rest on, and the fixings that they use."""

    variable: Any
    span: Span
    constraints: list[Any]
    fixed: list[Any]


def expand_with_rows(
    model: Any,
    components: Sequence[Any],
    others: Sequence[Any],
    reading: Reading,
    auxiliaries: Sequence[Any] = (),
) -> tuple[Expansion, list[Implied]]:
    """As ``expansion_of``, with what the constraints among the ``components`` and the ``others`` imply.

    A first pass leaves products of integers as they are. Most models need no second one.
    """
    survey = expansion_of(model, [*components, *others], replace(reading, digits=False), auxiliaries)
    atoms = survey.walker.atoms
    deferred = survey.walker.functions.deferred if reading.digits else []
    if atoms.has_only_binaries():
        return survey, []
    own = [survey.parts[id(item)] for item in components if id(item) in survey.parts]
    gated, multiplied = _factors(atoms, own)
    inner = (atom for argument in deferred for atom in quantities(argument) if atoms.is_variable(atom))
    multiplied = list(dict.fromkeys([*multiplied, *inner]))
    integers = [atom for atom in multiplied if reading.digits and is_whole(atoms.items[atom])]
    factors = [*gated, *(multiplied if reading.digits else ())]
    # A solver's presolve sees to bounds that are modest already.
    wanted = [a for a in factors if reading.symbolic or max(map(abs, atoms.bounds(a))) >= DOUBTFUL_BOUND]
    rows = (
        [p for p in survey.parts.values() if p.component.ctype is not Objective] if wanted or integers else []
    )
    rows = [part for part in rows if not is_conditional(part.component, model)]
    implied = _implied(atoms, rows, list(dict.fromkeys([*wanted, *integers])))
    if not (implied or integers or deferred):
        return survey, []
    spans = {**reading.implied, **{id(item.variable): item.span for item in implied}}
    return expansion_of(model, [*components, *others], replace(reading, implied=spans), auxiliaries), implied


def _factors(atoms: Atoms, parts: Sequence[Expanded]) -> tuple[list[int], list[int]]:
    """The variables that are not binary and multiply binaries, and those that multiply each other."""
    polynomials, found = atoms.reachable(polynomial for part in parts for polynomial in part.polynomials)
    gated = {term[0] for polynomial in polynomials for term in polynomial if len(term) > 1 and term[0] < 0}
    multiplied: set[int] = set()
    for item in map(atoms.items.__getitem__, found):
        if isinstance(item, Opaque) and item.name in ("*", "**"):
            multiplied.update(atom for argument in item.arguments for atom in quantities(argument))
        elif isinstance(item, Partial):
            gated.update(quantities(item.polynomial))
    variables = list(filter(atoms.is_variable, found))
    return [atom for atom in variables if atom in gated], [atom for atom in variables if atom in multiplied]


def _implied(atoms: Atoms, rows: Sequence[Expanded], wanted: Sequence[int]) -> list[Implied]:
    relations: list[Relation] = []
    sources = []
    for part in rows:
        atoms.control.check()
        for lower, body, upper in known_rows(atoms, part) if any(map(quantities, part.polynomials)) else ():
            terms = _general(atoms, body, _MOST_DEPTH)
            constant = terms.pop((), 0)
            lower, upper = (total_of([limit, -constant]) for limit in (lower, upper))
            if math.isfinite(sum(map(abs, terms.values()))):
                relations.append((lower, {term: float(weight) for term, weight in terms.items()}, upper))
                sources.append(part.component)
    present = {atom for _, terms, _ in relations for term in terms for atom in term}
    if not (wanted := [atom for atom in wanted if atom in present]):
        return []
    spans = {atom: (0.0, 1.0) if atom >= 0 else atoms.bounds(atom) for atom in present}
    variables = {atom: atoms.items[atom] for atom in present if atom < 0 and atoms.is_variable(atom)}
    fixed = {atom: item for atom, item in variables.items() if item.fixed and item.value is not None}
    for atom in wanted:
        fixed.pop(atom, None)
    spans.update({atom: (item.value, item.value) for atom, item in fixed.items()})
    whole = {atom for atom in present if atom >= 0 or (atom in variables and is_whole(variables[atom]))}
    bounds = ImpliedBounds(relations, spans, whole, variables.keys() - fixed.keys(), atoms.control)
    bounds.tighten(wanted)
    implied = []
    for atom in wanted:
        if bounds.spans[atom] != spans[atom]:
            atoms.control.check()
            behind = bounds.rows_behind(atom) if atoms.symbolic else []
            held = (
                {other for row in behind for term in relations[row][1] for other in term} if fixed else set()
            )
            # Only the sides that were deduced are kept, so that the others follow the declared ones.
            earlier = atoms.implied.get(id(variables[atom]), (-math.inf, math.inf))
            sides = zip(bounds.spans[atom], spans[atom], earlier, strict=True)
            lower, upper = (new if new != old else given for new, old, given in sides)
            taken = [fixed[other] for other in sorted(held & fixed.keys())]
            implied.append(Implied(variables[atom], (lower, upper), [sources[row] for row in behind], taken))
    return implied


def _general(atoms: Atoms, polynomial: Polynomial, depth: int) -> Polynomial:
    """The polynomial with its products and powers multiplied out, so that a term may repeat a variable."""
    total = Sum()
    for monomial, weight in polynomial.items():
        item = atoms.items[monomial[0]] if quantity_of(monomial) else None
        inner = _opened(atoms, item, depth - 1) if isinstance(item, Opaque) and depth else None
        if inner is None:
            total.add_term(monomial, weight)
        else:
            total.add(_times(inner, {monomial[1:]: weight}))
    return total.result()


def _opened(atoms: Atoms, operation: Opaque, depth: int) -> Polynomial | None:
    try:
        arguments = [numeric(atoms, item) for item in operation.arguments if operation.name in ("*", "**")]
    except MlpolyError:
        return None
    if operation.name == "**":
        exponent = arguments[1].get((), 0) if is_constant(arguments[1]) else 0
        arguments = [arguments[0]] * int(exponent) if exponent in range(1, _MOST_POWER + 1) else []
    atoms.control.check()
    factors = [_general(atoms, argument, depth) for argument in arguments]
    return reduce(_times, factors) if factors and math.prod(map(len, factors)) <= _MOST_TERMS else None


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    total = Sum()
    for first, a in left.items():
        for second, b in right.items():
            total.add_term(
                tuple(sorted([*first, *(atom for atom in second if atom < 0 or atom not in first)])), a * b
            )
    return total.result()

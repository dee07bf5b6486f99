"""Expands a model's objectives and constraints, and checks their numbers."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import label, sides_of
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.complements import settle_complements
from pyomo_mlpoly.modeling.expand.description import describe_monomial
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Monomial, Polynomial, is_constant, number
from pyomo_mlpoly.modeling.expand.walker import Walker
from pyomo_mlpoly.modeling.transform.record import is_added_row

_EXACT = 2**53


@dataclass(frozen=True, eq=False)
class Expanded:
    """An objective, or the two or three sides of a constraint. A missing bound is None."""

    component: Any
    sources: tuple[Any, ...]
    sides: list[Polynomial | None]
    lifted: list[bool]
    relied: list[Reliance]

    @property
    def polynomials(self) -> list[Polynomial]:
        return [side for side in self.sides if side is not None]


@dataclass(frozen=True, eq=False)
class Expansion:
    """``known`` gives the auxiliary variable that a monomial has already."""

    walker: Walker
    parts: dict[int, Expanded]
    known: dict[Monomial, Any]

    def cancelled(self) -> list[int]:
        """The variables that were met and are left in no term."""
        atoms = self.walker.atoms
        sides = (polynomial for part in self.parts.values() for polynomial in part.polynomials)
        terms = chain(self.known, *atoms.reachable(sides)[0])
        present = {atom & ~1 if atom > 0 else atom for atom in set(chain.from_iterable(terms))}
        return [atom for atom in atoms.items if atom not in present and atoms.is_variable(atom)]


def expand(
    block: Any, components: Sequence[Any], symbolic: bool, max_terms: int, auxiliaries: Sequence[Any] = ()
) -> Expansion:
    """The polynomials of these components, by ``id``, but for the rows that a transformation added.

    The first pass only counts large products, so that an explosion is refused before the work.
    """
    components = [component for component in components if not is_added_row(component)]
    for rehearsal in (True, False):
        walker = Walker(block, symbolic, max_terms, rehearsal)
        parts = {id(component): _expanded(walker, component) for component in components}
        if not walker.multiplier.skipped:
            break
    for variable in auxiliaries:
        walker.expand(variable)
    known: dict[Monomial, Any] = {}
    for variable, polynomial in walker.auxiliaries.values():
        known.setdefault(next(iter(polynomial), ()), variable)
    sides = (polynomial for part in parts.values() for polynomial in part.polynomials)
    settle_complements(walker.atoms.reachable(sides)[0], known)
    for part in parts.values():
        _check_numbers(walker, part)
    return Expansion(walker, parts, known)


def _expanded(walker: Walker, component: Any) -> Expanded:
    sides, lifted, relied = [], [], []
    try:
        if component.expr is None:
            raise MlpolyError("it has no expression. Give it one, or deactivate it")
        sources = sides_of(component)
        for source in sources:
            lifts, walker.relied = walker.lifts, Reliance()
            sides.append(None if source is None else walker.expand(source, keep_named=walker.symbolic))
            lifted.append(walker.lifts > lifts)
            if lifted[-1]:
                relied.append(walker.relied)
                walker.multiplier.held += len(sides[-1] or ())
                walker.multiplier.require_room(0)
    except MlpolyError as error:
        raise MlpolyError(f"In {label(component)}: {error}.") from None
    except OverflowError:
        raise MlpolyError(
            f"In {label(component)}: a coefficient is too large for a float. Scale it."
        ) from None
    return Expanded(component, sources, sides, lifted, relied)


def _check_numbers(walker: Walker, part: Expanded) -> None:
    is_row = len(part.sides) > 1
    bounds = [side for side in part.polynomials if is_row and is_constant(side)]
    bodies = [side for side in part.polynomials if not (is_row and is_constant(side))]
    for polynomials, may_be_infinite in ((bounds, True), (walker.atoms.reachable(bodies)[0], False)):
        for polynomial in polynomials:
            if _are_plain(polynomial.values()):
                continue
            for monomial, coefficient in polynomial.items():
                if fault := _fault(coefficient, may_be_infinite):
                    term = describe_monomial(walker.atoms, monomial)
                    what = f"the coefficient of {term}" if monomial else "a constant"
                    raise MlpolyError(f"In {label(part.component)}: {what} {fault}.")


def _are_plain(coefficients: Iterable[Any]) -> bool:
    return all(
        type(coefficient) in NUMBERS and -_EXACT <= coefficient <= _EXACT for coefficient in coefficients
    )


def _fault(coefficient: Any, may_be_infinite: bool) -> str | None:
    try:
        present = number(coefficient)
    except MlpolyError:
        return None  # a Param may get its value later, and a solver asks again
    if isinstance(present, int):
        if abs(present) > sys.float_info.max:
            return "is too large for a float. Scale it"
        if present != float(present):
            return f"is {present}, which no float holds exactly. Scale it, or use floats to accept rounding"
    elif math.isnan(present) or (math.isinf(present) and not may_be_infinite):
        return f"is {'NaN' if math.isnan(present) else 'infinite'}. Correct its data"
    return None

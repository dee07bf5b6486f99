"""Expands a model's objectives and constraints, and checks their numbers."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from pyomo.core import Objective

from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import label, sides_of
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.atoms import Partial
from pyomo_mlpoly.modeling.expand.complements import settle_complements
from pyomo_mlpoly.modeling.expand.description import describe_monomial
from pyomo_mlpoly.modeling.expand.multiplier import LONG_PRODUCT, SHORT_PRODUCT, TooManyTermsError
from pyomo_mlpoly.modeling.expand.pacing import STRIDE, paced
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Monomial, Polynomial, is_constant, number
from pyomo_mlpoly.modeling.expand.walker import Reading, Square, Walker
from pyomo_mlpoly.modeling.transform.record import is_added_row

_EXACT = 2**53
# The least weight of a chained product, as a share of the objective's largest.
_LEAST_CHAIN = 1e-5


@dataclass(frozen=True, eq=False)
class Expanded:
    """An objective, or the two or three sides of a constraint. A missing bound is None.

    For a solve, ``rest`` has the objective's terms that are in none of its ``squares``, and ``blur`` says how
    far rounding may have moved those, or a constraint's terms, in multiplying them out.
    """

    component: Any
    sources: tuple[Any, ...]
    sides: list[Polynomial | None]
    lifted: list[bool]
    relied: list[Reliance]
    squares: list[Square]
    rest: Polynomial | None
    blur: float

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
        present.update(atoms.digits_of, atoms.defined)
        return [atom for atom in atoms.items if atom not in present and atoms.is_variable(atom)]


def expand(block: Any, components: Sequence[Any], symbolic: bool, max_terms: int) -> Expansion:
    """``expansion_of`` with the declared bounds, and no limit on its time."""
    return expansion_of(block, components, Reading(symbolic, max_terms))


def expansion_of(
    block: Any, components: Sequence[Any], reading: Reading, auxiliaries: Sequence[Any] = ()
) -> Expansion:
    """The polynomials of these components, by ``id``, but for the rows that a transformation added."""
    components = [item for item in paced(components, reading.control) if not is_added_row(item)]
    walker, parts = _trusted(block, components, reading)
    for variable in auxiliaries:
        walker.expand(variable)
    walker.read_definitions()
    known: dict[Monomial, Any] = {}
    for variable, polynomial in paced(walker.auxiliaries.values(), reading.control):
        known.setdefault(next(iter(polynomial), ()), variable)
    if walker.multiplier.has_complements:
        sides = (polynomial for part in parts.values() for polynomial in part.polynomials)
        squares = [p for part in parts.values() for item in part.squares for p in (item.base, item.square)]
        squares += [part.rest for part in parts.values() if part.rest]
        settle_complements(walker.atoms.reachable(sides)[0], known, reading.control, squares)
    for part in parts.values():
        reading.control.check()
        _check_numbers(walker, part)
    return Expansion(walker, parts, known)


def _trusted(block: Any, components: Sequence[Any], reading: Reading) -> tuple[Walker, dict[int, Expanded]]:
    """Expand until no large product has been skipped, and all the integers in bits can be trusted.

    The first pass only counts large products, so that an explosion is refused before the work.
    """
    rehearsal = True
    while True:
        walker = Walker(block, reading, rehearsal)
        squares = _squares_written(reading)
        try:
            parts = {id(item): _expanded(walker, item, squares.get(id(item), ())) for item in components}
        except TooManyTermsError:
            integers = [walker.atoms.items[digits.atom] for digits in walker.digitizer.heaviest]
            beyond = f"the model has more than max_terms={reading.max_terms:,} terms"
            refused = {id(item): f"in the bits of '{item.name}', {beyond}" for item in integers}
            if refused.keys() <= reading.refused.keys():
                raise
        else:
            if walker.multiplier.skipped:
                rehearsal = False
                continue
            lengths = walker.multiplier.lengths
            if reading.long <= LONG_PRODUCT <= max(lengths, default=0):
                is_drowned = any(_drowns_a_chain(walker, part) for part in parts.values())
                if is_drowned or not lengths.isdisjoint(range(SHORT_PRODUCT, reading.long)):
                    reading = replace(reading, long=sys.maxsize if is_drowned else SHORT_PRODUCT)
                    continue
            sides = (polynomial for part in parts.values() for polynomial in part.polynomials)
            refused = {}
            for polynomial in walker.atoms.reachable(sides)[0] if walker.digitizer.heaviest else ():
                reading.control.check()
                refused |= walker.digitizer.distrusted(polynomial)
            if refused.keys() <= reading.refused.keys():
                return walker, parts
        reading, rehearsal = replace(reading, refused={**reading.refused, **refused}), True


def _drowns_a_chain(walker: Walker, part: Expanded) -> bool:
    """Whether an objective weighs a chain so little that a solver's tolerance could hide its value.

    Multiplied out, its terms are products of binaries, which are compared exactly.
    """
    if part.component.ctype is not Objective:
        return False
    sizes = {term: abs(w) for term, w in part.polynomials[0].items() if term and type(w) in NUMBERS}
    least = _LEAST_CHAIN * max(sizes.values(), default=0)
    return any(
        size < least and isinstance(walker.atoms.items.get(t[0]), Partial) for t, size in sizes.items()
    )


def _squares_written(reading: Reading) -> dict[int, list[tuple[Any, Any]]]:
    """For a solve, the weight and source of the squares that each objective had before it was rewritten."""
    squares: dict[int, list[tuple[Any, Any]]] = {}
    for _, record in () if reading.symbolic else reading.written:
        for objective, weight, source in record["squares"]:
            squares.setdefault(id(objective), []).append((weight, source))
    return squares


def _expanded(walker: Walker, component: Any, squares: Iterable[tuple[Any, Any]]) -> Expanded:
    sides, lifted, relied, multiplier = [], [], [], walker.multiplier
    walker.squares, walker.rest, walker.multiplied, walker.is_inexact = [], None, 0.0, False
    try:
        if component.expr is None:
            raise MlpolyError("it has no expression. Give it one, or deactivate it")
        sources = sides_of(component)
        for source in sources:
            lifts, made, walker.relied = walker.lifts, multiplier.made, Reliance()
            is_objective = component.ctype is Objective
            sides.append(None if source is None else walker.expand(source, walker.symbolic, is_objective))
            lifted.append(walker.lifts > lifts)
            if lifted[-1]:
                relied.append(walker.relied)
                multiplier.held += min(len(sides[-1] or ()), multiplier.made - made)
                multiplier.require_room(0)
        blur = ROUNDING * walker.multiplied * (walker.is_inexact or walker.multiplied > _EXACT)
        for weight, source in squares:
            walker.rest = None  # the square is among the terms that a transformation wrote
            with suppress(TooManyTermsError):  # the objective is right without
                walker.note_square(weight, source)
    except MlpolyError as error:
        raise type(error)(f"In {label(component)}: {error}.") from None
    except OverflowError:
        raise MlpolyError(
            f"In {label(component)}: a coefficient is too large for a float. Scale it."
        ) from None
    return Expanded(component, sources, sides, lifted, relied, walker.squares, walker.rest, blur)


def _check_numbers(walker: Walker, part: Expanded) -> None:
    is_row = len(part.sides) > 1
    is_blurred = not is_row and (part.blur > 0 or part.rest is not None)
    bounds = [side for side in part.polynomials if is_row and is_constant(side)]
    bodies = [side for side in part.polynomials if not (is_row and is_constant(side))]
    for polynomials, may_be_infinite in ((bounds, True), (walker.atoms.reachable(bodies)[0], False)):
        for polynomial in polynomials:
            weights = polynomial.values()
            if _are_plain(weights if len(weights) < STRIDE else paced(weights, walker.atoms.control)):
                continue
            for monomial, coefficient in polynomial.items():
                if fault := _fault(coefficient, may_be_infinite, is_blurred):
                    term = describe_monomial(walker.atoms, monomial)
                    what = f"the coefficient of {term}" if monomial else "a constant"
                    raise MlpolyError(f"In {label(part.component)}: {what} {fault}.")


def _are_plain(coefficients: Iterable[Any]) -> bool:
    return all(
        type(coefficient) in NUMBERS and -_EXACT <= coefficient <= _EXACT for coefficient in coefficients
    )


def _fault(coefficient: Any, may_be_infinite: bool, may_round: bool) -> str | None:
    try:
        present = number(coefficient)
    except MlpolyError:
        return None  # a Param may get its value later, and a solver asks again
    if isinstance(present, int):
        if abs(present) > sys.float_info.max:
            return "is too large for a float. Scale it"
        if present != float(present) and not may_round:
            return f"is {present}, which no float holds exactly. Scale it, or use floats to accept rounding"
    elif math.isnan(present) or (math.isinf(present) and not may_be_infinite):
        return f"is {'NaN' if math.isnan(present) else 'infinite'}. Correct its data"
    return None

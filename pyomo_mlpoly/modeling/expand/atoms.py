"""What the atoms of a polynomial stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from pyomo.core import Integers, Reals, Var

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.digits import bit_weights
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import CONTAINERS
from pyomo_mlpoly.modeling.expand.hull import originals
from pyomo_mlpoly.modeling.expand.pacing import paced
from pyomo_mlpoly.modeling.expand.polynomials import (
    NUMBERS,
    Monomial,
    Polynomial,
    Span,
    number,
    plain_number,
    quantities,
    quantity_of,
    span_product,
)
from pyomo_mlpoly.modeling.transform.record import Record, digits_holding, function_of, written_digits

# MILP solvers take a binary within 1e-5 or 1e-6 of an integer, and a bound multiplies that error.
DOUBTFUL_BOUND = 1e4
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
    ``reason`` says which integer kept a product or a power from being written in bits, if one did.
    """

    name: str
    build: Callable[[tuple[Any, ...]], Any]
    sources: Sequence[Any]
    arguments: Sequence[Polynomial]
    lifted: Sequence[bool]
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Kept:
    """A linear named Expression that stays in a rewritten sum, so that it can still be changed."""

    expression: Any
    polynomial: Polynomial


@dataclass(frozen=True, eq=False)
class Digits:
    """The integer variable ``atom`` equals ``lower`` plus the ``weights`` of those ``bits`` that are 1."""

    atom: int
    lower: int
    weights: Sequence[int]
    bits: Sequence[int]

    @property
    def link(self) -> Polynomial:
        """What equals ``lower``."""
        return {(self.atom,): 1, **{(b,): -w for b, w in zip(self.bits, self.weights, strict=True)}}


@dataclass(frozen=True, eq=False)
class Defined:
    """A variable that equals the expression ``meaning``, such as an absolute value, because of some rows.

    Each of the ``rows`` is a polynomial and whether it equals 0, rather than being at most 0.
    """

    meaning: Any
    rows: list[tuple[Polynomial, bool]]


_NO_VARIABLES = (Partial, Opaque, Kept, type(None))


def bounds_of(variable: Any) -> Span:
    lower, upper = variable.bounds
    return _bound(lower, -math.inf), _bound(upper, math.inf)


def _bound(given: Any, missing: float) -> float:
    return missing if given is None else given if type(given) in NUMBERS else plain_number(given)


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


def is_whole(variable: Any) -> bool:
    """Whether the variable takes whole values only, as an integer and hull's copies of one do."""
    if variable.fixed and variable.value is not None and variable.value % 1:
        return False
    *copies, original = originals(variable)
    bounds = (bound for copy in copies for bound in copy.bounds)
    return original.is_integer() and all(bound is not None and bound % 1 == 0 for bound in bounds)


class Atoms:
    """Numbers the variables in the order of their declaration, and other quantities after them.

    ``implied`` has bounds that the constraints give, by the ``id`` of a variable. A bit has no
    entry in ``items`` until a transformation gives it a variable.
    """

    def __init__(self, block: Any, symbolic: bool, control: Control, implied: Mapping[int, Span]) -> None:
        declared = paced(block.component_data_objects(Var, descend_into=CONTAINERS), control)
        self._positions = {id(variable): position for position, variable in enumerate(declared)}
        self.count = len(self._positions)
        self.symbolic = symbolic
        self.control = control
        self.implied = implied
        self.binaries: dict[int, int] = {}
        self.items: dict[int, Any] = {}
        self.digits_of: dict[int, Digits] = {}  # by each bit
        self._digits: dict[int, Digits] = {}  # by the integer's atom
        self._adopted: set[int] = set()
        self.defined: dict[int, Defined] = {}
        self.unread: list[
            tuple[int, Any]
        ] = []  # defined by a transformation, in rows that are yet to be read
        self._retired: list[Any] = []  # kept alive, since their ids are keys

    def of_variable(self, variable: Any) -> int:
        key = id(variable)
        if key not in self._positions:
            self._positions[key] = self._next()
        position = self._positions[key]
        if key in self.binaries:
            return 2 * position
        if ~position in self.items:
            return ~position
        atom = 2 * position if is_binary(variable) else ~position
        self.items[atom] = variable
        if atom >= 0:
            self.binaries[key] = atom
        if atom >= 0 and (written := digits_holding(variable)):
            self._adopt(*written)
        elif function := function_of(variable):
            self.defined[atom] = Defined(function[0], [])
            self.unread.append((atom, function[1]))
        return atom

    def define(self, meaning: Any, span: Span, is_integer: bool, is_quantity: bool = False) -> int:
        """The atom of a new variable, whose rows the caller adds. It is a binary or else ``is_quantity``."""
        is_integer = is_integer and not (is_quantity and span[1] < 2)  # it would be read back as a binary
        name = "<a function's value>"
        variable = Var(domain=Integers if is_integer else Reals, bounds=span, name=name)
        variable.construct()
        self.defined[atom := self.of_variable(variable)] = Defined(meaning, [])
        return atom

    def is_new(self, atom: int) -> bool:
        """Whether the atom's variable belongs to no model."""
        return atom in self.defined and self.items[atom].parent_block() is None

    def give(self, bit: int, variable: Any) -> None:
        """Enter the variable that a transformation has made for a bit, or for a function's value."""
        self._retired.append(old := self.items.get(bit))
        self.binaries.pop(id(old), None)
        self.items[bit] = variable
        if bit >= 0:
            self.binaries[id(variable)] = bit

    def reuse_digits(self, block: Any, record: Record) -> None:
        """Let further products of the integers that a transformation has written in bits use the same."""
        for written in written_digits(block, record):
            self._adopt(*written)

    def _adopt(self, variable: Any, lower: int, weights: Sequence[int], bits: Sequence[Any]) -> None:
        if id(bits[0]) not in self._adopted:
            self._adopted.add(id(bits[0]))
            self._note(Digits(self.of_variable(variable), lower, weights, list(map(self.of_variable, bits))))

    def _note(self, digits: Digits) -> None:
        self._digits.setdefault(digits.atom, digits)
        self.digits_of.update(dict.fromkeys(digits.bits, digits))

    def digits_for(self, quantity: int) -> Digits:
        """The one set of bits of a bounded integer variable."""
        if quantity not in self._digits:
            lower, upper = self.bounds(quantity)
            least = math.ceil(lower - 1e-9)
            weights = bit_weights(max(math.floor(upper + 1e-9) - least, 1))
            self._note(Digits(quantity, least, weights, [2 * self._next() for _ in weights]))
        return self._digits[quantity]

    def new(self, item: Partial | Opaque | Kept) -> int:
        atom = ~self._next()
        self.items[atom] = item
        return atom

    def _next(self) -> int:
        self.count += 1
        return self.count - 1

    def is_variable(self, atom: int) -> bool:
        return not isinstance(self.items.get(atom), _NO_VARIABLES)

    def inside(self, atom: int) -> Sequence[Polynomial]:
        """The polynomials that a quantity is made of."""
        item = self.items[atom]
        if isinstance(item, Opaque):
            return item.arguments
        return [item.polynomial] if isinstance(item, Partial | Kept) else []

    def has_only_binaries(self) -> bool:
        return len(self.items) == len(self.binaries)

    def reachable(self, polynomials: Iterable[Polynomial]) -> tuple[list[Polynomial], list[int]]:
        """These polynomials with all those inside them, and their quantities, inner ones first."""
        found, seen = list(polynomials), set()
        if self.has_only_binaries() and not self.defined:
            return found, []
        opened: set[int] = set()
        for polynomial in found:
            self.control.check()
            for atom in sorted(self._held(polynomial)) if self.defined else ():
                if atom in self.defined and atom not in opened:
                    opened.add(atom)
                    found += [body for body, _ in self.defined[atom].rows]
            for atom in quantities(polynomial):
                if atom not in seen:
                    seen.add(atom)
                    found += self.inside(atom)
        return found, sorted(seen, reverse=True)

    def _held(self, polynomial: Polynomial) -> set[int]:
        """The atoms of the variables in a polynomial, with the integers whose bits it holds."""
        held = {atom & ~1 if atom > 0 else atom for atom in chain.from_iterable(polynomial)}
        return held | {self.digits_of[bit].atom for bit in held if bit in self.digits_of}

    def bounds(self, quantity: int) -> Span:
        """The declared bounds, within the implied ones. A variable that is fixed outside them has none."""
        item = self.items[quantity]
        if isinstance(item, Partial):
            return item.span
        if isinstance(item, Opaque | Kept):
            return -math.inf, math.inf
        lower, upper = bounds_of(item)
        if item.fixed and item.value is not None and not lower <= item.value <= upper:
            return -math.inf, math.inf
        least, most = self.implied.get(id(item), (-math.inf, math.inf))
        return min(max(lower, least), most), max(min(upper, most), least)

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

"""A function of a few binaries and small integers is a table, and so a polynomial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyomo.core.expr as operations

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import Atoms
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Polynomial, is_zero, number, total_of
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, arguments_of, kind_of, run
from pyomo_mlpoly.modeling.transform.record import definition_of

# Where values lie further apart than this, the large coefficients would drown the small ones.
_WIDEST = 1e7
_UNDEFINED = (ArithmeticError, ValueError, TypeError, MlpolyError)


class UnknownError(Exception):
    """An expression holds something whose value was not given."""


def evaluated(node: Any, known: dict[int, list[Any]], count: int, symbolic: bool) -> Step[list[Any]]:
    """An expression at ``count`` points, rounded as Pyomo rounds it, and NaN where it has no value.

    ``known`` has the values of the variables by ``id``, and remembers. ``symbolic`` keeps mutable Params.
    """
    if id(node) in known:
        return known[id(node)]
    kind = kind_of(node)
    factors = definition_of(node) if kind is Kind.VARIABLE else None
    if kind is Kind.CONSTANT and symbolic and hasattr(node, "is_constant") and not node.is_constant():
        return [node] * count
    if kind is Kind.CONSTANT or (kind is Kind.VARIABLE and node.fixed and not (symbolic or factors)):
        return [node if isinstance(node, str) else number(node)] * count
    columns = []
    for argument in factors or arguments_of(node):
        columns.append((yield evaluated(argument, known, count, symbolic)))
    if not columns:
        raise UnknownError
    points = zip(*columns, strict=True)
    known[id(node)] = [math.prod(point) if factors else _applied(node, point) for point in points]
    return known[id(node)]


def _applied(node: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        if kind_of(node) is not Kind.OTHER or NUMBERS.issuperset(map(type, arguments)):
            result = node._apply_operation(arguments)
        elif isinstance(node, operations.Expr_ifExpression):
            result = operations.Expr_if(*arguments)
        elif isinstance(node, operations.RelationalExpression):
            result = operations.Expr_if(node.create_node_with_local_data(arguments), 1, 0)
        elif isinstance(node, operations.AbsExpression):
            result = abs(arguments[0])
        elif isinstance(node, operations.UnaryFunctionExpression) and hasattr(operations, node.getname()):
            result = getattr(operations, node.getname())(*arguments)
        else:
            raise UnknownError
    except _UNDEFINED:
        return math.nan
    if isinstance(result, complex) or any(type(item) is float and item != item for item in arguments):
        return math.nan
    return int(result) if isinstance(result, bool) else result


class Tables:
    """Evaluates expressions at every value of some binary atoms, which may be the bits of integers."""

    def __init__(self, atoms: Atoms) -> None:
        self._atoms = atoms
        self._bits: Sequence[int] = ()
        self._known: dict[int, list[Any]] = {}
        self._nodes: list[Any] = []  # kept alive, since their ids are keys

    def polynomial(self, node: Any, bits: Sequence[int], is_condition: bool = False) -> Polynomial | str:
        """The polynomial in these atoms, or why there is none. A condition counts as 1 where it holds."""
        atoms, count = self._atoms, 1 << len(bits)
        if bits != self._bits:  # nested functions of the same variables share their work
            self._bits, self._known, self._nodes = bits, self._columns(bits), []
        self._nodes.append(node)
        try:
            values = run(evaluated(node, self._known, count, atoms.symbolic))
        except (UnknownError, MlpolyError):
            return ""
        present = []
        for point, entry in enumerate(values):
            try:
                present.append(float(number(entry)))
            except _UNDEFINED:
                present.append(math.nan)
            if not math.isfinite(present[-1]):
                return f"it has no value at {self._place(point)}: exclude that point by bounds"
        if max(map(abs, present)) > _WIDEST * max(1, min(map(abs, present))):
            return (
                f"its values reach {max(map(abs, present)):.0e}, too far apart to trust: tighten the bounds"
            )
        if is_condition and not isinstance(node, operations.RelationalExpression):
            if not NUMBERS.issuperset(map(type, values)):
                return ""
            values = [int(bool(entry)) for entry in values]
        return _interpolated(values, bits)

    def _columns(self, bits: Sequence[int]) -> dict[int, list[Any]]:
        """The values of each variable, by its ``id``."""
        atoms, points = self._atoms, range(1 << len(bits))
        of_bit = {bit: [point >> place & 1 for point in points] for place, bit in enumerate(bits)}
        known = {id(atoms.items[bit]): column for bit, column in of_bit.items() if bit in atoms.items}
        for digits in {atoms.digits_of[bit] for bit in bits if bit in atoms.digits_of}:
            pairs = list(zip(digits.bits, digits.weights, strict=True))
            column = [digits.lower + sum(w * of_bit[bit][point] for bit, w in pairs) for point in points]
            known.setdefault(id(atoms.items[digits.atom]), column)
        return known

    def _place(self, point: int) -> str:
        atoms = self._atoms
        owners = (atoms.digits_of[bit].atom if bit in atoms.digits_of else bit for bit in self._bits)
        variables = map(atoms.items.__getitem__, dict.fromkeys(owners))
        return ", ".join(f"{variable.name} = {self._known[id(variable)][point]}" for variable in variables)


def _interpolated(values: Sequence[Any], bits: Sequence[int]) -> Polynomial:
    """The polynomial with these values. Bit k of a value's position is the value of ``bits[k]``."""
    weights = list(values)
    for place in range(len(bits)):
        for mask in range(len(weights)):
            if mask >> place & 1:
                high, low = weights[mask], weights[mask ^ 1 << place]
                is_plain = type(high) in NUMBERS and type(low) in NUMBERS
                weights[mask] = total_of([high, -low]) if is_plain else high - low
    return {
        tuple(bit for place, bit in enumerate(bits) if mask >> place & 1): weight
        for mask, weight in enumerate(weights)
        if not is_zero(weight)
    }

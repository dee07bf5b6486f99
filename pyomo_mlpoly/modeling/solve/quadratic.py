"""Reads a quadratic objective as the user wrote it: without bits, and with the squares of its binaries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.expr import MonomialTermExpression

from pyomo_mlpoly.core.arrays import Bools, Floats, Ints, starts_of
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.tolerances import COMPUTED
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.pacing import STRIDE
from pyomo_mlpoly.modeling.expand.polynomials import number
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, run
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.values import objective_of, point_of
from pyomo_mlpoly.structure.quadratic_program import NOT_LINEAR, QuadraticProgram, region_of, why_too_large

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Form = dict[int, tuple[float, float]]
"""A linear expression: for each variable and the constant, its weight and the sum of its terms' sizes."""

_NOT_QUADRATIC = "the objective is not quadratic"
# A named Expression counts each time that it is used, so nested ones can make a small model endless.
_MOST_VISITS = 3_000_000


class _NotQuadratic(Exception):
    """The objective is no sum of products of two linear expressions."""


def read_quadratic(model: Any, compiled: Compiled, control: Control) -> QuadraticProgram | str:
    """The model over its own free variables, or why it is no quadratic program."""
    problem, objective, variables = compiled.problem, objective_of(model), compiled.variables
    if compiled.added:
        return "it has been transformed"
    if any(part.component is not objective for part in compiled.left_parts):
        return NOT_LINEAR
    own = np.array([item is not None for item in variables], bool)
    is_free = own & np.array([item is not None and not item.fixed for item in variables], bool)
    (nodes,), n_rows = np.nonzero(is_free), len(problem.rows) - len(compiled.lifting.digits)
    if reason := why_too_large(len(nodes), n_rows):
        return reason
    if (region := _region(problem, own, nodes, n_rows)) is None:
        return NOT_LINEAR
    reader = _Reader([variables[node] for node in nodes], control)
    try:
        terms = reader.products(0 if objective is None else objective.expr, compiled.sign)
    except (
        _NotQuadratic,
        MlpolyError,
        ArithmeticError,
    ):  # a part without a value may be one that never counts
        return _NOT_QUADRATIC
    weights, lefts, rights = zip(*terms, strict=True)
    weight = np.array(weights, float)
    (left, left_sizes), (right, right_sizes) = (_matrices(forms, len(nodes)) for forms in (lefts, rights))
    matrix = (left.multiply(weight[:, None]).T @ right).toarray()
    sizes = (left_sizes.multiply(np.abs(weight)[:, None]).T @ right_sizes).toarray()
    # The method allows for sums about as long as a line of the matrix. A longer one can lose more.
    sizes *= np.maximum((left_sizes.sign().T @ right_sizes.sign()).toarray() / (len(nodes) + 16), 1)

    def point(x: Floats) -> Floats:
        values = np.where(own, problem.lower, 0.0)
        values[nodes] = x
        return point_of(compiled, values)

    def value(full: Floats) -> float:
        x = np.append(full[nodes], 1)
        return math.fsum((weight * (left @ x) * (right @ x)).tolist())

    floor = _floor(terms, [*region.lower.tolist(), 1.0], [*region.upper.tolist(), 1.0])
    return QuadraticProgram(region, (matrix + matrix.T) / 2, (sizes + sizes.T) / 2, 0.0, point, value, floor)


def may_have_square(node: Any) -> bool:
    """Whether the expression may multiply a variable by itself. This is far quicker than reading it."""
    waiting, seen = [node], set()
    while waiting:
        kind = kind_of(node := waiting.pop())
        if kind is Kind.PRODUCT:
            left, right = (
                part.args[1] if type(part) is MonomialTermExpression else part for part in node.args
            )
            kinds = kind_of(left), kind_of(right)
            if Kind.CONSTANT in kinds:
                waiting += left, right
            elif left is right or kinds != (Kind.VARIABLE, Kind.VARIABLE):
                return True
        elif kind is Kind.POWER:
            return True
        elif kind not in (Kind.CONSTANT, Kind.VARIABLE) and id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
    return False


def _floor(terms: Sequence[tuple[float, Form, Form]], lower: list[float], upper: list[float]) -> float:
    """The least of the linear terms over the bounds, if all the other terms are squares."""
    ends, one = [], {len(lower) - 1: (1.0, 1.0)}
    for weight, left, right in terms:
        if right == one:
            slopes = ((j, weight * own) for j, (own, _) in left.items())
            ends += [slope * (lower[j] if slope > 0 else upper[j]) for j, slope in slopes if slope]
        elif left != right or weight < 0:
            return -math.inf
    floor = sum(ends) - COMPUTED * sum(map(abs, ends))
    return floor if math.isfinite(floor) else -math.inf


def _region(problem: Problem, own: Bools, nodes: Ints, n_rows: int) -> Problem | None:
    """These nodes under the first rows, if those are linear in the user's ``own``. The others define bits."""
    rows, size = problem.rows.take(np.arange(n_rows)), problem.graph.n_columns
    column, scale, shift = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    shift[np.flatnonzero(own)] = problem.lower[own]
    column[nodes], scale[nodes], shift[nodes] = np.arange(len(nodes)), 1, 0
    complement, source = problem.complements[own[problem.complements[:, 1]]].T
    column[complement], scale[complement], shift[complement] = (
        column[source],
        -scale[source],
        1 - shift[source],
    )
    if not np.isin(rows.columns, np.append(np.flatnonzero(own), complement)).all():
        return None
    domains = problem.lower[nodes], problem.upper[nodes], problem.integer[nodes]
    return region_of(*domains, rows.substitute(column, scale, shift))


def _matrices(forms: Sequence[Form], n: int) -> tuple[csr_array, csr_array]:
    """The weights of these forms, one to a line, and their sizes."""
    from scipy.sparse import csr_array

    starts = starts_of(np.fromiter(map(len, forms), np.int64, len(forms)))
    columns = np.fromiter(chain.from_iterable(forms), np.int64)
    pairs = np.fromiter(chain.from_iterable(chain.from_iterable(map(dict.values, forms))), float)
    weights, sizes = (
        csr_array((pairs[at::2], columns, starts), (len(forms), n + 1), copy=True) for at in (0, 1)
    )
    return weights, sizes


class _Reader:
    """The variables have their places in the list, and the constant has the place after them."""

    def __init__(self, variables: Sequence[Any], control: Control) -> None:
        self._known: dict[int, Form | None] = {id(item): {j: (1.0, 1.0)} for j, item in enumerate(variables)}
        self._one, self._control, self._visits = len(variables), control, 0

    def products(self, expression: Any, sign: float) -> list[tuple[float, Form, Form]]:
        """The expression times the sign, as a sum of weighted products of two linear forms."""
        terms, waiting, one = list[tuple[float, Form, Form]](), [(expression, sign)], {self._one: (1.0, 1.0)}
        while waiting:
            node, weight = waiting.pop()
            kind = self._visit(node)
            if kind is Kind.PRODUCT or (kind is Kind.POWER and self._constant(node.args[1]) == 2):
                first, second = node.args[0], node.args[kind is Kind.PRODUCT]
                left, right = self._form(first), self._form(second)
                if left is not None and right is not None:
                    terms.append((weight, left, right))
                    continue
            elif (form := self._form(node)) is not None:
                terms.append((weight, form, one))
                continue
            waiting += [(part, weight * factor) for part, factor in self._summands(node, kind)]
        return terms

    def _summands(self, node: Any, kind: Kind) -> list[tuple[Any, float]]:
        if kind in (Kind.SUM, Kind.NAMED, Kind.NEGATION):
            return [(part, -1.0 if kind is Kind.NEGATION else 1.0) for part in node.args]
        if kind in (Kind.PRODUCT, Kind.DIVISION, Kind.POWER):
            left, right = map(self._constant, node.args)
            if kind is Kind.PRODUCT and left is not None:
                return [(node.args[1], left)]
            if right is not None and (kind is not Kind.POWER or right == 1):
                return [(node.args[0], 1 / right if kind is Kind.DIVISION else right)]
        raise _NotQuadratic

    def _constant(self, node: Any) -> float | None:
        return self._number(self._form(node))

    def _number(self, form: Form | None) -> float | None:
        return form[self._one][0] if form is not None and len(form) == 1 and self._one in form else None

    def _visit(self, node: Any) -> Kind:
        self._visits += 1
        if not self._visits % STRIDE:
            self._control.check()
            if self._visits > _MOST_VISITS:
                raise _NotQuadratic
        return kind_of(node)

    def _form(self, node: Any) -> Form | None:
        return self._known.get(id(node)) or run(self._walk(node))

    def _walk(self, node: Any) -> Step[Form | None]:
        """The node's form, or None if it is not linear."""
        if id(node) in self._known:
            return self._known[id(node)]
        kind = self._visit(node)
        if kind is Kind.CONSTANT or (kind is Kind.VARIABLE and node.fixed):
            return {self._one: (constant := float(number(node)), abs(constant))}
        if kind is Kind.VARIABLE:
            raise _NotQuadratic
        parts: list[Form] = []
        for part in node.args:
            if type(part) in (int, float):
                parts.append({self._one: (part, abs(part))})
            elif form := self._known.get(id(part)) or (yield self._walk(part)):
                parts.append(form)
            else:
                break
        self._known[id(node)] = self._combined(node, kind, parts) if len(parts) == node.nargs() else None
        return self._known[id(node)]

    def _combined(self, node: Any, kind: Kind, parts: list[Form]) -> Form | None:
        if kind in (Kind.SUM, Kind.NAMED):
            total: Form = {}
            for j, (weight, size) in chain.from_iterable(map(dict.items, parts)):
                total[j] = (total[j][0] + weight, total[j][1] + size) if j in total else (weight, size)
            return total or {self._one: (0.0, 0.0)}
        numbers = list(map(self._number, parts))
        if kind is Kind.NEGATION:
            form, factor = parts[0], -1.0
        elif kind is Kind.PRODUCT and numbers[0] is not None:
            form, factor = parts[1], numbers[0]
        elif kind in (Kind.PRODUCT, Kind.DIVISION) and numbers[1] is not None:
            form, factor = parts[0], numbers[1] if kind is Kind.PRODUCT else 1 / numbers[1]
        elif None not in numbers and node.is_numeric_type():
            return {self._one: (constant := float(number(node)), abs(constant))}
        else:
            return None
        return {j: (factor * weight, abs(factor) * size) for j, (weight, size) in form.items()}

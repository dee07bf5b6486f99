"""States a compiled model for SCIP: the lifted linear program, and the terms that it leaves out."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyomo.core import Objective
from pyomo.core.expr import EqualityExpression
from pyscipopt.scip import Expr, ExprCons, Term, buildGenExprObj

from pyomo_mlpoly.backends.scip_tree import Tree, side
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import label
from pyomo_mlpoly.modeling.expand.atoms import Opaque
from pyomo_mlpoly.modeling.expand.description import describe_atom
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial, add, is_constant, quantities
from pyomo_mlpoly.modeling.solve.compiler import Compiled
from pyomo_mlpoly.modeling.solve.nonlinear.convex import as_squares
from pyomo_mlpoly.modeling.transform.lifting import Lifting
from pyomo_mlpoly.relaxations.standard import standard

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "abs": abs,
    "exp": pyscipopt.exp,
    "log": pyscipopt.log,
    "log10": lambda argument: pyscipopt.log(argument) * (1 / math.log(10)),
    "sqrt": pyscipopt.sqrt,
    "sin": pyscipopt.sin,
    "cos": pyscipopt.cos,
}
_ZERO = 1e-9  # SCIP takes smaller numbers for 0
_LEAST = 1e-5  # a linear row is scaled up until its smallest entry is well clear of that
_LEAST_ARGUMENT = 1e-8  # of a logarithm; SCIP mistakes the minimum of one that is not kept from 0
_LARGEST_COPY = 500  # nodes; SCIP copies an inner expression for each use, so a larger one gets a variable
# On dense rows these two take most of SCIP's time, and find little.
_FOR_DENSE_ROWS = {"separating/aggregation/freq": -1, "heuristics/randrounding/freq": -1}


class _Row(NamedTuple):
    lower: float
    body: Polynomial
    upper: float


class Statement:
    """SCIP's objective is ``scale`` times the problem's, without its offset.

    ``floor`` is a bound that needs no search. ``doubt`` says why SCIP's proofs cannot be trusted, if so.
    ``is_boxed`` says that every variable has both bounds, and that no term has a pole within them.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._lifting = lifting = compiled.lifting
        self.formulation = compiled.formulation or standard(compiled.problem.graph)
        program = compiled.problem.program(self.formulation)
        self._rows: list[_Row] = []
        objective: Polynomial = {}
        self.doubt = ""
        self.is_boxed = bool(np.isfinite(compiled.problem.upper - compiled.problem.lower).all())
        for part in compiled.left_parts:
            self._check(part.component, part.polynomials)
            if part.component.ctype is Objective:
                terms = part.polynomials[0].items()
                objective = {m: compiled.sign * w for m, w in terms if m and m not in lifting.column}
            else:
                self._rows += _rows(part.component, part.sides)
        costs = np.abs(np.array([*program.cost[program.cost != 0], *objective.values()], dtype=float))
        self.scale = _raised(costs)
        self._objective = {monomial: self.scale * weight for monomial, weight in objective.items()}
        is_signed = all(self._is_never_negative(term) and weight > 0 for term, weight in objective.items())
        self._least = 0.0 if is_signed else -math.inf  # SCIP multiplies squares out, which hides their sign
        self.floor = least_objective(compiled.problem) + self._least
        rows, spread = _clear_of_zero(program.rows)
        self.program = replace(program, cost=self.scale * program.cost, rows=rows)
        if max(spread, costs.max(initial=0) / costs.min(initial=math.inf)) * _ZERO >= 1:
            self.doubt = "the coefficients of a constraint or the objective lie 1e9 apart or more"

    @property
    def has_nonlinear_objective(self) -> bool:
        return bool(self._objective)

    def load(self, tree: Tree, lower: Floats, upper: Floats, with_objective: bool) -> None:
        """Put the model into the tree, with these bounds on the nodes."""
        program, count = self.program, len(lower)
        low, high = np.r_[lower, program.lower[count:]], np.r_[upper, program.upper[count:]]
        tree.load(replace(program, cost=program.cost * with_objective, lower=low, upper=high))
        levels = (
            [tree.scip.addVar(lb=side(self._least), obj=1.0)] if self._objective and with_objective else []
        )
        tree.columns += levels
        terms = _Terms(tree, self._lifting)
        for row in self._rows:
            body = terms.sum(row.body) if row.lower > -math.inf else terms.bounded_above(row.body)
            tree.scip.addCons(ExprCons(body, lhs=side(row.lower), rhs=side(row.upper)))
        for level in levels:
            tree.scip.addCons(terms.bounded_above(self._objective) - level <= 0)

    def start(self, point: Floats, objective: float) -> Floats:
        """The first columns at a feasible point that has this value: the program's, then the objective's."""
        full = self.formulation.graph.lift(point)
        level = self.scale * (objective - self.program.offset) - self.program.cost @ full
        return np.append(full, level) if self._objective else full

    def _is_never_negative(self, term: Monomial) -> bool:
        item = self._lifting.atoms.items[term[0]]
        if not isinstance(item, Opaque):
            return False
        if item.name == "**":
            return is_constant(exponent := item.arguments[1]) and exponent.get((), 0) % 2 == 0
        return item.name in ("abs", "exp", "sqrt") or (item.name == "*" and _is_square(item.arguments))

    def _check(self, component: Any, polynomials: Sequence[Polynomial]) -> None:
        atoms = self._lifting.atoms
        reached, inner = atoms.reachable(polynomials)
        for atom in inner:
            if isinstance(item := atoms.items[atom], Opaque) and (fault := self._fault(item)):
                raise MlpolyError(
                    f"In {label(component)}: {describe_atom(atoms, atom)} can neither be linearized nor go "
                    f"to SCIP, which takes {fault}."
                )
        self.is_boxed &= not any(self._has_pole(atoms.items[atom]) for atom in inner)
        outer = [abs(w) for polynomial in polynomials for m, w in polynomial.items() if m and w]
        inside = [
            abs(w) for polynomial in reached[len(polynomials) :] for m, w in polynomial.items() if m and w
        ]
        if min([min(outer, default=1) * _raised(outer), *inside]) <= _ZERO:
            self.doubt = f"the {label(component)} has a coefficient so small that SCIP takes it for 0"

    def _has_pole(self, item: Any) -> bool:
        if not isinstance(item, Opaque):
            return False
        is_inverse = item.name == "**" and item.arguments[1].get((), 0) < 0
        if not (is_inverse or item.name in ("/", "log", "log10")):
            return False
        low, high = self._lifting.atoms.span(item.arguments[item.name == "/"])
        return not (low > 0 or high < 0)

    def _fault(self, item: Opaque) -> str:
        if item.name not in ("*", "/", "**", *_FUNCTIONS) or not item.arguments:
            return f"products, powers, division and the functions {', '.join(_FUNCTIONS)}"
        is_exponential = item.name == "**" and not is_constant(item.arguments[1])
        if is_exponential and not self._lifting.atoms.span(item.arguments[0])[0] > 0:
            return "a variable exponent only on a base whose bounds keep it above 0"
        return ""


def _is_square(factors: Sequence[Polynomial]) -> bool:
    return len(factors) == 2 and factors[0] == factors[1]


def _raised(sizes: Iterable[float]) -> float:
    """The power of two that brings the largest up to 1, since SCIP's tolerances are absolute."""
    return 2.0 ** min(max(1 - math.frexp(max(sizes, default=1))[1], 0), 1000)


def _clear_of_zero(rows: Rows) -> tuple[Rows, float]:
    """The rows scaled up by powers of two, and the widest ratio of two entries in one."""
    largest = rows.largest()
    inverse = replace(rows, values=1 / np.where(rows.values != 0, rows.values, np.inf)).largest()
    wanted = np.maximum(1 / np.where(largest > 0, largest, 1), np.minimum(_LEAST * inverse, 1 / _ZERO))
    factor = np.exp2(np.ceil(np.log2(np.maximum(wanted, 1))))
    values = rows.values * np.repeat(factor, np.diff(rows.starts))
    scaled = Rows(rows.starts, rows.columns, values, rows.lower * factor, rows.upper * factor)
    return scaled, float((largest * inverse).max(initial=0))


def _rows(constraint: Any, sides: Sequence[Polynomial | None]) -> Iterator[_Row]:
    for left, right in pairwise(sides):
        if left is None or right is None:
            continue
        body = dict(left)
        add(body, right, -1)
        is_equation, upper = isinstance(constraint.expr, EqualityExpression), -body.pop((), 0)
        if upper == -math.inf or (is_equation and upper == math.inf):
            raise MlpolyError(f"In {label(constraint)}: an infinite bound can never hold. Correct it.")
        if upper < math.inf:
            scale = _raised(map(abs, (upper, *body.values())))
            body = {monomial: scale * weight for monomial, weight in body.items()}
            yield _Row(scale * upper if is_equation else -math.inf, body, scale * upper)


class _Terms:
    """Polynomials over atoms as SCIP's expressions. A product of binaries is its lifted column."""

    def __init__(self, tree: Tree, lifting: Lifting) -> None:
        self._tree = tree
        self._lifting = lifting
        self._column = lifting.column
        self._known: dict[int, Any] = {}
        self._sizes: dict[int, int] = {}
        for atom in lifting.quantities:
            if isinstance(item := lifting.atoms.items[atom], Opaque):
                tree.control.check()
                inner = [other for argument in item.arguments for other in quantities(argument)]
                for other in inner:
                    if self._sizes.get(other, 0) > _LARGEST_COPY:
                        self._name(other)
                self._known[atom] = self._operation(item)
                self._sizes[atom] = sum(map(len, item.arguments)) + sum(self._sizes.get(a, 0) for a in inner)

    def sum(self, polynomial: Polynomial) -> Any:
        linear, others = {Term(): float(polynomial.get((), 0))}, []
        for monomial, weight in polynomial.items():
            self._tree.control.check()
            if monomial in self._column:
                linear[Term(self._variable(monomial))] = float(weight)
            elif monomial and weight:
                term = (
                    self._known[monomial[0]] if monomial[0] in self._known else self._variable(monomial[:1])
                )
                term = term * self._variable(monomial[1:]) if len(monomial) > 1 else term
                others.append(term * float(weight))
        summands = [Expr(linear), *others]
        while len(summands) > 1:  # in pairs, since each addition copies its operands
            summands = [reduce(operator.add, summands[i : i + 2]) for i in range(0, len(summands), 2)]
        return summands[0]

    def bounded_above(self, polynomial: Polynomial) -> Any:
        """The sum, for a row in which convexity helps. Each square gets a variable for its base."""
        if (split := as_squares(self._lifting, polynomial)) is None:
            return self.sum(polynomial)
        (rest, columns, factor, own), tree = split, self._tree
        squares = {Term(tree.columns[column], tree.columns[column]): own for column in columns}
        tree.scip.setParams(_FOR_DENSE_ROWS)
        for weights in factor.tolist():
            base = {Term(tree.columns[column]): w for column, w in zip(columns, weights, strict=True) if w}
            tree.columns.append(variable := tree.scip.addVar(lb=None))
            tree.scip.addCons(Expr(base) - variable == 0)
            squares[Term(variable, variable)] = 1.0
        return self.sum(rest) + Expr(squares)

    def _variable(self, monomial: Monomial) -> Any:
        return self._tree.columns[self._column[monomial]]

    def _name(self, atom: int) -> None:
        self._tree.columns.append(variable := self._tree.scip.addVar(lb=None))
        self._tree.scip.addCons(self._known[atom] - variable == 0)
        self._known[atom], self._sizes[atom] = variable, 0

    def _is_inverse(self, power: Opaque) -> bool:
        return is_constant(exponent := power.arguments[1]) and exponent.get((), 0) < 0

    def _keep_off_zero(self, divisor: Polynomial) -> None:
        """SCIP calls ``a / n >= 0.4`` infeasible if the range of n ends at 0."""
        atoms = self._lifting.atoms
        low, high = atoms.span(divisor)
        is_whole = all(weight % 1 == 0 for weight in divisor.values()) and all(
            atoms.is_variable(atom) and atoms.items[atom].is_integer() for atom in quantities(divisor)
        )
        if 0 in (low, high):
            least, total = 1 if is_whole else _LEAST_ARGUMENT, self.sum(divisor)
            self._tree.scip.addCons(total >= least if low == 0 else total <= -least)

    def _operation(self, item: Opaque) -> Any:
        """Arguments become general expressions, which PySCIPOpt does not multiply out."""
        first, *others = (buildGenExprObj(self.sum(argument)) for argument in item.arguments)
        if item.name == "*":
            return reduce(operator.mul, others, first)
        if item.name == "/" or (item.name == "**" and self._is_inverse(item)):
            self._keep_off_zero(item.arguments[item.name == "/"])
        if item.name == "/":
            return first * others[0] ** -1.0
        if item.name in ("log", "log10"):
            self._tree.scip.addCons(self.sum(item.arguments[0]) >= _LEAST_ARGUMENT)
        if item.name != "**":
            return _FUNCTIONS[item.name](first)
        base, exponent = item.arguments
        if is_constant(exponent):
            return first ** float(exponent.get((), 0))
        return pyscipopt.exp(others[0] * (math.log(base[()]) if is_constant(base) else pyscipopt.log(first)))

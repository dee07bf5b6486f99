"""Builds the block that a transformation adds, and the linear expressions that use it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Block, Constraint, Var
from pyomo.core.expr import (
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    NPV_MaxExpression,
    NPV_MinExpression,
    SumExpression,
    is_constant,
    value,
)

from pyomo_mlpoly.core.digits import bit_values
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.modeling.expand.atoms import Digits, Kept, Opaque, Partial, bounds_of
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, Monomial, Polynomial, plain_number, quantity_of
from pyomo_mlpoly.modeling.transform.lifting import Lifting


class Writer:
    """Makes a block, not yet part of any model, with a variable for each product that has none.

    ``graph`` is the lifting's own, followed by artificial edges. ``known`` gains the new variables.
    """

    def __init__(self, lifting: Lifting, graph: Hypergraph, known: dict[Monomial, Any]) -> None:
        self.block = Block(concrete=True)
        self.lifting = lifting
        self._atoms = lifting.atoms
        self._column = lifting.column
        self._others: dict[int, Any] = {}
        self.borrowed: list[Any] = []
        self._add_functions(lifting)
        self._add_bits(lifting)
        self.columns: list[Any] = lifting.variables
        self._literals: dict[int, Any] = {}
        for node, (atom,) in enumerate(lifting.monomials[: lifting.n_literals]):
            self._literals[atom] = self.columns[node] if atom % 2 == 0 else 1 - self.columns[node - 1]
            self.columns[node] = self._literals[atom]
        self._add_products(lifting, graph, known)
        self._add_links(lifting, known)
        for atom in lifting.quantities:
            self._keep(atom)

    def _add_functions(self, lifting: Lifting) -> None:
        """Put variables of the block in the place of those that stand for functions."""
        atoms = self._atoms
        self.functions = list(filter(atoms.is_new, lifting.defined))
        self.borrowed += [atoms.items[atom] for atom in lifting.defined if not atoms.is_new(atom)]
        if not self.functions:
            return
        self.block.v = Var(range(len(self.functions)))
        for variable, atom in zip(self.block.v.values(), self.functions, strict=True):
            variable.domain = Binary if atom >= 0 else atoms.items[atom].domain
            variable.bounds = atoms.items[atom].bounds
            variable.set_value(_present(atoms.defined[atom].meaning), skip_validation=True)
            atoms.give(atom, variable)

    def bodies(self, atom: int) -> list[tuple[Any, bool]]:
        """The rows that define a function's variable, as in the record."""
        return [(self.expression(body), is_equal) for body, is_equal in self._atoms.defined[atom].rows]

    def _add_bits(self, lifting: Lifting) -> None:
        """Give variables to the bits that have none, and enter them among the atoms."""
        items = self._atoms.items
        self.borrowed += [items[digits.bits[0]] for digits in lifting.digits if digits.bits[0] in items]
        self.digits = [digits for digits in lifting.digits if digits.bits[0] not in items]
        if not self.digits:
            return
        places = [(i, place) for i, digits in enumerate(self.digits) for place in range(len(digits.bits))]
        self.block.bits = Var(places, domain=Binary)
        for i, digits in enumerate(self.digits):
            start = items[digits.atom].value
            known = start is not None and math.isfinite(start)
            values = bit_values(start - digits.lower, digits.weights) if known else [None] * len(digits.bits)
            for place, bit in enumerate(digits.bits):
                self._atoms.give(bit, self.block.bits[i, place])
                items[bit].set_value(values[place])

    def _add_products(self, lifting: Lifting, graph: Hypergraph, known: dict[Monomial, Any]) -> None:
        atom_of = [monomial[0] for monomial in lifting.monomials[: lifting.n_literals]]
        artificial = graph.take(np.arange(lifting.graph.n_edges, graph.n_edges)).edges()
        extra = [tuple([atom_of[node] for node in edge]) for edge in artificial]
        edges = lifting.monomials[graph.n_nodes :] + extra
        self.borrowed += [known[edge] for edge in edges if edge in known]
        self.n_artificial = sum(edge not in known for edge in extra)
        is_new = np.fromiter((edge not in known for edge in edges), bool, len(edges))
        new = [edge for edge in edges if edge not in known]
        self.products = [tuple(map(self._literals.__getitem__, edge)) for edge in new]
        self.block.z = Var(range(len(new)), bounds=(0, 1))
        known.update(zip(new, self.block.z.values(), strict=True))
        self.columns += map(known.__getitem__, edges)

        start = np.zeros(graph.n_nodes)
        start[: lifting.n_literals] = [value(item, exception=False) for item in self._literals.values()]
        products = graph.lift(start)[graph.n_nodes :][is_new]
        for position in np.flatnonzero(~np.isnan(products)).tolist():
            self.block.z[position].set_value(float(products[position]), skip_validation=True)

    def _add_links(self, lifting: Lifting, known: dict[Monomial, Any]) -> None:
        self.borrowed += [known[link] for link in lifting.links if link in known]
        self.links: list[tuple[Any, ...]] = []
        self.block.w = Var(range(sum(link not in known for link in lifting.links)))
        for link in lifting.links:
            if link not in known:
                variable = known[link] = self.block.w[len(self.links)]
                lower, upper = self.bounds(link[0])
                if len(link) > 1:
                    factors = (*map(self._literals.__getitem__, link[1:]), self._variable(link[:1]))
                    lower, upper = _extreme(min, lower), _extreme(max, upper)
                else:
                    factors = (self.expression(self._atoms.items[link[0]].polynomial),)
                variable.bounds = lower, upper
                variable.set_value(product_value(factors), skip_validation=True)
                self.links.append(factors)
            self.columns[self._column[link]] = known[link]

    def _keep(self, atom: int) -> None:
        item = self._atoms.items[atom]
        if isinstance(item, Kept):
            self._others[atom] = item.expression
        elif isinstance(item, Opaque):
            parts = zip(item.sources, item.arguments, item.lifted, strict=True)
            self._others[atom] = item.build(
                tuple(self.expression(argument) if lifted else source for source, argument, lifted in parts)
            )

    def _variable(self, monomial: Monomial) -> Any:
        return self.columns[self._column[monomial]]

    def bounds(self, quantity: int) -> tuple[Any, Any]:
        """The bounds of a gate's factor. Those that hold mutable Params stay expressions."""
        item = self._atoms.items[quantity]
        if isinstance(item, Partial):
            return item.span
        sides = zip((item.lower, item.upper), bounds_of(item), self._atoms.bounds(quantity), strict=True)
        lower, upper = (
            bound if own == used and not is_constant(bound) else used for bound, own, used in sides
        )
        return lower, upper

    def term(self, monomial: Monomial) -> Any:
        """A monomial that has no column, with its binaries lifted."""
        quantity = quantity_of(monomial)
        rest = self._others[quantity] if quantity in self._others else self._variable(monomial[:1])
        return self._variable(monomial[1:]) * rest if len(monomial) > 1 else rest

    def expression(self, polynomial: Polynomial) -> Any:
        linear, others, column, columns = [], [], self._column.get, self.columns
        for monomial, coefficient in polynomial.items():
            place = column(monomial)
            is_one = type(coefficient) in NUMBERS and coefficient == 1
            if place is not None:
                variable = columns[place]
                linear.append(variable if is_one else MonomialTermExpression((coefficient, variable)))
            elif monomial:
                others.append(self.term(monomial) if is_one else coefficient * self.term(monomial))
            else:
                linear.append(coefficient)
        if not others:
            return LinearExpression(linear or [0])
        terms = [LinearExpression(linear), *others] if linear else others
        return terms[0] if len(terms) == 1 else SumExpression(terms)

    def link_rows(self, link: Monomial) -> list[Any]:
        """The equation of a partial product, or the four rows of a gate."""
        variable = self._variable(link)
        if len(link) == 1:
            return [variable == self.expression(self._atoms.items[link[0]].polynomial)]
        switch, factor = self._variable(link[1:]), self._variable(link[:1])
        lower, upper = self.bounds(link[0])
        return [
            lower * switch <= variable,
            variable <= upper * switch,
            lower * (1 - switch) <= factor - variable,
            factor - variable <= upper * (1 - switch),
        ]

    def digits_row(self, digits: Digits) -> Any:
        """The equation between an integer and its bits."""
        return self.expression(digits.link) == digits.lower

    def add_constraint(self, name: str, relations: Sequence[Any]) -> None:
        rule = dict(enumerate(relations))
        self.block.add_component(name, Constraint(AnyIndex, rule=rule))
        rule.clear()  # the constraint keeps its rule, and would copy it into every clone


def inequalities(rows: Rows, variables: Sequence[Any]) -> list[Any]:
    """The rows as Pyomo relations. A term with weight -1 is shared by all the rows that hold it."""
    pool = [*variables, *(MonomialTermExpression((-1, variable)) for variable in variables)]
    terms = list(map(pool.__getitem__, (rows.columns + len(variables) * (rows.values == -1)).tolist()))
    for entry in np.flatnonzero(np.abs(rows.values) != 1).tolist():
        terms[entry] = MonomialTermExpression((float(rows.values[entry]), terms[entry]))
    bodies = (LinearExpression(terms[start:end]) for start, end in pairwise(rows.starts.tolist()))
    return [
        InequalityExpression((body, upper), False) if lower == -math.inf else _relation(lower, body, upper)
        for lower, body, upper in zip(rows.lower.tolist(), bodies, rows.upper.tolist(), strict=True)
    ]


def _relation(lower: float, body: Any, upper: float) -> Any:
    return (body, upper) if lower == upper else (lower, body, None if upper == math.inf else upper)


def _extreme(choose: Any, bound: Any) -> Any:
    """The smaller or the larger of 0 and a bound."""
    if isinstance(bound, int | float):
        return choose(0, bound)
    return (NPV_MinExpression if choose is min else NPV_MaxExpression)((0, bound))


def _present(expression: Any) -> float | None:
    try:
        present = value(expression, exception=False)
    except ArithmeticError:
        return None
    return None if present is None else plain_number(present)


def product_value(factors: Sequence[Any]) -> float | None:
    values = [value(factor, exception=False) for factor in factors]
    return None if None in values else math.prod(values)

"""A problem in binaries alone, with its objective in exact integers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, node_bounds
from pyomo_mlpoly.search.tables.factors import (
    Constraint,
    Literals,
    product_at,
    renamed,
    restricted,
    variable_of,
)

Scope = tuple[int, ...]
Terms = dict[Scope, int]

# Multiplying out a complement doubles a product's terms.
MAX_EXPANDED_COMPLEMENTS = 3
# The search makes no table of a product or a constraint with more variables than this.
MAX_TABLED = 14


@dataclass(frozen=True, eq=False)
class Network:
    """Minimise ``constant`` plus the monomials ``terms`` plus ``products``, subject to ``constraints``.

    A monomial lists its variables in increasing order. ``products`` are the terms that are too
    long, or have too many complements, to be written as monomials.
    """

    constant: int
    terms: Terms
    products: list[tuple[Literals, int]]
    constraints: list[Constraint]
    reserve: int = 0

    def scopes(self) -> Iterator[Scope]:
        """The sets of variables that interact."""
        yield from self.terms
        yield from (tuple(map(variable_of, literals)) for literals, _ in self.products)
        yield from (constraint.scope for constraint in self.constraints)

    @cached_property
    def limits(self) -> tuple[int, int]:
        """Values that the objective cannot fall below and cannot exceed."""
        weights = [*self.terms.values(), *(weight for _, weight in self.products)]
        negative = sum(weight for weight in weights if weight < 0)
        return self.constant + negative, self.constant + sum(weights) - negative

    @property
    def penalty(self) -> int:
        """The cost of breaking a constraint: more than the objective can make up for, plus ``reserve``."""
        return self.limits[1] - self.limits[0] + 1 + self.reserve

    @property
    def span(self) -> int:
        """A limit on the size of any sum of terms and penalties."""
        return self.penalty * (len(self.constraints) + 1)

    def value(self, bits: Sequence[int]) -> int:
        true = {variable for variable, bit in enumerate(bits) if bit}.issuperset
        total = self.constant + sum(weight for term, weight in self.terms.items() if true(term))
        return total + sum(weight for literals, weight in self.products if product_at(literals, bits))

    def reorder(self, order: Sequence[int], pinned: Sequence[int]) -> Network:
        """The network with ``order[i]`` called ``i``, and its other variables, ``pinned``, at 0."""
        if pinned:
            return self.fix(pinned[0], 0).reorder(order, pinned[1:])
        name = {variable: position for position, variable in enumerate(order)}
        position = name.__getitem__
        return Network(
            self.constant,
            {tuple(sorted(map(position, term))): weight for term, weight in self.terms.items()},
            [(renamed(literals, name), weight) for literals, weight in self.products],
            [constraint.rename(name) for constraint in self.constraints],
        )

    def fix(self, variable: int, value: int) -> Network:
        """The network that is left once the variable has this value."""
        terms = {term: weight for term, weight in self.terms.items() if variable not in term}
        if value:
            for term, weight in self.terms.items():
                if variable in term:
                    at = term.index(variable)
                    rest = term[:at] + term[at + 1 :]
                    terms[rest] = terms.get(rest, 0) + weight
        products: list[tuple[Literals, int]] = []
        for literals, weight in self.products:
            if (left := restricted(literals, variable, value)) is not None:
                add_product(terms, products, left, weight)
        constraints = [constraint.fix(variable, value) for constraint in self.constraints]
        return Network(self.constant + terms.pop((), 0), terms, products, constraints)


def is_binary(problem: Problem) -> bool:
    """Whether every node is a binary or the complement of one, and every coefficient is finite."""
    finite = np.isfinite(problem.cost).all() and np.isfinite(problem.rows.values).all()
    return bool(binary_nodes(problem).all() and finite and math.isfinite(problem.offset))


def network_of(problem: Problem) -> tuple[Network, Fraction]:
    """The network on the problem's free nodes, and the cost that one unit of its objective stands for.

    The offset is left out. Nodes that their bounds fix are substituted.
    """
    columns = _literals(problem)
    costly = np.flatnonzero(problem.cost)
    weights, unit = _integers(problem.cost[costly].tolist())
    terms: Terms = {}
    products: list[tuple[Literals, int]] = []
    for column, weight in zip(costly.tolist(), weights, strict=True):
        if (literals := columns[column]) is not None:
            add_product(terms, products, literals, weight)
    constant = terms.pop((), 0)
    terms = {term: weight for term, weight in terms.items() if weight}
    return Network(constant, terms, products, _constraints(problem, columns)), unit


def _integers(costs: list[float]) -> tuple[list[int], Fraction]:
    """Coprime integers and a unit whose products are exactly these floats."""
    ratios = [cost.as_integer_ratio() for cost in costs]
    denominator = max((ratio[1] for ratio in ratios), default=1)
    weights = [above * (denominator // below) for above, below in ratios]
    divisor = math.gcd(*weights) or 1
    return [weight // divisor for weight in weights], Fraction(divisor, denominator)


def _literals(problem: Problem) -> Sequence[Literals | None]:
    """Each column as a product of literals of free nodes, or None where it is always zero."""
    columns = [(node,) for node in range(problem.graph.n_nodes)] + problem.graph.edges()
    if not len(problem.complements) and (problem.lower <= 0).all() and (problem.upper >= 1).all():
        return columns
    literal = list(range(problem.graph.n_nodes))
    for complement, original in problem.complements.tolist():
        literal[complement] = ~original
    bounds = enumerate(zip(*(ends.tolist() for ends in node_bounds(problem)), strict=True))
    true = {node if low else ~node for node, (low, high) in bounds if low >= high}

    def simplified(nodes: Scope) -> Literals | None:
        literals = {literal[node] for node in nodes}
        if any(~one in literals or ~one in true for one in literals):
            return None
        return tuple(sorted(literals - true))

    return [simplified(nodes) for nodes in columns]


def add_product(terms: Terms, products: list[tuple[Literals, int]], literals: Literals, weight: int) -> None:
    """Add a product of literals, as monomials where they are few and short."""
    if len(literals) <= MAX_TABLED and min(literals, default=0) >= 0:
        term = tuple(sorted(literals))
        terms[term] = terms.get(term, 0) + weight
        return
    negated = [~literal for literal in literals if literal < 0]
    if len(literals) > MAX_TABLED or len(negated) > MAX_EXPANDED_COMPLEMENTS:
        products.append((literals, weight))
        return
    plain = tuple(literal for literal in literals if literal >= 0)
    for size in range(len(negated) + 1):
        for chosen in combinations(negated, size):
            add_product(terms, products, plain + chosen, (-1) ** size * weight)


def _constraints(problem: Problem, columns: Sequence[Literals | None]) -> list[Constraint]:
    rows, constraints = problem.rows, []
    products, values = [columns[column] for column in rows.columns.tolist()], rows.values.tolist()
    sides = zip(
        pairwise(rows.starts.tolist()),
        rows.lower.tolist(),
        rows.upper.tolist(),
        rows.margins().tolist(),
        rows.allowance().tolist(),
        strict=True,
    )
    for (start, end), *limits in sides:
        entries = zip(products[start:end], values[start:end], strict=True)
        kept = [(product, weight) for product, weight in entries if product is not None]
        constraints.append(
            Constraint(tuple(p for p, _ in kept), tuple(weight for _, weight in kept), *limits)
        )
    return constraints

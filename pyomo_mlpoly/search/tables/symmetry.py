"""Sets of variables that can be complemented together without changing any value or feasibility.

Written in spins ``1 - 2x``, a function is a sum of products. Complementing a set leaves it as it is
exactly when the set meets each of those products in an even number of variables. So the sets are the
solutions of linear equations modulo 2, and each independent solution lets one variable be fixed at 0.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pyomo_mlpoly.search.tables.factors import Constraint, variable_of
from pyomo_mlpoly.search.tables.flat import INNER, broken
from pyomo_mlpoly.search.tables.network import Network, Scope, Terms

# Beyond these sizes, finding the symmetries takes seconds.
_MAX_SUBSETS = 2_000_000
_MAX_VARIABLES = 2000
_MAX_PINNED = 8


@dataclass(frozen=True)
class Symmetries:
    """Equations on the variables that have a ``bit``, as masks keyed by their length. The rest never flip."""

    bit: dict[int, int]
    equations: dict[int, int]

    def pinned(self, preferred: Iterable[int]) -> tuple[int, ...]:
        """Variables that are all 0 at some optimum, taken as early from ``preferred`` as possible."""
        equations = dict(self.equations)
        pinned: list[int] = []
        for variable in preferred:
            if len(equations) == len(self.bit) or len(pinned) == _MAX_PINNED:
                break
            if _extend(equations, self.bit.get(variable, 0)):
                pinned.append(variable)
        return tuple(pinned)


def symmetries_of(network: Network, variables: Iterable[int]) -> Symmetries:
    """The symmetries that leave the long products and the larger constraints alone.

    None are reported where finding them would take long.
    """
    degree = max(map(len, network.terms), default=0)
    linear = dict.fromkeys(variables, 0)
    for term, weight in network.terms.items():
        share = weight << (degree - len(term))
        for variable in term:
            linear[variable] += share
    free = {variable for variable, weight in linear.items() if not weight}
    free.difference_update(variable_of(literal) for literals, _ in network.products for literal in literals)
    free.difference_update(*(one.scope for one in network.constraints if len(one.scope) > INNER))
    terms = (
        {term: weight for term, weight in network.terms.items() if not free.isdisjoint(term)} if free else {}
    )
    if not 0 < len(free) <= _MAX_VARIABLES or sum(1 << len(term) for term in terms) > _MAX_SUBSETS:
        return Symmetries({}, {})
    bit = {variable: 1 << place for place, variable in enumerate(sorted(free))}
    constraints = [one for one in network.constraints if not free.isdisjoint(one.scope)]
    equations: dict[int, int] = {}
    for products in (_spins_of_constraints(constraints), _spins_of_terms(terms, degree)):
        for product in products:
            if _extend(equations, sum(bit.get(v, 0) for v in product)) and len(equations) == len(bit):
                return Symmetries({}, {})
    return Symmetries(bit, equations)


def _extend(equations: dict[int, int], mask: int) -> bool:
    """Add an equation, unless it follows from the others."""
    while mask:
        if (known := equations.get(mask.bit_length())) is None:
            equations[mask.bit_length()] = mask
            return True
        mask ^= known
    return False


def _spins_of_terms(terms: Terms, degree: int) -> Iterator[Scope]:
    for size in range(2, degree + 1):
        spins: Terms = defaultdict(int)
        for term, weight in terms.items():
            share = weight << (degree - len(term))
            for subset in combinations(term, size):
                spins[subset] += share
        yield from (subset for subset, weight in spins.items() if weight)


def _spins_of_constraints(constraints: list[Constraint]) -> Iterator[Scope]:
    """The products in the Walsh transform of where the constraints on each scope fail."""
    groups: dict[Scope, list[Constraint]] = defaultdict(list)
    for constraint in constraints:
        groups[constraint.scope].append(constraint)
    for scope, group in groups.items():
        table = broken(group).astype(int)
        for _ in scope:
            table = np.concatenate((table[::2] + table[1::2], table[::2] - table[1::2]))
        for mask in table.nonzero()[0].tolist():
            yield tuple(variable for place, variable in enumerate(scope) if mask >> place & 1)

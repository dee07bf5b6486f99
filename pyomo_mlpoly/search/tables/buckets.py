"""A network's terms and constraints, each filed under the first of its variables."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Arithmetic
from pyomo_mlpoly.search.tables.factors import Constraint, Literals, variable_of
from pyomo_mlpoly.search.tables.flat import Table, broken, penalty_table, product_table
from pyomo_mlpoly.search.tables.network import Network, Scope


@dataclass
class Bucket:
    terms: list[Scope] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    products: list[tuple[Literals, int]] = field(default_factory=list)
    constraints: dict[Scope, list[Constraint]] = field(default_factory=dict)

    def tables(self, arithmetic: Arithmetic, penalty: int, watch: Watch) -> list[Table]:
        """The products and the constraints, as tables of costs."""
        tables = [product_table(literals, arithmetic.encode([weight])) for literals, weight in self.products]
        for scope, constraints in self.constraints.items():
            tables.append(penalty_table(scope, broken(constraints, watch), arithmetic.encode([penalty])))
        return tables


def buckets_of(network: Network, n: int) -> list[Bucket]:
    buckets = [Bucket() for _ in range(n)]
    for term, weight in network.terms.items():
        bucket = buckets[term[0]]
        bucket.terms.append(term)
        bucket.weights.append(weight)
    for literals, weight in network.products:
        buckets[min(map(variable_of, literals))].products.append((literals, weight))
    for constraint in network.constraints:
        if constraint.scope:
            buckets[constraint.scope[0]].constraints.setdefault(constraint.scope, []).append(constraint)
    return buckets


def is_contradictory(network: Network) -> bool:
    """Whether a constraint without variables, which no bucket holds, fails."""
    return any(not constraint.scope and not constraint.holds(()) for constraint in network.constraints)

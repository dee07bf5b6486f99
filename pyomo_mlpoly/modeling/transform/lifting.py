"""Gives each distinct product one column."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from pyomo_mlpoly.core.arrays import starts_of
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import Atoms, Digits, Partial
from pyomo_mlpoly.modeling.expand.description import describe_monomial
from pyomo_mlpoly.modeling.expand.pacing import paced
from pyomo_mlpoly.modeling.expand.polynomials import Monomial, Polynomial
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of


@dataclass(frozen=True, eq=False)
class Lifting:
    """The hypergraph of some polynomials, and the monomial of each of its columns.

    The nodes are the ``n_literals`` binaries and complements, the other variables, and last the
    ``links``: gates and partial products, each after those that it is made of. Of a term that
    stays nonlinear, only the product of its binaries has a column. With one bit of an integer,
    all its ``digits`` and the integer itself are nodes. The ``defined`` atoms stand for functions, and all
    the terms of their rows have columns.
    """

    atoms: Atoms
    graph: Hypergraph
    monomials: list[Monomial]
    column: dict[Monomial, int]
    n_literals: int
    links: list[Monomial]
    quantities: list[int]
    digits: list[Digits]
    defined: list[int]

    @property
    def variables(self) -> list[Any]:
        """The user's variable at each node, or None."""
        nodes = self.monomials[: self.graph.n_nodes - len(self.links)]
        variables = [self.atoms.items.get(atom) for (atom,) in nodes] + [None] * len(self.links)
        for atom in filter(self.atoms.is_new, self.defined):
            variables[self.column[(atom,)]] = None
        return variables

    @property
    def gated(self) -> list[int]:
        return [link[0] for link in self.links if len(link) > 1]

    def name(self, column: int) -> str:
        return describe_monomial(self.atoms, self.monomials[column])

    def splits(self, splits: Any) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
        """The user's pairs of lists of variables, as pairs of nodes."""
        try:
            pairs = [(list(left), list(right)) for left, right in splits]
        except (TypeError, ValueError):
            raise MlpolyError(
                "Each split must be a pair of lists of variables, as in ([a], [b, c])."
            ) from None
        return [(self._nodes(left, left + right), self._nodes(right, left + right)) for left, right in pairs]

    def _nodes(self, factors: Sequence[Any], whole: Sequence[Any]) -> tuple[int, ...]:
        nodes = [self.column.get((_literal(self.atoms, factor),), -1) for factor in factors]
        if -1 in nodes:
            raise MlpolyError(
                f"The split of {'*'.join(map(str, whole))} holds '{factors[nodes.index(-1)]}', "
                "which is not a binary factor of any product. Remove it."
            )
        return tuple(sorted(nodes))


def _literal(atoms: Atoms, factor: Any) -> Any:
    """The atom of ``x`` or ``1 - x``, or None."""
    if (
        kind_of(factor) is Kind.SUM
        and len(factor.args) == 2
        and kind_of(term := factor.args[1]) is Kind.PRODUCT
    ):
        weights, atom = (factor.args[0], term.args[0]), atoms.binaries.get(id(term.args[1]))
        is_complement = all(isinstance(weight, int | float) for weight in weights) and weights == (1, -1)
        return atom + 1 if is_complement and atom is not None else None
    return atoms.binaries.get(id(factor))


def lift(atoms: Atoms, polynomials: Iterable[Polynomial]) -> Lifting:
    control = atoms.control
    reached, quantities = atoms.reachable(polynomials)
    column: dict[Monomial, Any] = dict.fromkeys(paced(chain.from_iterable(reached), control))
    column.pop((), None)
    mixed = [term for term in paced(column, control) if term[0] < 0] if quantities else []
    for term in mixed:
        del column[term]
    column.update(dict.fromkeys(term[1:] for term in mixed if len(term) > 1))

    edges = [term for term in paced(column, control) if len(term) > 1]
    starts = starts_of(np.fromiter(paced(map(len, edges), control), np.int64, len(edges)))
    members = np.fromiter(chain.from_iterable(paced(edges, control)), np.int64, starts[-1])
    singles = [term[0] for term in paced(column, control) if len(term) == 1]
    is_node = np.zeros(2 * atoms.count, bool)
    is_node[members] = is_node[singles] = True
    is_node[::2] |= is_node[1::2]
    digits = list(dict.fromkeys(item for bit, item in atoms.digits_of.items() if is_node[bit]))
    for item in digits:
        is_node[[atom for atom in (item.atom, *item.bits) if atom >= 0]] = True
    quantities = sorted({*quantities, *(item.atom for item in digits if item.atom < 0)}, reverse=True)

    literals = np.flatnonzero(is_node).tolist()
    nodes: list[Monomial] = [(atom,) for atom in (*literals, *filter(atoms.is_variable, quantities))]
    links = _links(atoms, mixed, quantities)
    graph = Hypergraph(len(nodes) + len(links), starts, (np.cumsum(is_node) - 1)[members])
    monomials = [*nodes, *links, *edges]
    column.update(zip(paced(monomials, control), range(len(monomials)), strict=True))
    defined = [atom for atom in atoms.defined if (atom,) in column]
    return Lifting(atoms, graph, monomials, column, len(literals), links, quantities, digits, defined)


def _links(atoms: Atoms, mixed: Sequence[Monomial], quantities: Sequence[int]) -> list[Monomial]:
    gates = dict.fromkeys(term for term in mixed if len(term) > 1 and atoms.is_bounded(term[0]))
    links: dict[Monomial, None] = {}
    for atom in quantities:
        if isinstance(partial := atoms.items[atom], Partial):
            links.update(dict.fromkeys(term for term in partial.polynomial if term in gates))
            links[(atom,)] = None
    return list(links | gates)

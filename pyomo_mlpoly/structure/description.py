"""A problem's size and structure in words, for the log."""

from __future__ import annotations

from collections.abc import Sequence

from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.structure.choices import choices_of
from pyomo_mlpoly.structure.shape import Shape

# An objective with products for this share of all pairs is called dense.
_DENSE = 0.25


def counted(number: int, noun: str) -> str:
    return f"{number or 'no':{',' * bool(number)}} {noun}{'s' * (number != 1)}"


def joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def size_of(problem: Problem) -> str:
    variables = problem.graph.n_nodes - len(problem.complements) - len(problem.derived)
    if not variables:
        return "nothing"
    counts = variables, len(problem.rows), problem.graph.n_edges + len(problem.derived)
    return joined(list(map(counted, counts, ("variable", "constraint", "product"))))


def structure_of(problem: Problem) -> str:
    shape, rank = Shape(problem), problem.graph.rank
    if rank == 2:
        is_dense = 2 * shape.products >= _DENSE * shape.n * (shape.n - 1)
        traits = [f"{'dense' if is_dense else 'sparse'} quadratic"]
    else:
        traits = [f"products of up to {rank} binaries" if rank else "no products of binaries"]
    if problem.derived:
        traits.append("binaries that multiply other variables")
    if not shape.rows:
        return f"{', '.join(traits)}, without constraints"
    if shape.is_labelled:
        across, down = choices_of(problem)
        table = f"an assignment of {len(across):,} by {len(down):,}"
        traits.append(table if shape.is_assignment else f"{counted(len(across), 'choice')} of one")
    if shape.knapsack:
        traits.append(f"a knapsack constraint on {counted(shape.knapsack, 'variable')}")
    if shape.rows_hold_products:
        traits.append("products in the constraints")
    return ", ".join(traits)

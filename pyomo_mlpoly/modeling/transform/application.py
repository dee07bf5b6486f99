"""Applies a formulation to a model. All is prepared aside, and then put in at once."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.core.expr import polynomial_degree

from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.modeling.components import (
    active_parts,
    check_active,
    homes,
    indexed_components,
    is_conditional,
    is_inside,
    sides_of,
)
from pyomo_mlpoly.modeling.expand.description import (
    doubt_message,
    left_message,
    nonlinear_terms,
    what_is_left,
)
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion, expand
from pyomo_mlpoly.modeling.expand.polynomials import Polynomial
from pyomo_mlpoly.modeling.expand.syntax import is_linear, run
from pyomo_mlpoly.modeling.transform.added_block import Addition, Origin, prepare
from pyomo_mlpoly.modeling.transform.freshness import check_fresh
from pyomo_mlpoly.modeling.transform.lifting import lift
from pyomo_mlpoly.modeling.transform.recipes import RECIPES, relaxation_written
from pyomo_mlpoly.modeling.transform.record import added_blocks, definitions, holds_its_rows
from pyomo_mlpoly.modeling.transform.root_cuts import Root
from pyomo_mlpoly.modeling.transform.writer import Writer


@dataclass(frozen=True, eq=False)
class _Home:
    """A block that gets rows, what is to be lifted there, and the rest of what is linear in it."""

    block: Any
    targets: list[Any]
    context: list[Any]


def apply(model: Any, name: str, config: ConfigDict) -> list[Any]:
    """Transform the model, and return the blocks that were added."""
    check_active(model)
    earlier = added_blocks(model)
    check_fresh(earlier)
    places = [
        _home(block, parts, whole=config.targets is None) for block, parts in homes(model, config.targets)
    ]
    expansion = expand(
        model,
        [part for home in places for part in (*home.targets, *home.context)],
        symbolic=True,
        max_terms=config.max_terms,
        auxiliaries=[variable for item in earlier for variable, _ in definitions(*item)],
    )
    atoms = expansion.walker.atoms
    additions, left, gated, unused = [], [], [], expansion.cancelled()
    owners, started = indexed_components(model), time.monotonic()
    for home in places:
        parts, context = (_expanded(expansion, items) for items in (home.targets, home.context))
        lifting = lift(atoms, [*(p for part in parts for p in part.polynomials), _variables_of(context)])
        certain = [part for part in parts + context if not is_conditional(part.component, home.block)]
        formulation = RECIPES[name](Root(lifting, certain, started), config)
        writer = Writer(lifting, formulation.graph, expansion.known)
        origin = Origin(name, relaxation_written(name, config, lifting.graph, formulation), owners)
        addition = prepare(home.block, origin, unused, parts, formulation, writer)
        if addition is not None:
            additions.append(addition)
            gated += lifting.gated
            unused = []
        for part in parts:
            terms = nonlinear_terms(atoms, part.polynomials)
            if terms := [term for term in terms if not _is_linear_now(writer.term(term))]:
                left.append(what_is_left(atoms, part.component, terms))

    doubt = doubt_message(atoms, expansion.walker.multiplier, gated)
    if message := (f"{left_message(left)} They stay as they are. {doubt}".strip() if left else doubt):
        warnings.warn(message, MlpolyWarning, stacklevel=4)
    _commit(additions)
    return [addition.block for addition in additions]


def _home(block: Any, targets: list[Any], whole: bool) -> _Home:
    # A block further in that was transformed by itself holds the rows of what it lifted.
    done = {
        id(part): after
        for added, record in added_blocks(block, True)
        if added.parent_block() is not block and holds_its_rows(added)
        for part, _, after in record["rewritten"]
        if is_inside(part, added.parent_block())
    }
    targets = [part for part in targets if id(part) not in done or not _is_finished(part, done[id(part)])]
    if whole:
        return _Home(block, targets, [])
    chosen: set[int] = set(map(id, targets))
    others = (part for part in active_parts(block) if id(part) not in chosen)
    return _Home(block, targets, [part for part in others if _is_linear(part)])


def _is_finished(part: Any, lifted: Any) -> bool:
    return part.expr is lifted and _is_linear(part)


def _is_linear(part: Any) -> bool:
    return part.expr is not None and all(run(is_linear(side, {})) for side in sides_of(part))


def _expanded(expansion: Expansion, components: Sequence[Any]) -> list[Expanded]:
    return [expansion.parts[id(component)] for component in components if id(component) in expansion.parts]


def _variables_of(parts: Sequence[Expanded]) -> Polynomial:
    terms = (term for part in parts for polynomial in part.polynomials for term in polynomial)
    return {term: 0 for term in terms if len(term) == 1}


def _is_linear_now(term: Any) -> bool:
    """Whether fixings and Params make the term one that a linear solver takes."""
    try:
        return polynomial_degree(term) in (0, 1)
    except (ValueError, ArithmeticError):
        return False


def _commit(additions: Sequence[Addition]) -> None:
    try:
        for addition in additions:
            names = itertools.chain(["mlpoly"], (f"mlpoly_{number}" for number in itertools.count(2)))
            addition.home.add_component(
                next(n for n in names if not hasattr(addition.home, n)), addition.block
            )
            for component, _, after in addition.rewritten:
                component.set_value(after)
    except BaseException:
        for addition in additions:
            for component, before, _ in addition.rewritten:
                component.set_value(before)
            if addition.block.parent_block() is not None:
                addition.home.del_component(addition.block)
        raise

"""Applies a formulation to a model. All is prepared aside, and then put in at once."""

from __future__ import annotations

import itertools
import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.core import Objective
from pyomo.core.expr import polynomial_degree

from pyomo_mlpoly.core.rows import Rows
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
from pyomo_mlpoly.modeling.expand.assumptions import merged
from pyomo_mlpoly.modeling.expand.description import (
    doubt_message,
    left_message,
    nonlinear_terms,
    what_is_left,
)
from pyomo_mlpoly.modeling.expand.expansion import Expanded, Expansion, expansion_of
from pyomo_mlpoly.modeling.expand.implications import expand_with_rows
from pyomo_mlpoly.modeling.expand.polynomials import Polynomial
from pyomo_mlpoly.modeling.expand.syntax import is_linear, run
from pyomo_mlpoly.modeling.expand.walker import Reading
from pyomo_mlpoly.modeling.transform.added_block import Addition, Origin, prepare
from pyomo_mlpoly.modeling.transform.conflicts import drop_zero_products, linear_rows
from pyomo_mlpoly.modeling.transform.freshness import check_fresh, implied_by
from pyomo_mlpoly.modeling.transform.hazards import blurred_squares, untransformed_logic, wide_rows
from pyomo_mlpoly.modeling.transform.lifting import lift
from pyomo_mlpoly.modeling.transform.premises import Premises
from pyomo_mlpoly.modeling.transform.recipes import RECIPES, relaxation_written
from pyomo_mlpoly.modeling.transform.record import Record, added_blocks, definitions, holds_its_rows
from pyomo_mlpoly.modeling.transform.root_cuts import Root
from pyomo_mlpoly.modeling.transform.valid_rows import squares_of, with_rlt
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
    check_fresh(earlier, model)
    places = [
        _home(block, parts, whole=config.targets is None) for block, parts in homes(model, config.targets)
    ]
    premises = Premises()
    expansion, notes = _expansion(model, places, earlier, config, premises)
    atoms = expansion.walker.atoms
    additions, left, gated, unused = [], [], [], expansion.cancelled()
    hazards: list[str] = []
    owners, started = indexed_components(model), time.monotonic()
    for home in places:
        parts, context = (_expanded(expansion, items) for items in (home.targets, home.context))
        certain = [part for part in parts + context if not is_conditional(part.component, home.block)]
        relied = merged(reliance for part in parts for reliance in part.relied)
        # An integer is tied to its bits even where they all cancel, since that holds only within its range.
        bits: Polynomial = {(atom,): 0 for atom in sorted(relied.binaries & atoms.digits_of.keys())}
        polynomials = [*(p for part in parts for p in part.polynomials), _variables_of(context), bits]
        lifting, more, implied = lift(atoms, polynomials), Rows.empty(), Rows.empty()
        if config.use_constraints:
            rows = linear_rows(atoms, _constraints(certain))
            # The user's own splits say nothing of a new long product.
            pairs_only = "sequence" in config and not isinstance(config.sequence, str)
            lifting, more, implied, used = with_rlt(lifting, polynomials, rows, pairs_only)
            premises.add(used, "RLT rows")
            notes += [f"{len(more):,} RLT rows multiply constraints by binaries."] * bool(len(more))
        squares = [(part, found) for part in parts if part.squares and (found := squares_of(lifting, part))]
        if len(secants := Rows.stack(*(found.rows(lifting.graph.n_columns) for _, found in squares))):
            notes.append(
                f"{len(secants):,} rows keep the objective's squares from falling below their values."
            )
        full = RECIPES[name](Root(lifting, certain, started, implied), config, Rows.stack(more, secants))
        formulation = replace(full, rows=full.rows.without(implied))
        if len(implied):
            notes.append(
                "The RLT rows replace the standard rows that they imply, and need their constraints."
            )
        writer = Writer(lifting, formulation.graph, expansion.known)
        origin = Origin(name, relaxation_written(name, config, lifting.graph, formulation), owners, relied)
        formulation, notes = replace(formulation, notes=(*notes, *formulation.notes)), []
        addition = prepare(home.block, origin, unused, parts, formulation, writer)
        if addition is not None:
            additions.append(addition)
            gated += lifting.gated
            hazards += [*wide_rows(atoms, parts), *blurred_squares(squares)]
            unused = []
        for part in parts:
            terms = nonlinear_terms(atoms, part.polynomials)
            if terms := [term for term in terms if not _is_linear_now(writer.term(term))]:
                left.append(what_is_left(atoms, part.component, terms))

    _record_premises(additions, premises, earlier)
    doubt = " ".join(filter(None, [doubt_message(expansion.walker, gated), *hazards]))
    if message := (f"{left_message(left)} They stay as they are. {doubt}".strip() if left else doubt):
        warnings.warn(message, MlpolyWarning, stacklevel=4)
    # Whoever names targets, or transforms one block, is at work on the model's parts and needs no reminder.
    if config.targets is None and model.parent_block() is None and (message := untransformed_logic(model)):
        warnings.warn(message, MlpolyWarning, stacklevel=4)
    _commit(additions)
    return [addition.block for addition in additions]


def _expansion(
    model: Any,
    places: Sequence[_Home],
    earlier: Sequence[tuple[Any, Record]],
    config: ConfigDict,
    premises: Premises,
) -> tuple[Expansion, list[str]]:
    """The polynomials of all the homes, and notes on what the constraints gave."""
    components = [part for home in places for part in (*home.targets, *home.context)]
    active = [(block, record) for block, record in earlier if block.active]
    reading = Reading(True, config.max_terms, implied=implied_by(active), written=earlier)
    auxiliaries = [variable for item in earlier for variable, _ in definitions(*item)]
    if not config.use_constraints:
        return expansion_of(model, components, reading, auxiliaries), []

    chosen = set(map(id, components))
    others = [part for part in active_parts(model) if id(part) not in chosen and part.ctype is not Objective]
    others = [part for part in others if not is_conditional(part, model) and _is_linear(part)]
    expansion, implied = expand_with_rows(model, components, others, reading, auxiliaries)
    for item in implied:
        sides = zip(("lower", "upper"), item.span, strict=True)
        found = " and ".join(f"{side} bound {bound:.10g}" for side, bound in sides if math.isfinite(bound))
        premises.add(item.constraints, f"the {found} of '{item.variable.name}'", item.fixed)
    certain = [part for part in expansion.parts.values() if not is_conditional(part.component, model)]
    targets = [part for home in places for part in _expanded(expansion, home.targets)]
    rows = linear_rows(expansion.walker.atoms, _constraints(certain))
    count, used = drop_zero_products(expansion, targets, rows)
    premises.add(used, "products that are zero")
    return expansion, [f"{count:,} products were dropped, since the constraints make them zero."] * bool(
        count
    )


def _constraints(parts: Sequence[Expanded]) -> list[Expanded]:
    return [part for part in parts if part.component.ctype is not Objective]


def _record_premises(
    additions: Sequence[Addition], premises: Premises, earlier: Sequence[tuple[Any, Record]]
) -> None:
    """Each new block answers for all that this call relied on, and for the earlier bounds that it may use."""
    own = premises.recorded({id(part): new for addition in additions for part, _, new in addition.rewritten})
    for addition in additions:
        lenders = [old for _, old in earlier if old["implied"] and (own or addition.record["implied"])]
        addition.record["premises"] = [*own, *(premise for old in lenders for premise in old["premises"])]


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

"""Takes added blocks out of a model again."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.core import Constraint, Expression, Objective
from pyomo.core.expr import SumExpression, replace_expressions

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import CONTAINERS
from pyomo_mlpoly.modeling.expand.syntax import Kind, arguments_of, kind_of
from pyomo_mlpoly.modeling.transform.freshness import check_untouched
from pyomo_mlpoly.modeling.transform.record import (
    Record,
    added_blocks,
    definitions,
    is_added_row,
    written_digits,
)


def reverse(model: Any, blocks: Sequence[Any] | None) -> None:
    """Restore what these blocks replaced. None stands for all the added blocks in the model.

    An expression that was written afterwards stays, with products in place of auxiliary variables.
    """
    root = model.model() or model
    everywhere = added_blocks(root)
    chosen = {id(block) for block, _ in added_blocks(model)} if blocks is None else set(map(id, blocks))
    leaving = [(block, record) for block, record in everywhere if id(block) in chosen]
    if len(leaving) < len(chosen):
        raise MlpolyError("This transformation has been reversed already, or its block was deleted.")
    staying = [(block, record) for block, record in everywhere if id(block) not in chosen]
    for block, record in staying:
        for needed in record["needs"]:
            if id(needed) in chosen:
                raise MlpolyError(f"'{block.name}' builds on '{needed.name}'. Reverse the later one first.")

    for added in leaving:
        check_untouched(*added)

    changes, originals = _changes(root, leaving, staying)
    before = [(component, component.expr) for component, _ in changes]
    try:
        for component, expression in changes:
            component.set_value(expression)
    except BaseException:
        for component, expression in before:
            component.set_value(expression)
        raise
    for (_, record), rewritten in zip(staying, originals, strict=True):
        record["rewritten"] = rewritten
    for block, _ in leaving:
        block.parent_block().del_component(block)


def _changes(
    root: Any, leaving: Sequence[tuple[Any, Record]], staying: Sequence[tuple[Any, Record]]
) -> tuple[list[tuple[Any, Any]], list[list[tuple[Any, Any, Any]]]]:
    """The new expression of each component that needs one, and the new originals of each block that stays."""
    factors = {id(variable): parts for item in leaving for variable, parts in definitions(*item)}
    for block, record in leaving:
        factors.update({id(block.v[i]): (meaning,) for i, (meaning, _) in enumerate(record["functions"])})
    undo = {(id(c), id(after)): before for _, record in leaving for c, before, after in record["rewritten"]}
    bits = {id(bit): entry[0] for item in leaving for entry in written_digits(*item) for bit in entry[3]}
    # Bits and dropped products cannot be put back one by one, so an edited expression gets whole sides back.
    sides: dict[int, list[tuple[Any, Any]]] = {}
    for _, record in leaving:
        for component, before, after in (
            record["rewritten"] if bits or record["premises"] or record["functions"] else ()
        ):
            pairs = (
                [(after, before)]
                if component.ctype is Objective
                else zip(after.args, before.args, strict=True)
            )
            sides.setdefault(id(component), []).extend((new, old) for new, old in pairs if new is not old)

    def restored(component: Any, expression: Any) -> Any:
        while (id(component), id(expression)) in undo:
            expression = undo[id(component), id(expression)]
        for new, old in reversed(sides.get(id(component), ())):
            expression = _with_original(expression, new, old)
        while found := (held := _variables_in(expression)) & factors.keys():
            replacements = {key: math.prod(factors[key]) for key in found}
            expression = replace_expressions(expression, replacements, descend_into_named_expressions=False)
        if stranded := held & bits.keys():
            raise MlpolyError(
                f"'{component.name}' holds bits of '{bits[min(stranded)].name}', which would be removed. "
                "Write it with the variable itself first."
            )
        return expression

    changes = []
    for ctype in (Expression, Objective, Constraint):
        for component in root.component_data_objects(ctype, descend_into=CONTAINERS):
            if ctype is Constraint and is_added_row(component):
                continue
            if (expression := restored(component, component.expr)) is not component.expr:
                changes.append((component, expression))
    originals = [[(c, restored(c, old), new) for c, old, new in record["rewritten"]] for _, record in staying]
    return changes, originals


def _with_original(expression: Any, new: Any, old: Any) -> Any:
    """The expression with ``old`` for ``new``, also where Pyomo has appended terms to that sum."""
    terms = new.args if kind_of(new) is Kind.SUM else ()
    replacements = {}
    for node in _nodes_of(expression):
        if node is new:
            replacements[id(node)] = old
        elif terms and kind_of(node) is Kind.SUM and _starts_with(node.args, terms):
            replacements[id(node)] = SumExpression([old, *node.args[len(terms) :]])
    if not replacements:
        return expression
    return replace_expressions(expression, replacements, descend_into_named_expressions=False)


def _starts_with(terms: Sequence[Any], first: Sequence[Any]) -> bool:
    return len(terms) >= len(first) and all(map(operator.is_, terms, first))


def _variables_in(expression: Any) -> set[int]:
    return {id(node) for node in _nodes_of(expression) if kind_of(node) is Kind.VARIABLE}


def _nodes_of(expression: Any) -> Iterator[Any]:
    """Each once, but for those inside named Expressions, which are restored by themselves."""
    seen, pending = set(), [expression]
    while pending:
        if id(node := pending.pop()) not in seen and kind_of(node) is not Kind.NAMED:
            seen.add(id(node))
            pending += arguments_of(node)
            yield node

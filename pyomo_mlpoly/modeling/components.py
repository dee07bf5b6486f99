"""Finds the parts of a model that are to be lifted or solved."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from pyomo.core import Block, Constraint, Expression, Objective, Param, Var
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.restate.view import View, original_of

CONTAINERS = (Block, Disjunct)
RESTATED = ("SOSConstraint", "Disjunct", "Disjunction", "LogicalConstraint")
"""The kinds of component that the solvers take by restating them as constraints."""

_PASSIVE = "Block Var Param Set SetOf RangeSet Expression Suffix ExternalFunction Port BooleanVar"
_SOLVABLE = {*_PASSIVE.split(), "ContinuousSet", "BuildAction", "BuildCheck", "Objective", "Constraint"}
_REMEDIES = {
    "SOSConstraint": "Deactivate it first",
    "Arc": "Apply 'network.expand_arcs' first",
    "Disjunct": "Apply 'gdp.bigm' or 'gdp.hull' first",
    "Disjunction": "Apply 'gdp.bigm' or 'gdp.hull' first",
    "LogicalConstraint": "Apply 'core.logical_to_linear' first",
}


def check_block(model: Any) -> None:
    model = original_of(model)
    if type(model).__module__.startswith("pyomo.core.kernel") or hasattr(model, "child_ctypes"):
        raise MlpolyError("A pyomo.kernel model is not supported. Build a ConcreteModel from pyomo.environ.")
    if not isinstance(model, BlockData):
        name = f" '{model.name}'" if hasattr(model, "parent_block") else ""
        remedy = " Pass one member, or give it among the targets." if isinstance(model, Block) else ""
        raise MlpolyError(
            f"Expected a ConcreteModel or a single Block, but got the {type(model).__name__}{name}.{remedy}"
        )
    if not model.parent_component().is_constructed():
        raise MlpolyError(
            f"'{model.name}' is not constructed: it is an AbstractModel with no instance made, or a Block "
            "that belongs to no ConcreteModel. Use the result of create_instance()."
        )


def check_active(model: Any) -> None:
    if not model.active:
        raise MlpolyError(f"'{model.name}' is deactivated, so none of its parts counts. Activate it first.")


def check_solvable(model: Any, taken: Sequence[str] = ()) -> set[str]:
    """Refuse an active component that rows and columns would pass over, unless its kind is ``taken``.

    Returns those of the ``taken`` kinds that the model has.
    """
    check_active(model)
    return set() if isinstance(model, View) else check_kinds(model, taken)


def check_kinds(model: Any, taken: Sequence[str]) -> set[str]:
    found = set()
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            kind = component.ctype.__name__
            if kind in _SOLVABLE or not _has_active_data(component):
                continue
            if kind not in taken:
                subject = f"the {kind} '{component.name}'"
                cause = f"Only the mlpoly solvers take {subject} as it is"
                if kind not in RESTATED:
                    cause = f"The mlpoly solvers cannot take {subject}"
                raise MlpolyError(f"{cause}. {_REMEDIES.get(kind, 'Reformulate or deactivate it')}.")
            found.add(kind)
    return found


def has_readable_domain(variable: Any, model: Any) -> bool:
    """Whether the domain is an interval of reals or integers, or the model's rows enforce it."""
    is_tied = isinstance(model, View) and id(variable) in model.tied
    return is_tied or variable.is_continuous() or variable.is_integer()


def _has_active_data(component: Any) -> bool:
    data = component.values() if component.is_indexed() else [component]
    return any(getattr(item, "active", True) for item in data)


def distinct(items: Iterable[Any]) -> list[Any]:
    """Each object once, by identity, since ``==`` on Pyomo's objects builds an expression."""
    return list({id(item): item for item in items}.values())


def label(component: Any) -> str:
    return f"{'objective' if component.ctype is Objective else 'constraint'} '{component.name}'"


def sides_of(component: Any) -> tuple[Any, ...]:
    return (component.expr,) if component.ctype is Objective else tuple(component.expr.args)


def ancestors(component: Any) -> Iterator[Any]:
    """The blocks around a component, innermost first. A block is the first of its own."""
    block = component if isinstance(component, BlockData) else component.parent_block()
    while block is not None:
        yield block
        block = block.parent_block()


def is_inside(component: Any, block: Any) -> bool:
    block = original_of(block)
    return any(outer is block for outer in ancestors(component))


def is_conditional(component: Any, block: Any) -> bool:
    """Whether a Disjunct lies between the component and the block."""
    block = original_of(block)
    for outer in ancestors(component):
        if outer is block:
            break
        if outer.ctype is Disjunct:
            return True
    return False


def active_parts(block: Any, check: Callable[[], None] = lambda: None) -> list[Any]:
    """The active objectives, then the active constraints, those of Disjuncts too. ``check`` may raise."""
    parts = []
    for ctype in (Objective, Constraint):
        for part in block.component_data_objects(ctype, active=True, descend_into=CONTAINERS):
            check()
            parts.append(part)
    return parts


def indexed_components(model: Any) -> list[Any]:
    """Those in the model and on the blocks around it whose members an expression may hold, or be."""
    kinds = (Var, Param, Expression, Objective, Constraint)
    around = [block.component_objects(kinds, descend_into=False) for block in ancestors(model)][1:]
    inside = model.component_objects(kinds, descend_into=CONTAINERS)
    return [item for item in chain(inside, *around) if item.is_indexed()]


def homes(model: Any, targets: Sequence[Any] | None) -> list[tuple[Any, list[Any]]]:
    """The blocks that get rows, each with the objectives and constraints to lift there.

    A Block among the targets is its own home, so that it can be solved alone. The other targets
    share the innermost block around them all.
    """
    if targets is None:
        return [(model, active_parts(model))]
    data = distinct(item for target in targets for item in _data_of(target, model))
    blocks = {id(item) for item in data if item.ctype is Block and not is_conditional(item, model)}
    outermost = [item for item in data if not any(id(a) in blocks for a in ancestors(item) if a is not item)]
    found = [(item, active_parts(item)) for item in outermost if id(item) in blocks]
    loose = [part for item in outermost if id(item) not in blocks for part in _parts_of(item)]
    if loose:
        around = (block for block in ancestors(loose[0]) if not is_conditional(block, model))
        home = next((block for block in around if all(is_inside(part, block) for part in loose)), model)
        found.append((home, distinct(loose)))
    return found


def _data_of(target: Any, model: Any) -> list[Any]:
    if target.ctype.__name__ not in ("Block", "Disjunct", "Disjunction", "Objective", "Constraint"):
        raise MlpolyError(
            f"The target '{target.name}' is a {target.ctype.__name__}. "
            "Give blocks, disjuncts, disjunctions, objectives or constraints."
        )
    if not is_inside(target, model):
        raise MlpolyError(
            f"The target '{target.name}' is not part of '{model.name}'. Give its own components."
        )
    return [item for item in (target.values() if target.is_indexed() else [target]) if item.active]


def _parts_of(item: Any) -> list[Any]:
    if item.ctype in (Objective, Constraint):
        return [item]
    blocks = [item] if isinstance(item, BlockData) else item.disjuncts
    return [part for block in blocks if block.active for part in active_parts(block)]

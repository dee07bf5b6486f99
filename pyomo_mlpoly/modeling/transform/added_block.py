"""Fills an added block with the rows that its home lacks, and with its record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from pyomo.core import Block, Objective

from pyomo_mlpoly.core.arrays import owners
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.modeling.components import distinct
from pyomo_mlpoly.modeling.expand.assumptions import Reliance
from pyomo_mlpoly.modeling.expand.expansion import Expanded
from pyomo_mlpoly.modeling.transform.lifting import Lifting
from pyomo_mlpoly.modeling.transform.record import (
    ATTRIBUTE,
    FORMAT,
    Record,
    added_blocks,
    added_rows,
    holds_its_rows,
    record_of,
)
from pyomo_mlpoly.modeling.transform.writer import Writer, inequalities


@dataclass(frozen=True, eq=False)
class Origin:
    """The entries of a record that its rows do not give."""

    transformation: str
    relaxation: str
    owners: list[Any]
    relied: Reliance


@dataclass(frozen=True, eq=False)
class Addition:
    home: Any
    block: Any
    rewritten: list[tuple[Any, Any, Any]]
    record: Record


def prepare(
    home: Any,
    origin: Origin,
    unused: Sequence[int],
    parts: Sequence[Expanded],
    formulation: Formulation,
    writer: Writer,
) -> Addition | None:
    """The block and the new expressions for one home, or None if it has all that it needs."""
    lifting = writer.lifting
    siblings = home.component_data_objects(Block, descend_into=False)
    earlier = [
        (block, record) for block in siblings if (record := record_of(block)) and holds_its_rows(block)
    ]
    rows = _without_complements(formulation.rows, lifting, len(writer.columns))
    for _, record in earlier:
        rows = rows.without(_renumbered(record, writer.columns))
    tied = {id(variable) for _, record in earlier for variable in record["linked"]}
    links = [link for link in lifting.links if id(writer.columns[lifting.column[link]]) not in tied]
    atoms = lifting.atoms
    digits = [item for item in lifting.digits if id(atoms.items[item.bits[0]]) not in tied]
    defined = [atom for atom in lifting.defined if id(atoms.items[atom]) not in tied]
    changed = [part for part in parts if any(part.lifted)]
    if not (changed or len(rows) or links or digits or defined):
        return None

    used, places = np.unique(rows.columns, return_inverse=True)
    rows, columns = replace(rows, columns=places), [writer.columns[column] for column in used.tolist()]
    writer.add_constraint("rows", inequalities(rows, columns))
    relations = [row for link in links for row in writer.link_rows(link)]
    bodies = {atom: writer.bodies(atom) for atom in defined}
    relations += [body == 0 if is_equal else body <= 0 for own in bodies.values() for body, is_equal in own]
    writer.add_constraint("links", [*relations, *map(writer.digits_row, digits)])
    # A binary whose terms all cancel would reach no solver, and get no value.
    writer.add_constraint("unused", [atoms.items[atom] <= 1 for atom in unused if atom >= 0])

    rewritten = [(part.component, part.component.expr, _rewritten(part, writer)) for part in changed]
    after = {id(component): expression for component, _, expression in rewritten}
    factors = {lifting.monomials[node][0] for node in np.unique(lifting.graph.nodes).tolist()}
    factors.update(atom for link in lifting.links for atom in link)
    factors.update(atom for item in lifting.digits for atom in (item.atom, *item.bits))
    variables = sorted({atom & ~1 if atom > 0 else atom for atom in (*factors, *unused, *lifting.defined)})
    relied = origin.relied
    binaries = sorted({atom & ~1 for atom in factors | relied.binaries if atom >= 0})
    integers = dict.fromkeys([*(item.atom for item in digits), *relied.integers])
    gated = filter(atoms.is_variable, dict.fromkeys(lifting.gated))
    spans = [(atoms.items[atom], *writer.bounds(atom)) for atom in gated]
    spans += [(atoms.items[item.atom], item.lower, item.lower + sum(item.weights)) for item in digits]
    # A function's rows may rest on the bounds of a variable that is in no term by now.
    held = lifting.quantities if not relied.spans else [atom for atom in atoms.items if atom < 0]
    quantities = [atoms.items[atom] for atom in held]
    rewriters = [
        block for block, old in added_blocks(home) if any(id(c) in after for c, _, _ in old["rewritten"])
    ]
    lenders = [variable.parent_block() for variable in writer.borrowed]
    record = Record(
        format=FORMAT,
        transformation=origin.transformation,
        notes=list(formulation.notes),
        z=writer.products,
        w=writer.links,
        n_artificial=writer.n_artificial,
        graph=_fields_of(lifting.graph),
        relaxation=origin.relaxation,
        rows=_fields_of(rows),
        columns=columns,
        relations=[row.expr for row in added_rows(writer.block)],
        linked=[writer.columns[lifting.column[link]] for link in (*links, *((d.bits[0],) for d in digits))]
        + [atoms.items[atom] for atom in defined],
        needs=distinct([*rewriters, *lenders, *(block for block, _ in earlier if lenders)]),
        rewritten=rewritten,
        variables=[atoms.items[atom] for atom in variables if atoms.is_variable(atom)],
        owners=origin.owners,
        binaries=[atoms.items[atom] for atom in binaries if not atoms.is_new(atom)],
        spans=[*spans, *relied.spans],
        named=[(named, after.get(id(named), named.expr)) for named in distinct(relied.named)],
        digits=[(atoms.items[item.atom], item.lower, list(item.weights)) for item in writer.digits],
        integers=[atoms.items[atom] for atom in integers if not atoms.is_new(atom)],
        squares=[(part.component, item.weight, item.source) for part in changed for item in part.squares],
        implied=[(item, *atoms.implied[id(item)]) for item in quantities if id(item) in atoms.implied],
        premises=[],
        functions=[(atoms.defined[atom].meaning, bodies[atom]) for atom in writer.functions],
    )
    setattr(writer.block, ATTRIBUTE, record)
    return Addition(home, writer.block, rewritten, record)


def _fields_of(arrays: Any) -> dict[str, Any]:
    return {field.name: getattr(arrays, field.name) for field in fields(arrays)}


def _without_complements(rows: Rows, lifting: Lifting, n_columns: int) -> Rows:
    """The rows with ``1 - x`` put in for each complement, whose node follows that of x."""
    is_complement = np.zeros(n_columns, bool)
    is_complement[: lifting.n_literals] = [atom & 1 for (atom,) in lifting.monomials[: lifting.n_literals]]
    if not is_complement.any():
        return rows
    rows = rows.substitute(np.arange(n_columns) - is_complement, 1.0 - 2 * is_complement, 1.0 * is_complement)
    return rows.take(np.diff(rows.starts) > 0)


def _renumbered(record: Record, columns: Sequence[Any]) -> Rows:
    """Those of an earlier block's rows that hold only these columns."""
    place = {id(variable): column for column, variable in enumerate(columns)}
    places = np.array([place.get(id(variable), -1) for variable in record["columns"]], dtype=np.int64)
    rows = Rows(**record["rows"])
    rows = replace(rows, columns=places[rows.columns])
    return rows.take(np.bincount(owners(rows.starts), rows.columns < 0, len(rows)) == 0)


def _rewritten(part: Expanded, writer: Writer) -> Any:
    sides = tuple(
        writer.expression(side) if lifted and side is not None else source
        for source, side, lifted in zip(part.sources, part.sides, part.lifted, strict=True)
    )
    component = part.component
    return sides[0] if component.ctype is Objective else component.expr.create_node_with_local_data(sides)

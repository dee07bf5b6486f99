"""What a transformation stores on the block that it adds.

The record is cloned and pickled with the model, so it holds only built-in containers, arrays and
Pyomo objects. A change to its keys or their meaning needs a new ``FORMAT`` and a migration here.
"""

from __future__ import annotations

from typing import Any, TypedDict

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.components import CONTAINERS

FORMAT = 3
ATTRIBUTE = "_mlpoly"
ROWS = ("rows", "links", "unused")


class Premise(TypedDict):
    """A constraint that was relied on, what for, and the state of all that it holds."""

    constraint: Any
    name: str
    uses: list[str]
    expression: Any
    params: list[tuple[Any, Any]]
    named: list[tuple[Any, Any]]
    # Each variable with its range, and whether it is integer.
    variables: list[tuple[Any, float, float, bool]]


Function = tuple[Any, list[tuple[Any, bool]]]


class Record(TypedDict):
    """The added block has the variables ``z``, ``w``, perhaps ``bits`` and ``v``, and the rows ``ROWS``."""

    format: int
    transformation: str
    notes: list[str]
    # The factors of each variable. z is a product of binaries. w has a last factor that is not
    # binary, and where that is its only one, w is a link of a chained product.
    z: list[tuple[Any, ...]]
    w: list[tuple[Any, ...]]
    n_artificial: int
    # The products as the fields of a Hypergraph, and the strongest relaxation of it that is written in full.
    graph: dict[str, Any]
    relaxation: str
    # The constraint ``rows`` as the fields of a Rows, and the variable of each column.
    rows: dict[str, Any]
    columns: list[Any]
    # The expression of each added constraint, which shows whether another has rewritten it.
    relations: list[Any]
    # The w and the first bits that ``links`` ties down, and the other added blocks that are used.
    linked: list[Any]
    needs: list[Any]
    # Each rewritten component, with its expression before and after.
    rewritten: list[tuple[Any, Any, Any]]
    variables: list[Any]
    # The indexed components that these may belong to. Pyomo cannot clone a member whose component is gone.
    owners: list[Any]
    # What the rows rely on: variables that are binary, expressions that stay between two bounds,
    # and named Expressions that keep their contents.
    binaries: list[Any]
    spans: list[tuple[Any, Any, Any]]
    named: list[tuple[Any, Any]]
    # Since format 2. Entry i of ``digits`` is an integer variable, its least value and the weights of
    # ``bits[i, :]``. ``integers`` must stay integer.
    digits: list[tuple[Any, int, list[int]]]
    integers: list[Any]
    # Each square of a rewritten objective: the objective, the weight and what is squared.
    squares: list[tuple[Any, Any, Any]]
    # With use_constraints: the variables with the bounds that were deduced, and the constraints relied on.
    implied: list[tuple[Any, float, float]]
    premises: list[Premise]
    # Since format 3. Entry i is the expression that ``v[i]`` equals, such as an absolute value, and the rows
    # that make it so: each a body, and whether that equals 0 rather than being at most 0.
    functions: list[Function]


def record_of(block: Any) -> Record | None:
    record = block.__dict__.get(ATTRIBUTE) if block is not None else None
    if record is not None and record["format"] > FORMAT:
        raise MlpolyError(f"'{block.name}' was written by a newer pyomo-mlpoly. Upgrade the package.")
    if record is not None and record["format"] == 1:
        record.update(format=2, digits=[], integers=[], squares=[], implied=[], premises=[])
    if record is not None and record["format"] == 2:
        record.update(format=3, functions=[])
    # Where core.scale_model has renamed its parts, the block is an ordinary one.
    return record if record is not None and "z" in block.__dict__ else None


def added_blocks(model: Any, active: bool | None = None) -> list[tuple[Any, Record]]:
    blocks = model.block_data_objects(active=active, descend_into=CONTAINERS)
    return [(block, record) for block in blocks if (record := record_of(block)) is not None]


def definitions(block: Any, record: Record) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each auxiliary variable with its factors, after those that the factors hold."""
    return [
        *zip(block.z.values(), record["z"], strict=True),
        *zip(block.w.values(), record["w"], strict=True),
    ]


def definition_of(variable: Any) -> tuple[Any, ...] | None:
    """The factors of an auxiliary variable, or None for any other."""
    component = variable.parent_component()
    block: Any = None if component is None else component.parent_block()
    record = record_of(block)
    if record is None or (component is not block.z and component is not block.w):
        return None
    return record["z" if component is block.z else "w"][variable.index()]


def function_of(variable: Any) -> Function | None:
    """The entry of ``functions`` for a variable ``v``, or None for any other."""
    component = variable.parent_component()
    block = component.parent_block()
    record = record_of(block)
    if record is None or component is not block.__dict__.get("v"):
        return None
    return record["functions"][variable.index()]


Written = tuple[Any, int, list[int], list[Any]]


def written_digits(block: Any, record: Record) -> list[Written]:
    """Each integer variable that the block has bits for, with its least value, their weights and the bits."""
    return [_written(block, record, entry) for entry in range(len(record["digits"]))]


def digits_holding(variable: Any) -> Written | None:
    """The entry of ``written_digits`` of which this variable is a bit, or None."""
    component = variable.parent_component()
    block = component.parent_block()
    record = record_of(block)
    if record is None or component is not block.__dict__.get("bits"):
        return None
    return _written(block, record, variable.index()[0])


def _written(block: Any, record: Record, entry: int) -> Written:
    variable, lower, weights = record["digits"][entry]
    return variable, lower, weights, [block.bits[entry, place] for place in range(len(weights))]


def is_added_row(constraint: Any) -> bool:
    component = constraint.parent_component()
    return record_of(component.parent_block()) is not None and component.local_name in ROWS


def added_rows(block: Any) -> list[Any]:
    return [row for name in ROWS for row in getattr(block, name, {}).values()]


def holds_its_rows(block: Any) -> bool:
    """Whether the added block and all its rows are active."""
    return block.active and all(row.active for row in added_rows(block))

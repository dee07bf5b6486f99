"""Detects changes to a model that the rows of an earlier transformation do not follow."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import bounds_of, is_binary, is_whole
from pyomo_mlpoly.modeling.expand.multiplier import SHORT_PRODUCT
from pyomo_mlpoly.modeling.expand.polynomials import Span, number
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.expand.walker import Reading, Walker
from pyomo_mlpoly.modeling.transform.premises import changes_of, is_same
from pyomo_mlpoly.modeling.transform.record import Record, added_rows


def implied_by(blocks: Iterable[tuple[Any, Record]]) -> dict[int, Span]:
    """The bounds that these blocks took from constraints, by the ``id`` of each variable."""
    spans: dict[int, Span] = {}
    for _, record in blocks:
        for variable, lower, upper in record["implied"]:
            low, high = spans.get(id(variable), (lower, upper))
            spans[id(variable)] = max(low, lower), min(high, upper)
    return spans


def check_fresh(blocks: Iterable[tuple[Any, Record]], model: Any) -> None:
    """``model`` is what is about to be solved or transformed."""
    for block, record in blocks:
        check_untouched(block, record)
        if change := next(_changes(block, record, model), None):
            raise MlpolyError(
                f"{change} since {record['transformation']} wrote '{block.name}', whose rows no longer "
                "describe the model. Reverse the transformation and apply it again."
            )


def check_untouched(block: Any, record: Record) -> None:
    """Rows that were rewritten may no longer say that each auxiliary variable is its product."""
    now, then = [row.expr for row in added_rows(block)], record["relations"]
    if len(now) != len(then) or not all(map(operator.is_, now, then)):
        raise MlpolyError(
            f"The rows of '{block.name}' have been rewritten since {record['transformation']} added them, as "
            "other transformations do. Apply that one last, or solve the model with an ordinary MILP solver."
        )


def _changes(block: Any, record: Record, model: Any) -> Iterator[str]:
    for premise in record["premises"]:
        yield from changes_of(premise, model)
    for variable in record["integers"]:
        if not is_whole(variable):
            yield f"'{variable.name}' has stopped being integer"
    for variable in record["binaries"]:
        if not is_binary(variable):
            yield f"'{variable.name}' has stopped being binary"
    for named, contents in record["named"]:
        if not is_same(named.expr, contents):
            yield f"The Expression '{named.name}' has changed"
    if not record["spans"]:
        return
    own = [(block, record)]
    walker = Walker(block, Reading(symbolic=True, implied=implied_by(own), written=own, long=SHORT_PRODUCT))
    for expression, lower, upper in record["spans"]:
        if kind_of(expression) is Kind.VARIABLE and operator.gt(*bounds_of(expression)):
            continue  # the model is infeasible whatever the rows say
        low, high = walker.atoms.span(walker.expand(expression))
        lower, upper = number(lower), number(upper)
        if id(expression) in walker.atoms.binaries:  # by now, and perhaps with tighter bounds still
            low, high = max(low, bounds_of(expression)[0]), min(high, bounds_of(expression)[1])
        if kind_of(expression) is Kind.VARIABLE and expression.is_integer() and high - low < math.inf:
            low, high = math.ceil(low - 1e-9), math.floor(high + 1e-9)
        slack = 1e-9 * max(abs(lower), abs(upper))
        if low < lower - slack or high > upper + slack:
            what = "" if kind_of(expression) is Kind.VARIABLE else "the factor "
            ranges = f"from [{lower:g}, {upper:g}] to [{low:g}, {high:g}]"
            yield f"The range of {what}'{expression}' has grown {ranges}"

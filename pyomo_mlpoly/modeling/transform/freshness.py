"""Detects changes to a model that the rows of an earlier transformation do not follow."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo_mlpoly.defaults import MAX_TERMS
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.atoms import is_binary
from pyomo_mlpoly.modeling.expand.polynomials import NUMBERS, number
from pyomo_mlpoly.modeling.expand.syntax import Kind, kind_of
from pyomo_mlpoly.modeling.expand.walker import Walker
from pyomo_mlpoly.modeling.transform.record import Record, added_rows


def check_fresh(blocks: Iterable[tuple[Any, Record]]) -> None:
    for block, record in blocks:
        check_untouched(block, record)
        if change := next(_changes(block, record), None):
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


def _changes(block: Any, record: Record) -> Iterator[str]:
    for variable in record["binaries"]:
        if not is_binary(variable):
            yield f"'{variable.name}' has stopped being binary"
    for named, contents in record["named"]:
        now = named.expr
        if now is not contents and not ({type(now), type(contents)} <= NUMBERS and now == contents):
            yield f"The Expression '{named.name}' has changed"
    walker = Walker(block, symbolic=True, max_terms=MAX_TERMS) if record["spans"] else None
    for expression, lower, upper in record["spans"]:
        assert walker is not None
        low, high = walker.atoms.span(walker.expand(expression))
        lower, upper = number(lower), number(upper)
        slack = 1e-9 * max(abs(lower), abs(upper))
        if low < lower - slack or high > upper + slack:
            what = "" if kind_of(expression) is Kind.VARIABLE else "the factor "
            ranges = f"from [{lower:g}, {upper:g}] to [{low:g}, {high:g}]"
            yield f"The range of {what}'{expression}' has grown {ranges}"

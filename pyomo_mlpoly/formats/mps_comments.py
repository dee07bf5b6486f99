"""Tells the comments of an MPS file from names that start with the same characters.

A ``*`` in column 1 always starts a comment. Elsewhere, ``*`` and ``$`` may also start a name.
"""

from __future__ import annotations

import re
from collections.abc import Container

from pyomo_mlpoly.formats.tokens import is_number

_FIELD = re.compile(r"\S+")


def without_dollar_comment(line: str, first: int, dollar_names: set[str]) -> str:
    """The line up to a ``$`` that starts a field, from the field with the index ``first`` on.

    In a file with names such as ``$r``, only a lone ``$`` counts, or a misspelt name would vanish.
    """
    for index, match in enumerate(_FIELD.finditer(line)):
        field = match.group()
        is_mark = field == "$" if dollar_names else field[0] == "$"
        if index >= first and is_mark and field not in dollar_names:
            return line[: match.start()]
    return line


def resembles_entry(fields: list[str], rows: Container[str], columns: Container[str]) -> bool:
    """Whether these fields may have been meant as an entry that starts with a name, even a faulty one."""
    first, second, third = [*fields, "", ""][:3]
    if first in rows or first in columns or second in rows or second.upper() == "'MARKER'":
        return True
    return (len(fields) in (3, 5) and _is_value(third)) or (len(fields) in (2, 4) and _is_value(second))


def _is_value(field: str) -> bool:
    return is_number(field.lstrip("+-"))

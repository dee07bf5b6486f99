"""Writes the answer of ``mlpoly solve`` as a JSON, CSV or ``.sol`` file."""

from __future__ import annotations

import csv
import io
import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pyomo_mlpoly.cli.inputs import replacing
from pyomo_mlpoly.errors import MlpolyError

SUFFIXES = ".json, .csv or .sol"

# What a spreadsheet would take for a formula, a number, a truth value or a date.
_NOT_TEXT = re.compile(
    r"[\W\d]|(true|false)$|(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)[-./ ]?\d+$",
    re.I,
)


def _json(answer: dict[str, Any]) -> str:
    return f"{json.dumps(answer, indent=2)}\n"


def _csv(answer: dict[str, Any]) -> str:
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("variable", "value"))
    writer.writerows(
        (f"'{name}" if _NOT_TEXT.match(name) else name, x) for name, x in answer["values"].items()
    )
    text = table.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to see that it is UTF-8


def _sol(answer: dict[str, Any]) -> str:
    lines = [f"# Objective value = {answer['objective']}", f"# Status = {answer['status']}"]
    return "\n".join([*lines, *(f"{name} {x}" for name, x in answer["values"].items()), ""])


_WRITERS = {".json": _json, ".csv": _csv, ".sol": _sol}


def check_target(target: Path, source: Path) -> None:
    """Refuse now what could not be written after the solve."""
    if target.suffix.lower() not in _WRITERS:
        raise MlpolyError(f"{target}: the name of the output must end in {SUFFIXES}.")
    with replacing(target, source):
        pass


def check_names(target: Path, names: Iterable[str]) -> None:
    if target.suffix.lower() == ".sol" and (name := next(filter(re.compile(r"^#|\s").search, names), None)):
        raise MlpolyError(
            f"{target}: a .sol file cannot hold the name {name!r}, since a space ends a name there and '#' "
            "starts a comment. Write a .json or .csv file."
        )


def write_answer(target: Path, source: Path, answer: dict[str, Any]) -> None:
    """Only JSON can say that a solve has ended without a solution. Ctrl-C without one writes nothing."""
    suffix = target.suffix.lower()
    if answer["objective"] is None and (suffix != ".json" or answer["status"] == "interrupted"):
        outcome = "was left as it was" if target.exists() else "was not written"
        print(f"mlpoly: warning: there is no solution, so {target} {outcome}.", file=sys.stderr)
        return
    with replacing(target, source) as draft:
        draft.write_bytes(_WRITERS[suffix](answer).encode("utf-8", "backslashreplace"))

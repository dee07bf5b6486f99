"""The QUBO format of QOBLIB and Zimpl: minimise ``x Q x`` plus an offset, given one triangle of Q."""

from __future__ import annotations

import re

from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Term, Variable
from pyomo_mlpoly.formats.records import Records

_OFFSET = re.compile(r"\s*[#c]\s*ObjectiveOffset(.*)", re.I)


def parse_qs(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    records = Records(source, lines, "#|c$")
    what = "the numbers of variables and of entries"
    fields = records.take(what)
    sizes, line = fields[fields[0] == "p" :], records.line
    if len(sizes) != 2:
        raise records.expected(what, " ".join(fields), "A comment starts with '#'.")
    size, count = records.size(sizes[0], "variables"), records.count(sizes[1], "the number of entries")
    factors = {index: Factor(f"x{index}") for index in range(1, size + 1)}
    terms: dict[tuple[int, ...], Term] = {}
    for _ in range(count):
        fields = records.take(what := "one more entry, of a row, a column and a value")
        if len(fields) != 3:
            raise records.expected(what, " ".join(fields))
        key = tuple(sorted({records.index(text, size, "variable") for text in fields[:2]}))
        if key in terms:
            raise records.error(
                f"the entry of {key[0]} and {key[-1]} comes twice. The file holds one triangle of a "
                "symmetric matrix, so keep one."
            )
        terms[key] = len(key) * records.number(fields[2]), tuple(factors[index] for index in key)
    records.finish(f"the {count} entries that line {line} announces")
    variables = {factor.name: Variable(binary=True) for factor in factors.values()}
    return Instance(variables, Row(None, [*terms.values(), *_offset(records, lines)], line=line), False, [])


def _offset(records: Records, lines: list[str]) -> list[Term]:
    offset = None
    for records.line, line in enumerate(lines, 1):
        if match := _OFFSET.match(line):
            if offset is not None:
                raise records.error("there is a second ObjectiveOffset. Keep one.")
            offset = records.number(match[1].strip())
    return [(offset, ())] if offset else []

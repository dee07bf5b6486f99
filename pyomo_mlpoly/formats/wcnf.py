"""Weighted MaxSAT, with a ``p wcnf`` line or with ``h`` before each hard clause.

The objective is the weight of the soft clauses that are false. A clause is false where the product of its
literals' complements is 1, and a hard clause is the row "the literals add up to at least 1".
"""

from __future__ import annotations

import re
from decimal import Decimal
from functools import cache

from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Term, Variable
from pyomo_mlpoly.formats.records import Records
from pyomo_mlpoly.formats.tokens import has_exact_sums, is_number

_LITERAL = re.compile("[-+]?[0-9]{1,18}")


def parse_wcnf(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    return _Parser(Records(source, lines, "[cC]")).instance()


class _Parser:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._size: int | None = None
        self._count: int | None = None
        self._top = Decimal("Infinity")
        self._is_weighted = True
        self._variables: dict[str, Variable] = {}
        self._literal = cache(self._new_literal)

    def instance(self) -> Instance:
        records, line = self._records, 1
        soft: list[Term] = []
        hard: list[Row] = []
        for position, fields in enumerate(records):
            if fields[0].lower() == "p" and not position:
                self._header(fields)
                continue
            if len(soft) + len(hard) == self._count:
                raise records.error(f"the 'p' line announces only {self._count} clauses. Correct it.")
            weight = self._weight(fields.pop(0)) if self._is_weighted else 1.0
            literals = self._clause(fields)
            if weight is None:
                hard.append(Row(None, [(1.0, (literal,)) for literal in literals], 1.0, line=records.line))
            else:
                soft.append((weight, tuple(Factor(name, 1, not negated) for name, _, negated in literals)))
                line = records.line
        if self._count is not None and (found := len(soft) + len(hard)) < self._count:
            raise records.error(
                f"the file ends after {found} of the {self._count} clauses that its 'p' line announces, so "
                "it may be truncated. If it is whole, correct that line."
            )
        if not has_exact_sums([weight for weight, _ in soft]):
            raise records.error(
                "the weights of the soft clauses add up to more than 2^53, which is too large for a float "
                "to hold exactly, and rounding could change the answer. Use smaller ones."
            )
        return Instance(self._variables, Row(None, soft, line=line), False, hard)

    def _header(self, fields: list[str]) -> None:
        records, kind = self._records, " ".join(fields[1:2]).lower()
        if (kind, len(fields)) not in (("wcnf", 4), ("wcnf", 5), ("cnf", 4)):
            what = "'p wcnf', the numbers of variables and of clauses, and the weight of hard clauses"
            raise records.expected(what, " ".join(fields))
        self._is_weighted = kind == "wcnf"
        self._size = records.size(fields[2], "variables")
        self._count = records.count(fields[3], "the number of clauses")
        self._variables = {f"x{index}": Variable(binary=True) for index in range(1, self._size + 1)}
        if len(fields) == 5:
            self._top = self._decimal(fields[4], "the weight of hard clauses")

    def _decimal(self, text: str, what: str) -> Decimal:
        """The weight of hard clauses is often near 2^64, where floats cannot tell it from a smaller one."""
        if not is_number(text.removeprefix("+")) or len(text.lower().partition("e")[2]) > 5:
            raise self._records.expected(what, text, "A comment starts with 'c'." * text[0].isalpha())
        return Decimal(text)

    def _weight(self, text: str) -> float | None:
        """None for a hard clause."""
        if text.lower() == "h" or self._decimal(text, "'h' or a weight that is not negative") >= self._top:
            return None
        return self._records.number(text)

    def _clause(self, fields: list[str]) -> list[Factor]:
        literals = [self._literal(text) for text in fields[:-1]]
        if fields[-1:] != ["0"]:
            raise self._records.expected(
                "a 0 that ends the clause", "".join(fields[-1:]), "Each clause takes one whole line."
            )
        return literals

    def _new_literal(self, text: str) -> Factor:
        records = self._records
        if not _LITERAL.fullmatch(text):
            raise records.expected("a literal such as 3 or -3", text)
        if not (index := abs(int(text))):
            raise records.error("the line goes on after the 0 that ends its clause. Start a new line there.")
        if self._size is not None and index > self._size:
            raise records.error(f"the 'p' line announces {self._size} variables, but this clause has {text}.")
        self._variables.setdefault(name := f"x{index}", Variable(binary=True))
        return Factor(name, complemented=text[0] == "-")

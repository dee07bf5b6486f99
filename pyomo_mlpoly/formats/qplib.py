"""The format of QPLIB, whose three letters of type say which of its sections are there."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeVar

from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Term, Variable
from pyomo_mlpoly.formats.records import Records
from pyomo_mlpoly.formats.tokens import INFINITIES, is_number, opened, quoted

T = TypeVar("T")

_TYPE = re.compile("[LDCQ][CBMIG][NBLDCQ]", re.I)
_SENSE = re.compile("(min|max)(imi[sz]e)?", re.I)
_REMARK = re.compile("[#!%].*")
_STARTS_A_NUMBER = re.compile(r"[-+]?\.?[0-9]")
_AS_IN_THE_LIBRARY = re.compile(r"#\s*number\s+of\s+variables", re.I)
_CONTINUOUS, _INTEGER, _BINARY = "012"


def parse_qplib(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    return _Parser(source, lines).instance()


class _Parser:
    def __init__(self, source: str, lines: list[str]) -> None:
        self._records = Records(source, lines, "[#!%]")
        self._lines = lines
        self._sizes = {"variable": 0, "constraint": 0}
        self._infinity = math.inf
        self._warnings: list[str] = []
        self._may_differ = False
        # By constraint, with 0 for the objective. The names of the variables come last in the file.
        self._terms: defaultdict[int, list[tuple[float, list[int]]]] = defaultdict(list)
        self._row_lines: dict[int, int] = {}

    def instance(self) -> Instance:
        records, sizes = self._records, self._sizes
        records.take("the problem's name")
        objective, domain, rows = list(self._word(_TYPE, "a type of three letters, such as QBL").upper())
        maximize = self._word(_SENSE, "minimize or maximize").lower().startswith("max")
        sizes["variable"] = records.size(self._field("the number of variables"), "variables")
        self._may_differ = not _AS_IN_THE_LIBRARY.search(self._lines[records.line - 1])
        if has_rows := rows not in "NB":
            sizes["constraint"] = records.size(self._field("the number of constraints"), "constraints")
        self._objective(is_quadratic=objective != "L")
        if rows in "DCQ":
            self._add_terms("quadratic terms of the constraints", "constraint", "variable", "variable")
        if has_rows:
            self._add_terms("linear terms of the constraints", "constraint", "variable")
        self._infinity = self._limit(text := self._field("the value for infinity"))
        if self._infinity <= 0:
            raise records.expected("a positive value for infinity", text)
        limits = self._intervals("constraint") if has_rows else []
        variables = self._variables(domain)
        self._vector("starting values", "variable", records.number)
        if has_rows:
            self._vector("starting duals of the constraints", "constraint", records.number)
        self._vector("starting duals of the bounds", "variable", records.number)
        names, labels = self._variable_names(), dict(self._names("constraint"))
        records.finish("the names of the constraints")
        return Instance(
            dict(zip(names, variables, strict=True)),
            self._row(0, None, names),
            maximize,
            [self._row(row, labels.get(row), names, *limit) for row, limit in enumerate(limits, 1)],
            tuple(self._warnings),
        )

    def _fields(self, count: int, what: str) -> list[str]:
        """Any remark may follow the fields. One more number, unless words follow it, shows a lost line."""
        fields = self._records.take(what)
        rest = _REMARK.sub("", " ".join(fields[count:])).split()
        if len(fields) < count or (rest and all(map(_STARTS_A_NUMBER.match, rest))):
            raise self._records.expected(what, " ".join(fields), "Check the type and the counts above.")
        return fields[:count]

    def _field(self, what: str) -> str:
        return _REMARK.sub("", self._fields(1, what)[0])

    def _word(self, pattern: re.Pattern[str], what: str) -> str:
        if not pattern.fullmatch(word := self._field(what)):
            raise self._records.expected(what, word)
        return word

    def _entries(self, what: str, *items: str) -> Iterator[tuple[list[int], str]]:
        """A count, and then so many lines with the number of each of the ``items`` and a value."""
        records, seen = self._records, set()
        entry = f"one of the {what}: a {', a '.join(items)} and a value"
        for _ in range(records.count(self._field(f"the number of {what}"), f"the number of {what}")):
            *texts, value = self._fields(len(items) + 1, entry)
            key = [
                records.index(text, self._sizes[item], item) for text, item in zip(texts, items, strict=True)
            ]
            if tuple(key) in seen:
                raise records.error(f"the entry {' '.join(texts)} comes twice among the {what}. Keep one.")
            seen.add(tuple(key))
            yield key, value

    def _vector(self, what: str, item: str, value: Callable[[str], T]) -> list[T]:
        values = [value(self._field(f"the default of the {what}"))] * self._sizes[item]
        for (index,), text in self._entries(f"non-default {what}", item):
            values[index - 1] = value(text)
        return values

    def _objective(self, is_quadratic: bool) -> None:
        records = self._records
        self._row_lines[0] = records.line
        if is_quadratic:
            self._add_terms("quadratic terms of the objective", "variable", "variable")
        linear = self._vector("linear coefficients of the objective", "variable", records.number)
        self._terms[0] += [(value, [index]) for index, value in enumerate(linear, 1) if value]
        if constant := records.number(self._field("the objective's constant")):
            self._terms[0].append((constant, []))

    def _add_terms(self, what: str, *items: str) -> None:
        """The library halves each quadratic entry, on the diagonal or not, and does not mirror it."""
        records = self._records
        for key, text in self._entries(what, *items):
            row = key.pop(0) if items[0] == "constraint" else 0
            self._terms[row].append((records.number(text) / len(key), key))
            self._row_lines.setdefault(row, records.line)
            if self._may_differ and key[0] != key[-1]:
                self._may_differ = False
                self._warnings.append(
                    f"{records.source}, line {records.line}: each entry 'i j v' was read as the term "
                    "v/2 * xi * xj, as in the files of QPLIB itself. GALAHAD mirrors the entries off the "
                    "diagonal, which doubles them. If that is meant, double them in the file. To confirm "
                    "this reading, put the remark '# number of variables' after that number, as QPLIB does."
                )

    def _limit(self, text: str) -> float:
        """The library's infinity, 1.79769313486232E+308, is itself too large for a float."""
        digits = text[text[:1] in ("+", "-") :]
        if digits.lower() in INFINITIES or (is_number(digits) and float(digits) >= self._infinity):
            return -math.inf if text[0] == "-" else math.inf
        return opened(self._records.number(text))

    def _intervals(self, item: str) -> list[tuple[float, float]]:
        """A default of the wrong sign is a fault only if something has it."""
        sides = []
        for side, wrong in (("lower", math.inf), ("upper", -math.inf)):
            sides.append(limits := self._vector(f"{side} limits of the {item}s", item, self._limit))
            if wrong in limits:
                raise self._records.error(
                    f"no value can meet the infinite {side} limit of {item} {limits.index(wrong) + 1}. "
                    "Check its sign."
                )
        return list(zip(*sides, strict=True))

    def _variables(self, domain: str) -> list[Variable]:
        if domain == "B":
            return [Variable(binary=True) for _ in range(self._sizes["variable"])]
        bounds = self._intervals("variable")
        if domain in "MG":
            kinds = self._vector("variable types", "variable", self._kind)
        else:
            kinds = [_INTEGER if domain == "I" else _CONTINUOUS] * len(bounds)
        return [
            Variable(*pair, integer=kind == _INTEGER, binary=kind == _BINARY)
            for pair, kind in zip(bounds, kinds, strict=True)
        ]

    def _kind(self, text: str) -> str:
        if text not in (_CONTINUOUS, _INTEGER, _BINARY):
            raise self._records.expected("the type 0 (continuous), 1 (integer) or 2 (binary)", text)
        return text

    def _names(self, item: str) -> Iterator[tuple[int, str]]:
        for (index,), name in self._entries(f"names of {item}s", item):
            if not name.isprintable():
                raise self._records.expected("a name", name)
            yield index, name

    def _variable_names(self) -> list[str]:
        names = [f"x{index}" for index in range(1, self._sizes["variable"] + 1)]
        for index, name in self._names("variable"):
            names[index - 1] = name
        seen: set[str] = set()
        for name in names:
            if name in seen:
                raise self._records.error(f"there are two variables called {quoted(name)}. Rename one.")
            seen.add(name)
        return names

    def _row(
        self, row: int, label: str | None, names: list[str], lower: float = -math.inf, upper: float = math.inf
    ) -> Row:
        terms: list[Term] = []
        for value, key in self._terms[row]:
            distinct = dict.fromkeys(key)
            terms.append((value, tuple(Factor(names[index - 1], key.count(index)) for index in distinct)))
        return Row(label, terms, lower, upper, self._row_lines.get(row, 1))

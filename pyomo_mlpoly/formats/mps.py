"""The MPS format, free or in fixed columns, with quadratic objectives and constraints."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from decimal import Decimal

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.discrete import LEVELS, SetDraft
from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Term, Variable
from pyomo_mlpoly.formats.mps_comments import resembles_entry, without_dollar_comment
from pyomo_mlpoly.formats.tokens import INFINITIES, advice, is_number, opened, quoted, signed_number

_ROWS = ("ROWS", "LAZYCONS", "USERCUTS")
_MATRICES = ("QUADOBJ", "QSECTION", "QMATRIX", "QCMATRIX")
_REFUSED = ("SETS", "GENCONS", "PWLOBJ", "PWL", "CSECTION", "SCENARIOS")
_WITH_WORD = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_SECTIONS = {
    "NAME",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "SOS",
    "INDICATORS",
    "ENDATA",
    *_ROWS,
    *_MATRICES,
    *_REFUSED,
    *_WITH_WORD,
}
_SENSE = re.compile("(min|max)(imi[sz]e)?", re.I)
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49), (61, 62))
_NAME_FIRST = ("COLUMNS", "RHS", "RANGES", "SOS", *_MATRICES)
_PYOMO = re.compile(r"\*\s*Source:\s*Pyomo MPS Writer")
_WITH_VALUE, _WITHOUT_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")


def parse_mps(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    return _Parser(source).instance(lines)


def _fixed_fields(line: str) -> list[str]:
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


class _Parser:
    def __init__(self, source: str) -> None:
        self._source = source
        self._line = 1
        self._section = ""
        self._is_fixed = self._in_integers = self._maximize = self._is_pyomos = False
        self._objective: str | None = None
        self._kinds: dict[str, str] = {}
        self._row_lines: dict[str, int] = {}
        self._dollar_names: set[str] = set()
        self._warnings: list[str] = []
        self._linear: dict[str, dict[str, float]] = {}
        self._quadratic: defaultdict[str, list[Term]] = defaultdict(list)
        self._limits: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._variables: dict[str, Variable] = {}
        self._bounded_at: dict[str, int] = {}
        self._with_lower: set[str] = set()
        self._matrix: dict[tuple[str, str], tuple[float, int]] = {}
        self._matrix_row = ""
        self._ordered_sets: list[SetDraft] = []
        self._conditions: dict[str, tuple[Factor, int]] = {}
        self._uppers: dict[str, float] = {}

    def instance(self, lines: list[str]) -> Instance:
        for number, line in enumerate(lines, 1):
            if "*" in line or "$" in line:
                line = self._without_comment(line)
            if not (fields := line.split()):
                continue
            self._line = number
            if self._section == "ENDATA":
                self._check_remark(line, fields)
            elif self._is_header(line, fields):
                self._open(fields)
            else:
                self._read_entry(line, fields)
        if self._section != "ENDATA":
            raise self._error("the file ends without ENDATA, so it may be truncated. If it is whole, add it.")
        self._default_bounds()
        name = self._objective
        constant = -self._limits["RHS"].get(name or "", 0.0)
        terms: list[Term] = [*self._terms(name), *[(constant, ())] * bool(constant)] if name else []
        rows = [self._row(row) for row, kind in self._kinds.items() if kind != "N"]
        objective = Row(name, terms, line=self._row_lines.get(name or "", 1))
        sets = tuple(draft.finished() for draft in self._ordered_sets)
        return Instance(self._variables, objective, self._maximize, rows, tuple(self._warnings), sets)

    def _error(self, message: str, line: int | None = None) -> MlpolyError:
        return MlpolyError(f"{self._source}, line {line or self._line}: {message}")

    def _without_comment(self, line: str) -> str:
        if line.strip() == "*SENSE:Maximize" and self._section != "ENDATA":  # PuLP states the sense only so
            self._maximize = True
        if line[0] == "*":
            self._is_pyomos |= _PYOMO.match(line) is not None
            return ""
        if "$" in line:
            word = line.split()[0].upper()
            is_bare_header = not line[0].isspace() and word in _SECTIONS and word not in _WITH_WORD
            stands_alone = is_bare_header or ("OBJSENSE" in (word, self._section) and word != "OBJNAME")
            line = without_dollar_comment(line, 1 if stands_alone else 2, self._dollar_names)
        fields = line.split()
        return "" if fields[0][0] in "*$" and not self._may_be_entry(line, fields) else line

    def _may_be_entry(self, line: str, fields: list[str]) -> bool:
        if self._section == "OBJNAME":
            return len(fields) == 1
        readings = (fields, _fixed_fields(line)) if self._is_fixed else (fields,)
        return self._section in _NAME_FIRST and any(
            resembles_entry(reading, self._kinds, self._variables) for reading in readings
        )

    def _check_remark(self, line: str, fields: list[str]) -> None:
        """Any text may follow ENDATA, except a section: some programs put the quadratic terms there."""
        if self._is_header(line, fields) and fields[0].upper() != "ENDATA":
            raise self._error(
                f"expected nothing after ENDATA that could belong to a model, found {quoted(fields[0])}. "
                "Move the section above ENDATA, or remove it."
            )

    def _is_header(self, line: str, fields: list[str]) -> bool:
        word = fields[0].upper()
        if word == "NAME":
            return self._section in ("", "OBJSENSE")
        if word in _WITH_WORD and len(fields) > 1:
            return len(fields) == 2 or (self._is_fixed and not line[0].isspace())
        return len(fields) == 1 and word in _SECTIONS

    def _fixed(self, line: str, fields: list[str]) -> list[str]:
        """A row's name with a space in it shows that the columns count, and not the spaces."""
        if self._section in _ROWS and len(fields) > 2:
            self._is_fixed |= len(line.rstrip()) <= _FIXED_FIELDS[1][1] and not line[3:4].strip()
        if not self._is_fixed or "'MARKER'" in fields:
            return fields
        if any(line[start:end].strip() for start, end in _FIXED_GAPS):
            raise self._error(
                "a row's name holds a space, so the fields must start in columns 2, 5, 15, 25, 40 and 50 "
                "and fit there. Align this line, or take the spaces out of the names."
            )
        return _fixed_fields(line)

    def _open(self, fields: list[str]) -> None:
        self._close_matrix()
        self._section, rest = fields[0].upper(), " ".join(fields[1:])
        if self._section in ("OBJSENSE", "OBJNAME") and rest:
            self._entry([rest])
        elif self._section == "COLUMNS" and self._objective is not None:
            if self._kinds.get(self._objective) != "N":
                raise self._error(f"the objective {quoted(self._objective)} is no row of the kind N.")
        elif self._section in _MATRICES:
            row = rest if rest or self._section == "QCMATRIX" else self._objective
            if not row:
                raise self._error(f"{self._section} belongs to no row.")
            if self._known_row(row) in self._quadratic:
                raise self._error(f"the row {quoted(row)} has a second quadratic section. Keep one.")
            self._matrix_row = row

    def _read_entry(self, line: str, fields: list[str]) -> None:
        try:
            self._entry(self._fixed(line, fields))
        except MlpolyError as error:
            if fields[0][0] != "*":
                raise
            raise MlpolyError(f"{error} If the line is a comment, put its '*' in column 1.") from None

    def _entry(self, fields: list[str]) -> None:
        section = self._section
        if section in _REFUSED:
            raise self._error(f"the section {section} is not supported. State it with binaries.")
        if section == "OBJSENSE":
            if not _SENSE.fullmatch(" ".join(fields)):
                raise self._expected("MIN or MAX", fields)
            self._maximize = fields[0].upper().startswith("MAX")
        elif section == "OBJNAME" and len(fields) == 1 and not self._variables:
            self._objective = fields[0]
        elif section == "SOS":
            self._add_to_sets(fields)
        elif len(fields) == 1 or section in ("", "NAME", "OBJNAME"):
            raise self._expected("a section such as NAME, ROWS or COLUMNS, or a whole entry", fields)
        elif section in _ROWS:
            self._add_row(fields)
        elif section == "COLUMNS":
            self._add_column(fields)
        elif section == "BOUNDS":
            self._add_bound(fields)
        elif section == "INDICATORS":
            self._add_indicator(fields)
        elif section in _MATRICES:
            self._add_product(fields)
        else:
            self._add_limits(fields)

    def _expected(self, what: str, fields: list[str]) -> MlpolyError:
        return self._error(f"expected {what}, found {quoted(' '.join(fields))}.")

    def _number(self, text: str, may_be_infinite: bool = False) -> float:
        sign, digits = -1.0 if text[0] == "-" else 1.0, text[text[0] in "+-" :]
        if may_be_infinite and digits.lower() in INFINITIES:
            return sign * math.inf
        try:
            value = signed_number(text)
        except ValueError as error:
            raise self._error(str(error)) from None
        return opened(value) if may_be_infinite else value

    def _new_name(self, name: str) -> str:
        if not name.isprintable():
            raise self._error(f"expected a name, found {quoted(name)}. {advice(name)}")
        if name[0] == "$":
            self._dollar_names.add(name)
        return name

    def _known_row(self, name: str) -> str:
        if name not in self._kinds:
            raise self._error(f"the row {quoted(name)} is not under ROWS. Names are case-sensitive.")
        return name

    def _known_column(self, name: str) -> str:
        if name not in self._variables:
            raise self._error(f"the column {quoted(name)} is not under COLUMNS. Names are case-sensitive.")
        return name

    def _add_row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise self._expected("N, L, G or E and a row's name", fields)
        if (name := self._new_name(fields[1])) in self._kinds:
            raise self._error(f"there are two rows called {quoted(name)}. Rename one.")
        self._kinds[name], self._linear[name], self._row_lines[name] = kind, {}, self._line
        if kind == "N" and self._objective is None:
            self._objective = name

    def _add_column(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[-2].upper() == "'MARKER'":
            if (mark := fields[-1].upper()) not in ("'INTORG'", "'INTEND'"):
                raise self._expected("'INTORG' or 'INTEND'", fields[-1:])
            self._in_integers = mark == "'INTORG'"
            return
        if len(fields) not in (3, 5):
            raise self._expected("a column, and one or two rows with their coefficients", fields)
        if (name := fields[0]) not in self._variables:
            self._variables[self._new_name(name)] = Variable(integer=self._in_integers)
        for row, text in zip(fields[1::2], fields[2::2], strict=True):
            entries, value = self._linear[self._known_row(row)], self._number(text)
            if value and entries.get(name):  # SCIP writes a 0 for each product that holds the column
                raise self._error(f"{quoted(name)} has a second coefficient in {quoted(row)}. Keep one.")
            entries[name] = value or entries.get(name, 0.0)

    def _check_set(self, name: str) -> None:
        if self._sets.setdefault(self._section, name) != name:
            raise self._error(f"{quoted(name)} is a second set under {self._section}. Keep one.")

    def _add_limits(self, fields: list[str]) -> None:
        if len(fields) > 5:
            raise self._expected("a set's name, and one or two rows with their values", fields)
        pairs, limits = fields[len(fields) % 2 :], self._limits[self._section]
        for row, text in zip(pairs[::2], pairs[1::2], strict=True):
            value = self._number(text, may_be_infinite=row != self._objective)
            if self._known_row(row) in limits:
                raise self._error(f"{quoted(row)} has a second value under {self._section}. Keep one.")
            limits[row] = value
            lower, upper = self._interval(row)
            if self._kinds[row] != "N" and not (lower < math.inf and upper > -math.inf):
                raise self._error("no value can meet this infinite limit. Check its sign.")
        if len(fields) % 2:
            self._check_set(fields[0])

    def _add_bound(self, fields: list[str]) -> None:
        kind, *rest = fields
        kind = kind.upper()
        has_value = kind in _WITH_VALUE or len(rest) == 3 or (len(rest) == 2 and self._is_value(*rest))
        names = rest[: len(rest) - has_value]
        if kind not in (*_WITH_VALUE, *_WITHOUT_VALUE) or len(names) not in (1, 2):
            raise self._expected("a bound such as UP BND x 5", fields)
        value = self._number(rest[-1], may_be_infinite=True) if has_value else 0.0
        name = self._known_column(names[-1])
        if len(names) == 2:
            self._check_set(names[0])
        variable = self._variables[name]
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}.get(kind)
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf}.get(kind)
        if kind in ("SC", "SI"):
            variable.semi, upper = True, value
        if upper is not None and self._uppers.setdefault(name, upper) != upper and variable.semi:
            raise self._error(
                f"the semi-continuous {quoted(name)} has two upper bounds, which solvers read in different "
                "ways. Keep the one under SC or SI."
            )
        if lower == math.inf or upper == -math.inf:
            raise self._error("no value can meet this infinite bound. Check its sign.")
        if lower is not None:
            variable.lower = lower
            self._with_lower.add(name)
        variable.upper = variable.upper if upper is None else upper
        variable.integer |= kind in ("LI", "UI", "SI")
        variable.binary |= kind == "BV"
        self._bounded_at[name] = self._line

    def _is_value(self, first: str, second: str) -> bool:
        return first in self._variables and second not in self._variables

    def _default_bounds(self) -> None:
        for name, variable in self._variables.items():
            variable.binary |= variable.integer and name not in self._bounded_at
            if variable.upper < 0 and name not in self._with_lower:
                raise self._error(
                    f"{quoted(name)} has a negative upper bound and the default lower bound of 0, "
                    "which solvers read in different ways. State its lower bound.",
                    self._bounded_at[name],
                )

    def _add_to_sets(self, fields: list[str]) -> None:
        """``S2 name`` or ``S2 SOS name priority`` starts a set. Members are ``x 1``, ``name x 1``, ``x``."""
        draft = self._ordered_sets[-1] if self._ordered_sets else None
        if draft and len(fields) == 3 and fields[0] == draft.name and fields[1] in self._variables:
            fields = fields[1:]
        elif fields[0] in LEVELS and not (draft and self._is_member(fields)):
            names = fields[1 + (len(fields) > 2 and fields[1].upper() == "SOS") :]
            if (
                len(names) > 2
                or not all(map(is_number, names[1:]))
                or (len(names) == 2 and names[0] in self._variables)
            ):
                raise self._expected("S1 or S2 and a set's name, with the members on the lines below", fields)
            self._ordered_sets.append(
                SetDraft(self._new_name(names[0]) if names else None, LEVELS[fields[0]])
            )
            return
        if draft is None or len(fields) > 2:
            raise self._expected(
                "S1 or S2 and a set's name, and below it each member with its weight", fields
            )
        try:
            draft.add(self._known_column(fields[0]), self._number(fields[1]) if fields[1:] else None)
        except ValueError as error:
            raise self._error(str(error)) from None

    def _is_member(self, fields: list[str]) -> bool:
        """A column may be called S1. A number after it is then its weight."""
        if fields[0] in self._variables and len(fields) == 1:
            raise self._error(
                f"{quoted(fields[0])} could start a set or be the column. Name the set, or add a weight."
            )
        return fields[0] in self._variables and len(fields) == 2 and is_number(fields[1].lstrip("+-"))

    def _add_indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or (value := self._number(fields[3])) not in (0, 1):
            raise self._expected("IF, a row, a binary column, and 0 or 1", fields)
        if self._kinds[row := self._known_row(fields[1])] == "N":
            raise self._error(f"the row {quoted(row)} is of the kind N, so it cannot have an indicator.")
        if row in self._conditions:
            raise self._error(f"the row {quoted(row)} has a second indicator. Keep one.")
        self._conditions[row] = Factor(self._known_column(fields[2]), complemented=not value), self._line

    def _add_product(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise self._expected("two columns and a coefficient", fields)
        pair = self._known_column(fields[0]), self._known_column(fields[1])
        if pair in self._matrix:
            raise self._error(f"the entry of {quoted(pair[0])} and {quoted(pair[1])} comes twice. Keep one.")
        self._matrix[pair] = self._number(fields[2]), self._line

    def _close_matrix(self) -> None:
        """QCMATRIX states Q of ``x Q x``, QMATRIX that of ``x Q x / 2``, and the others a triangle of it.

        Pyomo writes both triangles under QUADOBJ, and says in a comment that the file is its own.
        """
        section, matrix, self._matrix = self._section, self._matrix, {}
        is_triangle = section in ("QUADOBJ", "QSECTION")
        must_warn = is_triangle and not self._is_pyomos
        for (left, right), (value, line) in matrix.items():
            mirror = matrix.get((right, left))
            is_lopsided = (is_triangle and mirror[0] != value) if mirror else (section == "QMATRIX" and value)
            if is_lopsided:
                raise self._error(
                    f"the entry of {quoted(left)} and {quoted(right)} differs from its mirror image. "
                    "QMATRIX holds both triangles of a symmetric matrix, and QUADOBJ holds one.",
                    line,
                )
            if must_warn and mirror and value and left != right:
                must_warn = False
                self._warnings.append(
                    f"{self._source}, line {line}: {section} should hold one triangle of a matrix, but the "
                    f"entry of {quoted(left)} and {quoted(right)} is mirrored in line {mirror[1]}. "
                    "Each such pair was read as under QMATRIX, so its product has the coefficient of one "
                    "entry. Gurobi and HiGHS add the two entries, which doubles it. Keep one entry of each "
                    "pair, with the coefficient that is meant."
                )
            is_whole = section == "QCMATRIX" or mirror is None
            factors = (Factor(left, 2),) if left == right else (Factor(left), Factor(right))
            self._quadratic[self._matrix_row].append((value if is_whole else value / 2, factors))

    def _terms(self, row: str) -> list[Term]:
        linear = [(value, (Factor(name),)) for name, value in self._linear[row].items()]
        return [*linear, *self._quadratic.get(row, ())]

    def _interval(self, row: str) -> tuple[float, float]:
        kind, side = self._kinds[row], self._limits["RHS"].get(row, 0.0)
        width = self._limits["RANGES"].get(row, 0.0 if kind == "E" else math.inf)
        is_below = kind == "L" or (kind == "E" and width < 0)
        if math.isinf(width) or math.isinf(side):
            other = side if not width else -math.inf if is_below else math.inf
        else:  # in decimals, since 0.3 - 0.1 is not 0.2 in floats
            other = float(Decimal(repr(side)) + Decimal(repr(-abs(width) if is_below else abs(width))))
        return (other, side) if is_below else (side, other)

    def _row(self, name: str) -> Row:
        condition, line = self._conditions.get(name, (None, self._row_lines[name]))
        return Row(name, self._terms(name), *self._interval(name), line, condition)

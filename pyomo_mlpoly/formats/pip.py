"""The LP format, and SCIP's PIP format, which is the same with polynomials for terms."""

from __future__ import annotations

import math

from pyomo_mlpoly.formats.discrete import LEVELS, SetDraft
from pyomo_mlpoly.formats.instance import Instance, Row, Term, Variable
from pyomo_mlpoly.formats.lp_terms import QuadraticReader
from pyomo_mlpoly.formats.pip_terms import KEYWORD, SECTIONS, TermReader, line_tokens
from pyomo_mlpoly.formats.tokens import (
    AT_LEAST,
    AT_MOST,
    END,
    EQUAL,
    RELATIONS,
    Tokens,
    interval,
    opened,
    quoted,
)

_RELATIONS = RELATIONS | {"<": AT_MOST, ">": AT_LEAST}
_MIRRORED = {AT_MOST: AT_LEAST, EQUAL: EQUAL, AT_LEAST: AT_MOST}


def parse_pip(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    return _Parser(source, lines, TermReader).instance()


def parse_lp(source: str, lines: list[str]) -> Instance:
    """The same for an LP file."""
    return _Parser(source, lines, QuadraticReader).instance()


class _Parser:
    def __init__(self, source: str, lines: list[str], reader: type[TermReader]) -> None:
        self._keywords: dict[str, int] = {}
        self._tokens = Tokens(source, line_tokens(lines, reader.TOKEN, self._keywords))
        self._terms = reader(self._tokens)
        self._declared: dict[str, Variable] = {}
        self._declared_at: dict[str, int] = {}
        self._with_lower: set[str] = set()
        self._sets: list[SetDraft] = []

    def instance(self) -> Instance:
        tokens = self._tokens
        sense = SECTIONS.get(tokens.current)
        if sense not in ("Minimize", "Maximize"):
            raise tokens.expected("Minimize or Maximize", "A comment starts with a backslash.")
        tokens.take()
        if (tokens.current, tokens.peek(1), tokens.peek(2)) == ("multi", "-", "objectives"):
            raise tokens.error("several objectives are not supported. Keep one.")
        line = tokens.line
        objective = Row(self._label(), self._terms.polynomial(is_objective=True), line=line)
        if not self._at_section():
            raise tokens.expected(
                "+, - or the next section after the objective", "Constraints go under 'Subject to'."
            )
        constraints = []
        allowed: tuple[str, ...] = ("Subject to", "Lazy constraints")
        while SECTIONS.get(tokens.current) in allowed:
            tokens.take()
            allowed = allowed[-1:]
            while not self._at_section():
                constraints.append(self._constraint())
        self._check_keywords()
        while SECTIONS.get(tokens.current) != "End":
            self._declarations()
        self._skip_remarks()
        sets = tuple(draft.finished() for draft in self._sets)
        return Instance(self._variables(), objective, sense == "Maximize", constraints, sets=sets)

    def _skip_remarks(self) -> None:
        """Pass over End and the text below it, unless that may be more of the model."""
        tokens = self._tokens
        end = tokens.line
        tokens.take()
        while (token := tokens.current) != END:
            if tokens.line == end or token in SECTIONS or _RELATIONS.get(token, EQUAL) != EQUAL:
                raise tokens.error(
                    "expected nothing after End that could belong to a model, found "
                    f"{quoted(token.strip())}. Move it above End, or make it a comment. If a variable is "
                    "called 'end', rename it."
                )
            tokens.take()

    def _at_section(self) -> bool:
        return self._tokens.current in SECTIONS or self._tokens.current == END

    def _label(self) -> str | None:
        tokens = self._tokens
        if self._at_section() or not self._terms.at_label():
            return None
        if tokens.current[0] in "+-*^:<>=" or not tokens.current.isprintable():
            raise tokens.expected("a name before ':'")
        label = tokens.take()
        tokens.take()
        return label

    def _relation(self, what: str) -> str:
        tokens = self._tokens
        if tokens.current in _RELATIONS:
            return _RELATIONS[tokens.take()]
        if tokens.current in SECTIONS or self._terms.at_label():
            raise tokens.error(
                f"expected {what} before {quoted(tokens.current.strip())}.", tokens.previous_line
            )
        raise tokens.expected(what)

    def _constraint(self) -> Row:
        tokens = self._tokens
        line, name = tokens.line, self._label()
        terms, lower, upper = self._comparison()
        condition = None
        if tokens.current == "->":
            if [(value, len(factors)) for value, factors in terms] != [(1, 1)] or (lower, upper) not in (
                (0, 0),
                (1, 1),
            ):
                raise tokens.error("an indicator constraint starts with a binary, '= 0' or '= 1', and '->'.")
            condition = terms[0][1][0]._replace(complemented=lower == 0)
            tokens.take()
            terms, lower, upper = self._comparison()
        if not self._ends_statement() and not self._terms.at_label():
            raise tokens.expected(
                "the end of the line after the right-hand side", "Move all other terms to the left."
            )
        self._check_limits(lower, upper)
        return Row(name, terms, lower, upper, line, condition)

    def _comparison(self) -> tuple[list[Term], float, float]:
        tokens = self._tokens
        terms = self._terms.polynomial()
        relation = self._relation("+, -, <=, >= or =")
        if len(terms) == 1 and not terms[0][1] and not tokens.at_lone_number():
            first, terms = opened(terms[0][0]), self._terms.polynomial()
            if relation == EQUAL or _RELATIONS.get(tokens.current) != relation:
                raise tokens.error(
                    "variables go on the left of the relation, or between two limits as in 1 <= x + y <= 2.",
                    tokens.previous_line,
                )
            tokens.take()
            last = self._terms.limit("a number on the right-hand side")
            lower, upper = (first, last) if relation == AT_MOST else (last, first)
        else:
            lower, upper = interval(relation, self._terms.limit("a number on the right-hand side"))
        return terms, lower, upper

    def _ends_statement(self) -> bool:
        return self._at_section() or self._tokens.line != self._tokens.previous_line

    def _check_limits(self, lower: float, upper: float) -> None:
        if lower == math.inf or upper == -math.inf:
            raise self._tokens.error(
                "no value can meet this infinite limit. Check its sign.", self._tokens.previous_line
            )

    def _declarations(self) -> None:
        tokens = self._tokens
        if tokens.current == END:
            raise tokens.error("the file ends without End, so it may be truncated. If it is whole, add End.")
        line, section = tokens.line, SECTIONS[tokens.take()]
        if section in ("Minimize", "Maximize", "Subject to", "Lazy constraints"):
            raise tokens.error(
                f"{section} is out of place. One objective comes first, then Subject to, then the rest.", line
            )
        while not self._at_section():
            if section == "Bounds":
                self._bound()
            elif section == "Binaries":
                self._declared[self._declare()].binary = True
            elif section == "Generals":
                self._declared[self._declare()].integer = True
            elif section == "Semi-continuous":
                self._declared[self._declare()].semi = True
            elif section == "SOS":
                self._ordered_set()
            else:
                raise tokens.error(f"the section {section} is not supported. State it with binaries.", line)

    def _ordered_set(self) -> None:
        """``name: S2:: x:1 y:2``, where the name is optional."""
        tokens = self._tokens
        name = self._label() if tokens.peek(2) in LEVELS else None
        if tokens.current not in LEVELS or (tokens.peek(1), tokens.peek(2)) != (":", ":"):
            raise tokens.expected("a set such as 'name: S1:: x:1 y:2', of the type S1 or S2")
        self._sets.append(draft := SetDraft(name, LEVELS[tokens.take()]))
        tokens.take()
        tokens.take()
        while not self._at_section() and not (tokens.peek(1) == ":" and tokens.peek(2) in (":", *LEVELS)):
            if tokens.peek(1) != ":":
                raise tokens.expected("a member and its weight, such as x:1")
            member = self._declare(is_member=True)
            tokens.take()
            sign, weight = tokens.sign(), tokens.number()
            if weight is None:
                raise tokens.expected(f"the weight of {quoted(member)}, or the type S1 or S2")
            try:
                draft.add(member, sign * weight)
            except ValueError as error:
                raise tokens.error(str(error), tokens.previous_line) from None

    def _declare(self, is_member: bool = False) -> str:
        tokens = self._tokens
        name = tokens.current
        if name not in self._terms.factors:
            if not is_member and not self._terms.at_name():
                raise tokens.expected("a variable")
            if KEYWORD.match(f"{name} {tokens.peek(1)}"):
                raise tokens.expected("a variable", "A section's name must start a line.")
            # A comma here is more likely to separate names than to be part of one that no term has.
            tokens.check_name(self._terms.IN_LP and "," not in name)
        self._declared.setdefault(name, Variable())
        self._declared_at.setdefault(name, tokens.line)
        return tokens.take()

    def _bound(self) -> None:
        """One of ``l <= x <= u``, ``l <= x``, ``x <= u``, ``x = v``, their mirror images, ``x free``."""
        tokens, terms = self._tokens, self._terms
        limits = []
        if terms.at_limit() or not terms.at_name():
            value = terms.limit("a bound such as 0 <= x <= 1")
            limits.append((_MIRRORED[self._relation("<=, >= or = in a bound")], value))
        name = self._declare()
        if not limits and tokens.current.lower() == "free":
            tokens.take()
            limits = [(AT_LEAST, -math.inf), (AT_MOST, math.inf)]
        elif not limits or tokens.current in _RELATIONS:
            limits.append((self._relation("<=, >=, = or 'free' in a bound"), terms.limit("a number")))
        if len(limits) == 2 and {relation for relation, _ in limits} != {AT_MOST, AT_LEAST}:
            raise tokens.error("the two relations of a bound must point the same way.", tokens.previous_line)
        variable = self._declared[name]
        for relation, value in limits:
            if relation != AT_MOST:
                variable.lower = value
                self._with_lower.add(name)
            if relation != AT_LEAST:
                variable.upper = value
        self._check_limits(variable.lower, variable.upper)

    def _check_keywords(self) -> None:
        for word, line in self._keywords.items():
            if word in self._terms.factors:
                raise self._tokens.error(
                    f"{quoted(word)} could start a section or be the variable of that name. Rename it.", line
                )

    def _variables(self) -> dict[str, Variable]:
        used = self._terms.factors
        undeclared = {name.casefold(): name for name in used if name not in self._declared}
        for name, variable in self._declared.items():
            line = self._declared_at[name]
            if name not in used and name.casefold() in undeclared:
                raise self._tokens.error(
                    f"{quoted(name)} is in no term, but {quoted(undeclared[name.casefold()])} is. "
                    "Names are case-sensitive: spell them alike.",
                    line,
                )
            if variable.upper < 0 and name not in self._with_lower:
                raise self._tokens.error(
                    f"{quoted(name)} has a negative upper bound and the default lower bound of 0, "
                    "which solvers read in different ways. State its lower bound.",
                    line,
                )
        variables = {name: Variable() for name in used} | self._declared
        for name in variables:
            if name[0] in "({|~!" and (inner := name.strip("(){}|~!")) in variables:
                raise self._tokens.error(
                    f"{quoted(name)} could be a variable of its own or a function of {quoted(inner)}. "
                    "Rename it, or write the terms out.",
                    self._tokens.first_line_of(name),
                )
        return variables

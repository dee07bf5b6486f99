"""The OPB format of the Pseudo-Boolean Competition."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.instance import Factor, Instance, Row, Term, Variable
from pyomo_mlpoly.formats.tokens import (
    END,
    NUMBER,
    RELATION,
    RELATIONS,
    SIGNS,
    Tokens,
    has_exact_sums,
    interval,
    is_number,
    is_word,
    quoted,
)

_TOKEN = re.compile(rf"{NUMBER}|{RELATION}|[-+*~:;]|[^-+*~:;<>=\s]+")
_COMMENT = re.compile(r"(?:^|(?<=;))\s*\*")
_INDENTED_STAR = re.compile(r"\s+\*\s*~?\s*(\S*)")
_CONSTRAINT_COUNT = re.compile(r"\s*\*\s*#variable=\s*[0-9]+\s+#constraint=\s*([0-9]{1,18})", re.I)
_SCALING = re.compile(r"\s*\*\s*Obj\.\s+(scale|offset)\s*:\s*(.*)", re.I)
_SENSES = {"min": False, "minimize": False, "max": True, "maximize": True}


def parse_opb(source: str, lines: list[str]) -> Instance:
    """The problem in these lines. Errors name ``source`` as the file."""
    return _Parser(source, lines).instance()


def _opb_tokens(source: str, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    last = ";"
    for number, line in enumerate(lines, 1):
        comment = _COMMENT.search(line) if "*" in line else None
        if comment and last != ";" and _may_continue_product(last, line):
            raise MlpolyError(
                f"{source}, line {number}: this '*' could start a comment or continue a product. "
                "Start a comment in column 1, and write a product without '*'."
            )
        tokens = _TOKEN.findall(line, 0, comment.start() if comment else len(line))
        last = tokens[-1] if tokens else last
        yield number, tokens


def _may_continue_product(last: str, line: str) -> bool:
    """Whether an indented ``*`` follows a coefficient, or stands before a variable such as ``x2``."""
    star = _INDENTED_STAR.match(line)
    return star is not None and (is_number(last) or re.match("[xX][0-9]", star[1]) is not None)


class _Parser:
    def __init__(self, source: str, lines: list[str]) -> None:
        self._header = list(takewhile(lambda line: line.lstrip()[:1] in ("", "*"), lines))
        self._tokens = Tokens(source, _opb_tokens(source, lines))
        self._factors: dict[str, Factor] = {}
        self._numbered: dict[str, str] = {}

    def instance(self) -> Instance:
        tokens = self._tokens
        maximize, objective, line = False, [], tokens.line
        if tokens.peek(1) == ":" and tokens.current.lower() in _SENSES:
            maximize = _SENSES[tokens.take().lower()]
            tokens.take()
            objective = self._polynomial()
            if not tokens.accept(";"):
                raise tokens.expected("a term or the ';' that ends the objective")
            self._check_sum(objective, line)
        constraints = []
        while tokens.current != END:
            constraints.append(self._constraint())
        self._check_count(len(constraints))
        variables = {name: Variable(binary=True) for name in self._factors}
        objective, flipped = self._unscaled(objective)
        return Instance(variables, Row(None, objective, line=line), maximize != flipped, constraints)

    def _unscaled(self, objective: list[Term]) -> tuple[list[Term], bool]:
        """The objective that was meant, and whether its sense is the opposite one.

        SCIP writes a minimisation in integers, and notes in comments that the true objective is
        ``scale * (written + offset)``.
        """
        noted, lines = {"scale": 1.0, "offset": 0.0}, {}
        for line, text in enumerate(self._header, 1):
            if match := _SCALING.match(text):
                key, value = match[1].lower(), match[2].strip()
                lines[key] = line
                noted[key] = float(value) if re.fullmatch(f"[+-]?{NUMBER}", value) else math.nan
                if not math.isfinite(noted[key]) or noted["scale"] == 0:
                    raise self._tokens.error(f"{quoted(value)} cannot be the objective's {key}.", line)
        if noted["offset"]:
            objective = [*objective, (noted["offset"], ())]
        if noted["scale"] != 1:
            scale = Decimal(repr(noted["scale"]))  # so that 3 times 0.1 is 0.3
            scaled = [(float(scale * Decimal(value)), factors) for value, factors in objective]
            for (written, _), (value, _) in zip(objective, scaled, strict=True):
                if math.isinf(value) or (written and not value):
                    size = "large" if value else "small"
                    message = f"the objective's scale makes a coefficient too {size} for a float."
                    raise self._tokens.error(message, lines["scale"])
            objective = scaled
        return objective, noted["scale"] < 0

    def _constraint(self) -> Row:
        tokens = self._tokens
        if tokens.current.startswith("[") or (tokens.current.lower(), tokens.peek(1)) == ("soft", ":"):
            raise tokens.error("soft constraints (WBO) are not supported. Give each a penalised variable.")
        if tokens.peek(1) == ":":
            raise tokens.error(
                f"unexpected {quoted(tokens.current + ':')}. OPB has one objective, 'min:', which comes "
                "before the constraints, and these have no names."
            )
        line, terms = tokens.line, self._polynomial()
        if tokens.current not in RELATIONS:
            raise tokens.expected("a term, >=, <= or =")
        relation = RELATIONS[tokens.take()]
        sign, value = tokens.sign(), tokens.number()
        if value is None:
            raise tokens.expected("a number on the right-hand side")
        if not tokens.accept(";"):
            if tokens.line != tokens.previous_line:
                raise tokens.error("expected ';' after the right-hand side.", tokens.previous_line)
            raise tokens.expected("';' after the right-hand side")
        self._check_sum(terms, line)
        return Row(None, terms, *interval(relation, sign * value), line)

    def _check_sum(self, terms: list[Term], line: int) -> None:
        """OPB means exact integers."""
        if not has_exact_sums(value for value, _ in terms):
            raise self._tokens.error(
                "the integers of this statement add up to more than 2^53, which is too large for a "
                "float to hold exactly, and rounding could change the answer. Use smaller ones.",
                line,
            )

    def _at_literal(self) -> bool:
        token = self._tokens.current
        return token in self._factors or token == "~" or is_word(token)

    def _polynomial(self) -> list[Term]:
        tokens = self._tokens
        terms: list[Term] = []
        while (signed := tokens.current in SIGNS) or is_number(tokens.current) or self._at_literal():
            sign, value = tokens.sign(), tokens.number()
            # The first competition wrote 3*x1. A constant needs a sign, or "1 000 x1" would pass.
            needs_literal = value is None or tokens.accept("*") or (bool(terms) and not signed)
            if needs_literal and not self._at_literal():
                raise tokens.expected("a variable")
            factors = []
            while self._at_literal():
                factors.append(self._literal())
            if not factors and is_number(tokens.current):
                raise tokens.expected("a variable after the coefficient")
            terms.append((sign * (1.0 if value is None else value), tuple(factors)))
        return terms

    def _literal(self) -> Factor:
        tokens = self._tokens
        complemented = tokens.accept("~")
        name = tokens.current
        if name not in self._factors:
            tokens.check_name()
            self._check_spelling(name)
            self._factors[name] = Factor(name)
        tokens.take()
        return Factor(name, complemented=True) if complemented else self._factors[name]

    def _check_spelling(self, name: str) -> None:
        """Many solvers know a variable by its number alone, and others by its name."""
        if match := re.fullmatch("[xX]([0-9]+)", name):
            first = self._numbered.setdefault(match[1].lstrip("0"), name)
            if first != name:
                raise self._tokens.error(
                    f"{quoted(name)} and {quoted(first)} could be one variable or two. Spell them alike."
                )

    def _check_count(self, found: int) -> None:
        """Only the header can show that a file was cut off between two statements."""
        header = _CONSTRAINT_COUNT.match(next((line for line in self._header if line.strip()), ""))
        if header and found < int(header[1]):
            raise self._tokens.error(
                f"the file ends after {found} of the {header[1]} constraints that its header announces, so "
                "it may be truncated. If it is whole, correct #constraint= in the header."
            )

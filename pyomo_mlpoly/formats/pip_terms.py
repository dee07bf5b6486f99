"""The tokens and polynomials of SCIP's PIP format."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from pyomo_mlpoly.formats.instance import Factor, Term
from pyomo_mlpoly.formats.tokens import (
    END,
    INFINITIES,
    NUMBER,
    RELATION,
    SIGNS,
    Tokens,
    is_number,
    is_word,
    opened,
    quoted,
)

_SPELLINGS = {
    "Minimize": r"min(?:imi[sz]e|imum)?",
    "Maximize": r"max(?:imi[sz]e|imum)?",
    "Subject to": r"subject\s+to|such\s+that|s\.t\.?|st\.?",
    "Lazy constraints": r"lazy\s+constraints|user\s+cuts",
    "General constraints": r"general\s+constraints?|gencons|g\.c\.",
    "PWLObj": r"pwlobj",
    "Bounds": r"bounds?",
    "Binaries": r"bin(?:ary|aries)?",
    "Generals": r"gen(?:erals?)?|int(?:egers?)?",
    "Semi-continuous": r"semi-continuous|semis?",
    "SOS": r"sos",
    "End": r"end",
}
# A token holds no space, so one at the end tells a section's header from every name.
SECTIONS = {f"{name} ": name for name in _SPELLINGS}
KEYWORD = re.compile(
    r"\s*(?:" + "|".join(f"({spelling})" for spelling in _SPELLINGS.values()) + r")(?![^\s:+-])", re.I
)

_HEADERS = list(SECTIONS)
_LABEL = re.compile(r"\s*([^-+*^:<>=\s][^:<>=\s]*)\s*(?=:)")
_LARGEST_POWER = 1000


def line_tokens(
    lines: list[str], token: re.Pattern[str], keywords: dict[str, int]
) -> Iterator[tuple[int, list[str]]]:
    """The tokens of each line. ``keywords`` gets each header as it is spelled, with its line."""
    in_objective = None
    for number, line in enumerate(lines, 1):
        line = line.partition("\\")[0]
        match = KEYWORD.match(line)
        if match and (label := _LABEL.match(line)) and label.end(1) > match.end():
            match = None  # a row that is called "end-time"
        start = match.end() if match else 0
        if ":" in line and (label := _LABEL.match(line, start)):
            tokens = [label[1], *token.findall(line, label.end())]
        else:
            tokens = token.findall(line, start)
        if match and match.lastindex:
            header = _HEADERS[match.lastindex - 1]
            opens = in_objective is None or (in_objective and SECTIONS[header] == "Subject to")
            if tokens[:1] == [":"] and len(tokens) > 1 and not opens:
                tokens = token.findall(line)  # a row that happens to be called "max" or "bounds"
            else:
                tokens[: tokens[:1] == [":"]] = [header]
                keywords.setdefault(match.group().strip(), number)
                in_objective = in_objective is None
        yield number, tokens


class TermReader:
    """Reads polynomials, and collects the names of their variables in ``factors``."""

    TOKEN = re.compile(rf"{NUMBER}|{RELATION}|[-+*^:]|[^-+*^:<>=\s]+")
    IN_LP = False

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self.factors: dict[str, Factor] = {}

    def at_label(self) -> bool:
        return self._tokens.peek(1) == ":"

    def at_name(self) -> bool:
        token = self._tokens.current
        is_candidate = token in self.factors or (is_word(token, self.IN_LP) and token not in SECTIONS)
        return is_candidate and not self.at_label()

    def at_limit(self) -> bool:
        return is_number(self._tokens.current) or self._tokens.current.lower() in INFINITIES

    def limit(self, what: str) -> float:
        """Take a signed number, which may be infinite."""
        tokens = self._tokens
        sign = tokens.sign()
        if not self.at_limit() or self.at_label():
            raise tokens.expected(what)
        value = tokens.number()
        if value is None:
            tokens.take()
            return sign * math.inf
        return opened(sign * value)

    def polynomial(self, is_objective: bool = False) -> list[Term]:
        """Take terms for as long as there are any."""
        tokens, terms = self._tokens, []
        if self._at_term():
            terms.append(self._term())
        while tokens.current in SIGNS:
            terms.append(self._term())
        return terms

    def _at_term(self) -> bool:
        return self.at_name() or (is_number(self._tokens.current) and not self.at_label())

    def _factor(self) -> Factor:
        name = self._tokens.current
        if name not in self.factors:
            self._check_name()
            self.factors[name] = Factor(name)
        return self.factors[self._tokens.take()]

    def _check_name(self) -> None:
        """SCIP takes a section's name for the section wherever it stands, so it can be no factor."""
        tokens = self._tokens
        if keyword := KEYWORD.match(f"{tokens.current} {tokens.peek(1)}"):
            raise tokens.error(
                f"{quoted(keyword.group())} is a section's name, which must start a line. "
                "If it is a variable, rename it."
            )
        tokens.check_name()

    def _term(self) -> Term:
        tokens = self._tokens
        sign, value = tokens.sign(), tokens.number()
        factors: list[Factor] = []
        if value is None and not self.at_name():
            raise self._missing("a coefficient or a variable after the sign")
        while True:
            if not self.at_name():
                if not tokens.accept("*"):
                    return sign * (1.0 if value is None else value), tuple(factors)
                if not self.at_name():
                    raise self._missing("a variable after '*'")
            factor = self._factor()
            if tokens.current != "^":
                factors.append(factor)
            elif power := self._power():
                factors.append(Factor(factor.name, power))

    def _power(self) -> int:
        tokens = self._tokens
        tokens.take()
        if tokens.current == END:
            raise tokens.expected("an exponent")
        power = tokens.number()
        if power is None or not power.is_integer() or power > _LARGEST_POWER:
            raise tokens.error(
                f"an exponent must be a whole number from 0 to {_LARGEST_POWER}.", tokens.previous_line
            )
        return int(power)

    def _missing(self, what: str) -> Exception:
        tokens = self._tokens
        if tokens.current in SECTIONS or self.at_label():
            return tokens.error(f"expected {what}. Complete or remove the last term.", tokens.previous_line)
        return tokens.expected(what)

"""The tokens of a file with their line numbers, and the numbers and names among them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from pyomo_mlpoly.errors import MlpolyError

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
RELATION = r"[<>=]+"
END = ""
SIGNS = {"+": 1.0, "-": -1.0}
AT_MOST, EQUAL, AT_LEAST = "<=", "=", ">="
RELATIONS = {"<=": AT_MOST, "=<": AT_MOST, "=": EQUAL, "==": EQUAL, ">=": AT_LEAST, "=>": AT_LEAST}
INFINITIES = ("inf", "infinity")

_NUMBER = re.compile(NUMBER)
_NAME_START = re.compile(r"[^\W\d]|[#$%&?@'\"`]")
_NAME = re.compile(r"[\w!\"#$%&/.?@`'|~]+")
_LP_NAME_START = re.compile(r"[^\W\d]|[#$%&?@'\"`!|~({]")
# What C libraries, those of Windows among them, and spreadsheets print where a number went wrong.
_NO_NUMBER = re.compile(
    r"inf(inity)?|nan(\((ind|snan)\))?|#(inf|ind|[qs]nan)0*|#(n/a|div/0!|num!|ref!|value!|name\?)", re.I
)
_BRACKETS = re.compile(r"\([^()\[\]{}]*\)|\[[^()\[\]{}]*\]|\{[^()\[\]{}]*\}")
_DEEPEST_BRACKETS = 8
_INFINITE = 1e20  # as in SCIP and HiGHS


def is_number(token: str) -> bool:
    return _NUMBER.fullmatch(token) is not None


def exact_number(token: str) -> float:
    """The value of a number without a sign. A ``ValueError`` says why no float holds it."""
    value = float(token)
    digits, _, exponent = token.lower().partition("e")
    if math.isinf(value) or (value == 0 and digits.strip("0.")):
        size = "large" if value else "small"
        raise ValueError(f"{quoted(token)} is too {size} for a float. Scale the numbers.")
    whole = not exponent and not digits.partition(".")[2].strip("0")
    if whole and value >= 2**53 and Decimal(token) != Decimal(value):
        raise ValueError(
            f"the integer {quoted(token)} is too large for a float to hold exactly, and rounding it "
            "could change the answer. Use integers up to 2^53."
        )
    return value


def signed_number(field: str) -> float:
    """The value of a field that holds a finite number. A ``ValueError`` says what is wrong with it."""
    digits = field[field[:1] in SIGNS :]
    if not is_number(digits):
        raise ValueError(f"expected a finite number, found {quoted(field)}. {advice(field)}".rstrip())
    return SIGNS.get(field[0], 1.0) * exact_number(digits)


def has_exact_sums(values: Iterable[float]) -> bool:
    """False for integers that a float cannot add up: it holds all only up to 2^53 times their divisor."""
    sizes = list(map(abs, values))
    if sum(sizes) < 2**53 or not all(size.is_integer() for size in sizes):
        return True
    whole = list(map(int, sizes))
    return sum(whole) <= 2**53 * math.gcd(*whole)


def opened(limit: float) -> float:
    """A bound or a row's limit, infinite where solvers take it to be."""
    return math.copysign(math.inf, limit) if abs(limit) >= _INFINITE else limit


def is_word(token: str, in_lp: bool = False) -> bool:
    """Whether the token starts as a name does."""
    return (_LP_NAME_START if in_lp else _NAME_START).match(token) is not None


def is_name(token: str, in_lp: bool = False) -> bool:
    """Whether the token can be a variable's name. Other readers take more, such as ``(x`` or ``x/2``.

    An LP file has no factors side by side, so its names can hold more punctuation without doubt.
    """
    outside = re.sub(r"[,;](?=\w)", "_", token) if in_lp else token
    for _ in range(_DEEPEST_BRACKETS):
        outside, count = _BRACKETS.subn("_", outside)
        if not count:
            break
    return (
        is_word(token, in_lp)
        and _NAME.fullmatch(outside) is not None
        and not (_NO_NUMBER.fullmatch(token) or re.search("/[0-9.]+$", token))
        and token.isprintable()
        and unicodedata.normalize("NFKC", token) == unicodedata.normalize("NFC", token)
    )


def interval(relation: str, value: float) -> tuple[float, float]:
    """The lower and upper limit of ``x`` in ``x relation value``."""
    return -math.inf if relation == AT_MOST else value, math.inf if relation == AT_LEAST else value


def quoted(token: str) -> str:
    return repr(token if len(token) <= 40 else f"{token[:30]}...{token[-7:]}")


class Tokens:
    """A cursor over tokens, which shows ``END`` after the last one."""

    def __init__(self, source: str, lines: Iterable[tuple[int, list[str]]]) -> None:
        self.source = source
        self._tokens: list[str] = []
        self._lines: list[int] = []
        for number, tokens in lines:
            self._tokens += tokens
            self._lines += [number] * len(tokens)
        self._tokens += [END] * 3
        self._lines += (self._lines[-1:] or [1]) * 3
        self._values: dict[str, float] = {}
        self._position = 0
        self.current = self._tokens[0]

    def peek(self, ahead: int) -> str:
        return self._tokens[self._position + ahead]

    def take(self) -> str:
        token = self.current
        self._position += 1
        self.current = self._tokens[self._position]
        return token

    def accept(self, token: str) -> bool:
        """Take the current token if it is this one."""
        found = self.current == token
        if found:
            self.take()
        return found

    @property
    def line(self) -> int:
        return self._lines[self._position]

    @property
    def previous_line(self) -> int:
        """The line of the token taken last."""
        return self._lines[max(self._position - 1, 0)]

    def first_line_of(self, token: str) -> int:
        return self._lines[self._tokens.index(token)]

    def at_lone_number(self) -> bool:
        """Whether all that remains of the line is one number, with or without a sign."""
        last = self._position + (self.current in SIGNS)
        ends_line = self._tokens[last + 1] == END or self._lines[last + 1] != self._lines[last]
        return ends_line and is_number(self._tokens[last])

    def error(self, message: str, line: int | None = None) -> MlpolyError:
        return MlpolyError(f"{self.source}, line {line or self.line}: {message}")

    def expected(self, what: str, remedy: str = "") -> MlpolyError:
        """The error for a current token that is not ``what``."""
        token = self.current
        if token == END:
            return self.error(f"expected {what}, but the file ends. It seems to be truncated.")
        return self.error(f"expected {what}, found {quoted(token)}. {advice(token) or remedy}".rstrip())

    def sign(self) -> float:
        """Take any run of signs, even an empty one."""
        sign = 1.0
        while self.current in SIGNS:
            sign *= SIGNS[self.take()]
        return sign

    def number(self) -> float | None:
        """Take the current token if it is a number."""
        token = self.current
        value = self._values.get(token)
        if value is None:
            if not is_number(token):
                return None
            try:
                value = self._values[token] = exact_number(token)
            except ValueError as error:
                raise self.error(str(error)) from None
        self.take()
        return value

    def check_name(self, in_lp: bool = False) -> None:
        """Refuse a current token that other readers would take for a name, but is a mistake."""
        if _NO_NUMBER.fullmatch(self.current):
            raise self.expected("a finite number or a variable", "Correct the data that it came from.")
        if not is_name(self.current, in_lp):
            raise self.expected("a variable")


def advice(token: str) -> str:
    """What is wrong with the characters of a token, if anything is."""
    for character in token:
        if "\udc80" <= character <= "\udcff":
            return f"The byte 0x{ord(character) - 0xDC00:02x} is not UTF-8: save the file as UTF-8."
        if not character.isprintable() or not (character.isascii() or character.isalpha()):
            name = unicodedata.name(character, f"U+{ord(character):04X}")
            return f"Replace the character {name} by plain text."
    if "," in token:
        return "Write decimals with a point, and separate names by spaces."
    if any(character in token for character in "()[]{}/"):
        return "Write the polynomial out as a sum of terms, without brackets or division."
    return ""

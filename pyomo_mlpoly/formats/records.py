"""The lines of a format that holds one record of numbers on each, and knows its variables by number."""

from __future__ import annotations

import re
from collections.abc import Iterator

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.tokens import advice, quoted, signed_number

MOST_ITEMS = 10_000_000
"""Variables or constraints. One short line can announce them, so the file's size does not limit them."""

_WHOLE = re.compile("[0-9]{1,18}")


class Records:
    """Yields the fields of each line that is neither blank nor a ``comment``. Errors name that line."""

    def __init__(self, source: str, lines: list[str], comment: str) -> None:
        self.source = source
        self.line = 1
        self._records = self._split(lines, re.compile(comment))

    def _split(self, lines: list[str], comment: re.Pattern[str]) -> Iterator[list[str]]:
        for number, line in enumerate(lines, 1):
            if fields := line.split():
                self.line = number
                if not comment.match(fields[0]):
                    yield fields

    def __iter__(self) -> Iterator[list[str]]:
        return self._records

    def take(self, what: str) -> list[str]:
        if (fields := next(self._records, None)) is None:
            raise self.error(f"expected {what}, but the file ends. It seems to be truncated.")
        return fields

    def finish(self, after: str) -> None:
        if fields := next(self._records, None):
            raise self.expected(f"the end of the file after {after}", " ".join(fields), "Check the counts.")

    def error(self, message: str) -> MlpolyError:
        return MlpolyError(f"{self.source}, line {self.line}: {message}")

    def expected(self, what: str, text: str, remedy: str = "") -> MlpolyError:
        return self.error(f"expected {what}, found {quoted(text)}. {advice(text) or remedy}".rstrip())

    def number(self, text: str) -> float:
        try:
            return signed_number(text)
        except ValueError as error:
            raise self.error(str(error)) from None

    def count(self, text: str, what: str) -> int:
        if not _WHOLE.fullmatch(text):
            raise self.expected(what, text)
        return int(text)

    def size(self, text: str, items: str) -> int:
        if (size := self.count(text, f"the number of {items}")) > MOST_ITEMS:
            raise self.error(f"{size:,} {items} are more than the {MOST_ITEMS:,} that can be read.")
        return size

    def index(self, text: str, size: int, item: str) -> int:
        if not (_WHOLE.fullmatch(text) and 1 <= int(text) <= size):
            raise self.expected(f"the number of a {item}, from 1 to {size}", text)
        return int(text)

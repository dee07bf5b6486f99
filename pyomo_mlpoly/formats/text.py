"""From the bytes of a file to its lines, however it was saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.contents import read_contents

MOST_LINES = 50_000_000
"""Even an empty line takes memory, so the limit on bytes is not enough."""

_BYTE_ORDER_MARKS = {  # that of UTF-32 starts with that of UTF-16, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(path: Path) -> list[str]:
    """The lines of a text file. A byte that is not UTF-8 becomes a lone surrogate.

    Such bytes do no harm in a comment, and elsewhere the tokens report them.
    """
    text = _decode(path, read_contents(path)).replace("\ufeff", "")
    if max(text.count("\n"), text.count("\r") - text.count("\r\r\n")) > MOST_LINES:
        raise MlpolyError(
            f"{path}: the file has more than {MOST_LINES:,} lines, which is the most that is read. "
            "Check that it is the right file."
        )
    # DOS editors end a file with Ctrl-Z, and so does Windows' copy when it joins files.
    return _split(text.replace("\n\x1a", "\n").rstrip("\x1a"))


def _split(text: str) -> list[str]:
    """``str.splitlines`` would also break a comment at U+0085."""
    return re.split(r"\r{0,2}\n|\r", text) if "\r" in text else text.split("\n")


def _decode(path: Path, data: bytes) -> str:
    encoding = _wide_encoding(data)
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len(_split(data[: error.start].decode(encoding, "replace")))
        raise MlpolyError(
            f"{path}, line {line}: the {encoding.upper()} text is damaged ({error.reason}). "
            "Save the file again, as UTF-8."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Every format starts with an ASCII character, so UTF-16 without a mark shows as one zero byte.
    if len(data) >= 2 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None

"""The instances of a benchmark, and what is known of their optima."""

from __future__ import annotations

import csv
import math
import zlib
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.contents import COMPRESSED_SUFFIXES, stored_blocks
from pyomo_mlpoly.formats.files import SUFFIXES, has_known_format
from pyomo_mlpoly.formats.instance import natural_key
from pyomo_mlpoly.formats.text import read_lines
from pyomo_mlpoly.generators import image_restoration, low_autocorrelation, random_polynomial
from pyomo_mlpoly.modeling.reading import read

GENERATED = {
    "image/10x10": partial(image_restoration, 10, 10, 0.05, 1),
    "image/15x15": partial(image_restoration, 15, 15, 0.05, 1),
    "autocorrelation/20-5": partial(low_autocorrelation, 20, 5),
    "autocorrelation/30-8": partial(low_autocorrelation, 30, 8),
    "random/25-100-3": partial(random_polynomial, 25, 100, 3, 1),
    "random/30-150-4": partial(random_polynomial, 30, 150, 4, 1),
}


@dataclass(frozen=True)
class Known:
    """The best known objective value, or None for an infeasible instance."""

    value: float | None
    proven: bool


@dataclass(frozen=True)
class Case:
    """``checksum`` tells a file from another of the same name."""

    name: str
    build: Callable[[], Any]
    checksum: str = ""
    known: Known | None = None


def find_cases(folder: Path | None, patterns: Sequence[str] = (), listing: Path | None = None) -> list[Case]:
    """The files under ``folder``, or else the generated models, narrowed by a list and by patterns."""
    if folder is None:
        return [Case(name, GENERATED[name]) for name in _select(list(GENERATED), patterns, listing)]
    if not folder.is_dir():
        raise MlpolyError(f"{folder}: no such folder. Name a folder of {SUFFIXES} files.")
    paths = {
        printable(path.relative_to(folder).as_posix()): path.absolute()
        for path in folder.rglob("*")
        # macOS keeps the attributes of a.lp in ._a.lp on foreign disks and in archives.
        if has_known_format(path) and path.is_file() and not path.name.startswith("._")
    }
    if not paths:
        raise MlpolyError(f"{folder}: there are no {SUFFIXES} files in this folder.")
    if listing is not None and not listing.exists() and (folder / listing).exists():
        listing = folder / listing
    known = _read_optima(folder)
    return [
        Case(name, partial(read, paths[name]), _checksum(paths[name]), known.get(_among(name, known)))
        for name in _select(sorted(paths, key=natural_key), patterns, listing)
    ]


def printable(text: str) -> str:
    """The text on one line, with no character that could steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _among(name: str, names: Container[str]) -> str:
    """The name as ``names`` has it, which may be with another compression or with none."""
    stem, dot, ending = name.rpartition(".")
    plain = stem if f"{dot}{ending}".lower() in COMPRESSED_SUFFIXES else name
    forms = (name, plain, *(plain + suffix for suffix in COMPRESSED_SUFFIXES))
    return next((form for form in forms if form in names), name)


def _checksum(path: Path) -> str:
    checksum = 0
    for block in stored_blocks(path):
        checksum = zlib.crc32(block, checksum)
    return f"crc-{checksum:08x}"


def _select(names: list[str], patterns: Sequence[str], listing: Path | None) -> list[str]:
    if listing is not None:
        lines = (line.strip().replace("\\", "/").removeprefix("./") for line in read_lines(listing))
        present = set(names)
        listed = {_among(name, present): at for at, name in enumerate(lines, 1) if name and name[0] != "#"}
        if missing := listed.keys() - present:
            name = min(missing, key=listed.__getitem__)
            raise MlpolyError(f"{listing}, line {listed[name]}: there is no instance {name!r}.")
        if not listed:
            raise MlpolyError(f"{listing}: the list names no instance.")
        names = list(listed)
    chosen = set() if patterns else set(names)
    for pattern in patterns:
        glob = pattern.replace("\\", "/")
        found = {n for n in names if any(fnmatchcase(part, glob) for part in (n, n.rpartition("/")[2]))}
        if not found:
            raise MlpolyError(f"No instance matches {pattern!r}. They have names such as {names[0]!r}.")
        chosen |= found
    return [name for name in names if name in chosen]


def _read_optima(folder: Path) -> dict[str, Known]:
    """From the folder's ``optima.csv``, or from its parent's if the folder is part of a collection."""
    folder = folder.resolve()
    for table, prefix in ((folder / "optima.csv", ""), (folder.parent / "optima.csv", f"{folder.name}/")):
        if table.is_file():
            optima = _parse_optima(table).items()
            return {name.removeprefix(prefix): known for name, known in optima if name.startswith(prefix)}
    return {}


def _parse_optima(table: Path) -> dict[str, Known]:
    lines = read_lines(table)
    rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    optima = {}
    try:
        header = [cell.strip().lower() for cell in next(rows)]
        if not {"file", "value"} <= set(header):
            raise ValueError("the first line must name the columns 'file' and 'value'")
        for cells in rows:
            if not "".join(cells).strip():
                continue
            if len(cells) != len(header):
                raise ValueError(f"there are {len(cells)} cells under {len(header)} headings")
            row = {key: cell.strip() for key, cell in zip(header, cells, strict=True)}
            optima[row["file"].replace("\\", "/")] = _known(row["value"], row.get("proven", "yes"))
    except (ValueError, csv.Error) as error:
        raise MlpolyError(f"{table}, line {rows.line_num}: {error}.") from None
    return optima


def _known(value: str, proven: str) -> Known:
    answer = {"yes": True, "true": True, "no": False, "false": False}.get(proven.lower())
    if answer is None:
        raise ValueError(f"'proven' must be yes or no, not {proven!r}")
    if value.lower() == "infeasible":
        return Known(None, answer)
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"the value must be a number such as -12.5, or 'infeasible', not {value!r}")
    return Known(number, answer)

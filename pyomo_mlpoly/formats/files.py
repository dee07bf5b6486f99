"""Which reader takes which file."""

from __future__ import annotations

import os
from pathlib import Path

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.contents import COMPRESSED_SUFFIXES
from pyomo_mlpoly.formats.discrete import check_indicators
from pyomo_mlpoly.formats.instance import Instance
from pyomo_mlpoly.formats.mps import parse_mps
from pyomo_mlpoly.formats.opb import parse_opb
from pyomo_mlpoly.formats.overflow import check_overflow
from pyomo_mlpoly.formats.pip import parse_lp, parse_pip
from pyomo_mlpoly.formats.qplib import parse_qplib
from pyomo_mlpoly.formats.qs import parse_qs
from pyomo_mlpoly.formats.text import read_lines
from pyomo_mlpoly.formats.wcnf import parse_wcnf

PARSERS = {
    ".pip": parse_pip,
    ".opb": parse_opb,
    ".lp": parse_lp,
    ".mps": parse_mps,
    ".qps": parse_mps,
    ".qplib": parse_qplib,
    ".wcnf": parse_wcnf,
    ".qs": parse_qs,
}
SUFFIXES = ".pip, .opb, .lp, .mps, .qps, .qplib, .wcnf or .qs"
COMPRESSIONS = ".gz, .bz2 or .xz"


def uncompressed(path: Path) -> Path:
    """The path without the suffix of a compression."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED_SUFFIXES else path


def has_known_format(path: Path) -> bool:
    return uncompressed(path).suffix.lower() in PARSERS


def read_instance(path: Path) -> Instance:
    if os.path.isdir(path):
        raise MlpolyError(f"{path}: this is a folder. Name a {SUFFIXES} file.")
    if not has_known_format(path):
        raise MlpolyError(
            f"{path}: the format is not known from the extension. Use {SUFFIXES}, "
            f"followed by {COMPRESSIONS} if the file is compressed."
        )
    lines = read_lines(path)
    if not any(line.strip() for line in lines):
        raise MlpolyError(f"{path}, line 1: the file is empty.")
    instance = PARSERS[uncompressed(path).suffix.lower()](str(path), lines)
    if not instance.variables:
        raise MlpolyError(f"{path}, line {len(lines) - (not lines[-1])}: the file ends without a variable.")
    check_indicators(str(path), instance)
    check_overflow(str(path), instance)
    return instance

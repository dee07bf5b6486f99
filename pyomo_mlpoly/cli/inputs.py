"""The arguments that the commands share: a model's file, a time limit and a file to write."""

from __future__ import annotations

import argparse
import runpy
import shutil
import sys
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept

import pyomo_mlpoly
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.files import COMPRESSIONS, SUFFIXES
from pyomo_mlpoly.modeling.components import check_block
from pyomo_mlpoly.modeling.options import non_negative


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help=f"a {SUFFIXES} file, which may be compressed as {COMPRESSIONS}, "
        "or a Pyomo .py script that defines 'model'",
    )


def amount(text: str) -> float:
    try:
        return non_negative(float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number that is not negative, not {text!r}") from None


def load_model(file: Path) -> Any:
    if file.suffix.lower() != ".py":
        return pyomo_mlpoly.read(file)
    if not file.is_file():
        raise MlpolyError(f"{file}: no such file.")
    model = _run_script(file).get("model")
    if model is None:
        raise MlpolyError(f"{file} defines no 'model'. Assign a ConcreteModel to that name at its top level.")
    with naming(file):
        check_block(model)
    return model


def _run_script(file: Path) -> dict[str, Any]:
    """What the script prints goes to standard error, to keep the command's own output clean."""
    path, argv = sys.path[:], sys.argv
    sys.path.insert(0, str(file.resolve().parent))
    sys.argv = [str(file)]
    try:
        with redirect_stdout(sys.stderr), LoggingIntercept(module="pyomo"):
            return runpy.run_path(str(file))
    except (Exception, SystemExit) as error:
        frames = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
        ]
        line = frames[-1] if frames else getattr(error, "lineno", None)
        place = f"{file}, line {line}" if line else file
        raise MlpolyError(f"{place}: the script failed with {type(error).__name__}: {error}") from None
    finally:
        sys.path[:], sys.argv = path, argv


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Put the file's name before any message about its model."""
    try:
        yield
    except MlpolyError as error:
        raise MlpolyError(f"{file}: {error}") from None


@contextmanager
def replacing(target: Path, source: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of ``target`` only once all has gone well.

    If nothing is written there, ``target`` stays as it is.
    """
    try:
        if target.is_dir():
            raise MlpolyError(f"{target} is a folder. Name a file.")
        if target.exists() and source.exists() and target.samefile(source):
            raise MlpolyError(f"{target} is the input file. Name another one.")
        # On Windows, a file from one of tempfile's folders would stay closed to all other users.
        folder = target.resolve().parent / f"tmp{uuid.uuid4().hex[:12]}"
        folder.mkdir()
        try:
            yield (draft := folder / f"draft{target.suffix.lower()}")
            if draft.exists():
                draft.replace(target.resolve())
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise MlpolyError(f"{target} cannot be written: {error.strerror or error}.") from None

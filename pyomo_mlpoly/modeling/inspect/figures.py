"""Makes and saves matplotlib figures. Matplotlib is optional, and loaded only here and on demand."""

from __future__ import annotations

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyomo_mlpoly.errors import MlpolyError

Target = str | os.PathLike[str] | None

_FORMATS = (".png", ".svg", ".pdf")


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def check_target(path: Target) -> None:
    """Refuse a plot that cannot be made. Call it before long work, not after."""
    if not can_plot():
        raise MlpolyError("A plot needs matplotlib. Install it with: pip install matplotlib")
    if path is None:
        return
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _FORMATS:
        raise MlpolyError(f"{path}: the name of a plot must end in one of {', '.join(_FORMATS)}.")
    if not (folder := Path(path).parent).is_dir():
        raise MlpolyError(f"{path}: the folder {folder} does not exist.")


def new_figure(path: Target, width: float, height: float) -> Any:
    """A figure for this file. Without a file it is pyplot's, so that it can be shown."""
    check_target(path)
    if path is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=(width, height), layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save(figure: Any, path: Target) -> None:
    if path is not None:
        try:
            figure.savefig(path)
        except OSError as error:
            raise MlpolyError(f"{path}: cannot be written: {error.strerror}.") from None

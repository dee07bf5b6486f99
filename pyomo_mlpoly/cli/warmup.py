"""``mlpoly warmup``."""

from __future__ import annotations

import argparse
import time

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.kernels import MODULES, cache, load_all
from pyomo_mlpoly.kernels.marks import kernels_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments."""


def run(arguments: argparse.Namespace) -> int:
    started, folder = time.monotonic(), cache.folder_of(MODULES[0])
    if folder is None:
        raise MlpolyError("No folder for the kernels can be written. Name one in NUMBA_CACHE_DIR.")
    load_all()
    from pyomo_mlpoly.kernels.machine_code import target

    if any(cache.read(module, target()).keys() != set(kernels_of(module)) for module in MODULES):
        raise MlpolyError(
            f"The kernels could not be kept in {folder.parent}. "
            "Make room on that disk, or name another folder in NUMBA_CACHE_DIR."
        )
    print(f"The kernels are ready in {folder.parent} ({time.monotonic() - started:.1f} s).")
    return 0

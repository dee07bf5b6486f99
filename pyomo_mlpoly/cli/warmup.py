"""``mlpoly warmup``."""

from __future__ import annotations

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.kernels import MODULES, Kernels, cache


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments."""


def run(arguments: argparse.Namespace) -> int:
    started, folder = time.monotonic(), cache.folder_of(MODULES[0])
    if folder is None:
        raise MlpolyError("No folder for the kernels can be written. Name one in NUMBA_CACHE_DIR.")
    with ThreadPoolExecutor(cpu_count()) as pool:
        list(pool.map(Kernels.compile, map(Kernels, MODULES)))
    for module in MODULES:
        Kernels(module).load()
    print(f"The kernels are ready in {folder.parents[1]} ({time.monotonic() - started:.1f} s).")
    return 0

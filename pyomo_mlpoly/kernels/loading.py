"""Kernels on demand. Another process compiles them, so that a solve goes on and can be stopped."""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import threading
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from pyomo_mlpoly.kernels import cache

_POLL_SECONDS = 0.05
_lock = threading.RLock()
_loaded: dict[str, Any] = {}
_compilers: dict[str, subprocess.Popen[bytes]] = {}
_asked: dict[str, float] = {}


class Kernels:
    """The kernels of one module."""

    def __init__(self, module: str) -> None:
        self._module = module

    def plain(self) -> Any:
        """The same functions in plain Python, for work that is too short to load Numba for."""
        return import_module(self._module)

    def ready(self) -> bool:
        """Whether ``load`` is quick. If it is not, the compiling begins now, and the user is told."""
        module = self._module
        if module in _loaded:
            return True
        with _lock:
            if module in _compilers:
                if time.monotonic() < _asked[module] + _POLL_SECONDS:
                    return False
                _asked[module] = time.monotonic()
                # If the compiler has failed, loading shows why.
                return _compilers[module].poll() is not None
            folder = cache.folder_of(module)
            if folder is None or cache.is_complete(folder) or not sys.executable:
                return True
            if not _compilers:
                print(
                    "mlpoly: compiling its fast methods in the background, once for this installation. "
                    "'mlpoly warmup' does it beforehand.",
                    file=sys.stderr,
                )
            _compilers[module], _asked[module] = _start_compiler(module), time.monotonic()
            return False

    def compile(self) -> None:
        """Fill the cache, in another process, and wait for it."""
        _start_compiler(self._module).wait()

    def load(self) -> Any:
        """The compiled functions, as attributes. What the cache lacks is compiled here and now."""
        if (loaded := _loaded.get(self._module)) is None:
            with _lock:
                loaded = _loaded[self._module] = _loaded.get(self._module) or _from_cache(self._module)
        return loaded


def stop_compiling_at_exit() -> None:
    """After a stop, nothing outlives the process. The cache keeps each kernel that is finished by then."""
    for compiler in _compilers.values():
        if compiler.poll() is None:
            atexit.unregister(compiler.kill)
            atexit.register(compiler.kill)


def _from_cache(module: str) -> Any:
    from pyomo_mlpoly.kernels.compiling import compiled

    folder = cache.folder_of(module)
    if folder is None:
        return compiled(module, None)
    if cache.is_complete(folder):
        try:
            return compiled(module, folder)
        except Exception:  # a damaged file can fail in any way
            cache.empty(folder)
    with cache.filling(folder):
        return compiled(module, folder)


def _start_compiler(module: str) -> subprocess.Popen[bytes]:
    script = f"from pyomo_mlpoly.kernels import Kernels; Kernels({module!r}).load()"
    path = os.pathsep.join([str(Path(__file__).resolve().parents[2]), *filter(None, sys.path)])
    return subprocess.Popen(
        [sys.executable, "-c", script],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=Path(sys.executable).parent,
        env={**os.environ, "PYTHONPATH": path},
        start_new_session=True,
    )

"""Kernels on demand. They are compiled in the background, so that a solve goes on and can be stopped."""

from __future__ import annotations

import atexit
import os
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from pyomo_mlpoly.core.imports import importing
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.kernels import cache
from pyomo_mlpoly.kernels.background import Compiler, InChild, OnThread
from pyomo_mlpoly.kernels.marks import kernels_of

_POLL_SECONDS = 0.05
_YOUNG_SECONDS = 3.0  # until this age, a compiler gives way to a more urgent one
_NOTICE = (
    "mlpoly: compiling its fast methods in the background, once for this installation. "
    "'mlpoly warmup' does it beforehand."
)


class Kernels:
    """The kernels of one module."""

    def __init__(self, module: str) -> None:
        self._module = module

    def plain(self) -> Any:
        """The same functions in plain Python, for work that is too short to load Numba for."""
        return import_module(self._module)

    def ready(self, urgency: float = 0.0) -> bool:
        """Whether ``load`` returns at once. If not, they are compiled, the most urgent modules first."""
        return self._module in _outcomes or _queue.ask(self._module, urgency, tell=True)

    def load(self) -> Any:
        """The compiled functions, as attributes. It waits for them, whatever the time limit."""
        if self._module not in _outcomes:
            wait_for([self._module])
        if isinstance(outcome := _outcomes[self._module], Exception):
            raise MlpolyError(
                f"Numba could not compile or load {self._module} ({type(outcome).__name__}: {outcome}). "
                "Reinstall it with: pip install --force-reinstall numba"
            ) from outcome
        return outcome


def wait_for(modules: Sequence[str]) -> None:
    """Wait until these modules are ready. Ctrl-C ends their compiling with the process."""
    try:
        while not all([_queue.ask(module, float("inf"), tell=False) for module in modules]):  # noqa: C419
            time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:
        stop_compiling_at_exit()
        raise


def stop_compiling_at_exit() -> None:
    """After a stop, nothing outlives the process. The cache keeps each kernel that is finished by then."""
    for compiler in list(_queue.compilers.values()):
        if isinstance(compiler, InChild):
            atexit.unregister(compiler.kill)
            atexit.register(compiler.kill)


class _Queue:
    """The modules that were asked for and have no outcome yet."""

    def __init__(self) -> None:
        self.compilers: dict[str, Compiler] = {}
        self._urgency: dict[str, float] = {}
        self._unseen: set[str] = set()  # not yet looked for in the cache
        self._childless: set[str] = set()  # a child has failed to compile these
        self._lock, self._told = threading.RLock(), False

    def ask(self, module: str, urgency: float, *, tell: bool) -> bool:
        with self._lock:
            if module in _outcomes:
                return True
            if module not in self._urgency:
                self._unseen.add(module)
            self._urgency[module] = max(urgency, self._urgency.get(module, urgency))
            if not any(isinstance(one, OnThread) and one.is_alive() for one in self.compilers.values()):
                self._collect()
                self._start()
            if tell and not self._told and module not in _outcomes:
                self._told = True
                with suppress(OSError):
                    print(_NOTICE, file=sys.stderr)
            return module in _outcomes

    def _collect(self) -> None:
        ended = {module for module, compiler in self.compilers.items() if not compiler.is_alive()}
        for module in self._unseen | ended:
            compiler = self.compilers.get(module)
            try:
                outcome = _loaded(module, compiler.answer if compiler else b"")
            except Exception as error:  # Numba can fail in any way
                outcome = error
            if outcome is None and isinstance(compiler, OnThread):
                outcome = compiler.error or RuntimeError("its settings changed meanwhile")
            if outcome is not None:
                _outcomes[module] = outcome
                del self._urgency[module]
            elif compiler:
                self._childless.add(module)
            self._unseen.discard(module)
            self.compilers.pop(module, None)

    def _start(self) -> None:
        """Give each core one of the most urgent modules."""
        if len(self.compilers) == len(self._urgency):
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        ranked = sorted(
            self._urgency, key=lambda module: (-self._urgency[module], module not in self.compilers)
        )
        for module in ranked[cores:]:
            compiler = self.compilers.get(module)
            if isinstance(compiler, InChild) and time.monotonic() < compiler.began + _YOUNG_SECONDS:
                compiler.kill()
                del self.compilers[module]
        for module in ranked[:cores]:
            if module in self._childless:
                self.compilers[module] = OnThread(module)
                return
            if module not in self.compilers:
                self.compilers[module] = InChild(module)


def _loaded(module: str, answer: bytes) -> Any:
    """The kernels from a compiler's answer or from the cache, or None if some are missing."""
    if not answer and not cache.may_hold(module):
        return None
    with importing(f"{__package__}.machine_code"):
        from pyomo_mlpoly.kernels.machine_code import loaded, target
    code = cache.unpacked(module, target(), answer) or cache.read(module, target())
    return loaded(module, code) if code.keys() >= set(kernels_of(module)) else None


_outcomes: dict[str, Any] = {}
"""Each module's compiled functions, or the error that stands in their place."""
_queue = _Queue()

if hasattr(os, "register_at_fork"):  # the threads that watch the compilers stay behind
    os.register_at_fork(after_in_child=_queue.__init__)  # type: ignore[misc]

"""Compiling beside a solve: in another process, or on a thread where no process can do it."""

from __future__ import annotations

import atexit
import pickle
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

from pyomo_mlpoly.core.processes import send, start_child
from pyomo_mlpoly.kernels import cache


class Compiler(threading.Thread):
    """When it has ended, ``answer`` is the packed machine code, even if no cache can be written."""

    answer = b""
    error: Exception | None = None

    def __init__(self, module: str) -> None:
        super().__init__(name="mlpoly-compiler", daemon=True)
        self.module, self.began = module, time.monotonic()


class InChild(Compiler):
    """The child goes on to fill the cache when this process has ended, unless it is killed."""

    def __init__(self, module: str) -> None:
        super().__init__(module)
        environment = {"NUMBA_DISABLE_JIT": "0"}
        if "numba" in sys.modules:  # whose settings the program may have changed
            from pyomo_mlpoly.kernels.machine_code import processor

            _, environment["NUMBA_CPU_NAME"], environment["NUMBA_CPU_FEATURES"] = processor()
        self._child: Any = start_child(serve, environment)
        if self._child is not None:
            with suppress(OSError):
                send(self._child.stdin, module)
            self.start()

    def run(self) -> None:
        with suppress(OSError), self._child:
            self.answer = self._child.stdout.raw.readall()  # a buffer's lock would be held at exit

    def kill(self) -> None:
        if self._child is not None:
            self._child.kill()


class OnThread(Compiler):
    """It slows the solve down, and holds Numba's lock, so that no kernel can be loaded meanwhile."""

    def __init__(self, module: str) -> None:
        super().__init__(module)
        self._exiting = threading.Event()
        atexit.register(self._end)
        self.start()

    def run(self) -> None:
        try:
            from pyomo_mlpoly.kernels.compiling import compiled, stopped_by

            with stopped_by(self._exiting):
                self.answer = compiled(self.module)
        except Exception as error:
            self.error = error

    def _end(self) -> None:
        """An interpreter that ended while LLVM is at work would crash."""
        self._exiting.set()
        self.join()


def serve(inbox: IO[bytes], outbox: IO[bytes]) -> None:
    """The child's side."""
    from pyomo_mlpoly.kernels.compiling import compiled

    module = pickle.load(inbox)
    with cache.filling(module):
        answer = compiled(module)
    with outbox:
        outbox.write(answer)

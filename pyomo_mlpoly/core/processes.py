"""Child processes that run one function of this package, on every platform."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

# The package's own __init__ is passed over, since it imports Pyomo. The pipes leave the standard
# streams, because a library may print, and on Windows may hang as it loads while stdin is being read.
_START = """
import sys
sys.path[:] = filter(None, sys.path)
import importlib, os, pickle, types
inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
for stream in (0, 1):
    os.dup2(os.open(os.devnull, os.O_RDWR), stream)
sys.path[:], folder, module, name = pickle.load(inbox)
package = sys.modules["pyomo_mlpoly"] = types.ModuleType("pyomo_mlpoly")
package.__path__ = [folder]
getattr(importlib.import_module(module), name)(inbox, outbox)
"""
_OWN_GROUP_NO_WINDOW = 0x0000_0200 | 0x0800_0000 if sys.platform == "win32" else 0


def start_child(
    serve: Callable[[IO[bytes], IO[bytes]], None], environment: dict[str, str]
) -> subprocess.Popen[bytes] | None:
    """A process in which ``serve`` reads from its stdin and writes to its stdout. Ctrl-C does not reach it.

    None if there is no Python to start, as in a frozen application or a program that embeds Python.
    """
    if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
        return None
    try:
        child = subprocess.Popen(
            [sys.executable, *["-O"] * sys.flags.optimize, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment,
            start_new_session=True,
            creationflags=_OWN_GROUP_NO_WINDOW,
        )
    except OSError:
        return None
    with suppress(OSError):  # the caller finds out that it has ended
        send(child.stdin, (sys.path, str(Path(__file__).parents[1]), serve.__module__, serve.__name__))
    return child


def send(pipe: IO[bytes] | None, message: object) -> None:
    assert pipe is not None
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()

"""Keeps Ctrl-C from being lost while a solver is made."""

from __future__ import annotations

import _thread
import signal
import sys
import threading
from importlib import import_module

from pyomo_mlpoly.core.imports import importing

_DELAY = 0.02  # seconds, ample for the factory to return


def import_in_factory(name: str) -> None:
    """Import a module where Pyomo's factory would swallow Ctrl-C. A press takes effect just afterwards."""
    if name in sys.modules:
        return
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        import_module(name)
        return
    presses: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        with importing(name):
            import_module(name)
    finally:
        signal.signal(signal.SIGINT, previous)
        if presses:
            threading.Timer(_DELAY, _thread.interrupt_main).start()

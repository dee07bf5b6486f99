"""Threads that are used again, for SCIP's nonlinear searches.

SCIP's automatic differentiation numbers each thread that it meets, and crashes at the 64th.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue

_MOST = 32  # leaves room for other users of SCIP in the process

_Inbox = SimpleQueue[tuple[Callable[[], None], Future[None]]]
_idle: list[_Inbox] = []
_slots = threading.Semaphore(_MOST)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def on_lasting_thread(work: Callable[[], None]) -> None:
    """Do the work and wait for it. Raises what it raised."""
    with _slots:
        try:
            inbox = _idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=_serve, args=(inbox,), name="mlpoly-scip", daemon=True).start()
        done: Future[None] = Future()
        inbox.put((work, done))
        try:
            done.result()
        finally:
            _idle.append(inbox)


def _serve(inbox: _Inbox) -> None:
    while True:
        _do(*inbox.get())


def _do(work: Callable[[], None], done: Future[None]) -> None:
    try:
        work()
    except BaseException as error:
        done.set_exception(error)
    else:
        done.set_result(None)

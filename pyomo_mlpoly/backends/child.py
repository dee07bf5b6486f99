"""A search run in a child process, which can be killed however deep it is in a solver.

The child has a session of its own. Whatever that asks of the control or the guide is a message to
the parent, which brings the latest findings with it, so they survive the child.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import IO, Any

from pyomo_mlpoly.backends.protocol import Ending, Search, Session, SolverFailure
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.processes import send, start_child

_FINDINGS = ("objective", "bound", "nodes", "rounds", "cuts", "cuts_below_root", "work")


def search_in_child(search: Search, session: Session) -> Ending:
    """Like ``search(session)``, to which it falls back where no child can be started."""
    if (child := start_child(serve, {})) is None:
        return search(session)
    session.worker.halt = child.kill
    try:
        ending = Ending.STOPPED if session.must_stop() else _attend(child, search, session)
    finally:
        child.kill()
        with suppress(OSError), child:  # closes the pipes, and waits
            pass
        child.wait()
    return ending or search(session)


def _attend(child: subprocess.Popen[bytes], search: Search, session: Session) -> Ending | None:
    """Answer the child until it ends. None if it never began."""
    assert child.stdout is not None
    control, guide, began = session.control, session.guide, False
    services: dict[str, Any] = {
        "checkpoint": control.checkpoint,
        "notify": control.notify,
        "began": lambda: None,
    }
    if guide is not None:
        services |= {"cuts": guide.cuts, "branch": guide.branch}
    limits = {"threads": control.threads, "rel_gap": control.rel_gap, "memory": control.memory}
    limits["node_limit"] = control.node_limit
    settings = replace(session.settings, guide=None)
    replies: list[object] = [
        (
            search,
            session.name,
            session.conditioned,
            settings,
            guide is not None,
            limits,
            session.point,
            session.bound,
        ),
    ]
    while True:
        try:
            for reply in replies:
                send(child.stdin, reply)
            request, arguments, point, findings = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if session.must_stop():
                return Ending.STOPPED
            if began:
                raise SolverFailure(session.name, "its process ended without an answer") from None
            return None
        began, session.point = True, session.point if point is None else point
        vars(session).update(findings)
        if request == "error":
            raise arguments[0]
        if request == "ending":
            return arguments[0]
        replies = [services[request](*arguments)]
        if session.must_stop():
            return Ending.STOPPED


def serve(inbox: IO[bytes], outbox: IO[bytes]) -> None:
    """The child's side. It ends at once when the parent does."""
    search, name, conditioned, settings, guided, limits, sent, bound = pickle.load(inbox)
    replies: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                replies.put(pickle.load(inbox))
        finally:
            os._exit(0)

    def ask(request: str, *arguments: object) -> Any:
        nonlocal sent
        point, sent = None if session.point is sent else session.point, session.point
        send(outbox, (request, arguments, point, {name: getattr(session, name) for name in _FINDINGS}))
        return replies.get()

    threading.Thread(target=listen, daemon=True).start()
    guide = SimpleNamespace(cuts=partial(ask, "cuts"), branch=partial(ask, "branch")) if guided else None
    control = Control(notify=partial(ask, "notify"), checkpoint=partial(ask, "checkpoint"), **limits)
    session = Session(name, conditioned, control, replace(settings, guide=guide))
    session.bound = bound
    if sent is not None:
        session.start_from(sent)
    ask("began")
    endings: list[Ending] = []
    try:
        session.worker.run(lambda: endings.append(search(session)))
    except Exception as error:
        ask("error", error)
    ask("ending", endings[0] if endings else Ending.STOPPED)

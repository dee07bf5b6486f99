"""Native code run on a thread of its own, so that the caller can always return on time.

A solver looks at the clock and calls back only now and then. The caller waits a moment for it, and
then leaves it to stop and clean up alone. The thread also keeps HiGHS's scheduler and GLPK's
environment, which are both per thread, apart from those of other users in the process.
"""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable

from pyomo_mlpoly.core.control import Control

_POLL = 0.05
_GRACE = 0.4

_running: set[threading.Event] = set()


class Worker:
    """One piece of native work. It must end soon after ``stopping`` is set.

    Work that cannot watch ``stopping`` sets ``halt``, which the waiting thread then calls.
    """

    def __init__(self, control: Control) -> None:
        self.stopping = threading.Event()
        self.halt: Callable[[], None] | None = None
        self._control = control
        self._done = threading.Event()
        self._error: BaseException | None = None

    def run(self, work: Callable[[], None]) -> None:
        """Wait until the work ends, or after a stop leave it behind. Raises what it raised."""
        _running.add(self._done)
        threading.Thread(target=self._main, args=(work,), name="mlpoly-solver", daemon=True).start()
        try:
            while not (self._done.wait(_POLL) or self._control.stopped() or self.stopping.is_set()):
                pass
        finally:
            self.stopping.set()
            if halt := self.halt:
                halt()
            self._done.wait(_GRACE)
        error, self._error = self._error, None
        if error is not None:
            raise error

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """The callback with its exceptions kept for the caller, since none can cross native code."""

        def call(*arguments: object) -> None:
            try:
                callback(*arguments)
            except BaseException as error:
                self._fail(error)

        return call

    def strand(self, error: Exception) -> None:
        """Hand the error to the caller and never return, where returning would abort the process."""
        self._fail(error)
        self._finish()
        threading.Event().wait()

    def _main(self, work: Callable[[], None]) -> None:
        self.guarded(work)()
        self._finish()

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self.stopping.set()

    def _finish(self) -> None:
        _running.discard(self._done)
        self._done.set()


@atexit.register
def _wait_for_stragglers() -> None:
    """A solver that called back into a finalised interpreter would abort it."""
    for done in list(_running):
        done.wait()

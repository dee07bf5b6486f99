"""Where machine code is kept: never in the package's folder, which may be read-only.

A module has one file for each fingerprint and target. It begins with a checksum of its name and its
content, since machine code that is damaged, or made for something else, would crash the interpreter.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import appdirs

from pyomo_mlpoly.kernels.fingerprint import fingerprint

Code = dict[str, bytes]
"""The machine code of each kernel that is finished."""

_EDITIONS = 16  # of a module, for the installations and processors that share a cache
_CHECKSUM_BYTES = 32


def may_hold(module: str) -> bool:
    """Whether there is a file for any target. This is known without loading Numba."""
    start = f"{fingerprint(module)}-"
    for folder in _folders(module):
        with suppress(OSError):
            if any(name.startswith(start) for name in os.listdir(folder)):
                return True
    return False


def read(module: str, target: str) -> Code:
    """The first sound file's content, with that of later ones where it is unfinished."""
    code: Code = {}
    for folder in _folders(module):
        with suppress(OSError):
            code = unpacked(module, target, (folder / _name(module, target)).read_bytes()) | code
    return code


def write(module: str, target: str, code: Code) -> None:
    """Keep the code if that is possible. No reader sees half a file."""
    if (folder := folder_of(module)) is None:
        return
    draft = folder / f"draft-{os.urandom(8).hex()}"
    with suppress(OSError):
        try:
            draft.write_bytes(packed(module, target, code))
            draft.replace(folder / _name(module, target))
        finally:
            draft.unlink(missing_ok=True)
        for old in sorted(folder.glob("*-*"), key=os.path.getmtime)[:-_EDITIONS]:
            old.unlink()


def packed(module: str, target: str, code: Code) -> bytes:
    content = pickle.dumps(code)
    return _checksum(module, target, content) + content


def unpacked(module: str, target: str, data: bytes) -> Code:
    """The code, or none if these bytes are not what ``packed`` made for this module and target."""
    checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return pickle.loads(content) if checksum == _checksum(module, target, content) else {}


def folder_of(module: str) -> Path | None:
    """The module's folder in the first cache that can be written."""
    return next(filter(_is_writable, _folders(module)), None)


@contextmanager
def filling(module: str) -> Iterator[None]:
    """Wait for any other process that compiles this module. Without locks each compiles for itself."""
    with ExitStack() as stack:
        if sys.platform != "win32" and (folder := folder_of(module)):
            with suppress(OSError, ImportError):
                import fcntl

                fcntl.flock(
                    stack.enter_context((folder / f"{fingerprint(module)}.lock").open("w")), fcntl.LOCK_EX
                )
        yield


def _name(module: str, target: str) -> str:
    return f"{fingerprint(module)}-{target}"


def _checksum(module: str, target: str, content: bytes) -> bytes:
    return hashlib.sha256(_name(module, target).encode() + content).digest()


def _folders(module: str) -> Iterator[Path]:
    """Those that are read: up to the first that can be written."""
    for root in _roots():
        yield (folder := root / module.partition(".")[2])
        if _is_writable(folder):
            return


def _is_writable(folder: Path) -> bool:
    # Not with tempfile, which on Windows tries one name after another in a folder that is closed to it.
    probe = folder / f"probe-{os.urandom(8).hex()}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            return bool(probe.write_bytes(bytes(4096)))
        finally:
            probe.unlink(missing_ok=True)
    return False


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pyomo-mlpoly")
    if (own := Path(appdirs.user_cache_dir("pyomo-mlpoly", appauthor=False), "kernels")).is_absolute():
        yield own
    with suppress(OSError):
        if not hasattr(os, "getuid"):  # on Windows each user has a folder of temporary files
            yield Path(tempfile.gettempdir(), "pyomo-mlpoly-kernels")
            return
        # A cache holds code, so in a place that all can write it must be the user's own.
        private = Path(tempfile.gettempdir(), f"pyomo-mlpoly-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private

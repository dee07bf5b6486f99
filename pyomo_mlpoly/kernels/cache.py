"""Where compiled kernels are kept: never in the package's folder, which may be read-only."""

from __future__ import annotations

import getpass
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import appdirs

_PACKAGE = Path(__file__).resolve().parents[1]
_STAMP = "complete"
_TOOLS = [f"{__package__}.{name}" for name in ("compiling", "marks", "vectors")]


def folder_of(module: str) -> Path | None:
    """The module's folder in the first cache that can be written, under a hash of all that it depends on."""
    imported = re.findall(
        r"^from (\S+\.methods\.\S+) import", _source(module).read_text("utf-8"), re.MULTILINE
    )
    files = [_source(name).stat() for name in (module, *imported, *_TOOLS)]
    edition = _digest([(file.st_size, file.st_mtime_ns) for file in files])
    for root in _roots():
        with suppress(OSError):
            folder = root / _installation() / module.removeprefix(f"{_PACKAGE.name}.") / edition
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def is_complete(folder: Path) -> bool:
    return (folder / _STAMP).exists()


@contextmanager
def filling(folder: Path) -> Iterator[None]:
    """Wait for any other process that fills this folder. Afterwards it is complete, and older ones go."""
    with (folder / "lock").open("w") as lock:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # without locks each process compiles for itself, which is safe too
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield
        (folder / _STAMP).touch()
    for other in folder.parent.iterdir():
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


def _source(module: str) -> Path:
    return _PACKAGE.parent / f"{module.replace('.', '/')}.py"


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pyomo-mlpoly")
    yield Path(appdirs.user_cache_dir("pyomo-mlpoly", appauthor=False), "kernels")
    # A cache holds code, so in a place that all can write it must be the user's own.
    with suppress(OSError, KeyError):
        owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        private = Path(tempfile.gettempdir(), f"pyomo-mlpoly-{owner}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if isinstance(owner, str) or (status.st_uid == owner and not status.st_mode & 0o077):
            yield private


@cache
def _installation() -> str:
    processor = platform.machine()
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return _digest([_PACKAGE, sys.version, processor, *map(metadata.version, ("numba", "numpy"))])


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]

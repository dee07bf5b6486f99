"""The bytes of a file, decompressed, up to a limit on their number."""

from __future__ import annotations

import importlib
import io
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from pyomo_mlpoly.errors import MlpolyError

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
LARGEST_FILE = 512 * 2**20
"""In bytes, before and after decompression. A Pyomo model takes many times the memory of its file."""

_BLOCK = 2**20
_FEED = 2**14  # a decompressor copies the input that it leaves over, once for each stream
_KEPT_UNMEASURED = 16 * 2**20
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]", "lzma": rb"\xfd7zXZ"}
_OTHER_ARCHIVES = {"ZIP": rb"PK\x03\x04", "7-Zip": rb"7z\xbc\xaf", "Zstandard": rb"\x28\xb5\x2f\xfd"}


def read_contents(path: Path) -> bytes:
    """What the file holds. Its first bytes, and not its name, show whether it is compressed."""
    data = b"".join(stored_blocks(path))
    for name, magic in _OTHER_ARCHIVES.items():
        if re.match(magic, data):
            raise MlpolyError(f"{path}: this is a {name} archive. Unpack it first.")
    for name, magic in _COMPRESSIONS.items():
        if re.match(magic, data):
            return _decompressed(path, data, name)
    return data


def stored_blocks(path: Path) -> Iterator[bytes]:
    """The bytes as they are on the disk, a block at a time."""
    try:
        with path.open("rb") as file:
            _check_size(path, os.fstat(file.fileno()).st_size)
            size = 0  # a pipe does not tell its size beforehand
            for block in _blocks(file):
                _check_size(path, size := size + len(block))
                yield block
    except FileNotFoundError:
        raise MlpolyError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        raise MlpolyError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    return iter(partial(file.read, _BLOCK), b"")


def _check_size(path: Path, size: int, when: str = "") -> None:
    if size > LARGEST_FILE:
        raise MlpolyError(
            f"{path}: the file holds more than {LARGEST_FILE / 2**20:g} MiB{when}, which is the most "
            "that is read. Check that it is the right file."
        )


def _decompressed(path: Path, data: bytes, name: str) -> bytes:
    """Long contents are measured first and unpacked again, so that a refusal takes little memory."""
    kept, size = [], 0
    for block in _unpacked(path, data, name):
        _check_size(path, size := size + len(block), " once it is decompressed")
        if size <= _KEPT_UNMEASURED:
            kept.append(block)
    return b"".join(kept if size <= _KEPT_UNMEASURED else _unpacked(path, data, name))


def _unpacked(path: Path, data: bytes, name: str) -> Iterator[bytes]:
    try:
        library = importlib.import_module(name)
    except ImportError:
        raise MlpolyError(
            f"{path}: this Python was built without the module {name}, which the file needs. "
            "Decompress the file first."
        ) from None
    try:
        if name == "gzip":
            yield from _blocks(library.open(io.BytesIO(data)))
        else:
            yield from _streams(data, library.BZ2Decompressor if name == "bz2" else library.LZMADecompressor)
    except MemoryError:
        raise
    except Exception as error:  # each library has error types of its own
        raise MlpolyError(
            f"{path}: the {name} data is truncated or damaged ({error}). Copy or compress it again."
        ) from None


def _streams(data: bytes, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """The contents of each stream in turn, as parallel compressors write several.

    ``bz2.open`` and ``lzma.open`` take a damaged later stream for the end of the file, which would
    drop part of the model without a word.
    """
    position, not_padding = 0, re.compile(rb"[^\0]")
    while start := not_padding.search(data, position):
        position, decompressor = start.start(), new_decompressor()
        while not decompressor.eof:
            feed = data[position : position + _FEED] if decompressor.needs_input else b""
            if decompressor.needs_input and not feed:
                raise EOFError("it ends in the middle of a stream")
            position += len(feed)
            yield decompressor.decompress(feed, _BLOCK)
        position -= len(decompressor.unused_data)

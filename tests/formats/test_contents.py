"""Compressed files, and files beyond the limits."""

import bz2
import gzip
import lzma
import random
import subprocess
import sys
import tracemalloc

import pytest

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats import contents, text
from pyomo_mlpoly.formats.contents import read_contents
from tests.support import ROOT

PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=0)}
each_packer = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@pytest.fixture
def stored(tmp_path):
    def store(data):
        (tmp_path / "a.opb").write_bytes(data)
        return tmp_path / "a.opb"

    return store


@each_packer
@pytest.mark.parametrize("kept", [0, 2**30])
def test_several_streams_are_read_as_one(stored, monkeypatch, pack, kept):
    monkeypatch.setattr(contents, "_KEPT_UNMEASURED", kept)
    parts = [random.Random(1).randbytes(50_000), b"", b"x" * (2**20 + 5), b"end"]
    assert read_contents(stored(b"".join(map(pack, parts)) + bytes(8))) == b"".join(parts)


@each_packer
def test_an_archive_cut_off_anywhere_is_refused(stored, pack):
    data = pack(b"+1 x1 >= 1;\n")
    for length in range(6, len(data)):
        with pytest.raises(MlpolyError, match=r"a\.opb: .* truncated or damaged"):
            read_contents(stored(data[:length]))


@each_packer
def test_damage_to_a_later_stream_never_changes_the_contents_unnoticed(stored, pack):
    first, second = b"+1 x1 >= 1;\n", b"+1 x2 >= 1;\n"
    data, outcomes = pack(first) + pack(second), set()
    for position in range(len(pack(first)), len(data)):
        damaged = bytearray(data)
        damaged[position] ^= 0x10
        try:
            outcomes.add(read_contents(stored(damaged)))
        except MlpolyError:
            outcomes.add("refused")
    assert outcomes - {first + second} == {"refused"}


@each_packer
def test_a_small_archive_that_holds_too_much_is_refused_in_little_memory(stored, monkeypatch, pack):
    monkeypatch.setattr(contents, "LARGEST_FILE", 48 * 2**20)
    path = stored(pack(b" " * 2**22) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(MlpolyError, match="more than 48 MiB once it is decompressed"):
            read_contents(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 36 * 2**20


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size_is_exact(stored, monkeypatch, pack):
    monkeypatch.setattr(contents, "LARGEST_FILE", 2**20)
    assert read_contents(stored(pack(b" " * 2**20))) == b" " * 2**20
    with pytest.raises(MlpolyError, match="more than 1 MiB"):
        read_contents(stored(pack(b" " * (2**20 + 1))))


@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r", b"\r\r\n"])
def test_the_limit_on_lines_counts_each_ending_once(stored, monkeypatch, ending):
    monkeypatch.setattr(text, "MOST_LINES", 3)
    assert text.read_lines(stored((b"a" + ending) * 3)) == ["a", "a", "a", ""]
    with pytest.raises(MlpolyError, match="more than 3 lines"):
        text.read_lines(stored((b"a" + ending) * 4))


def test_a_zip_archive_is_named_as_one(stored):
    with pytest.raises(MlpolyError, match="ZIP archive"):
        read_contents(stored(b"PK\3\4" + bytes(30)))


@pytest.mark.parametrize(("ending", "module"), [("bz2", "bz2"), ("xz", "lzma")])
def test_a_missing_library_is_named(stored, monkeypatch, ending, module):
    path = stored(PACKERS[ending](b"a"))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MlpolyError, match=f"built without the module {module}"):
        read_contents(path)


def test_a_python_without_bz2_and_lzma_reads_other_files(stored):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["bz2", "_bz2", "lzma", "_lzma"]))
from pyomo_mlpoly import read
sys.exit(read({str(stored(gzip.compress(b"+1 x1 >= 1;")))!r}).nconstraints() != 1)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0

import bz2
import codecs
import gzip
import lzma
import random
import re

import pytest

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.files import read_instance
from pyomo_mlpoly.modeling.reading import read
from tests.formats.samples import MEANING, TEXT, changed

SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-16, big-endian, without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Latin-1 comment": lambda text: changed(text, "a comment", "Müller\x85 é").encode("latin-1"),
    "line separator in a comment": lambda text: changed(text, "a comment", "a\u2028b\x0cc").encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "Ctrl-Z on a line of its own": lambda text: (text + "\x1a\n").replace("\n", "\r\n").encode(),
    "CR twice before LF": lambda text: text.replace("\n", "\r\r\n").encode(),
    "gzip under the plain name": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("suffix", TEXT)
@pytest.mark.parametrize("way", SAVED)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, suffix, way):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(SAVED[way](TEXT[suffix]))
    assert read_instance(path) == MEANING[suffix]


@pytest.mark.parametrize("suffix", TEXT)
@pytest.mark.parametrize(
    ("ending", "pack"), [("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress), (".xz", lzma.compress)]
)
def test_extensions_count_in_any_case(tmp_path, suffix, ending, pack):
    path = tmp_path / f"a.b{suffix}{ending}".upper()
    path.write_bytes(pack(TEXT[suffix].encode()))
    assert read_instance(path) == MEANING[suffix]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.pip", None, "no such file"),
        ("a.nl", b"Minimize", "extension"),
        ("a.gz", b"", "extension"),
        ("a.opb", b" \n", "line 1: the file is empty"),
        ("a.opb", b"* nothing\n* here\n", "line 2: .* without a variable"),
        ("a.pip.gz", gzip.compress(TEXT[".pip"].encode())[:-9], "gzip data is truncated"),
        ("a.pip", "Minimize\n x\nEnd".encode("utf-16")[:-1], "line 3: the UTF-16 text is damaged"),
        ("a.pip", "Minimize\n café\nEnd".encode("latin-1"), "line 2: .*0xe9 is not UTF-8"),
    ],
)
def test_an_unreadable_file_is_named_with_the_cause(tmp_path, name, data, message):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(MlpolyError, match=f"{name}.*{message}"):
        read_instance(tmp_path / name)


def test_a_folder_is_not_a_file(tmp_path):
    with pytest.raises(MlpolyError, match="is a folder"):
        read_instance(tmp_path)


@pytest.mark.parametrize("suffix", TEXT)
def test_a_file_cut_off_anywhere_is_refused(tmp_path, suffix):
    path, text = tmp_path / f"a{suffix}", TEXT[suffix].rstrip()
    for length in range(len(text)):
        path.write_text(text[:length])
        with pytest.raises(MlpolyError, match=r"line \d+"):
            read_instance(path)


PIECES = [
    *"+ - * ^ : ; ~ = <= >= < \\ ( ) [ ] , . / e inf nan free 0 1e999 1e-999 x1 x#1 y".split(),  # noqa: SIM905
    *("\nEnd\n", "\nbin\n", "\nst\n", "\nBounds\n", "min:", "\n", "\r", " ", "\0", "é", "²", "٣", "9" * 5000),
    "\n* Obj. scale : ",
]


@pytest.mark.parametrize("suffix", TEXT)
def test_any_input_gives_a_model_or_a_message_with_the_line(tmp_path, suffix):
    rng, path = random.Random(1), tmp_path / f"a{suffix}"
    models, messages = 0, []
    for _ in range(800):
        parts = [part.encode() for part in re.split(r"(\s)", TEXT[suffix])]
        for _ in range(rng.randint(1, 3)):
            piece = rng.choice([b"", rng.choice(parts), rng.randbytes(2), *[rng.choice(PIECES).encode()] * 3])
            start = rng.randrange(len(parts))
            parts[start : start + rng.choice([0, 1, 1, 4])] = [piece]
        path.write_bytes(b"".join(parts))
        try:
            models += read(path).nobjectives()
        except MlpolyError as error:
            messages.append(str(error))
    assert min(models, len(messages)) > 50
    assert models + len(messages) == 800
    for message in messages:
        assert re.match(rf"{re.escape(str(path))}, line \d+: ", message)
        assert message.isprintable()
        assert len(message) < len(str(path)) + 300

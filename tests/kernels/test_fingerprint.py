import sys
from importlib import import_module
from types import ModuleType

import pytest

from pyomo_mlpoly.kernels import MODULES
from pyomo_mlpoly.kernels.fingerprint import fingerprint
from tests.platforms.support import WITHOUT_PYOMO, output_of

SOURCE = """
from __future__ import annotations
from typing import NamedTuple
import numpy as np
from pyomo_mlpoly.kernels.marks import helper, kernel

USED, UNUSED, TABLE = 2, 3, np.array([4, 5])

class Pair(NamedTuple):
    left: Ints

@helper
def step(x):
    return x + TABLE[0]

@kernel
def run(pair: Pair, count: int) -> int:
    return step(count) * USED - 7
"""


def fingerprint_of(source, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "trial", module := ModuleType("trial"))
    exec(compile(source, path, "exec"), vars(module))
    return fingerprint.__wrapped__("trial")


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("= 2, 3", "= 9, 3", True),
        ("[4, 5]", "[4, 6]", True),
        ("x + TABLE", "x - TABLE", True),
        ("- 7", "- 8", True),
        ("count: int", "count: float", True),
        ("left: Ints", "left: Floats", True),
        ("= 2, 3", "= 2, 9", False),
        ("@kernel", "# A comment.\n\n@kernel", False),
    ],
)
def test_it_follows_what_the_machine_code_depends_on_and_no_more(old, new, matters, monkeypatch):
    before = fingerprint_of(SOURCE, "here.py", monkeypatch)
    assert (fingerprint_of(SOURCE.replace(old, new), "there.py", monkeypatch) != before) == matters


def test_another_process_gets_the_same_without_numba():
    script = f"""{WITHOUT_PYOMO}
from pyomo_mlpoly.kernels import MODULES
from pyomo_mlpoly.kernels.fingerprint import fingerprint
print(*map(fingerprint, MODULES), "numba" in sys.modules)
"""
    assert output_of(script, PYTHONHASHSEED=7).split() == [*map(fingerprint, MODULES), "False"]


def test_no_kernel_reads_a_constant_through_a_module_of_ours_where_it_would_be_missed():
    for module in MODULES:
        held = {
            item.__name__ for item in vars(import_module(module)).values() if isinstance(item, ModuleType)
        }
        assert held <= {"math", "numpy"}

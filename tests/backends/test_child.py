import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pyomo_mlpoly.backends import driver, registry
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from tests.mixed_problems import random_polynomial
from tests.support import ROOT, enumerated_minimum, require

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
LARGE_SOLVE = """
import os, signal, sys
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from tests.mixed_problems import random_polynomial

def children():
    return [open(f"/proc/self/task/{task}/children").read() for task in os.listdir("/proc/self/task")]

def checkpoint(*arguments):
    print(*children(), flush=True)
    os.kill(os.getpid(), getattr(signal, sys.argv[1]))

control = Control(checkpoint=checkpoint)
with control.catching_interrupt():
    result = branch_and_cut(random_polynomial(0, 80, 2500, 4), "highs", control, families=(), improve=False)
print(result.status.name)
"""


@pytest.mark.parametrize("backend", registry.NAMES)
def test_a_child_searches_just_as_a_thread_does(backend, monkeypatch):
    require(registry.available(backend), backend)
    problem, traces = random_polynomial(1, 12, 70, 4), []
    monkeypatch.setattr(driver, "_LARGE_FOR", {})
    for large in (10**9, 0):
        monkeypatch.setattr(driver, "_LARGE", large)
        calls = []
        control = Control(
            checkpoint=lambda work, point=None, bound=0, calls=calls: calls.append((work, bound))
        )
        result = branch_and_cut(problem, backend, control, improve=False)
        assert result.objective == result.bound == enumerated_minimum(problem)
        traces.append((calls, result.nodes, result.cuts))
    assert traces[0][0]
    assert traces[0] == traces[1]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@on_linux
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_solver_outlives_its_process(name):
    command = [sys.executable, "-c", LARGE_SOLVE, name]
    child, *rest = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, check=False
    ).stdout.split()
    assert int(child) != os.getpid()
    assert name == "SIGKILL" or rest[-1] == "INTERRUPTED"
    patience = time.monotonic() + (10 if name == "SIGKILL" else 0)
    while is_running(child) and time.monotonic() < patience:
        time.sleep(0.02)
    assert not is_running(child)

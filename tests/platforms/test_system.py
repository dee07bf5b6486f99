"""What Windows and macOS lack or do otherwise, imitated on any system."""

import sys
from concurrent.futures import ThreadPoolExecutor
from ctypes.util import find_library
from importlib.util import find_spec

import pytest

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyWarning
from pyomo_mlpoly.search.jobs import run_jobs
from tests.platforms.support import WITHOUT_PYOMO, output_of
from tests.support import require

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="imitates Windows with Linux's libraries")
LACKING = """
import os, signal, sys
import pyomo.environ as pyo
for name in ("fork", "register_at_fork", "getuid", "killpg", "setsid", "sched_getaffinity", "sysconf"):
    vars(os).pop(name, None)
for name in ("SIGALRM", "SIGKILL", "setitimer"):
    vars(signal).pop(name, None)
sys.modules.update(fcntl=None, resource=None)
def no_proc(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith("/proc"):
        raise FileNotFoundError(arguments[0])
sys.addaudithook(no_proc)
"""


def test_a_solve_needs_no_proc_and_nothing_that_only_posix_has():
    script = f"""{LACKING}
from pyomo_mlpoly.backends import driver
from pyomo_mlpoly.generators import max_cut
from tests.modeling.support import enumerated
driver._LARGE, driver._LARGE_FOR = 0, {{}}  # so that HiGHS runs in a child process
for solver, options in (("mlpoly", {{"method": "semidefinite"}}), ("mlpoly.highs", {{}})):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model := max_cut(9), options=options))
    print(pyo.value(model.obj) == enumerated(max_cut(9)))
"""
    assert output_of(script).split() == ["True", "True"]


def test_the_benchmark_measures_in_a_spawned_process():
    script = f"""{WITHOUT_PYOMO}
import functools, multiprocessing
from pyomo_mlpoly.bench.isolation import measure
multiprocessing.get_all_start_methods = lambda: ["spawn"]
((_, run),) = measure([functools.partial(functools.partial, divmod, 7, 2)], 60)
print(run.ending, run.value)
"""
    assert output_of(script) == "done (3, 1)\n"


@on_linux
def test_a_wheel_without_c_functions_gets_a_remedy_that_works(tmp_path):
    require(find_library("glpk"), "the system's GLPK")
    # Like swiglpk's module for Windows, this one loads and exports nothing of GLPK.
    (wheel := tmp_path / "swiglpk").mkdir()
    (wheel / "__init__.py").touch()
    (wheel / "_swiglpk.so").symlink_to(find_spec("numpy.random._common").origin)
    (folder := tmp_path / "bin").mkdir()
    script = f"""{WITHOUT_PYOMO}
import ctypes.util
from pyomo_mlpoly.backends import libraries, registry
ctypes.util.find_library = lambda name: None
sys.path.insert(0, {str(tmp_path)!r})
sys.modules["cylp"], os.environ["PATH"] = None, {str(folder)!r}
libraries.sys = registry.sys = types.SimpleNamespace(platform="win32", prefix={str(tmp_path)!r})
for name in ("glpk", "cbc"):
    try:
        registry.require(name)
    except registry.MlpolyError as error:
        print(error)
ctypes.CDLL({find_library("glpk")!r})
real = next(line.split()[-1] for line in open("/proc/self/maps") if "libglpk" in line)
os.symlink(real, {str(folder / "glpk_5_0.dll")!r})
print(registry.available("glpk"))
"""
    glpk, cbc, afterwards = output_of(script).splitlines()
    assert "swiglpk does not export" in glpk
    assert "on the PATH" in glpk
    assert "cannot be used on Windows" in cbc
    assert "pip install" not in glpk + cbc
    assert afterwards == "True"


def test_the_jobs_of_a_closed_executor_are_done_here():
    with ThreadPoolExecutor(1) as pool:
        pass
    jobs = iter([2, 3])
    outcomes = run_jobs(lambda job, _: job * job, lambda: next(jobs, None), Control(executor=pool))
    with pytest.warns(MlpolyWarning, match="takes no more jobs"):
        assert sorted(outcomes) == [(2, 4), (3, 9)]

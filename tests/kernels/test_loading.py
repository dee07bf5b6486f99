"""The first run and the cache, in processes of their own."""

import compileall
import shutil
import sys

import pytest

from pyomo_mlpoly.kernels import Kernels, cache
from tests.platforms.support import WITHOUT_PYOMO, output_of, started
from tests.support import ROOT

MODULE = "pyomo_mlpoly.methods.semidefinite.sparse_kernels"
# Two joined vectors end up opposite, and each is pulled with a force of 1.
SWEEP = f"""{WITHOUT_PYOMO}
import numpy as np
from pyomo_mlpoly.kernels import Kernels
kernels = Kernels({MODULE!r})
at_once = kernels.ready()
arrays = np.array([0, 1, 2]), np.array([1, 0], "i4"), np.ones(2, "f4"), np.eye(2, 24, dtype="f4")
print(round(kernels.load().sweep(*arrays, 50).sum(), 3), "cached" if at_once else "compiled")
"""
CACHED, COMPILED = "-2.0 cached\n", "-2.0 compiled\n"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits or its cache folder")


@pytest.fixture
def file(tmp_path):
    """The module's file in a warm cache of the test's own."""
    from pyomo_mlpoly.kernels.machine_code import target

    Kernels(MODULE).load()
    code = cache.read(MODULE, target())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
        cache.write(MODULE, target(), code)
    (path,) = tmp_path.glob("pyomo-mlpoly/*/*")
    return path


def test_a_damaged_file_is_made_again_by_processes_that_start_at_once(file, tmp_path):
    data = file.read_bytes()
    file.write_bytes(data[:1000] + bytes(4096) + data[5096:])
    processes = [started(SWEEP, NUMBA_CACHE_DIR=tmp_path) for _ in range(2)]
    outputs = {process.communicate()[0] for process in processes}
    assert COMPILED in outputs
    assert outputs <= {COMPILED, CACHED}
    assert output_of(SWEEP, NUMBA_CACHE_DIR=tmp_path) == CACHED


def test_no_change_of_a_file_goes_unnoticed():
    data = cache.packed(MODULE, "target", {"sweep": b"code"})
    assert cache.unpacked(MODULE, "target", data) == {"sweep": b"code"}
    assert not cache.unpacked(MODULE, "another", data)
    for place in range(len(data)):
        assert not cache.unpacked(MODULE, "target", data[:place])
        assert not cache.unpacked(
            MODULE, "target", data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
        )


def test_another_processor_gets_a_file_of_its_own_even_with_the_jit_disabled(file, tmp_path):
    before = file.read_bytes()
    assert output_of(SWEEP, NUMBA_CACHE_DIR=tmp_path, NUMBA_DISABLE_JIT=1) == CACHED
    assert (
        output_of(SWEEP, NUMBA_CACHE_DIR=tmp_path, NUMBA_DISABLE_JIT=1, NUMBA_CPU_NAME="generic") == COMPILED
    )
    assert len(list(file.parent.glob("*-*"))) == 2
    assert file.read_bytes() == before


@on_linux
def test_a_full_disk_loses_no_kernel_and_leaves_no_file(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))\n"
    in_child = "print('pyomo_mlpoly.kernels.compiling' not in sys.modules)"
    script = f"import sys; sys.dont_write_bytecode = True\n{full}{SWEEP}{in_child}"
    assert output_of(script, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1) == COMPILED + "True\n"
    assert not list(tmp_path.glob("*/*/*-*"))


@on_linux
def test_folders_that_cannot_be_written_give_way_to_a_private_one(tmp_path, monkeypatch):
    (blocked := tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cache.write(MODULE, "target", {"sweep": b"code"})
    assert cache.read(MODULE, "target") == {"sweep": b"code"}
    (private,) = tmp_path.glob("pyomo-mlpoly-*")
    private.chmod(0o777)
    assert not cache.read(MODULE, "target")
    assert cache.folder_of(MODULE) is None


def test_a_cache_that_cannot_be_written_is_still_read(file, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_is_writable", lambda folder: False)  # permissions do not bind root
    assert list(cache.read(MODULE, file.name.partition("-")[2])) == ["sweep"]


def test_a_frozen_application_compiles_on_a_thread_and_shares_its_cache(tmp_path):
    package = shutil.copytree(
        ROOT / "pyomo_mlpoly", tmp_path / "pyomo_mlpoly", ignore=lambda *_: ["__pycache__"]
    )
    compileall.compile_dir(package, quiet=1, legacy=True)
    for source in package.rglob("*.py"):
        source.unlink()
    frozen = "import sys; sys.frozen = True\n"
    settings = {"NUMBA_CACHE_DIR": tmp_path / "cache", "NUMBA_DISABLE_JIT": 1}
    here = "print('pyomo_mlpoly.kernels.compiling' in sys.modules)"
    assert output_of(frozen + SWEEP + here, cwd=tmp_path, **settings) == COMPILED + "True\n"
    assert output_of(SWEEP, **settings) == CACHED


def test_the_most_urgent_modules_get_the_cores(tmp_path):
    script = f"""{WITHOUT_PYOMO}
import os
from pyomo_mlpoly.kernels import MODULES, Kernels, loading, stop_compiling_at_exit
os.sched_getaffinity = lambda _: (0, 1)
for module, urgency in zip(MODULES, (0.1, 2, 30, 1)):
    Kernels(module).ready(urgency)
print(*sorted(map(MODULES.index, loading._queue.compilers)))
stop_compiling_at_exit()
"""
    assert output_of(script, NUMBA_CACHE_DIR=tmp_path) == "1 2\n"


def test_a_quick_solve_and_a_transformation_load_no_numba_and_say_nothing(tmp_path):
    script = """
import sys, pyomo.environ as pyo
from pyomo_mlpoly.generators import image_restoration, random_polynomial
for name in ("mlpoly", "mlpoly.highs"):
    for model in (image_restoration(4, 4), random_polynomial(25, 80, 3), random_polynomial(20, 100, 2)):
        pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
pyo.TransformationFactory("mlpoly.extended_flower").apply_to(model)
print("numba" in sys.modules)
"""
    assert started(script, NUMBA_CACHE_DIR=tmp_path).communicate() == ("False\n", "")


@pytest.mark.parametrize("frozen", [False, True])
def test_a_limit_ends_the_first_run_with_a_point_while_the_compiling_goes_on(frozen, tmp_path):
    script = f"""
import sys, pyomo.environ as pyo
from pyomo_mlpoly.generators import max_cut
sys.frozen = {frozen}
results = pyo.SolverFactory("mlpoly").solve(max_cut(90), timelimit=1)
print(results.solver.termination_condition, results.problem.lower_bound > 0)
assert sys.frozen or "numba" not in sys.modules
"""
    process = started(script, NUMBA_CACHE_DIR=tmp_path)
    output, notice = process.communicate()
    assert (output, process.returncode) == ("maxTimeLimit True\n", 0)
    assert notice.count("mlpoly warmup") == notice.count("\n") == 1


def test_loading_imports_little_and_leaves_scipy_to_pyomo_as_it_was():
    Kernels(MODULE).load()
    script = f"""
import gc, sys, pyomo.environ
from pyomo.common.dependencies import scipy, scipy_available
finders = list(sys.meta_path)
from pyomo_mlpoly.kernels import Kernels
Kernels({MODULE!r}).load()
print([name for name in ("scipy.stats", "scipy.linalg") if name in sys.modules])
print([finder for finder in sys.meta_path if finder in finders] == finders, gc.isenabled())
print(bool(scipy_available), "scipy.stats" in sys.modules, scipy.stats.norm.cdf(0))
"""
    assert output_of(script).splitlines() == ["[]", "True True", "True True 0.5"]

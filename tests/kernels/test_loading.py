"""The first run, in processes of their own with an empty cache."""

import os
import subprocess
import sys

from tests.support import ROOT

MODULE = "pyomo_mlpoly.methods.semidefinite.sparse_kernels"
SWEEP = f"""
import numpy as np
from pyomo_mlpoly.kernels import Kernels
sweep = Kernels({MODULE!r}).load().sweep
y = sweep(np.array([0, 1, 2]), np.array([1, 0], "i4"), np.ones(2, "f4"), np.eye(2, 24, dtype="f4"), 50)
print(round(y.sum(), 3), sum(sweep.stats.cache_misses.values()))
"""


def started(script, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=ROOT,
        env={**os.environ, **{name: str(value) for name, value in environment.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_processes_that_start_at_once_compile_once_and_a_damaged_cache_is_made_again(tmp_path):
    processes = [started(SWEEP, NUMBA_CACHE_DIR=tmp_path) for _ in range(4)]
    assert sorted(process.communicate()[0] for process in processes) == ["-2.0 0\n"] * 3 + ["-2.0 1\n"]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"damaged")
    assert started(SWEEP, NUMBA_CACHE_DIR=tmp_path).communicate()[0] == "-2.0 1\n"


def test_folders_that_cannot_be_written_give_way_to_a_private_one(tmp_path):
    (blocked := tmp_path / "file").touch()
    folders = {"NUMBA_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path}
    assert started(SWEEP, **folders).communicate()[0] == "-2.0 1\n"
    assert list(tmp_path.glob("pyomo-mlpoly-*/**/*.nbc"))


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


def test_a_limit_ends_the_first_run_with_a_point_while_another_process_compiles(tmp_path):
    script = """
import sys, pyomo.environ as pyo
from pyomo_mlpoly.generators import max_cut
results = pyo.SolverFactory("mlpoly").solve(max_cut(90), timelimit=1)
print(results.solver.termination_condition, results.problem.lower_bound > 0, "numba" in sys.modules)
"""
    output, notice = started(script, NUMBA_CACHE_DIR=tmp_path).communicate()
    assert output == "maxTimeLimit True False\n"
    assert notice.count("mlpoly warmup") == 1

"""What the first solve in a process takes beyond the second. The other measurements leave that out."""

from __future__ import annotations

import json
import math
import os
import pickle
import subprocess
import sys
from functools import partial
from statistics import median

from pyomo_mlpoly.bench.setting import Setting
from pyomo_mlpoly.bench.summary import Table, figure
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.generators import low_autocorrelation, max_cut, quadratic_knapsack, spin_glass

_MODELS = {
    "max_cut(50)": partial(max_cut, 50),
    "spin_glass(5, 3)": partial(spin_glass, 5, 3),
    "quadratic_knapsack(60)": partial(quadratic_knapsack, 60),
    "low_autocorrelation(25, 13)": partial(low_autocorrelation, 25, 13),
}
_REPEATS = 5
# The model comes as a pickle, so that not even NumPy is loaded before the first solve.
_SCRIPT = """
import json, pickle, sys, time
import pyomo.environ as pyo, pyomo_mlpoly
data, taken = sys.stdin.buffer.read(), []
for model in [pickle.loads(data), pickle.loads(data)]:
    wall, cpu = time.perf_counter(), time.process_time()
    results = pyo.SolverFactory("mlpoly").solve(model, timelimit=float(sys.argv[1]))
    taken += [time.perf_counter() - wall, time.process_time() - cpu]
print(json.dumps([results.solver.algorithm, *taken]))
"""


def first_solve(setting: Setting) -> Table:
    """Medians over fresh processes, with the kernels in the cache. A smaller size takes fewer of both."""
    table = [
        ["first solve", "method", "first seconds", "second seconds", "extra seconds", "extra CPU seconds"]
    ]
    for name in list(_MODELS)[: math.ceil(setting.size * len(_MODELS))]:
        model, runs = pickle.dumps(_MODELS[name]()), []
        for _ in range(math.ceil(setting.size * _REPEATS)):
            method, first, first_cpu, second, second_cpu = _two_solves(model, setting.time_limit)
            runs.append((first, second, first - second, first_cpu - second_cpu))
            setting.advance(f"{figure(first)} s")
        table.append([name, method, *(f"{median(column):.2f}" for column in zip(*runs, strict=True))])
    return table


def _two_solves(model: bytes, time_limit: float) -> tuple[str, float, float, float, float]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _SCRIPT, str(time_limit)]
    run = subprocess.run(command, input=model, capture_output=True, env=environment, check=False)
    if run.returncode:
        raise MlpolyError(f"A measurement did not finish: {run.stderr.decode(errors='replace')[-300:]}")
    return json.loads(run.stdout)

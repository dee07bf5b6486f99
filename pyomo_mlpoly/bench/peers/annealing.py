"""Simulated annealing from dwave-samplers, for all of the time. It is a heuristic, and claims no proof."""

from __future__ import annotations

import math
import time
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from pyomo_mlpoly.bench.peers.statement import domains, outcome
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.errors import MlpolyError

_FIRST_SWEEPS = 100
_GROWTH = 8  # of the sweeps from one run to the next, while their speed is being learnt
_RUNS = 8  # so many runs of the full length fit in the time limit


def solve(problem: Problem, control: Control) -> Result:
    graph, n = problem.graph, problem.graph.n_nodes
    binary = all(whole and 0 <= lower <= upper <= 1 for lower, upper, whole in domains(problem))
    used = (problem.cost[:n] != 0) | np.isin(np.arange(n), graph.nodes)
    free = (problem.lower < problem.upper)[used].all()
    if len(problem.rows) or len(problem.definition_rows()) or not (binary and free) or graph.rank > 2:
        raise MlpolyError("dwave-samplers gets unconstrained quadratic problems in free binaries only.")
    pairs = (graph.nodes[::2], graph.nodes[1::2], problem.cost[n:])
    model = dimod.BinaryQuadraticModel.from_numpy_vectors(problem.cost[:n], pairs, 0.0, dimod.BINARY)
    sampler, longest, sweeps = SimulatedAnnealingSampler(), control.remaining() / _RUNS, _FIRST_SWEEPS
    runs, temperatures = list[Any](), None
    while sweeps:
        began = time.monotonic()
        samples = sampler.sample(model, num_sweeps=sweeps, beta_range=temperatures, seed=len(runs))
        runs.append(samples.first)
        temperatures, speed = samples.info["beta_range"], sweeps / (time.monotonic() - began)
        sweeps = int(min(_GROWTH * sweeps, speed * longest, 0.9 * speed * control.remaining()))
        sweeps = sweeps if sweeps >= _FIRST_SWEEPS else 0
    best = min(runs, key=lambda run: run.energy).sample
    return outcome(problem, Status.TIME_LIMIT, [float(best[node]) for node in range(n)], -math.inf, 0)

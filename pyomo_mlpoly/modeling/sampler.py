"""A dimod sampler over the solver. Its models go to the solver as arrays, without Pyomo's expressions."""

from __future__ import annotations

import math
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from pyomo.common.config import ConfigDict

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.kernels import stop_compiling_at_exit
from pyomo_mlpoly.modeling.solve.log import Log, ending
from pyomo_mlpoly.modeling.solve.settings import AUTOMATIC, settings
from pyomo_mlpoly.modeling.solve.watching import wishes_of
from pyomo_mlpoly.solving.automatic import solve
from pyomo_mlpoly.solving.watch import watched
from pyomo_mlpoly.structure.description import size_of

try:
    import dimod
except ImportError as error:
    raise ImportError("pyomo_mlpoly.Sampler needs dimod: pip install 'pyomo-mlpoly[dimod]'") from error

# Kept back from the time limit for each product, to check the last solution and compute its energy.
_CLOSING_SECONDS = 2e-7


class Sampler(dimod.Sampler, dimod.PolySampler):
    """Finds the lowest energy of a quadratic or polynomial model in binaries or spins, with a proof.

    The keywords of its methods are the options of the solver ``mlpoly``, such as ``time_limit`` and
    ``solutions``, and ``tee``. The sample set's ``info`` holds the ``status`` and a ``bound`` on the energy.
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that its methods take."""
        return {name: [] for name in (*AUTOMATIC, "tee")}

    @property
    def properties(self) -> dict[str, Any]:
        """It has none."""
        return {}

    def sample(self, bqm: Any, **parameters: Any) -> dimod.SampleSet:
        """The best samples of a ``dimod.BinaryQuadraticModel``, the lowest energy first."""
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise MlpolyError(
                f"Sampler.sample takes a BinaryQuadraticModel, not a {type(bqm).__name__}. "
                "Use sample_qubo or sample_ising for dictionaries, and sample_poly for a BinaryPolynomial."
            )
        return self._sampled(bqm, _of_quadratic, parameters)

    def sample_poly(self, polynomial: Any, **parameters: Any) -> dimod.SampleSet:
        """The best samples of a ``dimod.BinaryPolynomial``, the lowest energy first."""
        if not isinstance(polynomial, dimod.BinaryPolynomial):
            raise MlpolyError(
                f"Sampler.sample_poly takes a BinaryPolynomial, not a {type(polynomial).__name__}. "
                "Use sample_hubo or sample_hising for dictionaries."
            )
        return self._sampled(polynomial, _of_polynomial, parameters)

    def _sampled(
        self, model: Any, read: Callable[[Any, ConfigDict], tuple[list[Any], Problem]], given: dict[str, Any]
    ) -> dimod.SampleSet:
        started, tee = time.monotonic(), given.pop("tee", False)
        config = settings("Sampler", AUTOMATIC, given.items())
        labels, problem = read(model, config)
        low = -1 if model.vartype is dimod.SPIN else 0

        def states(point: Floats) -> Any:
            return np.where(point[: len(labels)] > 0, 1, low).astype(np.int8)

        def reader(point: Floats) -> Callable[[Any], float]:
            return dict(zip(labels, states(point).tolist(), strict=True)).__getitem__

        log = Log(1, started, [tee if hasattr(tee, "write") else sys.stdout] if tee else [])
        log.tell("Model", f"minimise over {size_of(problem)}.")
        control = Control(
            started + config.time_limit - _CLOSING_SECONDS * problem.graph.n_edges,
            config.threads,
            config.rel_gap,
            config.memory_limit,
            config.executor,
            log,
            seed=config.seed,
            limit=config.time_limit,
            abs_gap=config.abs_gap,
            tell=log.tell,
        )

        def search(piece: Problem, control: Control, start: Floats | None) -> Result:
            if start is not None:
                return solve(piece, control, start=start)
            result = solve(piece, control, method=config.method)
            is_proved = result.status is Status.OPTIMAL and not (control.rel_gap or control.abs_gap)
            return replace(result, bound=result.objective) if is_proved else result

        with control.catching_interrupt():
            wishes = wishes_of(config, problem, 1, started, reader)
            result = watched(problem, np.arange(len(labels)), search, control, wishes)
            log.close(result)
        if control.stopped() or result.reason:
            stop_compiling_at_exit()
        if control.interrupt.is_set() and result.status is not Status.INTERRUPTED:
            signal.raise_signal(signal.SIGINT)
        points = [] if result.point is None else [result.point, *(nodes for _, nodes in result.others)]
        samples = np.array(list(map(states, points)), np.int8).reshape(len(points), len(labels)), labels
        info = {"status": result.status.value, "message": ending(result), "bound": float(result.bound)}
        info |= {"method": result.method, "nodes": int(result.nodes), "seconds": time.monotonic() - started}
        return dimod.SampleSet.from_samples(samples, model.vartype, model.energies(samples), info)


def _of_quadratic(bqm: Any, config: ConfigDict) -> tuple[list[Any], Problem]:
    labels = list(bqm.variables)
    linear, (one, other, weights), offset = bqm.to_numpy_vectors(labels)
    linear, weights, offset = np.asarray(linear, float), np.asarray(weights, float), float(offset)
    if not weights.all():
        one, other, weights = (array[weights != 0] for array in (one, other, weights))
    if bqm.vartype is dimod.SPIN:  # a spin is 2 x - 1
        around = np.bincount(one, weights, len(labels)) + np.bincount(other, weights, len(labels))
        linear, weights, offset = 2 * (linear - around), 4 * weights, offset + weights.sum() - linear.sum()
    nodes = np.empty(2 * len(weights), np.int64)
    nodes[::2], nodes[1::2] = np.minimum(one, other), np.maximum(one, other)
    graph = Hypergraph(len(labels), np.arange(0, len(nodes) + 1, 2, dtype=np.int64), nodes)
    return labels, _problem(graph, np.concatenate((linear, weights)), offset)


def _of_polynomial(polynomial: Any, config: ConfigDict) -> tuple[list[Any], Problem]:
    # A set's order changes from run to run, and the solve would change with it.
    labels: Sequence[Hashable] = sorted(polynomial.variables, key=repr)
    node, is_spin = {label: place for place, label in enumerate(labels)}, polynomial.vartype is dimod.SPIN
    if is_spin and sum(2 ** len(term) for term in polynomial) > config.max_terms:
        raise MlpolyError(
            f"In binaries, the products of spins would have more than max_terms={config.max_terms:,} terms, "
            "since a product of d spins has 2**d. Raise max_terms, or write the model in binaries."
        )
    parts: dict[tuple[int, ...], list[float]] = defaultdict(list)
    for term, bias in polynomial.items():
        nodes = sorted(map(node.__getitem__, term))
        for size in range(0 if is_spin else len(nodes), len(nodes) + 1):
            weight = float(bias) * (2**size * (-1) ** (len(nodes) - size) if is_spin else 1)
            for subset in combinations(nodes, size):
                parts[subset].append(weight)
    _check_finite(np.array(list(polynomial.values()), float))
    terms = {subset: math.fsum(weights) for subset, weights in parts.items()}
    edges = [subset for subset, weight in terms.items() if weight and len(subset) > 1]
    cost = np.array([terms.get(term, 0.0) for term in (*((v,) for v in node.values()), *edges)], float)
    return list(labels), _problem(Hypergraph.from_edges(len(labels), edges), cost, terms.get((), 0.0))


def _problem(graph: Hypergraph, cost: Floats, offset: float) -> Problem:
    _check_finite(cost, offset)
    n = graph.n_nodes
    return Problem(graph, cost, float(offset), np.zeros(n), np.ones(n), np.ones(n, bool), Rows.empty())


def _check_finite(biases: Floats, offset: float = 0.0) -> None:
    if not (np.isfinite(biases).all() and math.isfinite(offset)):
        raise MlpolyError("A bias or the offset of the model is infinite or NaN. Correct it.")

"""Solves one neighbourhood after another. Their sizes and their shares adapt by counted work."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.gates import Gate
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, columns_of, node_bounds, tied_nodes
from pyomo_mlpoly.core.result import Infeasible, Result, Status
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.neighbourhoods.kinds import Kinds
from pyomo_mlpoly.presolve.propagation import propagation
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.substitution import without
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.search.jobs import Watch, run_jobs, workers
from pyomo_mlpoly.search.patience import Patience
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.structure.shape import products_dominate

# A neighbourhood gets this much work, and this share of the work since the last success, up to a limit.
_LEAST_BUDGET, _IDLE_SHARE, _MOST_BUDGET = 0.05, 0.05, 2.0
# The first one frees this many units. None frees more than this share, which is left to the exact methods.
_FIRST_UNITS, _LARGEST_SHARE = 12, 0.8
# A size grows by this share at first, and changes by less after each neighbourhood that was too large.
_FIRST_CHANGE, _LEAST_CHANGE = 1.0, 0.15
# Work that no solver counts: for each neighbourhood, for each entry of the problem, and of the part.
_CALL_SECONDS, _ENTRY_SECONDS, _PART_SECONDS = 0.008, 1.2e-7, 4e-6
_MEMORY = 0.9  # what is left of a kind's successes after its next try


@dataclass
class _Account:
    """A kind of neighbourhood's share of the units, with what it has cost and brought."""

    share: float
    failures: int = 0
    successes: float = 0.0
    lag: float = 0.0


class _Job(NamedTuple):
    kind: str
    problem: Problem
    point: Floats
    free: Bools
    budget: float
    seed: int
    memory: int
    solve: Callable[[Problem, Control, Floats | None], Result]


class _Outcome(NamedTuple):
    point: Floats | None
    is_solved: bool
    work: float


class Neighbourhoods(Method):
    """It sleeps until there is a solution. What a neighbourhood proves holds only there, and is not used."""

    NAME, OPTION = "neighbourhood search", "local_search"
    forecast = 0.0

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        return (
            None if np.count_nonzero(task.problem.integer) > 1 else "there are too few integers to fix some"
        )

    def is_dormant(self) -> bool:
        return self.task.record.point is None

    def steps(self) -> Steps:
        task, problem, record, control = self.task, self.task.problem, self.task.record, self.task.control
        rng, patience, accounts = np.random.default_rng(control.seed), Patience(self), dict[str, _Account]()
        kinds = Kinds(problem, record, rng)
        # Points of equal value take each other's place, so that the search drifts across a plateau.
        value, point = record.pool[0]

        def next_job() -> _Job | None:
            nonlocal value, point
            if not patience.lasts():
                return None
            if record.objective < value:
                value, point = record.pool[0]
            available, least = kinds.available(), min((a.lag for a in accounts.values()), default=0.0)
            for name in available:
                accounts.setdefault(name, _Account(min(_FIRST_UNITS / kinds.n_units, 0.5), lag=least))
            name = min(available, key=lambda name: accounts[name].lag)
            accounts[name].lag += _CALL_SECONDS
            budget = min(_LEAST_BUDGET + _IDLE_SHARE * patience.idle, _MOST_BUDGET, control.limit / 4)
            # Now and then another good point is the centre, whose neighbourhoods are fresh.
            centre = point if rng.random() < 0.85 else record.pool[rng.integers(len(record.pool))][1]
            free, seed = available[name](centre, accounts[name].share), int(rng.integers(2**30))
            return _Job(
                name, problem, centre, free, budget, seed, control.memory // workers(control), task.solve
            )

        for job, (found, is_solved, work) in run_jobs(_searched, next_job, control):
            account = accounts[job.kind]
            is_best = patience.offer(found)
            if found is not None and problem.objective(found) <= value and problem.is_feasible(found):
                value, point = problem.objective(found), found[: problem.graph.n_nodes]
            account.successes = _MEMORY * account.successes + is_best
            account.lag += work * (1 if is_solved or is_best else 2) / (1 + 3 * account.successes)
            account.failures += not is_solved
            change = 1 + max(_FIRST_CHANGE / (1 + account.failures), _LEAST_CHANGE)
            account.share *= change if is_solved else 1 / change
            account.share = min(max(account.share, 1 / kinds.n_units), _LARGEST_SHARE)
            yield work / workers(control)


def _searched(job: _Job, watch: Watch) -> _Outcome:
    """The best point that the budget finds in a neighbourhood, and whether that is the best there."""
    bill = [_CALL_SECONDS + _ENTRY_SECONDS * _size(job.problem)]
    control = Control(watch.deadline, memory=job.memory, seed=job.seed, interrupt=_Watched(watch)).metered(
        bill
    )
    try:
        reduction = _fixed(job.problem, job.point, job.free)
        part, start = reduction.problem, reduction.project(job.point)
        if _PART_SECONDS * _size(part) > job.budget and job.free.sum() > _FIRST_UNITS and part.graph.n_edges:
            return _Outcome(None, False, sum(bill))
        bill.append(_PART_SECONDS * _size(part))
        if not part.graph.n_nodes:
            return _Outcome(None, True, sum(bill))
        if binary_nodes(part).all() and (not len(part.rows) or products_dominate(part)):
            result = job.solve(part, replace(control, budget=job.budget), start)
        else:
            from pyomo_mlpoly.backends import highs  # slow to import, and most problems never need it

            result = highs.solve(part.program(standard(part.graph)), control, start=start, budget=job.budget)
    except (Infeasible, MlpolyError):  # tolerances, or numbers that a solver cannot take
        return _Outcome(None, False, sum(bill))
    found = None if result.point is None else reduction.restore(part.complete(result.point))
    return _Outcome(found, result.status is Status.OPTIMAL, sum(bill))


class _Watched(threading.Event):
    """An event that is set once the job is to stop."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch

    def is_set(self) -> bool:
        return self._watch.stopped()


def _size(problem: Problem) -> int:
    return len(problem.graph.nodes) + len(problem.rows.values)


def _fixed(problem: Problem, point: Floats, free: Bools) -> Reduction:
    """The problem with every integer variable that is not ``free`` at its value in the point."""
    is_fixed = problem.integer & ~free
    is_fixed[[item.column for item in problem.derived]] = is_fixed[problem.complements[:, 0]] = False
    is_fixed[problem.complements[:, 0]] = is_fixed[problem.complements[:, 1]]
    # A gate or total is fixed too once all that it reads is, or once its switch is off.
    full, (lower, upper), derived = problem.complete(point), node_bounds(problem), []
    low, high = (problem.graph.lift(np.where(is_fixed, point, bound)) for bound in (0.0, 1.0))
    is_known = low == high
    for item in problem.derived:
        is_off = isinstance(item, Gate) and is_known[item.switch] and not full[item.switch]
        is_known[item.column] = is_off or all(is_known[column] for column in columns_of(item)[1:])
        derived += [] if is_known[item.column] else [item]
    is_fixed, point = is_known[: len(point)], full[: len(point)]
    lower, upper = np.where(is_fixed, point, lower), np.where(is_fixed, point, upper)
    problem = replace(problem, lower=lower, upper=upper, derived=tuple(derived))
    reduction = without(problem, is_fixed & ~tied_nodes(problem), point)
    further = propagation(reduction.problem)
    return reduction if further is None else reduction.then(further)

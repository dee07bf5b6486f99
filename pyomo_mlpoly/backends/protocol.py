"""What a backend is: a function that searches a ``Session`` and says how the search ended."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from pyomo_mlpoly.backends.conditioning import Conditioned
from pyomo_mlpoly.backends.work import REPORT, Prices
from pyomo_mlpoly.backends.worker import Worker
from pyomo_mlpoly.core.arrays import Floats, owners
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.tolerances import FEASIBILITY
from pyomo_mlpoly.errors import MlpolyError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 1.0  # seconds between lines of progress
_LEAST_GAP = 1e-6  # in conditioned units, where the largest cost is above 8,000


class SolverFailure(MlpolyError):
    """A solver gave up, for numerical reasons as a rule."""

    def __init__(self, solver: str, cause: str) -> None:
        super().__init__(solver, cause)

    def __str__(self) -> str:
        solver, cause = self.args
        return (
            f"{solver} could not solve the model reliably ({cause}). Bring its coefficients and bounds "
            "closer together in size, or try another solver."
        )


class Ending(Enum):
    EXHAUSTED = auto()
    """The search is complete. Without a point, the program is infeasible."""
    NO_FINITE_BOUND = auto()
    """The relaxation is unbounded or infeasible."""
    STOPPED = auto()


class Guide(Protocol):
    """What the products' structure adds to a solver's tree. Points are the optima of node LPs."""

    def cuts(self, point: Floats, node: int, gap: float) -> Rows:
        """Globally valid rows ``a @ x <= b`` to add, or none to have the node branched.

        ``node`` is 0 at the root and changes with the node. ``gap`` is how far the LP's value
        must rise for the node to be pruned, and is infinite before the first solution.
        """

    def branch(self, point: Floats) -> int | None:
        """A fractional integer column to branch on, or None to leave the choice to the solver."""


@dataclass(frozen=True)
class Settings:
    """How to search.

    ``abs_gap`` is the least improvement worth finding.
    ``lean`` says that the start is good and the rows are mostly those of products, on which a
    solver's own cuts, heuristics and strong branching cost more than they save. The search stops
    after the work ``budget``.
    """

    guide: Guide | None = None
    abs_gap: float = 0.0
    lean: bool = False
    budget: float = math.inf


class Session:
    """One search: the program that a backend reads, and the findings that it reports as it goes.

    All values are those of the conditioned program. The findings are valid at every moment, so
    that they can be returned even if the solver does not.
    """

    def __init__(self, name: str, conditioned: Conditioned, control: Control, settings: Settings) -> None:
        self.program = conditioned.program
        self.control = control
        self.guide = settings.guide
        self.lean = settings.lean
        self.abs_gap = max(settings.abs_gap * conditioned.scale, _LEAST_GAP)
        self.worker = Worker(control)
        self.point: Floats | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self.nodes = self.rounds = self.cuts = self.cuts_below_root = 0
        self.prices = Prices.of(self.program)
        self.work = 0.0
        self.settings = settings
        self._reported = 0.0
        self._news: Floats | None = None
        self.name = name
        self.conditioned = conditioned
        self._pause = _FIRST_PAUSE
        self._next_line = -math.inf

    def found(self, point: Floats) -> None:
        """Report a feasible point."""
        objective = float(self.program.cost @ point)
        if objective < self.objective:
            self.point, self.objective = point, objective
            self._news, self._next_line = point, -math.inf

    def spend(self, work: float) -> bool:
        """Count work, and let other methods have their turn. Says whether ``point`` is now one of theirs.

        This may take long, so ``must_stop`` is to be asked afterwards.
        """
        self.work += work
        if self.worker.stopping.is_set() or (self.work < self._reported + REPORT and self._news is None):
            return False
        work, news = self.work - self._reported, self._news
        self._reported, self._news = self.work, None
        point = self.control.checkpoint(work, news, self.conditioned.original(self.bound))
        return point is not None and self.start_from(point)

    def start_from(self, point: Floats) -> bool:
        """Take a point from elsewhere, if it is feasible and the best so far."""
        program = self.program
        if point.shape != program.cost.shape or not np.isfinite(point).all():
            return False
        whole, objective = point[program.integer], float(program.cost @ point)
        usable = bool(
            objective < self.objective
            and ((point >= program.lower) & (point <= program.upper)).all()
            and (whole == np.round(whole)).all()
            and (program.rows.violation(point) <= FEASIBILITY).all()
        )
        if usable:
            self.point, self.objective = point, objective
        return usable

    def proved(self, bound: float, nodes: int) -> None:
        """Report a bound on the nodes still open. Those that were pruned are accounted for here."""
        self.bound = max(self.bound, min(bound, self.objective - self.abs_gap))
        self.nodes = max(self.nodes, nodes)
        is_due = time.monotonic() >= self._next_line or self.nodes >= max(self.control.node_limit, 1)
        if is_due and not self.worker.stopping.is_set():
            bound, objective = map(self.conditioned.original, (self.bound, self.objective))
            self.control.notify(Progress(self.name, bound, objective, self.rounds, self.cuts, self.nodes))
            self._next_line = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def separate(self, point: Floats, node: int) -> Rows:
        """The guide's cuts for an LP optimum, counted."""
        if self.guide is None:
            return Rows.empty()
        gap = (self.objective - self.abs_gap - float(self.program.cost @ point)) / self.conditioned.scale
        rows = self.guide.cuts(point, node, gap)
        if not len(rows):
            return rows
        _check_cuts(rows, len(point))
        self.work += self.prices.separation
        self.rounds += 1
        self.cuts += len(rows)
        self.cuts_below_root += len(rows) if node else 0
        return rows

    def within_rel_gap(self) -> bool:
        if self.point is None or not self.control.rel_gap:
            return False
        gap = (self.objective - self.bound) / self.conditioned.scale
        return gap <= self.control.rel_gap * abs(self.conditioned.original(self.objective))

    def must_stop(self) -> bool:
        ended = self.worker.stopping.is_set() or self.control.stopped() is not None
        return ended or self.work > self.settings.budget or self.within_rel_gap()


def _check_cuts(rows: Rows, n_columns: int) -> None:
    """A malformed row would crash the solver, and the interpreter with it."""
    keys = np.sort(owners(rows.starts) * n_columns + rows.columns)
    if not (
        np.isfinite(rows.values.sum() + rows.upper.sum())
        and ((rows.columns >= 0) & (rows.columns < n_columns)).all()
        and (keys[1:] != keys[:-1]).all()
    ):
        raise ValueError("A cut needs finite numbers, an upper bound and distinct columns of the program.")


Search = Callable[[Session], Ending]

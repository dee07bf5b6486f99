"""How the work is shared: the table of starting shares, and the law by which a share fades."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from pyomo_mlpoly.structure.shape import Shape

# Loading Numba takes some tenths of a second, which a problem that ends within this work is spared.
_LOADING = 0.15
# Up to this degree odd cycles nearly close the gap. Beyond it they do not.
_SPARSE = 7


class Share(NamedTuple):
    """A method's starting share, where a condition holds.

    Attributes:
        share: 1 is an ordinary contender, and 30 the clear favourite. With 0 it runs only when forced.
        delay: The work that the others get first.
        trial: The work after which a hopeless forecast has taken the share down to a quarter.
    """

    share: float
    reason: str
    applies: Callable[[Shape], bool] = lambda shape: True
    delay: float = 0.0
    trial: float = 0.3


def _is_dense(shape: Shape) -> bool:
    return shape.products > 3 * shape.n


_ON_TABLES = [
    Share(0, "no order of so dense a graph is narrow", lambda s: s.products > 100 * s.n > 100_000),
    Share(
        0.15,
        "even planning costs more than an easy MIP",
        lambda s: s.n > 100 and not s.products_dominate,
        trial=0,
    ),
    Share(0.5, "planning takes tenths of a second", lambda s: s.products > 100_000, trial=0),
    Share(2, "planning takes as long as another method's proof", lambda s: s.products > 15_000, trial=0),
    Share(4, "it takes any degree, and soon knows what a proof will cost", trial=0),
]

# A heuristic keeps such a share only while it finds better points, and else about a twentieth of it.
_WHILE_IMPROVING = [
    Share(
        4,
        "the MIP solver's root takes longer than it counts",
        lambda s: not s.products_dominate,
        _LOADING / 2,
        0,
    ),
    Share(1.5, "it gets the time that the others cannot use", delay=2 * _LOADING, trial=0),
]

# For each method and form, by the name of its class, the first line that applies counts.
SHARES: dict[str, list[Share]] = {
    "Backtracking": [Share(10, "arithmetic that propagation can do at all takes it few nodes", trial=0.03)],
    "Dinkelbach": [Share(30, "a few problems without a ratio are far easier than its gates", trial=10)],
    "MessagePassing": [
        Share(
            0,
            "the exact methods need no help in finding the hard part",
            lambda s: s.n < 1000 or not s.products,
        ),
        Share(
            30,
            "large and sparse, so that its LP may be nearly tight",
            lambda s: s.graph.rank <= 8 and s.products <= 30 * s.n and s.products_dominate,
            trial=0,
        ),
        Share(
            2,
            "nothing else bounds a large problem beyond degree two soon",
            lambda s: s.graph.rank > 2,
            _LOADING,
            0,
        ),
        Share(0.2, "it gives a first bound", delay=_LOADING, trial=0),
    ],
    "Cycles": [
        Share(30, "odd cycles nearly close the gap", lambda s: s.degree <= _SPARSE, _LOADING / 2),
        Share(4, "odd cycles may close the gap", lambda s: s.degree <= 2 * _SPARSE, _LOADING / 2),
        Share(0.1, "the objective is dense", delay=_LOADING / 2),
    ],
    "Semidefinite": [
        Share(0.02, "a node takes seconds", lambda s: s.n > 600, _LOADING),
        Share(
            0.1, "an LP is as tight on so sparse an objective", lambda s: s.degree <= _SPARSE / 2, _LOADING
        ),
        Share(0.3, "many equations make its iterate stiff", lambda s: s.equations > 3, _LOADING),
        Share(0.3, "its bound ignores rows with products", lambda s: s.rows_hold_products, _LOADING),
        Share(2, "weighted rows leave its bound weak", lambda s: s.knapsack > 0, _LOADING),
        Share(
            4,
            "odd cycles may be quicker, or a node is slow",
            lambda s: s.degree <= _SPARSE or s.n > 380,
            _LOADING,
        ),
        Share(30, "dense, but small enough for the searches without a kernel", lambda s: s.n <= 45, _LOADING),
        Share(30, "no LP closes the gap of a dense objective"),
    ],
    "Elimination": _ON_TABLES,
    "BoundedSearch": _ON_TABLES,
    "FirstRound": [Share(0, "it gives a forced elimination a point and a bound, should that be stopped")],
    "Dolls": [
        Share(0.1, "there are too few products for its bound", lambda s: s.products < s.n),
        Share(
            0.3,
            "the lifted bound is far stronger on a large partition",
            lambda s: s.n > 120 and s.is_partition,
        ),
        Share(6, "choices of one make few groups", lambda s: s.is_labelled),
        Share(2, "the objective is dense", lambda s: 8 * s.products >= s.n**2),
        Share(0.1, "the objective is sparse"),
    ],
    "PairTables": [
        Share(0, "its tables are those of choices of one", lambda s: not s.is_labelled),
        Share(0.1, "tables say little about interchangeable parts", lambda s: s.is_partition, _LOADING),
        Share(
            0.3,
            "the assignment's own bound is quicker",
            lambda s: s.is_assignment and _is_dense(s) and s.other_rows <= s.n,
            _LOADING,
        ),
        Share(0.3, "its bound ignores rows with products", lambda s: s.rows_hold_products, _LOADING),
        Share(10, "tables between choices of one often close the gap", delay=_LOADING / 2, trial=0.2),
    ],
    "LiftedBound": [
        Share(0, "without rows, the semidefinite method has the same bound", lambda s: not s.rows),
        Share(30, "it sees only who shares a part", lambda s: s.is_partition, _LOADING / 2, 2),
        Share(0.05, "there are too few products for its bound", lambda s: s.products < s.n, 2 * _LOADING),
        Share(0.2, "a round takes a second", lambda s: s.n > 600, 2 * _LOADING),
        Share(
            20,
            "many equations leave a small cone",
            lambda s: s.equations > 3 and not s.is_labelled and _is_dense(s),
            _LOADING / 5,
            2,
        ),
        Share(3, "choices of one leave a small cone", lambda s: s.equations > 3, 2 * _LOADING, 2),
        Share(1, "rows with products count in its bound", lambda s: s.rows_hold_products, 2 * _LOADING),
        Share(0.2, "the semidefinite method has quicker nodes", delay=2 * _LOADING),
    ],
    "Lagrangian": [
        Share(0, "its bound comes from the rows", lambda s: not s.rows),
        Share(4, "small enough for the searches without a kernel", lambda s: s.n <= 30, _LOADING),
        Share(
            30,
            "a dense assignment",
            lambda s: s.is_assignment and _is_dense(s) and s.other_rows <= s.n,
            trial=3,
        ),
        Share(1, "a sparse assignment, or one with many other rows", lambda s: s.is_assignment, _LOADING, 3),
        Share(0, "its bound would use few of the rows", lambda s: s.is_labelled or s.other_rows > s.n),
        Share(30, "conflicts leave few sets to choose from", lambda s: s.crowding > 0.18, trial=3),
        Share(2, "conflicts shape the search", lambda s: s.crowding > 0.08, _LOADING, 3),
        Share(0, "tables and LPs are at home on few products", lambda s: not _is_dense(s)),
        Share(
            30, "a knapsack with little else", lambda s: 2 * s.knapsack >= s.n and s.other_rows <= 4, trial=3
        ),
        Share(4, "a knapsack among other rows", lambda s: 2 * s.knapsack >= s.n, _LOADING, 3),
        Share(30, "a count leaves each inner problem little choice", lambda s: s.fewest <= 15, trial=3),
        Share(2, "a count of many", lambda s: s.fewest < math.inf, _LOADING, 3),
        Share(0, "no row spans most of the variables"),
    ],
    "BranchAndCut": [
        Share(
            0.02, "so many long products make the LP's bound hopeless", lambda s: s.long_products >= 8 * s.n
        ),
        Share(
            8,
            "a sparse assignment times its variables is a small and tight LP",
            lambda s: s.is_assignment and s.products <= min(5000, s.n**2 / 8),
            trial=3,
        ),
        Share(0.1, "one LP takes many seconds", lambda s: s.products_dominate and s.products > 20_000),
        Share(
            0.4, "a tree of such LPs is seldom finished", lambda s: s.products_dominate and s.products > 2500
        ),
        Share(1, "it takes every problem"),
    ],
    "LongProductTree": [Share(30, "without their cuts the bound of long products is hopeless", trial=3)],
    "OtherTree": [
        Share(0.5, "the lean tree sometimes beats the MIP solver", lambda s: not s.products_dominate),
        Share(0.01, "the MIP solver cannot cope with so many products", lambda s: s.products > 5000),
        Share(0.1, "the MIP solver sometimes beats the lean tree"),
    ],
    "LocalSearch": [
        Share(1.5, "under rows it is one heuristic of several", lambda s: s.rows > 0, 2 * _LOADING, 0),
        Share(
            2,
            "a proof is the exception, so a good point counts",
            lambda s: s.n > 700 and s.products_dominate,
            2 * _LOADING,
        ),
        Share(0.1, "it gets the time that the others cannot use", delay=2 * _LOADING),
    ],
    "Rounding": [Share(0.02, "a point costs next to nothing", delay=_LOADING / 3)],
    "WeightedRows": _WHILE_IMPROVING,
    "WeightedIntegers": _WHILE_IMPROVING[1:],
    "Neighbourhoods": [
        Share(
            10,
            "elimination solves large parts of a sparse objective",
            lambda s: s.n > 700 and s.degree <= _SPARSE and not s.rows,
            4 * _LOADING,
            0,
        ),
        *_WHILE_IMPROVING,
    ],
    "LinearSteps": [Share(2, "a dive costs little more than one LP", delay=2 * _LOADING, trial=0)],
    "Penalties": [
        Share(0.2, "the exact methods seldom need long for so few binaries", lambda s: s.n <= 32, 0.1),
        Share(10, "rows give far better bounds and moves than their penalties", delay=0.1, trial=1),
    ],
    "BasicBound": [
        Share(0, "the semidefinite tree gives a better bound at once", lambda s: s.n < 300),
        Share(0.1, "it ignores the rows", lambda s: s.rows > 0, _LOADING),
        Share(0.5, "nothing else bounds a large graph soon", delay=_LOADING),
    ],
    "IntegerSearch": [
        Share(0, "its only bound is propagation through rows", lambda s: not s.rows_hold_products),
        Share(
            0.1,
            "propagation says little about continuous variables",
            lambda s: s.continuous > 10,
            2 * _LOADING,
        ),
        Share(5, "integers tell more than their bits", lambda s: s.widest > 1, _LOADING / 2, 1),
        Share(1, "rows with products are weak in an LP", delay=_LOADING, trial=1),
    ],
    "Dense": [
        Share(
            30,
            "lists of so many products would take all the time and the memory",
            lambda s: s.products > max(500_000, s.n**2 / 40),
        ),
        Share(0, "the kernels are quicker"),
    ],
    "Freed": [
        Share(30, "the domain of an epigraph variable seldom matters, and bars most methods", trial=10)
    ],
    "Refixed": [Share(4, "every method is quicker on what the fixings leave", delay=0.3)],
    "Equations": [
        Share(0.2, "the exact methods seldom need long for so few binaries", lambda s: s.n <= 32, 0.1),
        Share(10, "heavy squares are usually at their least", delay=0.1, trial=1),
    ],
    "Secants": [
        Share(0.2, "the exact methods seldom need long for so few binaries", lambda s: s.n <= 32, 0.1),
        Share(3, "secants take the place of most of the products", delay=0.1, trial=3),
    ],
    "WholeSquares": [Share(1, "nothing else can prove an optimum whose digits are lost", delay=0.3)],
    "Convex": [Share(0, "the semidefinite tree finds a diagonal like its own at every node")],
    "WrittenConvex": [
        Share(30, "no other method of ours takes the model", lambda s: not s.problem.cost.any(), trial=3),
        Share(20, "it gives up at once unless the objective is convex", _is_dense, 0.03, 10),
        Share(1, "tables and LPs are at home on few products", delay=_LOADING),
    ],
    "ScipBehind": [Share(3, "its cuts help where the rows are the hard part", delay=1.5, trial=10)],
    "Scip": [
        Share(
            2,
            "it branches on wide integers themselves, where we see only their bits",
            lambda s: s.widest >= 16,
            0.05,
            10,
        ),
        Share(2, "its cuts suit products of integers in rows", lambda s: s.rows_hold_products, _LOADING, 3),
        Share(0.5, "a small integer's bits tell its size", delay=2 * _LOADING),
    ],
}
_ORDINARY = [Share(1, "nothing is known of it", trial=1)]

# A proof that is this much work away halves a share. One that is further loses in proportion.
_PATIENCE = 20.0
# No forecast is trusted so far that a method starves.
_LEAST = 0.001
# The least share of a method that has yet to show a bound, and of the one that has shown the best.
_OPENING, _LEADER = 0.25, 0.3


def starting_share(name: str, shape: Shape) -> Share:
    return next(line for line in SHARES.get(name, _ORDINARY) if line.applies(shape))


def present_share(start: Share, forecast: float, spent: float, standing: float | None) -> float:
    """The share of a method that expects a proof after ``forecast`` more work.

    Early forecasts are poor, so they count in full only once the method has ``spent`` well over its trial.
    Whatever its forecast, a method gets work for the bound that it has shown: ``standing`` is the least gap
    of all the methods over its own gap, or None if it has shown no bound and may be able to soon.
    """
    trust = (start.trial / (start.trial + spent)) ** 2 if start.trial else 0.0
    earned = _OPENING / (1 + (spent / 0.3) ** 2) if standing is None else _LEADER * standing**2
    return max(start.share * max(1 / (1 + forecast / _PATIENCE), trust, _LEAST), earned)


class Trend:
    """The bound of a best-first tree rises by about the same amount each time that the work doubles."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []

    def forecast(self, work: float, bound: float, cutoff: float) -> float:
        """The work until the bound meets the cutoff, going by the last two doublings; until then 0."""
        marks = self._marks
        if work > 0 and math.isfinite(bound) and (not marks or work > 1.2 * marks[-1][0]):
            marks.append((work, bound))
        while len(marks) > 1 and 4 * marks[1][0] <= work:
            del marks[0]
        if not marks or 4 * marks[0][0] > work or math.isinf(cutoff):
            return 0.0
        rate = (bound - marks[0][1]) / math.log2(work / marks[0][0])
        return work * 2 ** min((cutoff - bound) / rate, 100) if rate > 0 else math.inf

"""Solves a problem in the form that suits the methods, given how its objective was written.

Integers become bits. Squares give a floor to the bound; heavy ones are tried as equations, and
long ones become secants.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.precision import is_closed
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, least_objective
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.methods.branch_and_cut.on_backend import branch_and_cut
from pyomo_mlpoly.methods.outcome import known, merged, revalued
from pyomo_mlpoly.presolve import square_forms as forms
from pyomo_mlpoly.presolve.digits import in_bits
from pyomo_mlpoly.presolve.packing import packing
from pyomo_mlpoly.presolve.reduction import Reduction
from pyomo_mlpoly.presolve.rlt import multiplied_rows
from pyomo_mlpoly.presolve.substitution import unused_edges
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.solving import automatic

_GENERAL_METHODS = ("auto", "branch_and_cut")
# Work for a first look at the problem as it is, which finds a solution and settles easy problems.
_GLANCE = 0.1
# With so few binaries the exact methods seldom need longer, whatever the objective hides.
_FEW_BINARIES, _LONG_LOOK = 32, 3.0
# Equations that may prove nothing get this share of the time limit, and this much work at most.
_TRIAL_SHARE, _LONGEST_TRIAL = 0.3, 20.0
# Squares whose weights differ by this factor are penalties and costs, rather than terms of one sum.
_TIER = 8.0
# Secants pay if they leave at most this share of the products.
_SHARE_LEFT = 0.6
# A shorter square has few products, and up to the second length elimination may well take them all.
_SHORTEST, _NARROW = 6, 22
# A wider K has secants whose numbers strain a solver, and too many of them.
_WIDEST_MULTIPLE, _MOST_SECANTS = 1_000, 100_000


@dataclass(frozen=True)
class _Searcher:
    """How a form is searched, and how one with secants is, whose integers must stay as they are.

    A first look at the problem gets ``long_look`` of work if it has few binaries, and else ``glance``.
    """

    search: Callable[[Problem, Control, Floats | None], Result]
    on_secants: Callable[[Problem, Control, Floats | None], Result]
    long_look: float = 0.0
    glance: float = 0.0


def solve(
    problem: Problem,
    squares: Squares | None,
    control: Control,
    *,
    start: Floats | None = None,
    method: str = "auto",
) -> Result:
    """Minimise ``problem``, as ``automatic.solve`` does."""
    search = partial(_in_bits, method=method)
    if method not in _GENERAL_METHODS:
        return with_floor(search(problem, control, start), problem, squares, control)

    def on_secants(form: Problem, control: Control, start: Floats | None) -> Result:
        return automatic.solve(form, control, start=start, method=method)

    searcher = _Searcher(search, on_secants, _LONG_LOOK if method == "auto" else _GLANCE, _GLANCE)
    return _solved(problem, squares, control, start, searcher)


def on_backend(
    problem: Problem,
    squares: Squares | None,
    backend: str,
    control: Control,
    *,
    formulation: Formulation | None,
    families: Sequence[str],
    start: Floats | None,
) -> Result:
    """The same by ``branch_and_cut`` alone. ``formulation`` is for the problem as it is."""

    def search(form: Problem, control: Control, start: Floats | None) -> Result:
        if form is problem:
            return branch_and_cut(
                form, backend, control, formulation=formulation, families=families, start=start
            )
        reduction = packing(form) or Reduction.same_nodes(form, form)
        rows, start = tight_formulation(reduction.problem), reduction.project(start)
        result = branch_and_cut(
            reduction.problem, backend, control.budgeted(), formulation=rows, families=families, start=start
        )
        return _back(form, control.outcome(result))

    return _solved(problem, squares, control, start, _Searcher(search, search))


def tight_formulation(
    problem: Problem, squares: Squares | None = None, written: Formulation | None = None
) -> Formulation | None:
    """The written rows, with RLT rows and those of the squares. None if there are none of these."""
    graph, more, _ = multiplied_rows(problem) if len(problem.rows) else (problem.graph, Rows.empty(), None)
    if squares:
        more = Rows.stack(more, squares.rows(problem.graph.n_columns))
    if not len(more):
        return written
    rows = Rows.stack(standard(graph).rows, more)
    return Formulation(graph, Rows.stack(rows, written.rows.without(rows)) if written else rows)


def _solved(
    problem: Problem, squares: Squares | None, control: Control, start: Floats | None, searcher: _Searcher
) -> Result:
    if not squares:
        return searcher.search(problem, control, start)
    control = _within(control, forms.floor_of(problem, squares), math.inf)
    return with_floor(_by_squares(problem, squares, control, start, searcher), problem, squares, control)


def with_floor(result: Result, problem: Problem, squares: Squares | None, control: Control) -> Result:
    """The result of any search, with a bound that is no lower than the squares allow."""
    if not squares or result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return result
    floor = forms.floor_of(problem, squares)
    objective = max(result.objective, floor)  # a value below the floor is so by its rounding
    result = replace(result, objective=objective, bound=min(max(result.bound, floor), objective))
    if is_closed(result.objective, result.bound, control.rel_gap):
        return replace(result, status=Status.OPTIMAL)
    return (
        replace(result, status=control.stopped() or result.status)
        if result.status is Status.TIME_LIMIT
        else result
    )


def _is_over(result: Result, control: Control) -> bool:
    is_open = result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    return (
        not is_open or is_closed(result.objective, result.bound, control.rel_gap) or bool(control.stopped())
    )


def _within(control: Control, least: float, most: float) -> Control:
    """The control for a solve whose bounds are to be shown within these."""

    def notify(progress: Progress) -> None:
        control.notify(replace(progress, bound=min(max(progress.bound, least), most)))

    return replace(control, notify=notify)


def _with_budget(control: Control, budget: float) -> Control:
    return replace(control, budget=min(control.budget, budget))


def _other(control: Control) -> Control:
    """The control for another problem with the same objective values, whose points are its own."""
    return replace(control.silent(), notify=control.notify)


def _in_bits(problem: Problem, control: Control, start: Floats | None, method: str) -> Result:
    found = None
    if method != "branch_and_cut" and not control.stopped():
        found = in_bits(problem, required=method not in _GENERAL_METHODS)
    if found is None:
        return automatic.solve(problem, control, start=start, method=method)
    binary, mapping = found
    bits = None if start is None else mapping.project(problem.complete(start))
    result = automatic.solve(binary, _other(control), start=bits, method=method)
    if result.point is None:
        return result
    point = mapping.restore(result.point)
    if not problem.is_feasible(point):
        # Tolerances differ once a row has been rewritten, and only the user's rows count.
        return automatic.solve(problem, control, start=start, method="branch_and_cut")
    return revalued(problem, result, point)  # the sum over the bits rounds far more


def _by_squares(
    problem: Problem, squares: Squares, control: Control, start: Floats | None, searcher: _Searcher
) -> Result:
    floor, penalties = forms.floor_of(problem, squares), _penalties(problem, squares)
    if control.stopped() or not (penalties.any() or _for_secants(problem, squares, 0.0).any()):
        return searcher.search(problem, control, start)
    is_small = np.count_nonzero(binary_nodes(problem)) <= _FEW_BINARIES
    if work := searcher.long_look if is_small else searcher.glance:
        best = searcher.search(problem, _with_budget(control, work), start)
    else:
        best = known(problem, None if start is None else problem.complete(start))
    best = replace(best, bound=min(max(best.bound, floor), best.objective))
    if penalties.any() and not _is_over(best, control):
        best = _by_equations(problem, squares, penalties, control, best, searcher)
    if _is_over(best, control):
        return best
    excess = max(best.objective - floor, 0.0) if best.point is not None else math.inf
    if not (chosen := _for_secants(problem, squares, excess)).any():
        return merged(best, searcher.search(problem, control, best.point))
    if searcher.long_look and not is_small and np.diff(squares.forms.starts).max() <= _NARROW:
        best = merged(best, searcher.search(problem, _with_budget(control, searcher.long_look), best.point))
        if _is_over(best, control):
            return best
    # This form holds every point that is as good as the best one, so its bounds are valid.
    form = forms.as_secants(problem, squares, chosen, *forms.multiples_within(squares, excess))
    start = None if best.point is None else forms.with_multiples(problem, squares, chosen, best.point)
    return merged(best, _back(problem, searcher.on_secants(form, _other(control), start)))


def _back(problem: Problem, result: Result) -> Result:
    """The result of a form whose first nodes are the problem's."""
    return result if result.point is None else replace(result, point=problem.complete(result.point))


def _penalties(problem: Problem, squares: Squares) -> Bools:
    """The squares whose first step outweighs each other term, or the heavier tier of them."""
    rise = forms.best_multiples(squares)[2]
    rest = forms.without_squares(problem, squares, np.ones(len(squares), bool))
    largest = np.abs(rest.cost).max(initial=0)
    # Products serve a square in two variables well. A plain sum of squared products is seldom near its floor.
    is_linear = squares.is_linear & (np.diff(squares.forms.starts) > 2) & (rise >= largest)
    heavy = (
        (rise > 0)
        & (rise < np.inf)
        & (is_linear | (~squares.is_linear & (rise >= _TIER * largest) & (largest > 0)))
    )
    levels = np.unique(rise[heavy])
    jumps = levels[1:] / levels[:-1]
    return heavy & (rise > levels[jumps.argmax()]) if jumps.max(initial=0) >= _TIER else heavy


def _by_equations(
    problem: Problem, squares: Squares, chosen: Bools, control: Control, best: Result, searcher: _Searcher
) -> Result:
    """Search the points at which the chosen squares are least.

    Any other point costs at least a bound of the rest, plus the smallest rise of one of these squares.
    """
    relaxed, others = forms.without_squares(problem, squares, chosen), squares.take(~chosen)
    rise = float(forms.best_multiples(squares)[2][chosen].min())
    least = forms.floor_of(relaxed, others) if others else least_objective(relaxed)
    most = -least_objective(replace(relaxed, cost=-relaxed.cost, offset=-relaxed.offset))
    suffices = best.objective <= least + rise or (relaxed.cost.any() and most <= least + rise)
    budget = math.inf if suffices else min(_TRIAL_SHARE * control.limit, _LONGEST_TRIAL)
    inner = _within(_other(_with_budget(control, budget)), -math.inf, least + rise)
    found = _solved(forms.as_equations(problem, squares, chosen), others, inner, best.point, searcher)
    if found.status is Status.UNBOUNDED:
        return found
    if found.point is not None and found.bound > least + rise and not control.stopped():
        glance = _with_budget(control.silent(), _GLANCE)
        least = max(least, _solved(relaxed, others, glance, found.point, searcher).bound)
    inside = math.inf if found.status is Status.INFEASIBLE else found.bound
    is_proved = found.status is Status.OPTIMAL and inside <= least + rise
    status = Status.OPTIMAL if is_proved else Status.TIME_LIMIT
    return merged(best, replace(_back(problem, found), status=status, bound=min(inside, least + rise)))


def _for_secants(problem: Problem, squares: Squares, excess: float) -> Bools:
    """The long squares on lattices, if many of the products go with them. ``excess`` narrows their K."""
    low, high = forms.multiples_within(squares, excess)
    lengths = np.diff(squares.forms.starts)
    chosen = (
        (squares.lattice.step > 0)
        & squares.is_linear
        & (lengths >= _SHORTEST)
        & (np.maximum(-low, high) <= _WIDEST_MULTIPLE)
    )
    rest = forms.without_squares(problem, squares, chosen)
    before, after = np.count_nonzero(~unused_edges(problem)), np.count_nonzero(~unused_edges(rest))
    pays = after <= _SHARE_LEFT * before and lengths[chosen].sum() <= before
    return chosen & (pays and (high - low)[chosen].sum() <= _MOST_SECANTS)

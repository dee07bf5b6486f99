"""Solves a problem in the form that suits the methods, given how its objective was written.

Integers become bits. Squares give a floor to the bound; heavy ones are tried as equations, and
long ones become secants.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.precision import is_closed
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import binary_nodes, least_objective
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.methods.outcome import merged
from pyomo_mlpoly.presolve import square_forms as forms
from pyomo_mlpoly.presolve.digits import in_bits
from pyomo_mlpoly.presolve.substitution import unused_edges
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
_SHARE_LEFT = 0.3
# A wider K has secants whose numbers strain a solver, and too many of them.
_WIDEST_MULTIPLE, _MOST_SECANTS = 1_000, 100_000


def solve(
    problem: Problem,
    squares: Squares | None,
    control: Control,
    *,
    start: Floats | None = None,
    method: str = "auto",
) -> Result:
    """Minimise ``problem``, as ``automatic.solve`` does."""
    if not squares:
        return _in_bits(problem, control, start, method)
    control = _within(control, forms.floor_of(problem, squares), math.inf)
    if method in _GENERAL_METHODS:
        result = _by_squares(problem, squares, control, start, method)
    else:
        result = _in_bits(problem, control, start, method)
    return with_floor(result, problem, squares, control)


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
    return replace(result, point=point)


def _by_squares(
    problem: Problem, squares: Squares, control: Control, start: Floats | None, method: str
) -> Result:
    floor, penalties = forms.floor_of(problem, squares), _penalties(problem, squares)
    if not (penalties.any() or _for_secants(problem, squares, 0.0).any()):
        return _in_bits(problem, control, start, method)
    is_small = np.count_nonzero(binary_nodes(problem)) <= _FEW_BINARIES and method == "auto"
    best = _in_bits(problem, _with_budget(control, _LONG_LOOK if is_small else _GLANCE), start, method)
    best = replace(best, bound=min(max(best.bound, floor), best.objective))
    if penalties.any() and not _is_over(best, control):
        best = _by_equations(problem, squares, penalties, control, best, method)
    if _is_over(best, control):
        return best
    excess = max(best.objective - floor, 0.0) if best.point is not None else math.inf
    if not (chosen := _for_secants(problem, squares, excess)).any():
        return merged(best, _in_bits(problem, control, best.point, method))
    # This form holds every point that is as good as the best one, so its bounds are valid.
    form = forms.as_secants(problem, squares, chosen, *forms.multiples_within(squares, excess))
    start = None if best.point is None else forms.with_multiples(problem, squares, chosen, best.point)
    return merged(best, _back(problem, automatic.solve(form, _other(control), start=start, method=method)))


def _back(problem: Problem, result: Result) -> Result:
    """The result of a form whose first nodes are the problem's."""
    return result if result.point is None else replace(result, point=problem.complete(result.point))


def _penalties(problem: Problem, squares: Squares) -> Bools:
    """The squares whose first step outweighs each other term, or the heavier tier of them."""
    rise = forms.best_multiples(squares)[2]
    rest = forms.without_squares(problem, squares, np.ones(len(squares), bool))
    heavy = (rise > 0) & (rise < np.inf) & (rise >= np.abs(rest.cost).max(initial=0))
    levels = np.unique(rise[heavy])
    jumps = levels[1:] / levels[:-1]
    return heavy & (rise > levels[jumps.argmax()]) if jumps.max(initial=0) >= _TIER else heavy


def _by_equations(
    problem: Problem, squares: Squares, chosen: Bools, control: Control, best: Result, method: str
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
    found = solve(
        forms.as_equations(problem, squares, chosen), others, inner, start=best.point, method=method
    )
    if found.status is Status.UNBOUNDED:
        return found
    if found.point is not None and found.bound > least + rise and not control.stopped():
        glance = _with_budget(control.silent(), _GLANCE)
        least = max(least, solve(relaxed, others, glance, start=found.point, method=method).bound)
    inside = math.inf if found.status is Status.INFEASIBLE else found.bound
    is_proved = found.status is Status.OPTIMAL and inside <= least + rise
    status = Status.OPTIMAL if is_proved else Status.TIME_LIMIT
    return merged(best, replace(_back(problem, found), status=status, bound=min(inside, least + rise)))


def _for_secants(problem: Problem, squares: Squares, excess: float) -> Bools:
    """The long squares on lattices, if nearly all the products go with them. ``excess`` narrows their K."""
    low, high = forms.multiples_within(squares, excess)
    lengths = np.diff(squares.forms.starts)
    chosen = (squares.lattice.step > 0) & (lengths > 2) & (np.maximum(-low, high) <= _WIDEST_MULTIPLE)
    rest = forms.without_squares(problem, squares, chosen)
    is_used = ~unused_edges(rest)
    held = squares.forms.take(chosen).columns
    is_used[held[held >= problem.graph.n_nodes] - problem.graph.n_nodes] = True
    before, after = np.count_nonzero(~unused_edges(problem)), np.count_nonzero(is_used)
    pays = after <= _SHARE_LEFT * before and lengths[chosen].sum() <= before
    return chosen & (pays and (high - low)[chosen].sum() <= _MOST_SECANTS)

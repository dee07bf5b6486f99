"""The forms of an objective that was written with squares: as equations, as secants and in whole numbers."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_mlpoly.core.arrays import Bools, Floats
from pyomo_mlpoly.core.digits import bit_values, bit_weights
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.ranges import least_objective
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.presolve import square_forms
from pyomo_mlpoly.presolve.substitution import unused_edges
from pyomo_mlpoly.search.protocol import Method, Steps, Task
from pyomo_mlpoly.solving.form import Form, Restated

Plain = Callable[[Task, bool, float], Method]
"""Makes the search of a task as it stands, given whether integers may become bits, and its costs' blur."""

# Work for a bound on the objective without its heavy squares.
_GLANCE = 0.1
# Squares whose weights differ by this factor are penalties and costs, rather than terms of one sum.
_TIER = 8.0
# Secants pay if they leave at most this share of the products, and a shorter square has few.
_SHARE_LEFT, _SHORTEST = 0.6, 6
# A wider K has secants whose numbers strain a solver, and too many of them.
_WIDEST_MULTIPLE, _MOST_SECANTS = 1_000, 100_000
# Products of the bits of all the K, beyond which no method would get through them.
_MOST_BIT_PAIRS = 100_000


def forms_of(
    task: Task, squares: Squares | None, plain: Plain, is_general: bool, blur: float = 0.0
) -> list[Method]:
    """The plain search, and the forms that the squares allow. Only ``is_general`` methods take them all.

    ``blur`` is that of the other terms. Each square at its least also gives the record a first bound.
    """
    if not squares:
        return [plain(task, True, blur)]
    task.record.raise_bound("", square_forms.floor_of(task.problem, squares) - blur)
    forms = [plain(task, True, blur + float(squares.blur.sum()))]
    if is_general and _penalties(task.problem, squares).any():
        forms.append(Equations(task, squares, plain, blur))
    if is_general and _for_secants(task.problem, squares, 0.0).any():
        forms.append(Secants(task, squares, plain, blur))
    if (squares.blur * (squares.lattice.step > 0)).sum() > task.record.precision.tolerance(0.0):
        forms.append(WholeSquares(task, squares, plain, blur))
    return forms


class _SquaresForm(Form):
    def __init__(self, task: Task, squares: Squares, plain: Plain, blur: float) -> None:
        super().__init__(task)
        self._squares, self._plain, self._blur = squares, plain, blur

    def _excess(self) -> float:
        """What the squares can add to their least values, at a point that is as good as the best."""
        return (
            max(self.task.record.target - square_forms.floor_of(self.task.problem, self._squares), 0)
            + self._blur
        )

    def _of(
        self, form: Problem, chosen: Bools, bits: bool, there: Callable[[Floats], Floats], blur: float = 0.0
    ) -> Restated:
        """A form in which the chosen squares have variables of their own, after the problem's nodes."""
        blur += self._blur + float(self._squares.blur[~chosen].sum())
        return Restated(
            form,
            lambda task: [self._plain(task, bits, 0.0)],
            there,
            self.task.problem.complete,
            0.0,
            blur,
            True,
        )


class Equations(_SquaresForm):
    """The points at which the heavy squares are least.

    Any other point costs at least a bound of the rest, plus the smallest rise of one of these squares.
    """

    def restated(self) -> Restated:
        problem, squares, chosen = (
            self.task.problem,
            self._squares,
            _penalties(self.task.problem, self._squares),
        )
        self._relaxed, others = square_forms.without_squares(problem, squares, chosen), squares.take(~chosen)
        self._rise = float(square_forms.best_multiples(squares)[2][chosen].min())
        self._least = (
            square_forms.floor_of(self._relaxed, others) if others else least_objective(self._relaxed)
        )
        choose = partial(forms_of, squares=others, plain=self._plain, is_general=True)
        form, blur = (
            square_forms.as_equations(problem, squares, chosen),
            self._blur + float(others.blur.sum()),
        )
        return Restated(form, choose, problem.complete, problem.complete, 0.0, blur)

    def bound_of(self, bound: float) -> float:
        self._inside = bound
        return min(bound, self._least + self._rise - self._blur)

    def steps(self) -> Steps:
        yield from super().steps()
        record, bill = self.task.record, [0.0]
        if not record.ended and self._inside > self._least + self._rise and not self.task.control.stopped():
            glance = replace(self.task.control.metered(bill).exact(), budget=_GLANCE)
            bound = self.task.solve(self._relaxed, glance, record.point).bound - float(
                self._squares.blur.sum()
            )
            self._least = max(self._least, bound)
            record.raise_bound(record.prover, self.bound_of(self._inside))
            if record.precision.accepts(record.bound, record.target):
                record.end(record.prover)
            yield sum(bill)


class Secants(_SquaresForm):
    """Each long square as an integer with its secants. It holds every point that is as good as the best."""

    def is_dormant(self) -> bool:
        if not self.spent and getattr(self, "_asked", None) != self.task.record.target:
            self._asked, self._chosen = (
                self.task.record.target,
                _for_secants(self.task.problem, self._squares, self._excess()),
            )
        return not self._chosen.any()

    def restated(self) -> Restated:
        problem, squares, chosen = self.task.problem, self._squares, self._chosen

        def there(point: Floats) -> Floats:
            multiples = square_forms.multiples_at(squares, point)[chosen]
            return np.concatenate((point[: problem.graph.n_nodes], multiples, multiples**2))

        form = square_forms.as_secants(
            problem, squares, chosen, *square_forms.multiples_within(squares, self._excess())
        )
        return self._of(form, chosen, False, there)


class WholeSquares(_SquaresForm):
    """Squares that lose digits when multiplied out, each as the square of a whole number in bits.

    The best point narrows the range of those numbers, and with it the size of the costs. So each round is
    more exact than the last.
    """

    def is_dormant(self) -> bool:
        return self.task.record.point is None

    def restated(self) -> Restated:
        problem, squares = self.task.problem, self._squares
        chosen, (low, high) = (
            (squares.blur > 0) & (squares.lattice.step > 0),
            square_forms.multiples_within(squares, self._excess()),
        )
        weights = [bit_weights(int(width)) for width in (high - low)[chosen]]
        if sum(len(some) ** 2 for some in weights) > 2 * _MOST_BIT_PAIRS:
            raise MlpolyError("The squares are too many to be written in whole numbers.")

        def there(point: Floats) -> Floats:
            above = (square_forms.multiples_at(squares, point) - low)[chosen]
            return np.concatenate((point[: problem.graph.n_nodes], *map(bit_values, above, weights)))

        sizes = squares.weights * (squares.lattice.step * (high - low + np.abs(low) + 1)) ** 2
        return self._of(
            square_forms.as_bits(problem, squares, chosen, low, high),
            chosen,
            True,
            there,
            ROUNDING * float(sizes[chosen].sum()),
        )

    def steps(self) -> Steps:
        excess = math.inf
        with suppress(
            MlpolyError
        ):  # a forced method may not take the rows, and the solve then says what is lost
            while not self.task.record.ended and self._excess() < excess / 2:
                excess = self._excess()
                yield from super().steps()


def _penalties(problem: Problem, squares: Squares) -> Bools:
    """The squares whose first step outweighs each other term, or the heavier tier of them."""
    rise, largest = square_forms.best_multiples(squares)[2], np.abs(squares.rest).max(initial=0)
    # Products serve a square in two variables well. A plain sum of squared products is seldom near its floor.
    is_linear = squares.is_linear & (np.diff(squares.forms.starts) > 2) & (rise >= largest)
    is_product = ~squares.is_linear & (rise >= _TIER * largest) & (largest > 0)
    heavy = (rise > 0) & (rise < np.inf) & (is_linear | is_product)
    levels = np.unique(rise[heavy])
    jumps = levels[1:] / levels[:-1]
    return heavy & (rise > levels[jumps.argmax()]) if jumps.max(initial=0) >= _TIER else heavy


def _for_secants(problem: Problem, squares: Squares, excess: float) -> Bools:
    """The long squares on lattices, if many of the products go with them. ``excess`` narrows their K."""
    (low, high), lengths = square_forms.multiples_within(squares, excess), np.diff(squares.forms.starts)
    chosen = (squares.lattice.step > 0) & squares.is_linear & (lengths >= _SHORTEST)
    chosen &= np.maximum(-low, high) <= _WIDEST_MULTIPLE
    rest = square_forms.without_squares(problem, squares, chosen)
    before, after = np.count_nonzero(~unused_edges(problem)), np.count_nonzero(~unused_edges(rest))
    pays = after <= _SHARE_LEFT * before and lengths[chosen].sum() <= before
    return chosen & (pays and (high - low)[chosen].sum() <= _MOST_SECANTS)

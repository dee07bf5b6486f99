"""A subproblem's low-rank iterate, moved by rounds of cuts, and the bounds that its dual proves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.core.result import Infeasible
from pyomo_mlpoly.core.tolerances import ROUNDING
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.kernels.marks import WIDTH, IndexMatrix, Matrix, SingleMatrix, Singles
from pyomo_mlpoly.methods.semidefinite.cuts import COLUMNS, KIND, PRODUCT, SIZE, TIGHT
from pyomo_mlpoly.methods.semidefinite.descent_kernels import Lagrangian
from pyomo_mlpoly.methods.semidefinite.model import Model
from pyomo_mlpoly.structure.quadratic import composed, renumbered

DESCENT = Kernels("pyomo_mlpoly.methods.semidefinite.descent_kernels")
PROOF = Kernels("pyomo_mlpoly.methods.semidefinite.proof_kernels")

# A round is new cuts, then some L-BFGS steps and an update of the multipliers, a few times.
UPDATES, STEPS = 3, 9
# The augmented Lagrangian's penalties on odd cuts, product rows and equations, for costs of size 1.
PENALTIES = (3.0, 1.0, 200.0)
# A polish is one long descent, under these shares of the penalties.
POLISH_STEPS, SOFTENING = 30, (0.12, 0.1, 1.0)
# Above this residual, unless it falls, the iterate is leaving the equations and their penalty doubles.
RESIDUAL = 0.15
# New triangles, starts of pentagons and new product rows in a round, for each spin.
TRIANGLES, PENTAGONS, PRODUCTS = 2.5, 2.5, 0.5
_LEAST_EIGENVALUE = 1e-6  # of the equations' Gram matrix; below it an equation counts as dependent


@dataclass(frozen=True, eq=False)
class State:
    """A subproblem, in which spin v is ``literal[v]``, with an iterate to go on from.

    ``pulls`` are the equations' multipliers, as the force on each spin. ``merge`` is a pair of
    literals that are yet to be made equal, and ``values`` are the estimates of the rounds so far.
    """

    literal: Ints
    vectors: SingleMatrix
    cuts: IndexMatrix
    multipliers: Singles
    pulls: Matrix
    merge: tuple[int, int] = (0, 0)
    values: tuple[float, ...] = ()
    stiffening: float = 1.0


def random_vectors(n: int, seed: int) -> SingleMatrix:
    vectors = np.random.default_rng(seed).normal(size=(n, WIDTH)).astype(np.float32)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def root_state(model: Model, seed: int) -> State:
    n = model.spins.n
    zeros = np.zeros(len(model.tight), np.float32), np.zeros((n, WIDTH))
    return State(2 * np.arange(n), random_vectors(n, seed), model.tight, *zeros)


def merged(model: Model, state: State) -> State | None:
    """The state after its merge and all that the rows then force, or None if they cannot hold."""
    proof, (kept, gone) = PROOF.load(), state.merge
    step = 2 * np.arange(len(state.vectors))
    step[gone >> 1] = kept ^ (gone & 1)
    if model.propagator is not None:  # under rows, spins are merged only with spin 0, which fixes them
        literals, literal = model.spins.literals, composed(state.literal, step)[1:]
        ends = literals.point((literal == 0).astype(float)), literals.point((literal != 1).astype(float))
        try:
            lower, upper = (
                end[literals.nodes] for end in model.propagator.tighten(np.minimum(*ends), np.maximum(*ends))
            )
        except Infeasible:
            return None
        fixed = state.literal[1:][lower == upper]
        step[fixed >> 1] = (lower[lower == upper] == 0) ^ (fixed & 1)
    step, stays = renumbered(step)
    pulls = state.pulls
    if len(model.equations):
        pulls = proof.merged_columns(np.array(pulls.T, order="C"), step, int(stays.sum()))
    cuts, multipliers = proof.renamed(state.cuts.copy(), state.multipliers.copy(), step)
    iterate = state.vectors[stays], cuts, multipliers, pulls
    return State(composed(state.literal, step), *iterate, state.merge, (), state.stiffening)


class Iterate:
    """``work`` counts all that has been done with it."""

    def __init__(self, model: Model, state: State, seed: int) -> None:
        self._descent, self._proof, self._state = DESCENT.load(), PROOF.load(), state
        n, literal, columns = len(state.vectors), state.literal.copy(), self._proof.merged_columns
        self.cost = columns(columns(model.cost.copy(), literal, n), literal, n)
        self._single = self.cost.astype(np.float32)
        np.fill_diagonal(self._single, 0)
        self._equations = self._basis = np.zeros((0, n))
        self._pulls = np.zeros((0, WIDTH), np.float32)
        if len(model.equations):
            self._equations = _orthonormal(columns(model.equations.copy(), literal, n).T, first=1)
            self._basis = _orthonormal(self._equations, first=0)
            self._pulls = (self._equations[:, 1:] @ state.pulls[1:]).astype(np.float32)
        self._inequalities = np.array(columns(model.inequalities.copy(), literal, n).T, order="C")
        self._forms = np.array(np.concatenate((self._inequalities, self._equations)), np.float32, order="C")
        self._vectors, self._cuts = state.vectors.copy(), state.cuts.copy()
        self._multipliers = state.multipliers.copy()
        self._penalties, self._residual = np.array(PENALTIES) * (1, 1, state.stiffening), math.inf
        self._seed, self._has_rows = 1 + (seed + 7919 * len(state.cuts)) % 2**30, model.propagator is not None
        self._checked: tuple[Matrix, float, float] | None = None
        self.polished, self.work = False, 0.0

    def round(self, separating: bool) -> float:
        """Returns an estimate of the bound, which proves nothing."""
        if separating:
            self._separate()
        value, residual = self._descend(self._penalties, UPDATES, STEPS)
        if residual > max(0.8 * self._residual, RESIDUAL) and self._penalties[2] < 100 * PENALTIES[2]:
            self._penalties[2] *= 2
        self._residual, self.polished = residual, False
        return value

    def polish(self) -> None:
        """Quick updates leave noise in the multipliers, which costs the dual dearly. This removes most."""
        self._drop_idle()
        self._descend(self._penalties * SOFTENING, 1, POLISH_STEPS)
        self.polished = True

    def proves(self, target: float) -> bool:
        """Whether ``s @ cost @ s >= target`` at every solution.

        That holds if ``Z + d I`` is semidefinite, for ``d = (value - target) / n``.
        """
        n, (slack, value, margin) = len(self._vectors), self._dual()
        if not value > target:
            return False
        self.work += 2e-5 + 6e-11 * n**3
        return bool(self._proof.is_definite(slack, ((value - target) * (1 - 1e-9) - margin) / n))

    def bound(self, loss: float) -> float:
        """A checked bound. The first try gives up ``loss`` of the dual's value, and each next one more."""
        _, value, margin = self._dual()
        for attempt in range(30):
            if self.proves(target := value - 2 * margin - loss * 2**attempt):
                return target
        return -math.inf

    def rounded(self) -> Floats:
        return np.where(self._vectors @ self._vectors[0] < 0, -1.0, 1.0)

    def branches(self) -> list[tuple[int, int]]:
        """Both merges of the pair that is least decided and weighs most, the likelier one last.

        Under rows, one of the pair is spin 0, since a fixed variable lets them propagate.
        """
        products = self._descent.gram(self._vectors)
        weight = np.abs((self._single * products).sum(axis=1)) + np.float32(1e-3)
        score = np.nan_to_num(np.outer(weight, weight) * (np.float32(1.001) - np.abs(products)))
        np.fill_diagonal(score, -np.inf)
        i, j = sorted(divmod(int(np.argmax(score[0] if self._has_rows else score)), len(score)))
        pairs = [(2 * i, 2 * j + 1), (2 * i, 2 * j)]
        return pairs if products[i, j] > 0 else pairs[::-1]

    def state(self) -> State:
        self._drop_idle()
        pulls = self._equations.T @ self._pulls if len(self._equations) else np.zeros(self._vectors.shape)
        iterate = self._vectors, self._cuts, self._multipliers, pulls
        return State(self._state.literal, *iterate, self._state.merge, (), self._penalties[2] / PENALTIES[2])

    def _descend(self, penalties: Floats, updates: int, steps: int) -> tuple[float, float]:
        n, self._checked = len(self._vectors), None
        entries = n * (n + 2 * len(self._forms))
        self.work += 1e-4 + updates * (steps + 1) * (8e-10 * entries + 1.5e-8 * len(self._cuts) + 5e-8 * n)
        function = Lagrangian(
            self._single, self._forms, self._cuts, self._multipliers, self._pulls, penalties
        )
        return self._descent.descend(function, self._vectors, updates, steps)

    def _dual(self) -> tuple[Matrix, float, float]:
        """Z and a value with ``s @ cost @ s >= value + s @ Z @ s`` at every solution, and a margin.

        The margin covers all rounding, the factorisation's too.
        """
        if self._checked is None:
            n, basis, equations = len(self._vectors), self._basis, self._forms[len(self._inequalities) :]
            slack, value, added = self._proof.priced(
                self.cost, self._inequalities, self._cuts, self._multipliers
            )
            y = self._descent.diagonal(slack.astype(np.float32), equations, self._vectors, self._pulls)
            slack.ravel()[:: n + 1] -= y
            size = np.abs(slack).sum() + np.abs(self.cost).sum() + np.abs(y).sum() + added + 1
            margin = ROUNDING * (n * n + len(self._cuts)) * float(size)
            if len(basis):
                # What this takes off is 0 at every solution, however inexact the products are.
                pull = basis @ slack
                taken = basis.T @ (pull - 0.5 * (pull @ basis.T) @ basis)
                slack -= taken + taken.T
                margin *= len(basis) / math.sqrt(_LEAST_EIGENVALUE)
            self.work += 6e-5 + 6e-9 * n * n + 3e-8 * len(self._cuts)
            self._checked = slack, value + float(y.sum()), margin
        return self._checked

    def _drop_idle(self) -> None:
        active = (self._multipliers > 0) | (self._cuts[:, KIND] == TIGHT)
        self._cuts, self._multipliers = self._cuts.compress(active, axis=0), self._multipliers[active]

    def _separate(self) -> None:
        self._drop_idle()
        n, starts = len(self._vectors), int(PENTAGONS * len(self._vectors))
        found, violations = (
            np.zeros((n * n + starts, COLUMNS), np.int32),
            np.empty(n * n + starts, np.float32),
        )
        self._seed = self._seed * 16807 % 2147483647
        products = self._descent.gram(self._vectors)
        triangles, pentagons = self._descent.separate(
            products, self._cuts, found, violations, starts, self._seed
        )
        worst = _largest(violations[:triangles], int(TRIANGLES * n))
        new = [found[worst], self._product_rows(products), found[triangles : triangles + pentagons]]
        cuts = np.concatenate((self._cuts, *new))
        multipliers = np.concatenate((self._multipliers, np.zeros(sum(map(len, new)), np.float32)))
        order = np.argsort(cuts[:, SIZE].astype(np.int8), kind="stable")  # spares the processor its guesses
        self._cuts, self._multipliers = cuts.take(order, axis=0), multipliers[order]
        self.work += 1e-4 + (n * n + 25 * starts) * (1e-8 + 1.2e-10 * n)

    def _product_rows(self, products: SingleMatrix) -> IndexMatrix:
        if not len(self._inequalities):
            return self._cuts[:0]
        images = self._inequalities @ products
        violation = -np.stack((images[:, :1] + images, images[:, :1] - images), axis=2).reshape(
            len(images), -1
        )
        known = self._cuts[self._cuts[:, KIND] == PRODUCT]
        violation[known[:, 0], known[:, 1]] = 0
        worst = _largest(violation.ravel(), 1 + int(PRODUCTS * len(products)))
        worst = worst[violation.ravel()[worst] > 1e-3]
        cuts = np.zeros((len(worst), COLUMNS), np.int32)
        (cuts[:, 0], cuts[:, 1]), cuts[:, KIND] = np.divmod(worst, violation.shape[1]), PRODUCT
        return cuts


def _largest(values: Singles | Floats, count: int) -> Ints:
    return np.arange(len(values)) if len(values) <= count else np.argpartition(-values, count)[:count]


def _orthonormal(forms: Matrix, first: int) -> Matrix:
    """Combinations of the forms that are orthonormal in the columns from ``first`` on."""
    sizes, directions = np.linalg.eigh(forms[:, first:] @ forms[:, first:].T)
    kept = sizes > _LEAST_EIGENVALUE
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ forms

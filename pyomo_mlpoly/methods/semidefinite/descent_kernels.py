"""The low-rank iterate: unit vectors V, moved by L-BFGS on an augmented Lagrangian, and the cuts it violates.

Nothing here proves anything, so single precision serves. Vector 0 stands for the constant 1.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import WIDTH, IndexMatrix, Indices, SingleMatrix, Singles, helper, kernel
from pyomo_mlpoly.kernels.vectors import dot, plus, put, row, scaled, zero
from pyomo_mlpoly.methods.semidefinite.cuts import KIND, MEMBERS, ODD, PRODUCT, SIZE

# The steps that L-BFGS remembers. A descent is too short to use many more.
_MEMORY = 4
_SIGNS = np.array([1, -1], np.float32)
_LEAST_PUSH = np.array([0, -1e30], np.float32)  # of an ODD and of a TIGHT cut
_INDEX_BITS = 10
_ONE = 1 << 26
# The iterate is too rough to trust a smaller violation.
_VIOLATION = 0.02


class Lagrangian(NamedTuple):
    """The function that is minimised. ``multipliers`` are those of the cuts.

    The last forms are the equations, whose multipliers are ``pulls``. ``penalties`` are those of
    the odd cuts, the product rows and the equations.
    """

    cost: SingleMatrix
    forms: SingleMatrix
    cuts: IndexMatrix
    multipliers: Singles
    pulls: SingleMatrix
    penalties: Floats


class Evaluation(NamedTuple):
    """What the last evaluation left: each form times the vectors, and the multipliers after an update."""

    images: SingleMatrix
    forces: SingleMatrix
    multipliers: Singles


class History(NamedTuple):
    """L-BFGS's last moves and changes of the gradient, and each vector's own scale."""

    moves: SingleMatrix
    changes: SingleMatrix
    curvature: Floats
    shares: Floats
    stiffness: Singles


@kernel
def descend(function: Lagrangian, given: SingleMatrix, updates: int, steps: int) -> tuple[float, float]:
    """Take some steps from the given vectors and then update the multipliers, ``updates`` times.

    Returns the Lagrangian's value and the equations' residual.
    """
    n, forms, pulls = len(given), function.forms, function.pulls
    vectors, gradient, trial, ahead, way = _matrix(n), _matrix(n), _matrix(n), _matrix(n), _matrix(n)
    last = Evaluation(_matrix(len(forms)), _matrix(len(forms)), function.multipliers.copy())
    moves, changes = _matrix(_MEMORY * n), _matrix(_MEMORY * n)
    history = History(moves, changes, np.zeros(_MEMORY), np.zeros(_MEMORY), np.ones(n, np.float32))
    first_equation, residual, reach = len(forms) - len(pulls), 0.0, 1.0
    for i in range(n):
        put(vectors, i, row(given, i))
    for _ in range(updates):
        value = _lagrangian(function, vectors, gradient, last)
        for i in range(n):
            firm = 1.0 + abs(dot(row(gradient, i), row(vectors, i)))
            for r in range(first_equation, len(forms)):
                firm += 0.5 * function.penalties[2] * forms[r, i] ** 2
            history.stiffness[i] = 1 / firm
        _project(gradient, vectors)
        known, length = 0, 1.0
        for _ in range(steps):
            if length == 1.0:
                _direction(gradient, history, reach, known, way)
            for i in range(n):
                moved = plus(row(vectors, i), -length, row(way, i))
                put(trial, i, scaled(1 / math.sqrt(dot(moved, moved)), moved))
            tried = _lagrangian(function, trial, ahead, last)
            if not tried <= value + 1e-6 * abs(value):
                length *= 0.3
                continue
            _project(ahead, trial)
            along, across = _accept(history, known % _MEMORY * n, trial, ahead, vectors, gradient)
            if along > 1e-12:
                history.curvature[known % _MEMORY], reach, known = 1 / along, along / across, known + 1
            else:
                known = 0
            value, length = tried, 1.0
        if length < 1:
            _lagrangian(function, vectors, ahead, last)
        for c in range(len(function.cuts)):
            function.multipliers[c] = last.multipliers[c]
        residual = 0.0
        for r in range(len(pulls)):
            put(pulls, r, row(last.forces, first_equation + r))
            residual += dot(row(last.images, first_equation + r), row(last.images, first_equation + r))
    for i in range(n):
        put(given, i, row(vectors, i))
    return _estimate(function, vectors, last.images, gradient), math.sqrt(residual)


@helper
def _accept(
    history: History,
    first: int,
    trial: SingleMatrix,
    ahead: SingleMatrix,
    vectors: SingleMatrix,
    gradient: SingleMatrix,
) -> tuple[float, float]:
    """Move to the trial, and note the step.

    Returns its products with the gradient's change, and that one's own.
    """
    along, across = 0.0, 0.0
    for i in range(len(vectors)):
        move, change = plus(row(trial, i), -1, row(vectors, i)), plus(row(ahead, i), -1, row(gradient, i))
        put(history.moves, first + i, move)
        put(history.changes, first + i, change)
        put(vectors, i, row(trial, i))
        put(gradient, i, row(ahead, i))
        along, across = along + dot(move, change), across + history.stiffness[i] * dot(change, change)
    return along, across


@helper
def _estimate(
    function: Lagrangian, vectors: SingleMatrix, images: SingleMatrix, spare: SingleMatrix
) -> float:
    """The Lagrangian without its penalties."""
    cost, forms, cuts, multipliers, pulls, _ = function
    _multiply(cost, vectors, spare)
    value = np.float64(_inner(spare, 0, vectors))
    for c in range(len(cuts)):
        if cuts[c, KIND] != PRODUCT:
            total = zero()
            for place in range(cuts[c, SIZE]):
                total = _joined(total, vectors, cuts[c, place])
            value -= 0.5 * multipliers[c] * (dot(total, total) - 1)
        else:
            value -= multipliers[c] * dot(
                row(images, cuts[c, 0]), _joined(row(vectors, 0), vectors, cuts[c, 1])
            )
    for r in range(len(pulls)):
        value += dot(row(pulls, r), row(images, len(forms) - len(pulls) + r))
    return value


@kernel
def _matrix(rows: int) -> SingleMatrix:
    """Zeros, with every row on a boundary of 32 bytes."""
    flat = np.zeros(rows * WIDTH + 8, np.float32)
    skip = -(flat.ctypes.data >> 2) & 7
    return flat[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@helper
def _project(gradient: SingleMatrix, vectors: SingleMatrix) -> None:
    for i in range(len(vectors)):
        put(gradient, i, plus(row(gradient, i), -dot(row(gradient, i), row(vectors, i)), row(vectors, i)))


@helper
def _inner(many: SingleMatrix, first: int, way: SingleMatrix) -> np.float32:
    total = np.float32(0)
    for i in range(len(way)):
        total += dot(row(many, first + i), row(way, i))
    return total


@helper
def _direction(gradient: SingleMatrix, history: History, reach: float, known: int, way: SingleMatrix) -> None:
    """The two loops of L-BFGS."""
    moves, changes, curvature, shares, stiffness = history
    n, oldest = len(way), max(known - _MEMORY, 0)
    for i in range(n):
        put(way, i, row(gradient, i))
    for k in range(known - 1, oldest - 1, -1):
        slot = k % _MEMORY
        shares[slot] = share = curvature[slot] * _inner(moves, slot * n, way)
        for i in range(n):
            put(way, i, plus(row(way, i), -share, row(changes, slot * n + i)))
    for i in range(n):
        put(way, i, scaled(reach * stiffness[i], row(way, i)))
    for k in range(oldest, known):
        slot = k % _MEMORY
        share = shares[slot] - curvature[slot] * _inner(changes, slot * n, way)
        for i in range(n):
            put(way, i, plus(row(way, i), share, row(moves, slot * n + i)))


@helper
def _multiply(matrix: SingleMatrix, vectors: SingleMatrix, product: SingleMatrix) -> None:
    """Three rows at a time, which keeps the processor's adders busy."""
    last = len(matrix) - 1
    for i in range(0, last + 1, 3):
        second, third = min(i + 1, last), min(i + 2, last)
        a, b, c, line_a, line_b, line_c = zero(), zero(), zero(), matrix[i], matrix[second], matrix[third]
        for j in range(len(vectors)):
            vector = row(vectors, j)
            a, b, c = plus(a, line_a[j], vector), plus(b, line_b[j], vector), plus(c, line_c[j], vector)
        put(product, i, a)
        put(product, second, b)
        put(product, third, c)


@helper
def _sign(literal: int) -> np.float32:
    return _SIGNS[literal & 1]


@helper
def _joined(total: Any, vectors: SingleMatrix, literal: int) -> Any:
    return plus(total, _sign(literal), row(vectors, literal >> 1))


@helper
def _pull(gradient: SingleMatrix, literal: int, force: Any) -> None:
    put(gradient, literal >> 1, plus(row(gradient, literal >> 1), _sign(literal), force))


@helper
def _lagrangian(
    function: Lagrangian, vectors: SingleMatrix, gradient: SingleMatrix, last: Evaluation
) -> float:
    """The value. The gradient and the evaluation are written in place."""
    cost, forms, cuts, multipliers, pulls, penalties = function
    images, forces, next_multipliers = last
    _multiply(cost, vectors, gradient)
    _multiply(forms, vectors, images)
    value = 0.0
    for i in range(len(vectors)):
        value += dot(row(gradient, i), row(vectors, i))
        put(gradient, i, scaled(2, row(gradient, i)))
    for r in range(len(forms)):
        put(forces, r, zero())
    for r in range(len(pulls)):
        image = row(images, len(forms) - len(pulls) + r)
        value += dot(plus(row(pulls, r), 0.5 * penalties[2], image), image)
        put(forces, len(forms) - len(pulls) + r, plus(row(pulls, r), penalties[2], image))
    three, five = np.float32(penalties[0] / 3), np.float32(penalties[0] / 10)
    of_three = of_five = np.float32(0)
    half, one = np.float32(0.5), np.float32(1)
    for c in range(np.uint64(len(cuts))):
        if cuts[c, KIND] == PRODUCT:
            r, factor = cuts[c, 0], _joined(row(vectors, 0), vectors, cuts[c, 1])
            force = max(multipliers[c] - penalties[1] * dot(row(images, r), factor), 0.0)
            value += force * force / (2 * penalties[1])
            put(forces, r, plus(row(forces, r), -force, factor))
            _pull(gradient, 0, scaled(-force, row(images, r)))
            _pull(gradient, cuts[c, 1], scaled(-force, row(images, r)))
            next_multipliers[c] = force
            continue
        p, q, r, least = cuts[c, 0], cuts[c, 1], cuts[c, 2], _LEAST_PUSH[np.uint64(cuts[c, KIND])]
        total = _joined(_joined(_joined(zero(), vectors, p), vectors, q), vectors, r)
        if cuts[c, SIZE] == 3:
            push = max(multipliers[c] - three * half * (dot(total, total) - one), least)
            total, of_three = scaled(-push, total), of_three + push * push
        else:
            s, t = cuts[c, 3], cuts[c, 4]
            total = _joined(_joined(total, vectors, s), vectors, t)
            push = max(multipliers[c] - five * half * (dot(total, total) - one), least)
            total, of_five = scaled(-push, total), of_five + push * push
            _pull(gradient, s, total)
            _pull(gradient, t, total)
        _pull(gradient, p, total)
        _pull(gradient, q, total)
        _pull(gradient, r, total)
        next_multipliers[c] = push
    for r in range(len(forms)):
        for i in range(len(vectors)):
            put(gradient, i, plus(row(gradient, i), forms[r, i], row(forces, r)))
    return float(value + of_three / (2 * three) + of_five / (2 * five))


@kernel
def diagonal(matrix: SingleMatrix, forms: SingleMatrix, vectors: SingleMatrix, pulls: SingleMatrix) -> Floats:
    """The y with ``(matrix - Diag(y)) V = 0`` at a stationary V, the equations' forces apart."""
    fields, y = _matrix(len(vectors)), np.zeros(len(vectors))
    _multiply(matrix, vectors, fields)
    for i in range(len(vectors)):
        field = row(fields, i)
        for r in range(len(pulls)):
            field = plus(field, 0.5 * forms[r, i], row(pulls, r))
        y[i] = dot(field, row(vectors, i))
    return y


@kernel
def gram(vectors: SingleMatrix) -> SingleMatrix:
    products = np.empty((len(vectors), len(vectors)), np.float32)
    for i in range(len(vectors)):
        for j in range(i + 1):
            products[i, j] = products[j, i] = dot(row(vectors, i), row(vectors, j))
    return products


@helper
def _strongest(field: Indices, line: Indices, sign: int, allowed: Indices) -> np.int32:
    """The largest ``|field + sign * line|`` with its index in the low bits, which lets the loop vectorise."""
    best, factor = np.int32(0), np.int32(sign)
    for k in range(len(field)):
        entry = np.int32(field[k] + np.int32(factor * line[k]))
        key = np.int32(np.int32(max(entry, np.int32(-entry)) >> _INDEX_BITS << _INDEX_BITS) | np.int32(k))
        best = max(best, np.int32(key & allowed[k]))
    return best


@helper
def _add(field: Indices, line: Indices, sign: int) -> None:
    factor = np.int32(sign)
    for k in range(len(field)):
        field[k] += np.int32(factor * line[k])


@helper
def _is_new(cut: Indices, seen: Ints) -> bool:
    """Enter an odd cut in a hash table, where it and its negative are the same."""
    key = 0
    for place in range(cut[SIZE]):
        tag = ((cut[place] >> 1) + 1) * 0x2545F4914F6CDD1D
        key += (((tag ^ (tag >> 29)) * 0x3F58476D1CE4E5B9) >> 8) * (1 - 2 * (cut[place] & 1))
    key = abs(key) | 1
    slot = (key >> 20) % len(seen)
    while seen[slot] != 0 and seen[slot] != key:
        slot = (slot + 1) % len(seen)
    fresh, seen[slot] = seen[slot] == 0, key
    return fresh


@kernel
def separate(
    products: SingleMatrix, cuts: IndexMatrix, found: IndexMatrix, violations: Singles, starts: int, seed: int
) -> tuple[int, int]:
    """New violated odd cuts: the worst triangles of each pair, then pentagons. Returns how many of each."""
    n, width = len(products), (len(products) + 31) // 32 * 32
    table, allowed, field = (
        np.zeros((n, width), np.int32),
        np.zeros(width, np.int32),
        np.zeros(width, np.int32),
    )
    seen, mask, count = np.zeros(2 * (len(cuts) + len(found)) + 1, np.int64), (1 << _INDEX_BITS) - 1, 0
    for i in range(n):
        allowed[i] = -1
        for j in range(n):
            table[i, j] = products[i, j] * _ONE
    for c in range(len(cuts)):
        if cuts[c, KIND] != PRODUCT:
            _is_new(cuts[c], seen)
    for i in range(n):
        allowed[i] = 0
        for j in range(i + 1, n):
            allowed[j] = 0
            for negated in range(2):
                sign = 1 - 2 * negated
                best = _strongest(table[i], table[j], sign, allowed)
                violation, k = (best - sign * table[i, j]) / _ONE - 1, best & mask
                if violation > _VIOLATION and best and count < len(found) - starts:
                    cut = found[count]
                    cut[0], cut[1], cut[2] = (
                        2 * i,
                        2 * j + negated,
                        2 * k + (table[i, k] + sign * table[j, k] > 0),
                    )
                    cut[SIZE], cut[KIND], violations[count] = 3, ODD, violation
                    count += _is_new(cut, seen)
            allowed[j] = -1
    triangles = count
    allowed[:n] = -1
    for _ in range(starts if n > MEMBERS else 0):
        cut, size = found[count], 0
        field[:] = 0
        seed = seed * 48271 % 2147483647
        parent = cuts[seed * len(cuts) >> 31] if len(cuts) else cut
        while size < 2:
            seed = seed * 48271 % 2147483647
            literal = seed * 2 * n >> 31
            if size == 0 and len(cuts) and parent[KIND] != PRODUCT:
                for place in range(3):
                    if allowed[parent[place] >> 1]:
                        cut[size], allowed[parent[place] >> 1], size = parent[place], 0, size + 1
                        _add(field, table[parent[place] >> 1], 1 - 2 * (parent[place] & 1))
            if allowed[literal >> 1]:
                cut[size], allowed[literal >> 1], size = literal, 0, size + 1
                _add(field, table[literal >> 1], 1 - 2 * (literal & 1))
        while size < MEMBERS:
            k = _strongest(field, field, 0, allowed) & mask
            cut[size], allowed[k], size = 2 * k + (field[k] > 0), 0, size + 1
            _add(field, table[k], 1 - 2 * (cut[size - 1] & 1))
        calm = 1
        for turn in range(4 * MEMBERS):
            old = cut[turn % MEMBERS]
            allowed[old >> 1] = -1
            k = _strongest(field, table[old >> 1], 2 * (old & 1) - 1, allowed) & mask
            new = 2 * k + (field[k] + (2 * (old & 1) - 1) * table[old >> 1, k] > 0)
            allowed[k], calm = 0, calm + 1
            if new != old:
                _add(field, table[old >> 1], 2 * (old & 1) - 1)
                _add(field, table[k], 1 - 2 * (new & 1))
                cut[turn % MEMBERS], calm = new, 1
            if calm == MEMBERS:
                break
        square = 0.0
        for place in range(MEMBERS):
            square += field[cut[place] >> 1] * _sign(cut[place]) / _ONE
            allowed[cut[place] >> 1] = -1
        cut[SIZE], cut[KIND], violations[count] = MEMBERS, ODD, (1 - square) / 2
        if violations[count] > _VIOLATION:
            count += _is_new(cut, seen)
    return triangles, count - triangles

"""Dual ascent on assignment problems, after Hahn and Grant, in whole numbers.

A node writes the objective as a constant, a cost for each live cell and a cost for each ordered pair of
them. None but the constant is negative, so it is a bound. A sweep moves cost from the pairs to the cells
and from the cells to the constant, by one assignment problem each, and changes no solution's value.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_mlpoly.core.arrays import Floats, Ints
from pyomo_mlpoly.kernels.marks import IntMatrix, helper, kernel
from pyomo_mlpoly.methods.lagrangian.records import (  # noqa: F401  (helpers are compiled with their caller)
    BOUND,
    DEPTH,
    FOUND,
    FREE,
    NEVER,
    NODES,
    VISITS,
    SideRows,
    Stack,
    copy,
    open_literals,
    propagate,
)

# A record's head. Then come the value of every cell, the live cells in the order of their rows, their
# costs, their children's bounds, and the costs of their pairs.
CONSTANT, LIVE, OPEN_ROWS, SWEEPS, LINE, HEAD = range(1, 7)
# LINE is the row to branch on, or the column after all rows, or until then one of these.
SWEEPING, CHOOSING = -1, -2
STALLED = -1  # in place of the number of SWEEPS
# The lines of the matrix ``room``. PLACE is each live cell's position in COSTS, an assignment problem.
COSTS, ROW, COLUMN, PLACE, ROW_PRICE, COLUMN_PRICE, COLUMN_OF, ROW_OF = range(8)
DISTANCE, BEFORE, ORDER, ROW_LABEL, COLUMN_LABEL, _LINES = range(8, 14)

# A node goes on sweeping while this many more sweeps, at the present gain, would prune it.
_PATIENCE, _ROOT_PATIENCE = 5, 30
# A cell leaves its mirror pairs an eighth of their cost. With none left the ascent stalls sooner.
_MIRROR_SHIFT = 3
# A child's tree is taken to grow with the square of its gap, from this share of its parent's.
_LEAST_TREE = 0.02


class Table(NamedTuple):
    """Each row takes one of its cells and, if the columns are ``exclusive``, so does each column.

    The first ``len(linear)`` cells are the variables.
    """

    row: Ints
    column: Ints
    exclusive: bool
    linear: Ints
    pair: IntMatrix
    row_maps: IntMatrix
    column_maps: IntMatrix
    side: SideRows


@kernel
def dive(table: Table, stack: Stack, cutoff: int, visits: int) -> None:
    words, starts, counts = stack.words, stack.starts, stack.counts
    n_rows, n_columns = table.row_maps.shape[1], table.column_maps.shape[1]
    room = np.empty((_LINES, n_rows * n_columns + n_rows + n_columns), np.int64)
    score = np.empty(n_rows + n_columns)
    while counts[DEPTH] and counts[VISITS] < visits and not counts[FOUND]:
        depth = counts[DEPTH]
        node, child = words[starts[depth - 1] :], words[starts[depth] :]
        if depth + 2 > len(starts) or 2 * starts[depth] - starts[depth - 1] > len(words):
            return
        values = node[HEAD : HEAD + len(table.row)]
        if node[BOUND] >= cutoff or (node[LINE] == SWEEPING and not propagate(table.side, values, counts)):
            counts[DEPTH] -= 1
            continue
        _reopen(table.row, node)
        n_images = _orbits(table.row_maps, table.row, values, room[ROW_LABEL], room)
        n_images += _orbits(table.column_maps, table.column, values, room[COLUMN_LABEL], room)
        counts[VISITS] += 300 + 6 * len(values) + 3 * (len(table.row_maps) + len(table.column_maps))
        if n_images:
            _kill_images(table.row, table.column, n_columns, values, room)
        if node[LINE] == CHOOSING:
            _choose_line(table.row, table.column, n_rows, table.exclusive, node, room, score, cutoff)
        branching = node[LINE] != SWEEPING
        if branching and not _branch(table.row, table.column, n_rows, node, child, room, cutoff):
            counts[DEPTH] -= 1
            continue
        counts[VISITS] += _shrink(len(values), node, child if branching else node, room, branching)
        if branching:
            node, depth = child, depth + 1
            counts[DEPTH] += 1
            counts[NODES] += 1
        starts[depth] = starts[depth - 1] + HEAD + len(values) + node[LIVE] * (node[LIVE] + 3)
        if branching:
            continue
        width = node[OPEN_ROWS] if table.exclusive else n_columns
        if not _number(table.row, table.column, n_columns, width, table.exclusive, node, room):
            counts[DEPTH] -= 1
            continue
        if node[OPEN_ROWS] == 0:
            copy(values, stack.point, len(values))
            counts[DEPTH], counts[FOUND] = depth - 1, 1
            continue
        before = node[CONSTANT]
        if not _ascend(len(values), width, table.exclusive, node, room, counts, cutoff):
            counts[DEPTH] -= 1
            continue
        if node[LINE] == SWEEPING and _rounded(table.linear, table.pair, node, room, stack.point) < cutoff:
            counts[FOUND] = propagate(table.side, stack.point, counts)
        patience = _PATIENCE if node[OPEN_ROWS] < n_rows else _ROOT_PATIENCE
        if node[SWEEPS] != STALLED:
            slow = node[CONSTANT] - before <= (cutoff - node[CONSTANT]) // patience
            node[SWEEPS] = STALLED if slow and node[SWEEPS] else node[SWEEPS] + 1


@helper
def _parts(node: Ints, n_cells: int) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The values, the live cells, their costs, their children's bounds, and the pairs' costs."""
    at, m = HEAD + n_cells, node[LIVE]
    return node[HEAD:at], node[at : at + m], node[at + m :], node[at + 2 * m :], node[at + 3 * m :]


@helper
def _reopen(row: Ints, node: Ints) -> None:
    """A live cell that a side row has set to 1 is left as the only one of its row."""
    values, cells, _, _, _ = _parts(node, len(row))
    for cell in cells:
        if values[cell] == 1:
            for other in cells:
                if row[other] == row[cell]:
                    values[other] = FREE if other == cell else 0


@helper
def _orbits(maps: IntMatrix, line: Ints, values: Ints, label: Ints, room: IntMatrix) -> int:
    """Label each line by the first of its orbit, with the used lines kept. Returns how many are not first."""
    n, n_used, used, first, n_others = maps.shape[1], 0, room[ORDER], room[BEFORE], 0
    for cell in range(len(line)):
        if values[cell] == 1:
            used[n_used] = line[cell]
            n_used += 1
    for i in range(n):
        label[i], first[i] = maps[0, i], -1
    for g in range(1, len(maps)):
        kept = 0
        while kept < n_used and maps[g, used[kept]] == used[kept]:
            kept += 1
        for i in range(n if kept == n_used else 0):
            label[i] = min(label[i], maps[0, maps[g, i]])
    for at in range(n_used):
        label[used[at]] = -1
    for i in range(n):
        if label[i] >= 0 and first[label[i]] < 0:
            first[label[i]] = i
        label[i] = i if label[i] < 0 else first[label[i]]
        n_others += label[i] != i
    return n_others


@helper
def _kill_images(row: Ints, column: Ints, n_columns: int, values: Ints, room: IntMatrix) -> None:
    """A solution with the image of a dead cell has an equal that is pruned, or in an earlier branch."""
    dead, orbit = room[COSTS], room[PLACE]
    for cell in range(len(values)):
        orbit[cell] = room[ROW_LABEL, row[cell]] * n_columns + room[COLUMN_LABEL, column[cell]]
        dead[orbit[cell]] = 0
    for cell in range(len(values)):
        dead[orbit[cell]] |= values[cell] == 0
    for cell in range(len(values)):
        if dead[orbit[cell]]:
            values[cell] = 0


@helper
def _choose_line(
    row: Ints,
    column: Ints,
    n_rows: int,
    exclusive: bool,
    node: Ints,
    room: IntMatrix,
    score: Floats,
    cutoff: int,
) -> None:
    """The line whose children, one for each orbit, promise the smallest trees."""
    values, cells, _, ahead, _ = _parts(node, len(row))
    for line in range(len(score)):
        score[line] = np.inf
    for cell in cells:
        score[row[cell]] = score[n_rows + column[cell]] = 0.0
    for a in range(len(cells)):
        if values[cells[a]] == FREE:
            i, k = row[cells[a]], column[cells[a]]
            size = ((cutoff - ahead[a]) / (cutoff - node[CONSTANT])) ** 2 + _LEAST_TREE
            score[i] += size * (room[COLUMN_LABEL, k] == k)
            score[n_rows + k] += size * (room[ROW_LABEL, i] == i)
    node[LINE] = row[cells[0]]
    for line in range(len(score) if exclusive else n_rows):
        if score[line] < score[node[LINE]]:
            node[LINE] = line


@helper
def _branch(
    row: Ints, column: Ints, n_rows: int, node: Ints, child: Ints, room: IntMatrix, cutoff: int
) -> bool:
    """Move the line's best cell into a child, whose cells' costs go to COSTS. False if none is left."""
    values, cells, own, ahead, pairs = _parts(node, len(row))
    m, a, least, second = len(cells), -1, cutoff, NEVER
    for b in range(m):
        if values[cells[b]] == FREE and (
            row[cells[b]] == node[LINE] or n_rows + column[cells[b]] == node[LINE]
        ):
            if ahead[b] < least:
                a, least, second = b, ahead[b], least
            else:
                second = min(second, ahead[b])
    if a < 0:
        return False
    copy(node, child, HEAD + len(values))
    child[BOUND], child[CONSTANT] = max(node[BOUND], least), node[CONSTANT] + own[a]
    child[OPEN_ROWS], child[SWEEPS], child[LINE] = node[OPEN_ROWS] - 1, 0, SWEEPING
    for b in range(m):
        room[COSTS, b] = own[b] + pairs[a * m + b] + pairs[b * m + a]
        if child[CONSTANT] + room[COSTS, b] >= cutoff:
            child[HEAD + cells[b]] = 0
    child[HEAD + cells[a]], values[cells[a]], node[BOUND] = 1, 0, max(node[BOUND], second)
    return True


@helper
def _shrink(n_cells: int, node: Ints, target: Ints, room: IntMatrix, branching: bool) -> int:
    """Write the cells that are free in the target, the node's child or itself, into it. Returns the work."""
    _, cells, own, _, pairs = _parts(node, n_cells)
    m, left, kept = len(cells), 0, room[PLACE]
    for a in range(m):
        if target[HEAD + cells[a]] == FREE:
            kept[left], room[ORDER, left], room[DISTANCE, left] = (
                a,
                cells[a],
                room[COSTS, a] if branching else own[a],
            )
            left += 1
    if left == m:
        return 0
    target[LIVE] = left
    _, cells, own, _, new_pairs = _parts(target, n_cells)
    for a in range(left):
        cells[a], own[a] = room[ORDER, a], room[DISTANCE, a]
        old, new = pairs[kept[a] * m :], new_pairs[a * left :]
        for b in range(left):
            new[b] = old[np.uint64(kept[b])]
    return left * left


@helper
def _number(
    row: Ints, column: Ints, n_columns: int, width: int, exclusive: bool, node: Ints, room: IntMatrix
) -> bool:
    """Number the open rows and columns. False if one of them has no cell."""
    cells, number, rows, columns = _parts(node, len(row))[1], room[ORDER], 0, 0
    for k in range(n_columns):
        number[k] = -1
    for a in range(len(cells)):
        rows += a == 0 or row[cells[a]] != row[cells[a - 1]]
        k = column[cells[a]]
        if number[k] < 0:
            number[k] = columns
            columns += 1
        room[ROW, a], room[COLUMN, a], room[PLACE, a] = rows - 1, number[k], (rows - 1) * width + number[k]
    return rows == node[OPEN_ROWS] and (columns == rows or not exclusive)


@helper
def _ascend(
    n_cells: int, width: int, exclusive: bool, node: Ints, room: IntMatrix, counts: Ints, cutoff: int
) -> bool:
    """Solve an assignment problem for each cell and then one over the cells. False if that prunes the node.

    In a sweep each cell's cost is spread over its pairs; it then takes most of its mirror pairs' and keeps
    what its problem leaves of them. A new node skips this. A stalled one only bounds each cell's child.
    """
    values, cells, own, ahead, pairs = _parts(node, n_cells)
    m, n, gap, costs, place = len(cells), node[OPEN_ROWS], cutoff - node[CONSTANT], room[COSTS], room[PLACE]
    row, column, row_price, column_price = room[ROW], room[COLUMN], room[ROW_PRICE], room[COLUMN_PRICE]
    stalled, sweeping = node[SWEEPS] == STALLED, node[SWEEPS] > 0 and n > 1
    for at in range(n * width):
        costs[at] = NEVER
    for a in range(m if sweeping else 0):
        share, mine = own[a] // (n - 1), pairs[a * m :]
        own[a] -= share * (n - 1)
        for b in range(m):
            mine[b] += share
    for a in range(m if sweeping or stalled else 0):
        mine, mirror = pairs[a * m :], pairs[a:]
        counts[VISITS] += 4 * m
        for b in range(m):
            theirs = mirror[np.uint64(b * m)]
            total, rest = mine[b] + theirs, theirs >> _MIRROR_SHIFT
            if stalled:
                costs[np.uint64(place[b])] = min(total + own[b], NEVER)
            else:
                mirror[np.uint64(b * m)] = rest if total < gap else NEVER
                costs[np.uint64(place[b])] = total - rest if total < gap else NEVER
        costs[place[a]] = own[a]
        value = _assign(room, n, width, exclusive, counts, gap)
        if value >= gap:
            values[cells[a]], own[a] = 0, NEVER
        if stalled:
            ahead[a] = node[CONSTANT] + value
        elif value < gap:
            own[a] = value
            for b in range(m):
                prices = row_price[np.uint64(row[b])] + column_price[np.uint64(column[b])]
                mine[b] = costs[np.uint64(place[b])] - prices
            mine[a] = NEVER
        else:
            for b in range(m):
                mine[b] = NEVER
    if stalled:
        node[LINE] = CHOOSING
        return True
    for a in range(m):
        costs[place[a]] = own[a]
    value = _assign(room, n, width, exclusive, counts, gap)
    if value >= gap:
        return False
    node[CONSTANT] += value
    node[BOUND] = max(node[BOUND], node[CONSTANT])
    for a in range(m):
        own[a] -= row_price[row[a]] + column_price[column[a]]
        if own[a] >= gap - value:
            values[cells[a]] = 0
    return True


@helper
def _rounded(linear: Ints, pair: IntMatrix, node: Ints, room: IntMatrix, point: Ints) -> int:
    """The solution of the last assignment problem, and its value."""
    values, cells, _, _, _ = _parts(node, len(point))
    copy(values, point, len(point))
    for a in range(len(cells)):
        point[cells[a]] = room[COLUMN_OF, room[ROW, a]] == room[COLUMN, a]
    total, ones, n_ones = 0, room[ORDER], 0
    for cell in range(len(linear)):
        if point[cell]:
            total += linear[cell]
            for at in range(n_ones):
                total = min(total + pair[cell, ones[at]], 2 * NEVER)
            ones[n_ones] = cell
            n_ones += 1
    return total


@helper
def _assign(room: IntMatrix, n: int, width: int, exclusive: bool, counts: Ints, gap: int) -> int:
    """The value of the assignment problem in COSTS, with its prices, or ``gap`` if it is no less."""
    costs, row_price, column_price = room[COSTS], room[ROW_PRICE], room[COLUMN_PRICE]
    row_of, column_of = room[ROW_OF], room[COLUMN_OF]
    counts[VISITS] += 2 * n * width + 90
    total = 0
    for j in range(width):
        column_price[j], row_of[j] = NEVER if exclusive else 0, -1
    for i in range(n):
        line, least, at = costs[i * width :], 4 * NEVER, 0
        for j in range(width):
            if line[j] < least:
                least, at = line[j], j
        row_price[i], column_of[i], total = least, at, total + least
        if total >= gap:
            return gap
        for j in range(width):
            column_price[j] = min(column_price[j], line[j] - least)
    if not exclusive:
        return total
    for j in range(n):
        total += column_price[j]
        if total >= gap:
            return gap
    for i in range(n):
        if row_of[column_of[i]] < 0:
            row_of[column_of[i]] = i
        else:
            column_of[i] = -1
    for i in range(n):
        if column_of[i] < 0:
            total += _augment(room, n, i, counts, gap - total)
            if total >= gap:
                return gap
    return total


@helper
def _augment(room: IntMatrix, n: int, start: int, counts: Ints, gap: int) -> int:
    """Give a row a column by a shortest path, and return its length, or ``gap`` if it is no less."""
    row_price, column_price, row_of = room[ROW_PRICE], room[COLUMN_PRICE], room[ROW_OF]
    costs, column_of, distance, before, order = (
        room[COSTS],
        room[COLUMN_OF],
        room[DISTANCE],
        room[BEFORE],
        room[ORDER],
    )
    for j in range(n):
        distance[j], order[j] = 4 * NEVER, j
    i, left, length, end = start, n, 0, 0
    while i >= 0:
        counts[VISITS] += 3 * left + 20
        line, base, length, pick = costs[i * n :], length - row_price[i], 4 * NEVER, 0
        for at in range(left):
            k = np.uint64(order[at])
            through, known = base + line[k] - column_price[k], distance[k]
            before[k] = i if through < known else before[k]
            distance[k] = known = min(through, known)
            if known < length:
                length, pick = known, at
        if length >= gap:
            return gap
        left -= 1
        end = order[pick]
        order[pick], order[left], i = order[left], end, row_of[end]
    row_price[start] += length
    for at in range(left + 1, n):
        rise = length - distance[order[at]]
        column_price[order[at]] -= rise
        row_price[row_of[order[at]]] += rise
    while end >= 0:
        i = row_of[end] = before[end]
        column_of[i], end = end, column_of[i]
    return length

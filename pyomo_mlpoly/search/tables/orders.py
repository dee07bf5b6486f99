"""Orders in which to eliminate the variables of a graph."""

from __future__ import annotations

import heapq
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyomo_mlpoly.search.jobs import Watch

Graph = dict[int, set[int]]


@dataclass(frozen=True, eq=False)
class Order:
    """The variables in turn, and for each the later ones that its table spans."""

    variables: Sequence[int]
    scopes: Sequence[set[int]]

    @cached_property
    def width(self) -> int:
        return max(map(len, self.scopes), default=0)

    @cached_property
    def entries(self) -> int:
        return sum(1 << len(scope) for scope in self.scopes)


def interaction_graph(scopes: Iterable[Sequence[int]], largest: int) -> Graph:
    """The neighbours of each variable: those with which it shares a scope of at most this size."""
    graph: Graph = defaultdict(set)
    for scope in scopes:
        near = scope if len(scope) <= largest else ()
        for variable in scope:
            graph[variable].update(near)
    return {variable: graph[variable] - {variable} for variable in sorted(graph)}


def follow(
    graph: Graph, variables: Sequence[int], max_width: int, absent: Iterable[int] = ()
) -> Order | None:
    """The given order of all the variables that are not absent, or None if it is wider than this."""
    position = {variable: place for place, variable in enumerate(variables)}
    inherited: Graph = defaultdict(set)
    done, scopes = set(absent), []
    for variable in variables:
        done.add(variable)
        scope = (graph[variable] | inherited.pop(variable, set())) - done
        if len(scope) > max_width:
            return None
        if scope:
            inherited[min(scope, key=position.__getitem__)] |= scope
        scopes.append(scope)
    return Order(variables, scopes)


def min_fill(graph: Graph, max_width: int, watch: Watch, rng: random.Random | None = None) -> Order | None:
    """Always take the variable that joins the fewest pairs not yet joined; with ``rng``, nearly the fewest.

    None if the order is wider than ``max_width``, or if the time is up.
    """
    if sum(map(len, graph.values())) > 2 * max_width * len(graph):
        return None
    graph = {variable: set(near) for variable, near in graph.items()}
    fill = {v: sum(len(near - graph[u]) - 1 for u in near) // 2 for v, near in graph.items()}
    noise = {variable: 1 + 0.3 * rng.random() if rng else 1 for variable in graph}
    heap = [((fill[v] + 1) * noise[v], len(near), v) for v, near in graph.items()]
    heapq.heapify(heap)
    variables: list[int] = []
    scopes: list[set[int]] = []
    while graph:
        score, _, variable = heapq.heappop(heap)
        if variable not in graph or score != (fill[variable] + 1) * noise[variable]:
            continue
        scope = graph.pop(variable)
        if len(scope) > max_width or watch.stopped():
            return None
        if len(scope) == len(graph):
            # One table spans all that is left, so the rest of the order does not matter.
            rest = [variable, *sorted(scope)]
            return Order(variables + rest, scopes + [set(rest[after:]) for after in range(1, len(rest) + 1)])
        changed = set(scope)
        for u in scope:
            graph[u].remove(variable)
            fill[u] -= len(graph[u] - scope)
        for u in scope if fill[variable] else ():
            near = graph[u]
            for v in scope - near - {u}:
                common = near & graph[v]
                for w in common:
                    fill[w] -= 1
                fill[u] += len(near) - len(common)
                fill[v] += len(graph[v]) - len(common)
                near.add(v)
                graph[v].add(u)
                changed |= common
        for u in changed:
            heapq.heappush(heap, ((fill[u] + 1) * noise[u], len(graph[u]), u))
        variables.append(variable)
        scopes.append(scope)
    return Order(variables, scopes)


def sweep(graph: Graph, max_width: int, rng: random.Random) -> Order | None:
    """Move one front across the graph, always taking the variable that widens it least.

    This finds the rows of a grid and the direction of a band, where ``min_fill`` leaves a large core.
    """
    unseen = {variable: len(near) for variable, near in graph.items()}
    starts = sorted(graph, key=lambda variable: (unseen[variable], rng.random()), reverse=True)
    recency = rng.choice((-1, 1))
    front: dict[int, int] = {}
    seen: set[int] = set()
    variables = []

    def reach(variable: int) -> None:
        front[variable] = recency * len(seen)
        seen.add(variable)
        for other in graph[variable]:
            unseen[other] -= 1

    for start in reversed(starts):
        if start not in seen:
            reach(start)
        while front:
            if len(front) > 2 * max_width:
                return None
            variable = min(front, key=lambda v: (unseen[v], front[v]))
            del front[variable]
            variables.append(variable)
            new = list(graph[variable] - seen)
            rng.shuffle(new)
            for other in new:
                reach(other)
    return follow(graph, variables, max_width)


def ball(graph: Graph, size: int) -> Graph:
    """The part of the graph around a variable of the highest degree. No order of the whole is narrower."""
    inside = [max(graph, key=lambda variable: len(graph[variable]))]
    seen = set(inside)
    for variable in inside:
        if len(inside) >= size:
            break
        inside += sorted(graph[variable] - seen)
        seen |= graph[variable]
    return {variable: graph[variable] & seen for variable in inside}


def heaviest_last(
    scopes: Sequence[Sequence[int]], weights: Sequence[float], variables: Iterable[int]
) -> list[int]:
    """An order of any width. Read backwards, each variable does most to complete the heavy scopes.

    A scope's weight is halved for each of its variables still to come.
    """
    score, touching = dict.fromkeys(variables, 0.0), defaultdict(list)
    shares = [weight * 0.5 ** len(scope) for scope, weight in zip(scopes, weights, strict=True)]
    for number, scope in enumerate(scopes):
        for variable in scope:
            score[variable] += shares[number]
            touching[variable].append(number)
    heap = sorted((-value, variable) for variable, value in score.items())
    order = []
    while score:
        variable = heapq.heappop(heap)[1]
        if score.pop(variable, None) is None:
            continue
        order.append(variable)
        changed = set()
        for number in touching[variable]:
            for other in scopes[number]:
                if other in score:
                    score[other] += shares[number]
                    changed.add(other)
            shares[number] *= 2
        for other in changed:
            heapq.heappush(heap, (-score[other], other))
    return order[::-1]

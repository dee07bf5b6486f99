"""Keeps what has been found about a problem with that problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from pyomo_mlpoly.core.problem import Problem

T = TypeVar("T")


def once(find: Callable[[Problem], T]) -> Callable[[Problem], T]:
    """Decorates a function of a problem, so that it runs once for each.

    Callers must not change its result.
    """
    key = f"{find.__module__}.{find.__name__}"

    @wraps(find)
    def found(problem: Problem) -> T:
        if key not in vars(problem):
            vars(problem)[key] = find(problem)
        return vars(problem)[key]

    return found

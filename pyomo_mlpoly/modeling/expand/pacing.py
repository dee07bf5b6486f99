"""Lets a time limit and Ctrl-C into long loops, those inside built-in functions included."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from pyomo_mlpoly.core.control import Control

T = TypeVar("T")

# A few hundredths of a second of the slowest loop over terms.
STRIDE = 8192


def paced(items: Iterable[T], control: Control) -> Iterator[T]:
    """The same items, with ``control.check()`` before each few thousand."""

    def strides(rest: Iterator[T]) -> Iterator[list[T]]:
        while stride := list(islice(rest, STRIDE)):
            control.check()
            yield stride

    return chain.from_iterable(strides(iter(items)))

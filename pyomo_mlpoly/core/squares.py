"""Squares that an objective was written with, and which multiplying out hides."""

from __future__ import annotations

from dataclasses import dataclass

from pyomo_mlpoly.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Square:
    """The minimised objective holds ``weight * (values @ x[columns] + constant) ** 2``, multiplied out."""

    weight: float
    columns: Ints
    values: Floats
    constant: float

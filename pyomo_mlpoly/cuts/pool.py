"""Cuts that are known in advance."""

from __future__ import annotations

import numpy as np

from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.rows import Rows

# As a share of the row's largest coefficient. A smaller violation may be the LP's own tolerance.
_LEAST_VIOLATION = 1e-4


class Pool:
    """Gives the most violated of a list of rows."""

    exact = True

    def __init__(self, rows: Rows) -> None:
        self._rows, self._sizes = rows, np.maximum(rows.largest(), 1)

    def separate(self, point: Floats, limit: int | None = None) -> Rows:
        violation = self._rows.violation(point) / self._sizes
        (violated,) = np.nonzero(violation > _LEAST_VIOLATION)
        return self._rows.take(violated[np.argsort(-violation[violated], kind="stable")[:limit]])

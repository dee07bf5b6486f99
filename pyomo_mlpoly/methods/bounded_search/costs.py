"""The costs of one variable, looked up for an array of packed assignments at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_mlpoly.search.tables.arithmetic import Values
from pyomo_mlpoly.search.tables.network import Scope

_BYTE_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)


class Costs:
    """The cost of each value of one variable. A table's index is summed from one look-up for each byte."""

    def __init__(self, slopes: Sequence[tuple[Scope, Values]], depth: dict[int, int]) -> None:
        self.count = len(slopes)
        self._slopes = np.concatenate([slope for _, slope in slopes]) if self.count > 1 else slopes[0][1]
        used = sorted({depth[variable] >> 3 for scope, _ in slopes for variable in scope}) or [0]
        row = {byte: 8 * place for place, byte in enumerate(used)}
        weights = np.zeros((8 * len(used), self.count))
        for column, (scope, _) in enumerate(slopes):
            for place, variable in enumerate(scope):
                weights[row[depth[variable] >> 3] + (depth[variable] & 7), column] = 1 << place
        index = np.int32 if len(self._slopes) < 1 << 31 else np.int64
        lookups = (_BYTE_BITS @ weights.reshape(len(used), 8, -1)).astype(index)
        lookups[0] += np.cumsum([0] + [len(slope) for _, slope in slopes[:-1]], dtype=index)
        self._lookups = list(zip(used, lookups, strict=True))

    def add_to(self, bounds: Values, state: Values) -> None:
        """Add the cost of the value 0 to the first row of ``bounds``, and of 1 to the second."""
        octets = state.view(np.uint8)
        index = self._lookups[0][1].take(octets[:, self._lookups[0][0]], axis=0)
        for byte, lookup in self._lookups[1:]:
            index += lookup.take(octets[:, byte], axis=0)
        slopes = self._slopes.take(index.T)
        rising = np.maximum(slopes, 0)
        bounds[1] += np.add.reduce(rising, 0, slopes.dtype)
        rising -= slopes
        bounds[0] += np.add.reduce(rising, 0, slopes.dtype)

"""From a method's progress to its promise."""

from __future__ import annotations

import math

# A proof that is this much work away halves a promise. One that is further loses in proportion.
_PATIENCE = 20.0
# Early forecasts are poor. After this much work, one can take a method down to a quarter of its promise.
_TRIAL = 0.3
# No forecast is trusted so far that a method starves.
_LEAST_SHARE = 0.001


def outlook(forecast: float, spent: float = math.inf) -> float:
    """The share of its promise that a method keeps, if it expects a proof after this much more work.

    A method whose forecasts need time to settle says how much it has ``spent``.
    """
    return max(1 / (1 + forecast / _PATIENCE), (_TRIAL / (_TRIAL + spent)) ** 2, _LEAST_SHARE)


class Trend:
    """The bound of a best-first tree rises by about the same amount each time that the work doubles."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []

    def forecast(self, work: float, bound: float, cutoff: float) -> float:
        """The work until the bound meets the cutoff, going by the last two doublings; until then 0."""
        marks = self._marks
        if work > 0 and math.isfinite(bound) and (not marks or work > 1.2 * marks[-1][0]):
            marks.append((work, bound))
        while len(marks) > 1 and 4 * marks[1][0] <= work:
            del marks[0]
        if not marks or 4 * marks[0][0] > work or math.isinf(cutoff):
            return 0.0
        rate = (bound - marks[0][1]) / math.log2(work / marks[0][0])
        return work * 2 ** min((cutoff - bound) / rate, 100) if rate > 0 else math.inf

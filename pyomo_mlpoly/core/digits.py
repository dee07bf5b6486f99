"""A whole number between 0 and a limit, as a weighted sum of bits."""

from __future__ import annotations

from collections.abc import Sequence


def bit_weights(limit: int) -> list[int]:
    """Powers of two, with the last weight cut so that the sum cannot pass the limit."""
    powers = [1 << place for place in range(limit.bit_length() - 1)]
    return [*powers, limit - sum(powers)] if limit else []


def bit_values(value: float, weights: Sequence[int]) -> list[int]:
    """The bits of the nearest number that these ``bit_weights`` can write."""
    rest = min(max(round(value), 0), sum(weights))
    last = int(rest > sum(weights[:-1]))
    rest -= last * sum(weights[-1:])
    return [*(rest >> place & 1 for place in range(len(weights) - 1)), last][: len(weights)]

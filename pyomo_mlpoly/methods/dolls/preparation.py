"""Making choices fit for the search: balanced tables and an order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_mlpoly.core.arrays import Ints
from pyomo_mlpoly.methods.dolls.choices import Choices


def centred(choices: Choices, step: float) -> Choices:
    """Move into the unary costs all that a pair's table says about one of its groups alone.

    The search bounds unary and pair costs separately, so it loses least when no table favours a
    label on average. With a ``step``, what is moved is a multiple of it.
    """
    valid = np.isfinite(choices.unary)
    means = (choices.pair * valid).sum(axis=3) / valid.sum(axis=1)
    shift = means - means[:, :1]
    if step:
        shift = np.round(shift / step) * step
    pair = choices.pair - shift[:, :, :, None] - shift.transpose(2, 0, 1)[:, None]
    pair *= valid[:, :, None, None] & valid
    return replace(choices, unary=choices.unary + shift.sum(axis=2), pair=pair)


def search_order(choices: Choices) -> Ints:
    """The groups, each next one being the most strongly tied to those before it."""
    finite = np.where(np.isfinite(choices.pair), choices.pair, 0)
    ties = finite.max(axis=(1, 3)) - finite.min(axis=(1, 3))
    total, pull, order = ties.sum(axis=1), np.zeros(len(ties)), []
    for _ in ties:
        group = int(np.argmax(pull + 1e-3 * total))
        order.append(group)
        pull += ties[group]
        pull[group] = -np.inf
    return np.array(order)

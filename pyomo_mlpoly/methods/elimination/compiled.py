"""A large bucket laid out for the kernel, which gives the same tables as the array operations do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyomo_mlpoly.core.arrays import starts_of
from pyomo_mlpoly.kernels import Kernels
from pyomo_mlpoly.methods.elimination.kernels import LOW, Folds
from pyomo_mlpoly.search.jobs import Watch
from pyomo_mlpoly.search.tables.arithmetic import Values
from pyomo_mlpoly.search.tables.buckets import Bucket
from pyomo_mlpoly.search.tables.flat import Table, bit_of, polynomial_table
from pyomo_mlpoly.search.tables.network import Scope

KERNELS = Kernels("pyomo_mlpoly.methods.elimination.kernels")
_RUNS_A_CALL = 1 << 14


def suits(scope: Scope, tables: Sequence[Table], dtype: np.dtype) -> bool:
    """Whether the bucket has machine integers, and at most one table, which spans all the low bits."""
    spans = all(table.scope[1 : LOW + 1] == scope[:LOW] for table in tables)
    return dtype.kind == "i" and len(scope) > LOW and len(tables) <= 1 and spans


def eliminate(
    scope: Scope, tables: Sequence[Table], bucket: Bucket, least: Values, choice: Values, watch: Watch
) -> None:
    """Fill ``least``, which is split by its first variable, and the packed ``choice``."""
    bit, high = bit_of(scope).__getitem__, len(scope) - LOW
    masks = [sum(map(bit, term[1:])) for term in bucket.terms]
    needed = {0}
    for outer in {mask >> LOW for mask in masks}:
        needed.update(outer & ((1 << length) - 1) for length in range(outer.bit_length() + 1))
    sets = sorted(needed)
    line = {outer: place for place, outer in enumerate(sets)}
    places = [line[mask >> LOW] << LOW | mask & ((1 << LOW) - 1) for mask in masks]
    parts = polynomial_table(places, np.array(bucket.weights, least.dtype), LOW, len(sets) + 1)
    tops = [outer.bit_length() - 1 for outer in sets[1:]]
    folds = Folds(
        starts_of(np.bincount(np.array(tops, np.int64), minlength=high)),
        np.arange(1, len(sets)),
        np.array([line[outer ^ 1 << top] for outer, top in zip(sets[1:], tops, strict=True)], np.int64),
        sum(map(bit, tables[0].scope[1:])) >> LOW if tables else 0,
    )
    table = tables[0].values if tables else np.zeros((2, 1 << LOW), least.dtype)
    kernel = getattr(KERNELS.load(), f"eliminate_{8 * least.itemsize}")
    for first in range(0, 1 << high, _RUNS_A_CALL):
        watch.check()
        kernel(
            table,
            parts.reshape(-1, 1 << LOW),
            folds,
            first,
            min(first + _RUNS_A_CALL, 1 << high),
            least,
            choice,
        )

"""Loops that Numba compiles, once for each installation and only when they are needed.

A module of kernels marks its functions with ``kernel`` and ``helper``, and imports no Numba itself.
Its user holds a ``Kernels``, asks whether it is ``ready``, and then calls the functions of ``load()``.
"""

from pyomo_mlpoly.kernels.loading import Kernels, stop_compiling_at_exit, wait_for
from pyomo_mlpoly.kernels.marks import helper, kernel

MODULES = [
    "pyomo_mlpoly.methods.lagrangian.assignment_kernels",
    "pyomo_mlpoly.methods.lagrangian.exclusion_kernels",
    "pyomo_mlpoly.methods.lagrangian.knapsack_kernels",
    "pyomo_mlpoly.search.annealing.kernels",
    "pyomo_mlpoly.methods.weighted_rows.kernels",
    "pyomo_mlpoly.methods.message_passing.kernels",
    "pyomo_mlpoly.methods.cycles.kernels",
    "pyomo_mlpoly.methods.convex.kernels",
    "pyomo_mlpoly.methods.elimination.kernels",
    "pyomo_mlpoly.methods.integers.kernels",
    "pyomo_mlpoly.methods.rlt.lift_kernels",
    "pyomo_mlpoly.methods.rlt.table_kernels",
    "pyomo_mlpoly.methods.semidefinite.descent_kernels",
    "pyomo_mlpoly.methods.semidefinite.proof_kernels",
    "pyomo_mlpoly.methods.semidefinite.sparse_kernels",
]

__all__ = ["MODULES", "Kernels", "helper", "kernel", "load_all", "stop_compiling_at_exit"]


def load_all() -> None:
    """Compile what is not in the cache, and load every kernel into this process."""
    wait_for(MODULES)
    for module in MODULES:
        Kernels(module).load()

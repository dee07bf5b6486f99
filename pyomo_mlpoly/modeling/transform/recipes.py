"""The rows that each transformation writes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pyomo.common.config import ConfigDict

from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.modeling.transform.root_cuts import Root
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.rmc import rmc
from pyomo_mlpoly.relaxations.standard import standard


def _with(formulation: Formulation, more: Rows) -> Formulation:
    return replace(formulation, rows=Rows.stack(formulation.rows, more)) if len(more) else formulation


def _rmc(root: Root, config: ConfigDict) -> Formulation:
    is_named = isinstance(config.sequence, str)
    return rmc(
        root.graph,
        config.sequence if is_named else root.lifting.splits(config.sequence),
        problem=root.problem() if is_named and config.sequence == "best_bound" else None,
        max_size=config.max_size,
        time_limit=config.time_limit,
        cache=config.cache,
        name=root.lifting.name,
    )


def _extended_flower(root: Root, config: ConfigDict, more: Rows) -> Formulation:
    if config.cuts == "all":
        return _with(all_flowers(root.graph), more)
    formulation = _with(standard(root.graph), more)
    if config.cuts == "root":
        return root.tightened(formulation, ["extended_flower"], config.time_limit)
    return replace(formulation, notes=("The cuts are left to the mlpoly solvers.",))


def _auto(root: Root, config: ConfigDict, more: Rows) -> Formulation:
    formulation, families = mix(root.graph)
    return root.tightened(_with(formulation, more), families, config.time_limit, until_stall=True)


# Each takes further valid rows, which it writes too and which its cuts then need not repeat.
RECIPES: dict[str, Callable[[Root, ConfigDict, Rows], Formulation]] = {
    "mlpoly.standard": lambda root, _, more: _with(standard(root.graph), more),
    "mlpoly.rmc": lambda root, config, more: _with(_rmc(root, config), more),
    "mlpoly.extended_flower": _extended_flower,
    "mlpoly.complete_edge": lambda root, config, more: _with(
        complete_edge(root.graph, config.max_degree), more
    ),
    "mlpoly.auto": _auto,
}


def relaxation_written(name: str, config: ConfigDict, graph: Hypergraph, formulation: Formulation) -> str:
    """The strongest relaxation that the rows are known to hold in full. A note says where they do not."""
    if name == "mlpoly.complete_edge" and graph.rank <= config.max_degree:
        return "complete_edge"
    if name == "mlpoly.extended_flower" and config.cuts == "all" and not formulation.notes:
        return "extended_flower"
    return "standard"

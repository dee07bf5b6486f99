"""The rows that each transformation writes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pyomo.common.config import ConfigDict

from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.modeling.transform.root_cuts import Root
from pyomo_mlpoly.relaxations.all_flowers import all_flowers
from pyomo_mlpoly.relaxations.complete_edge import complete_edge
from pyomo_mlpoly.relaxations.mix import mix
from pyomo_mlpoly.relaxations.rmc import rmc
from pyomo_mlpoly.relaxations.standard import standard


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


def _extended_flower(root: Root, config: ConfigDict) -> Formulation:
    if config.cuts == "all":
        return all_flowers(root.graph)
    if config.cuts == "root":
        return root.tightened(standard(root.graph), ["extended_flower"], config.time_limit)
    return replace(standard(root.graph), notes=("The cuts are left to the mlpoly solvers.",))


RECIPES: dict[str, Callable[[Root, ConfigDict], Formulation]] = {
    "mlpoly.standard": lambda root, _: standard(root.graph),
    "mlpoly.rmc": _rmc,
    "mlpoly.extended_flower": _extended_flower,
    "mlpoly.complete_edge": lambda root, config: complete_edge(root.graph, config.max_degree),
    "mlpoly.auto": lambda root, config: root.tightened(*mix(root.graph), config.time_limit, until_stall=True),
}


def relaxation_written(name: str, config: ConfigDict, graph: Hypergraph, formulation: Formulation) -> str:
    """The strongest relaxation that the rows are known to hold in full. A note says where they do not."""
    if name == "mlpoly.complete_edge" and graph.rank <= config.max_degree:
        return "complete_edge"
    if name == "mlpoly.extended_flower" and config.cuts == "all" and not formulation.notes:
        return "extended_flower"
    return "standard"

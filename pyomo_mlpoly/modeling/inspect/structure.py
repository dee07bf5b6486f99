"""The hypergraph of a user's model, under the names of its variables."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from pyomo_mlpoly.core import acyclicity
from pyomo_mlpoly.core.hypergraph import Hypergraph
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.inspect.figures import Target, new_figure, save
from pyomo_mlpoly.modeling.solve.compiler import compile_model

_MOST_DRAWN = 60
_LAYOUTS = 8


def hypergraph(model: Any) -> ModelHypergraph:
    """The hypergraph of the products of binaries, with the model's present data.

    The model may be transformed or not, and is left as it was. A fixed variable counts as its value.
    """
    compiled = compile_model(model, strict=False)
    return ModelHypergraph(compiled.problem.graph, compiled.lifting.name)


class ModelHypergraph:
    """A node for each factor and an edge for each distinct product.

    Each degree of acyclicity implies the next: Berge, gamma, beta, alpha.

    Attributes:
        nodes: The factors' names. A factor ``1 - x`` of a long product is a node of its own.
        edges: For each product, the names of its factors.
        rank: The most factors in a product.
    """

    def __init__(self, graph: Hypergraph, name: Callable[[int], str]) -> None:
        self._graph = graph
        names = {node: name(node) for node in np.unique(graph.nodes).tolist()}
        self.nodes = tuple(names.values())
        self.edges = tuple(tuple(map(names.__getitem__, edge)) for edge in graph.edges())
        self.rank = graph.rank

    @cached_property
    def is_berge_acyclic(self) -> bool:
        """Whether the standard linearization is the convex hull of the products."""
        return acyclicity.is_berge_acyclic(self._graph)

    @cached_property
    def is_gamma_acyclic(self) -> bool:
        """Whether the flower relaxation is the convex hull of the products."""
        return acyclicity.is_gamma_acyclic(self._graph)

    @cached_property
    def is_beta_acyclic(self) -> bool:
        """Whether every choice among the edges is alpha-acyclic."""
        return self.is_gamma_acyclic or (self.is_alpha_acyclic and acyclicity.is_beta_acyclic(self._graph))

    @cached_property
    def is_alpha_acyclic(self) -> bool:
        """Whether the complete edge relaxation is the convex hull of the products."""
        return acyclicity.is_alpha_acyclic(self._graph)

    def __repr__(self) -> str:
        answers = (
            f"{degree}: {'yes' if getattr(self, f'is_{degree.lower()}_acyclic') else 'no'}"
            for degree in ("Berge", "gamma", "beta", "alpha")
        )
        lines = [self._summary(), f"Acyclic? {', '.join(answers)}"]
        if note := acyclicity.weakest_hull_note(self._graph):
            lines.append(textwrap.fill(note, 79))
        return "\n".join(lines)

    def to_networkx(self) -> Any:
        """The incidence graph: each of ``nodes`` (``bipartite=0``) is joined to its ``edges`` (1)."""
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(self.nodes, bipartite=0)
        graph.add_nodes_from(self.edges, bipartite=1)
        graph.add_edges_from((node, edge) for edge in self.edges for node in edge)
        return graph

    def draw(self, path: Target = None) -> Any:
        """Draw each product as a coloured star on its factors, and return the matplotlib figure.

        With ``path`` it is saved there, as PNG, SVG or PDF. Without, ``pyplot.show()`` shows it.
        """
        if max(len(self.nodes), len(self.edges)) > _MOST_DRAWN:
            raise MlpolyError(
                f"{self._summary()}: a drawing takes at most {_MOST_DRAWN} nodes and {_MOST_DRAWN} edges. "
                "Use to_networkx() with a tool for large graphs."
            )
        side = 3 + 0.55 * (len(self.nodes) + len(self.edges)) ** 0.5
        figure = new_figure(path, 1.2 * side, side)
        axes, place = figure.subplots(), self._layout()
        for index, edge in enumerate(self.edges):
            colour = f"C{index % 10}"
            for node in edge:
                ends = np.transpose([place[edge], place[node]])
                axes.plot(*ends, color=colour, alpha=0.55, linewidth=3, solid_capstyle="round")
            axes.plot(*place[edge], "s", color=colour, markersize=9)
        box = {"boxstyle": "round,pad=0.35,rounding_size=0.7", "facecolor": "white", "edgecolor": "0.3"}
        for node in self.nodes:
            axes.text(*place[node], node, ha="center", va="center", fontsize=9, bbox=box, parse_math=False)
        axes.set_title(self._summary(), fontsize=10)
        axes.margins(0.08)
        axes.set_axis_off()
        save(figure, path)
        return figure

    def _summary(self) -> str:
        return f"Hypergraph with {len(self.nodes):,} nodes, {len(self.edges):,} edges and rank {self.rank}"

    def _layout(self) -> dict[Any, Any]:
        """Of several layouts, the one whose distances are nearest to those in the incidence graph."""
        import networkx

        graph = self.to_networkx()
        steps = dict(networkx.all_pairs_shortest_path_length(graph))
        apart = 1 + max((max(lengths.values()) for lengths in steps.values()), default=0)
        distances = {a: {b: steps[a].get(b, apart) for b in graph} for a in graph}

        def stress(place: dict[Any, Any]) -> float:
            ratios = [math.dist(place[a], place[b]) / distances[a][b] for a, b in combinations(graph, 2)]
            return float(np.std(ratios) / np.mean(ratios)) if ratios else 0.0

        starts = (networkx.spring_layout(graph, seed=seed) for seed in range(_LAYOUTS))
        return min((networkx.kamada_kawai_layout(graph, distances, start) for start in starts), key=stress)

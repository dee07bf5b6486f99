"""Branch and cut on one backend, from a polynomial problem to a checked result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_mlpoly.backends import driver, registry
from pyomo_mlpoly.backends.conditioning import check_numbers
from pyomo_mlpoly.backends.protocol import Search, Settings, SolverFailure
from pyomo_mlpoly.backends.scaling import column_units, in_units
from pyomo_mlpoly.core.arrays import Floats
from pyomo_mlpoly.core.control import Control, Progress
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.precision import Precision, whole_columns
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.program import Program
from pyomo_mlpoly.core.ranges import binary_columns
from pyomo_mlpoly.core.result import Result, Status
from pyomo_mlpoly.cuts.long_products import LongProducts
from pyomo_mlpoly.cuts.loop import LoopResult, cutting_loop
from pyomo_mlpoly.cuts.separator import DEFAULT_FAMILIES, Separator
from pyomo_mlpoly.cuts.tree import TreeGuide
from pyomo_mlpoly.methods.branch_and_cut.certify import Certifier
from pyomo_mlpoly.methods.branch_and_cut.delicacy import TAME, Delicacy, delicacy
from pyomo_mlpoly.methods.branch_and_cut.tightening import tightened
from pyomo_mlpoly.relaxations.standard import standard
from pyomo_mlpoly.search.annealing.first_point import local_search

_LOOP_SHARE = 0.6  # of the time limit, in counted work, so that the tree gets a turn too
_FEW_INTEGERS = 40  # with more than these, the safe tree seldom ends within its first turn
_FIRST_TURN = 0.25  # the safe tree's work before HiGHS is asked
_LATER_TURNS = (1.0, 4.0, 15.0)  # its work, and that of a search for points, before a refusal


def branch_and_cut(
    problem: Problem,
    backend: str,
    control: Control,
    *,
    formulation: Formulation | None = None,
    families: Sequence[str] = DEFAULT_FAMILIES,
    start: Floats | None = None,
    improve: bool = True,
    search: Search | None = None,
) -> Result:
    """Solve the problem in this formulation, the standard one by default, with these families of cuts.

    The point returned is completed and satisfies the polynomial rows. ``start`` need not be feasible.
    ``improve`` runs the local search from it. ``search`` is a tree to use in place of the backend's.
    Long products get their cuts along with any family.
    Badly scaled rows go to HiGHS whatever the backend, and the result's ``method`` says so.
    """
    registry.require(backend)
    is_cut = problem.derived and families
    products = LongProducts(problem.derived, binary_columns(problem)) if is_cut else None
    solve = _Solve(problem, formulation or standard(problem.graph), families, products, control)
    solve.certifier.offer(start)
    if improve and not control.stopped():
        solve.certifier.offer(local_search(problem, control, start))
        control.checkpoint(0.0, solve.certifier.point)
    result = solve.run(backend, search)
    if result.status is Status.UNBOUNDED and solve.certifier.point is None:
        # Only a checked point tells unbounded from infeasible.
        feasibility = replace(problem, cost=0 * problem.cost)
        result = branch_and_cut(feasibility, backend, control.silent(), families=())
        if result.status is not Status.INFEASIBLE:
            return Result(
                Status.UNBOUNDED if result.point is not None else result.status, method=result.method
            )
    return result


class _Solve:
    def __init__(
        self,
        problem: Problem,
        formulation: Formulation,
        families: Sequence[str],
        products: LongProducts | None,
        control: Control,
    ) -> None:
        self._formulation, self._products = formulation, products
        self._problem, self._graph, self._families, self._control = (
            problem,
            formulation.graph,
            families,
            control,
        )
        self._pool = formulation.pool
        self._program = program = problem.program(formulation)
        check_numbers(program)
        control.audit(formulation.graph, formulation.rows)
        self._whole = whole_columns(problem, formulation.graph)
        self._precision = Precision(problem, control)
        self.certifier = Certifier(problem, formulation, self._precision)

    def run(self, backend: str, search: Search | None) -> Result:
        """Choose who may be believed, by how far apart the program's numbers are."""
        program, certifier, control = self._program, self.certifier, self._control
        level = delicacy(program, self._whole)
        blurred = self._precision.exact and self._precision.blurred
        if level is Delicacy.PLAIN and not blurred:
            return self._on(backend, search, program, level)
        from pyomo_mlpoly.methods.branch_and_cut.safe_tree import SafeTree  # loads HiGHS

        tree = SafeTree(self._problem, program, self._whole, certifier, control)
        if np.count_nonzero(program.integer & (program.lower < program.upper)) <= _FEW_INTEGERS:
            control.tell("Numbers", "they are badly scaled, so HiGHS is used with safe bounds.")
            with suppress(SolverFailure):
                if result := tree.advance(_FIRST_TURN):
                    return result
        if level is Delicacy.PLAIN:
            return self._on(backend, search, program, level)
        failed = False
        for turn in _LATER_TURNS:
            tight, units, level = self._tamed()
            if level is Delicacy.WILD:
                self._scout(tight, units, turn)
                tight, units, level = self._tamed()
            if level is not Delicacy.WILD and not failed:
                try:
                    return self._on(backend, search, tight, level, units)
                except SolverFailure:
                    failed = True
            if result := tree.advance(turn):
                return result
        raise SolverFailure("HiGHS", "its numbers are too far apart for a bound to be believed")

    def _scout(self, program: Program, units: Floats, work: float) -> None:
        """Look for a good point, which bounds each variable that has a cost and so may tame the program."""
        settings, quiet = Settings(abs_gap=self._precision.abs_gap, budget=work), self._control.silent()
        with suppress(SolverFailure):
            found = driver.run(
                "highs", registry.require("highs"), in_units(program, units), quiet, None, settings
            )
            if found.point is not None:
                self.certifier.repair(self._program, found.point * units, quiet)

    def _tamed(self) -> tuple[Program, Floats, Delicacy]:
        """The program with smaller big-M coefficients, and the units in which a solver should see it."""
        tight, reach = tightened(self._program, self._whole, self.certifier.objective)
        units, level = np.ones(tight.n_columns), delicacy(tight, self._whole)
        if level is Delicacy.WILD:
            units = column_units(tight, ~self._whole & (reach != 1), reach)
            level = max(delicacy(in_units(tight, units), self._whole), Delicacy.DELICATE)
        gates = [item.column for item in self._problem.derived if self._whole[item.column]]
        return tight, units, Delicacy.WILD if reach[gates].max(initial=0) > TAME else level

    def _on(
        self,
        backend: str,
        search: Search | None,
        program: Program,
        level: Delicacy,
        units: Floats | None = None,
    ) -> Result:
        """The search by a solver whose bounds are believed."""
        certifier, control, graph, plain = self.certifier, self._control, self._graph, level is Delicacy.PLAIN
        in_tree = search is not None or backend in registry.WITH_CALLBACKS
        if not plain and (in_tree or backend != "highs"):
            backend, search, in_tree = "highs", None, False
            control.tell("Rows", "they are badly scaled, so HiGHS takes over.")
        tree = search or registry.require(backend)
        unit = np.ones(program.n_columns) if units is None else units
        spent, handed = 0.0, certifier.objective

        def notify(progress: Progress) -> None:
            control.notify(replace(progress, objective=min(progress.objective, certifier.objective)))

        def checkpoint(work: float, point: Floats | None = None, bound: float = -math.inf) -> Floats | None:
            """Translate between the program that a solver sees and the problem."""
            nonlocal spent, handed
            spent += work
            news = certifier.point if point is not None and certifier.offer(point * unit) else None
            certifier.offer(control.checkpoint(work, news, certifier.overall(program, bound)))
            if certifier.point is None or certifier.objective >= handed:
                return None
            handed = certifier.objective
            return graph.lift(certifier.point) / unit

        def enough(so_far: LoopResult) -> bool:
            if so_far.point is not None:
                control.relaxed(so_far.point[: graph.n_nodes].copy())
            if plain:
                checkpoint(0.0, so_far.point, so_far.bound)
            return (plain and certifier.settles(program, so_far.bound)) or spent > _LOOP_SHARE * control.limit

        logged = replace(control, notify=notify, checkpoint=checkpoint)
        families = self._families if graph.n_edges else ()
        products = self._products if units is None or (units == 1).all() else None
        cutting = (families or products) and not control.stopped()
        separator = Separator(graph, families, control.audit, self._pool, products) if cutting else None
        bound, root_cuts = -math.inf, 0
        if separator is not None and not in_tree:
            # The LP is far smaller without the chains, and the cuts hold with them too.
            lp = products.relaxed(self._problem).program(self._formulation) if products and plain else program
            loop = cutting_loop(lp, separator, logged, until_stall=True, enough=enough)
            program, root_cuts = program.with_rows(loop.cuts), len(loop.cuts)
            bound = loop.bound if plain and loop.status is not Status.INFEASIBLE else -math.inf
        mostly_products = self._problem.graph.n_edges >= self._problem.graph.n_nodes

        def solve(part: Program, first: Floats | None) -> Result:
            lean = mostly_products and plain and first is not None
            settings = Settings(TreeGuide(graph, part, separator), self._precision.abs_gap, lean)
            first = None if first is None else first / unit
            result = driver.run(backend, tree, in_units(part, unit), logged, first, settings)
            return result if result.point is None else replace(result, point=result.point * unit)

        result = certifier.prove(backend, program, solve, bound, control)
        return replace(result, cuts=result.cuts + root_cuts)

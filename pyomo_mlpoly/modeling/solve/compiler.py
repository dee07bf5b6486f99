"""Reads a model, transformed or not, as a Problem with its present data. The model is not changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core import Objective

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.core.formulation import Formulation
from pyomo_mlpoly.core.problem import Problem
from pyomo_mlpoly.core.rows import Rows
from pyomo_mlpoly.core.squares import Squares
from pyomo_mlpoly.defaults import MAX_TERMS
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.methods.branch_and_cut.linear_route import tight_formulation
from pyomo_mlpoly.modeling.collector import paused_collector
from pyomo_mlpoly.modeling.components import (
    active_parts,
    check_block,
    check_solvable,
    has_readable_domain,
    is_conditional,
)
from pyomo_mlpoly.modeling.expand.atoms import bounds_of
from pyomo_mlpoly.modeling.expand.description import (
    doubt_message,
    left_message,
    listed,
    nonlinear_terms,
    what_is_left,
)
from pyomo_mlpoly.modeling.expand.expansion import Expanded, expansion_of
from pyomo_mlpoly.modeling.expand.implications import expand_with_rows
from pyomo_mlpoly.modeling.expand.pacing import paced
from pyomo_mlpoly.modeling.expand.polynomials import Polynomial, number
from pyomo_mlpoly.modeling.expand.relations import Row
from pyomo_mlpoly.modeling.expand.walker import Reading, Walker
from pyomo_mlpoly.modeling.solve.assembly import assemble
from pyomo_mlpoly.modeling.transform.freshness import check_fresh, implied_by
from pyomo_mlpoly.modeling.transform.lifting import Lifting, lift
from pyomo_mlpoly.modeling.transform.record import Record, added_blocks, definitions, record_of
from pyomo_mlpoly.modeling.transform.valid_rows import squares_of
from pyomo_mlpoly.relaxations.standard import standard


class NotLinearError(MlpolyError):
    """The model has terms that no lifting makes linear."""


@dataclass(frozen=True, eq=False)
class Compiled:
    """The user's objective value is ``sign`` times the problem's.

    ``written`` holds the rows that transformations wrote, where they were asked for.
    ``left`` describes what was left out of ``left_parts``,
    and ``bounds_objective`` says that the objective is whole. In the ``blurred`` parts, multiplying out has
    rounded some terms. ``functions`` names the operations that were lifted although they are no polynomials.
    """

    problem: Problem
    sign: int
    lifting: Lifting
    added: list[tuple[Any, Record]]
    written: Formulation | None
    left: list[str]
    left_parts: list[Expanded]
    bounds_objective: bool
    doubt: str
    squares: Squares | None
    blurred: list[Expanded]
    functions: set[str]

    @cached_property
    def variables(self) -> list[Any]:
        return self.lifting.variables

    @cached_property
    def tightened(self) -> Problem:
        """The problem with the rows of its squares, for an LP bound. It has the same solutions."""
        problem = self.problem
        if not self.squares:
            return problem
        return replace(problem, rows=Rows.stack(problem.rows, self.squares.rows(problem.graph.n_columns)))

    @cached_property
    def formulation(self) -> Formulation | None:
        """For branch and cut: the written rows, those of squares and RLT rows, if there are any."""
        return tight_formulation(self.problem, self.squares, self.written)


def compile_model(
    model: Any,
    *,
    strict: bool = True,
    with_rows: bool = False,
    max_terms: int = MAX_TERMS,
    control: Control | None = None,
    digits: bool = True,
    use_constraints: bool = True,
) -> Compiled:
    """Unless ``strict``, what is not linear after lifting is left out, which gives a relaxation.

    Without ``digits``, products of general integers count as not linear. With ``use_constraints``,
    their factors get the bounds that the constraints imply.
    ``control`` ends the reading with a ``StoppedError``.
    """
    check_block(model)
    if strict:
        check_solvable(model)
    with paused_collector():
        own = added_blocks(model, active=True)
        check_fresh(own, model)
        reading = Reading(
            False, max_terms, control or Control(), digits, implied=implied_by(own), written=own
        )
        return _compile(model, reading, strict, with_rows, use_constraints)


def _compile(model: Any, reading: Reading, strict: bool, with_rows: bool, use_constraints: bool) -> Compiled:
    own, control = list(reading.written), reading.control
    control.check()
    components = active_parts(model, control.check)
    if use_constraints:
        expansion, _ = expand_with_rows(model, components, (), reading)
    else:
        expansion = expansion_of(model, components, reading)
    walker, parts = expansion.walker, list(expansion.parts.values())
    atoms = walker.atoms
    objectives = [part for part in parts if part.component.ctype is Objective]
    left = [
        (part, terms) for part in paced(parts, control) if (terms := nonlinear_terms(atoms, part.polynomials))
    ]
    added = _with_foreign_blocks(own, walker)
    check_fresh(added[len(own) :], model)
    descriptions = [what_is_left(atoms, part.component, terms) for part, terms in left]
    if strict:
        _check_objectives(model, objectives)
        if left:
            raise NotLinearError(left_message(descriptions))

    restrictions = list(_restrictions(walker, added))
    written = [list(map(walker.expand, paced(record["columns"], control))) for _, record in own if with_rows]
    for _, record in own:
        for variable in paced(record["variables"], control):
            walker.expand(variable)
    walker.read_definitions()
    # Every variable that was met gets a value, even one whose terms cancel.
    met: Polynomial = {(atom,): 0 for atom in paced(atoms.items, control) if atoms.is_variable(atom)}
    for atom in filter(atoms.is_new, atoms.defined):
        del met[(atom,)]
    met.update({(bit,): 0 for bit in atoms.digits_of})
    polynomials = [polynomial for part in parts for polynomial in part.polynomials]
    polynomials += [met, *(body for _, body, _ in restrictions), *(p for columns in written for p in columns)]
    lifting = lift(atoms, polynomials)
    if strict:
        _check_domains(lifting, model)

    rows = [part for part in parts[len(objectives) :] if strict or not is_conditional(part.component, model)]
    objective = objectives[0] if objectives else None
    return Compiled(
        problem=assemble(lifting, objective, rows, restrictions),
        sign=int(objective.component.sense) if objective else 1,
        lifting=lifting,
        added=added,
        written=_written_formulation(lifting, own, written) if written else None,
        left=descriptions,
        left_parts=[part for part, _ in left],
        bounds_objective=len(objectives) <= 1 and all(part is not objective for part, _ in left),
        doubt=doubt_message(walker, lifting.gated),
        squares=squares_of(lifting, objective) if objective else None,
        blurred=[part for part in parts if part.blur],
        functions=walker.functions.names,
    )


def _check_objectives(model: Any, objectives: Sequence[Expanded]) -> None:
    if len(objectives) > 1:
        names = listed((f"'{part.component.name}'" for part in objectives), len(objectives))
        raise MlpolyError(f"'{model.name}' has several active objectives: {names}. Deactivate all but one.")


def _check_domains(lifting: Lifting, model: Any) -> None:
    for variable in lifting.variables[lifting.n_literals :] if lifting.quantities else ():
        if variable is not None and not has_readable_domain(variable, model):
            raise MlpolyError(
                f"The domain of '{variable.name}' is not an interval of reals or integers. "
                "Write its values with binaries."
            )


def _with_foreign_blocks(own: list[tuple[Any, Record]], walker: Walker) -> list[tuple[Any, Record]]:
    """These added blocks, then the others whose variables the walker has met."""
    blocks = {id(block): (block, record) for block, record in own}
    bits = map(walker.atoms.items.get, chain(walker.atoms.digits_of, walker.atoms.defined))
    auxiliaries = (variable for variable, _ in walker.auxiliaries.values())
    for variable in paced(chain(auxiliaries, (bit for bit in bits if bit is not None)), walker.atoms.control):
        if id(block := variable.parent_block()) not in blocks and (record := record_of(block)):
            blocks[id(block)] = block, record
    return list(blocks.values())


def _restrictions(walker: Walker, added: Sequence[tuple[Any, Record]]) -> Iterator[Row]:
    """A row for each auxiliary variable that the user has fixed or given tighter bounds."""
    for block, record in added:
        for position, (variable, _) in enumerate(paced(definitions(block, record), walker.atoms.control)):
            if position < len(record["z"]) and not variable.fixed and variable.bounds == (0, 1):
                continue
            lower, upper = (number(variable),) * 2 if variable.fixed else bounds_of(variable)
            body = walker.expand(variable)
            low, high = walker.atoms.span(body)
            if lower > low + 1e-9 or upper < high - 1e-9:
                constant = body.pop((), 0)
                yield lower - constant, body, upper - constant


def _written_formulation(
    lifting: Lifting, blocks: Sequence[tuple[Any, Record]], written: Sequence[Sequence[Polynomial]]
) -> Formulation:
    """The standard rows, and the written ones with today's fixings put in."""
    rows = standard(lifting.graph).rows
    for (_, record), columns in zip(blocks, written, strict=True):
        terms = [next(iter(polynomial.items()), ((), 0)) for polynomial in columns]
        places = np.array([lifting.column.get(monomial, 0) for monomial, _ in terms], dtype=np.int64)
        weights = np.array([weight for _, weight in terms], dtype=float)
        varies = np.array([bool(monomial) for monomial, _ in terms], dtype=bool)
        more = Rows(**record["rows"]).substitute(places, weights * varies, weights * ~varies)
        rows = Rows.stack(rows, more.take(np.diff(more.starts) > 1).without(rows))
    return Formulation(lifting.graph, rows)

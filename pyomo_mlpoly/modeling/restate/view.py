"""A model as the solvers are to read it. It shares the user's components and changes none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

from pyomo.core import Binary, ConcreteModel, Constraint, Objective, Var, VarList
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData

Values = list[tuple[Any, Any]]
Reader = Callable[[Callable[[Any], float]], Any]
"""Gives the value of one of the user's variables, from a function that evaluates expressions."""


class Row(ConstraintData):
    """A constraint that stands for the user's ``source``, and has its name in messages.

    With a ``condition`` ``(switch, relation)``, it says that the relation holds where the switch is 1.
    """

    source: Any
    condition: tuple[Any, Any] | None

    @property
    def name(self) -> str:
        return self.source.name


class _Objective(ObjectiveData):
    source: Any

    @property
    def name(self) -> str:
        return self.source.name


class _Selectors(VarList):
    """Binaries that the user's variables do not determine."""


class View:
    """Other objectives and constraints for a model, which answers all further questions itself.

    Attributes:
        readers: The user's variables whose values follow from those of the view's own.
        tied: The ``id`` of each variable whose domain the rows enforce.
        is_lifted: Whether the blocks that transformations have added count.
    """

    def __init__(self, original: Any, is_lifted: bool = True) -> None:
        self.original = original
        self.is_lifted = is_lifted
        self.objectives: list[Any] = []
        self.constraints: list[Any] = []
        self.readers: list[tuple[Any, Reader]] = []
        self.tied: set[int] = set()
        self._own = ConcreteModel()
        self._own.auxiliary, self._own.selector = VarList(), _Selectors(domain=Binary)
        self._own.rows, self._own.goals = Constraint([]), Objective([])

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "original"), name)

    def component_data_objects(self, ctype: Any, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        if ctype is Objective or ctype is Constraint:
            return iter(self.objectives if ctype is Objective else self.constraints)
        found = self.original.component_data_objects(ctype, *arguments, **keywords)
        return chain(found, self._own.component_data_objects(Var)) if ctype is Var else found

    def block_data_objects(self, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        return self.original.block_data_objects(*arguments, **keywords) if self.is_lifted else iter(())

    def variable(self, start: Any = None, domain: Any = Binary, bounds: Sequence[Any] = (None, None)) -> Any:
        """A new variable of the view's own."""
        variable = self._own.auxiliary.add()
        variable.domain, variable.bounds = domain, bounds
        variable.set_value(start, skip_validation=True)
        return variable

    def selector(self, start: int | None) -> Any:
        """A new binary whose value does not tell one of the user's solutions from another."""
        variable = self._own.selector.add()
        variable.value = start
        return variable

    def add(self, source: Any, relation: Any, condition: tuple[Any, Any] | None = None) -> None:
        row = Row(relation, self._own.rows)
        row.source, row.condition = source, condition
        self.constraints.append(row)

    def add_objective(self, source: Any, expression: Any, sense: Any) -> None:
        objective = _Objective(expression, sense, self._own.goals)
        objective.source = source
        self.objectives.append(objective)

    def is_own(self, variable: Any) -> bool:
        return variable.parent_block() is self._own


def is_selector(variable: Any) -> bool:
    return isinstance(variable.parent_component(), _Selectors)


def original_of(model: Any) -> Any:
    return model.original if isinstance(model, View) else model

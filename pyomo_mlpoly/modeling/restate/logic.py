"""Linear rows for logical propositions. Every operator is a count: so many of its arguments are true."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core import quicksum, value
from pyomo.core.expr import logical_expr as nodes

from pyomo_mlpoly.core.control import Control
from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.modeling.expand.polynomials import number
from pyomo_mlpoly.modeling.expand.syntax import Kind, Step, kind_of, run
from pyomo_mlpoly.modeling.restate.rewriting import at_most
from pyomo_mlpoly.modeling.restate.view import View

Count = tuple[int, Sequence[Any], int]
"""The least number of true literals, the literals, and the most. A literal is 0, 1 or a linear expression."""


def binary_of(boolean: Any) -> Any:
    """The binary that Pyomo has for a Boolean variable, or None. Asking Pyomo may add one to the model."""
    link = boolean._associated_binary
    return link() if isinstance(link, weakref.ref) else None


class Logic:
    """``resolve`` gives what stands for one of the user's variables, be it Boolean or not."""

    def __init__(self, view: View, resolve: Callable[[Any], Any], control: Control) -> None:
        self._view, self._resolve, self._control = view, resolve, control
        self._literals: dict[int, Any] = {}
        self._source: Any = None

    def require(self, source: Any, switch: Any) -> None:
        """Add the rows of a LogicalConstraint that holds where the switch is 1."""
        self._source, pending = source, [source.expr]
        try:
            while pending:
                if isinstance(node := pending.pop(), nodes.AndExpression):
                    pending += reversed(node.args)
                else:
                    self._bound(run(self._count(node)), switch)
        except MlpolyError as error:
            raise MlpolyError(f"In the LogicalConstraint '{source.name}': {error}.") from None

    def _bound(self, count: Count, switch: Any) -> None:
        least, literals, most = count
        total, size = quicksum(literals), len(literals)
        if least > 0 or most >= size:  # even a count that always holds has a row, to give its literals values
            self._view.add(self._source, at_most(max(least, 0) * switch, total))
        if most < size:
            self._view.add(self._source, at_most(total, size - (size - most) * switch))

    def _count(self, node: Any) -> Step[Count]:
        is_counting = isinstance(
            node, nodes.AtLeastExpression | nodes.AtMostExpression | nodes.ExactlyExpression
        )
        if not isinstance(node, nodes.BooleanExpression) or isinstance(node, nodes.AllDifferentExpression):
            return 1, [self._leaf(node)], 1
        literals = []
        for argument in node.args[is_counting:]:
            literals.append((yield self._literal(argument)))
        size = len(literals)
        if is_counting:
            if kind_of(node.args[0]) is not Kind.CONSTANT and not node.args[0].is_fixed():
                raise MlpolyError(
                    f"the count in '{node}' is a variable. Apply 'core.logical_to_linear' first"
                )
            limit = min(max(number(node.args[0]), -1), size + 1)
            least = 0 if isinstance(node, nodes.AtMostExpression) else math.ceil(limit)
            return least, literals, size if isinstance(node, nodes.AtLeastExpression) else math.floor(limit)
        if isinstance(node, nodes.ImplicationExpression | nodes.EquivalenceExpression | nodes.NotExpression):
            literals[0] = 1 - literals[0]
        is_one = isinstance(node, nodes.XorExpression | nodes.EquivalenceExpression)
        return size if isinstance(node, nodes.AndExpression) else 1, literals, 1 if is_one else size

    def _literal(self, node: Any) -> Step[Any]:
        """What is 1 where the proposition is true, and else 0."""
        if id(node) not in self._literals:
            self._control.check()
            least, literals, most = yield self._count(node)
            if least == most == len(literals) == 1:
                literal = literals[0]
            elif least > min(most, len(literals)) or most < 0 or (least <= 0 and most >= len(literals)):
                self._bound((0, literals, len(literals)), 1)
                literal = int(least <= 0 and most >= len(literals))
            else:
                literal = self._reaches(literals, least) - self._reaches(literals, most + 1)
            self._literals[id(node)] = literal
        return self._literals[id(node)]

    def _reaches(self, literals: Sequence[Any], least: int) -> Any:
        """What is 1 just where at least so many of the literals are."""
        size = len(literals)
        if not 0 < least <= size:
            return int(least <= 0)
        starts = [value(literal, exception=False) for literal in literals]
        reached = self._view.variable(None if None in starts else int(sum(starts) >= least))
        # An "and" and an "or" are tighter with a row for each literal.
        for count in [(1, [x], 1) for x in literals] if least == size else [(least, literals, size)]:
            self._bound(count, reached)
        for count in [(0, [x], 0) for x in literals] if least == 1 else [(0, literals, least - 1)]:
            self._bound(count, 1 - reached)
        return reached

    def _leaf(self, node: Any) -> Any:
        if node is None:
            raise MlpolyError("it has no expression. Give it one, or deactivate it")
        if kind_of(node) is Kind.CONSTANT:
            return int(bool(number(node)))
        if not (node.is_variable_type() and node.is_logical_type()):
            raise MlpolyError(
                f"'{node}' is no Boolean variable, and no and, or, not, xor, implication, equivalence or "
                "count of such. Put a comparison into a Disjunct, and use its indicator_var"
            )
        if id(node) not in self._literals:
            self._literals[id(node)] = self._variable(node)
        return self._literals[id(node)]

    def _variable(self, boolean: Any) -> Any:
        binary = binary_of(boolean)
        if binary is not None and (not boolean.fixed or (binary.fixed and binary.value == boolean.value)):
            literal = self._resolve(binary)
        elif (literal := self._resolve(boolean)) is not boolean:
            return self._resolve(binary) if binary is not None else literal
        elif boolean.fixed:
            if boolean.value is None:
                raise MlpolyError(f"'{boolean.name}' is fixed but has no value. Give it one")
            literal = int(boolean.value)
            if binary is not None:
                self._view.add(boolean, self._resolve(binary) == literal)
        else:
            literal = self._view.variable(None if boolean.value is None else int(boolean.value))
        if not boolean.fixed:
            self._view.readers.append((boolean, lambda at: at(literal) > 0.5))
        return literal

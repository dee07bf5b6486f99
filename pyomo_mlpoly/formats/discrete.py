"""What LP and MPS files share in their special ordered sets and indicator constraints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyomo_mlpoly.errors import MlpolyError
from pyomo_mlpoly.formats.instance import Instance, OrderedSet
from pyomo_mlpoly.formats.tokens import quoted

LEVELS: Mapping[str, int] = {"S1": 1, "S2": 2, "s1": 1, "s2": 2}


@dataclass
class SetDraft:
    """A special ordered set whose members are still being read. A ``ValueError`` says what is wrong."""

    name: str | None
    level: int
    _weights: dict[str, float] = field(default_factory=dict)
    _taken: set[float | None] = field(default_factory=set)

    def add(self, member: str, weight: float | None) -> None:
        """Members without weights keep the order of the file."""
        if member in self._weights:
            raise ValueError(f"{quoted(member)} comes twice in this set. Keep one.")
        if self._taken and (weight is None) != (None in self._taken):
            raise ValueError("only some members of this set have a weight. Give each one a weight.")
        if self.level == 2 and weight is not None and weight in self._taken:
            raise ValueError(
                f"{quoted(member)} has the weight of an earlier member, so the order of this SOS2 is not "
                "defined. Give each member a weight of its own."
            )
        self._weights[member] = weight or 0.0
        self._taken.add(weight)

    def finished(self) -> OrderedSet:
        return OrderedSet(self.name, self.level, sorted(self._weights, key=self._weights.__getitem__))


def check_indicators(source: str, instance: Instance) -> None:
    for row in instance.constraints:
        if row.condition:
            variable = instance.variables[row.condition.name]
            if not (variable.binary or (variable.integer and variable.lower >= 0 and variable.upper <= 1)):
                raise MlpolyError(
                    f"{source}, line {row.line}: the indicator {quoted(row.condition.name)} is not binary. "
                    "Declare it as a binary."
                )

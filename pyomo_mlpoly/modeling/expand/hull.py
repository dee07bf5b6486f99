"""Recognises the variables that ``gdp.hull`` makes, so that its products can still be lifted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any


def _noted(block: Any, table: str, key: Any) -> Any:
    """What hull noted on a block, or None. Its own getters would write to the block that they ask."""
    scopes = getattr(block, "_private_data", None) or {}
    notes = getattr(scopes.get("pyomo.gdp.plugins.hull"), table, ())
    return notes[key] if notes and key in notes else None


def _disjuncts_of(copy: Any) -> list[Any]:
    return list(_noted(copy.parent_block(), "bigm_constraint_map", copy) or ())


def _original_of(copy: Any) -> Any:
    original = _noted(copy.parent_block(), "original_var_map", copy)
    if original is not copy:
        return original
    # An outer disjunction overwrites the entry of an inner one's copy, which bears the original's name.
    original = copy.model().find_component(copy.local_name)
    if original is None or original is copy:
        return None
    tables = (_noted(original.parent_block(), "disaggregated_var_map", item) for item in _disjuncts_of(copy))
    return original if any(table and table.get(original) is copy for table in tables) else None


def originals(variable: Any) -> Iterator[Any]:
    """The variable, then the one that it copies, and so on outwards.

    A disjunct's copy equals its original where the disjunct holds, and is 0 elsewhere.
    """
    while variable is not None:
        yield variable
        variable = _original_of(variable)


def vanishes_without(variable: Any, switch: Any) -> bool:
    """Whether the variable is a copy for the disjunct that the switch indicates."""
    indicators = {
        id(item.binary_indicator_var) for copy in originals(variable) for item in _disjuncts_of(copy)
    }
    return not indicators.isdisjoint(map(id, originals(switch)))

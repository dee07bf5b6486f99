"""Writes a linearized model as an LP or MPS file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.formats.pip_terms import KEYWORD
from pyomo_mlpoly.formats.tokens import is_name
from pyomo_mlpoly.modeling.components import active_parts, check_solvable, distinct
from pyomo_mlpoly.modeling.reading import file_names

FORMATS = (".lp", ".mps")

# Beside the names of LP sections: words of other readers, and the labels that Pyomo's writers make up.
_KEYWORDS = re.compile(
    r"subject|such|to|that|s\.?t\.?|sos[12]|s[12]|indicators|free|name|rows|columns|rhs|ranges|objsense|objname|endata|marker"
    r"|quadobj|qsection|qc?matrix|one_var_constant|c_e_one_var_constant|[cr]_[elu]_.*_|__default_objective__",
    re.IGNORECASE,
)
_LIKE_A_NUMBER = re.compile(r"[^a-z_]|inf|nan|$", re.IGNORECASE)
_LONGEST = 80


class _Labels:
    """Distinct names that no reader takes for a keyword, a number or an operator."""

    def __init__(self, model: Any) -> None:
        self._in_file = file_names(model)
        self._taken: set[str] = set()
        self._given: dict[int, str] = {}
        # Names that need no change are given out first, so that they stay.
        for variable, name in self._in_file.items():
            if _plain(name) == name:
                self(variable)

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            name = stem = _plain(self._in_file.get(component) or component.name)
            suffixes = count(len(self._taken))
            while name in self._taken:
                name = f"{stem}_{next(suffixes)}"
            self._taken.add(name)
            self._given[id(component)] = name
        return self._given[id(component)]


def _plain(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_#@.,()]", "_", name.replace("[", "(").replace("]", ")"))[:_LONGEST]
    if not is_name(f"_{name}", in_lp=True):  # a bracket without its partner, or a stray comma
        name = re.sub("[(),]", "_", name)
    is_misread = KEYWORD.fullmatch(name) or _KEYWORDS.fullmatch(name) or _LIKE_A_NUMBER.match(name)
    return f"_{name}" if is_misread else name


def _ordered_sets(model: Any) -> list[Any]:
    return list(model.component_data_objects(pyo.SOSConstraint, active=True))


def _declare_members(model: Any) -> None:
    """Give a row to each member of an SOS that is in none, or Pyomo would not write it as a column.

    Its writers leave out a fixed variable too, so a new one with the same value takes its place in the set.
    """
    if not (sets := _ordered_sets(model)):
        return
    used = {id(variable) for part in active_parts(model) for variable in _columns(part)}
    model.add_component(unique_component_name(model, "sos_fixed"), stand_ins := pyo.VarList())
    model.add_component(unique_component_name(model, "sos_member"), rows := pyo.ConstraintList())
    for ordered in sets:
        for position, member in enumerate(ordered.variables):
            if member.fixed:
                ordered.variables[position] = stand_in = stand_ins.add()
                stand_in.bounds = (member.value, member.value)
    for member in distinct(member for ordered in sets for member in ordered.variables):
        if id(member) not in used:
            rows.add(member >= 0 if member.bounds == (None, None) else (member.lb, member, member.ub))


def _columns(part: Any) -> Any:
    return generate_standard_repn(part.expr if part.ctype is pyo.Objective else part.body).linear_vars


def linearize(model: Any, transformation: str, options: Mapping[str, Any]) -> None:
    """Apply the transformation, and make an error of its warning if that leaves a nonlinear term."""
    sets = _ordered_sets(model)  # they pass into the file as they are
    for ordered in sets:
        if ordered.level > 2:
            raise MlpolyError(
                f"The SOSConstraint '{ordered.name}' has the level {ordered.level}, "
                "but a file can hold only SOS1 and SOS2."
            )
        ordered.deactivate()
    try:
        check_solvable(model)
    finally:
        for ordered in sets:
            ordered.activate()
    parts = active_parts(model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MlpolyWarning)
        pyo.TransformationFactory(transformation).apply_to(model, **options)
    if caught and any(part.expr.polynomial_degree() not in (0, 1) for part in parts):
        raise MlpolyError(" ".join(str(warning.message) for warning in caught))
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)


def write_linear(model: Any, path: Path) -> None:
    """Write the file. The model gets a plain name, and an objective of 0 if it has none."""
    model.name = _plain(model.local_name)
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        model.add_component(unique_component_name(model, "obj"), pyo.Objective(expr=0))
    _declare_members(model)
    try:
        model.write(str(path), io_options={"labeler": _Labels(model)})
    except (ValueError, RuntimeError, InfeasibleConstraintException) as error:
        raise MlpolyError(f"Pyomo cannot write the model: {' '.join(str(error).split())}") from None
    if path.suffix == ".mps" and _ordered_sets(model):  # Pyomo repeats the header, which Gurobi refuses
        start, *sets = re.split(rb"(?m)^(SOS\r?\n)", path.read_bytes())
        path.write_bytes(b"".join([start, *sets[:1], *sets[1::2]]))

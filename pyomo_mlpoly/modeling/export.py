"""Writes a linearized model as an LP or MPS file."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.modeling import unique_component_name

from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.modeling.components import active_parts, check_solvable
from pyomo_mlpoly.modeling.reading import file_names

FORMATS = (".lp", ".mps")

_KEYWORDS = re.compile(
    r"(min|max)(im(i[sz]e|um))?|subject|such|to|that|s\.?t\.?|bounds?|bin(ary|aries)?|gen(erals?)?|int(egers?)?"
    r"|semis?|sos[12]?|free|end|name|rows|columns|rhs|ranges|objsense|endata|marker|one_var_constant",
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
            while name in self._taken:
                name = f"{stem}_{len(self._taken)}" if name == stem else f"{name}_"
            self._taken.add(name)
            self._given[id(component)] = name
        return self._given[id(component)]


def _plain(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_#@.,()]", "_", name.replace("[", "(").replace("]", ")"))[:_LONGEST]
    return f"_{name}" if _KEYWORDS.fullmatch(name) or _LIKE_A_NUMBER.match(name) else name


def linearize(model: Any, transformation: str, options: Mapping[str, Any]) -> None:
    """Apply the transformation, and make an error of its warning if that leaves a nonlinear term."""
    check_solvable(model)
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
    try:
        model.write(str(path), io_options={"labeler": _Labels(model)})
    except (ValueError, RuntimeError, InfeasibleConstraintException) as error:
        raise MlpolyError(f"Pyomo cannot write the model: {' '.join(str(error).split())}") from None

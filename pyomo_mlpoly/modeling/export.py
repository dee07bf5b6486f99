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

from pyomo_mlpoly.errors import MlpolyError, MlpolyWarning
from pyomo_mlpoly.formats.pip_terms import KEYWORD
from pyomo_mlpoly.formats.tokens import is_name
from pyomo_mlpoly.modeling.components import active_parts, check_solvable
from pyomo_mlpoly.modeling.reading import file_names

FORMATS = (".lp", ".mps")

# Beside the names of LP sections: words of other readers, and the labels that Pyomo's writers make up.
_KEYWORDS = re.compile(
    r"subject|such|to|that|s\.?t\.?|sos[12]|free|name|rows|columns|rhs|ranges|objsense|objname|endata|marker"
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

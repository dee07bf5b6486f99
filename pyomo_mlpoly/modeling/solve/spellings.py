"""Reads the options of a script that was written for another solver."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from pyomo_mlpoly.errors import OptionError

# As GLPK, CBC, HiGHS, Gurobi, CPLEX and SCIP spell them, without letter case and separators.
_SPELLINGS = {
    "time_limit": "timelimit tmlim sec seconds tilim limitstime maxtime",
    "rel_gap": "relgap mipgap ratio ratiogap miprelgap miptolerancesmipgap epgap limitsgap",
    "abs_gap": "absgap allow allowablegap mipabsgap mipgapabs absmipgap miptolerancesabsmipgap epagap "
    "limitsabsgap",
    "threads": "threads lpthreads parallelmaxnthreads",
    "seed": "seed randomseed randomcbcseed randomizationrandomseedshift",
    "method": "method",
    "cuts": "cuts",
    "max_terms": "maxterms",
    "memory_limit": "memorylimit",
    "executor": "executor",
}
_MEANINGS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_NOT_NUMBERS = ("method", "executor")

# Other solvers' options that would pass for misspellings of those above.
_LOOKALIKES = re.compile(
    "mem(limit|lim)|(tune|det|iis)(timelimit|tilim)|(lp|qp|iis|nl|sift)method|oacuts|maxiter|mippool.*"
)
_CBC_CUTS = ("on", "off", "root", "ifmove", "forceon", "")
_LIKENESS = 0.8  # one wrong letter in five


def as_mapping(owner: str, options: Any) -> Mapping[Any, Any]:
    """Options that were given as a mapping, as text such as ``"threads=2 seed=1"``, or not at all."""
    if isinstance(options, str):
        try:
            return {key: text for key, _, text in (word.partition("=") for word in shlex.split(options))}
        except ValueError as error:
            raise OptionError(f"The options of {owner} cannot be read from {options!r}: {error}.") from None
    if not isinstance(options, Mapping | None):
        raise OptionError(f"The options of {owner} must be a dictionary or a string, not {options!r}.")
    return options or {}


def meaning(key: Any) -> str | None:
    """Our name for an option, however it is spelled."""
    return _MEANINGS.get(_plain(key))


def translated(
    owner: str, known: Collection[str], given: Iterable[tuple[Any, Any]]
) -> tuple[dict[str, Any], list[str]]:
    """The options under our names, where the last one counts, and the names of those to be ignored."""
    own: dict[str, Any] = {}
    ignored = []
    for key, value in given:
        name = meaning(key)
        if name is None:
            _check_spelling(owner, known, key)
        if name is None or _is_foreign(name, key, value, known):
            ignored.append(str(key))
        elif name == "seed" and key != name and _number(value) in (-1, "?"):
            own[name] = None  # CBC's and GLPK's words for any seed
        else:
            own[name] = value if name in _NOT_NUMBERS else _number(value)
    return own, list(dict.fromkeys(ignored))


def _plain(key: Any) -> str:
    return re.sub(r"[\W_]", "", str(key).lower()).removeprefix("cpxparam")


def _number(value: Any) -> Any:
    """The number or truth value that a text states. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)


def _is_foreign(name: str, key: Any, value: Any, known: Collection[str]) -> bool:
    """Gurobi has a ``Method`` and, like CBC and GLPK, ``Cuts``. Their values tell them from ours."""
    value = _number(value)
    is_level = isinstance(value, Integral) and not isinstance(value, bool)
    if name == "method":
        return is_level
    if name != "cuts" or (key in known and value in (0, 1, None)):
        return False
    return is_level or value is None or str(value).lower() in _CBC_CUTS


def _check_spelling(owner: str, known: Collection[str], key: Any) -> None:
    word = _plain(key)
    if _LOOKALIKES.fullmatch(word) or "/" in str(key):  # only SCIP has slashes
        return
    own = [plain for plain in map(_plain, known) if len(word) > 2]
    parts = [plain for plain in own if word in plain or sorted(word) == sorted(plain)]
    if close := get_close_matches(word, _MEANINGS, 1, _LIKENESS) or parts:
        raise OptionError(
            f"{owner} has no option '{key}'. Did you mean '{_MEANINGS[close[0]]}'? "
            f"Its options are: {', '.join(known)}."
        )

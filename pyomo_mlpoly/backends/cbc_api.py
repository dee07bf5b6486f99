"""The part of CBC 2.10's interface that the backend uses. Importing this loads the library.

``Cbc_solve`` searches a private copy of the model, which the C interface can neither stop nor
question. So the backend calls ``CbcMain1`` as ``Cbc_solve`` does, but with a stage callback, which is
shown that copy. A ``Handle`` around the copy then lets the C interface work on it. In the same way
a pointer to the address of the model's ``ClpSimplex`` serves as the handle of Clp's C interface.
"""

from __future__ import annotations

from ctypes import CDLL, CFUNCTYPE, POINTER, Structure, c_bool, c_char, c_char_p, c_double, c_int, c_void_p
from functools import partial

from pyomo_mlpoly.backends.libraries import declare, load_library

BEFORE_TREE, AFTER_TREE = 3, 4

CutCallback = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p)
StageCallback = CFUNCTYPE(c_int, c_void_p, c_int)

_MAIN = "_Z8CbcMain1iPPKcR8CbcModelPFiPS2_iER19CbcSolverUsefulData"
_CLP_OF = "_ZNK21OsiClpSolverInterface11getModelPtrEv"
_SET_BASIS = "_ZN21OsiClpSolverInterface12setWarmStartEPK13CoinWarmStart"


class Handle(Structure):
    """``Cbc_Model``. Zeros in the rest stand for no pending columns and no options."""

    _fields_ = (("solver", c_void_p), ("model", c_void_p), ("data", c_void_p), ("rest", c_char * 512))


def _is_usable(library: CDLL) -> bool:
    """Other versions have another callback and another ``Cbc_Model``."""
    known = declare(library, "Cbc_getVersion", c_char_p)().startswith(b"2.10.")
    return known and all(
        hasattr(library, name) for name in (_MAIN, _CLP_OF, _SET_BASIS, "Cbc_addCutCallback")
    )


_library = load_library(
    "cylp", ("../cylp.libs/libCbcSolver*", ".dylibs/libCbcSolver*"), "CbcSolver", _is_usable
)
_declare = partial(declare, _library)
_Model = POINTER(Handle)

new_model = _declare("Cbc_newModel", _Model)
delete_model = _declare("Cbc_deleteModel", None, _Model)
load_problem = _declare("Cbc_loadProblem", None, _Model, c_int, c_int, *[c_void_p] * 8)
set_integer = _declare("Cbc_setInteger", None, _Model, c_int)
set_initial_solution = _declare("Cbc_setInitialSolution", None, _Model, c_void_p, slow=True)
set_maximum_seconds = _declare("Cbc_setMaximumSeconds", None, _Model, c_double)
add_cut_callback = _declare("Cbc_addCutCallback", None, _Model, CutCallback, c_char_p, c_void_p)
main = _declare(_MAIN, c_int, c_int, POINTER(c_char_p), c_void_p, StageCallback, c_void_p, slow=True)

status = _declare("Cbc_status", c_int, _Model)
secondary_status = _declare("Cbc_secondaryStatus", c_int, _Model)
best_solution = _declare("Cbc_bestSolution", c_void_p, _Model)
best_possible = _declare("Cbc_getBestPossibleObjValue", c_double, _Model)
node_count = _declare("Cbc_getNodeCount", c_int, _Model)

_Clp = POINTER(c_void_p)
clp_of = _declare(_CLP_OF, c_void_p, c_void_p)
set_basis = _declare(_SET_BASIS, c_bool, c_void_p, c_void_p)  # None takes Clp's current one
clp_set_log_level = _declare("Clp_setLogLevel", None, _Clp, c_int)
clp_set_maximum_iterations = _declare("Clp_setMaximumIterations", None, _Clp, c_int)
clp_dual = _declare("Clp_dual", c_int, _Clp, c_int, slow=True)
clp_status = _declare("Clp_status", c_int, _Clp)
clp_objective = _declare("Clp_objectiveValue", c_double, _Clp)

lp_n_columns = _declare("Osi_getNumCols", c_int, c_void_p)
iteration_count = _declare("Cbc_getIterationCount", c_int, _Model)
lp_solution = _declare("Osi_getColSolution", c_void_p, c_void_p)
add_cut = _declare("OsiCuts_addRowCut", None, c_void_p, c_int, c_void_p, c_void_p, c_char, c_double)

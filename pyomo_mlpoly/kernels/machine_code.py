"""Machine code as bytes, and back as functions. Importing this loads Numba, but not all of its compiler."""

from __future__ import annotations

import pickle
import sys
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import parse_assembly
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from pyomo_mlpoly.kernels.cache import Code
from pyomo_mlpoly.kernels.fingerprint import digest
from pyomo_mlpoly.kernels.marks import kernels_of
from pyomo_mlpoly.kernels.widening import widening


def processor() -> tuple[str, str, str]:
    """The system, and the processor's name and features, for which Numba compiles in this process."""
    with global_compiler_lock:
        return cpu_target.target_context.codegen().magic_tuple()


def target() -> str:
    """A hash of all outside this package that machine code depends on."""
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    settings = [getattr(numba.config, name, None) for name in ("BOUNDSCHECK", "OPT", "USING_SVML")]
    return digest([sys.version, versions, processor(), settings])


def saved(result: Any) -> bytes:
    """What Numba's own cache would keep of a compiled function, less two things that are slow to load.

    One is the bitcode, which serves only to link it into other functions. The other is its callees' empty
    environments, each of which would import a part of Numba.
    """
    (name, kind, (machine_code, _)), *parts, environments = result._reduce()
    entry = parse_assembly(f'define void @"{result.fndesc.llvm_cpython_wrapper_name}"() {{ ret void }}')
    library = name, kind, (machine_code, entry.as_bitcode())
    return serialize.dumps((library, *parts, tuple(one for one in environments if one.consts)))


def loaded(module: str, code: Code) -> SimpleNamespace:
    """The module's names, with each kernel replaced by its machine code, which checks its arguments' types.

    Numba's own cache would first import all of the compiler and SciPy's linear algebra, at twice the cost.
    """
    names = dict(vars(import_module(module)))
    with global_compiler_lock:
        rtsys.initialize(context := cpu_target.target_context)
        for name in kernels_of(module):
            result = CompileResult._rebuild(context, *pickle.loads(code[name]))
            dispatcher = CPUDispatcher(names[name], targetoptions={"nopython": True})
            dispatcher.add_overload(result)
            dispatcher.disable_compile()
            names[name] = widening(dispatcher, result.signature.args)
    return SimpleNamespace(**names)

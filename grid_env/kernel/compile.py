"""How kernels are compiled.

Numba's runtime is switched off, so a kernel that tried to allocate would not compile. Kernels release the
GIL and start no threads, which keeps them safe beside fork, torch and worker processes.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from grid_env.errors import InputError
from grid_env.kernel.cache import KernelCache, note_sources

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A compiled function that Python may call. It is cached on disk wherever a folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # numba found no writable folder, beside the source or in the user's home
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def _refuse_without_jit(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT: is set, and gridbalance's kernels run only when compiled; unset it")


def inner(function: Function) -> Function:
    """A compiled function that only other compiled functions may call."""
    return _compile_inner(function, forceinline=False)


def inline(function: Function) -> Function:
    """A small `inner` function that is always merged into its caller."""
    return _compile_inner(function, forceinline=True)


def _compile_inner(function: Function, *, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    note_sources(function.__module__)
    compiled = numba.njit(function, no_cpython_wrapper=True, forceinline=forceinline, **_OPTIONS)
    # Numba would compile a further copy for each constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
    return cast(Function, compiled)


@intrinsic
def _check_signals(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        check = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(32), []), "PyErr_CheckSignals"
        )
        status = builder.call(check, [])
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


# Called inside a long kernel, this runs Python's signal handlers and passes on what they raise (Ctrl-C).
check_interrupt: Callable[[], None] = _check_signals

"""How kernels are compiled.

Numba's runtime is switched off, so a kernel that tried to allocate would not compile. Kernels release the
GIL and start no threads, which keeps them safe beside fork, torch and worker processes.
"""

import copy
import gc
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes, InlineInlinables
from numba.extending import intrinsic

from grid_env._util.exceptions import InputError
from grid_env.kernel.numba_support.cache import KernelCache, note_sources
from grid_env.kernel.numba_support.switches import FoldSwitches

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It is cached on disk wherever a folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_jit)
    compiled = numba.njit(function, nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)
    with suppress(RuntimeError):  # numba found no writable folder, beside the source or in the user's home
        compiled._cache = KernelCache(function)
    compiled.compile = _without_collection(compiled.compile)
    return cast(Function, compiled)


def _without_collection(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The compiler makes millions of objects, which Python's collector would otherwise scan again and again."""

    def run(signature: Any) -> Any:
        enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_for(signature)
        finally:
            if enabled:
                gc.enable()

    return run


def _refuse_without_jit(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT: is set, and gridbalance's kernels run only when compiled; unset it")


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions may call."""
    return _compile_inner(function, forceinline=False)


def inline(function: Function) -> Function:
    """Compile a small `inner` function that is always merged into its caller."""
    return _compile_inner(function, forceinline=True)


def view(function: Function) -> Function:
    """Compile an `inline` function that returns a view of an array.

    Without its runtime Numba lets no function return one, so this kind is merged into its caller before it is typed.
    """
    if numba.config.DISABLE_JIT:
        return function
    note_sources(function.__module__)
    return cast(Function, numba.njit(function, inline="always", **_OPTIONS))


class _KernelCompiler(Compiler):
    """Numba's compiler, which also leaves out the code of features that are switched off."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(FoldSwitches, InlineInlinables)
        # These two serve closures and expressions on whole arrays, which no kernel has.
        passes.passes = [
            entry for entry in passes.passes if entry[0] not in (InlineClosureLikes, NopythonRewrites)
        ]
        passes.finalize()
        return [passes]


class _LinkOnly(JITCodeLibrary):
    """Code that is optimised and assembled only as part of a kernel. Numba would do both at every level of calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InnerCompiler(_KernelCompiler):
    def __init__(self, typing_context: Any, target: Any, library: Any, *more: Any) -> None:
        codegen = copy.copy(target.codegen())
        codegen.set_env = lambda name, environment: None  # it would write to code that was never loaded
        super().__init__(typing_context, target, _LinkOnly(codegen, "inner"), *more)


def _compile_inner(function: Function, *, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    note_sources(function.__module__)
    compiled = numba.njit(
        function, no_cpython_wrapper=True, forceinline=forceinline, pipeline_class=_InnerCompiler, **_OPTIONS
    )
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

"""Compiling kernels with numba, once per machine.

numba's own cache fails where the installation is read-only, is unsafe when several hosts share it over NFS,
and misses edits to a function in another file. So each host gets a folder in the user's cache, named by a
checksum of the kernels beside the one being compiled and in this folder.

The three classes override private parts of numba. pyproject.toml bounds its version, and tests/support/test_compiled.py
checks that they still do their work.
"""

import ctypes
import hashlib
import inspect
import os
import platform
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
_ARITHMETIC: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
# Code that allocates nothing need not count references to its arrays, which would take a third of its time.
_INTERNAL: dict[str, Any] = _ARITHMETIC | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class _Unbuilt(JITCodeLibrary):
    """A routine's code, which is optimised and turned into machine code only as part of a kernel.

    That saves a third of the compiler's time. It also leaves no second copy, which would round differently from the
    kernel's own, for the process that compiled it to call.
    """

    def _optimize_final_module(self) -> None:
        """The kernel's library does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def finalize(self) -> None:
        self._environment = ctypes.c_void_p()  # numba writes a pointer here, which these routines never read
        for variable in self._final_module.global_variables:
            if "NumbaEnv" in variable.name:
                self._codegen._engine.add_global_mapping(variable, ctypes.addressof(self._environment))
        super().finalize()


class _RoutineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Unbuilt(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _Routine(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is called with."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("HIERWD_CACHE"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "hierwd-hpc"  # noqa: PTH111
    if hasattr(os, "getuid"):
        yield Path(tempfile.gettempdir()) / f"hierwd-hpc-{os.getuid()}"


@cache
def _cache_folder(package: Path) -> Path | None:
    sources = (path.read_bytes() for path in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}))
    checksum = hashlib.sha256(b"".join(filter(re.compile(rb"@(kernel|routine|inline|anywhere)").search, sources)))
    checksum.update(os.fsencode(package))  # numba shares nothing between installations, so `is_cached` must not
    for root in _cache_roots():
        folder = root / f"{platform.node()}-{numba.__version__}-{checksum.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue  # cached code is run, so it must be the user's own
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. It runs on one thread and releases the GIL."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compile_ = numba.njit(cache=folder is not None, nogil=True, **_ARITHMETIC)
        return cast(Function, compile_(function))
    finally:
        config.CACHE_DIR = usual


def is_cached(compiled: Any) -> bool:
    """Whether a kernel can be called without a wait for the compiler."""
    folder = _cache_folder(Path(inspect.getfile(compiled.py_func)).parent)
    return bool(compiled.signatures) or (folder is not None and any(folder.glob(f"*/*.{compiled.__name__}-*.nbc")))


def _routine(function: Callable[..., Any], *, forceinline: bool) -> Any:
    options = _INTERNAL | {"nopython": True, "forceinline": forceinline}
    return _Routine(function, targetoptions=options, pipeline_class=_RoutineCompiler)


def routine(function: Function) -> Function:
    """A part of a kernel. Only compiled code can call it, and it cannot allocate arrays."""
    return cast(Function, _routine(function, forceinline=False))


def inline(function: Function) -> Function:
    """A routine that the compiler merges into its callers."""
    return cast(Function, _routine(function, forceinline=True))


def anywhere(function: Function) -> Function:
    """A plain function, which kernels can call too."""
    return register_jitable(forceinline=True, **_INTERNAL)(function)

"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import InTreeCacheLocator

from solver.kernels.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# For arguments of subroutines, which numba would compile once more for each literal.
ZERO, YES, NO = cast(int, np.int64(0)), cast(bool, np.True_), cast(bool, np.False_)


class Locator(InTreeCacheLocator):  # type: ignore[misc]
    """numba's own go by the source's path, so every copy of it would be compiled again."""

    def get_cache_path(self) -> str:
        return str(cache_folder())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It frees the GIL, so heartbeats go on."""
    config: Any = numba.config
    shared, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = shared


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call, and that makes no arrays.

    Without a Python wrapper and reference counts it compiles, and runs, faster.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def allocating_subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a subroutine that is copied into its callers, so that their loops vectorise."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def pasted(function: Function) -> Function:
    """Compile a function as a part of its caller, before any types are known.

    For each subroutine the compiler goes over all that it calls again, which may take seconds.
    """
    return cast(Function, numba.njit(inline="always")(function))

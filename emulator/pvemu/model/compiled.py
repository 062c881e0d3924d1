"""How kernels are compiled, and how Python calls them at the least cost."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import runtime

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf, as in numpy, and a·b + c may be fused. Nothing else is relaxed.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """A short kernel, cached on disk."""
    return cast(F, _loading_quickly(numba.njit(cache=True, **_OPTIONS)(function)))


def long_kernel(function: F) -> F:
    """A kernel that lets other threads run meanwhile."""
    return cast(F, _loading_quickly(numba.njit(cache=True, nogil=True, **_OPTIONS)(function)))


def _loading_quickly(dispatcher: Any) -> Any:
    """Let a cached kernel load without numba's compiler, which with scipy.linalg takes 0.3 s to import.

    Machine code needs only numba's runtime. If these private names ever go, loading is merely slower.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload") and hasattr(runtime, "rtsys"):

        def load_overload(signature: Any, context: Any) -> Any:
            runtime.rtsys.initialize(context)
            with suppress(Exception):  # then the kernel is compiled afresh
                return cache._load_overload(signature, context)

        cache.load_overload = load_overload
    return dispatcher


def inner(function: F) -> F:
    """A step that only kernels call. It is inlined, so that a loop around it can be vectorised."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


def direct(function: F, namespace: dict[str, Any], name: str, tables: int = 0) -> F:
    """A kernel's machine code, which on its first call takes the place of the global `name`.

    This skips numba's choice among types, and an int can never start a compilation inside the loop.
    The first `tables` arguments must be C-ordered 2-D float64 arrays, and the rest numbers.
    """

    def load(*arguments: Any) -> Any:
        signature = (numba.float64[:, ::1],) * tables + (numba.float64,) * (len(arguments) - tables)
        namespace[name] = cast(Any, function).compile(signature)
        return namespace[name](*arguments)

    return cast(F, load)

"""Compiles the numerical functions with numba, through its documented interface only.

A kernel is compiled for the types in its annotations and for no others. An int or a numpy scalar is
converted, so it never starts a compilation inside the loop. The machine code is loaded from numba's cache
at the kernel's first call. If it is not there, `pvemu.precompile` first fills the cache with every kernel.
"""

import functools
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import extending
from numba.core import event
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

# A kernel's arguments are floats, bools, or annotated with their numba types as these are.
Vector = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
IndexVector = Annotated[NDArray[np.int64], numba.int64[::1]]
IndexMatrix = Annotated[NDArray[np.int64], numba.int64[:, ::1]]

# Division by zero gives inf, as in numpy, and a·b + c may be fused. Nothing else is relaxed.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_COMPILING_ONCE = "Compiling the solver and the simulator. This takes about half a minute, on first use only."
_COMPILING_EACH_TIME = (
    "The compiled solver cannot be saved, so it is compiled again at every start. "
    "Set the environment variable NUMBA_CACHE_DIR to a writable folder with free space."
)
_LOADING = threading.RLock()


class Kernel:
    """A function that is replaced by its machine code at the first call."""

    # With `__call__` as a slot, a call reaches the machine code without a Python method in between.
    __slots__ = ("__call__", "_function", "_machine_code", "_nogil")
    _can_save = True  # shared by all kernels

    def __init__(self, function: Callable[..., Any], nogil: bool) -> None:
        self._function, self._nogil = function, nogil
        self._machine_code: Any = None
        self.__call__: Callable[..., Any] = self._first_call
        KERNELS.append(self)

    def _first_call(self, *arguments: Any) -> Any:
        self.__call__ = self.load()
        return self.__call__(*arguments)

    def load(self) -> Any:
        """The machine code. If the cache lacks it, all kernels are compiled first."""
        with _LOADING:
            if self._machine_code is None and Kernel._can_save:
                with suppress(OSError):  # `machine_code` reports it
                    self._load_or_precompile()
            return self.machine_code()

    def machine_code(self) -> Any:
        """From the cache, or else compiled now. No fault of the cache stops this."""
        if Kernel._can_save:
            try:
                self.save()
            except OSError:
                Kernel._can_save = False
                logging.getLogger(__name__).warning(_COMPILING_EACH_TIME)
        if self._machine_code is None:
            self._machine_code = self._jit(self._signatures(), cache=False)
        return self._machine_code

    def save(self) -> None:
        """Compile it into the cache, unless it is there. Raises OSError if the cache cannot be written."""
        if self._machine_code is not None:  # a kernel that calls it has seen to that
            return
        cached = self._open_cache()
        try:
            self._machine_code = self._jit(self._signatures(), cache=True)
        except OSError:
            raise
        except Exception:  # a damaged file can raise almost anything; a fault in the kernel is raised again
            cached.recompile()  # this empties the kernel's cache
            self._machine_code = self._jit(self._signatures(), cache=True)

    def _load_or_precompile(self) -> None:
        self._open_cache()
        try:
            with _without_blas(), event.install_listener("numba:compile", _RefuseToCompile(self._function)):
                self._machine_code = self._jit(self._signatures(), cache=True)
        except Exception:  # missing or damaged
            _precompile_all()

    def _open_cache(self) -> Any:
        try:
            return self._jit(None, cache=True)
        except RuntimeError as error:  # numba found no writable folder, as for a user without a home
            raise OSError(error) from error

    def _signatures(self) -> list[tuple[Any, ...]]:
        """Usually one. Where annotations list two types, the first ones go together, as do the second."""
        hints = get_type_hints(self._function, include_extras=True)
        choices = [_numba_types(hint) for name, hint in hints.items() if name != "return"]
        return [tuple(types[n % len(types)] for types in choices) for n in range(max(map(len, choices)))]

    def _jit(self, signatures: list[tuple[Any, ...]] | None, cache: bool) -> Any:
        return numba.njit(signatures, cache=cache, nogil=self._nogil, **_OPTIONS)(self._function)


KERNELS: list[Kernel] = []
"""All that have been imported, in that order."""

# To another kernel, a kernel looks like its machine code.
extending.typeof_impl.register(Kernel, lambda called, context: numba.typeof(called.machine_code()))


def kernel(function: F) -> F:
    """A short function that Python and other kernels can call, with positional arguments."""
    return cast(F, Kernel(function, nogil=False))


def long_kernel(function: F) -> F:
    """A kernel that lets other threads run meanwhile."""
    return cast(F, Kernel(function, nogil=True))


def inner(function: F) -> F:
    """A step that only kernels call. It is inlined, so that a loop around it can be vectorised."""
    return cast(F, extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def _numba_types(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1:]
    return ({float: numba.float64, bool: numba.boolean}[hint],)


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    """Turns a miss in the cache into an exception. numba has no call that only loads."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func is self._function:  # other threads may compile their own
            raise LookupError("not in the cache")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def _without_blas() -> Iterator[None]:
    """Hide scipy.linalg from this thread. It is optional for numba, which would spend 0.3 s to import it."""
    thread = threading.get_ident()

    def find_spec(name: str, *_: object) -> None:
        if name == "scipy.linalg" and threading.get_ident() == thread:
            raise ImportError("no kernel needs scipy.linalg")

    # New lists, because another thread may be reading the present one.
    finder: Any = SimpleNamespace(find_spec=find_spec)
    sys.meta_path = [finder, *sys.meta_path]
    try:
        yield
    finally:
        sys.meta_path = [other for other in sys.meta_path if other is not finder]


@functools.cache
def _precompile_all() -> None:
    """Once in a process. Whatever this fails to save is compiled when it is needed."""
    logging.getLogger(__name__).warning(_COMPILING_ONCE)
    if not sys.executable or getattr(sys, "frozen", False):  # a bundled program has no Python to start
        return
    # In a process of its own, because it imports the layers above this one.
    with suppress(OSError):
        subprocess.run(
            [sys.executable, "-P", "-m", "pvemu.precompile"],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )

"""State that Python and the compiled kernels share, field by field."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

S = TypeVar("S", bound=ctypes.Structure)
_C_TYPES: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}


def shared_fields(cls: type[S]) -> type[S]:
    """Make a C structure's fields from its annotations. All of them start at zero."""
    cls._fields_ = [(name, _C_TYPES.get(kind) or kind) for name, kind in cls.__annotations__.items()]
    return cls


def as_record(state: ctypes.Structure) -> Any:
    """The same memory as a numpy record, in which a kernel finds the same field names."""
    return np.frombuffer(memoryview(state), np.dtype(type(state)))[0]


def bind(kernel: Any, state: ctypes.Structure) -> Callable[[float], int]:
    """Load kernel(states, number) now, and bind it to an array that holds just `state`."""
    return partial(kernel.load(), np.frombuffer(memoryview(state), np.dtype(type(state))))

"""I(V) and V(I) for numbers and arrays, with pvlib's order of arguments."""

import math
import os
from collections.abc import Callable
from typing import Annotated, Any, overload

import numpy as np
from numba import extending, types
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import kernels
from pvemu.model.compiled import Vector, long_kernel
from pvemu.model.curve import Floats

_POINTS_PER_THREAD = 100_000  # fewer do not repay the start of a thread
_NUMBERS = frozenset((float, int, np.float64))

_READ_ONLY = types.Array(types.float64, 1, "C", readonly=True)  # it takes a writable array too
_Given = Annotated[Floats, _READ_ONLY]
_Parameter = Annotated[float | Floats, types.float64, _READ_ONLY]


@overload
def i_from_v(v: float, il: float, i0: float, rs: float, rsh: float, nNsVth: float) -> float: ...
@overload
def i_from_v(
    v: ArrayLike, il: ArrayLike, i0: ArrayLike, rs: ArrayLike, rsh: ArrayLike, nNsVth: ArrayLike
) -> Any: ...
def i_from_v(v: Any, il: Any, i0: Any, rs: Any, rsh: Any, nNsVth: Any) -> Any:
    """Amps at `v` volts, from photocurrent, saturation current, series and shunt resistance and nNsVth.

    Numbers give a float. Arrays are broadcast together and give an array. NaN gives NaN.
    """
    if _NUMBERS.issuperset((type(v), type(il), type(i0), type(rs), type(rsh), type(nNsVth))):
        amps = kernels.current(v, il, i0, rs, rsh, nNsVth)
        if amps == amps:  # unphysical parameters give NaN, and `_solve` explains them
            return amps
    return _solve(_currents, v, il, i0, rs, rsh, nNsVth)


@overload
def v_from_i(i: float, il: float, i0: float, rs: float, rsh: float, nNsVth: float) -> float: ...
@overload
def v_from_i(
    i: ArrayLike, il: ArrayLike, i0: ArrayLike, rs: ArrayLike, rsh: ArrayLike, nNsVth: ArrayLike
) -> Any: ...
def v_from_i(i: Any, il: Any, i0: Any, rs: Any, rsh: Any, nNsVth: Any) -> Any:
    """Volts at `i` amps; otherwise as `i_from_v`. With no shunt, a current beyond reach gives -inf."""
    if _NUMBERS.issuperset((type(i), type(il), type(i0), type(rs), type(rsh), type(nNsVth))):
        volts = kernels.voltage(i, il, i0, rs, rsh, nNsVth)
        if volts == volts:
            return volts
    return _solve(_voltages, i, il, i0, rs, rsh, nNsVth)


def currents_at(volts: Any, *five: float) -> Any:
    """`i_from_v` for parameters that are known to be physical, which spares a short array the checks."""
    if type(volts) is not np.ndarray or volts.dtype != np.float64 or volts.ndim != 1:
        return i_from_v(volts, *five)
    amps = np.empty(volts.size)
    _run_in_threads(_currents, amps, volts.ravel(), *map(float, five))
    return amps


def _solve(loop: Callable[..., None], *arguments: Any) -> Any:
    try:
        given, *parameters = (np.asarray(argument, dtype=np.float64) for argument in arguments)
        shape = np.broadcast(given, *parameters).shape
    except (TypeError, ValueError) as error:
        raise InputError(f"Give numbers, or arrays whose shapes fit together ({error}).") from None
    # The kernels take the parameters either all as numbers or all as arrays.
    if any(parameter.size != 1 for parameter in parameters):
        columns: list[Any] = [_flat(parameter, shape) for parameter in parameters]
        unphysical = np.any
    else:
        columns = [parameter.item() for parameter in parameters]
        unphysical = bool  # type: ignore[assignment]
    _, i0, rs, rsh, a = columns
    if unphysical((i0 < 0) | (rs < 0) | (rsh <= 0) | (a <= 0)):
        raise InputError("Unphysical parameters: i0 and rs must be at least 0, and rsh and nNsVth above 0.")
    solved = np.empty(math.prod(shape))
    _run_in_threads(loop, solved, _flat(given, shape), *columns)
    return solved.reshape(shape) if shape else float(solved[0])


def _flat(values: Floats, shape: tuple[int, ...]) -> Floats:
    return (values if values.shape == shape else np.broadcast_to(values, shape)).ravel()


def _run_in_threads(loop: Callable[..., None], solved: Floats, *columns: Any) -> None:
    if solved.size < 2 * _POINTS_PER_THREAD:
        loop(solved, *columns)
        return
    from concurrent.futures import ThreadPoolExecutor

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, solved.size // _POINTS_PER_THREAD)
    length = -(-solved.size // threads)

    def solve_part(start: int) -> None:
        loop(*(x if isinstance(x, float) else x[start : start + length] for x in (solved, *columns)))

    with ThreadPoolExecutor(threads) as pool:
        others = pool.map(solve_part, range(length, solved.size, length))
        solve_part(0)
        list(others)


def _item(values: Any, n: int) -> float:
    """In a kernel: an array's nth value, or a number itself."""
    return float(values if isinstance(values, float) else values[n])


def _compile_item(values: Any, n: Any) -> Callable[[Any, Any], Any]:
    return (lambda values, n: values[n]) if isinstance(values, types.Array) else (lambda values, n: values)


extending.overload(_item, strict=False, jit_options={"forceinline": True})(_compile_item)


@long_kernel
def _currents(
    amps: Vector,
    volts: _Given,
    il: _Parameter,
    i0: _Parameter,
    rs: _Parameter,
    rsh: _Parameter,
    a: _Parameter,
) -> None:
    # The first loop has no branch, so it is vectorised. The second mends the rare limiting cases.
    first = 0
    while first < amps.size and _item(rs, first) == 0.0:  # as all along the EN 50530 curve
        first += 1
    for n in range(amps.size if first < amps.size else 0):
        amps[n] = kernels.implicit_current(
            volts[n], _item(il, n), _item(i0, n), _item(rs, n), _item(rsh, n), _item(a, n)
        )
    for n in range(amps.size):
        if not kernels.is_implicit(_item(i0, n), _item(rs, n), _item(rsh, n), _item(a, n)):
            amps[n] = kernels.current(
                volts[n], _item(il, n), _item(i0, n), _item(rs, n), _item(rsh, n), _item(a, n)
            )


@long_kernel
def _voltages(
    volts: Vector,
    amps: _Given,
    il: _Parameter,
    i0: _Parameter,
    rs: _Parameter,
    rsh: _Parameter,
    a: _Parameter,
) -> None:
    for n in range(volts.size):
        volts[n] = kernels.voltage(
            amps[n], _item(il, n), _item(i0, n), _item(rs, n), _item(rsh, n), _item(a, n)
        )

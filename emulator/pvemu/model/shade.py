"""Shade and heat on an array, at any time of a run.

A pattern fits any array. It gives the shadow on each (string, module, substring), from 0 to 1.
"""

import math
import re
from bisect import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.errors import InputError, suggest
from pvemu.model.array_settings import ArraySettings, Patch
from pvemu.model.curve import Floats

Shape = tuple[int, int, int]
DEFAULT_DEPTH = 0.6
UPDATES_PER_S = 50
_AXES = ("string", "module", "substring")


def _along_strings(shape: Shape, cover: Floats) -> Floats:
    return np.broadcast_to(cover.reshape(shape[1:]), shape).copy()


def _start_of_strings(shape: Shape, fraction: float) -> Floats:
    """So much of each string, in whole substrings: at least one, and where possible not all."""
    count = shape[1] * shape[2]
    return _along_strings(
        shape, (np.arange(count) < max(1, min(int(fraction * count), count - 1))).astype(float)
    )


def _between(shape: Shape, start: float, end: float) -> Floats:
    """A shadow over each string, whose length is 1. A substring at its edge is partly covered."""
    count = shape[1] * shape[2]
    left = np.arange(count)
    return _along_strings(shape, np.clip(end * count - left, 0, 1) - np.clip(start * count - left, 0, 1))


def _one_module(shape: Shape) -> Floats:
    """the first module of the first string; of a lone module, one substring"""
    cover = np.zeros(shape)
    cover[0, 0, : shape[2] if shape[1] > 1 else 1] = 1.0
    return cover


def _half_string(shape: Shape) -> Floats:
    """half of each string"""
    return _start_of_strings(shape, 0.5)


def _most_of_string(shape: Shape) -> Floats:
    """three quarters of each string"""
    return _start_of_strings(shape, 0.75)


def _steps(shape: Shape) -> Floats:
    """a third of each string at full depth, and a third at half depth"""
    return (_start_of_strings(shape, 0.34) + _start_of_strings(shape, 0.67)) / 2


def _corner(shape: Shape) -> Floats:
    """half of the first string, and less of each one after it"""
    return np.array(
        [_start_of_strings((1, *shape[1:]), 0.5 * (1 - n / shape[0]))[0] for n in range(shape[0])]
    )


def _edge(shape: Shape) -> Floats:
    """the first substring of every module, as from the row in front"""
    cover = np.zeros(shape)
    cover[:, :, 0] = 1.0
    return cover


def _cloud(shape: Shape, phase: float) -> Floats:
    """a shadow as long as the strings, which covers them from one end and leaves at the other"""
    return _between(shape, 2 * phase - 1, 2 * phase)


def _pole(shape: Shape, phase: float) -> Floats:
    """a shadow a third as long as the strings, which passes along them"""
    return _between(shape, (4 * phase - 1) / 3, 4 * phase / 3)


def _dusk(shape: Shape, phase: float) -> Floats:
    """a shadow on half of each string, which deepens and lifts"""
    return _half_string(shape) * (1 - abs(2 * phase - 1))


FIXED_PATTERNS: dict[str, Callable[[Shape], Floats]] = {
    "one-module": _one_module,
    "half-string": _half_string,
    "most-of-string": _most_of_string,
    "steps": _steps,
    "corner": _corner,
    "edge": _edge,
}
MOVING_PATTERNS: dict[str, Callable[[Shape, float], Floats]] = {"cloud": _cloud, "pole": _pole, "dusk": _dusk}


def pattern_shade(name: str, shape: Shape, depth: float = DEFAULT_DEPTH, phase: float = 0.0) -> Floats:
    """The blocked fraction of light. A moving pattern passes once as `phase` goes from 0 to 1."""
    if name in FIXED_PATTERNS:
        return depth * FIXED_PATTERNS[name](shape)
    if name in MOVING_PATTERNS:
        return depth * MOVING_PATTERNS[name](shape, phase % 1.0)
    raise InputError(f"There is no shade pattern '{name}'. {suggest(name, FIXED_PATTERNS | MOVING_PATTERNS)}")


class ShadePlan:
    def __init__(self, settings: ArraySettings, shape: Shape, half_cut: bool) -> None:
        self._shape, self._period_s = shape, settings.shade_period
        by_half = any(patch.half for patch in settings.patch)
        self._halves = 2 if by_half or (half_cut and _nesting(settings.shade) > len(shape)) else 1
        if by_half and not half_cut:
            raise InputError("array.patch: `half` needs a half-cut module. Set half_cut in its module file.")
        self._patches, covered = settings.patch, [self._covered(patch) for patch in settings.patch]
        self._sizes, self._parts = (
            [parts.size for parts in covered],
            np.concatenate(covered or [np.empty(0, np.intp)]),
        )
        self._pattern: tuple[str, float] | None = None
        try:
            self._fixed = self._read_shade(settings.shade)
        except InputError as error:
            raise InputError(f"--shade (array.shade): {error}") from None
        self.moves = self._pattern is not None or any(patch.times for patch in settings.patch)
        rises = [patch.temp_rise for patch in settings.patch]
        self.temp_rise = self._combined(np.add, rises) if any(rises) else None
        self._step, self._shade = 0, self._compute(0.0)

    def at(self, time_s: float) -> Floats | None:
        """None when nothing is shaded. The same read-only array comes back while the shade holds."""
        if self.moves and (step := math.floor(time_s * UPDATES_PER_S + 1e-9)) != self._step:
            self._step, shade = step, self._compute(step / UPDATES_PER_S)
            if shade is None or self._shade is None or (shade != self._shade).any():
                self._shade = shade
        return self._shade

    def _compute(self, time_s: float) -> Floats | None:
        shade = self._fixed
        if self._pattern is not None:
            shade = pattern_shade(self._pattern[0], self._shape, self._pattern[1], time_s / self._period_s)
            shade = shade[..., None] if self._halves > 1 else shade
        if self._patches:
            passed = self._combined(np.multiply, [1.0 - _blocked(patch, time_s) for patch in self._patches])
            shade = shade + (1.0 - shade) * (1.0 - passed)
        shade.flags.writeable = False
        return shade if shade.any() else None

    def _combined(self, operation: np.ufunc, by_patch: list[float]) -> Floats:
        """For each part, the sum or product of the values of the patches that cover it."""
        combined = np.full(self._fixed.size, float(operation.identity))
        operation.at(combined, self._parts, np.repeat(by_patch, self._sizes))
        return combined.reshape(self._fixed.shape)

    def _covered(self, patch: Patch) -> NDArray[np.intp]:
        """The patch's parts, as positions in the flattened array."""
        places = [_places(getattr(patch, axis), axis, n) for axis, n in zip(_AXES, self._shape, strict=True)]
        halves = {"upper": [0], "lower": [1], None: list(range(self._halves))}[patch.half]
        return np.unique(np.ravel_multi_index(np.ix_(*places, halves), (*self._shape, self._halves)))

    def _read_shade(self, shade: str | tuple[Any, ...] | None) -> Floats:
        """The fixed shade. A moving pattern is noted instead."""
        fixed = np.zeros(self._shape if self._halves == 1 else (*self._shape, 2))
        if isinstance(shade, str) and re.match(r"\s*[A-Za-z]", shade):
            name, _, depth = shade.partition(":")
            name = re.sub(r"[\s_]+", "-", name.strip().lower())
            fraction = _fraction(depth) if depth else DEFAULT_DEPTH
            if name in MOVING_PATTERNS:
                self._pattern = (name, fraction)
            elif name != "none":
                fixed.T[...] = pattern_shade(name, self._shape, fraction).T  # the same on both halves
            return fixed
        rows: Any = shade or []
        if isinstance(rows, str):
            rows = [row.split(",") for row in re.split("[/;]", rows)]
        elif not any(isinstance(row, list | tuple) for row in rows):
            rows = [rows]
        _fill(fixed, rows, (*_AXES, "half"))
        return fixed


def _nesting(lists: Any) -> int:
    return 1 + max(map(_nesting, lists), default=0) if isinstance(lists, list | tuple) else 0


def _fill(target: Floats, fractions: Any, axes: tuple[str, ...]) -> None:
    """Put nested lists of fractions in place. What they do not reach stays clear."""
    if not isinstance(fractions, list | tuple):
        target[...] = _fraction(fractions)
    elif target.ndim == 0:
        raise InputError("the lists go deeper than strings, modules and substrings. Use [[array.patch]].")
    elif len(fractions) > len(target):
        raise InputError(
            f"{len(fractions)} fractions for {len(target)} {axes[0]}(s). Check --series and --parallel."
        )
    else:
        for n, fraction in enumerate(fractions):
            _fill(target[n, ...], fraction, axes[1:])


def _fraction(value: Any) -> float:
    text = str(value).strip()
    try:
        fraction = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        fraction = math.nan
    if not 0 <= fraction <= 1:
        raise InputError(
            f"'{text}' is not a fraction of blocked light. Give a value from 0 to 1, as in 0.6 or 60%."
        )
    return fraction


def _places(given: int | str | Sequence[int] | None, axis: str, count: int) -> list[int]:
    if given is None:
        return list(range(count))
    places: list[int] = []
    for part in given if isinstance(given, tuple) else str(given).split(","):
        span = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", str(part))
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= count:
            raise InputError(
                f"array.patch: there is no {axis} '{part}'. They count from 1 to {count}: "
                'write 1, [1, 3] or "1-3".'
            )
        places += range(int(span[1]) - 1, int(span[2] or span[1]))
    return places


def _blocked(patch: Patch, time_s: float) -> float:
    if not isinstance(patch.blocked, Sequence):
        return patch.blocked
    times, blocked = patch.times, patch.blocked
    time_s = time_s % times[-1] if patch.repeat else time_s
    n = bisect(times, time_s)  # np.interp takes five times as long, and there may be hundreds of patches
    if n in (0, len(times)):
        return blocked[-1 if n else 0]
    return blocked[n - 1] + (blocked[n] - blocked[n - 1]) * (time_s - times[n - 1]) / (
        times[n] - times[n - 1]
    )

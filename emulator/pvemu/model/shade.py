"""Named patterns of shade, which fit an array of any shape.

A pattern gives, for each (string, module, substring), how much of it lies in the shadow, from 0 to 1.
"""

from collections.abc import Callable

import numpy as np

from pvemu.errors import InputError, suggest
from pvemu.model.curve import Floats

Shape = tuple[int, int, int]
DEFAULT_DEPTH = 0.6


def _along_strings(shape: Shape, cover: Floats) -> Floats:
    return np.broadcast_to(cover.reshape(shape[1:]), shape).copy()


def _first(shape: Shape, share: float) -> Floats:
    """So much of each string, in whole substrings: at least one, and where possible not all."""
    count = shape[1] * shape[2]
    return _along_strings(
        shape, (np.arange(count) < max(1, min(int(share * count), count - 1))).astype(float)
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
    return _first(shape, 0.5)


def _most_of_string(shape: Shape) -> Floats:
    """three quarters of each string"""
    return _first(shape, 0.75)


def _steps(shape: Shape) -> Floats:
    """a third of each string at full depth, and a third at half depth"""
    return (_first(shape, 0.34) + _first(shape, 0.67)) / 2


def _corner(shape: Shape) -> Floats:
    """half of the first string, and less of each one after it"""
    return np.array([_first((1, *shape[1:]), 0.5 * (1 - n / shape[0]))[0] for n in range(shape[0])])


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
    """The blocked share of light. A moving pattern passes once as `phase` goes from 0 to 1."""
    if name in FIXED_PATTERNS:
        return depth * FIXED_PATTERNS[name](shape)
    if name in MOVING_PATTERNS:
        return depth * MOVING_PATTERNS[name](shape, phase % 1.0)
    raise InputError(f"There is no shade pattern '{name}'. {suggest(name, FIXED_PATTERNS | MOVING_PATTERNS)}")

"""The shade and heat that an array's settings ask for, at any time of a run."""

import math
import re
from typing import Any

import numpy as np

from pvemu.errors import InputError
from pvemu.model.array_settings import ArraySettings, Patch
from pvemu.model.curve import Floats
from pvemu.model.shade import DEFAULT_DEPTH, MOVING_PATTERNS, Shape, pattern_shade

UPDATES_PER_S = 50
_AXES = ("string", "module", "substring")


class ShadePlan:
    def __init__(self, settings: ArraySettings, shape: Shape, half_cut: bool) -> None:
        self._shape, self._period_s = shape, settings.shade_period
        self._halves = 2 if any(patch.half for patch in settings.patch) else 1
        if self._halves > 1 and not half_cut:
            raise InputError("array.patch: `half` needs a half-cut module. Set half_cut in its module file.")
        self._patches = [(patch, self._covered(patch)) for patch in settings.patch]
        self._pattern: tuple[str, float] | None = None
        try:
            self._fixed = self._read_shade(settings.shade)
        except InputError as error:
            raise InputError(f"--shade (array.shade): {error}") from None
        self.moves = self._pattern is not None or any(patch.times for patch in settings.patch)
        heated = [patch.temp_rise * covered for patch, covered in self._patches if patch.temp_rise]
        self.temp_rise: Floats | None = np.sum(heated, axis=0) if heated else None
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
        if self._halves > 1:
            shade = shade[..., None]
        for patch, covered in self._patches:
            shade = shade + (1.0 - shade) * (_blocked(patch, time_s) * covered)
        shade.flags.writeable = False
        return shade if shade.any() else None

    def _covered(self, patch: Patch) -> Floats:
        places = [_places(getattr(patch, axis), axis, n) for axis, n in zip(_AXES, self._shape, strict=True)]
        halves = {"upper": [0], "lower": [1], None: list(range(self._halves))}[patch.half]
        covered = np.zeros((*self._shape, self._halves))
        covered[np.ix_(*places, halves)] = 1.0
        return covered if self._halves > 1 else covered[..., 0]

    def _read_shade(self, shade: str | tuple[Any, ...] | None) -> Floats:
        """The fixed shade. A moving pattern is noted instead."""
        if isinstance(shade, str) and re.match(r"\s*[A-Za-z]", shade):
            name, _, depth = shade.partition(":")
            name = re.sub(r"[\s_]+", "-", name.strip().lower())
            share = _share(depth) if depth else DEFAULT_DEPTH
            if name in MOVING_PATTERNS:
                self._pattern = (name, share)
            return np.zeros(self._shape) if name == "none" else pattern_shade(name, self._shape, share)
        rows: Any = shade or []
        if isinstance(rows, str):
            rows = [row.split(",") for row in re.split("[/;]", rows)]
        elif not any(isinstance(row, list | tuple) for row in rows):
            rows = [rows]
        fixed = np.zeros(self._shape)
        _fill(fixed, rows)
        return fixed


def _fill(target: Floats, shares: Any) -> None:
    """Put nested lists of shares in place. What they do not reach stays clear."""
    if not isinstance(shares, list | tuple):
        target[...] = _share(shares)
    elif target.ndim == 0:
        raise InputError("the lists go deeper than strings, modules and substrings. Use [[array.patch]].")
    elif len(shares) > len(target):
        raise InputError(
            f"{len(shares)} shares for {len(target)} {_AXES[-target.ndim]}(s). Check --series and --parallel."
        )
    else:
        for n, share in enumerate(shares):
            _fill(target[n, ...], share)


def _share(value: Any) -> float:
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= 1:
        raise InputError(f"'{text}' is not a share of blocked light. Give 0 to 1, as in 0.6, or 60%.")
    return share


def _places(given: int | str | tuple[int, ...] | None, axis: str, count: int) -> list[int]:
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
    if not isinstance(patch.blocked, tuple):
        return patch.blocked
    return float(np.interp(time_s % patch.times[-1] if patch.repeat else time_s, patch.times, patch.blocked))

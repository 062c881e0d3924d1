"""Durations as people type them: 90, 10m, 1.5 h or 1h30m."""

import re

from msgspec import Meta

from pvemu_core.cells import parse_number
from pvemu_core.units import UNIT_SECONDS, find_unit

SECONDS = Meta(extra={"duration": True})
"""Marks a setting in seconds that also takes a unit: Annotated[float, Meta(gt=0), SECONDS]."""

_PART = r"(-?[\d.,]+(?:e[-+]?\d+)?)\s*([a-zµμ]*)\s*"


def parse_duration(text: str) -> float | None:
    """Seconds, or None if `text` is no duration. A bare number is seconds, and m is minutes."""
    text, parts, position = text.strip().lower(), [], 0
    while found := re.compile(_PART).match(text, position):
        parts.append((parse_number(found[1]), _unit_seconds(found[2]), found[2]))
        position = found.end()
    total_s = 0.0
    for number, unit_s, word in parts:
        if number is None or unit_s is None or (len(parts) > 1 and (number < 0 or not word)):
            return None
        total_s += number * unit_s
    return total_s if parts and position == len(text) else None


def _unit_seconds(word: str) -> float | None:
    if word in ("", "m"):
        return UNIT_SECONDS["min" if word else "s"]
    if word in ("us", "µs", "μs"):
        return 1e-6
    unit = find_unit(word)
    return unit.scale if unit and unit.quantity == "time" else None


def duration_text(seconds: float, digits: int = 4) -> str:
    limits = (("d", 3 * UNIT_SECONDS["d"]), ("h", UNIT_SECONDS["h"]), ("min", 120))
    unit = next((unit for unit, least_s in limits if seconds >= least_s), "s")
    value = float(f"{seconds / UNIT_SECONDS[unit]:.{digits}g}")
    return f"{1e3 * value:g} ms" if 0 < value < 1 else f"{value:g} {unit}"


def time_text(seconds: float) -> str:
    """A measured time, with no more digits than it deserves."""
    return duration_text(seconds, 2)

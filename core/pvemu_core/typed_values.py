"""A quantity as people type it: 19.5mA, 470 µF, 0,8 kW/m², 298 K or 30 %."""

import math
import re
import warnings

from msgspec import Meta

from pvemu_core.cells import parse_number, tidy_cell
from pvemu_core.errors import InputError
from pvemu_core.units import find_unit

# A setting's name tells its unit. `in_unit` marks one whose name does not.
_UNITS_BY_NAME = {
    "V": r"(.*_)?(voltage|drop|v)|voc(_noct)?|vmpp?|battery|volts_per_count",
    "A": r".*current|.*_a|isc|imp|amps_per_count|battery_load",
    "W": r"(.*_)?(power|w)|pmpp|score_above",
    "Ω": r"(.*_)?(resistance(_series|_shunt)?|ohm)",
    "S": r".*conductance",
    "F": r".*capacitance",
    "H": r".*inductance",
    "Hz": r".*(frequency|bandwidth|_hz)|rate",
    "Ah": r".*capacity",
    "MB": r".*_mb",
    "km": r".*_km",
    "m": r"altitude",
    "cm²": r"area",
    "m/s": r"wind_speed",
    "W/m²": r"(.*_)?irradiance(_per_count)?",
    "°C": r"(.*_)?temp|noct",
    "°": r"tilt|azimuth|latitude|longitude|.*_angle",
    "%": r".*_(percent|efficiency)",
}
_SPELLINGS = {
    "V": "v(olts?)?(dc)?",
    "A": "a(mps?|mperes?)?(dc)?",
    "W": "w(atts?|p)?",
    "Ω": "ω|ohms?|r",
    "S": "s|siemens",
    "F": "f|farads?",
    "H": "h|henry",
    "Hz": "hz|hertz",
    "Ah": "ah",
    "MB": "b",
    "km": "m",
    "m": "m",
}
_PREFIXES = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "M": 6, "g": 9}
_OTHER_UNITS = {"°C": ("K", "°F"), "W/m²": ("kW/m2",), "V": ("mV",), "A": ("mA",), "F": ("uF",), "H": ("uH",)}
_TYPED = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?) *(.*)")
_MOST_SUNS = 2.0


def in_unit(symbol: str) -> Meta:
    """Marks a setting's unit: Annotated[float, Meta(gt=0), in_unit("V")]. A fraction's is ""."""
    return Meta(extra={"unit": symbol})


def unit_by_name(name: str) -> str:
    """The unit of a key or flag such as max_voltage or --cell-temp, or "" for a plain number."""
    name = name.rpartition(".")[2].lstrip("-").replace("-", "_").lower()
    return next((unit for unit, names in _UNITS_BY_NAME.items() if re.fullmatch(names, name)), "")


def read_quantity(text: str, unit: str, highest: float = math.inf) -> float:
    """The value in `unit`. `highest` is the most that it can be, which may settle what 1,250 means."""
    found = _TYPED.fullmatch(tidy_cell(text))
    number = parse_number(found[1], "," if "," in found[1] else ".") if found else None
    if not found or number is None:
        raise InputError(f"give a number, not '{text}'.")
    value = _converted(number, found[2], unit, highest)
    if value is None:
        cure = f"Give the value in {unit}" if unit else "Give a plain number"
        raise InputError(f"'{found[2]}' in '{text}' is not a unit that fits here. {cure}.")
    thousands = parse_number(found[1], ".") or number
    if thousands != number and abs(_converted(thousands, found[2], unit, highest) or 0.0) <= highest:
        raise InputError(f"'{text}' can mean {number:g} or {thousands:g}. Write one of these.")
    return value


def _converted(number: float, typed: str, unit: str, highest: float) -> float | None:
    if typed in ("", unit) or (unit in ("°", "°C") and typed.lower() in ("°", "deg", "degrees")):
        return number
    if typed == "%" and not unit and highest <= 10:  # a fraction
        return number / 100
    if unit in _SPELLINGS:
        found = re.fullmatch(rf"([pnuμmkg]?) ?(?:{_SPELLINGS[unit]})|([nuμmk])", typed, re.I)
        if not found:
            return None
        prefix = found[1] or found[2] or ""
        is_mega = (prefix == "M" and unit in ("W", "Ω", "Hz")) or (prefix in ("m", "M") and unit == "MB")
        power = _PREFIXES["M" if is_mega else prefix.lower()] - {"MB": 6, "km": 3}.get(unit, 0)
        return float(f"{number * 10.0**power:.14g}")
    given, wanted = find_unit("suns" if typed.lower() == "sun" else typed), find_unit(unit)
    if given and wanted and given.quantity == wanted.quantity != "other":
        return float(f"{(number * given.scale + given.offset) / wanted.scale:.12g}")
    return None


def other_unit_hint(value: float, unit: str, low: float, high: float) -> str:
    """For a bare number that is out of range: a sentence on the unit in which it would be in range."""
    for other in _OTHER_UNITS.get(unit, ("%",)):
        converted = _converted(value, other, unit, high)
        if converted is not None and low <= converted <= high:
            return f" If it is in {other}, write {value:g}{other}."
    return ""


def warn_of_other_unit(value: float, unit: str, place: str) -> None:
    """For a bare number that is in range, but is more likely meant in another unit."""
    if unit == "W/m²" and 0.01 <= value <= _MOST_SUNS:
        warnings.warn(
            f"{place}: {value:g} is taken as W/m², which is almost dark. If it is in kW/m² or suns, "
            f"give {1000 * value:g}.",
            stacklevel=2,
        )

"""Measured values to W/m², °C, m/s and W, with NaN for those that cannot be real."""

import math

import numpy as np

from pvemu_core.columns import Column
from pvemu_core.durations import duration_text
from pvemu_core.findings import Findings, counted
from pvemu_core.ranges import MAX_CELL_TEMP_C, MAX_IRRADIANCE_W_M2, MIN_IRRADIANCE_W_M2
from pvemu_core.units import LIGHT, METRES_A_SECOND, WATTS_PER_M2, Unit, find_unit
from pvemu_profiles.clocks import HOUR_S
from pvemu_profiles.profile import Floats

_CODES = [
    sign * code
    for code in (6999, 7999, 8888, 9999, 9999.9, 9999.99, 99999, 32767, 32768, 65535)
    for sign in (1, -1)
]
_NEGATIVE_CODES = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9900]
# A bench's limits, widened to the coldest weather on record. Warmer air is taken for °F.
_RANGES = {"cell_temp": (-70.0, MAX_CELL_TEMP_C), "air_temp": (-85.0, 60.0), "wind_speed": (0.0, 75.0)}
_OTHER_STEP_ROWS = 5
_LIGHT_UNITS = ("MJ/m2", "kWh/m2", "J/cm2", "Wh/m2", "kJ/m2", "kW/m2", "mW/cm2", "J/m2", "W/m2")


def without_codes(values: Floats, column: Column, is_power: bool = False) -> Floats:
    """NaN for each number that loggers write in place of a missing one."""
    is_large = is_power or (column.unit is not None and column.unit.name in ("J/m²", "kJ/m²"))
    codes = [code for code in _CODES + _NEGATIVE_CODES if code < 0 or not is_large]
    if column.unit is not None and column.unit.name.startswith("0.1 "):  # -99 is a winter's -9.9 °C
        codes.remove(-99)
    suspects = np.flatnonzero((values <= -99) | (values >= 6999))
    values[suspects[np.isin(values[suspects].round(2), codes)]] = np.nan
    if column.no_data is not None:
        values[values == column.no_data] = np.nan
    return values


def stated_unit(
    column: Column, given: str | None, flag: str, found: Findings, *quantities: str
) -> Unit | None:
    """The user's, else the file's."""
    is_letter = column.unit and column.unit.quantity == "time" and column.name[-1:].isalpha()  # as in solar_h
    stated = (None if is_letter else column.unit) or column.title_unit(*quantities)
    unit = find_unit(given) if given else stated
    if unit and stated and stated.quantity in quantities and unit[1:] != stated[1:]:
        found.warn(f"{flag} {given} replaces the unit that the file gives for {column}, {stated.name}.")
    return unit


def as_irradiance(
    values: Floats, column: Column, unit: Unit | None, step_s: float, span_s: float, found: Findings
) -> tuple[Floats, Unit]:
    """And the unit that it was read in, which is guessed if `unit` is None. Night offsets are still in it."""
    if unit is not None and unit.quantity not in (*LIGHT, "power"):
        raise found.error(
            f"{column} is in {unit.name}, which is not a unit of irradiance. Name another column with "
            "--irradiance-column, or correct the unit with --irradiance-unit."
        )
    unit = unit or _guessed_unit(values, column, step_s, span_s, found)
    values = values * _to_w_m2(unit, step_s)
    too_bright = values[values > MAX_IRRADIANCE_W_M2]
    if len(np.unique(too_bright)) > 2 and len(too_bright) > 0.1 * np.sum(values > 20):
        cure = likely_units(float(too_bright.max()), unit, step_s) or "Check --irradiance-unit."
        raise found.error(
            f"{column} reaches {too_bright.max():g} W/m² when read in {unit.name}, above the limit of "
            f"{MAX_IRRADIANCE_W_M2:g}. {cure} If it is not the irradiance, name another with "
            "--irradiance-column."
        )
    values[(values > MAX_IRRADIANCE_W_M2) | (values < MIN_IRRADIANCE_W_M2)] = np.nan
    _drop_nines_in_the_dark(values)
    return values, unit


def require_one_step(column: Column, unit: Unit, time_s: Floats, step_s: float, found: Findings) -> None:
    """A row's energy needs its interval. One long step is a gap, but a run of them is another interval."""
    steps_s = np.diff(time_s)
    is_other = (np.abs(steps_s - step_s) > 0.25 * step_s)[1:] & (steps_s[1:] == steps_s[:-1])
    runs = np.flatnonzero(np.convolve(np.r_[is_other, 0], np.ones(_OTHER_STEP_ROWS)) == _OTHER_STEP_ROWS)
    if len(runs):
        raise found.error(
            f"{column} is in {unit.name} for each row, but the time between rows is both "
            f"{duration_text(step_s)} and {duration_text(steps_s[runs[0]])}. Split the file where it changes."
        )


def likely_units(peak_w_m2: float, read_in: Unit, step_s: float) -> str:
    """A sentence on the other units in which the peak would be daylight, the likeliest first."""
    usual_w_m2, brightest_w_m2 = (800, 1450) if step_s < 12 * HOUR_S else (250, 480)
    peak = peak_w_m2 / _to_w_m2(read_in, step_s)
    units = {name: unit for name in _LIGHT_UNITS if (unit := find_unit(name))}
    peaks = {name: peak * _to_w_m2(unit, step_s) for name, unit in units.items()}
    fitting = [name for name, w_m2 in peaks.items() if usual_w_m2 / 10 < w_m2 < brightest_w_m2]
    fitting.sort(key=lambda name: round(abs(math.log(peaks[name] / usual_w_m2)), 6))
    if not fitting:
        return ""
    best = fitting[0]
    if all(math.isclose(peaks[name], peaks[best]) for name in fitting):
        return (
            f"The likely unit is {units[best].name}, for a peak of {peaks[best]:.0f} W/m²: "
            f"give --irradiance-unit {best}."
        )
    offers = ", ".join(f"{units[name].name} (a peak of {peaks[name]:.0f} W/m²)" for name in fitting)
    return f"Several units fit: {offers}. Look up the right one, and give it with --irradiance-unit."


def _to_w_m2(unit: Unit, step_s: float) -> float:
    return unit.scale / step_s if unit.quantity == "irradiation" else unit.scale


def _guessed_unit(values: Floats, column: Column, step_s: float, span_s: float, found: Findings) -> Unit:
    known = values[np.abs(values) < MAX_IRRADIANCE_W_M2]
    if not len(known) or not (0.02 < known.max() <= 2 and known.min() > -0.1) or step_s >= 20 * HOUR_S:
        return WATTS_PER_M2
    if span_s < 12 * HOUR_S:
        raise found.error(
            f"{column} states no unit and reaches only {known.max():g}, which may be night or full sun. "
            "Give --irradiance-unit kW/m2 or --irradiance-unit W/m2."
        )
    found.warn(
        f"{column} states no unit and reaches only {known.max():g}, so it is taken as kW/m². Confirm that "
        "with --irradiance-unit kW/m2, or give another unit, such as MJ/m2."
    )
    return Unit("kW/m²", "irradiance", 1000)


def _drop_nines_in_the_dark(values: Floats) -> None:
    """999 W/m² is real by day, and a code between two dark rows."""
    is_nines = (values == 999) | (values == 999.9) | (values == 999.99)
    edges = np.flatnonzero(np.diff(is_nines, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2).tolist():
        if first and after < len(values) and values[first - 1] < 5 and values[after] < 5:
            values[first:after] = np.nan


def as_temperature(
    values: Floats, column: Column, role: str, unit: Unit | None, found: Findings
) -> tuple[Floats, str]:
    """And how its unit was found."""
    (low, high), wording = _RANGES[role], "in {}"
    if unit is None or unit.quantity != "temperature":
        known = values[(values < 400) & (values != 99.9) & (values != 99)]
        is_kelvin = len(known) and np.median(known) > 180
        too_warm = known[known > min(high, 100)]
        is_fahrenheit = len(too_warm) > 0.02 * len(known) and len(np.unique(too_warm)) > 1
        unit = find_unit("K" if is_kelvin else "F" if is_fahrenheit else "C")
        wording = "taken as {}; --temp-unit overrides"
        if is_fahrenheit and not is_kelvin:
            found.guess(
                f"{column} states no unit and is too warm for °C, so it is taken as °F", "--temp-unit"
            )
    assert unit is not None
    return _within(values * unit.scale + unit.offset, low, high), wording.format(unit.name)


def as_wind_speed(values: Floats, column: Column) -> tuple[Floats, str]:
    unit = column.unit if column.unit and column.unit.quantity == "speed" else column.title_unit("speed")
    wording = f"in {unit.name}" if unit else "taken as m/s"
    return _within(values * (unit or METRES_A_SECOND).scale, *_RANGES["wind_speed"]), wording


def as_power(values: Floats, column: Column) -> tuple[Floats, str]:
    if column.unit and column.unit.quantity == "power":
        return values * column.unit.scale, f"in {column.unit.name}"
    return values, "taken as W"


def without_night_offset(irradiance: Floats, found: Findings) -> Floats:
    if count := int(np.sum(irradiance < 0)):
        found.note(
            f"Set {counted(count, 'negative irradiance')} to 0, the lowest {np.nanmin(irradiance):.3g} W/m²."
        )
    return np.maximum(irradiance, 0.0) + 0.0


def _within(values: Floats, low: float, high: float) -> Floats:
    values[(values < low) | (values > high)] = np.nan
    return values

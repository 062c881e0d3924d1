"""What every supply driver checks on the way out and on the way in."""

import math

from pvemu_drivers.errors import InstrumentError, ReplyError, SetupError
from pvemu_drivers.interfaces import Supply

# The output capacitor and a battery on the terminals can take a true reading somewhat past the rating.
_READING_SHARE = 1.5
_UNRATED_BOUND = 1e4


def reading_bounds(supply: Supply) -> tuple[float, float]:
    """The largest believable volts and amps, of either sign."""
    return (
        _READING_SHARE * (supply.rated_voltage_v or _UNRATED_BOUND),
        _READING_SHARE * (supply.rated_current_a or _UNRATED_BOUND),
    )


def impossible_reading(volts: float, amps: float) -> ReplyError:
    return ReplyError(f"The supply read {volts:g} V and {amps:g} A, which is beyond what it can give.")


def setpoint_maxima(supply: Supply, max_voltage_v: float, max_current_a: float) -> tuple[float, float]:
    """The maxima that `prepare` was given, or the ratings where those are lower."""
    if not (0 <= max_voltage_v < math.inf and 0 <= max_current_a < math.inf):
        raise SetupError(
            f"{max_voltage_v} V and {max_current_a} A are no limits. Give finite ones, from 0 up."
        )
    return (
        float(min(max_voltage_v, supply.rated_voltage_v or math.inf)),
        float(min(max_current_a, supply.rated_current_a or math.inf)),
    )


def rounded_down(value: float, decimals: int) -> float:
    nearest = round(value, decimals)
    return nearest if nearest <= value else round(nearest - 10.0**-decimals, decimals)


def clamped(setpoint: float, highest: float) -> float:
    if not math.isfinite(setpoint):
        raise InstrumentError(f"A setpoint of {setpoint} was not sent to the supply.")
    return min(max(0.0, setpoint), highest)

"""Finding out whether something is connected to a supply, before a check can harm it."""

import math
from collections.abc import Iterator

from pvemu.errors import InputError
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply

POLL_S = 0.2
DISCHARGE_S = 15.0
"""A supply without a load can take this long to discharge its output."""
_SMALL_CURRENT_A, _FRACTION_OF_RATING, _READBACK_STEPS = 0.04, 0.001, 4


def readings(supply: Supply, clock: Clock, for_s: float) -> Iterator[tuple[float, float]]:
    """They are counted, and not timed, so that a saved conversation can be replayed."""
    for _ in range(math.ceil(for_s / max(POLL_S, supply.min_period_s))):
        clock.sleep_until(clock.now() + POLL_S)
        yield supply.measure()


def require_no_source(supply: Supply, clock: Clock, below_v: float, may_need_preparing: bool = False) -> None:
    """Switch off, and refuse unless the terminals fall below this voltage.

    This must come before the over-voltage level is lowered or a trip is cleared. On some supplies that
    protection is a thyristor across the output, and a battery would then be short-circuited.
    A user's class `may_need_preparing` before it works, so a failure of its methods is passed over.
    """
    try:
        supply.output_off()
        volts, _ = supply.measure()
    except InstrumentError:
        if may_need_preparing:
            return
        raise
    later = readings(supply, clock, DISCHARGE_S)
    while abs(volts) >= below_v:
        if (reading := next(later, None)) is None:
            raise InputError(
                f"The supply reads {volts:.3g} V with its output off, so something is connected. "
                "Disconnect it for this check."
            )
        volts = reading[0]


def small_current_a(supply: Supply) -> float:
    """The least current that the supply can set, and that its readings can tell from none."""
    step_a = 10.0 ** -supply.setpoint_decimals[1] if isinstance(supply, StreamingSupply) else 0.0
    offset_a = _FRACTION_OF_RATING * (supply.rated_current_a or 0.0)
    return round(max(_SMALL_CURRENT_A, step_a, offset_a, _READBACK_STEPS * supply.readback_step_a), 3)


def current_flows(amps: float) -> str:
    return f"The supply reads {amps:.3g} A, so something is connected, or its current reading is wrong."

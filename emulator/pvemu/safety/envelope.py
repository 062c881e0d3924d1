"""Before anything goes on: do the run's curves fit the supply and the user's limits?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta, Struct

from pvemu.errors import InputError
from pvemu.model.curve import Curve
from pvemu.safety.limits import CURRENT_HEADROOM, LOWEST_LIMITS, VOLTAGE_HEADROOM, Limits
from pvemu_drivers.interfaces import ArraySimulator, Supply
from pvemu_drivers.supplies.settings import SupplySettings

TOUCH_SAFE_V = 60.0
_OPEN_VOLTAGE_FACTOR, _OPEN_CURRENT_FACTOR = 1.4, 2.0
_ROUNDING = 1.002
_SHRINK = "Use fewer modules or milder conditions"


class LimitSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    max_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The highest voltage that the device and the wiring may see. Needed above 60 V on a real supply."""
    max_current: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The highest current."""


@dataclass(frozen=True)
class _Bound:
    quantity: str
    value: float | None
    owner: str
    cure: str


class Envelope:
    """What a channel may be asked for: the user's limits and, once it is known, the supply's ratings."""

    def __init__(self, limits: LimitSettings, settings: SupplySettings, supply: Supply | None = None) -> None:
        raise_it = f"{_SHRINK}, or raise it if the device allows."
        self._supply, self._sink_current_a = supply, settings.sink_current
        self._user_limits = limits
        self._bounds = [
            _Bound("voc", limits.max_voltage, "--max-voltage", raise_it),
            _Bound("isc", limits.max_current, "--max-current", raise_it),
        ]
        if supply:
            ratings = {
                "voc": supply.rated_voltage_v,
                "isc": supply.rated_current_a,
                "pmp": supply.rated_power_w,
            }
            cure = f"{_SHRINK}, or a larger supply."
            self._bounds += [
                _Bound(name, rating, "the supply's rating", cure) for name, rating in ratings.items()
            ]
        if limits.max_voltage is None and not settings.is_simulated:
            cure = "Give --max-voltage (max_voltage under [limits]): the most that the device may see."
            self._bounds.append(_Bound("voc", TOUCH_SAFE_V, "the touch-safe voltage", cure))

    def check(self, curves: Sequence[Curve], limits: Limits | None = None) -> None:
        """Refuse curves that do not fit, or that pass the `limits` of a run that is under way."""
        bounds = list(self._bounds)
        if limits:
            owner, cure = (
                "this run's limit",
                "Stop, and start again with these settings, or with wider limits.",
            )
            bounds += [
                _Bound("voc", limits.voltage_v, owner, cure),
                _Bound("isc", limits.current_a, owner, cure),
            ]
        for bound in bounds:
            highest = _highest(curves, bound.quantity)
            if bound.value is not None and not highest <= bound.value:
                unit = {"voc": "V", "isc": "A", "pmp": "W"}[bound.quantity]
                raise InputError(
                    f"The curve reaches {highest:.5g} {unit}, above {bound.owner} "
                    f"of {bound.value:.5g} {unit}. {bound.cure}"
                )
        if isinstance(self._supply, ArraySimulator):
            if not self._supply.takes_tables and any(curve.has_steps for curve in curves):
                raise InputError(
                    f"The driver {self._supply.driver_name} takes only four points, which cannot "
                    "describe a shaded or tabulated curve. Use a driver that streams or takes tables."
                )
            for curve in curves:
                self._supply.require_curve(curve)

    def limits(self, curves: Sequence[Curve], open_ended: bool) -> Limits:
        """The setpoints' bounds: just above `curves`, and never past a bound.

        If other curves may follow, they are the user's limits, or else leave room for a cold, bright day.
        """
        voltage_v = _highest(curves, "voc") * (
            _OPEN_VOLTAGE_FACTOR if open_ended else _ROUNDING + VOLTAGE_HEADROOM
        )
        current_a = _highest(curves, "isc") * (
            _OPEN_CURRENT_FACTOR if open_ended else _ROUNDING + CURRENT_HEADROOM
        )
        if open_ended and self._supply:  # an unrated supply might refuse a protection level that high
            voltage_v = (self._supply.rated_voltage_v and self._user_limits.max_voltage) or voltage_v
            current_a = (self._supply.rated_current_a and self._user_limits.max_current) or current_a
        return Limits(
            min(max(voltage_v, LOWEST_LIMITS.voltage_v), self._lowest("voc")),
            min(max(current_a, LOWEST_LIMITS.current_a), self._lowest("isc")),
        )

    def widest(self, curves: Sequence[Curve]) -> Limits:
        """The bounds themselves: what the terminals may never stay beyond."""
        fallback = self.limits(curves, open_ended=True)
        voltage_v, current_a = self._lowest("voc"), self._lowest("isc")
        return Limits(
            voltage_v if math.isfinite(voltage_v) else fallback.voltage_v,
            current_a if math.isfinite(current_a) else fallback.current_a,
            self._sink_current_a,
        )

    def _lowest(self, quantity: str) -> float:
        return min(
            (b.value for b in self._bounds if b.quantity == quantity and b.value is not None),
            default=math.inf,
        )


def _highest(curves: Sequence[Curve], quantity: str) -> float:
    """Not a number, if one of them is not."""
    return max(
        (float(getattr(curve, quantity)) for curve in curves), key=lambda value: (math.isnan(value), value)
    )

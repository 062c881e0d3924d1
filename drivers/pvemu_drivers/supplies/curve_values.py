"""A curve as the numbers that an array simulator's commands carry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pvemu_drivers.interfaces import CurveShape
from pvemu_drivers.supplies.bounds import rounded_down

_COUNTS_PER_VOLT, _COUNTS_PER_AMP = 10_000, 100_000

# EN 50530's crystalline technology, as the instruments that offer it have it built in.
VOLTAGE_FILL, CURRENT_FILL = 0.8, 0.9
_ALPHA_PER_K, _BETA_PER_K = 0.0004, -0.004
_CG, _CV, _CR = 2.514e-3, 8.593e-2, 1.088e-4
_COLDEST_C, _HOTTEST_C = -40.0, 80.0
_FULL_IRRADIANCE = 1400.0
"""Stands for the highest current: near the top of the range, whose steps are 1 W/m²."""
_REFERENCE_VOC_SHARE = 0.88
"""Of the highest voltage. Temperature then moves the curve from about 0.68 to 1.09 of it."""


@dataclass(frozen=True)
class PlainCurve:
    """Two straight lines that meet at the maximum power point."""

    voc: float
    isc: float
    has_steps = False

    @property
    def vmp(self) -> float:
        return VOLTAGE_FILL * self.voc

    @property
    def imp(self) -> float:
        return CURRENT_FILL * self.isc

    def points(self, count: int) -> tuple[Sequence[float], Sequence[float]]:
        return (0.0, self.vmp, self.voc), (self.isc, self.imp, 0.0)


def four_points(curve: CurveShape, volt_decimals: int, amp_decimals: int) -> dict[str, float | str]:
    """Rounded, with Vmp still below Voc and Imp below Isc."""
    voc, isc = rounded_down(curve.voc, volt_decimals), rounded_down(curve.isc, amp_decimals)
    vmp, imp = min(curve.vmp, voc - 10.0**-volt_decimals), min(curve.imp, isc - 10.0**-amp_decimals)
    return {"voc": voc, "isc": isc, "vmp": vmp, "imp": imp}


def table(curve: CurveShape, count: int) -> dict[str, float | str]:
    """Volts that still rise strictly from 0, and amps that still fall strictly to 0, once they are text."""
    steps: dict[int, int] = {}
    for volts, amps in zip(*curve.points(count), strict=True):
        steps.setdefault(int(volts * _COUNTS_PER_VOLT), int(amps * _COUNTS_PER_AMP))
    currents = list(steps.values())
    last = len(currents) - 1
    for n in range(1, last):
        currents[n] = max(min(currents[n], currents[n - 1] - 1), last - n)
    currents[last] = 0
    return {
        "volts_table": ",".join(f"{counts / _COUNTS_PER_VOLT:.4f}" for counts in steps),
        "amps_table": ",".join(f"{counts / _COUNTS_PER_AMP:.5f}" for counts in currents),
    }


def en50530_reference(max_voltage_v: float, max_current_a: float) -> PlainCurve:
    """The curve at 1000 W/m² and 25 °C, from which irradiance and temperature reach the others."""
    return PlainCurve(_REFERENCE_VOC_SHARE * max_voltage_v, max_current_a * 1000 / _FULL_IRRADIANCE)


def en50530_conditions(curve: CurveShape, reference: CurveShape) -> dict[str, float | str]:
    """The irradiance and temperature that put the reference's maximum power point on the curve's."""
    irradiance, warming_k = 0.0, 0.0
    for _ in range(4):  # each hardly depends on the other
        current_share = min(curve.imp / reference.imp, _FULL_IRRADIANCE / 1000)
        irradiance = math.floor(1000 * current_share / (1 + _ALPHA_PER_K * warming_k) + 1e-9)
        if irradiance < 1:
            return {"irradiance": 0.0, "cell_temp": 25.0}
        light_share = _CV * math.log(irradiance / _CG + 1) - _CR * irradiance
        warming_k = (curve.vmp / (reference.vmp * light_share) - 1) / _BETA_PER_K
        warming_k = min(max(warming_k, _COLDEST_C - 25), _HOTTEST_C - 25)
    return {"irradiance": float(irradiance), "cell_temp": 25 + warming_k}

"""The steps and weights of the standard tests, which are second-hand: see docs/guides/inverter-tests.md."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.shade import MOVING_PATTERNS
from pvemu.procedures.plan import Step
from pvemu.procedures.procedure import ProcedureOptions

POWER_LEVELS = (5, 10, 20, 25, 30, 50, 75, 100)
WEIGHTS: dict[str, dict[float, float]] = {
    "eu": {5: 0.03, 10: 0.06, 20: 0.13, 30: 0.10, 50: 0.48, 100: 0.20},
    "cec": {10: 0.04, 20: 0.05, 30: 0.12, 50: 0.21, 75: 0.53, 100: 0.05},
    "china": {5: 0.02, 10: 0.03, 20: 0.06, 30: 0.12, 50: 0.25, 75: 0.37, 100: 0.15},
}


class RampTable(NamedTuple):
    low: float
    high: float
    dwell_s: float
    repeats_by_slope: dict[float, int]
    quick_slopes: tuple[float, ...]


OWN_VOLTAGE_TABLE = "Rated voltage"
START_UP_TABLE = "Start-up, 1-10 %"
RAMP_TABLES = {
    "10-50 %": RampTable(
        100, 500, 10, {0.5: 2, 1: 2, 2: 3, 3: 4, 5: 6, 7: 8, 10: 10, 14: 10, 20: 10, 30: 10, 50: 10}, (10, 50)
    ),
    "30-100 %": RampTable(300, 1000, 10, dict.fromkeys((10, 14, 20, 30, 50, 100), 10), (20, 100)),
    START_UP_TABLE: RampTable(10, 100, 30, {0.1: 1}, ()),
}
_QUICK_SETTLING_S = 10.0
_LONGEST_SCAN_S = 90.0


def _settling_s(options: ProcedureOptions, full_s: float) -> float:
    if options.settling_time is not None:
        return options.settling_time
    return _QUICK_SETTLING_S if options.quick else full_s


def static_steps(options: ProcedureOptions, voltages: Mapping[str, float | None]) -> Iterator[Step]:
    """Each power level at each of the named MPP voltages. None is the module's own."""
    for name, voltage_v in voltages.items():
        for level in POWER_LEVELS:
            if not options.quick or any(level in weights for weights in WEIGHTS.values()):
                yield Step(
                    test="static",
                    table=f"{name} voltage, {voltage_v:g} V" if voltage_v else OWN_VOLTAGE_TABLE,
                    name=f"{level} % power",
                    power_percent=level,
                    mpp_voltage=voltage_v,
                    settling_time=_settling_s(options, 300.0),
                    measuring_time=options.measuring_time or (10.0 if options.quick else 600.0),
                )


def dynamic_steps(options: ProcedureOptions, voltage_v: float | None) -> Iterator[Step]:
    for name, (low, high, dwell_s, repeats_by_slope, quick_slopes) in RAMP_TABLES.items():
        for slope in quick_slopes if options.quick else repeats_by_slope:
            ramp_s = (high - low) / slope
            half_s = ramp_s + dwell_s
            yield Step(
                test="dynamic",
                table=name,
                name=f"{slope:g} W/m²/s",
                slope=slope,
                points=((0, low), (ramp_s, high), (half_s, high), (half_s + ramp_s, low), (2 * half_s, low)),
                repeat=1 if options.quick else repeats_by_slope[slope],
                mpp_voltage=voltage_v,
                settling_time=_settling_s(options, 300.0),
            )


def shading_steps(
    options: ProcedureOptions, voltage_v: float | None, patterns: Sequence[str]
) -> Iterator[Step]:
    for pattern in patterns:
        moves = pattern.partition(":")[0] in MOVING_PATTERNS
        measuring_s = options.measuring_time or (30.0 if options.quick else 120.0 if moves else 600.0)
        if options.scan_wait and not moves:
            measuring_s = min(max(measuring_s, options.scan_wait + _LONGEST_SCAN_S), 1e7)
        yield Step(
            test="shading",
            table="Moving shade" if moves else "Fixed shade",
            name=pattern,
            irradiance=STC_IRRADIANCE,
            shade=pattern,
            mpp_voltage=voltage_v,
            settling_time=_settling_s(options, 60.0),
            measuring_time=measuring_s,
        )


def range_step(options: ProcedureOptions, voltage_v: float | None) -> Step:
    usual_wait_s, usual_stay_s = (90.0, 10.0) if options.quick else (600.0, 40.0)
    return Step(
        test="range",
        table="Operating range",
        name="Search",
        irradiance=STC_IRRADIANCE,
        weight=0.0,
        mpp_voltage=voltage_v,
        settling_time=options.settling_time or usual_wait_s,
        measuring_time=options.measuring_time or usual_stay_s,
    )

"""Everything that a procedure file can say. The flags of `pvemu test` stand for its top-level keys."""

from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from pvemu.bench.settings import Name, Section
from pvemu_core.durations import SECONDS
from pvemu_core.ranges import MAX_CELL_TEMP_C, MAX_IRRADIANCE_W_M2, MIN_CELL_TEMP_C

FORMAT = 1
MOST_STEPS, MOST_POINTS = 500, 200_000
StandardTest = Literal["static", "dynamic", "shading", "range", "robustness"]
TESTS: tuple[StandardTest, ...] = get_args(StandardTest)

_Percent = Annotated[float, Meta(ge=0, le=100)]
_Volts = Annotated[float, Meta(ge=1, le=2000)]
_Positive = Annotated[float, Meta(gt=0, le=1e7)]
_Wait = Annotated[float, Meta(ge=0, le=1e7), SECONDS]
_Span = Annotated[float, Meta(ge=0.1, le=1e7), SECONDS]
_Point = Annotated[tuple[float, ...], Meta(min_length=2, max_length=3)]
_LOWEST_PLAUSIBLE_PERCENT = 1.0


def _refuse_fractions(section: Section) -> None:
    """A limit of 0.99 meant as 99 % would pass any device."""
    for key in section.__struct_fields__:
        value = getattr(section, key)
        if key.endswith("efficiency") and value and value <= _LOWEST_PLAUSIBLE_PERCENT:
            raise ValueError(f"{key} is in percent. Write {100 * value:g} and not {value:g}.")


class PassLimits(Section, frozen=True, kw_only=True):
    min_efficiency: _Percent | None = None
    """Each headline MPPT efficiency."""
    min_step_efficiency: _Percent | None = None
    """The MPPT efficiency of every step."""
    min_table_efficiency: _Percent | None = None
    """The mean MPPT efficiency of every table but the static ones."""
    min_eu_efficiency: _Percent | None = None
    """The static MPPT efficiency with European weights, at every voltage."""
    min_cec_efficiency: _Percent | None = None
    """The same with the CEC's weights."""
    min_china_efficiency: _Percent | None = None
    """The same with China's weights."""
    min_dynamic_efficiency: _Percent | None = None
    """The dynamic test's MPPT efficiency."""
    min_shading_efficiency: _Percent | None = None
    """The shading test's MPPT efficiency."""
    min_conversion_efficiency: _Percent | None = None
    """AC over DC energy: with European weights at every voltage, and of each table of your own."""
    min_overall_efficiency: _Percent | None = None
    """AC over available energy, likewise."""
    max_time_to_peak: _Span | None = None
    """Seconds to reach the global peak, in every shaded step."""
    start_voltage: _Volts | None = None
    """The datasheet's. Like the next four, it is a limit of the range test."""
    start_delay: _Span | None = None
    max_input_power: _Positive | None = None
    max_input_current: _Positive | None = None
    stop_power: _Positive | None = None

    def __post_init__(self) -> None:
        _refuse_fractions(self)


class ProcedureOptions(Section, frozen=True, kw_only=True, omit_defaults=True):
    quick: bool = False
    """Run the short form of the standard tests."""
    dc_power: Annotated[float, Meta(ge=0.1, le=1e7)] | None = None
    """The device's rated DC power in W, for each input."""
    mpp_voltage: _Volts | None = None
    """Its rated MPP voltage."""
    min_mpp_voltage: _Volts | None = None
    """The bottom of its MPP range, for the static test. In the range test it is a limit."""
    max_mpp_voltage: _Volts | None = None
    """The top of that range."""
    technology: Literal["c-si", "thin-film"] | None = None
    """Which EN 50530 curve to use where no module is named. Left out, c-si."""
    settling_time: _Wait | None = None
    """Unscored seconds before each step that names none of its own."""
    measuring_time: _Span | None = None
    """Scored seconds of each step in steady light that names none of its own."""
    patterns: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()
    """The shading test's patterns, each as NAME or NAME:FRACTION. Left out, all."""
    scan_wait: _Span | None = None
    """Seconds between the device's scans. Each fixed shade then lasts long enough for one."""
    situations: Annotated[tuple[Name, ...], Meta(max_length=100)] = ()
    """The robustness test's situations. Left out, all."""
    runs: Annotated[int, Meta(ge=1, le=1000)] = 1
    """How often a simulated test is run, each time with the next seed. The scores are the means."""
    limits: PassLimits = PassLimits()

    def __post_init__(self) -> None:
        given = (self.min_mpp_voltage, self.mpp_voltage, self.max_mpp_voltage)
        if any(low > high for low, high in pairwise(filter(None, given))):
            raise ValueError("the minimum, rated and maximum MPP voltages must rise in that order.")


class StepSettings(Section, frozen=True, kw_only=True):
    """One span to score. Its light is one of `irradiance`, `power_percent`, `points` and `profile`."""

    name: Name = ""
    table: Name = ""
    """Steps with the same table are averaged together."""
    irradiance: Annotated[float, Meta(ge=1, le=MAX_IRRADIANCE_W_M2)] | None = None
    """Steady light in W/m²."""
    power_percent: Annotated[float, Meta(ge=0.1, le=150)] | None = None
    """Steady light in which the curve's true peak is this percentage of the rated power."""
    points: Annotated[tuple[_Point, ...], Meta(max_length=MOST_POINTS)] = ()
    """Straight ramps through [seconds, W/m²] or [seconds, W/m², °C]."""
    profile: str | None = None
    """A weather file or a built-in profile."""
    repeat: Annotated[int, Meta(ge=1, le=10_000)] = 1
    """How often the points or the profile are played."""
    cell_temp: Annotated[float, Meta(ge=MIN_CELL_TEMP_C, le=MAX_CELL_TEMP_C)] | None = None
    """°C. Left out, that of the points or the profile, or else 25."""
    mpp_voltage: _Volts | None = None
    settling_time: _Wait | None = None
    measuring_time: _Span | None = None
    shade: str | tuple[Any, ...] | None = None
    """As `shade` under [array]. It arrives when the measuring begins."""
    shade_period: _Span | None = None
    """Seconds in which a moving pattern passes once. Left out, the step's length."""
    weight: Annotated[float, Meta(ge=0, le=1e6)] = 1.0
    """In its table's mean."""
    min_efficiency: _Percent | None = None
    max_time_to_peak: _Span | None = None

    def __post_init__(self) -> None:
        _refuse_fractions(self)
        if sum(map(bool, (self.irradiance, self.power_percent, self.points, self.profile))) != 1:
            raise ValueError("give just one of irradiance, power_percent, points and profile.")
        is_steady = not (self.points or self.profile)
        if self.measuring_time and not is_steady:
            raise ValueError("points and profiles set their own length. Leave out measuring_time.")
        if self.repeat > 1 and is_steady:
            raise ValueError("repeat needs points or a profile. For steady light, give measuring_time.")
        if self.max_time_to_peak and not self.shade:
            raise ValueError("max_time_to_peak needs shade.")
        if self.points:
            self._check_points()

    def _check_points(self) -> None:
        if len({len(point) for point in self.points}) > 1:
            raise ValueError("give a temperature with every point, or with none.")
        times, light, *temps = zip(*self.points, strict=True)
        if times[0] != 0 or not 0.1 <= times[-1] <= 1e7 or any(b < a for a, b in pairwise(times)):
            raise ValueError("the points' times must start at 0 and rise, to between 0.1 and 1e7 seconds.")
        if min(light) < 0 or not 1 <= max(light) <= MAX_IRRADIANCE_W_M2:
            raise ValueError(
                f"the points' irradiance must be from 0 to {MAX_IRRADIANCE_W_M2:g} W/m², "
                "and not dark throughout."
            )
        if temps and not MIN_CELL_TEMP_C <= min(temps[0]) <= max(temps[0]) <= MAX_CELL_TEMP_C:
            raise ValueError(
                f"the points' temperatures must be from {MIN_CELL_TEMP_C:g} to {MAX_CELL_TEMP_C:g} °C."
            )


class Procedure(ProcedureOptions, frozen=True, kw_only=True, omit_defaults=True):
    format: int = FORMAT
    name: Name = ""
    include: tuple[StandardTest, ...] = ()
    """Standard tests, which run before the file's own steps."""
    step: Annotated[tuple[StepSettings, ...], Meta(max_length=MOST_STEPS)] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.include or self.step):
            raise ValueError('there is nothing to run. Add a [[step]], or include = ["static"].')
        if len(set(self.include)) < len(self.include):
            raise ValueError("include names a test twice. Keep one.")

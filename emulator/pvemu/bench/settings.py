"""Everything that a bench file can say."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from pvemu.control.laws import DEFAULT_LAW, DEFAULT_SOFT_START_S, LAWS
from pvemu.errors import InputError, suggest
from pvemu.model.array_settings import ArraySettings
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.safety.envelope import LimitSettings
from pvemu.scoring.device import StatedDevice
from pvemu.simulation.sim_settings import SimSettings, parse_load
from pvemu_core.durations import SECONDS
from pvemu_core.ranges import (
    MAX_CELL_TEMP_C,
    MAX_IRRADIANCE_W_M2,
    MAX_MODULE_CURRENT_A,
    MAX_MODULE_VOLTAGE_V,
    MIN_CELL_TEMP_C,
    MIN_IRRADIANCE_W_M2,
)
from pvemu_drivers.meters.settings import InputMeterSettings, MeterSettings
from pvemu_drivers.mqtt.settings import MqttSettings
from pvemu_drivers.sensors.settings import SensorSettings
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.tracers.settings import TracerSettings
from pvemu_profiles.profile_settings import ProfileSettings

FORMAT = 1
MOST_CHANNELS = 128
Name = Annotated[str, Meta(max_length=200)]
IrradianceSource = Literal["fixed", "profile", "sensor"]
FOUR_VALUES = ("voc", "isc", "vmp", "imp")
_Volts = Annotated[float, Meta(gt=0, le=MAX_MODULE_VOLTAGE_V)]
_Amps = Annotated[float, Meta(gt=0, le=MAX_MODULE_CURRENT_A)]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Conditions(Section, frozen=True, kw_only=True):
    irradiance: Annotated[float, Meta(ge=MIN_IRRADIANCE_W_M2, le=MAX_IRRADIANCE_W_M2)] | None = None
    """A fixed irradiance in W/m²."""
    cell_temp: Annotated[float, Meta(ge=MIN_CELL_TEMP_C, le=MAX_CELL_TEMP_C)] | None = None
    """A fixed cell temperature in °C, which also overrides a profile's or a sensor's."""

    @property
    def or_standard(self) -> tuple[float, float]:
        """Irradiance and cell temperature, with standard test conditions for what is not set."""
        return (
            STC_IRRADIANCE if self.irradiance is None else self.irradiance,
            STC_TEMP_C if self.cell_temp is None else self.cell_temp,
        )


class LoopSettings(Section, frozen=True, kw_only=True):
    rate: Annotated[float, Meta(ge=0.1, le=1e6)] | None = None
    """Ticks a second. Left out, as fast as the instrument allows, up to 1 kHz."""
    duration: Annotated[float, Meta(gt=0, le=1e9), SECONDS] | None = None
    """Seconds to run. Left out, to the profile's end or until stopped."""
    law: str = DEFAULT_LAW
    """The control law."""
    soft_start: Annotated[float, Meta(ge=0.01, le=600), SECONDS] = DEFAULT_SOFT_START_S
    """Seconds over which the voltage rises."""
    settle: Annotated[float, Meta(ge=0, le=3600), SECONDS] | None = None
    """Unscored seconds after the soft start. Left out, 0.4 s, or 20 ticks up to 3 s on a slow supply."""
    virtual_time: bool = False
    """Run a simulated bench as fast as it computes."""
    spin: Annotated[float, Meta(ge=0, le=0.02), SECONDS] = 0.0
    """Seconds before each deadline that are spent awake."""
    priority: bool = False
    """Ask Linux for real-time priority."""
    cpu: Annotated[int, Meta(ge=0, le=4095)] | None = None
    """Pin the loop to this CPU, on Linux."""

    def __post_init__(self) -> None:
        if self.law.casefold() not in LAWS:
            raise ValueError(f"the control law '{self.law}' is not known. {suggest(self.law, LAWS)}")


class SafetySettings(Section, frozen=True, kw_only=True):
    stale_after: Annotated[float, Meta(ge=0.05, le=3600), SECONDS] | None = None
    """Seconds without a usable reading that trip the run. Left out, 5 s or three of the sensor's periods."""
    keep_trying: Annotated[float, Meta(ge=1, le=1e7), SECONDS] = 3600.0
    """Seconds for which a supply that cannot be reached is told to switch off."""
    restarts: Annotated[int, Meta(ge=0)] = 0
    """How often `pvemu run` may switch on again after a lost link or a stale sensor."""
    restart_delay: Annotated[float, Meta(ge=0.1, le=86_400), SECONDS] = 60.0
    """Seconds before each restart."""


class RecordSettings(Section, frozen=True, kw_only=True):
    out: str = "runs"
    """The folder in which each run gets a folder of its own."""
    budget_mb: Annotated[float, Meta(ge=1, le=1e9)] = 2000.0
    """The disk space for one run's record. Past it, the oldest ticks are thinned to one a second."""
    plot: bool = True
    """Whether to draw run.png at the end."""


class ChannelSettings(Section, frozen=True, kw_only=True):
    """One array on one supply."""

    name: Name = ""
    module: str | None = None
    voc: _Volts | None = None
    """With `isc`, `vmp` and `imp`: a module's datasheet values, in place of `module`."""
    isc: _Amps | None = None
    vmp: _Volts | None = None
    imp: _Amps | None = None
    covered: bool = False
    """Whether `module`, from `pvemu trace --covered`, lies covered across the supply."""
    covered_sensor: SensorSettings | None = None
    """A thermometer on the covered module."""
    input_meter: InputMeterSettings | None = None
    """A power meter in the device's lead. Its power is the one that is scored."""
    array: ArraySettings = msgspec.field(default_factory=ArraySettings)
    conditions: Conditions = Conditions()
    profile: ProfileSettings = msgspec.field(default_factory=ProfileSettings)
    sensor: tuple[SensorSettings, ...] = ()
    tracer: TracerSettings | None = None
    supply: SupplySettings = msgspec.field(default_factory=SupplySettings)
    limits: LimitSettings = LimitSettings()
    sim: SimSettings = msgspec.field(default_factory=SimSettings)

    @property
    def has_module(self) -> bool:
        """Whether a module is given, by name or by its datasheet values."""
        return self.module is not None or any(getattr(self, key) is not None for key in FOUR_VALUES)

    @property
    def irradiance_source(self) -> IrradianceSource:
        """Where the irradiance comes from. An array tester counts as a sensor."""
        is_sensed = bool(self.sensor or self.tracer)
        if self.profile.source is None:
            return "sensor" if is_sensed else "fixed"
        if is_sensed or self.conditions.irradiance is not None:
            raise InputError(
                "A profile cannot be used with a sensor or a fixed irradiance. Keep one irradiance source."
            )
        return "profile"


class BenchSettings(ChannelSettings, frozen=True, kw_only=True):
    """A whole bench. With no [[channel]], its own sections describe its one channel."""

    format: int = FORMAT
    device: Name = ""
    """The device under test, for the report."""
    device_period: Annotated[float, Meta(ge=0, le=3600), SECONDS] | None = None
    """Seconds between the steps of the device's tracker, if you know it. 0 for a load with no tracker."""
    device_capacitance: Annotated[float, Meta(ge=1e-6, le=1.0)] | None = None
    """A single-phase inverter's input capacitor in farads, from which its ripple loss is computed."""
    grid_frequency: Annotated[float, Meta(ge=10, le=1000)] = 50.0
    """That inverter's grid frequency in Hz."""
    serial_number: Name = ""
    """The device's, for the report."""
    operator: Name = ""
    """Who runs the bench, for the report."""
    loop: LoopSettings = LoopSettings()
    safety: SafetySettings = SafetySettings()
    record: RecordSettings = RecordSettings()
    meter: MeterSettings | None = None
    mqtt: MqttSettings | None = None
    channel: Annotated[tuple[ChannelSettings, ...], Meta(max_length=MOST_CHANNELS)] = ()

    def __post_init__(self) -> None:
        names = [channel.name for channel in self.channels]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two channels are called '{repeated}'. Give each a name of its own.")
        for channel in self.channels:
            if channel.covered and self.loop.law.casefold() != DEFAULT_LAW:
                raise ValueError("a covered module needs no control law. Leave out --law, or --covered.")
            if channel.covered_sensor and not channel.covered:
                raise ValueError("a covered sensor needs a covered module. Add --covered, or leave it out.")
        is_simulated = all(channel.supply.is_simulated for channel in self.channels)
        if not is_simulated and any(channel.sim.names_library for channel in self.channels):
            # A library runs inside the process that switches real power.
            raise ValueError(
                "a tracker in a shared library runs only on a simulated bench. "
                "Give --supply ideal or --supply sim, or leave out --tracker."
            )

    def device_on(self, channel: ChannelSettings) -> StatedDevice:
        """What is stated of the device. A simulated one states it by its own settings."""
        period_s, farads, sim = self.device_period, self.device_capacitance, channel.sim
        if channel.supply.is_simulated and period_s is None:
            period_s = 0.0 if parse_load(sim.load).kind != "inverter" or sim.tracker == "ideal" else None
        has_own_ripple = channel.supply.is_ideal and sim.ripple > 0
        return StatedDevice(period_s, None if has_own_ripple else farads, self.grid_frequency)

    @property
    def channels(self) -> tuple[ChannelSettings, ...]:
        own = {field: getattr(self, field) for field in ChannelSettings.__struct_fields__ if field != "name"}
        return tuple(
            msgspec.structs.replace(channel, name=channel.name or str(number))
            for number, channel in enumerate(self.channel or [ChannelSettings(**own)], 1)
        )

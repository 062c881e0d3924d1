"""The [sim] section of a bench file: the simulated supply and what is wired to it."""

import math
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from pvemu.errors import InputError, suggest
from pvemu.simulation.presets import FAMILY_TIMING, FIRMWARE_PRESETS, SUPPLY_PRESETS, DeviceModel, SupplyModel
from pvemu_core.durations import SECONDS
from pvemu_core.typed_values import in_unit

TEXTBOOK_TRACKERS = ("perturb-observe", "incremental-conductance", "fraction-voc", "global-scan", "ideal")
TRACKERS = (*TEXTBOOK_TRACKERS, *FIRMWARE_PRESETS)
LOAD_UNITS = {"resistor": "ohm", "voltage": "V", "current": "A", "battery": "V"}
LOADS = ("inverter", *LOAD_UNITS, "open", "short", "none")
MOST_LOGGED = 8

_VariableName = Annotated[str, Meta(pattern=r"^[A-Za-z_]\w*$", max_length=100)]
# The beginnings of the keys that only some devices have.
_CONVERTER_KEYS = (
    "inductance", "converter_", "pwm_steps", "rectifier", "switching_frequency", "battery", "fault_",
)  # fmt: skip
_INVERTER_KEYS = ("inverter_", "input_bandwidth", "input_slew")
_TRACKER_KEYS = ("adc_", "ripple", "brown_out_voltage", "current_control", "tracker_set", "tracker_log")
# Release 1.1.0 ignored these where they did not apply, and its programs and records must keep working.
_ONLY_WARNED = (
    "tracker_step", "scan_interval", "inductance", "converter_resistance", "converter_drop", "pwm_steps",
    "adc_bits", "adc_noise", "battery", "battery_resistance", "battery_capacity", "battery_charge",
    "battery_max_voltage", "battery_max_current", "input_bandwidth", "input_slew", "ripple",
)  # fmt: skip


class LoadChoice(NamedTuple):
    kind: str
    size: float | None = None
    """None puts the load at the reference curve's maximum power point."""
    is_absolute: bool = False
    """Whether `size` is in the load's unit, and not the fraction of Voc at which it meets the curve."""


def parse_load(text: str) -> LoadChoice:
    """Read `inverter`, `resistor:0.5`, `battery:24V` and the like."""
    kind, colon, size = (part.strip() for part in text.casefold().partition(":"))
    if kind not in LOADS:
        raise ValueError(f"the load '{kind}' is not known. {suggest(kind, LOADS)}")
    if not colon:
        return LoadChoice("open" if kind == "none" else kind)
    if kind not in LOAD_UNITS:
        raise ValueError(f"the load '{kind}' takes no size. Write it without ':{size}'.")
    unit = LOAD_UNITS[kind]
    size = re.sub("ohms|ω", "ohm", size).replace(",", ".")
    is_absolute = size.endswith(unit.casefold())
    try:
        number = float(size.removesuffix(unit.casefold()))
    except ValueError:
        number = math.nan
    if not 1e-6 <= number < (1e9 if is_absolute else 1):
        raise ValueError(
            f"the load '{text}' has no usable size. Give a fraction of Voc between 0 and 1, "
            f"as in {kind}:0.8, or a positive number with its unit, as in {kind}:12{unit}."
        )
    return LoadChoice(kind, number, is_absolute)


def is_library(file: str) -> bool:
    return re.search(r"\.(so(\.\d+)*|dll|dylib)$", file, re.IGNORECASE) is not None


def parse_tracker(text: str) -> tuple[str | None, str]:
    """The file and function of a user's tracker, or None and the name of a built-in one."""
    file, _, function = text.strip().rpartition(":")
    if function.isidentifier() and (file.casefold().endswith(".py") or is_library(file)):
        return file, function
    if re.search(r"\.(c|cc|cpp)(:\w*)?$", text.strip(), re.IGNORECASE):
        raise ValueError(
            f"the tracker '{text}' is source code. Build it, as in: cc -shared -fPIC mine.c -o mine.so. "
            "Then name mine.so:function."
        )
    name = re.sub("[ _]", "-", text.strip().casefold())
    if name not in TRACKERS:
        raise ValueError(
            f"the tracker '{text}' is not known. {suggest(name, TRACKERS)} "
            "Name one of your own as file.py:function, or as library.so:function (.dll, .dylib)."
        )
    return None, name


class SimSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The simulated bench. It is sized from the reference curve, to which Voc and Isc refer.

    A key that is None takes its value from a preset: read it through `device_model` or `supply_model`.
    """

    load: str = "inverter"
    """inverter, resistor, voltage, current, battery, short or none; sized as resistor:0.5 or battery:24V."""
    tracker: str = "perturb-observe"
    """A built-in tracker, a firmware preset, file.py:function or library.so:function."""
    tracker_period: Annotated[float, Meta(ge=2e-5, le=60), SECONDS] | None = None
    """Seconds between the tracker's moves."""
    tracker_step: Annotated[float, Meta(gt=0, le=0.2)] | None = None
    """The size of a hill climber's move, as a fraction of Voc, or of the duty where a firmware moves that."""
    scan_interval: Annotated[float, Meta(ge=1, le=86_400), SECONDS] | None = None
    """Seconds between a tracker's sweeps, or between the Voc samples of fraction-voc."""
    tracker_set: dict[_VariableName, float] = {}
    """Values for doubles that the tracker's library exports, by name."""
    tracker_log: Annotated[tuple[_VariableName, ...], Meta(max_length=MOST_LOGGED)] = ()
    """Names of doubles that the tracker's library exports, to be recorded."""
    current_control: bool = False
    """Whether your own tracker returns the input current to draw."""
    brown_out_voltage: Annotated[float, Meta(ge=0, le=1e5)] = 0.0
    """The input voltage under which the device's processor resets; 0 for never."""
    converter: Literal["voltage", "buck", "boost"] | None = None
    """What the tracker sets: a voltage reference, or the duty of a buck or a boost."""
    inductance: Annotated[float, Meta(ge=1e-6, le=0.1)] | None = None
    """Of the buck or boost, in henries."""
    converter_resistance: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """Of its inductor and switches, in ohms. When left out, it loses 1.5 % of the maximum power."""
    converter_drop: Annotated[float, Meta(ge=0, le=20)] = 0.0
    """Volts lost in series with the inductor at any current, for diodes and switching losses."""
    converter_capacitance: Annotated[float, Meta(ge=1e-6, le=10)] | None = None
    """Its output capacitor, in farads. When left out, the full current charges it in 3 ms."""
    converter_trip_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The output voltage above which a comparator on the board opens both switches."""
    rectifier: Literal["diode", "synchronous"] | None = None
    """Its second switch. A diode has discontinuous conduction; a synchronous one lets the current reverse."""
    switching_frequency: Annotated[float, Meta(ge=1e3, le=1e7)] | None = None
    """In hertz."""
    pwm_steps: Annotated[int, Meta(ge=0, le=2**24)] | None = None
    """The timer's counts in one switching period; 0 for an exact duty."""
    adc_bits: Annotated[int, Meta(ge=0, le=24)] | None = None
    """The resolution of the tracker's readings; 0 for exact ones."""
    adc_noise: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """The standard deviation of those readings, in ADC counts."""
    battery: Annotated[float, Meta(ge=0.1, le=1e4)] | None = None
    """Volts on the buck's or boost's output, at half charge. When left out, 0.4 Voc or 1.5 Voc."""
    battery_resistance: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """In ohms. When left out, it adds 1 % to the voltage at the maximum power."""
    battery_capacity: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None
    """In amp-hours. When left out, the battery never fills."""
    battery_charge: Annotated[float, Meta(ge=0, le=1)] = 0.5
    """The state of charge at the start, from 0 to 1."""
    battery_max_voltage: Annotated[float, Meta(gt=0, le=2e4)] | None = None
    """The charge voltage limit. When left out, that of the full battery: 1.15 times `battery`."""
    battery_max_current: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The charge current limit, in amps."""
    battery_load: Annotated[float, Meta(ge=0, le=1e5)] = 0.0
    """Amps that a load draws from the converter's output."""
    battery_connect_at: Annotated[float, Meta(ge=0, le=1e9), SECONDS] | None = None
    """Seconds after the output first goes on, at which the battery is connected."""
    battery_cut_off_at: Annotated[float, Meta(ge=0, le=1e9), SECONDS] | None = None
    """Seconds after the output first goes on, at which the battery is cut off."""
    fault_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """An output voltage above this is a fault. When left out, 1.1 times the charge voltage limit."""
    fault_current: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    """An inductor current above this is a fault. When left out, twice the full current for 20 ms."""
    fault_reverse_current: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    """A reverse current above this for 20 ms is a fault. When left out, 2 % of the full current."""
    input_capacitance: Annotated[float, Meta(ge=1e-6, le=0.1)] | None = None
    """The device's input capacitor, in farads."""
    input_bandwidth: Annotated[float, Meta(ge=0.5, le=500)] = 50.0
    """The bandwidth of the inverter's voltage loop, in hertz."""
    input_slew: Annotated[float, Meta(ge=0.01, le=1e4)] = 2.0
    """The fastest that the inverter moves its voltage reference, in Voc a second."""
    ripple: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """The 100 Hz fraction of the current that the inverter draws. With a converter, it is on the battery."""
    inverter_start_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The input voltage above which the inverter starts. When left out, 0.25 Voc."""
    inverter_start_delay: Annotated[float, Meta(ge=0, le=3600), SECONDS] = 0.0
    """Seconds for which the input must stay above that voltage first."""
    inverter_min_mpp_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The lowest voltage that it holds. When left out, 0.15 Voc."""
    inverter_max_mpp_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The highest voltage that it holds. When left out, 2 Voc."""
    inverter_max_power: Annotated[float, Meta(gt=0, le=1e8)] | None = None
    """The most watts that it draws."""
    inverter_max_current: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The most amps that it draws. When left out, twice Isc."""
    inverter_stop_power: Annotated[float, Meta(ge=0, le=1e8)] = 0.0
    """It stops after 2 s under this many watts."""
    covered_state: Literal["dark", "absent", "reversed", "lit", "blocked"] = "dark"
    """How a covered module is wired: dark is correct, and blocked is behind a blocking diode."""
    covered_pulled_off_at: Annotated[float, Meta(ge=0, le=1e9), SECONDS] | None = None
    """Seconds after the output first goes on, at which the covered module's lead comes off."""
    covered_temp: Annotated[float, Meta(ge=-40, le=85)] = 25.0
    """The temperature of the room in °C, at which the covered module starts."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Of the noise and of the tracker's start phase. In virtual time the same seed gives the same run."""
    preset: Literal["instant", "fast", "bench", "rack", "hobby"] | None = None
    """The class of supply, which fills the keys below. Without it: the driver's known timing, or instant."""
    latency: Annotated[float, Meta(ge=0, le=1), SECONDS] | None = None
    """Seconds that the supply adds to each query's round trip."""
    command_delay: Annotated[float, Meta(ge=0, le=2), SECONDS] | None = None
    """Seconds before a new setpoint starts to act."""
    lag: Annotated[float, Meta(ge=0, le=1), SECONDS] | None = None
    """The time constant with which the supply follows its setpoints, in seconds."""
    reading_period: Annotated[float, Meta(ge=0, le=5), SECONDS] | None = None
    """Seconds between new readings, each the mean over that time; 0 for the present value."""
    overshoot: Annotated[float, Meta(ge=0, le=5)] | None = None
    """The fraction by which the current can exceed its limit on entering CC."""
    overshoot_time: Annotated[float, Meta(ge=1e-4, le=1), SECONDS] | None = None
    """Seconds in which that overshoot falls to zero."""
    output_capacitance: Annotated[float, Meta(ge=1e-7, le=0.1)] | None = None
    """The supply's output capacitor, in farads."""
    reads_capacitor_current: bool | None = None
    """Whether the current reading includes the current that charges the output capacitor."""
    sink_current: Annotated[float, Meta(ge=0, le=3), in_unit("")] | None = None
    """The current with which the supply can discharge its output, as a fraction of Isc."""
    output_resistance: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """The supply's resistance while it regulates voltage, in ohms."""
    noise: Annotated[float, Meta(ge=0, le=0.1)] = 2e-4
    """The standard deviation of a reading, as a fraction of that reading."""
    readback_step_v: Annotated[float, Meta(ge=0, le=100)] | None = None
    """The resolution of voltage readings, in volts; 0 for no steps."""
    readback_step_a: Annotated[float, Meta(ge=0, le=100)] | None = None
    """The resolution of current readings, in amps; 0 for no steps."""
    voltage_error: Annotated[float, Meta(ge=-0.1, le=0.1)] = 0.0
    """The fraction by which the supply's voltage exceeds its setpoint."""
    current_error: Annotated[float, Meta(ge=-0.1, le=0.1)] = 0.0
    """The fraction by which the supply's current limit exceeds its setpoint."""
    rated_voltage: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The supply's highest voltage; at least twice Voc when left out."""
    rated_current: Annotated[float, Meta(gt=0, le=1e5)] | None = None
    """The supply's highest current; at least three times Isc when left out."""

    substeps: Annotated[int, Meta(ge=1, le=100)] = 1
    """Divides each integration step, to show whether a result depends on it."""

    def __post_init__(self) -> None:
        load, firmware = parse_load(self.load), self._firmware()
        if firmware and self.converter not in (None, firmware.converter):
            raise ValueError(
                f"the tracker '{self.tracker}' has the converter '{firmware.converter}'. Give no other."
            )
        has_converter = self.device_model().converter != "voltage"
        if has_converter and load.kind != "inverter":
            raise ValueError(
                f"a buck or boost takes the place of the load '{self.load}'. Leave out the load."
            )
        battery_keys = self.battery, self.battery_capacity, self.battery_max_voltage, self.battery_max_current
        if any(battery_keys) and not (has_converter or self.converter):
            raise ValueError(
                "a battery needs a converter. Give the converter buck or boost, "
                "or the load battery:24V for a battery directly on the terminals."
            )
        if (self.inverter_min_mpp_voltage or 0) >= (self.inverter_max_mpp_voltage or math.inf):
            raise ValueError("the inverter's lowest MPP voltage must be under its highest one.")
        if self.adc_noise and not self.device_model().adc_bits:
            raise ValueError("the ADC's noise is in counts, so give its bits too.")

    def refuse_unused(self, has_function: bool) -> list[str]:
        """Raise if a key was changed that this device does not have. For older keys, return warnings."""
        has_converter = self.device_model().converter != "voltage"
        is_own = has_function or parse_tracker(self.tracker)[0] is not None
        is_static = parse_load(self.load).kind not in ("inverter", "open")
        rules = (
            (
                is_static,
                (*_INVERTER_KEYS, *_TRACKER_KEYS),
                f"a device with a tracker, not the load {self.load}",
            ),
            (not has_converter, _CONVERTER_KEYS, "--converter buck or boost"),
            (has_converter, _INVERTER_KEYS, "the inverter, not a buck or a boost"),
            (
                has_function or not self.names_library,
                ("tracker_set", "tracker_log"),
                "a tracker in a library",
            ),
            (not is_own, ("current_control",), "a tracker of your own"),
            (is_own, ("tracker_step", "scan_interval"), "a built-in tracker"),
        )
        given, usual = self.with_presets(), SimSettings(tracker=self.tracker).with_presets()
        changed = [key for key in self.__struct_fields__ if getattr(given, key) != getattr(usual, key)]
        unused = {
            key: f"The setting {key} (--{key.replace('_', '-')}) has no effect: it needs {needed}. "
            "Leave it out."
            for is_lacking, beginnings, needed in rules
            for key in changed
            if is_lacking and key.startswith(beginnings)
        }
        if key := next((key for key in unused if key not in _ONLY_WARNED), None):
            raise InputError(unused[key])
        return list(unused.values())

    @property
    def names_library(self) -> bool:
        return is_library(parse_tracker(self.tracker)[0] or "")

    def device_model(self) -> DeviceModel:
        """The firmware's board, or else the default one, with the given keys on top."""
        preset = self._firmware() or DeviceModel()
        if self.adc_bits == 0:
            preset = preset._replace(adc_noise=0.0)
        return preset._replace(**self._given(preset._fields))

    def supply_model(self, driver: str | None = None) -> SupplyModel:
        """The preset, or else the timing of the driver's family, with the given keys on top."""
        family = FAMILY_TIMING.get((driver or "").strip().casefold(), SupplyModel())
        preset = SUPPLY_PRESETS[self.preset] if self.preset else family
        return preset._replace(**self._given(preset._fields))

    def with_presets(self, driver: str | None = None) -> "SimSettings":
        """The same bench with the presets' values written out, as a record keeps it."""
        values = self.device_model()._asdict() | self.supply_model(driver)._asdict()
        return msgspec.structs.replace(self, **{key: x for key, x in values.items() if x != math.inf})

    def _firmware(self) -> DeviceModel | None:
        file, name = parse_tracker(self.tracker)
        return None if file else FIRMWARE_PRESETS.get(name)

    def _given(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

"""The compiled circuit from Python's side: a device that is sized, switched and run up to a time."""

import ctypes
import math
import random
import struct
from collections.abc import Callable
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.faults import Fault
from pvemu.model.curve import Curve
from pvemu.model.inverter_efficiency import TwoPieceEfficiency
from pvemu.simulation.circuit import (
    AVERAGED_FRACTION,
    BAD_ANSWER,
    BROWNED_OUT,
    NEEDS_ANSWER,
    REACHED,
    SHORTEST_SPAN_S,
    TRACE_DUE,
    TRIPPED,
    Circuit,
    Integrals,
    run,
)
from pvemu.simulation.devices.controller import IN_LIBRARY, STANDBY_PERIOD_S, Controller, new_controller
from pvemu.simulation.devices.converter import new_converter
from pvemu.simulation.devices.library_tracker import LibraryTracker
from pvemu.simulation.devices.loads import regulated_input, static_load
from pvemu.simulation.devices.user_tracker import PythonTracker, TrackerFunction, open_user_tracker
from pvemu.simulation.fault_log import FaultLog, FaultReport, fault_limits
from pvemu.simulation.sim_settings import SimSettings, parse_load, parse_tracker
from pvemu.simulation.state import bind
from pvemu_drivers.interfaces import Clock

_NO_NOISE = (
    "Your tracker's readings have no noise, which can change a hill climber's score by many points. "
    "Give your board's --adc-bits and --adc-noise, or make the counts with pvemu_adc.h."
)


class Sums(NamedTuple):
    """What the simulator knows exactly, over a span of time."""

    energy_j: float
    available_energy_j: float
    """On the ideal supply only."""
    battery_limited_s: float


class InputMeans(NamedTuple):
    """In the device's own lead. The power is the mean of voltage times current."""

    voltage_v: float
    current_a: float
    power_w: float


class Simulator:
    """A device on a source that a subclass describes. Not thread-safe.

    The device is sized from `reference`, as a rule the array's curve in full sun.
    `tracker` takes the place of the one that the settings name.
    """

    def __init__(
        self, settings: SimSettings, clock: Clock, reference: Curve, tracker: TrackerFunction | None
    ) -> None:
        self.warnings = settings.refuse_unused(has_function=tracker is not None)
        converter = settings.device_model().converter
        if converter == "buck" and 0 < reference.voc <= (settings.battery or 0):
            raise InputError(
                f"A buck cannot charge a battery of {settings.battery:g} V from a curve with a Voc of "
                f"{reference.voc:.4g} V. Give a lower --battery, or --converter boost."
            )
        self._settings, self._now, self._reference = settings, clock.now, reference
        self._load = parse_load(settings.load)
        self._user_tracker = user = open_user_tracker(settings, tracker)
        self._library = library = user if isinstance(user, LibraryTracker) else None
        self.library_sha256 = library.sha256 if library else None
        has_noise = settings.device_model().adc_noise or (library and library.adds_adc_noise)
        self.warnings += [_NO_NOISE] if user and converter != "voltage" and not has_noise else []
        self._present_curve: Callable[[], Curve] = lambda: self._reference
        self._on = self._tripped = False
        self._available_j = 0.0
        self._input_means = InputMeans(0.0, 0.0, 0.0)
        self._circuit = Circuit(substeps=settings.substeps, due_s=math.inf)
        self._faults = FaultLog(self._circuit.watch, converter != "voltage", settings.tracker_log)
        self._expected_curve: Curve | None = None
        self._planned: list[tuple[float, Callable[[], None]]] = []
        self._first_on_s, self._least_start_delay_s = math.inf, 0.0
        battery = self._circuit.converter.battery
        battery.charge, battery.load_a = settings.battery_charge, settings.battery_load
        connect_s, cut_off_s = settings.battery_connect_at, settings.battery_cut_off_at
        battery.is_connected = connect_s is None or (cut_off_s is not None and cut_off_s < connect_s)
        self._plan(connect_s, lambda: setattr(battery, "is_connected", True))
        self._plan(cut_off_s, lambda: setattr(battery, "is_connected", False))
        self._source = self._circuit.source
        self._run = bind(run, self._circuit)  # compiles before the output can go on

    def resize(self, reference: Curve) -> None:
        """Size the device for another curve, with the output off."""
        if self.is_on:
            raise RuntimeError("Switch the simulated supply off before resizing its load.")
        if not reference.pmp > 0:
            raise InputError(
                "The simulated bench cannot be sized from a dark curve. Give it some irradiance."
            )
        self._reference = reference

    def follow(self, present_curve: Callable[[], Curve]) -> None:
        """Say where to find the curve that is being emulated."""
        self._present_curve = present_curve

    def change_load(self, load: str) -> None:
        """Swap the load for another, written as in the settings, even with the output on."""
        choice = parse_load(load)
        self._catch_up()
        self._load = choice
        self._connect_device()

    def set_battery(
        self,
        *,
        connected: bool | None = None,
        charge: float | None = None,
        load_a: float | None = None,
        capacity_amp_s: float | None = None,
    ) -> None:
        """Change what is on the converter's output, even with the output on. A full battery has charge 1.

        The capacity holds until the output next goes on.
        """
        if self._settings.device_model().converter == "voltage":
            raise InputError("This simulated device has no battery. Give --converter buck or boost.")
        self._catch_up()
        given = {
            "is_connected": connected,
            "charge": charge,
            "load_a": load_a,
            "capacity_amp_s": capacity_amp_s,
        }
        for field, value in given.items():
            if value is not None:
                setattr(self._circuit.converter.battery, field, value)

    @property
    def full_charge_a(self) -> float:
        """The charging current at the reference curve's maximum power."""
        return self._circuit.converter.battery.full_a

    def take_faults(self, origin_s: float = 0.0) -> FaultReport:
        """Since the last call, with a trace of each kind's first. Times count from the clock's `origin_s`."""
        return self._faults.take(origin_s)

    def all_faults(self, origin_s: float = 0.0) -> tuple[Fault, ...]:
        """Since the simulator was made, whether taken or not."""
        return self._faults.total(origin_s)

    def logged_values(self) -> dict[str, float]:
        """The present value of each variable that `tracker_log` names."""
        addresses = self._library.logged_addresses if self._library else ()
        pairs = zip(self._settings.tracker_log, addresses, strict=True)
        return {name: ctypes.c_double.from_address(address).value for name, address in pairs}

    def packed_logged(self) -> bytes:
        values = self.logged_values().values()
        return struct.pack(f"<{len(values)}d", *values)

    def switch(self, on: bool) -> None:
        """Off drops the terminals to zero at once. A tripped supply stays off."""
        try:
            self._catch_up()
        finally:
            if not on:
                self._drop_output()
        if on and not self._on and not self._tripped:
            self._circuit.time_s = self._now()
            self._first_on_s = min(self._first_on_s, self._circuit.time_s)
            self._connect_device()
            self._on = True

    @property
    def is_on(self) -> bool:
        self._catch_up()
        return self._on

    def trip(self) -> None:
        self._tripped = True
        self._drop_output()

    def true_point(self) -> tuple[float, float]:
        """Voltage and current at the terminals, outside the supply's capacitor."""
        self._catch_up()
        return self._circuit.volts, self._circuit.amps

    def read_input(self) -> InputMeans:
        """What a perfect meter in the device's lead shows: the means since the last call."""
        self._catch_up()
        circuit, sums = self._circuit, self._circuit.for_meter
        if not self._on:
            self._input_means = InputMeans(circuit.volts, 0.0, 0.0)
        elif sums.seconds:
            self._input_means = InputMeans(
                *(x / sums.seconds for x in (sums.volt_s, sums.amp_s, sums.joules))
            )
        circuit.for_meter = Integrals()
        return self._input_means

    def input_power_w(self) -> float:
        return self.read_input().power_w

    def ac_power_w(self) -> float:
        """What the device gives to the grid or its battery, as a mean over its tracker's last period."""
        self._catch_up()
        circuit = self._circuit
        if not self._on:
            return 0.0
        if circuit.controller.has_converter:
            return circuit.output_w
        power_w = max(circuit.input_w, 0.0)
        return power_w * TwoPieceEfficiency().at(power_w / self._reference.pmp)

    def take_sums(self) -> Sums:
        """Since the last call."""
        circuit = self._circuit
        sums = Sums(circuit.energy_j, self._available_j, circuit.battery_limited_s)
        circuit.energy_j = self._available_j = circuit.battery_limited_s = 0.0
        return sums

    def _catch_up(self) -> None:
        """Bring the circuit up to the clock's time, where it does not wait for a reading."""

    def _connect_device(self) -> None:
        """Wire a device that has just been powered up. Only the battery's state is kept."""
        circuit, settings, reference, user = (
            self._circuit,
            self._settings,
            self._reference,
            self._user_tracker,
        )
        circuit.input_w = circuit.output_w = 0.0
        circuit.for_period = circuit.for_window = circuit.for_row = Integrals()
        watch = circuit.watch
        self._faults.clear_rows()
        watch.is_on = self._load.kind == "inverter"
        watch.drawn_s = watch.idle_s = watch.collapsed_s = watch.lasting_a = watch.battery_a = 0.0
        circuit.connected_at_s = circuit.window_from_s = circuit.time_s
        if self._load.kind != "inverter":
            circuit.load, circuit.controller = static_load(self._load, reference), Controller()
            circuit.input_farads, circuit.due_s = 0.0, math.inf
            return
        device = settings.device_model()
        circuit.input_farads = device.input_capacitance
        circuit.load = regulated_input(settings, device.input_capacitance + self._source.farads, reference)
        converter = None
        if device.converter != "voltage":
            circuit.converter = new_converter(settings, reference, circuit.converter.battery)
            converter = circuit.converter  # the circuit's own copy
        built_in = None if user else parse_tracker(settings.tracker)[1]
        circuit.controller = new_controller(settings, reference, converter, built_in)
        circuit.controller.thresholds.start_delay_s = max(
            settings.inverter_start_delay, self._least_start_delay_s
        )
        self._reload_library()
        circuit.watch.limits = fault_limits(settings, reference, converter, circuit.controller.inputs)
        circuit.due_s = circuit.time_s + STANDBY_PERIOD_S + self._start_phase_s(device.tracker_period)
        circuit.window_from_s = circuit.due_s - AVERAGED_FRACTION * STANDBY_PERIOD_S

    def _start_phase_s(self, period_s: float) -> float:
        """Anywhere in a hill climber's cycle of four moves. The seed 0 starts at once."""
        seed = self._settings.seed
        return random.Random(seed).uniform(0, min(4 * period_s, max(period_s, 1.0))) if seed else 0.0

    def _reload_library(self) -> None:
        if library := self._library:
            library.reload()
            controller, guard = self._circuit.controller, library.guard
            controller.kind, controller.toggle_address = IN_LIBRARY, guard.toggle_address
            controller.call_address, controller.guard_address = guard.call_address, guard.state_address
            controller.logged_addresses[: len(library.logged_addresses)] = library.logged_addresses

    def _plan(self, after_s: float | None, action: Callable[[], None]) -> None:
        """Do it so long after the output first goes on."""
        if after_s is not None:
            self._planned = sorted([*self._planned, (after_s, action)], key=lambda planned: planned[0])

    def _drop_output(self) -> None:
        self._on = False
        circuit, source = self._circuit, self._source
        circuit.volts = circuit.amps = source.amps = source.lagged_v = source.lagged_a = 0.0
        circuit.for_meter = Integrals()

    def _run_to(self, time_s: float) -> None:
        if not self._on:
            return
        if (curve := self._present_curve()) is not self._expected_curve:
            self._expected_curve = curve
            self._faults.expect(curve)
        while self._planned and (due_s := self._first_on_s + self._planned[0][0]) <= time_s:
            self._integrate_to(due_s)
            self._planned.pop(0)[1]()
        self._integrate_to(time_s)

    def _integrate_to(self, time_s: float) -> None:
        circuit = self._circuit
        if not self._on or time_s - circuit.time_s < SHORTEST_SPAN_S:
            return
        while True:
            if self._library:
                self._library.guard.cover_this_thread()
            if (outcome := self._run(time_s)) == REACHED:
                return
            user = self._user_tracker
            if outcome == NEEDS_ANSWER:
                if isinstance(user, PythonTracker):
                    circuit.answer = user.ask(circuit.controller.inputs)
                else:  # the tracker `ideal`
                    circuit.answer = self._present_curve().vmp
                circuit.has_answer = True
            elif outcome == BROWNED_OUT:
                self._reload_library()
            elif outcome == TRACE_DUE:
                self._faults.copy_traces(circuit.time_s)
            elif outcome == TRIPPED:
                self.trip()
                return
            else:
                assert outcome == BAD_ANSWER and user
                raise user.refusal(f"returned {circuit.answer:g}")

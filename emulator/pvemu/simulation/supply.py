"""A DC supply with a device on its terminals, as physics: no protocol and no link."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from pvemu.model.curve import Curve, Floats
from pvemu.simulation.circuit import Integrals
from pvemu.simulation.covered import CoveredModule, FiveParameters
from pvemu.simulation.devices.user_tracker import TrackerFunction
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.simulator import Simulator
from pvemu.simulation.state import as_record
from pvemu_drivers.interfaces import Clock

_NOISE_FLOOR = 0.02  # of Voc and Isc
_LONGEST_WARMING_S = 0.5
_COVERED_START_DELAY_S = 3.0  # the check of a covered module needs a device that does not draw yet


def _round_rating(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(round(step * decade, 9) for step in (1, 1.5, 2, 3, 4, 6, 8, 10) if step * decade >= least)


class SimulatedSupply(Simulator):
    """Every call first integrates up to the clock's time. `driver` picks its family's timing."""

    def __init__(
        self,
        settings: SimSettings,
        clock: Clock,
        reference_curve: Curve,
        tracker: TrackerFunction | None = None,
        driver: str | None = None,
    ) -> None:
        super().__init__(settings, clock, reference_curve, tracker)
        self._model = model = settings.supply_model(driver)
        self.latency_s = model.latency
        self.readback_step_v, self.readback_step_a = model.readback_step_v, model.readback_step_a
        self.rated_voltage_v = self.rated_current_a = 0.0
        self._random = np.random.default_rng(settings.seed)
        self._noise: list[float] = []
        self._delayed: deque[tuple[float, str, float]] = deque()
        self._reading = (0.0, 0.0)
        self._reading_due_s = clock.now() + model.reading_period if model.reading_period else math.inf
        self._noise_floor_v = self._noise_floor_a = 0.0
        self._covered: CoveredModule | None = None
        self._warmed_at_s = clock.now()
        self._plan(
            settings.covered_pulled_off_at, lambda: setattr(self._circuit.covered, "is_connected", False)
        )
        source = self._source
        source.lag_s, source.overshoot, source.overshoot_s = model.lag, model.overshoot, model.overshoot_time
        source.farads, source.ohms = model.output_capacitance, settings.output_resistance
        self.resize(reference_curve)

    def resize(self, reference: Curve) -> None:
        """Ratings that were not given grow to cover the new curve."""
        super().resize(reference)
        settings, voc, isc = self._settings, reference.voc, reference.isc
        rated_v = settings.rated_voltage or max(self.rated_voltage_v, _round_rating(2 * voc))
        if rated_v != self.rated_voltage_v:
            self.rated_voltage_v, self.over_voltage_v = rated_v, 1.1 * rated_v
        self.rated_current_a = settings.rated_current or max(self.rated_current_a, _round_rating(3 * isc))
        self._noise_floor_v, self._noise_floor_a = _NOISE_FLOOR * voc, _NOISE_FLOOR * isc
        self._source.sink_a = self._model.sink_current * isc

    def cover(self, parameters: FiveParameters | Callable[[float], FiveParameters]) -> None:
        """Wire a covered module across the terminals. A function gives its parameters at a temperature."""
        self._catch_up()
        self._covered = CoveredModule(self._circuit.covered, parameters, self._settings, self._reference)
        self._warmed_at_s, self._least_start_delay_s = self._now(), _COVERED_START_DELAY_S
        if not self._on:
            self._drop_output()
            self._reading = self._digitise(self._circuit.volts, 0.0)

    @property
    def covered_temp_c(self) -> float | None:
        """The covered module's true temperature, if there is one."""
        self._catch_up()
        return self._covered.temp_c if self._covered else None

    def set_voltage(self, voltage_v: float) -> None:
        self._command("set_v", voltage_v * (1 + self._settings.voltage_error))

    def set_current(self, current_a: float) -> None:
        self._command("set_a", current_a * (1 + self._settings.current_error))

    def set_table(self, volts: Sequence[float] | Floats, amps: Sequence[float] | Floats) -> None:
        """Follow these points, as an array simulator does. No points means back to the setpoints."""
        self._catch_up()
        if len(volts) == 0:
            self._source.point_count = 0
            return
        rising_v, first = np.unique(np.asarray(volts, dtype=float), return_index=True)
        falling_a = np.minimum.accumulate(np.asarray(amps, dtype=float)[first])
        if len(rising_v) < 2:  # darkness
            rising_v, falling_a = np.array([0.0, 1e-9]), np.zeros(2)
        source, count = as_record(self._source), len(rising_v)
        source["table_volts"][:count] = rising_v
        source["table_amps_before"][:count] = source["table_amps_after"][:count] = falling_a
        self._source.point_count, self._source.segment = count, min(self._source.segment, count - 2)

    @property
    def in_current_limit(self) -> bool:
        source = self._source
        return self.is_on and not source.point_count and source.amps >= source.lagged_a

    @property
    def over_voltage_v(self) -> float:
        return self._source.over_voltage_v

    @over_voltage_v.setter
    def over_voltage_v(self, voltage_v: float) -> None:
        self._catch_up()
        self._source.over_voltage_v = voltage_v

    @property
    def tripped(self) -> bool:
        self._catch_up()
        return self._tripped

    def clear_trip(self) -> None:
        self._catch_up()
        self._tripped = False

    def measure(self) -> tuple[float, float]:
        """What the supply's meters show, with their noise, steps and age."""
        v, i = self.true_point()
        if self._model.reading_period:
            return self._reading
        return self._digitise(v, self._source.amps if self._model.reads_capacitor_current else i)

    def _digitise(self, v: float, i: float) -> tuple[float, float]:
        noise = self._noise
        if not noise:
            noise += (self._settings.noise * self._random.standard_normal(2048)).tolist()
        v += noise.pop() * (v if v > self._noise_floor_v else self._noise_floor_v)
        i += noise.pop() * (i if i > self._noise_floor_a else self._noise_floor_a)
        if self.readback_step_v:
            v = round(v / self.readback_step_v) * self.readback_step_v
        if self.readback_step_a:
            i = round(i / self.readback_step_a) * self.readback_step_a
        return v, i

    def _command(self, setpoint: str, value: float) -> None:
        self._catch_up()
        if self._model.command_delay and self._on:
            self._delayed.append((self._now() + self._model.command_delay, setpoint, value))
        else:
            setattr(self._source, setpoint, value)

    def _drop_output(self) -> None:
        super()._drop_output()
        if self._covered:
            self._circuit.volts = self._circuit.covered.junction_v = self._covered.open_circuit_v()
        while self._delayed:
            setattr(self._source, *self._delayed.popleft()[1:])

    def _catch_up(self) -> None:
        now_s, delayed = self._now(), self._delayed
        while self._reading_due_s <= now_s or (delayed and delayed[0][0] <= now_s):
            if delayed and delayed[0][0] < self._reading_due_s:
                self._run_to(delayed[0][0])
                if delayed:  # unless a trip has just emptied the queue
                    setattr(self._source, *delayed.popleft()[1:])
            else:
                self._run_to(self._reading_due_s)
                self._renew_reading()
        self._run_to(now_s)

    def _run_to(self, time_s: float) -> None:
        if not self._covered:
            super()._run_to(time_s)
            return
        while (from_s := self._warmed_at_s) < time_s:
            self._warmed_at_s = min(time_s, from_s + _LONGEST_WARMING_S) if self._on else time_s
            super()._run_to(self._warmed_at_s)
            self._covered.warm(self._warmed_at_s - from_s)

    def _renew_reading(self) -> None:
        sums, period_s = self._circuit.for_reading, self._model.reading_period
        amp_s = sums.source_amp_s if self._model.reads_capacitor_current else sums.amp_s + sums.covered_amp_s
        off_volt_s = 0.0 if self._on else self._circuit.volts * (period_s - sums.seconds)  # a lit module's
        self._reading = self._digitise((sums.volt_s + off_volt_s) / period_s, amp_s / period_s)
        self._circuit.for_reading = Integrals()
        self._reading_due_s += period_s

"""`--supply ideal`: the simulated device directly on the curve, with no supply in between."""

import math

import numpy as np

from pvemu.errors import InputError
from pvemu.model.curve import DARK, Curve
from pvemu.simulation.circuit import SHORTEST_SPAN_S
from pvemu.simulation.devices.user_tracker import TrackerFunction
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.simulator import Simulator
from pvemu.simulation.source import MOST_POINTS
from pvemu.simulation.state import as_record
from pvemu_drivers.interfaces import ArraySimulator, Clock, CurveShape

# Chords between so many points lose about 0.002 % of the power. A shaded curve has sharper knees.
_POINTS, _POINTS_WITH_STEPS = 512, MOST_POINTS
_TABLE_OVER_VOC = 1.05
_REVERSE_OVER_ISC = 10.0  # far beyond the Voc of a dim curve, its exponential may overflow
_RIPPLE_SUBSTEPS = 4  # the usual step would damp 100 Hz, and hide 2 % of the ripple's loss
_STRAY_FARADS = 1e-9  # so that an open circuit has a solution too


class IdealSource(Simulator):
    """The circuit moves only when it is measured, because only then is the curve up to that time known."""

    def __init__(
        self, settings: SimSettings, clock: Clock, reference: Curve, tracker: TrackerFunction | None = None
    ) -> None:
        if settings.covered_state != "dark" or settings.covered_pulled_off_at is not None:
            raise InputError(
                "The ideal supply has no covered module that could be faulty. Give --supply sim."
            )
        super().__init__(settings, clock, reference, tracker)
        self._source.farads, self._source.over_voltage_v = _STRAY_FARADS, math.inf
        self._source.is_module = True
        if settings.ripple and settings.device_model().converter == "voltage":
            self._circuit.substeps *= _RIPPLE_SUBSTEPS
        self._curve, self._is_blending = DARK, False
        self._sums = self._circuit.for_reading
        self.resize(reference)

    def resize(self, reference: Curve) -> None:
        super().resize(reference)
        self._new_table(reference.voc, _POINTS)

    def measure(self) -> tuple[float, float]:
        """The means since the last reading, over which the curve changes evenly to the present one."""
        circuit, sums, now_s = self._circuit, self._sums, self._now()
        span_s = now_s - circuit.time_s
        if not self._on or span_s < SHORTEST_SPAN_S:
            return circuit.volts, circuit.amps
        before, curve = self._curve, self._present_curve()
        if curve is not before or self._is_blending:
            self._blend_to(curve, span_s)
        self._available_j += (before.pmp + curve.pmp) / 2 * span_s
        sums.volt_s = sums.amp_s = 0.0
        self._run_to(now_s)
        return sums.volt_s / span_s, sums.amp_s / span_s

    def _blend_to(self, curve: Curve, span_s: float) -> None:
        if curve.voc > self._highest_v or (curve.has_steps and len(self._volts) < _POINTS_WITH_STEPS):
            count = _POINTS_WITH_STEPS if curve.has_steps else len(self._volts)
            self._new_table(max(curve.voc, self._highest_v / _TABLE_OVER_VOC), count)
        self._is_blending, self._curve = curve is not self._curve, curve
        self._amps_before[:] = self._amps_after
        if self._is_blending:
            self._tabulate_curve()
        self._source.blend_from_s, self._source.blend_per_s = self._circuit.time_s, 1 / span_s

    def _new_table(self, voc: float, count: int) -> None:
        self._highest_v = _TABLE_OVER_VOC * voc
        self._volts, self._amps_before, self._amps_after = (
            as_record(self._source)[f"table_{row}"][:count] for row in ("volts", "amps_before", "amps_after")
        )
        self._volts[:] = np.linspace(0.0, self._highest_v, count)
        self._tabulate_curve()
        self._amps_before[:] = self._amps_after
        self._source.point_count, self._source.segment = count, 0

    def _tabulate_curve(self) -> None:
        least_a = -_REVERSE_OVER_ISC * self._reference.isc
        if self._curve.pmp > 0 or not self._on:
            amps = self._curve.current(self._volts)
        else:  # at night a module is a diode, which empties the device's capacitor and takes reverse current
            amps = self._reference.current(self._volts) - self._reference.isc
        np.fmax(amps, least_a, out=self._amps_after)


class IdealSupply(ArraySimulator):
    """An `IdealSource` in the place of an instrument."""

    identity, driver_name, takes_tables = "pvemu,Ideal PV source,0,1.0", "ideal", True
    rated_voltage_v = rated_current_a = 1e6
    default_rate_hz = 20.0
    """Of readings and new curves. The circuit and its tracker keep their own time."""

    def __init__(self, physics: IdealSource) -> None:
        self._physics = physics

    def prepare(self, max_voltage_v: float, max_current_a: float, watchdog_s: float | None) -> list[str]:
        self.output_off()
        return []

    def output_on(self) -> None:
        self._physics.switch(True)

    def output_off(self) -> None:
        self._physics.switch(False)

    def is_output_on(self) -> bool:
        return self._physics.is_on

    def load_curve(self, curve: CurveShape) -> None:
        """Nothing is sent: the source follows the loop's curve, which it needs before each reading."""

    def measure(self) -> tuple[float, float]:
        return self._physics.measure()

    def close(self) -> None:
        self.output_off()

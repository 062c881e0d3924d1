"""A channel's ticks, passed to the watch on whether the readings follow the setpoints."""

import math

from pvemu.control.batch import Batch
from pvemu.control.tick import PACKED_TICK, Tick
from pvemu.model.curve import Curve
from pvemu.safety.following import FollowingWatch, Sample
from pvemu_drivers.interfaces import ArraySimulator, Supply

_PATIENCE_S, _PATIENCE_DELAYS = 2.0, 8
_OFFSET_OF_CURVE, _OFFSET_OF_RATING = 0.01, 0.003
_TABLE_ERROR = 0.05  # of Voc: an array simulator only approaches the steep parts of a curve
_SMALLEST_CURVE = (
    0.03  # of the ratings: an array simulator may run its smallest curve in place of a lesser one
)


class FollowingCheck:
    def __init__(self, supply: Supply, reference: Curve, delay_s: float) -> None:
        """`delay_s` is how long the supply may take to show a change."""
        self._runs_curve = isinstance(supply, ArraySimulator)
        self._rated_v, self._rated_a = supply.rated_voltage_v or 0.0, supply.rated_current_a or 0.0
        self._watch = FollowingWatch(
            _PATIENCE_S + _PATIENCE_DELAYS * delay_s,
            max(_OFFSET_OF_CURVE * reference.voc, _OFFSET_OF_RATING * self._rated_v),
            max(_OFFSET_OF_CURVE * reference.isc, _OFFSET_OF_RATING * self._rated_a),
            supply.rated_power_w or math.inf,
        )

    def look(self, time_s: float, batch: Batch, readback_steps: tuple[float, float]) -> None:
        """Raises `SafetyTrip`. The other ticks are unpacked only if the last one is not in order."""
        self._watch.steps = readback_steps
        samples = [self._sample(batch.rows[-1], batch)]
        if self._watch.fault_in(samples[0]):
            samples = [self._sample(row, batch) for row in batch.rows]
        self._watch.look(time_s, samples)

    def _sample(self, row: bytes, batch: Batch) -> Sample:
        tick, curve = Tick(*PACKED_TICK.unpack(row)), batch.curve
        volts, amps, set_a = tick.voltage_v, tick.current_a, tick.set_current_a
        if self._runs_curve:
            is_small = (
                curve.vmp <= _SMALLEST_CURVE * self._rated_v or curve.imp <= _SMALLEST_CURVE * self._rated_a
            )
            if is_small or batch.is_startup:  # in the soft start, the curve is scaled down
                return Sample(volts, amps, volts, amps)
            if amps < set_a:  # its current limit is the curve, but anything up to Isc is no fault
                shifted_v = max(volts, 0.0) + _TABLE_ERROR * curve.voc
                set_a = max(float(curve.current(shifted_v)) if shifted_v < curve.voc else 0.0, amps)
        return Sample(volts, amps, tick.set_voltage_v, set_a)

"""How a curve reaches the instrument: as a stream of setpoints, or whole."""

import math
from typing import Protocol

from pvemu.control.laws.base import Law
from pvemu.errors import SafetyTrip
from pvemu.model.curve import Curve
from pvemu.safety.limits import Limits
from pvemu_drivers.interfaces import ArraySimulator, StreamingSupply


class Steering(Protocol):
    def steer(
        self, curve: Curve, voltage_v: float, current_a: float, time_s: float, /
    ) -> tuple[float, float]:
        """Update the instrument, and return its voltage and current limits as they now stand."""

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        """Take note of how coarse the readings have turned out to be."""


class SetpointSteering:
    """The law's setpoints, within the limits, to a CV/CC supply."""

    def __init__(self, supply: StreamingSupply, law: Law, limits: Limits) -> None:
        self._set, self._step, self._clamp = supply.set, law.step, limits.clamp
        self._law = law

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        self._law.set_readback_steps(step_v, step_a)

    def steer(
        self, curve: Curve, voltage_v: float, current_a: float, time_s: float, /
    ) -> tuple[float, float]:
        set_v, set_a = self._step(curve, voltage_v, current_a, time_s)
        set_v, set_a = self._clamp(set_v, set_a)
        self._set(set_v, set_a)
        return set_v, set_a


class CurveSteering:
    """Each new curve to an array simulator, starting from a small copy that grows."""

    SOFT_START_STAGES = 4

    def __init__(self, supply: ArraySimulator, limits: Limits, soft_start_s: float) -> None:
        self._supply, self._limits = supply, limits
        self._stage_s = soft_start_s / self.SOFT_START_STAGES
        self._stage, self._stage_began_s = 1, math.inf
        self._loaded: tuple[Curve, int] | None = None
        self._load_due_s, self._corner = -math.inf, (0.0, 0.0)

    def steer(
        self, curve: Curve, voltage_v: float, current_a: float, time_s: float, /
    ) -> tuple[float, float]:
        if self._stage < self.SOFT_START_STAGES and time_s - self._stage_began_s >= self._stage_s:
            self._stage, self._stage_began_s = self._stage + 1, time_s
            self._load_due_s = time_s  # or a slow instrument's soft start would run into the scores
        self._stage_began_s = min(self._stage_began_s, time_s)
        if time_s >= self._load_due_s and self._loaded != (curve, self._stage):
            self.load(curve)
            self._load_due_s = time_s + self._supply.min_update_s
        return self._corner

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        """The instrument regulates by its own measurements."""

    def load(self, curve: Curve) -> None:
        scale = self._stage / self.SOFT_START_STAGES  # of both axes: some instruments refuse a steeper curve
        # Such an instrument has no setpoints to clamp, so a curve that does not fit ends the run.
        if not (curve.voc <= self._limits.voltage_v and curve.isc <= self._limits.current_a):
            raise SafetyTrip(
                f"The curve grew to {curve.voc:.4g} V and {curve.isc:.4g} A, past the limits of "
                f"{self._limits.voltage_v:.4g} V and {self._limits.current_a:.4g} A."
            )
        self._supply.load_curve(curve if scale == 1 else curve.wired(scale, scale))
        self._loaded, self._corner = (curve, self._stage), (curve.voc * scale, curve.isc * scale)

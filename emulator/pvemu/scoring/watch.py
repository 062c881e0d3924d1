"""What each batch of readings shows of the device. It never touches the supply."""

import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from pvemu.model.curve import Curve, Peak
from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import StatedDevice
from pvemu.scoring.doubts import Evidence, with_doubts
from pvemu.scoring.power_limit import LimitWatch
from pvemu.scoring.ripple import swing_loss_j, with_ripple
from pvemu.scoring.steps import Steps, StepWatch
from pvemu.scoring.sweeps import SweepWatch
from pvemu.scoring.tally import Findings, Tally


def nearest_peak(curve: Curve, voltage_v: float) -> Peak:
    """Of a curve that is not dark."""
    return min(curve.peaks, key=lambda peak: abs(peak.voltage_v - voltage_v))


class DeviceWatch:
    def __init__(self, tick_s: float, stated: StatedDevice) -> None:
        self.readback_step_v, self._tick_s, self._stated = 0.0, tick_s, stated
        self.begin(Findings())

    def begin(self, findings: Findings, is_ideal: bool = False) -> None:
        """The output goes on. Nothing that was seen before counts."""
        self._findings, self._is_ideal, timing = findings, is_ideal, findings.timing
        self._refresh_s = max(timing.refresh_s if timing else 0.0, self._tick_s)
        self._settling_s = 0.5 + 8 * (timing.loop_delay_s if timing else self._tick_s)  # after a jump
        self._steps, self._sweeps = StepWatch(self._tick_s, self._refresh_s), SweepWatch()
        self._limit, self._is_contradicted = LimitWatch(), False
        self._last_steps: Steps | None = None
        self._last_volts: Sequence[float] = ()
        self._at_peak: deque[bool] = deque(maxlen=240)  # a minute of batches
        self._ranges_v: deque[float] = deque(maxlen=15)
        self._last_w = self._lit_s = self._steady_s = self._since_jump_s = self._pause_s = 0.0

    @property
    def may_track(self) -> bool:
        return self._stated.period_s != 0 or self._is_contradicted

    def weigh(self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]) -> Tally:
        """The batch's tally, with its doubts."""
        span, lit_s = replace(span, findings=self._findings), span.lit_s
        if not (span.available_energy_j > 0 and curve.pmp > 0):
            return span
        if self.may_track and self._limit.add(span.energy_j / lit_s, span.available_energy_j / lit_s):
            span = replace(span, self_limited_s=lit_s)
        if span.self_limited_s:
            span = replace(span, self_limited_j=span.energy_j * span.self_limited_s / lit_s)
        if self._stated.capacitance_f:
            span = with_ripple(span, curve, self._stated.capacitance_f, self._stated.grid_frequency_hz)
        if self.may_track and span.changing_s:
            span = replace(span, varying_loss_j=span.loss_j)
        if self._is_ideal:
            return span
        span, seen = self._observe(span, curve, times_s, volts)
        if span.limited_s:
            return replace(span, explained_loss_j=span.loss_j, cut_doubt_j=span.loss_j)
        if self._findings.emulation == "curve" or span.self_limited_s:
            return replace(span, explained_loss_j=span.loss_j)
        return with_doubts(span, seen)

    def _observe(
        self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]
    ) -> tuple[Tally, Evidence]:
        lit_s, mean_v, timing = span.lit_s, span.volt_seconds / span.lit_s, self._findings.timing
        change, self._last_w = abs(curve.pmp - self._last_w) / max(curve.pmp, self._last_w), curve.pmp
        self._lit_s += lit_s
        self._steady_s = 0.0 if span.changing_s else self._steady_s + lit_s
        self._since_jump_s = 0.0 if change > 2 * rule.STEEP_RAMP_PER_S else self._since_jump_s + lit_s
        self._pause_s = max(0.9 * self._pause_s, math.sqrt(span.square_gaps_s2))  # felt for some seconds
        peak, still_v = nearest_peak(curve, mean_v), rule.STILL * curve.voc + self.readback_step_v
        peak_share = mean_v * curve.current(mean_v) / peak.power_w
        self._at_peak.append(peak_share > 1 - rule.AT_PEAK)
        both, self._last_volts = [*self._last_volts, *volts], volts
        range_v, jump_v = max(both) - min(both), float(np.median(np.abs(np.diff(both, prepend=mean_v))))
        self._ranges_v.append(range_v)

        if not self._since_jump_s:  # jumps of the irradiance move the voltage too, and may be regular
            self._steps.drop_readings()
        least_v = max(1.5 * self.readback_step_v, rule.SMALLEST_STEP * curve.voc)
        is_stepping = self._steps.add(times_s, volts, peak.voltage_v, least_v, not span.changing_s)
        steps = self._last_steps = self._steps.steps or self._last_steps
        if steps and jump_v > steps.size_v and not self._stated.capacitance_f:
            is_stepping = False  # with no ripple to explain the jumps, the steps are a faster tracker's beat
        stated_s, is_restless = self._stated.period_s, self._steady_s > self._settling_s and range_v > still_v
        if stated_s is not None and steps and steps.period_s < 0.8 * (stated_s or math.inf):
            has_stepped = self._steady_s > self._settling_s and range_v > still_v / 3  # not with the sun
            self._is_contradicted |= stated_s > 0 or has_stepped
        delay_s = (timing.loop_delay_s if timing else math.inf) + span.square_gaps_s2 / 2 / lit_s
        if is_covered := self._findings.emulation == "covered":
            delay_s = (
                rule.CAPACITOR_SHARE * self._findings.supply_capacitance_f * curve.vmp / curve.imp + 1e-9
            )
        period_s = self._stated_period_s(delay_s, is_restless)
        if steps and is_stepping and self.may_track:
            period_s = min(steps.period_s, stated_s or math.inf)
        if span.energy_j < rule.NEAR_VOC * span.available_energy_j:
            period_s = None

        step_v = steps.size_v if steps else 0.0
        is_sweeping = self._sweeps.add(span, *(v / curve.voc for v in (min(volts), max(volts), step_v)))
        if is_sweeping:
            span = replace(span, varying_loss_j=span.loss_j, sweeping_loss_j=span.loss_j)
        if (period_s and math.isfinite(period_s)) or is_sweeping or self._since_jump_s < self._settling_s:
            span = replace(span, explained_square_distance_j=span.weighted_square_distance_j)
        # Only a tracker whose step changes the power by less than the ramp does in a period can run away.
        may_run_away = 2 * change / lit_s * (period_s or 0.0) > step_v / mean_v if mean_v > 0 else True
        has_paused = may_run_away and self._pause_s > rule.PAUSE * (period_s or math.inf)
        if is_covered and not (is_stepping or span.input_metered_s or is_sweeping):
            hidden = max(
                self._refresh_s / rule.UNSEEN_PERIOD_S - 1, 0.0
            )  # steps that a reading averages away
            span = replace(span, fast_moves_doubt_j=hidden * swing_loss_j(span, curve))
        is_served = (
            rule.DELAYS_PER_PERIOD * delay_s < rule.UNSEEN_PERIOD_S and peak_share > 1 - rule.UNSEEN_LOSS
        )
        if is_covered and is_served and not self._steps.has_walked_away:
            period_s = period_s or rule.UNSEEN_PERIOD_S

        self._describe(jump_v > still_v / 3)
        span = replace(span, findings=self._findings, other_peak_loss_j=(curve.pmp - peak.power_w) * lit_s)
        return span, Evidence(
            delay_s,
            period_s,
            change / lit_s,
            0.0 if is_covered else math.sqrt(span.square_gaps_s2),
            has_paused,
            range_v - abs(both[-1] - both[0]) > max(still_v / 2, 2 * statistics.median(self._ranges_v)),
            self._sweeps.speed,
            self._sweeps.cost_s,
            # A tracker that is misled between its sweeps may also begin more of them.
            is_sweeping and not (steps and steps.period_s < rule.DELAYS_PER_PERIOD * delay_s),
        )

    def _stated_period_s(self, delay_s: float, is_restless: bool) -> float | None:
        """The user's statement, where the readings support it. One that lowers the trust always counts."""
        if (stated_s := self._stated.period_s) is None or self._is_contradicted:
            return None
        if stated_s == 0:
            return None if is_restless else math.inf
        holds_peak = self._lit_s >= rule.FEWEST_STEPS * stated_s and 2 * sum(self._at_peak) > len(
            self._at_peak
        )
        return stated_s if holds_peak or stated_s < rule.DELAYS_PER_PERIOD * delay_s else None

    def _describe(self, never_rests: bool) -> None:
        steps, stated_s = self._last_steps, None if self._is_contradicted else self._stated.period_s
        device = replace(
            self._sweeps.behaviour,
            period_s=steps.period_s if steps else stated_s or None,
            is_period_stated=bool(stated_s and not steps),
            is_statement_contradicted=self._is_contradicted,
            step_v=steps.size_v if steps else None,
            no_tracking="stated" if stated_s == 0 else None,
            never_rests=never_rests,
            shortest_visible_period_s=rule.READINGS_PER_STEP * self._refresh_s,
        )
        self._findings = replace(self._findings, device=device)

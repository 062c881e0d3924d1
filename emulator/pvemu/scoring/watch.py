"""What each batch of readings shows of the device. A new watch begins each time the output goes on."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from pvemu.model.curve import Curve
from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import StatedDevice
from pvemu.scoring.doubts import Evidence, with_doubts
from pvemu.scoring.power_limit import LimitWatch
from pvemu.scoring.ripple import swing_loss_j, with_ripple
from pvemu.scoring.steps import StepWatch
from pvemu.scoring.sweeps import SweepWatch
from pvemu.scoring.tally import Findings, Tally


class DeviceWatch:
    def __init__(self, tick_s: float, stated: StatedDevice, findings: Findings, is_ideal: bool) -> None:
        self._stated, self._findings, self._is_ideal, timing = stated, findings, is_ideal, findings.timing
        self._refresh_s = max(timing.refresh_s if timing else 0.0, tick_s)
        self._settling_s = rule.SETTLING_DELAYS * (timing.loop_delay_s if timing else tick_s)
        self._steps, self._sweeps = StepWatch(tick_s, self._refresh_s), SweepWatch()
        self._limit, self._is_contradicted, self.readback_step_v = LimitWatch(), False, 0.0
        self._last_volts: Sequence[float] = ()
        self._at_peak: deque[bool] = deque(maxlen=rule.PEAK_BATCHES)
        self._last_w = self._last_swing_v = self._pause_s = self._runaway_v = 0.0
        self._lit_s = self._steady_s = self._since_jump_s = 0.0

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
        span = replace(span, self_limited_j=span.energy_j * span.self_limited_s / lit_s)
        if self._stated.capacitance_f:
            span = with_ripple(span, curve, self._stated.capacitance_f, self._stated.grid_frequency_hz)
        if self.may_track and span.changing_s:
            span = replace(span, varying_loss_j=span.loss_j)
        return span if self._is_ideal else with_doubts(*self._observe(span, curve, times_s, volts))

    def _observe(
        self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]
    ) -> tuple[Tally, Evidence]:
        lit_s, mean_v, timing = span.lit_s, span.volt_seconds / span.lit_s, self._findings.timing
        rise, self._last_w = (curve.pmp - self._last_w) / max(curve.pmp, self._last_w), curve.pmp
        self._lit_s += lit_s
        self._steady_s = 0.0 if abs(rise) > rule.SMALLEST_STEP else self._steady_s + lit_s
        self._since_jump_s = 0.0 if abs(rise) > rule.JUMP else self._since_jump_s + lit_s
        kept = 1.0 if self._runaway_v else math.exp(-lit_s / rule.PAUSE_MEMORY_S)
        self._pause_s = max(self._pause_s * kept, span.square_gaps_s2**0.5)
        peak, still_v = curve.nearest_peak(mean_v), rule.STILL * curve.voc + self.readback_step_v
        peak_share = mean_v * curve.current(mean_v) / peak.power_w
        self._at_peak.append(peak_share > 1 - rule.AT_PEAK)
        both, self._last_volts = [*self._last_volts, *volts], volts
        range_v, jump_v = max(both) - min(both), float(np.median(np.abs(np.diff(both, prepend=mean_v))))
        swing_v = range_v - abs(both[-1] - both[0])  # there and back
        has_blip, self._last_swing_v = swing_v > still_v + rule.REACH * self._last_swing_v, swing_v
        settling_s = self._settling_s + 2 * lit_s  # `both` reaches back over two batches

        if self._since_jump_s <= 2 * lit_s:  # a jump of the irradiance moves the voltage too, for a moment
            self._steps.drop_readings()
        least_v = self.readback_step_v + rule.SMALLEST_STEP * curve.voc
        is_stepping = self._steps.add(times_s, volts, peak.voltage_v, least_v, rise / lit_s * self.may_track)
        steps, stated_s, is_settled = self._steps.steps, self._stated.period_s, self._steady_s > settling_s
        step_v, seen_s = (steps.size_v, steps.period_s) if steps else (0.0, math.inf)
        if jump_v > step_v and not self._stated.capacitance_f:
            is_stepping = False  # with no ripple to explain the jumps, the steps are a faster tracker's beat
        usual_v = (
            step_v if is_settled or self.may_track else math.inf
        )  # a cloud sweeps a fixed load's voltage
        is_sweeping = self._sweeps.add(span, *(v / curve.voc for v in (min(volts), max(volts), usual_v)))
        has_tracker = is_settled and (is_stepping or is_sweeping)
        if stated_s is not None and (rule.REACH * seen_s < stated_s if stated_s else has_tracker):
            self._is_contradicted = True
        delay_s = (timing.loop_delay_s if timing else math.inf) + span.square_gaps_s2 / 2 / lit_s
        if is_covered := self._findings.emulation == "covered":
            delay_s = rule.CAPACITOR_SHARE * self._findings.supply_capacitance_f * curve.vmp / curve.imp
        period_s = self._stated_period_s(delay_s, (range_v if is_settled else swing_v) > still_v)
        if self.may_track and (is_stepping or period_s):
            period_s = min(seen_s, stated_s or math.inf)
        if span.energy_j < rule.NEAR_VOC * span.available_energy_j or span.self_limited_s:
            period_s = None

        if is_sweeping:
            span = replace(span, varying_loss_j=span.loss_j, sweeping_loss_j=span.loss_j)
        if (period_s and math.isfinite(period_s)) or is_sweeping or self._since_jump_s < settling_s:
            span = replace(span, explained_square_distance_j=span.weighted_square_distance_j)
        pause_s = self._pause_s if period_s and rule.REACH * range_v > step_v else 0.0  # unless it rests
        carried_v = step_v * lit_s / seen_s * (1 if self._steps.is_carried else -1)
        self._runaway_v = max(self._runaway_v + carried_v, 0.0)
        low_v = max(peak.voltage_v - self._runaway_v, 0.0)
        gain = max(peak_share - low_v * curve.current(low_v) / peak.power_w, 0.0) if steps else None
        if is_covered and not (is_stepping or span.input_metered_s or is_sweeping):
            hidden_steps = max(self._refresh_s / rule.UNSEEN_PERIOD_S - 1, 0.0)  # in one reading's mean
            span = replace(span, fast_moves_doubt_j=hidden_steps * swing_loss_j(span, curve))
        is_near = peak_share > 1 - rule.UNSEEN_LOSS and not self._steps.has_walked_away
        if is_covered and is_near and rule.DELAYS_PER_PERIOD * delay_s < rule.UNSEEN_PERIOD_S:
            period_s = period_s or rule.UNSEEN_PERIOD_S
        # A tracker that is misled between its sweeps may also begin more of them.
        is_sweeping &= seen_s >= rule.DELAYS_PER_PERIOD * delay_s

        self._describe(never_rests=jump_v > still_v / 3)
        span = replace(span, findings=self._findings, other_peak_loss_j=(curve.pmp - peak.power_w) * lit_s)
        seen = Evidence(
            delay_s, period_s, abs(rise) / lit_s, gain, pause_s, has_blip, is_sweeping, self._sweeps
        )
        return span, seen

    def _stated_period_s(self, delay_s: float, is_restless: bool) -> float | None:
        """The user's statement, where the readings support it. One that lowers the trust always counts."""
        if (stated_s := self._stated.period_s) is None or self._is_contradicted:
            return None
        if stated_s == 0:
            return None if is_restless else math.inf
        holds_peak = self._lit_s >= rule.FEWEST_STEPS * stated_s and np.mean(self._at_peak) > rule.MOSTLY
        return stated_s if holds_peak or stated_s < rule.DELAYS_PER_PERIOD * delay_s else None

    def _describe(self, never_rests: bool) -> None:
        steps, stated_s = self._steps.steps, None if self._is_contradicted else self._stated.period_s
        device = replace(
            self._sweeps.found,
            period_s=steps.period_s if steps else stated_s or None,
            is_period_stated=bool(stated_s and not steps),
            is_statement_contradicted=self._is_contradicted,
            step_v=steps.size_v if steps else None,
            no_tracking="stated" if stated_s == 0 else None,
            never_rests=never_rests,
            shortest_visible_period_s=rule.READINGS_PER_STEP * self._refresh_s,
        )
        self._findings = replace(self._findings, device=device)

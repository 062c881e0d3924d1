"""Which of the device's loss is its own, batch by batch. Without evidence, all of it is in doubt."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from pvemu.model.curve import Curve, Peak
from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import DeviceBehaviour, StatedDevice
from pvemu.scoring.power_limit import LimitWatch
from pvemu.scoring.ripple import ripple_loss_w
from pvemu.scoring.steps import Steps, StepWatch, find_steps
from pvemu.scoring.sweeps import SweepWatch
from pvemu.scoring.tally import Findings, Tally


def nearest_peak(curve: Curve, voltage_v: float) -> Peak:
    """Of a curve that is not dark."""
    return min(curve.peaks, key=lambda peak: abs(peak.voltage_v - voltage_v))


class DeviceWatch:
    """Takes each batch of readings, and never touches the supply."""

    def __init__(self, tick_s: float, stated: StatedDevice) -> None:
        self.readback_step_v = 0.0
        self._tick_s, self._stated = tick_s, stated
        self.begin(Findings())

    @staticmethod
    def rehearse() -> None:
        """Load what a search for steps needs, before the output is on."""
        find_steps(np.arange(256.0) // 8, 1.0, 1.0)

    def begin(self, findings: Findings, is_ideal: bool = False) -> None:
        """The output goes on. Nothing that was seen before counts."""
        self._findings, self._is_ideal, timing = findings, is_ideal, findings.timing
        self._refresh_s = max(timing.refresh_s if timing else 0.0, self._tick_s)
        self._steps, self._sweeps = StepWatch(self._tick_s, self._refresh_s), SweepWatch()
        self._limit = LimitWatch()
        self._last_steps: Steps | None = None
        self._at_peak: deque[bool] = deque(maxlen=240)  # a minute of batches
        self._last_v = self._last_w = self._lit_s = self._steady_s = self._since_jump_s = self._pause_s = 0.0
        self._is_contradicted = self._never_rests = self._has_blip = self._is_stepping = False
        self._last_volts: Sequence[float] = ()

    @property
    def may_track(self) -> bool:
        return self._stated.period_s != 0 or self._is_contradicted

    def _behaviour(self) -> DeviceBehaviour:
        steps, stated_s = self._last_steps, None if self._is_contradicted else self._stated.period_s
        return replace(
            self._sweeps.behaviour,
            period_s=steps.period_s if steps else stated_s or None,
            is_period_stated=bool(stated_s and not steps),
            is_statement_contradicted=self._is_contradicted,
            step_v=steps.size_v if steps else None,
            no_tracking="stated" if stated_s == 0 else None,
            never_rests=self._never_rests,
            shortest_visible_period_s=rule.READINGS_PER_STEP * self._refresh_s,
        )

    def weigh(self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]) -> Tally:
        """The batch's tally, with its doubts."""
        span = replace(span, findings=self._findings)
        if not (span.available_energy_j > 0 and curve.pmp > 0):
            return span
        lit_s, available_j = span.lit_s, span.available_energy_j
        change = abs(curve.pmp - self._last_w) / max(curve.pmp, self._last_w)
        self._last_w, self._lit_s = curve.pmp, self._lit_s + lit_s
        self._steady_s = 0.0 if span.changing_s else self._steady_s + lit_s
        self._since_jump_s = 0.0 if change > 2 * rule.STEEP_RAMP_PER_S else self._since_jump_s + lit_s
        if self.may_track and self._limit.add(span.energy_j / lit_s, available_j / lit_s):
            span = replace(span, self_limited_s=lit_s)
        if span.self_limited_s:
            span = replace(span, self_limited_j=span.energy_j * span.self_limited_s / lit_s)
        if self._stated.capacitance_f:
            span = self._with_ripple(span, curve, self._stated.capacitance_f)
        if self.may_track and span.changing_s:
            span = replace(span, varying_loss_j=span.loss_j)
        if self._is_ideal:
            return span
        period_s = self._period_in_evidence(span, curve, times_s, volts)
        step_v = self._last_steps.size_v if self._last_steps else 0.0
        is_sweeping = self._sweeps.add(span, *(v / curve.voc for v in (min(volts), max(volts), step_v)))
        self._findings = replace(self._findings, device=self._behaviour())
        span = replace(span, findings=self._findings)
        if is_sweeping:
            span = replace(span, varying_loss_j=span.loss_j)
        if (period_s and math.isfinite(period_s)) or is_sweeping or self._since_jump_s < self._settling_s:
            span = replace(span, explained_square_distance_j=span.weighted_square_distance_j)
        if self._findings.emulation == "covered":
            span, period_s = self._with_hidden_moves(span, curve, period_s, is_sweeping)
        if span.limited_s:
            return replace(span, explained_loss_j=span.loss_j, cut_doubt_j=span.loss_j)
        if self._findings.emulation == "curve" or span.self_limited_s:
            return replace(span, explained_loss_j=span.loss_j)
        return self._with_delay_doubts(span, curve, period_s, is_sweeping, change / lit_s)

    @property
    def _delay_s(self) -> float:
        return self._findings.timing.loop_delay_s if self._findings.timing else math.inf

    @property
    def _settling_s(self) -> float:
        """The time in which the loop brings the terminals back to a curve that has jumped."""
        return 0.5 + 8 * (self._delay_s if self._findings.timing else self._tick_s)

    def _period_in_evidence(
        self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]
    ) -> float | None:
        """The tracker's period as this batch supports it: infinite for no tracker, and None if unknown."""
        mean_v, stated_s = span.volt_seconds / span.lit_s, self._stated.period_s
        peak = nearest_peak(curve, mean_v)
        least_v = max(1.5 * self.readback_step_v, rule.SMALLEST_STEP * curve.voc)
        is_stepping = self._steps.add(times_s, volts, peak.voltage_v, least_v, not span.changing_s)
        steps = self._steps.steps
        self._last_steps = steps or self._last_steps
        still_v = rule.STILL * curve.voc + self.readback_step_v
        has_moved, self._last_v = abs(mean_v - self._last_v) > still_v, mean_v
        self._never_rests = float(np.median(np.abs(np.diff(volts, prepend=mean_v)))) > still_v / 3
        both, self._last_volts = [*self._last_volts, *volts], volts
        # Such a blip may be an open input. The supply's capacitor takes the current, so no loss shows.
        self._has_blip = (
            max(both) - min(both) - abs(both[-1] - both[0]) > still_v / 2 and not self._never_rests
        )
        self._at_peak.append(mean_v * curve.current(mean_v) > (1 - rule.AT_PEAK) * peak.power_w)
        if stated_s is not None and steps and steps.period_s < 0.8 * (stated_s or math.inf):
            has_stepped = self._steady_s > self._settling_s and max(both) - min(both) > still_v / 3
            self._is_contradicted |= stated_s > 0 or has_stepped  # a fixed load may follow the irradiance
        if span.energy_j < rule.NEAR_VOC * span.available_energy_j:
            return None
        self._is_stepping = is_stepping
        if is_stepping and steps and self.may_track:
            return min(steps.period_s, stated_s or math.inf)
        if stated_s is None or self._is_contradicted:
            return None
        if stated_s == 0:
            is_restless = has_moved or max(volts) - min(volts) > 2 * still_v
            return None if is_restless and self._steady_s > self._settling_s else math.inf
        has_had_time = self._lit_s >= rule.FEWEST_STEPS * stated_s
        holds_peak = has_had_time and 2 * sum(self._at_peak) > len(self._at_peak)
        return stated_s if holds_peak or stated_s < rule.DELAYS_PER_PERIOD * self._delay_s else None

    def _with_delay_doubts(
        self, span: Tally, curve: Curve, period_s: float | None, is_sweeping: bool, slope_per_s: float
    ) -> Tally:
        loss_j, available_j = span.loss_j, span.available_energy_j
        delay_s = self._delay_s + span.square_gaps_s2 / 2 / span.lit_s  # the mean wait in missed deadlines
        if self._findings.emulation == "covered":
            delay_s = (
                rule.CAPACITOR_SHARE * self._findings.supply_capacitance_f * curve.vmp / curve.imp + 1e-9
            )
        self._pause_s = max(0.9 * self._pause_s, math.sqrt(span.square_gaps_s2))  # felt for some seconds
        sweep_share = (
            min(self._sweeps.speed * delay_s / rule.SWEEP_LAG, 1.0) ** 2 if self._sweeps.speed else 0.0
        )
        span = replace(span, shifted_sweep_j_s=sweep_share * self._sweeps.cost_s * available_j)
        steps = self._last_steps  # a tracker that is misled between its sweeps may also begin more of them
        if is_sweeping and steps and steps.period_s >= rule.DELAYS_PER_PERIOD * delay_s:
            return replace(span, explained_loss_j=loss_j, sweep_doubt_j=sweep_share * loss_j)
        if span.energy_j < rule.NO_CURRENT * available_j:
            return replace(span, explained_loss_j=loss_j, idle_doubt_j=loss_j)
        # Which peak of a shaded curve it works at was decided by a sweep, or by none.
        other_j = min((curve.pmp - nearest_peak(curve, self._last_v).power_w) * span.lit_s, loss_j)
        span = replace(span, sweep_doubt_j=sweep_share * other_j)
        flattery_j = rule.FLATTERY * available_j * min(slope_per_s / rule.STEEP_RAMP_PER_S, 1.0) ** 2
        if period_s is None:  # all its loss is in doubt, and on a ramp at least what the delay may hide
            hidden_j = available_j * min(delay_s / span.lit_s, 1.0) if self._has_blip else 0.0
            return replace(span, explained_loss_j=min(loss_j - max(flattery_j, hidden_j), 0.0))
        delays = period_s / delay_s if math.isfinite(period_s) else math.inf
        if delays < rule.DELAYS_PER_PERIOD:
            doubt_j = max(loss_j, rule.FLATTERY * available_j)
        else:  # the share of the supply's answer that is still missing when the tracker measures
            doubt_j = (loss_j - other_j) * math.exp(1 - delays)
            is_uneven = delays < rule.DELAYS_PER_PERIOD_ON_RAMPS or self._pause_s > rule.PAUSE * period_s
            doubt_j += flattery_j * is_uneven
        return replace(span, explained_loss_j=loss_j, delay_doubt_j=doubt_j)

    def _with_hidden_moves(
        self, span: Tally, curve: Curve, period_s: float | None, is_sweeping: bool
    ) -> tuple[Tally, float | None]:
        """A covered module also serves a tracker that is too fast to see, while it stays near the peak."""
        if self._is_stepping:
            return replace(span, stepping_s=span.lit_s), period_s
        if not (span.input_metered_s or is_sweeping):  # each reading is the mean of so many such steps
            steps = max(self._refresh_s / rule.UNSEEN_PERIOD_S, 1.0)
            span = replace(span, fast_moves_doubt_j=_swing_loss_j(span, curve) * (steps - 1))
        is_near_peak = self._last_v * curve.current(self._last_v) > (1 - rule.UNSEEN_LOSS) * curve.pmp
        return span, period_s or (rule.UNSEEN_PERIOD_S if is_near_peak else None)

    def _with_ripple(self, span: Tally, curve: Curve, farads: float) -> Tally:
        mean_v = span.volt_seconds / span.lit_s
        grid_hz, supply_f = self._stated.grid_frequency_hz, self._findings.supply_capacitance_f
        span = replace(span, ripple_loss_j=ripple_loss_w(curve, mean_v, farads, grid_hz) * span.lit_s)
        shown_j = min(_swing_loss_j(span, curve), span.ripple_loss_j)  # what fast readings show of it
        if self._findings.emulation != "covered":  # a flat current gives that as energy above the curve
            return replace(span, off_curve_energy_j=span.off_curve_energy_j - shown_j)
        if span.input_metered_s:  # the meter sees the ripple that the supply's capacitor leaves
            span = replace(span, off_curve_energy_j=span.off_curve_energy_j - shown_j)
            shown_j = ripple_loss_w(curve, mean_v, farads + supply_f, grid_hz) * span.lit_s
        return replace(span, ripple_shown_j=shown_j)


def _swing_loss_j(span: Tally, curve: Curve) -> float:
    """What the voltage's moves within the batch lose, against resting at their mean."""
    mean_v = span.volt_seconds / span.lit_s
    resting = mean_v * curve.current(mean_v) / curve.pmp
    return max(span.loss_j - (1 - resting) * span.available_energy_j, 0.0)

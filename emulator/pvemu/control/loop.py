"""The real-time loop: measure, solve, steer and record, on absolute deadlines."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from pvemu.control.batch import BATCH_S, STARTUP_STEP, Batch, TickSums
from pvemu.control.clock import RealClock
from pvemu.control.covered import CoveredSteering, ModuleLost
from pvemu.control.pacing import TimedReading
from pvemu.control.readback import readback_steps
from pvemu.control.scene import Scene
from pvemu.control.steering import Steering
from pvemu.control.tick import PACKED_TICK, Tick
from pvemu.errors import SafetyTrip
from pvemu.model.curve import DARK, Curve
from pvemu.safety.latch import Halted, Latch
from pvemu.safety.limits import Limits, TerminalWatch
from pvemu.scoring.device import StatedDevice
from pvemu.scoring.tally import Findings, Tally
from pvemu.scoring.watch import DeviceWatch
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.interfaces import Clock, Supply

_LONGEST_SLEEP_S = 0.1  # so that a slow loop still stops promptly
_TICKS_PER_CHECK = 40


@dataclass
class Loop:
    supply: Supply
    clock: Clock
    period_s: float
    limits: Limits
    terminal_watch: TerminalWatch
    latch: Latch
    deliver: Callable[[Batch], None]
    """Takes each batch, and must not block."""
    read_ac_power_w: Callable[[], float]
    check_slots: int
    """The slots set aside for each status query, where it cannot fit beside a tick."""
    frozen_after_s: float
    stated: StatedDevice
    take_simulated_sums: Callable[[], tuple[float, float, float]] | None = None
    """The energy drawn, the energy available and the battery-limited time, since the last call."""
    batch_s: float = BATCH_S
    take_input_energy_j: Callable[[], float] = lambda: math.nan
    read_logged: Callable[[], bytes] | None = None
    tally: Tally = Tally()  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        self.scene: Scene
        """Another thread may replace it, and the next tick follows the new one."""
        self.curve: Curve = DARK
        self.is_ideal = self.supply.driver_name == "ideal"
        self._latest_row = b""
        self._step_v, self._step_a = readback_steps(self.supply.readback_step_v, self.supply.readback_step_a)
        self._ac_power_w = math.nan
        self._recent_curves: deque[Curve] | None = None
        self._check_period_s = min(max(_TICKS_PER_CHECK * self.period_s, BATCH_S), 1.0)

    @property
    def time_s(self) -> float:
        """The run's time, which stands still while the output is off or starting up."""
        return self.tally.duration_s

    def change_period(self, period_s: float) -> None:
        """From the next tick on. Only for the ideal source, which has no law that depends on it."""
        self._deadline_s += period_s - self.period_s
        self.period_s = period_s

    @property
    def readback_steps(self) -> tuple[float, float]:
        """Of voltage and current, as the readings so far show them."""
        return self._step_v.size, self._step_a.size

    @property
    def latest(self) -> Tick | None:
        return Tick(*PACKED_TICK.unpack(self._latest_row)) if self._latest_row else None

    def start_up(
        self, steering: Steering, findings: Findings, began_s: float, settle_s: float,
        earlier: Sequence[TimedReading] = (),
    ) -> None:  # fmt: skip
        """Hold the first curve, unscored, from the clock's `began_s` while the soft start passes.

        The readings that were taken `earlier` with the output on go into the record first.
        """
        self._steering = steering
        self._covered = steering if isinstance(steering, CoveredSteering) else None
        self.watch = DeviceWatch(self.period_s, self.stated, findings, self.is_ideal)
        if not self.is_ideal:
            age_ticks = round(findings.timing.refresh_s / self.period_s) if findings.timing else 1
            self._recent_curves = deque(maxlen=max(age_ticks, 1))
        self._deadline_s = self._check_due_s = max(began_s, self.clock.now())
        ticks = max(round((began_s + settle_s - self._deadline_s) / self.period_s), 0)
        self.origin_s = self._deadline_s + ticks * self.period_s - self.time_s
        """The clock's time minus the run's, since the output last went on."""
        self._previous_s = self._deadline_s - self.origin_s
        if earlier:
            sums, curve = self._new_sums(STARTUP_STEP), self.scene.curve
            for clock_s, volts, amps, setpoints in earlier:
                time_s = clock_s - self.origin_s - self.period_s / 2
                sums.add(time_s, 0.0, self.scene, curve, volts, amps, setpoints)
            self.deliver(Batch(sums.rows, True, curve, self.tally))
        while self._deadline_s - self.origin_s < self.time_s + self.period_s / 2:
            self._run_batch(self.time_s, STARTUP_STEP)
        self._previous_s = self.time_s

    def hold(self, until_s: float, step: int = 0) -> Tally:
        """Follow the scene up to the run's time `until_s`, and return that span's tally."""
        before = self.tally
        while self._deadline_s - self.origin_s < until_s + self.period_s / 2:
            self._run_batch(until_s, step)
        return self.tally - before

    def _run_batch(self, until_s: float, step: int) -> None:
        now, sleep_until, latch = self.clock.now, self._sleeper(), self.latch
        begin_measuring, measure = self.supply.begin_measuring, self.supply.measure
        steer, first_scene_s, first_curve = self._steering.steer, self.time_s, self.curve
        origin_s, period_s, deadline_s = self.origin_s, self.period_s, self._deadline_s
        last_deadline_s = min(deadline_s + self.batch_s - period_s / 2, origin_s + until_s + period_s / 2)
        sums = self._new_sums(step)
        add, pending, covered = sums.add, None, self._covered
        conditions_for = covered.conditions if covered else None
        read_logged, logged = self.read_logged, []
        try:
            while True:
                sleep_until(deadline_s)
                began_s = now()
                lateness_s = began_s - deadline_s
                if lateness_s >= period_s:
                    skipped = self._slots_lost(lateness_s, origin_s + until_s - deadline_s)
                    sums.missed_deadlines += skipped
                    sums.square_gaps_s2 += (skipped * period_s) ** 2
                    deadline_s += skipped * period_s
                if latch.cause:
                    raise Halted
                begin_measuring()
                time_s, scene = began_s - origin_s, self.scene
                try:  # all that needs no new reading is done while the supply answers
                    if pending:
                        self._latest_row, pending = add(*pending), None
                    self.curve = curve = scene.curve_at(
                        time_s if time_s > first_scene_s else first_scene_s, conditions_for
                    )
                except Exception:
                    with suppress(InstrumentError):  # with its reply read, switching off needs no new link
                        measure()
                    raise
                voltage_v, current_a = measure()
                setpoints = steer(curve, voltage_v, current_a, time_s)
                device_a = covered.device_current_a(curve, voltage_v, current_a) if covered else current_a
                pending = time_s, lateness_s, scene, curve, voltage_v, device_a, setpoints
                if read_logged:
                    logged.append(read_logged())
                deadline_s += period_s
                if deadline_s >= last_deadline_s:
                    break
        finally:
            if pending:
                self._latest_row = add(*pending)
            self._deadline_s, self._previous_s = deadline_s, sums.time_s
            if sums.rows:
                self._count(sums, step, self.curve is not first_curve)
                self.deliver(Batch(sums.rows, step == STARTUP_STEP, self.curve, self.tally, logged))
        self._between_batches(voltage_v, current_a)
        if covered:
            self._check_covered(covered, len(sums.rows) * period_s)

    def _check_covered(self, covered: CoveredSteering, span_s: float) -> None:
        try:
            covered.check(self.curve, span_s)
        except ModuleLost:  # nobody knows since when
            self.tally = replace(self.tally, findings=replace(self.tally.findings, emulation="lost"))
            raise

    def _new_sums(self, step: int) -> TickSums:
        is_real = isinstance(self.clock, RealClock)
        clock_origin_s = time.time() - self.clock.now() + self.origin_s if is_real else math.nan
        return TickSums(
            self._previous_s, step, self.limits, self._ac_power_w, clock_origin_s, self._recent_curves
        )

    def _count(self, sums: TickSums, step: int, is_changing: bool) -> None:
        span = sums.tally(is_changing, self.readback_steps)
        if self.take_simulated_sums:
            energy_j, available_j, battery_limited_s = self.take_simulated_sums()
            if self.is_ideal:  # a tick's means are not on the curve, so their product is not the energy
                span = replace(span, energy_j=energy_j, available_energy_j=available_j)
            span = replace(span, self_limited_s=battery_limited_s)
        if not self.is_ideal:
            every = 1 + len(sums.rows) // 25 if step == STARTUP_STEP else len(sums.rows)
            self._learn_readback(sums.volts[::-every], sums.amps[::-every])
        if math.isfinite(input_j := self.take_input_energy_j()) and span.lit_s > 0:
            span = replace(span, input_gap_j=input_j - span.energy_j, input_metered_s=span.lit_s)
        if self._covered:
            span = self._covered.after_batch(span, self.curve, self.scene.conditions[0])
        self.watch.readback_step_v = self._step_v.size
        span = self.watch.weigh(span, self.curve, sums.times_s, sums.volts)
        if step != STARTUP_STEP:
            self.tally += span

    def _learn_readback(self, volts: Sequence[float], amps: Sequence[float]) -> None:
        before = self.readback_steps
        self._step_v.learn(volts)
        self._step_a.learn(amps)
        if self.readback_steps != before:
            self._steering.set_readback_steps(*self.readback_steps)

    def _slots_lost(self, lateness_s: float, remaining_s: float) -> int:
        """The deadlines that passed with no tick. They are dropped, never made up in a burst."""
        if lateness_s > self.frozen_after_s:
            raise SafetyTrip(
                f"The loop stood still for {lateness_s:.1f} s. Was the computer asleep or overloaded?"
            )
        return int(min(lateness_s, max(remaining_s, 0.0)) / self.period_s)

    def _between_batches(self, voltage_v: float, current_a: float) -> None:
        self.terminal_watch.look(voltage_v, current_a)
        self._ac_power_w = self.read_ac_power_w()
        if self._deadline_s >= self._check_due_s:
            self.supply.check()
            self._check_due_s = self._deadline_s + self._check_period_s - self.period_s / 2
            self._deadline_s += self.check_slots * self.period_s

    def _sleeper(self) -> Callable[[float], None]:
        is_long = self.period_s > _LONGEST_SLEEP_S and isinstance(self.clock, RealClock)
        return self._sleep_watchfully if is_long else self.clock.sleep_until

    def _sleep_watchfully(self, deadline_s: float) -> None:
        while not self.latch.cause and deadline_s - self.clock.now() > _LONGEST_SLEEP_S:
            self.clock.sleep_until(self.clock.now() + _LONGEST_SLEEP_S)
        if not self.latch.cause:
            self.clock.sleep_until(deadline_s)

"""One supply with its loop, assembled from a channel's settings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import msgspec
import numpy as np

from pvemu.bench.covered import CoveredModule, refuse_simulated_trace, time_if_dark, traced_module
from pvemu.bench.fault_counter import FaultCounter
from pvemu.bench.following_check import FollowingCheck
from pvemu.bench.instruments import Instruments
from pvemu.bench.scenario import Scenario
from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.bench.timing import RISE, UNTIMED_DELAY_S, SupplyTimer
from pvemu.control.batch import BATCH_S, Batch
from pvemu.control.laws import DEFAULT_LAW, Law, make_law
from pvemu.control.loop import Loop
from pvemu.control.pacing import TimedReading, measure_pace
from pvemu.control.scene import Scene
from pvemu.control.steering import CurveSteering, SetpointSteering
from pvemu.errors import SafetyTrip
from pvemu.events import Event, Level
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.translations import translation_name
from pvemu.records.layout import ChannelFacts, says_simulated
from pvemu.records.recorder import CURVE_POINTS, Recorder
from pvemu.records.status import ChannelStatus
from pvemu.safety.envelope import Envelope
from pvemu.safety.guardian import Guardian
from pvemu.safety.latch import Halted, Latch
from pvemu.safety.limits import TerminalWatch
from pvemu.safety.output import SupplyOutput, clear_old_trip
from pvemu.scoring.steps import find_steps
from pvemu.scoring.tally import Findings, Tally
from pvemu.scoring.thresholds import SETTLING_DELAYS
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import ArraySimulator, StreamingSupply

_IDEAL_BATCH_S = 2.0


@dataclass(frozen=True)
class Shared:
    """What the channels of a bench have in common."""

    settings: BenchSettings
    latch: Latch
    guardian: Guardian | None
    tell: Callable[[Event], None]
    meet: Callable[[float], tuple[float, float]]
    """Waits for the other channels, as `Rendezvous.meet` does."""
    is_restart: bool
    """Whether no operator made this start. A latched trip then stands."""
    being_timed: set[int] = field(default_factory=set)
    """The channels whose supplies are being timed."""


class Channel:
    def __init__(
        self,
        index: int,
        settings: ChannelSettings,
        scenario: Scenario,
        instruments: Instruments,
        shared: Shared,
    ) -> None:
        """Check the scenario against the supply, and time the supply. The output stays off."""
        self.index, self.settings, self.scenario, self.instruments = index, settings, scenario, instruments
        self.name, self._shared = settings.name, shared
        supply, self._options = instruments.supply, shared.settings.loop
        self.output = SupplyOutput(
            self.name,
            supply,
            settings.supply,
            instruments.dialect,
            shared.latch,
            shared.guardian if settings.supply.is_real else None,
            shared.settings.safety.keep_trying,
            self._tell,
        )
        self.envelope = Envelope(settings.limits, settings.supply, supply)
        self.envelope.check(scenario.extremes)
        sized_for = [*scenario.extremes, scenario.reference]
        curves = sized_for if scenario.open_ended else scenario.extremes
        limits = self.envelope.limits(curves, scenario.open_ended)
        self._warn_once = cache(lambda message: self.note("warning", message, "warning"))
        self._covered: CoveredModule | None = None
        if settings.covered and not settings.supply.is_ideal:  # the ideal source gives the same curve itself
            module = traced_module(settings, scenario.array.module)
            if settings.supply.is_real:
                refuse_simulated_trace(module, supply.identity)
            self._covered = CoveredModule(
                module,
                instruments,
                self.envelope,
                curves,
                lambda: self.loop.scene,
                self._keep_safe,
                self._warn_once,
            )
            limits = self._covered.limits
        self._safety_due_s = 0.0
        self._following: FollowingCheck | None = None
        widest = self.envelope.widest(sized_for)
        self.output.look_at_terminals(limits, widest, instruments.clock)
        if not shared.is_restart:  # after the look, since clearing can release a crowbar
            clear_old_trip(supply, shared.tell)
        self.output.prepare(limits)
        pace = measure_pace(supply, instruments.clock)
        is_ideal, physics = settings.supply.is_ideal, instruments.physics
        default_rate_hz: float = getattr(supply, "default_rate_hz", max(pace.default_rate_hz, 0.1))
        self.rate_hz = self._options.rate or default_rate_hz
        period_s = 1 / self.rate_hz
        self.timing: SupplyTiming | None = None
        self._assumed_timing = pace.assumed_timing(period_s)
        self.output.frozen_after_s = 1.0 + settings.supply.timeout + period_s + 3 * pace.tick_s
        self.loop = Loop(
            supply,
            instruments.clock,
            period_s,
            limits,
            TerminalWatch(widest, supply.readback_step_v, supply.readback_step_a),
            shared.latch,
            self._deliver,
            instruments.read_ac_power_w,
            pace.check_slots(period_s),
            self.output.frozen_after_s,
            shared.settings.device_on(settings),
            physics.take_sums if physics else None,
            _IDEAL_BATCH_S if is_ideal and self._options.virtual_time else BATCH_S,
            instruments.take_input_energy_j,
            physics.packed_logged if physics and settings.sim.tracker_log else None,
        )
        self.faults = FaultCounter(physics, scenario.reference, shared.settings.device_period != 0)
        self.loop.scene = scenario.scene
        if physics:
            physics.follow(lambda: self.loop.curve)
            for warning in physics.warnings:
                self._warn_once(warning)
        self._timer: SupplyTimer | None = None
        if self._covered:
            if self._covered.module.supply not in ("", supply.identity) and settings.supply.is_real:
                self._warn_once(
                    "The module was traced on another supply, whose capacitor counts. Trace it again."
                )
        elif isinstance(supply, StreamingSupply):
            brightest, soft_start_s = max(curves, key=lambda curve: curve.isc), self._options.soft_start
            self._timer = SupplyTimer(
                supply, instruments.clock, period_s, soft_start_s, limits, brightest, self._keep_safe
            )
        elif (law := self._options.law.casefold()) != DEFAULT_LAW:
            self._warn_once(f"--law {law} has no effect: this supply runs the whole curve by itself.")
        if period_s < pace.tick_s:
            self._warn_once(
                f"The supply allows about {pace.highest_rate_hz:g} Hz, so deadlines will be missed."
            )
        if supply.rated_voltage_v is None or supply.rated_current_a is None:
            self._warn_once("The supply's ratings are not known, so the curve was not checked against them. "
                       "Give --rated-voltage and --rated-current.")  # fmt: skip

    @property
    def array(self) -> Array:
        """The one that is emulated now, in a run that follows a source."""
        array = self.loop.scene.array
        assert isinstance(array, Array)
        return array

    @property
    def tick_time_s(self) -> float:
        """The run's time at the latest tick, where `loop.time_s` moves only with each batch."""
        tick = self.loop.latest
        return max(tick.time_s if tick else 0.0, self.loop.time_s)

    @property
    def scene_time_s(self) -> float:
        return self.tick_time_s - self.loop.scene.start_s

    @property
    def status(self) -> ChannelStatus:
        tick, state = self.loop.latest, self.output.state
        if tick is None or state != "on":
            return ChannelStatus(name=self.name, output_on=state != "off", output=state)
        return ChannelStatus(
            name=self.name,
            output_on=True,
            output=state,
            irradiance=tick.irradiance,
            cell_temp=tick.cell_temp,
            voltage_v=tick.voltage_v,
            current_a=tick.current_a,
            power_w=tick.voltage_v * tick.current_a,
            available_power_w=tick.available_power_w,
            distance_percent=tick.distance_percent,
        )

    @property
    def facts(self) -> ChannelFacts:
        module, supply, replay = self.scenario.array.module, self.instruments.supply, self.scenario.replay
        physics = self.instruments.physics
        return ChannelFacts(
            name=self.name,
            module=module.name,
            module_model={
                "translation": translation_name(module.translation),
                **msgspec.to_builtins(module.translation),
            },
            source=self.scenario.description,
            profile_fingerprint=replay.fingerprint if replay else None,
            wall_clock_origin_s=replay.starts_at_s if replay and replay.follows_wall_clock else None,
            supply=supply.identity,
            driver=supply.driver_name,
            simulated=self.settings.supply.is_simulated or says_simulated(supply.identity),
            sensors=self.scenario.sensors,
            meter=self.instruments.meter_identity,
            input_meter=self.instruments.input_meter_identity,
            covered=self.settings.covered,
            rate_hz=self.rate_hz,
            max_voltage_v=self.loop.limits.voltage_v,
            max_current_a=self.loop.limits.current_a,
            readback_step_v=supply.readback_step_v,
            readback_step_a=supply.readback_step_a,
            library_sha256=physics.library_sha256 if physics else None,
            logged_columns=tuple(f"tracker_{name}" for name in self.settings.sim.tracker_log if physics),
        )

    def record_to(self, recorder: Recorder, tally: Tally) -> None:
        """Go on from `tally`, which is empty unless the run is resumed."""
        if not tally.lit_s:  # an older record does not say what time these two cover
            tally = msgspec.structs.replace(tally, volt_seconds=0.0, amp_seconds=0.0)
        self._recorder, self.loop.tally = recorder, tally

    def switch_on(self, scene: Scene | None = None) -> None:
        """Arm the protections, switch on together with the other channels, and pass the soft start."""
        loop, options = self.loop, self._options
        if scene:
            loop.scene = scene
        first_curve = loop.scene.curve_at(loop.time_s)
        for curve in (self.scenario.reference, first_curve):
            self._rehearse(curve)
        if self._covered:
            self._covered.check.require_dark()
        self._shared.meet(0.0)  # the slowest rehearsal must not run down another channel's watchdog
        for missing in self.output.arm_protections(loop.limits):
            self._warn_once(missing)
        supply = self.instruments.supply
        if isinstance(supply, ArraySimulator):
            curve_steering = CurveSteering(supply, loop.limits, options.soft_start)
            curve_steering.load(first_curve)
        readings: list[TimedReading] = []
        began_s = self._switch_on_and_time(first_curve, readings)
        _, startup_s = self._shared.meet(self._startup_s(began_s))
        if isinstance(supply, ArraySimulator):
            self._begin_following_check(supply.min_update_s)
            loop.start_up(curve_steering, Findings(curve_update_s=supply.min_update_s), began_s, startup_s)
        elif self._covered:
            farads = self._covered.module.supply_capacitance
            findings = Findings(emulation="covered", timing=self.timing, supply_capacitance_f=farads)
            loop.start_up(self._covered.steering, findings, began_s, startup_s, readings)
        else:
            self._start_law(first_curve, began_s, startup_s, readings)

    def hold(self, until_s: float, step: int = 0, scene: Scene | None = None) -> Tally:
        """Follow the scene until the run's time `until_s`, and return that span's tally."""
        loop, timer, before = self.loop, self._timer, self.loop.tally
        if scene:
            loop.scene = scene
        look_at_s = loop.time_s
        while timer and timer.waits_for_light and (look_at_s := look_at_s + BATCH_S) < until_s + BATCH_S:
            if loop.latest and timer.is_light_enough(loop.curve, loop.latest.voltage_v):
                began_s, readings = self.instruments.clock.now(), list[TimedReading]()
                self.note("timing", "Timing the supply, now that there is light. A soft start follows.")
                self.timing = timer.measure(loop.curve, readings)
                self._start_law(loop.curve, began_s, self._startup_s(began_s), readings)
            loop.hold(min(look_at_s, until_s), step)
        loop.hold(until_s, step)
        return loop.tally - before

    def wait(self, seconds: float) -> None:
        """Let time pass with the output off, keeping the link from going idle."""
        clock = self.instruments.clock
        until_s, check_due_s = clock.now() + seconds, clock.now()
        while clock.now() < until_s:
            if self._shared.latch.cause:
                raise Halted
            if clock.now() >= check_due_s:
                self.instruments.supply.measure()
                check_due_s = clock.now() + 1.0
            clock.sleep_until(min(clock.now() + 0.1, until_s))

    def note(self, kind: str, message: str, level: Level = "info") -> None:
        self._tell(Event(level=level, kind=kind, message=message))

    def _tell(self, event: Event) -> None:
        self._shared.tell(msgspec.structs.replace(event, time_s=self.loop.time_s, channel=self.name))

    def _new_law(self) -> Law:
        name, timing = self._options.law.casefold(), self.timing or self._assumed_timing
        return make_law(name, self._options.soft_start, *self.loop.readback_steps, timing)

    def _startup_s(self, began_s: float) -> float:
        """The unscored time from the clock's `began_s`."""
        options, spent_s = self._options, self.instruments.clock.now() - began_s
        if options.settle is not None:
            return options.soft_start + max(options.settle, spent_s)
        answer_s = SETTLING_DELAYS * self.timing.loop_delay_s if self.timing else 0.0
        return options.soft_start + max(min(max(0.4, 20 * self.loop.period_s), 3.0), spent_s + answer_s)

    def _start_law(
        self, curve: Curve, began_s: float, startup_s: float, readings: list[TimedReading]
    ) -> None:
        supply, law = self.instruments.supply, self._new_law()
        assert isinstance(supply, StreamingSupply)
        law.risen = RISE if readings and curve.pmp > 0 else 0.0
        findings = Findings(emulation="setpoints" if law.gives_score else "peak", timing=self.timing)
        steering = SetpointSteering(supply, law, self.loop.limits)
        self._begin_following_check(self.timing.loop_delay_s if self.timing else UNTIMED_DELAY_S)
        self.loop.start_up(steering, findings, began_s, startup_s, readings)

    def _begin_following_check(self, delay_s: float) -> None:
        if not self.settings.supply.is_ideal:
            supply, delay_s = self.instruments.supply, max(delay_s, self.loop.period_s)
            self._following = FollowingCheck(supply, self.scenario.reference, delay_s)

    def _switch_on_and_time(self, first_curve: Curve, log: list[TimedReading]) -> float:
        """Time the supply, if that is still to do, and wait for the others. Returns the time of switch-on."""
        supply, clock, shared = self.instruments.supply, self.instruments.clock, self._shared
        if self._covered or (self._timer and not self.timing):
            shared.being_timed.add(self.index)
        now_s, _ = shared.meet(0.0)
        began_s = clock.now() if self._options.virtual_time else now_s
        try:
            self.output.switch_on(self._recorder.folder)
            if self._covered:
                self.timing = time_if_dark(self._covered.check, self.loop.period_s, self.timing, log)
                self.note("covered", self._covered.confirm(self.timing))
            if self._timer and not self.timing:
                self.timing = self._timer.measure(first_curve, log)
        finally:
            shared.being_timed.discard(self.index)
        while shared.being_timed and not self._options.virtual_time:
            self._keep_safe(*supply.measure())
            clock.sleep_until(clock.now() + 0.01)
        return began_s

    def _keep_safe(self, voltage_v: float, current_a: float) -> None:
        """What the loop does for safety, while the output is on and the loop has not begun."""
        if self._shared.latch.cause:
            raise Halted
        if self.output.is_on and (now_s := self.instruments.clock.now()) >= self._safety_due_s:
            self._safety_due_s = now_s + BATCH_S
            self.output.beat(BATCH_S)
            self.loop.terminal_watch.look(voltage_v, current_a)

    def _rehearse(self, curve: Curve) -> None:
        """Run what a tick runs, so that nothing is compiled or loaded once the output is on."""
        if curve.pmp > 0:
            law = self._new_law()
            for time_s, fraction in enumerate((0.0, 0.5, 0.9, 1.0, 1.1)):
                law.step(curve, fraction * curve.vmp, fraction * curve.imp, float(time_s))
            curve.distance(curve.voltage(curve.imp / 2), curve.current(curve.vmp / 2))
            curve.points(CURVE_POINTS)
            find_steps(np.arange(256.0) // 8, 1.0, 1.0)

    def _deliver(self, batch: Batch) -> None:
        self.faults.add(batch, self.loop.origin_s)
        faults = self.faults.total
        self._recorder.add_batch(self.index, replace(batch, faults=faults) if faults else batch)
        self.output.beat(BATCH_S)
        self.output.latest_v = tick.voltage_v if (tick := self.loop.latest) else 0.0
        if batch.tally.limited_s > 0:
            self._warn_once("The curve has reached past the limits, and the setpoints are being cut there.")
        try:
            if self._following:
                self._following.look(self.instruments.clock.now(), batch, self.loop.readback_steps)
        except SafetyTrip as trip:  # the loop may be on its way out with another error
            self._shared.latch.trip(trip, f"Channel {self.name}" if self._shared.settings.channel else "")

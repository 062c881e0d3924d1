"""A plan while it runs on a bench."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import msgspec

from pvemu.bench.bench import Bench
from pvemu.bench.channel import Channel
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.scenario import Scenario, ScenarioBuilder
from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event
from pvemu.procedures.figures import efficiency_curves
from pvemu.procedures.judging import judge, refuse_idle_limits, why_lost
from pvemu.procedures.measurements import PROGRESS_FILE, Measurement, Progress, scored, unmeasured
from pvemu.procedures.peak_search import LOOK_EVERY_S, PeakWatch
from pvemu.procedures.plan import PLAN_FILE, Plan
from pvemu.procedures.probe import settle_with_probe
from pvemu.procedures.scenes import ChannelScenes, StepScenes
from pvemu.records.layout import replace_json, write_whole
from pvemu.records.reader import Record, read_json
from pvemu.records.report.results import RESULTS_FILE, Results, StepResult
from pvemu.records.summary import ripple_note

VIRTUAL_RATE_HZ = 100.0
SETTLING_STEP = 0
"""The `step` of the ticks that are not scored. Scored ones carry their step's number."""
_PAUSE_S = 1.0
_SUPPLY_STEP_TICKS = 3


class ProcedureRun:
    """The bench's program for a test. Enter `bench`, wait for it, leave it, then call `finish`."""

    kind = "test"

    def __init__(
        self,
        settings: BenchSettings,
        plan: Plan,
        *,
        resume: Record | None = None,
        on_event: Callable[[Event], None] = lambda _: None,
        objects: PythonObjects | None = None,
    ) -> None:
        self.plan, self._is_metered, loop = plan, settings.meter is not None, settings.loop
        refuse_idle_limits(plan, self._is_metered)
        if loop.duration is not None and loop.duration < plan.duration_s:
            raise InputError(
                f"The test takes {plan.duration_s:.0f} s, more than --duration allows. "
                "Leave that out, or choose a shorter test."
            )
        if loop.virtual_time and loop.rate is None and _has_instant_link(settings):
            settings = msgspec.structs.replace(
                settings, loop=msgspec.structs.replace(loop, rate=VIRTUAL_RATE_HZ)
            )
        is_begun = resume is not None and (resume.folder / PROGRESS_FILE).exists()
        self._finished = (
            read_json(resume.folder / PROGRESS_FILE, Progress).finished if resume and is_begun else ()
        )
        self._first = len(self._finished)
        self._scenes: dict[str, ChannelScenes] = {}
        self._by_channel: list[list[Measurement]] = [[] for _ in settings.channels]
        self._began_s: dict[int, float] = {}
        self._is_lost = False
        self._lock = threading.Lock()
        # A disk may take longer than a tick, so the loops hand their results to this thread.
        self._writer = ThreadPoolExecutor(1, "pvemu results")
        self.bench = Bench(settings, self, resume=resume, on_event=on_event, objects=objects)

    @property
    def label(self) -> str:
        index = min(len(self._finished), len(self.plan.steps) - 1)
        step = self.plan.steps[index]
        return f"Step {index + 1} of {len(self.plan.steps)}, {step.table}: {step.name}"

    @property
    def results(self) -> Results:
        results = judge(self.plan, steps := self._scored_steps(), self._is_metered)
        channels = self.bench.record.manifest.channels if self.bench.record else ()
        note = ripple_note((step.ripple_loss_points for step in steps), channels) if steps else ""
        is_simulated = any(channel.supply.is_simulated for channel in self.bench.settings.channels)
        return msgspec.structs.replace(
            results, simulated=is_simulated, reason=f"{results.reason} {note}".strip()
        )

    def _scored_steps(self) -> list[StepResult]:
        channels = self.bench.record.manifest.channels if self.bench.record else ()
        finished = zip(self.plan.steps, self._finished if channels else (), strict=False)
        return [scored(unmeasured(n, step), parts, channels) for n, (step, parts) in enumerate(finished, 1)]

    def scenario(self, channel: ChannelSettings, scenarios: ScenarioBuilder) -> Scenario:
        scenes = self._scenes[channel.name] = ChannelScenes(self.plan, channel, scenarios)
        return scenes.scenario

    def duration_s(self, channel: Channel) -> float:
        began_s = self._began_s.get(channel.index, channel.loop.time_s)
        return began_s + sum(step.duration_s for step in self.plan.steps[self._first :])

    def play(self, channel: Channel) -> None:
        time_s = self._began_s[channel.index] = channel.loop.time_s
        if channel.index == 0:
            self._begin(channel)
        voltage_v = None
        for index in range(self._first, len(self.plan.steps)):
            step, scenes = self.plan.steps[index], self._scenes[channel.name].steps[index]
            if not channel.is_on or step.mpp_voltage != voltage_v:
                _start_softly(channel, scenes)
                voltage_v = step.mpp_voltage
            if channel.index == 0:
                channel.note(
                    "step", f"Step {index + 1} of {len(self.plan.steps)}, {step.table}: {step.name}."
                )
            start_s, time_s = time_s + step.settling_s, time_s + step.duration_s
            _settle(channel, scenes, start_s)
            measurement = _measure(channel, index + 1, scenes, start_s, time_s, step.repeat)
            channel.instruments.supply.check()  # a step that ended in a trip is not kept
            self._keep(channel.index, measurement)
        channel.switch_off()
        self._writer.submit(lambda: None).result()  # the last step's result is told before the record closes

    def finish(self) -> Results:
        """Once the bench has closed, however it ended: complete the results and write the reports."""
        from pvemu.records.report.files import default_paths, write_reports

        self._writer.shutdown()
        record = self._record
        results = self.results
        if self._is_metered:
            results = msgspec.structs.replace(
                results, efficiency_curves=tuple(efficiency_curves(results.steps))
            )
        with contextlib.suppress(OSError):  # a full disk must not hide the scores
            self._save(results)
            paths = default_paths(record)
            if not self.bench.settings.record.plot:
                paths.pop("html").unlink(missing_ok=True)  # one from before a resume would be out of date
            write_reports(record, paths.items())
        return results

    @property
    def _record(self) -> Record:
        assert self.bench.record
        return self.bench.record

    def _begin(self, channel: Channel) -> None:
        write_whole(self._record.folder / PLAN_FILE, msgspec.json.encode(self.plan))
        self._save(self.results)
        for note in self.plan.notes:
            channel.note("plan", note)

    def _keep(self, channel: int, measurement: Measurement) -> None:
        """A step is finished once every channel has measured it."""
        with self._lock:
            self._by_channel[channel].append(measurement)
            if all(self._by_channel):
                self._finished += (tuple(waiting.pop(0) for waiting in self._by_channel),)
                self._writer.submit(self._save_or_trip, len(self._finished))

    def _save_or_trip(self, finished: int) -> None:
        try:
            self._announce(finished)
            if finished == len(self._finished):  # or a later save is already waiting
                self._save(self.results)
        except PermissionError:  # on Windows, while someone reads the file; the next step saves again
            pass
        except Exception as error:
            self.bench.latch.trip(SafetyTrip(f"The test's results cannot be written ({error})."))

    def _announce(self, number: int) -> None:
        steps = self._scored_steps()[:number]
        step = judge(self.plan, steps, self._is_metered).steps[number - 1]
        why = step.doubts[:1] if step.status == "invalid" and not self._is_lost else ()
        mark = " (simulated)" if self._record.manifest.simulated else ""
        text = " ".join((f"Step {number}{mark} is {step.status}: {step.finding}.", *why))
        time_s = (step.start_s or 0.0) + step.measuring_s
        self.bench.tell(Event(time_s=time_s, kind="result", message=text))
        is_last = number == len(self.plan.steps)
        if not (self._is_lost or is_last) and (reason := why_lost(self.plan, steps, self._is_metered)):
            self._is_lost = True
            message = f"The verdict is already lost, so you can stop the test. {reason}"
            self.bench.tell(Event(time_s=time_s, level="warning", kind="verdict", message=message))

    def _save(self, results: Results) -> None:
        replace_json(self._record.folder / PROGRESS_FILE, Progress(finished=self._finished))
        replace_json(self._record.folder / RESULTS_FILE, results)


def _start_softly(channel: Channel, scenes: StepScenes) -> None:
    """Another MPP voltage is reached from zero, never by a jump."""
    if channel.is_on:
        channel.switch_off()
        channel.wait(_PAUSE_S)
    if channel.instruments.physics:
        channel.instruments.physics.resize(scenes.full_sun)
    channel.switch_on(scenes.settling())


def _has_instant_link(settings: BenchSettings) -> bool:
    """Whether a simulated supply would run at 1 kHz, which a virtual test has no need of."""
    return any(
        not channel.supply.is_ideal and channel.sim.supply_model(channel.supply.driver).latency == 0
        for channel in settings.channels
    )


def _settle(channel: Channel, scenes: StepScenes, until_s: float) -> None:
    """Shade arrives a few ticks early, so that the supply's own step is not scored."""
    settle_with_probe(
        channel, scenes.settling(), until_s - _SUPPLY_STEP_TICKS / channel.rate_hz, SETTLING_STEP
    )
    channel.hold(until_s, SETTLING_STEP, scenes.measuring(until_s))


def _measure(
    channel: Channel, number: int, scenes: StepScenes, start_s: float, end_s: float, cycles: int
) -> Measurement:
    loop, before = channel.loop, channel.loop.tally
    watch, until_s, cycles_j = PeakWatch() if scenes.shade_at else None, start_s, []
    for cycle in range(1, cycles + 1):
        cycle_end_s, cycle_before = start_s + (end_s - start_s) * cycle / cycles, loop.tally
        while watch and until_s < cycle_end_s:
            until_s = min(until_s + LOOK_EVERY_S, cycle_end_s)
            watch.look(channel.hold(until_s, number), loop.curve)
        channel.hold(cycle_end_s, number)
        span = loop.tally - cycle_before
        cycles_j.append((span.energy_j, span.available_energy_j))
    step_v, step_a = loop.readback_steps
    return Measurement(
        start_s=start_s,
        tally=loop.tally - before,
        readback_step_v=step_v,
        readback_step_a=step_a,
        peak=watch.result(loop.tally.findings.device.sweeps > before.findings.device.sweeps)
        if watch
        else None,
        cycles_j=tuple(cycles_j) if cycles > 1 else (),
    )

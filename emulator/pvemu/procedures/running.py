"""A plan while it runs on a bench."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import msgspec
import numpy as np

from pvemu.bench.bench import Bench
from pvemu.bench.channel import Channel
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.scenario import Scenario, ScenarioBuilder
from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.control.loop import Loop
from pvemu.control.scene import Scene
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event, append_json
from pvemu.faults import Fault
from pvemu.procedures.figures import efficiency_curves, sandia_model
from pvemu.procedures.judging import judge, refuse_idle_limits, why_lost
from pvemu.procedures.measurements import PROGRESS_FILE, Measurement, Progress, scored, unmeasured
from pvemu.procedures.peak_search import LOOK_EVERY_S, PeakWatch
from pvemu.procedures.plan import PLAN_FILE, Plan, Step
from pvemu.procedures.probe import settle_with_probe
from pvemu.procedures.range_search import RangeSearch
from pvemu.procedures.robustness import change_battery, prepare_battery
from pvemu.procedures.scenes import ChannelScenes, StepScenes
from pvemu.records.export import as_text
from pvemu.records.faults import TRACES_FILE, FaultSample
from pvemu.records.layout import replace_json, write_whole
from pvemu.records.reader import Record, read_json
from pvemu.records.report.files import default_paths, write_reports
from pvemu.records.report.results import RESULTS_FILE, Results, StepResult
from pvemu.records.report.sandia import SANDIA_FILE
from pvemu.records.summary import ripple_note
from pvemu.scoring.tally import Tally
from pvemu.simulation.fault_log import FaultTrace

VIRTUAL_RATE_HZ = 100.0
SETTLING_STEP = 0
"""The `step` of the ticks that are not scored. Scored ones carry their step's number."""
_PAUSE_S = 1.0
_SUPPLY_STEP_TICKS = 3
_MOST_FAULT_SAMPLES = 40
# The ideal source blends one curve into the next. This change is that of the steepest ramp at 20 Hz.
_CHANGE_PER_TICK, _LONGEST_TICK_S = 0.025, 0.5

Repeat = Callable[[list[StepResult], BenchSettings, Plan, PythonObjects], list[StepResult]]
"""From the first run's steps to the means over all runs."""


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
        if plan.procedure.runs > 1:
            settings = msgspec.structs.replace(
                settings, loop=(loop := msgspec.structs.replace(loop, virtual_time=True))
            )
        self._given, self._objects = settings, objects or PythonObjects()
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
        self._sampled: set[tuple[object, ...]] = set()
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
        return self._judged(self.scored_steps())

    def _judged(self, steps: Sequence[StepResult]) -> Results:
        results = judge(self.plan, steps, self._is_metered)
        channels = self.bench.record.manifest.channels if self.bench.record else ()
        note = (
            ripple_note((step.ripple_loss_points for step in steps), channels)
            if results.figures and steps
            else ""
        )
        is_simulated = any(facts.simulated for facts in channels)
        return msgspec.structs.replace(
            results, simulated=is_simulated, reason=f"{results.reason} {note}".strip()
        )

    def scored_steps(self) -> list[StepResult]:
        channels = self.bench.record.manifest.channels if self.bench.record else ()
        finished = zip(self.plan.steps, self._finished if channels else (), strict=False)
        return [scored(unmeasured(n, step), parts, channels) for n, (step, parts) in enumerate(finished, 1)]

    def scenario(self, channel: ChannelSettings, scenarios: ScenarioBuilder) -> Scenario:
        scenes = self._scenes[channel.name] = ChannelScenes(self.plan, channel, scenarios)
        self.plan = scenes.named_plan
        return scenes.scenario

    def duration_s(self, channel: Channel) -> float:
        began_s = self._began_s.get(channel.index, channel.loop.time_s)
        return began_s + sum(step.duration_s for step in self.plan.steps[self._first :])

    def play(self, channel: Channel) -> None:
        time_s = self._began_s[channel.index] = channel.loop.time_s
        if channel.index == 0:
            self._begin(channel)
        before: Step | None = None
        for index in range(self._first, len(self.plan.steps)):
            step, scenes = self.plan.steps[index], self._scenes[channel.name].steps[index]
            if before is None or _needs_restart(before, step):
                _start_softly(channel, step, scenes, scenes.settling())
            if channel.index == 0:
                channel.note(
                    "step", f"Step {index + 1} of {len(self.plan.steps)}, {step.table}: {step.name}."
                )
            if step.test == "range":
                measurement, time_s = _search(channel, index + 1, step, scenes), channel.loop.time_s
            else:
                start_s, time_s = time_s + step.settling_s, time_s + step.duration_s
                with self._long_ticks(channel, step, step.settling_s):
                    _settle(channel, scenes, start_s)
                if step.battery and channel.instruments.physics:
                    change_battery(channel.instruments.physics, step.battery)
                with self._long_ticks(channel, step, step.measuring_s / step.repeat):
                    measurement = _measure(channel, index + 1, scenes, start_s, time_s, step.repeat)
            channel.instruments.supply.check()  # a step that ended in a trip is not kept
            if step.test == "robustness" and channel.instruments.physics:
                prepare_battery(channel.instruments.physics, channel.settings.sim, None)
            faults, before = (
                self._take_faults(channel, index + 1, measurement.start_s - step.settling_s),
                step,
            )
            self._keep(channel.index, msgspec.structs.replace(measurement, faults=faults))
        channel.output.switch_off()
        self._writer.submit(lambda: None).result()  # the last step's result is told before the record closes

    @contextlib.contextmanager
    def _long_ticks(self, channel: Channel, step: Step, span_s: float) -> Iterator[None]:
        """In virtual time the ideal source needs few ticks on a slow ramp. A whole number fills `span_s`."""
        options, loop, own = self.bench.settings.loop, channel.loop, channel.settings
        is_free = options.virtual_time and options.rate is None and own.supply.is_ideal
        needs_each_tick = own.sim.tracker_log or own.sim.tracker == "ideal"
        if needs_each_tick or not (is_free and step.slope and span_s >= _LONGEST_TICK_S):
            yield
            return
        usual_s, longest_s = loop.period_s, _CHANGE_PER_TICK * step.points[0][1] / step.slope
        loop.change_period(span_s / math.ceil(span_s / min(longest_s, _LONGEST_TICK_S) - 1e-6))
        yield
        loop.change_period(usual_s)

    def _take_faults(self, channel: Channel, number: int, began_s: float) -> tuple[Fault, ...]:
        """A fault in the soft start, in which the run's time stands still, is dated at `began_s`."""
        faults, traces = channel.faults.take(channel.loop.origin_s)
        for fault in faults:
            # A fault that comes in every step is drawn once, but each situation is a case of its own.
            case = channel.index, fault.kind, self.plan.steps[number - 1].test == "robustness" and number
            has_room = case not in self._sampled and len(self._sampled) < _MOST_FAULT_SAMPLES
            if has_room and (trace := traces.get(fault.kind)):
                self._sampled.add(case)
                self._writer.submit(self._save_trace, number, channel.name, fault, trace)
        return tuple(
            msgspec.structs.replace(f, first_time_s=max(f.first_time_s, began_s, 0.0)) for f in faults
        )

    def _save_trace(self, number: int, channel: str, fault: Fault, trace: FaultTrace) -> None:
        lowest, highest = (
            {name: np.nan_to_num(values, posinf=0, neginf=0).tolist() for name, values in side.items()}
            for side in (trace.lowest, trace.highest)
        )
        sample = FaultSample(
            step=number,
            channel=channel,
            fault=fault,
            time_s=trace.time_s.tolist(),
            lowest=lowest,
            highest=highest,
        )
        append_json(self._record.folder / TRACES_FILE, sample)

    def close(self) -> None:
        """Once the bench has closed, in place of `finish` where no report is wanted."""
        self._writer.shutdown()

    def finish(self, with_other_runs: Repeat | None = None) -> Results:
        """Once the bench has closed, however it ended: do the other runs, and write the reports."""
        self.close()
        record, results, runs = self._record, self.results, self.plan.procedure.runs
        is_whole = len(self._finished) == len(self.plan.steps) and not self.bench.signal_number
        if with_other_runs and runs > 1 and is_whole:
            steps = with_other_runs(self.scored_steps(), self._given, self.plan, self._objects)
            results = msgspec.structs.replace(self._judged(steps), runs=runs)
        if self._is_metered:
            curves, sandia = tuple(efficiency_curves(results.steps)), sandia_model(results.steps)
            results = msgspec.structs.replace(results, efficiency_curves=curves, sandia=sandia)
        with contextlib.suppress(OSError):  # a full disk must not hide the scores
            self._save(results)
            if results.sandia:
                name = as_text(self.bench.settings.device or record.folder.name)
                write_whole(record.folder / SANDIA_FILE, results.sandia.as_sam_library(name).encode())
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
        steps = self.scored_steps()[:number]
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


def _needs_restart(before: Step, step: Step) -> bool:
    """Another MPP voltage is reached from zero, never by a jump. Each situation gets a fresh device."""
    return step.mpp_voltage != before.mpp_voltage or bool({before.test, step.test} & {"range", "robustness"})


def _start_softly(channel: Channel, step: Step, scenes: StepScenes, first: Scene) -> None:
    if channel.output.is_on:
        channel.output.switch_off()
        channel.wait(_PAUSE_S)
    if physics := channel.instruments.physics:
        physics.resize(scenes.full_sun)
        if step.test == "robustness":
            prepare_battery(physics, channel.settings.sim, step.battery)
    channel.switch_on(first)


def _search(channel: Channel, number: int, step: Step, scenes: StepScenes) -> Measurement:
    loop, before = channel.loop, channel.loop.tally
    search = RangeSearch(channel, number, step, scenes, partial(_start_softly, channel, step, scenes))
    doubts = search.run()
    return _measured(loop, before, start_s=before.duration_s, edges=search.edges, doubts=doubts)


def _measured(loop: Loop, before: Tally, **found: Any) -> Measurement:
    step_v, step_a = loop.readback_steps
    return Measurement(tally=loop.tally - before, readback_step_v=step_v, readback_step_a=step_a, **found)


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
    peak = watch.result(loop.tally.findings.device.sweeps > before.findings.device.sweeps) if watch else None
    return _measured(loop, before, start_s=start_s, peak=peak, cycles_j=tuple(cycles_j) if cycles > 1 else ())

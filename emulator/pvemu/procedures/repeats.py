"""Many runs of a simulated test, in other processes or on other machines, and their means."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from dataclasses import replace as changed
from pathlib import Path
from statistics import fmean

from msgspec.structs import replace

from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.scenario import module_of
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, SafetyTrip
from pvemu.faults import merged
from pvemu.procedures.figures import spread_points
from pvemu.procedures.plan import Plan
from pvemu.procedures.running import ProcedureRun
from pvemu.records.report.results import StepResult
from pvemu.simulation.sim_settings import SimSettings, parse_tracker
from pvemu_drivers.errors import InstrumentError

Outcome = list[StepResult] | str
"""A run's steps, or why it ended early."""
_AVERAGED = (
    *("mppt_efficiency_percent", "conversion_efficiency_percent", "overall_efficiency_percent"),
    *("energy_wh", "energy_lost_wh", "mean_voltage_v", "ripple_loss_points"),
)


@dataclass(frozen=True)
class Job:
    """One run, with all that it needs from this computer's disk."""

    settings: BenchSettings
    plan: Plan
    objects: PythonObjects
    tracker_files: dict[str, bytes]


def jobs_for(settings: BenchSettings, plan: Plan, objects: PythonObjects) -> list[Job]:
    """One for each of the plan's runs. The first has the bench's own seed."""
    channels, files = settings.channels, {}
    for path in filter(None, (parse_tracker(c.sim.tracker)[0] for c in channels if not objects.tracker)):
        try:
            files[path] = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check --tracker.") from None
    if objects.module is None and channels[0].module and len({c.module for c in channels}) == 1:
        objects = changed(objects, module=module_of(channels[0]))
    settings = replace(settings, mqtt=None, loop=replace(settings.loop, virtual_time=True))
    seeded = (_with_later_seed(settings, run) for run in range(plan.procedure.runs))
    return [Job(own, plan, objects, files) for own in seeded]


def with_sim(settings: BenchSettings, change: Callable[[SimSettings], SimSettings]) -> BenchSettings:
    channels = tuple(replace(channel, sim=change(channel.sim)) for channel in settings.channel)
    return replace(settings, sim=change(settings.sim), channel=channels)


def _with_later_seed(settings: BenchSettings, later: int) -> BenchSettings:
    return with_sim(settings, lambda sim: replace(sim, seed=sim.seed + later))


def run_job(job: Job) -> Outcome:
    """Its record is temporary."""
    with tempfile.TemporaryDirectory(prefix="pvemu-run-") as folder:
        copies = {}
        for number, (path, content) in enumerate(job.tracker_files.items()):
            # A Python tracker may import its neighbours, so it stays in its place if it is there.
            if not (path.endswith(".py") and Path(path).is_file()):
                copies[path] = Path(folder, f"{number}-{Path(path).name}")
                copies[path].write_bytes(content)

        def with_copy(sim: SimSettings) -> SimSettings:
            path, function = parse_tracker(sim.tracker)
            return replace(sim, tracker=f"{copies[path]}:{function}") if path in copies else sim

        settings = with_sim(replace(job.settings, record=replace(job.settings.record, out=folder)), with_copy)
        try:
            run = ProcedureRun(settings, job.plan, objects=job.objects)
            with run.bench:
                run.bench.wait()
            run.close()
            run.bench.raise_fault()
        except (InputError, InstrumentError, SafetyTrip) as error:
            message = str(error)
            for path, copy in copies.items():
                message = message.replace(str(copy), path)
            return message
        return run.scored_steps()


@contextmanager
def local_executor(most_jobs: int, processes: int | None = None) -> Iterator[Executor]:
    """Processes on every core. They take any function, and need no `__main__` guard in a script."""
    import loky

    count = min(processes or loky.cpu_count(), most_jobs)
    threads = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if name not in os.environ}
    executor = loky.ProcessPoolExecutor(count, env=threads)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def run_jobs(
    jobs: Sequence[Job], executor: Executor, on_done: Callable[[], None] = lambda: None
) -> list[Outcome]:
    futures = [executor.submit(run_job, job) for job in jobs]
    try:
        for _ in as_completed(futures):
            on_done()
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    # A library that takes its process down must not take the other runs' results with it.
    return [
        f"The run's process failed ({type(error).__name__}: {error})."
        if (error := future.exception())
        else future.result()
        for future in futures
    ]


def with_other_runs(
    first: list[StepResult], settings: BenchSettings, plan: Plan, objects: PythonObjects
) -> list[StepResult]:
    jobs, runs = jobs_for(settings, plan, objects)[1:], [first]
    with local_executor(len(jobs)) as executor:
        for job, outcome in zip(jobs, run_jobs(jobs, executor), strict=True):
            if isinstance(outcome, str):
                raise InputError(f"With --seed {job.settings.channels[0].sim.seed}: {outcome}")
            runs.append(outcome)
    return mean_steps(runs)


def mean_steps(runs: Sequence[list[StepResult]]) -> list[StepResult]:
    return runs[0] if len(runs) == 1 else [_mean_step(same) for same in zip(*runs, strict=True)]


def _mean_step(same: Sequence[StepResult]) -> StepResult:
    """The worst run gives the status and the explanations. The measured spread replaces the estimated one."""
    faults = merged(fault for step in same for fault in step.faults)
    worst = min(same, key=lambda step: (step.status == "measured", step.mppt_efficiency_percent or 0.0))
    worst = replace(worst, faults=faults, start_s=same[0].start_s)
    if any(step.mppt_efficiency_percent is None for step in same):
        return worst
    columns = {name: [getattr(step, name) for step in same] for name in _AVERAGED}
    names = [name for name in worst.uncertainty_parts if name != "variation"]
    parts = {name: fmean(step.uncertainty_parts[name] for step in same) for name in names}
    parts["runs"] = spread_points(columns["mppt_efficiency_percent"])
    return replace(
        worst,
        uncertainty_points=sum(parts.values()),
        uncertainty_parts=parts,
        runs_percent=tuple(columns["mppt_efficiency_percent"]),
        **{name: None if None in values else fmean(values) for name, values in columns.items()},
    )

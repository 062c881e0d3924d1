"""Which devices each class of supply can score: each simulated preset against the ideal supply."""

import io
import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import print_table
from pvemu import Record, Summary
from pvemu.cli.main import main as command
from pvemu.procedures.api import run_test
from pvemu.records.report.results import StepResult
from pvemu_core.durations import time_text

MODULE = "Canadian_Solar_Inc__CS5P_220M"
PRESETS = ("fast", "bench", "rack", "hobby")
SLACK_POINTS = 0.3
TRUSTED = ("good", "fair")
STEADY = [[0, 800], [24, 800]]
RAMPS = [[0, 800], [2, 800], [10, 400], [14, 400], [22, 800], [24, 800]]
DUSK = [[0, 800], [20, 800], [21, 0], [30, 0]]
Device = Mapping[str, Any]
"""Keys of [sim]."""
Run = Callable[..., StepResult | Summary]

DEVICES: dict[str, Device] = {
    "2 s": {"tracker_period": 2, "tracker_step": 0.01, "input_bandwidth": 10},
    "1 s": {"tracker_period": 1, "tracker_step": 0.01, "input_bandwidth": 20},
    "400 ms": {"tracker_period": 0.4, "tracker_step": 0.006},
    "150 ms": {"tracker_period": 0.15},
    "20 ms": {"tracker_period": 0.02, "tracker_step": 0.002, "input_bandwidth": 200},
    "5 ms": {
        "tracker_period": 0.005,
        "tracker_step": 0.002,
        "input_bandwidth": 500,
        "input_capacitance": 119e-6,
    },
}


class Truth(NamedTuple):
    """The lowest and the highest score on the ideal supply, over the tracker's phase."""

    low: float
    high: float

    def verdict(self, step: StepResult | Summary, limit_w: float | None = None) -> str:
        """`limit_w` is the power to which the device limits itself."""
        if step.limited_power_w:
            return "right" if limit_w and abs(step.limited_power_w / limit_w - 1) < 0.03 else "WRONG"
        score, uncertainty = step.mppt_efficiency_percent, step.uncertainty_points
        if step.fidelity not in TRUSTED or score is None or uncertainty is None:
            return "refused"
        if limit_w:
            return "BLAMED"
        return "right" if max(self.low - score, score - self.high) <= uncertainty + SLACK_POINTS else "WRONG"


def run_step(points: list[list[int]], sim: Device, settling_s: float = 20.0, **arguments: Any) -> StepResult:
    """One step in virtual time."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "step.toml")
        temperature = "" if arguments.get("covered") else "cell_temp = 45"
        path.write_text(f"[[step]]\npoints = {points}\nsettling_time = {settling_s}\n{temperature}", "utf-8")
        settings = {"record.plot": False, **{f"sim.{key}": value for key, value in sim.items()}}
        results = run_test(
            path, virtual_time=True, out=folder, settings=settings, **{"module": MODULE} | arguments
        )
    return results.steps[0]


def run_resumed(
    points: list[list[int]], sim: Device, settling_s: float = 20.0, supply: str = "sim"
) -> Summary:
    """A plain run that is stopped twice and resumed: after a third of its time, and near its end."""
    with tempfile.TemporaryDirectory() as folder:
        bench, weather, end_s = Path(folder, "bench.toml"), Path(folder, "weather.csv"), points[-1][0]
        keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in sim.items())
        bench.write_text(f"[sim]\n{keys}", "utf-8")
        weather.write_text("time_s,irradiance,cell_temp\n" + "".join(f"{t},{g},45\n" for t, g in points))
        words = [bench, "--module", MODULE, "--profile", weather, "--supply", supply, "--settle", settling_s]
        words += ["--out", folder, "--virtual-time", "--no-plot"]
        for duration_s in (end_s / 3, 0.9 * end_s, end_s):
            with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()):
                command(["run", *map(str, words), "--duration", str(duration_s), "--json"])
            words = ["--resume", json.loads(printed.getvalue())["record"]]
        return Record(words[1]).summary


def truth(
    points: list[list[int]], device: Device, phases: int = 8, run: Run = run_step, **arguments: Any
) -> Truth:
    cycle_s = 4 * device.get("tracker_period", 0.2)  # of a hill climber's pattern
    steps = (
        run(points, device, 20 + cycle_s * n / phases, supply="ideal", **arguments) for n in range(phases)
    )
    scores = [step.mppt_efficiency_percent for step in steps if step.mppt_efficiency_percent is not None]
    assert scores, f"{device} gets no score on the ideal supply"
    return Truth(min(scores), max(scores))


def changes_mode(voltage_v: float, current_a: float, time_s: float, memory: dict[str, float]) -> float:
    """A hill climber that steps every second, but at every call between 28 and 36 s."""
    return _climb(voltage_v, current_a, time_s, memory, 0.0 if 28 < time_s < 36 else 1.0)


def starts_fast(voltage_v: float, current_a: float, time_s: float, memory: dict[str, float]) -> float:
    return _climb(voltage_v, current_a, time_s, memory, 0.0 if time_s < 12 else 1.0)


def rests_later(voltage_v: float, current_a: float, time_s: float, memory: dict[str, float]) -> float:
    """A fast hill climber that holds its voltage from 30 s on."""
    return memory["target"] if time_s > 30 and memory else _climb(voltage_v, current_a, time_s, memory, 0.0)


def _climb(
    voltage_v: float, current_a: float, time_s: float, memory: dict[str, float], wait_s: float
) -> float:
    if not memory.get("target"):
        memory.update(target=0.8 * voltage_v, direction=-1.0, last_w=0.0, last_s=time_s)
    if time_s - memory["last_s"] >= wait_s:
        power_w = voltage_v * current_a
        memory["direction"] *= -1 if power_w < memory["last_w"] else 1
        memory["direction"] = -1 if power_w < 0.5 else memory["direction"]
        memory["target"] = max(memory["target"] + memory["direction"] * (0.4 if wait_s else 0.15), 15.0)
        memory.update(last_w=power_w, last_s=time_s)
    return memory["target"]


def random_devices(seed: int) -> Iterator[Device]:
    """From slower than every preset needs to faster than any follows, and then the awkward kinds."""
    dice = random.Random(seed)

    def device(tracker: str, shortest_s: float, longest_s: float, **more: float) -> Device:
        period_s = round(dice.uniform(shortest_s, longest_s), 3)
        step = {} if ":" in tracker else {"tracker_step": round(dice.uniform(0.003, 0.015), 4)}
        return {
            "tracker": tracker,
            "tracker_period": period_s,
            "input_bandwidth": min(max(10 / period_s, 20), 500),
            "input_capacitance": dice.choice([220e-6, 470e-6, 1500e-6]),
            "seed": seed,
            **step,
            **more,
        }

    for tracker in ("perturb-observe", "incremental-conductance", "global-scan", "fraction-voc"):
        dice.seed(f"{tracker} {seed}")
        for periods_s in ((1.0, 1.5), (0.15, 0.6), (0.02, 0.1), (0.004, 0.01)):
            yield device(tracker, *periods_s)
    yield device("perturb-observe", 0.1, 1.0, inverter_max_power=round(dice.uniform(50, 140)))
    yield device("perturb-observe", 0.1, 1.0, inverter_start_delay=round(dice.uniform(15, 30)))
    yield device("global-scan", 0.2, 1.5, scan_interval=round(dice.uniform(20, 45)))
    for function in (changes_mode, starts_fast, rests_later):
        yield device(f"{__file__}:{function.__name__}", 0.02, 0.04)


def sweep(points: list[list[int]], device: Device, run: Run = run_step) -> Iterator[tuple[str, str]]:
    """The verdict on each class of supply, with the figures behind it. The truth is found only if needed."""
    true = None
    for preset in PRESETS:
        step, limit_w = run(points, {**device, "preset": preset}), device.get("inverter_max_power")
        if step.fidelity in TRUSTED and not (limit_w or true):
            true = truth(points, device, 8 if points == RAMPS else 3, run)
        found = f"{step.mppt_efficiency_percent} ± {step.uncertainty_points}"
        yield (true or Truth(0, 0)).verdict(step, limit_w), f"{preset} {device}: {found} against {true}"


def sweep_group(seed: int, group: str) -> list[tuple[str, str]]:
    chosen, points, run = GROUPS[group]
    devices = list(random_devices(seed))[chosen]
    return [outcome for device in devices for outcome in sweep(points, device, run)]


GROUPS: dict[str, tuple[slice, list[list[int]], Run]] = {
    "perturb-observe": (slice(0, 4), STEADY, run_step),
    "incremental-conductance": (slice(4, 8), STEADY, run_step),
    "global-scan": (slice(8, 12), STEADY, run_step),
    "fraction-voc": (slice(12, 16), STEADY, run_step),
    "limits, starts late, sweeps rarely": (slice(16, 19), STEADY, run_step),
    "changes mode": (slice(19, 22), STEADY, run_step),
    "ramps": (slice(0, 4), RAMPS, run_step),
    "resumed": (slice(1, 3), DUSK, run_resumed),
}


def sweep_seeds(seeds: Iterable[int]) -> None:
    """CI's sweep on other seeds: python -c "from benchmarks.scores import *; sweep_seeds(range(2, 12))" """
    for seed in seeds:
        outcomes = [outcome for group in GROUPS for outcome in sweep_group(seed, group)]
        wrong = [text for verdict, text in outcomes if verdict.isupper()]
        print(seed, dict(Counter(verdict for verdict, _ in outcomes)), *wrong, sep="\n  ", flush=True)


def _rows(points: list[list[int]]) -> Iterator[list[str]]:
    truths = {name: truth(points, device) for name, device in DEVICES.items()}
    yield ["`--supply ideal`", "", *(f"{low:.2f} to {high:.2f}" for low, high in truths.values())]
    for preset in PRESETS:
        steps = {name: run_step(points, {**device, "preset": preset}) for name, device in DEVICES.items()}
        timing = next(step.supply_timing for step in steps.values() if step.supply_timing)
        yield [preset, time_text(timing.loop_delay_s), *(_cell(truths[name], steps[name]) for name in steps)]


def _covered_rows(points: list[list[int]]) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for preset in PRESETS:
            covered = {"module": Path(folder, f"{preset}.toml"), "covered": True}
            trace = f"trace --covered --module {MODULE} --sim-preset {preset} --virtual-time --out".split()
            subprocess.run(
                [sys.executable, "-m", "pvemu", *trace, covered["module"]], check=True, capture_output=True
            )
            cells = (
                _cell(
                    truth(points, device, **covered),
                    run_step(points, {**device, "preset": preset}, **covered),
                )
                for device in DEVICES.values()
            )
            yield [preset, "covered module", *cells]


def _cell(true: Truth, step: StepResult) -> str:
    verdict = true.verdict(step)
    if verdict == "refused":
        return verdict
    figure = f"{step.mppt_efficiency_percent:.2f} ± {step.uncertainty_points:.2f}"
    return figure if verdict == "right" else f"{figure} {verdict}"


def main() -> None:
    for title, points in (("steady irradiance", STEADY), ("ramps of 50 W/m²/s", RAMPS)):
        rows = [*_rows(points), *_covered_rows(points)]
        header = ["Supply", "Loop delay", *DEVICES]
        print_table(f"MPPT efficiency in percent by the tracker's period, in {title}", header, rows)


if __name__ == "__main__":
    main()

"""The default and the textbook law, scored at the terminals of a supply that was written apart from pvemu."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any, NamedTuple

from benchmarks.harness import SHARED, print_table
from pvemu.control.laws import DEFAULT_LAW

LAWS = (DEFAULT_LAW, "i-from-v")
LATENCIES_MS = (0, 10)
CRYSTALLINE = "Canadian_Solar_Inc__CS5P_220M"
HIGH_CURRENT = "Trina_Solar_TSM_255PD05"
SMALL = "Kyocera_Solar_KC130TM"
THIN_FILM = "First_Solar__Inc__FS_4117_2"
MODULES = (CRYSTALLINE, HIGH_CURRENT, SMALL, THIN_FILM)

# Module, irradiance and share of Voc.
STATIC_POINTS = (
    (CRYSTALLINE, 1000, 0.9),
    (CRYSTALLINE, 50, 0.1),
    (HIGH_CURRENT, 200, 0.98),
    (SMALL, 1000, 0.5),
    (THIN_FILM, 50, 0.8),
)
ALL_STATIC_POINTS = tuple(product(MODULES, (50, 200, 1000), (0.1, 0.5, 0.8, 0.9, 0.98)))
TRACKED_CURVES = ((CRYSTALLINE, 50), (HIGH_CURRENT, 1000), (THIN_FILM, 200))
# Here the current of the supply's own capacitor is the error, under any law. It gets a row of its own.
DIM_THIN_FILM = (THIN_FILM, 50)
ALL_TRACKED_CURVES = tuple(pair for pair in product(MODULES, (50, 200, 1000)) if pair != DIM_THIN_FILM)

Score = dict[str, Any]


class Case(NamedTuple):
    module: str
    irradiance: float
    load: str
    latency_ms: float = 0
    fault: str | None = None


def judge(case: Case, law: str) -> Score:
    """What the outside bench makes of one `pvemu run`."""
    duration_s = 8 if case.load.startswith("mppt") else 2
    curve = ["--module", case.module, "--irradiance", case.irradiance, "--cell-temp", 25]
    bench = [sys.executable, SHARED / "tools" / "outside_bench.py", *curve, "--load", case.load]
    bench += ["--latency-ms", case.latency_ms, *(["--fault", case.fault] if case.fault else []), "--"]
    with tempfile.TemporaryDirectory() as folder:
        run = [sys.executable, "-m", "pvemu", "run", *curve, "--supply", "{resource}", "--driver", "scpi"]
        run += ["--law", law, "--max-voltage", 100, "--duration", duration_s, "--out", folder, "--no-plot"]
        done = subprocess.run([str(word) for word in bench + run], capture_output=True, text=True, check=True)
    score: Score = json.loads(done.stdout)
    if score["output_left_on"] or score["rejected_commands"] or (score["exit_code"] and not case.fault):
        raise RuntimeError(f"{case} under {law}: {score}\n{done.stderr}")
    return score


def _scores_by_law(cases: Sequence[Case]) -> list[list[Score]]:
    with ThreadPoolExecutor(2) as pool:
        runs = [[pool.submit(judge, case, law) for case in cases] for law in LAWS]
        return [[run.result() for run in of_one_law] for of_one_law in runs]


def _worst(scores: Sequence[Score], key: str) -> float:
    return float(max(score[key] for score in scores))


def _static_rows(points: Sequence[tuple[str, int, float]]) -> Iterator[list[object]]:
    for kind, latency_ms in product(("resistor", "voltage", "current"), LATENCIES_MS):
        cases = [Case(module, light, f"{kind}:{share}", latency_ms) for module, light, share in points]
        row: list[object] = [kind, f"{latency_ms} ms"]
        for scores in _scores_by_law(cases):
            distance = _worst(scores, "rms_distance_percent")
            row += [
                f"{distance:.3f} %",
                f"{_worst(scores, 'settled_after_s'):.2f} s" if distance < 0.5 else "never",
                f"{_worst(scores, 'peak_voltage_percent_of_voc'):.1f} %",
            ]
        yield row


def _tracker_rows(curves: Sequence[tuple[str, int]], microfarads: Sequence[int]) -> Iterator[list[object]]:
    groups = [(f"{size} µF", size, curves) for size in microfarads]
    groups.append(("470 µF, thin film at 50 W/m²", 470, [DIM_THIN_FILM]))
    for (name, size, group), latency_ms in product(groups, LATENCIES_MS):
        cases = [Case(module, light, f"mppt:{size}", latency_ms) for module, light in group]
        row: list[object] = [name, f"{latency_ms} ms"]
        for scores in _scores_by_law(cases):
            row += [
                f"{min(score['power_percent_of_mpp'] for score in scores):.2f} %",
                f"{_worst(scores, 'rms_distance_percent'):.2f} %",
                f"{_worst(scores, 'peak_voltage_percent_of_voc'):.1f} %",
            ]
        yield row


def _signal_rows() -> Iterator[list[object]]:
    for name in ("INT", "TERM", "HUP"):
        score = judge(Case(CRYSTALLINE, 1000, "mppt", fault=name), DEFAULT_LAW)
        yield [f"SIG{name}", f"{1e3 * score['off_after_fault_s']:.0f} ms"]


def _header(*columns: str) -> list[str]:
    return ["Load", "Latency", *(f"{law}: {column}" for law in LAWS for column in columns)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.control", description=__doc__)
    parser.add_argument("--full", action="store_true", help="every module at every point: over an hour")
    full = parser.parse_args().full
    points = ALL_STATIC_POINTS if full else STATIC_POINTS
    print_table(
        f"Static loads, worst of {len(points)} operating points (targets: 0.2 %, 0.5 s, 101 % of Voc)",
        _header("distance", "settled", "peak"),
        _static_rows(points),
    )
    curves = ALL_TRACKED_CURVES if full else TRACKED_CURVES
    print_table(
        f"Trackers, worst of {len(curves)} curves (targets: 99.85 % at 0 ms, 99.4 % at 10 ms, 0.5 %, 101 %)",
        _header("share of MPP", "distance", "peak"),
        _tracker_rows(curves, (47, 100, 220, 470, 1000, 3000) if full else (47, 470, 3000)),
    )
    print_table("Output off after a signal (target: 1 s)", ["Signal", "Time"], _signal_rows())


if __name__ == "__main__":
    main()

"""The inverter tests: scores of devices with known answers, and the dynamic test's speed."""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from pvlib import pvsystem

import pvemu
from benchmarks.harness import SHARED, print_table
from pvemu.procedures.standard import RAMP_TABLES
from pvemu.records.report.results import Results, StepResult

MODULE = "Canadian_Solar_Inc__CS5P_220M"
FIXED_V = 42.0
# The outside bench scores the second half of the time up to 0.3 s before the output goes off.
_OUTSIDE_PROCEDURE = """
[[step]]
irradiance = {irradiance}
settling_time = {settling_s}
measuring_time = {span_s}
[[step]]
irradiance = {irradiance}
settling_time = 0
measuring_time = 0.3
"""
_START_UP_S, _SPAN_S = 1.0, 5.0


def run(test: str, **arguments: Any) -> Results:
    with tempfile.TemporaryDirectory() as out:
        return pvemu.run_test(test, virtual_time=True, out=out, settings={"record.plot": False}, **arguments)


def pvlib_efficiency(step: StepResult, volts: float) -> float:
    """What a load at `volts` draws from MODULE in a static or dynamic step, in percent, by pvlib alone."""
    module = pvsystem.retrieve_sam("CECMod")[MODULE]
    keys = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")

    def powers(irradiance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parameters = pvsystem.calcparams_cec(irradiance, 25.0, *(module[key] for key in keys))
        drawn_w = volts * np.maximum(pvsystem.i_from_v(volts, *parameters), 0)
        return drawn_w, np.asarray(pvsystem.max_power_point(*parameters, method="newton")["p_mp"])

    if step.power_percent:
        grid = np.linspace(10, 1100, 1091)
        peaks_w = powers(grid)[1]
        light = np.interp([step.power_percent / 100 * peaks_w[grid == 1000][0]] * 2, peaks_w, grid)
    else:
        low, high, dwell_s, *_ = RAMP_TABLES[step.table]
        ramp_s = (high - low) / step.slope_w_m2_s
        corners_s = np.cumsum([0, ramp_s, dwell_s, ramp_s, dwell_s])
        times_s = (np.arange(4000) + 0.5) / 4000 * corners_s[-1]
        light = np.interp(times_s, corners_s, [low, high, high, low, low])
    drawn_w, peak_w = powers(light)
    return float(100 * drawn_w.sum() / peak_w.sum())


def against_outside_bench(
    folder: Path, load: str, irradiance: float = 1000, latency_ms: float = 0
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Our step's result, and the outside bench's for the same span."""
    procedure = folder / "outside.toml"
    text = _OUTSIDE_PROCEDURE.format(irradiance=irradiance, settling_s=_SPAN_S - _START_UP_S, span_s=_SPAN_S)
    procedure.write_text(text, encoding="utf-8")
    judge = [sys.executable, SHARED / "tools" / "outside_bench.py", "--load", load]
    judge += ["--irradiance", irradiance, "--latency-ms", latency_ms, "--"]
    ours = [sys.executable, "-m", "pvemu", "test", procedure, "--module", MODULE, "--supply", "{resource}"]
    ours += ["--driver", "scpi", "--soft-start", _START_UP_S / 2, "--settle", _START_UP_S / 2]
    ours += ["--max-voltage", 65, "--out", folder / "runs", "--no-plot"]
    done = subprocess.run([str(word) for word in judge + ours], capture_output=True, text=True, check=True)
    theirs = json.loads(done.stdout)
    assert theirs["exit_code"] == 0, done.stderr
    results = json.loads((pvemu.Record(folder / "runs").folder / "results.json").read_bytes())
    return results["steps"][0], theirs


def _timed_dynamic_test(seed: int) -> tuple[Results, float, float]:
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    results = run("dynamic", rate=100, seed=seed)
    return results, time.perf_counter() - began_s, time.process_time() - began_cpu_s


def _speed_rows(pool: Executor) -> Iterator[tuple[object, ...]]:
    first = None
    for results, wall_s, cpu_s in pool.map(_timed_dynamic_test, (1, 1)):
        first = first or results
        yield (
            f"{results.duration_s:.0f} s",
            f"{wall_s:.1f} s",
            f"{results.duration_s / wall_s:.0f}",
            f"{results.duration_s / cpu_s:.0f}",
            f"{results.mppt_efficiency_percent:.9f} %",
            "–" if results is first else "yes" if results == first else "NO",
        )


def _known_answer_row(test: str, is_ideal: bool) -> tuple[object, ...]:
    # These devices have no memory, so long settling, long measuring and more cycles change no score.
    one_cycle = {
        name: table._replace(repeats_by_slope=dict.fromkeys(table.repeats_by_slope, 1))
        for name, table in RAMP_TABLES.items()
    }
    device = {"tracker": "ideal"} if is_ideal else {"load": f"voltage:{FIXED_V}V"}
    with mock.patch.dict(RAMP_TABLES, one_cycle):
        steps = run(test, module=MODULE, settling_time=10, measuring_time=60, **device).steps
    expected = [100.0 if is_ideal else pvlib_efficiency(step, FIXED_V) for step in steps]
    errors = np.abs(np.array([step.mppt_efficiency_percent for step in steps]) - expected)
    invalid = sum(step.status == "invalid" for step in steps)
    name = "ideal tracker" if is_ideal else f"{FIXED_V:g} V load"
    return test, name, len(steps), invalid, f"{errors.max():.4f}", steps[errors.argmax()].title


def _outside_rows() -> Iterator[tuple[object, ...]]:
    cases = [("mppt", 1000, 0), ("mppt", 200, 5), ("mppt:47", 1000, 5), ("mppt:470:0.3", 1000, 0)]
    for load, irradiance, latency_ms in [*cases, ("voltage:0.6", 1000, 5), ("resistor:0.9", 500, 0)]:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = against_outside_bench(Path(folder), load, irradiance, latency_ms)
        own, other = ours["mppt_efficiency_percent"], theirs["power_percent_of_mpp"]
        figures = (f"{own:.3f} ± {ours['uncertainty_points']:.2f}", f"{other:.3f}", f"{own - other:+.3f}")
        yield load, irradiance, latency_ms, *figures, ours["fidelity"]


def _shading_row(tracker: str) -> tuple[object, ...]:
    results = run("shading", tracker=tracker)
    found, lost = (f.value for key in ("peaks_found", "energy_lost") for f in results.figures if f.key == key)
    scores = f"{results.mppt_efficiency_percent:.2f}", f"{found:g} of {len(results.steps)}", f"{lost:.1f}"
    return tracker, *scores, sum(step.status == "invalid" for step in results.steps)


def main() -> None:
    run("static", quick=True, settling_time=1, measuring_time=1)  # so that nothing is compiled while timed
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        print_table(
            "The whole dynamic test in virtual time, at 100 Hz, twice side by side with one seed",
            ("Test time", "Took", "Times real time", "By CPU time", "MPPT efficiency", "Same results"),
            _speed_rows(pool),
        )
        print_table(
            "Devices whose answer is known, against 100 % and pvlib (one cycle of each dynamic row)",
            ("Test", "Device", "Steps", "Invalid", "Largest error, points", "Where"),
            pool.map(_known_answer_row, ("static", "static", "dynamic", "dynamic"), (True, False) * 2),
        )
        print_table(
            "The shading test",
            ("Tracker", "MPPT efficiency, %", "Global peaks found", "Energy lost, Wh", "Invalid steps"),
            pool.map(
                _shading_row, ("perturb-observe", "incremental-conductance", "fraction-voc", "global-scan")
            ),
        )
    if SHARED.is_dir():
        print_table(
            "Our MPPT efficiency against the outside bench's, over the same span",
            ("Load", "W/m²", "Latency, ms", "Ours, %", "Outside, %", "Difference", "Fidelity"),
            _outside_rows(),
        )


if __name__ == "__main__":
    main()

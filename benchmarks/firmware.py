"""Firmware on the ideal supply: the whole dynamic test's speed and exactness, and tuning on several cores.

Name parts to run only those: python -m benchmarks.firmware speed tune
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pvemu
from benchmarks.harness import print_table
from pvemu.simulation.presets import FIRMWARE_PRESETS

MODULE = "Canadian_Solar_Inc__CS5P_220M"
EXAMPLE = Path(__file__).parents[1] / "examples" / "c_tracker" / "tracker.c"
HILL_CLIMBER = """
double step = 0.002;
double track(const double *in) {
    static double duty = 0.5, direction = 1, last_w;
    if (in[1] * in[2] < last_w) direction = -direction;
    if (duty > 0.8) direction = -1;
    if (duty < 0.1) direction = 1;
    last_w = in[1] * in[2];
    return duty += direction * step;
}
"""
ON_BUCK = {"converter": "buck", "battery": 24}


def built(source: Path, folder: Path) -> str:
    library = folder / f"{source.stem}.so"
    build = ["cc", "-O2", "-shared", "-fPIC", "-I", pvemu.get_include(), source, "-o", library]
    subprocess.run([str(word) for word in build], check=True)
    return f"{library}:track"


def hill_climber(folder: Path) -> dict[str, Any]:
    (folder / "climber.c").write_text(HILL_CLIMBER, "utf-8")
    return {"tracker": built(folder / "climber.c", folder), "tracker_period": 0.001, **ON_BUCK}


def devices(folder: Path) -> dict[str, dict[str, Any]]:
    return {
        "perturb-observe": {},
        "The C example": {"tracker": built(EXAMPLE, folder), "tracker_period": 0.02, **ON_BUCK},
        "A C hill climber at 1 ms": hill_climber(folder),
        **{name: {"tracker": name} for name in FIRMWARE_PRESETS},
    }


def run(test: str, device: dict[str, Any], substeps: int = 1, **arguments: Any) -> Any:
    settings = {"record.plot": False, "sim.substeps": substeps}
    with tempfile.TemporaryDirectory() as out:
        bench = {"module": MODULE, "supply": "ideal", "virtual_time": True, "out": out, "settings": settings}
        return pvemu.run_test(test, **bench, **device, **arguments)


def timed_dynamic(device: dict[str, Any], **arguments: Any) -> tuple[str, str, str]:
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    results = run("dynamic", device, **arguments)
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    by_wall, by_cpu = (f"{results.duration_s / seconds:.0f}" for seconds in (wall_s, cpu_s))
    return by_wall, by_cpu, f"{results.mppt_efficiency_percent:.4f}"


SPEEDS = ("Times real time", "By CPU time", "Dynamic MPPT efficiency, %")


def speed(folder: Path) -> None:
    device = hill_climber(folder)
    run("dynamic", device, quick=True)  # loads the kernels
    rates = {"As pvemu chooses": None, "20 Hz throughout": 20}
    rows = ((name, *timed_dynamic(device, rate=rate)) for name, rate in rates.items())
    print_table("The whole dynamic test of a C hill climber at 1 ms, on a buck", ("Ticks", *SPEEDS), rows)


def trackers(folder: Path) -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for name, device in devices(folder).items():
            times = {"settling_time": 90, "measuring_time": 30}
            pairs = zip(
                *(run("static", device, substeps, **times).steps for substeps in (1, 10)), strict=True
            )
            change = max(abs(a.mppt_efficiency_percent - b.mppt_efficiency_percent) for a, b in pairs)
            yield name, *timed_dynamic(device), f"{change:.4f}"

    title = "The whole dynamic test on the ideal supply, and the static test with ten times finer steps"
    print_table(title, ("Tracker", *SPEEDS, "Largest change, points"), rows())


def tune(folder: Path) -> None:
    from distributed import Client

    bench = {
        "module": MODULE,
        "supply": "ideal",
        "runs": 2,
        "settings": {"sim.adc_bits": 12, "sim.adc_noise": 0.7},
    }
    bench |= hill_climber(folder)

    def timed(**where: Any) -> tuple[float, Any]:
        began_s = time.perf_counter()
        rows = pvemu.tune("dynamic", {"step": [0.001, 0.004]}, **bench, **where)
        return time.perf_counter() - began_s, rows

    found = {"One process": timed(jobs=1), "Two processes": timed(jobs=2)}
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        found["Two Dask workers on loopback"] = timed(executor=client.get_executor(pure=False))
    one_s, one_rows = found["One process"]
    print_table(
        "Tuning: four whole dynamic tests of that hill climber",
        ("Where", "Seconds", "Times as fast", "The same rows"),
        ((name, f"{s:.1f}", f"{one_s / s:.2f}", rows.equals(one_rows)) for name, (s, rows) in found.items()),
    )


def main(names: Sequence[str] = ()) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in (speed, trackers, tune):
            if part.__name__ in names or not names:
                part(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])

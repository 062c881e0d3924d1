"""Firmware on the ideal supply: the whole dynamic test's speed, and the effect of finer steps."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pvemu
from benchmarks.harness import print_table
from pvemu.simulation.presets import FIRMWARE_PRESETS

MODULE = "Canadian_Solar_Inc__CS5P_220M"
EXAMPLE = Path(__file__).parents[1] / "examples" / "c_tracker" / "tracker.c"


def devices(folder: Path) -> dict[str, dict[str, Any]]:
    library = folder / "tracker.so"
    build = ["cc", "-O2", "-shared", "-fPIC", "-I", pvemu.get_include(), EXAMPLE, "-o", library]
    subprocess.run([str(word) for word in build], check=True)
    on_buck = {"converter": "buck", "battery": 24, "tracker_period": 0.02}
    return {
        "perturb-observe": {},
        "The C example": {"tracker": f"{library}:track", **on_buck},
        "The C example at 1 ms": {"tracker": f"{library}:track", **on_buck, "tracker_period": 0.001},
        **{name: {"tracker": name} for name in FIRMWARE_PRESETS},
    }


def run(test: str, device: dict[str, Any], substeps: int = 1, **arguments: Any) -> Any:
    settings = {"record.plot": False, "sim.substeps": substeps}
    with tempfile.TemporaryDirectory() as out:
        bench = {"module": MODULE, "supply": "ideal", "virtual_time": True, "out": out, "settings": settings}
        return pvemu.run_test(test, **bench, **device, **arguments)


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    for name, device in devices(folder).items():
        coarse, fine = (run("static", device, n, settling_time=90, measuring_time=30).steps for n in (1, 10))
        pairs = zip(coarse, fine, strict=True)
        difference = max(abs(a.mppt_efficiency_percent - b.mppt_efficiency_percent) for a, b in pairs)
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        results = run("dynamic", device)
        wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
        speeds = (f"{results.duration_s / seconds:.0f}" for seconds in (wall_s, cpu_s))
        yield name, *speeds, f"{results.mppt_efficiency_percent:.2f}", f"{difference:.4f}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "The whole dynamic test on the ideal supply, and the static test with ten times finer steps",
            (
                "Tracker",
                "Times real time",
                "By CPU time",
                "Dynamic MPPT efficiency, %",
                "Largest change, points",
            ),
            rows(Path(folder)),
        )


if __name__ == "__main__":
    main()

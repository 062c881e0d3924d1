"""Start-up beside `import pvlib`."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import duration, print_table
from benchmarks.responder import Responder, responder

PVEMU = str(Path(sys.executable).with_name("pvemu"))
ROUNDS = 9


def whole_s(*command: str) -> float:
    began_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began_s


def to_first_setpoint_s(peer: Responder, out: str) -> float:
    words = ["--module", "Canadian_Solar_Inc__CS5P_220M", "--irradiance", "1000", "--cell-temp", "25"]
    began_s = time.time()
    whole_s(PVEMU, "run", *words, "--supply", peer.resource, "--duration", "0.01", "--no-plot", "--out", out)
    return peer.next_first_setpoint_s() - began_s


def main() -> None:
    with responder() as peer, tempfile.TemporaryDirectory() as out:
        rounds = [
            (
                whole_s(sys.executable, "-c", "import pvlib"),
                whole_s(PVEMU, "--help"),
                to_first_setpoint_s(peer, out),
            )
            for _ in range(ROUNDS + 1)
        ]
    pvlib_s, help_s, run_s = map(statistics.median, zip(*rounds[1:], strict=True))
    rows = [
        (work, duration(ours_s), duration(pvlib_s), f"{ours_s / pvlib_s:.2f}", target)
        for work, ours_s, target in (
            ("`pvemu --help`", help_s, "at most 0.25"),
            ("A warm `pvemu run`, to its first setpoint", run_s, "at most 1"),
        )
    ]
    print_table("Start-up", ("Work", "pvemu", "`import pvlib`", "Ratio", "Target"), rows)


if __name__ == "__main__":
    main()

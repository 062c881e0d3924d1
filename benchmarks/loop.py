"""The loop on loopback TCP: a tick's cost, lateness, the highest rate, and many channels."""

import socket
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pvemu
from benchmarks.harness import duration, print_table
from benchmarks.responder import Responder, responder

MODULE = "Canadian_Solar_Inc__CS5P_220M"
ROUNDS = 5


@dataclass
class Outcome:
    tick_s: float
    missed_percent: float
    lateness_p99_s: float
    cpu_percent: float


def run(resources: list[str], rate_hz: float, seconds: float, **loop: object) -> Outcome:
    """A run with recording and the guardian on. The light rises a little, so each tick solves a new curve."""
    with tempfile.TemporaryDirectory() as folder:
        ramp, bench = Path(folder, "ramp.csv"), Path(folder, "bench.toml")
        ramp.write_text(f"time_s,irradiance,cell_temp\n0,999,25\n{seconds},1000,25\n", encoding="utf-8")
        bench.write_text(
            "".join(f'[[channel]]\nsupply.resource = "{r}"\n' for r in resources), encoding="utf-8"
        )
        settings = {f"loop.{key}": value for key, value in loop.items()}
        with pvemu.Emulator(
            bench, module=MODULE, profile=ramp, rate=rate_hz, out=folder, settings=settings
        ) as emulator:
            while not emulator.summary.ticks:
                emulator.wait(0.1)
            began_s, cpu_s = time.perf_counter(), time.process_time()
            summary = emulator.wait()
            cpu_percent = 100 * (time.process_time() - cpu_s) / (time.perf_counter() - began_s)
        lateness_s = np.concatenate([rows["lateness_s"] for rows in emulator.record.tick_chunks()])
    missed_percent = max(100 * c.missed_deadlines / (c.ticks + c.missed_deadlines) for c in summary.channels)
    return Outcome(
        summary.duration_s / summary.ticks, missed_percent, np.percentile(lateness_s, 99), cpu_percent
    )


def bare_tick_s(peer: Responder, ticks: int = 15_000) -> float:
    with socket.create_connection(("127.0.0.1", peer.port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        began_s = time.perf_counter()
        for _ in range(ticks):
            link.sendall(b"MEAS:VOLT?;:MEAS:CURR?\n")
            link.recv(4096)
            link.sendall(b"VOLT 59.6970;:CURR 4.68517\n")
        return (time.perf_counter() - began_s) / ticks


def bare_lateness_p99_s(ticks: int = 3000) -> float:
    """`time.sleep` up to each deadline, with missed ones dropped as the loop drops them."""
    deadline_s, late_s = time.perf_counter(), []
    for _ in range(ticks):
        deadline_s += 1e-3
        time.sleep(max(deadline_s - time.perf_counter(), 0.0))
        late_s.append(time.perf_counter() - deadline_s)
        deadline_s += late_s[-1] // 1e-3 * 1e-3
    return np.percentile(late_s, 99)


def tick_rows(peer: Responder) -> Iterator[tuple[str, ...]]:
    # Many short turns, since the speed of a shared computer drifts from second to second.
    pairs = [(run([peer.resource], 50_000, 0.6).tick_s, bare_tick_s(peer)) for _ in range(4 * ROUNDS + 1)]
    ours_s, bare_s = map(statistics.median, zip(*pairs, strict=True))
    yield (
        "A whole tick, recording on",
        duration(ours_s),
        duration(bare_s),
        f"{ours_s / bare_s:.2f}",
        "at most 2",
    )


def lateness_rows(peer: Responder) -> Iterator[tuple[str, ...]]:
    options = {
        "default": {},
        "--spin 0.0002": {"spin": 2e-4},
        "--spin 0.0002 --priority": {"spin": 2e-4, "priority": True},
    }
    for name, loop in options.items():
        pairs = [(run([peer.resource], 1000, 3, **loop), bare_lateness_p99_s()) for _ in range(ROUNDS)]
        ours_s = statistics.median(outcome.lateness_p99_s for outcome, _ in pairs)
        bare_s = statistics.median(bare for _, bare in pairs)
        missed = statistics.mean(outcome.missed_percent for outcome, _ in pairs)
        cpu = statistics.mean(outcome.cpu_percent for outcome, _ in pairs)
        yield (
            name,
            duration(ours_s),
            duration(bare_s),
            f"{ours_s / bare_s:.2f}",
            f"{missed:.2f} %",
            f"{cpu:.0f} %",
        )


def rate_rows(peer: Responder) -> Iterator[tuple[str, ...]]:
    for rate_hz in (10, 100, 1000, 2000, 5000, 10_000, 15_000, 20_000):
        outcome = run([peer.resource], rate_hz, 4)
        yield f"{rate_hz} Hz", f"{outcome.missed_percent:.2f} %", f"{outcome.cpu_percent:.1f} %"


def channel_rows() -> Iterator[tuple[str, ...]]:
    for count, is_served in ((1, True), (12, True), (12, False), (24, False), (48, False), (120, False)):
        with ExitStack() as stack:
            resources = [
                stack.enter_context(responder()).resource if is_served else "sim" for _ in range(count)
            ]
            outcome = run(resources, 100, 6)
        link = "loopback TCP" if is_served else "simulated, in the same process"
        yield str(count), link, f"{outcome.missed_percent:.2f} %", f"{outcome.cpu_percent:.1f} %"


def main() -> None:
    with responder() as peer:
        print_table(
            "A tick beside a bare socket",
            ("Work", "pvemu", "Bare socket", "Ratio", "Target"),
            tick_rows(peer),
        )
        header = ("Options", "pvemu", "time.sleep", "Ratio (target 0.5)", "Missed", "Of one core")
        print_table("Lateness at 1 kHz, 99th percentile", header, lateness_rows(peer))
        print_table("Rates", ("Rate", "Deadlines missed", "Of one core"), rate_rows(peer))
    print_table(
        "Channels at 100 Hz each",
        ("Channels", "Supplies", "Missed, worst channel", "Of one core"),
        channel_rows(),
    )


if __name__ == "__main__":
    main()

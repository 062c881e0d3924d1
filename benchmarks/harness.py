"""Timing and table printing, shared by the benchmarks."""

import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


def best_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The time of one call: the best of several batches, after a warm-up."""
    timer = timeit.Timer(work)
    timer.timeit(1)
    calls, _ = timer.autorange()
    return min(timer.repeat(repeats, calls)) / calls


def duration(seconds: float) -> str:
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if seconds >= s)
    return f"{seconds / (scale or 1e-9):.3g} {unit}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)

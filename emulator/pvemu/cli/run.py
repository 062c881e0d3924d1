"""pvemu run"""

import argparse
import contextlib
from typing import TYPE_CHECKING

import msgspec

from pvemu.bench.settings import BenchSettings
from pvemu.cli.flags import bench as bench_flags
from pvemu.cli.output import emit
from pvemu.cli.summary_text import summary_text
from pvemu.cli.watching import Watcher, despite_hang_up
from pvemu.records.reader import Record

if TYPE_CHECKING:
    from pvemu.bench.bench import Bench


def add_arguments(parser: argparse.ArgumentParser) -> None:
    bench_flags.add_flags(parser)
    bench_flags.add_resume_flag(parser)


def run(args: argparse.Namespace) -> int:
    return run_bench(args, *bench_flags.settings_and_record(args, "run"))


def run_bench(args: argparse.Namespace, settings: BenchSettings, resume: Record | None = None) -> int:
    from pvemu.bench.bench import Bench
    from pvemu.bench.programs import Follow

    watcher = Watcher(name_channels=len(settings.channels) > 1)

    bench = watcher.attend_with_restarts(
        lambda record: Bench(settings, Follow(settings), resume=record, on_event=watcher.on_event), resume
    )
    with despite_hang_up(bench):
        _report(args, bench)
    bench.raise_fault()
    return 128 + bench.signal_number if bench.signal_number else 0


def _report(args: argparse.Namespace, bench: "Bench") -> None:
    summary = bench.summary
    result = msgspec.to_builtins(summary)
    result["plot"] = None
    if bench.record and bench.settings.record.plot and summary.ticks:
        from pvemu.records.run_plot import plot_run

        with contextlib.suppress(OSError):  # a full disk must not hide the scores
            result["plot"] = plot_run(bench.record)
    emit(args, result, summary_text(summary, result["plot"]))

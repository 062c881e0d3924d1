"""pvemu tune"""

import argparse
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from pvemu import plotting
from pvemu.cli.flags import bench as bench_flags
from pvemu.cli.flags import procedure as procedure_flags
from pvemu.cli.output import emit, table
from pvemu.cli.results_text import uncertain
from pvemu.errors import InputError
from pvemu.procedures.repeats import local_executor
from pvemu.procedures.tuning import Row, Tuning, ranking_figure

_DASK_TIMEOUT_S = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "test", metavar="TEST", help="static, dynamic, shading, robustness or a procedure file"
    )
    text = "a setting, or a double that the tracker's library exports, with its values (repeatable)"
    parser.add_argument("--vary", action="append", required=True, metavar="NAME=A,B,C", help=text)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes to use (default: one for each core)")
    where.add_argument("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    procedure_flags.add_flags(parser)
    bench_flags.add_flags(parser)
    parser.usage = "%(prog)s TEST [BENCH.toml] --vary NAME=A,B,C [--runs N] [flags]"


def run(args: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if args.jobs is not None and args.jobs < 1:
        raise InputError("--jobs must be 1 or more.")
    options = procedure_flags.take_overrides(args)
    settings = bench_flags.settings_from(args)
    tuning = Tuning(settings, _values_by_name(args.vary), args.test, options)
    count, console = len(tuning.jobs), Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        _cluster(args.dask) if args.dask else local_executor(count, args.jobs) as executor,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        task = progress.add_task("Runs", total=count)
        rows = tuning.run(executor, lambda: progress.advance(task))
    plan, plot = tuning.plan, None
    quick = " (quick form)" * plan.procedure.quick
    title = f"{plan.name}{quick}, SIMULATED. Runs for each row: {plan.procedure.runs}."
    lines = [_ranking_text(rows), "", title]
    if settings.record.plot:
        plot = Path(settings.record.out, f"{datetime.now():%Y%m%d-%H%M%S}-tune.png")
        try:
            plot.parent.mkdir(parents=True, exist_ok=True)
            plotting.save_figure(ranking_figure(rows), plot, title)
            lines.append(f"Plot: {plot}")
        except OSError as error:  # the ranking must not be lost
            plot, lines = None, [*lines, f"The plot cannot be written ({error})."]
    result = {"name": plan.name, "simulated": True, "runs": plan.procedure.runs, "plot": plot}
    emit(args, result | {"rows": msgspec.to_builtins(rows)}, "\n".join(lines))
    return int(rows[0].verdict == "failed")


def _values_by_name(flags: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for flag in flags:
        name, _, text = (part.strip() for part in flag.partition("="))
        if name in vary:
            raise InputError(f"--vary names '{name}' twice. Give all its values in one list.")
        vary[name] = [_number_or_text(word.strip()) for word in text.split(",") if word.strip()]
    return vary


def _number_or_text(word: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Install it with: pip install 'pvemu[dask]'") from None
    try:
        client = Client(address, timeout=_DASK_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"--dask {address}: no scheduler answers ({error}). Check the address.") from None
    with client:
        yield client.get_executor(pure=False)


def _ranking_text(rows: list[Row]) -> str:
    cells: list[tuple[object, ...]] = [("Rank", *rows[0].values, "MPPT, %", "Faults", "")]
    for rank, row in enumerate(rows, 1):
        remark = "within the noise of the best" if row.within_noise and rank > 1 else ""
        cells.append(
            (
                rank,
                *row.values.values(),
                uncertain(row.mppt_efficiency_percent, row.uncertainty_points),
                ", ".join(fault.kind for fault in row.faults) or "–",
                f"{row.verdict}: {row.reason}" if any(row.flaws) else remark,
            )
        )
    return table(cells)

"""pvemu test"""

import argparse
import shlex

import msgspec

from pvemu.bench.bench import Bench
from pvemu.bench.settings import BenchSettings
from pvemu.cli.flags import bench as bench_flags
from pvemu.cli.flags import procedure as procedure_flags
from pvemu.cli.output import emit
from pvemu.cli.results_text import plan_text, results_text
from pvemu.cli.watching import Watcher, despite_hang_up
from pvemu.errors import InputError
from pvemu.procedures.plan import Plan
from pvemu.procedures.planning import plan_test
from pvemu.procedures.preview import preview
from pvemu.procedures.repeats import with_other_runs
from pvemu.procedures.running import ProcedureRun
from pvemu.records.reader import Record
from pvemu.records.report.files import default_paths
from pvemu.records.report.results import Results

_PLANNED = (
    *("number", "name", "table", "test", "settling_s", "measuring_s", "duration_s"),
    *("mpp_voltage_v", "power_percent", "slope_w_m2_s"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "test",
        nargs="?",
        metavar="TEST",
        help="static, dynamic, shading, range, robustness or a procedure file",
    )
    parser.add_argument(
        "--plan", action="store_true", help="print the steps and their duration; switch nothing on"
    )
    bench_flags.add_resume_flag(parser)
    procedure_flags.add_flags(parser)
    bench_flags.add_flags(parser)
    parser.usage = "%(prog)s TEST [BENCH.toml] [flags]"


def run(args: argparse.Namespace) -> int:
    options = procedure_flags.take_overrides(args)
    settings, resume = bench_flags.settings_and_record(args, "test")
    if args.test is None and resume is None:
        nothing = "There is no unfinished test to resume. " if args.resume is not None else ""
        raise InputError(
            f"{nothing}Name a test: static, dynamic, shading, range, robustness or a procedure file."
        )
    plan = plan_test(settings, args.test, options, resume)
    return _show_plan(args, settings, plan) if args.plan else _run_plan(args, settings, plan, resume)


def _show_plan(args: argparse.Namespace, settings: BenchSettings, plan: Plan) -> int:
    seen = preview(settings, plan)
    outline, notes = seen.outline, [*plan.notes, *seen.refusals]
    result = {
        "name": outline.name,
        "quick": outline.quick,
        "duration_s": outline.duration_s,
        "highest_voltage_v": seen.voltage_v,
        "highest_current_a": seen.current_a,
        "highest_power_w": seen.power_w,
        "notes": notes,
        "tables": msgspec.to_builtins(outline.tables),
        "steps": [{key: getattr(step, key) for key in _PLANNED} for step in outline.steps],
    }
    reach = f"The curves reach {seen.voltage_v:.4g} V, {seen.current_a:.4g} A and {seen.power_w:.5g} W."
    emit(args, result, "\n".join((plan_text(outline), "", reach, *notes)))
    return 0


def _run_plan(args: argparse.Namespace, settings: BenchSettings, plan: Plan, resume: Record | None) -> int:
    watcher = Watcher(name_channels=len(settings.channels) > 1)
    runs: list[ProcedureRun] = []

    def new_bench(record: Record | None) -> Bench:
        runs.append(ProcedureRun(settings, plan, resume=record, on_event=watcher.on_event))
        return runs[-1].bench

    bench = watcher.attend_with_restarts(new_bench, resume, lambda: runs[-1].label)
    try:
        results = next(run for run in runs if run.bench is bench).finish(with_other_runs)
        with despite_hang_up(bench):
            _show_results(args, results, bench)
    finally:
        bench.raise_fault()  # whatever became of the report, a trip must be heard
    return 128 + bench.signal_number if bench.signal_number else results.exit_code


def _show_results(args: argparse.Namespace, results: Results, bench: Bench) -> None:
    assert bench.record
    folder, page = bench.record.folder, default_paths(bench.record)["html"]
    lines = [results_text(results), f"Record: {folder}", *[f"Report: {page}"] * page.exists()]
    if any(step.start_s is None for step in results.steps):
        lines.append(f"To go on: pvemu test --resume {shlex.quote(str(folder))}")
    result = msgspec.to_builtins(results)
    result |= {"outcome": bench.summary.outcome, "record": folder, "report": page if page.exists() else None}
    emit(args, result, "\n".join(lines))

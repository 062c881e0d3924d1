"""`pvemu check`: test the instruments, and say what to expect."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from pvemu._version import __version__
from pvemu.cli.flags import bench
from pvemu.cli.main import BAD_INPUT, FAULT
from pvemu.cli.output import emit, refuse_overwrite, remark, table
from pvemu.events import Event
from pvemu.safety.signals import on_stop_signals
from pvemu_drivers.transports.logged import Log
from pvemu_drivers.transports.recorded import masked

if TYPE_CHECKING:
    from pvemu.procedures.check.instruments import Finding
    from pvemu.procedures.check.supply import SupplyReport

_UNITS = {"irradiance": "W/m²", "cell_temp": "°C", "ambient_temp": "°C", "wind_speed": "m/s", "power_w": "W"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    live = "also switch on, at a low voltage and current, and test the supply: connect nothing to it"
    parser.add_argument("--live", action="store_true", help=live)
    parser.add_argument(
        "--log", type=Path, metavar="FILE", help="save the conversation, with serial numbers masked"
    )
    parser.add_argument("--force", action="store_true", help="replace the log if it exists")
    bench.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pvemu.procedures.check.instruments import check_bench, refusals
    from pvemu.procedures.check.supply import SupplyReport

    settings = bench.settings_from(args)
    refuse_overwrite(args.log, args.force)
    with on_stop_signals(), _saving(args.log) as log:
        findings = list(check_bench(settings, log, args.live, _show))
    faults = [f"the {finding.kind} failed. {finding.error}" for finding in findings if finding.error]
    for report in (finding.report for finding in findings):
        if isinstance(report, SupplyReport) and report.live and report.live.failures:
            faults.append(f"the supply failed these steps: {', '.join(report.live.failures)}.")
    refused = [f"a run would be refused. {reason}" for reason in refusals(settings, findings)]
    result = {"ok": not (faults or refused), "instruments": list(map(_flat, findings)), "log": args.log}
    emit(args, result, "\n\n".join(map(_text, findings)))
    for problem in faults + refused:
        remark(f"pvemu: {problem}")
    return FAULT if faults else BAD_INPUT if refused else 0


def _show(event: Event) -> None:
    if event.kind != "output" or event.level != "info":
        remark(f"{'Warning: ' * (event.level == 'warning')}{event.message}")


@contextmanager
def _saving(path: Path | None) -> Iterator[Log | None]:
    """The conversation is written at the end, also after a failure, once the serial numbers are known."""
    if path is None:
        yield None
        return
    lines = [f"# pvemu {__version__}. Seconds, then > sent, < received or ! failed."]
    with path.open("w", encoding="utf-8") as file:
        try:
            yield lines.append
        finally:
            file.writelines(f"{line}\n" for line in masked(lines))


def _flat(finding: "Finding") -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.to_builtins(finding)
    report = fields.pop("report") or {}
    return fields | report


def _text(finding: "Finding") -> str:
    from pvemu.procedures.check.supply import SupplyReport

    report = finding.report
    rows = [(finding.kind.capitalize(), finding.resource)]
    if report is None:
        return table([*rows, ("Failed", finding.error or "")])
    rows.append(("Identity", report.identity))
    if report.round_trip_s is not None:
        rows.append(("Round trip", f"{report.round_trip_s * 1e3:.3g} ms"))
    if isinstance(report, SupplyReport):
        return table(rows + _supply_rows(report))
    readings = [f"{name.removesuffix('_w')} {x:.5g} {_UNITS[name]}" for name, x in report.reading.items()]
    return table(rows + [("Reading", ", ".join(readings))] * bool(readings))


def _supply_rows(report: "SupplyReport") -> list[tuple[str, str]]:
    def amounts(missing: str, **values: float | None) -> str:
        return ", ".join(f"{value:g} {unit}" for unit, value in values.items() if value) or missing

    ratings = amounts("not known", V=report.rated_voltage_v, A=report.rated_current_a, W=report.rated_power_w)
    steps = amounts("none shows with the output off", V=report.readback_step_v, A=report.readback_step_a)
    rows = [
        ("Driver", f"{report.driver} (evidence: {report.evidence})"),
        ("Ratings", ratings),
        ("Readback step", steps),
        ("Loop rate", f"{report.rate_hz:g} Hz"),
    ]
    if live := report.live:
        rows.append(("Live test", f"at up to {live.voltage_v:g} V and {live.current_a:g} A"))
        rows += [
            (f"  {step.name}", f"{step.result.replace('failed', 'FAILED')}: {step.detail}")
            for step in live.steps
        ]
        if live.timing or (report.forecast and not live.failures and len(live.steps) > 1):
            rows.append(
                ("Timing", str(live.timing or "not measured: the readings did not follow small steps"))
            )
    if (forecast := report.forecast) is None:
        rows.append(
            ("Fidelity", "that of the instrument's own loop; the rate only sets how often it is read")
        )
    else:
        figures = ""
        if forecast.rms_distance_percent is not None and forecast.uncertainty_points is not None:
            figures = (
                f": {forecast.rms_distance_percent:.2f} % RMS off the curve, "
                f"efficiency within {forecast.uncertainty_points:.2f} points"
            )
        rows.append(("Fidelity", f"{forecast.fidelity}{figures}"))
        rows.append(
            ("", f"(simulated at this speed and resolution: {forecast.module}; load {forecast.load})")
        )
        rows += [("", warning) for warning in forecast.doubts]
        if not (live and live.timing):
            rows.append(("Trackers", forecast.trackers))
    return (
        rows + [("Warning", text) for text in report.warnings] + [("Note", text) for text in report.omissions]
    )

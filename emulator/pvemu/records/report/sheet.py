"""A report as one table, for a spreadsheet."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from msgspec.structs import asdict

from pvemu.records.export import as_text
from pvemu.records.faults import faults_text
from pvemu.records.report.content import Report, Run
from pvemu.records.report.operating_range import QUANTITIES

_COLUMNS = (
    "run", "device", "row", "table", "name", "channel", "status", "value", "unit", "limit",
    "uncertainty_points", "mppt_efficiency_percent", "conversion_efficiency_percent",
    "overall_efficiency_percent", "energy_wh", "available_energy_wh", "duration_s", "found",
    "time_to_peak_s", "at_peak_percent", "rms_distance_percent", "ticks", "missed_deadlines",
    "readback_step_v", "readback_step_a", "fidelity", "remarks", "serial_number", "operator",
    "cycle_spread_points", "scanned", "simulated", "limited_power_w", "ripple_loss_points",
    "faults",
)  # fmt: skip


def render_csv(report: Report) -> str:
    """A row for the verdict and for each figure, limit, step and difference. The column `row` says which."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for run in filter(None, (report.baseline, report)):
        for row in (*_rows(run), *(_difference_rows(report) if run is report else ())):
            remarks = " ".join(row.get("doubts", ()))
            cells = {"remarks": remarks, **row, "run": run.id, "device": run.device}
            cells |= {
                "serial_number": run.serial_number,
                "operator": run.operator,
                "faults": faults_text(row.get("faults", ())),
                "simulated": run.summary.simulated,
            }
            writer.writerow({key: _cell(value) for key, value in cells.items()})
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return f"{value:.8g}" if isinstance(value, float) else value


def _rows(run: Run) -> Iterator[dict[str, Any]]:
    summary, test = run.summary, run.test
    if test is None:
        yield {**asdict(summary), "row": "run", "status": summary.outcome}
        for channel in summary.channels if len(summary.channels) > 1 else ():
            yield {**asdict(channel), "row": "channel", "name": "", "channel": channel.name}
        return
    remarks = " ".join((test.reason, *test.notes))
    yield {
        "row": "verdict",
        "name": test.title,
        "status": test.verdict,
        "remarks": remarks,
        "faults": test.faults,
    }
    for key, value in (test.operating_range or {}).items():
        text = test.edges[key].text(key) if key in test.edges else "not measured"
        yield {"row": "range", "name": key, "value": value, "unit": QUANTITIES[key].unit, "remarks": text}
    for figure in test.figures:
        yield {**asdict(figure), "row": "figure", "name": figure.label}
        for name, percent in figure.channels.items():
            place = {"table": figure.table, "name": figure.label, "channel": name}
            yield {**place, "row": "channel", "value": percent, "unit": "%"}
    for check in test.checks:
        yield {**asdict(check), "row": "limit", "name": check.subject, "remarks": check.key}
    for step in test.steps:
        peak = asdict(step.peak) if step.peak else {}
        yield {**asdict(step), **peak, "row": "step", "duration_s": step.measuring_s}
        for name, score in step.channels.items():
            yield {**asdict(score), "row": "channel", "table": step.table, "name": step.name, "channel": name}


def _difference_rows(report: Report) -> Iterator[dict[str, Any]]:
    for difference in report.differences:
        status = {True: "clear", False: "within uncertainty", None: ""}[difference.is_clear]
        status = status if difference.is_valid else "invalid"
        yield {**asdict(difference), "row": "difference", "value": difference.change, "status": status}

"""A test's plan and results, in words."""

import re
from collections.abc import Iterator

from pvemu.cli.output import table
from pvemu.cli.summary_text import clock_time, figure
from pvemu.records.faults import faults_text
from pvemu.records.report.content import Report, Run
from pvemu.records.report.results import Results, StepResult
from pvemu.scoring.advice import NOT_COVERED, parts_text


def plan_text(outline: Results) -> str:
    rows: list[tuple[object, ...]] = [("Step", "Table", "Name", "Settling, s", "Measuring, s")]
    rows += [
        (s.number, s.table, s.name, f"{s.settling_s:.10g}", f"{round(s.measuring_s, 1):.10g}")
        for s in outline.steps
    ]
    totals = [(part.name, part.duration_s) for part in outline.tables] + [(outline.title, outline.duration_s)]
    times = table((name, f"{seconds:.0f} s", clock_time(seconds)) for name, seconds in totals)
    limits = table((f"Limit: {check.subject}", check.demand) for check in outline.checks)
    return "\n\n".join(filter(None, (table(rows), times, limits)))


def results_text(results: Results) -> str:
    has_peaks = any(step.peak for step in results.steps)
    has_meter = any(step.conversion_efficiency_percent is not None for step in results.steps)
    header = ["Step", "Table", "Name", "MPPT, %", *["Conversion, %"] * has_meter]
    has_cycles = any(step.cycle_spread_points is not None for step in results.steps)
    header += ["Spread of cycles"] * has_cycles
    header += [*["Global peak", "Lost, Wh"] * has_peaks, "Fidelity", "Result"]
    steps = [
        [
            step.number,
            step.table,
            step.name,
            uncertain(step.mppt_efficiency_percent, step.uncertainty_points),
            *[figure(step.conversion_efficiency_percent, ".2f")] * has_meter,
            *[figure(step.cycle_spread_points, ".2f")] * has_cycles,
            *[step.peak.text if step.peak else "–", figure(step.energy_lost_wh, ".3f")] * has_peaks,
            step.fidelity or "–",
            step.status,
        ]
        for step in results.steps
        if step.test not in ("range", "robustness")
    ]
    situations = [
        (step.number, step.name, step.status, faults_text(step.faults) or "–")
        for step in results.steps
        if step.test == "robustness"
    ]
    faults = [
        f"Faults in step {step.number}: {faults_text(step.faults)}."
        for step in results.steps
        if step.faults and step.test != "robustness"
    ]
    figures: list[tuple[str, str, str]] = [
        (
            item.title,
            f"{uncertain(item.value, item.uncertainty_points)} %"
            if item.unit == "%"
            else figure(item.value, ".5g", item.unit),
            "" if item.status == "measured" else item.status,
        )
        for item in results.figures
        if item.value is not None
    ]
    figures += [
        (f"{item.title}, channel {name}", figure(percent, ".2f", "%"), "invalid" * (item.status == "invalid"))
        for item in results.figures
        for name, percent in item.channels.items()
        if item.is_headline
    ]
    missed = [
        f"{'Missed' if check.status == 'failed' else 'Cannot be judged'}: "
        f"{check.subject}: {check.finding}; the limit is {check.demand}."
        for check in results.checks
        if check.status == "failed" or (check.status == "limited" and check.is_upper is not None)
    ]
    parts = (
        table([header, *steps]) if steps else "",
        table([("Step", "Situation", "Result", "Faults"), *situations]) if situations else "",
        table(results.range_rows),
        "\n".join([*faults, *_doubts(results)]),
        "\n".join(results.observations),
        table(figures),
        results.sandia.text if results.sandia else "",
        _widest_uncertainty(results) if steps else "",
        "\n".join([*missed, results.verdict_line]),
    )
    return "\n\n".join(filter(None, parts))


def comparison_text(report: Report) -> str:
    assert report.baseline
    rows = [("", f"A: {_name(report.baseline)}", f"B: {_name(report)}", "B - A", "")]
    for row in report.differences:
        form = ".2f" if row.unit == "%" else ".5g"
        remark = "invalid" if not row.is_valid else "within the uncertainty" if row.is_clear is False else ""
        before, after = figure(row.before, form, row.unit), figure(row.after, form, row.unit)
        rows.append((row.name, before, after, figure(row.change, f"+{form}"), remark))
    verdict = [f"Run B, {report.test.verdict_line}"] if report.test else []
    return "\n".join((table(rows), *report.cautions, *verdict))


def _widest_uncertainty(results: Results) -> str:
    step = max(results.steps, key=lambda step: step.uncertainty_points or 0.0)
    parts = parts_text(step.uncertainty_parts)
    return parts and f"Parts of the widest ±, in step {step.number}: {parts}. {NOT_COVERED}"


def _name(run: Run) -> str:
    return run.id + " (SIMULATED)" * run.summary.simulated


def uncertain(percent: float | None, points: float | None) -> str:
    return figure(percent, ".2f") + ("" if points is None else f" ± {points:.2f}")


def _doubts(results: Results) -> Iterator[str]:
    """Each explanation once, with the steps that it is about. Its figures are those of the first of them."""
    steps: dict[str, list[StepResult]] = {}
    for step in sorted(results.steps, key=lambda step: step.status != "invalid"):
        if step.doubts:
            steps.setdefault(re.sub(r"[\d.]+( m?s)?", "", step.doubts[0]), []).append(step)
    for first, *others in steps.values():
        also = f" The same holds for step {', '.join(str(step.number) for step in others)}." if others else ""
        yield f"Step {first.number}: {first.doubts[0]}{also}"

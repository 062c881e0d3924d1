"""Steps and figures held against their limits, and the verdict."""

from collections.abc import Iterator, Sequence

import msgspec

from pvemu.errors import InputError
from pvemu.faults import merged
from pvemu.procedures.figures import by_table, figures_of
from pvemu.procedures.measurements import unmeasured
from pvemu.procedures.plan import Plan, Step
from pvemu.procedures.procedure import PassLimits, Procedure
from pvemu.records.report.operating_range import QUANTITIES, TOLERANCE
from pvemu.records.report.results import (
    Check,
    Figure,
    PeakSearch,
    Results,
    Status,
    StepResult,
    TableOutline,
    Verdict,
)

# Each other limit on a figure is min_ and the figure's key.
_METERED_LIMITS = {
    "eu_conversion": "min_conversion_efficiency",
    "table_conversion": "min_conversion_efficiency",
    "eu_overall": "min_overall_efficiency",
    "table_overall": "min_overall_efficiency",
}


def judge(plan: Plan, measured: Sequence[StepResult], is_metered: bool) -> Results:
    """The results so far. `measured` holds the plan's first steps."""
    limits = plan.procedure.limits
    steps = [*measured, *(unmeasured(n, step) for n, step in enumerate(plan.steps, 1) if n > len(measured))]
    figures = list(figures_of(plan, steps, is_metered))
    checks: list[Check] = []
    for index, figure in enumerate(figures):
        checks += (own := list(_figure_checks(figure, limits)))
        figures[index] = msgspec.structs.replace(figure, status=_status_after(own, figure.status))
    for index, (step, result) in enumerate(zip(plan.steps, steps, strict=True)):
        is_range = step.test == "range"
        own = list(_range_checks(result, plan.procedure) if is_range else _step_checks(step, result, limits))
        checks += own
        steps[index] = msgspec.structs.replace(result, status=_step_status(result, own))
    headlines = [figure for figure in figures if figure.is_headline]
    is_known = all(figure.value is not None for figure in headlines)
    lowest = min(headlines if is_known else (), key=lambda figure: figure.value or 0.0, default=None)
    edges = next((step.edges for step in steps if step.test == "range"), None)
    verdict, reason = _verdict(steps, checks)
    return Results(
        name=plan.name,
        quick=plan.procedure.quick and bool(plan.procedure.include),
        verdict=verdict,
        reason=reason,
        mppt_efficiency_percent=lowest.value if lowest else None,
        uncertainty_points=lowest.uncertainty_points if lowest else None,
        faults=merged(fault for step in steps for fault in step.faults),
        operating_range=None
        if edges is None
        else {
            key: edges[key].value if key in edges and edges[key].is_reached else None for key in QUANTITIES
        },
        duration_s=plan.duration_s,
        notes=plan.notes,
        tables=tuple(
            TableOutline(
                name=name, test=rows[0].test, steps=len(rows), duration_s=sum(r.duration_s for r in rows)
            )
            for name, rows in by_table(steps).items()
        ),
        figures=tuple(figures),
        checks=tuple(checks),
        steps=tuple(steps),
    )


def why_lost(plan: Plan, measured: Sequence[StepResult], is_metered: bool) -> str | None:
    """The reason, if the test could not pass even with perfect scores in all the steps that are left."""
    perfect = [
        msgspec.structs.replace(
            unmeasured(number, step),
            status="measured",
            mppt_efficiency_percent=100.0,
            conversion_efficiency_percent=100.0,
            overall_efficiency_percent=100.0,
            peak=PeakSearch(peaks=1, found=True, time_to_peak_s=0.0, at_peak_percent=100.0),
        )
        for number, step in enumerate(plan.steps[len(measured) :], len(measured) + 1)
    ]
    if any(step.test in ("range", "robustness") for step in perfect):  # their findings are still wanted
        return None
    best = judge(plan, [*measured, *perfect], is_metered)
    return (
        f"At best it is {best.verdict.upper()}. {best.reason}"
        if best.verdict in ("failed", "invalid")
        else None
    )


def refuse_idle_limits(plan: Plan, is_metered: bool) -> None:
    """A limit that nothing is held against would look as if it had been met."""
    used = {check.key for check in judge(plan, (), is_metered).checks}
    for key, limit in msgspec.structs.asdict(plan.procedure.limits).items():
        if limit is not None and key not in used:
            needs_meter = key in _METERED_LIMITS.values() and not is_metered
            cure = "Give --meter, or leave it out." if needs_meter else "Leave it out."
            raise InputError(f"This test gives no score for the limit {key}. {cure}")


def _figure_checks(figure: Figure, limits: PassLimits) -> Iterator[Check]:
    keys = [_METERED_LIMITS.get(figure.key, f"min_{figure.key}"), *["min_efficiency"] * figure.is_headline]
    for key in keys:
        if (limit := getattr(limits, key, None)) is not None:
            yield _check(figure, key, limit, figure.value)


def _step_checks(step: Step, result: StepResult, limits: PassLimits) -> Iterator[Check]:
    """A step's own limit takes the place of the one for all steps."""
    if step.test == "robustness":
        return
    least = limits.min_step_efficiency if step.min_efficiency is None else step.min_efficiency
    if least is not None:
        yield _check(result, "min_step_efficiency", least, result.mppt_efficiency_percent)
    if step.shade and (longest_s := step.max_time_to_peak or limits.max_time_to_peak):
        peak = result.peak
        check = _check(result, "max_time_to_peak", longest_s, peak.time_to_peak_s if peak else None)
        if check.status == "failed" and peak and peak.scanned is False and longest_s > result.measuring_s:
            check = msgspec.structs.replace(check, status="invalid")  # its scan may still have come in time
        yield check


def _range_checks(result: StepResult, procedure: Procedure) -> Iterator[Check]:
    """An edge that was not reached meets its limit only if the search went past that limit."""
    stated = msgspec.structs.asdict(procedure) | msgspec.structs.asdict(procedure.limits)
    for key, (label, unit, stated_as, is_upper) in QUANTITIES.items():
        if (limit := stated[stated_as]) is None:
            continue
        edge, excess = result.edges.get(key), 0.0
        status: Status = "not measured" if result.status == "not measured" else "invalid"
        if edge:
            excess = (edge.value / limit - 1) * (1 if is_upper else -1)
            status = "passed" if excess <= TOLERANCE else "failed" if edge.is_reached else "limited"
        yield Check(
            subject=label,
            key=stated_as,
            limit=limit,
            unit=unit,
            value=edge.value if edge and edge.is_reached else None,
            status=status,
            is_marginal=edge is not None and abs(excess) < TOLERANCE,
            is_upper=is_upper,
        )


def _step_status(result: StepResult, checks: Sequence[Check]) -> Status:
    if result.has_harmful_fault:
        return "failed"
    if result.test == "robustness" and result.status == "measured":
        return "passed"
    status = _status_after(checks, result.status)
    return "invalid" if result.status == "invalid" and status == "passed" else status


def _check(subject: Figure | StepResult, key: str, limit: float, value: float | None) -> Check:
    is_efficiency, status = key.startswith("min_"), subject.status
    if status == "measured":
        is_met = value is not None and (value >= limit if is_efficiency else value <= limit)
        status = "passed" if is_met else "failed"
    margin = subject.uncertainty_points if is_efficiency else None
    return Check(
        subject=subject.title,
        key=key,
        limit=limit,
        unit="%" if is_efficiency else "s",
        value=value,
        status=status,
        is_marginal=value is not None and margin is not None and abs(value - limit) < margin,
    )


def _status_after(checks: Sequence[Check], before: Status) -> Status:
    if any(check.status == "failed" for check in checks):
        return "failed"
    return "passed" if any(check.status == "passed" for check in checks) else before


def _verdict(steps: Sequence[StepResult], checks: Sequence[Check]) -> tuple[Verdict, str]:
    def count(status: Status, among: Sequence[StepResult | Check]) -> int:
        return sum(item.status == status for item in among)

    harmed = sum(step.has_harmful_fault for step in steps)
    findings: list[tuple[Verdict, int, str]] = [
        ("failed", harmed, f"of {len(steps)} steps had a fault that can destroy hardware."),
        ("failed", count("failed", checks), f"of {len(checks)} limits missed."),
        ("incomplete", count("not measured", steps), f"of {len(steps)} steps not measured."),
        (
            "invalid",
            count("invalid", steps),
            f"of {len(steps)} steps invalid: they gave no score that can be trusted.",
        ),
    ]
    limited = count("limited", steps)
    held_back = f" In {limited} of {len(steps)} steps the device limited its own power." if limited else ""
    if kinds := [f.kind for f in merged(f for step in steps for f in step.faults) if not f.fails_test]:
        held_back += f" Faults that do not fail a test: {', '.join(kinds)}."
    if not count("not measured", steps):
        findings.append(("invalid", count("limited", checks), f"of {len(checks)} limits cannot be judged."))
        findings.append(("invalid", count("not measured", checks), f"of {len(checks)} limits had no score."))
    if found := [(verdict, f"{number} {words}") for verdict, number, words in findings if number]:
        return found[0][0], " ".join(sentence for _, sentence in found) + held_back
    if early := count("invalid", checks):
        return (
            "invalid",
            f"{early} of {len(checks)} limits allow more time than their step took. Give --scan-wait.",
        )
    if not checks and any(step.test == "robustness" for step in steps):
        return "passed", f"No fault that can destroy hardware was found.{held_back}"
    if not checks:
        return "measured", f"Every step was measured. No limit was set.{held_back}"
    marginal = sum(check.is_marginal for check in checks)
    close_call = f" {marginal} by less than the uncertainty." if marginal else ""
    return "passed", f"{len(checks)} of {len(checks)} limits met.{close_call}{held_back}"

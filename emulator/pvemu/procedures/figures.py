"""The scores of tables and of whole tests."""

import math
from collections.abc import Iterator, Sequence
from statistics import stdev

import msgspec

from pvemu.errors import InputError
from pvemu.model.inverter_efficiency import fit_inverter_efficiency
from pvemu.procedures.plan import Plan
from pvemu.procedures.standard import START_UP_TABLE, WEIGHTS
from pvemu.records.report import sandia
from pvemu.records.report.results import EfficiencyCurve, Figure, Status, StepResult

Weighted = Sequence[tuple[StepResult, float]]
_WEIGHT_NAMES = {"eu": "European", "cec": "CEC", "china": "China"}
# A figure's key ends in one of these, which names the step's field and the label.
_QUANTITIES = {
    "efficiency": ("mppt_efficiency_percent", "MPPT efficiency"),
    "conversion": ("conversion_efficiency_percent", "conversion efficiency"),
    "overall": ("overall_efficiency_percent", "overall efficiency"),
}


def by_table(steps: Sequence[StepResult]) -> dict[str, list[StepResult]]:
    tables: dict[str, list[StepResult]] = {}
    for step in steps:
        tables.setdefault(step.table, []).append(step)
    return tables


def figures_of(plan: Plan, steps: Sequence[StepResult], is_metered: bool) -> Iterator[Figure]:
    quantities = list(_QUANTITIES) if is_metered else ["efficiency"]
    for table, rows in by_table(steps).items():
        test, as_given = rows[0].test, [(row, plan.steps[row.number - 1].weight) for row in rows]
        for quantity in quantities if test in ("static", "own") else ["efficiency"]:
            if test == "static":
                for scheme, weights in WEIGHTS.items():
                    weighted = [(row, weights.get(row.power_percent or 0, 0.0)) for row in rows]
                    yield _mean(table, scheme, _WEIGHT_NAMES[scheme], quantity, weighted, scheme == "eu")
            elif any(weight for _, weight in as_given):
                yield _mean(table, "table", "Mean", quantity, as_given, test == "own")
    if ramps := [(step, 1.0) for step in steps if step.test == "dynamic" and step.table != START_UP_TABLE]:
        yield _mean("Dynamic test", "dynamic", "Mean", "efficiency", ramps, True)
    if shaded := [step for step in steps if step.test == "shading"]:
        yield _mean("Shading test", "shading", "Mean", "efficiency", [(step, 1.0) for step in shaded], True)
        found = [float(step.peak.found) if step.peak else None for step in shaded]
        yield _total("peaks_found", "Global peaks found", f"of {len(shaded)}", shaded, found)
        yield _total("energy_lost", "Energy lost", "Wh", shaded, [step.energy_lost_wh for step in shaded])


def spread_points(runs_percent: Sequence[float]) -> float:
    """Half the width of their mean's 95 % confidence interval, by Student's t."""
    from scipy.special import stdtrit

    count = len(runs_percent)
    return float(stdtrit(count - 1, 0.975)) * stdev(runs_percent) / math.sqrt(count)


def _status(steps: Sequence[StepResult], values: Sequence[float | None]) -> Status:
    if None in values:
        return "limited" if any(step.status == "limited" for step in steps) else "not measured"
    return "invalid" if any(step.status == "invalid" for step in steps) else "measured"


def _mean(table: str, scheme: str, adjective: str, quantity: str, weighted: Weighted, leads: bool) -> Figure:
    field, label = _QUANTITIES[quantity]
    steps, weights = zip(*((step, weight) for step, weight in weighted if weight > 0), strict=True)

    def mean(values: Sequence[float | None]) -> float | None:
        if None in values:
            return None
        return float(sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights))

    values = [getattr(step, field) for step in steps]
    is_mppt = quantity == "efficiency"
    # The steps share one supply, so their errors are taken to add up and not to cancel.
    points = mean([step.uncertainty_points for step in steps]) if is_mppt else None
    if points is not None and all(step.runs_percent for step in steps):
        by_run = [mean(run) or 0.0 for run in zip(*(step.runs_percent for step in steps), strict=True)]
        points += spread_points(by_run) - (mean([step.uncertainty_parts["runs"] for step in steps]) or 0.0)
    return Figure(
        key=f"{scheme}_{quantity}",
        label=f"{adjective} {label}",
        table=table,
        value=mean(values),
        uncertainty_points=points,
        status=_status(steps, values),
        is_headline=leads and is_mppt,
        channels={
            name: mean([step.channels[name].mppt_efficiency_percent for step in steps])
            for name in steps[0].channels
            if is_mppt and None not in values
        },
    )


def _total(
    key: str, label: str, unit: str, steps: Sequence[StepResult], values: Sequence[float | None]
) -> Figure:
    total = None if None in values else sum(filter(None, values), 0.0)
    return Figure(
        key=key, label=label, table="Shading test", value=total, unit=unit, status=_status(steps, values)
    )


def efficiency_curves(steps: Sequence[StepResult]) -> Iterator[EfficiencyCurve]:
    """One for each table with enough valid, metered power levels."""
    for table, rows in by_table(steps).items():
        points = [
            (row.power_percent * row.mppt_efficiency_percent / 1e4, row.conversion_efficiency_percent / 100)
            for row in rows
            if row.power_percent and row.mppt_efficiency_percent and row.conversion_efficiency_percent
            if row.status != "invalid"
        ]
        try:
            curve, scores = fit_inverter_efficiency([x for x, _ in points], [y for _, y in points])
        except InputError:  # too few levels
            continue
        fit = EfficiencyCurve(
            table=table, curve=curve, mape_percent=scores.mape_percent, r_squared=scores.r_squared
        )
        yield fit if scores.sst else msgspec.structs.replace(fit, r_squared=None)


def sandia_model(steps: Sequence[StepResult]) -> sandia.SandiaModel | None:
    """From a static test with a meter at three voltages. The MPPT score takes no part in it."""

    def point(step: StepResult) -> sandia.PowerPoint | None:
        is_wanted = (step.power_percent or 0) >= sandia.LOWEST_LEVEL_PERCENT and step.status != "limited"
        if not (is_wanted and step.conversion_efficiency_percent and step.energy_wh and step.mean_voltage_v):
            return None
        dc_w = 3600 * step.energy_wh / step.measuring_s
        return sandia.PowerPoint(step.mean_voltage_v, dc_w, dc_w * step.conversion_efficiency_percent / 100)

    tables = by_table([step for step in steps if step.test == "static"]).values()
    return sandia.fit_sandia([list(filter(None, map(point, rows))) for rows in tables])

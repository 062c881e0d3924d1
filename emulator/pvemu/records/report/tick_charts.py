"""A record's ticks as charts, in memory that does not grow with the run."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pvemu import plotting
from pvemu.records.layout import CurveSample
from pvemu.records.overview import Overview, overview, typical_curves
from pvemu.records.reader import Record
from pvemu.records.report.content import Run
from pvemu.records.report.results import StepResult
from pvemu.records.report.score_charts import WIDTH_IN, Chart, as_label
from pvemu.records.run_plot import time_unit
from pvemu.records.segments import ROW_TYPE, Rows
from pvemu.scoring.thresholds import GOOD_DISTANCE

MOST_CHANNELS_DRAWN = 8
_MOST_CURVES, _MOST_PANELS, _PANEL_COLUMNS = 24, 12, 3
_HIGHEST_DISTANCE_PERCENT = 5.0
_CLOSE_UP_S, _CLOSE_UP_TICKS = 180.0, 3000


def tick_charts(record: Record, run: Run) -> Iterator[Chart]:
    steps = [step for step in run.test.steps if step.start_s is not None] if run.test else []
    for index, facts in enumerate(run.channels[:MOST_CHANNELS_DRAWN]):
        seen = overview(record, index)
        if not (seen.available_power_w > 0).any():  # in the dark, the charts would show only noise
            continue
        place = f"Channel {facts.name}. " if len(run.channels) > 1 else ""
        points = (
            seen.sample[np.isin(seen.sample["step"], [s.number for s in steps])] if steps else seen.sample
        )
        charts = (
            _planes(points, _steady_curves(record, index, steps) or typical_curves(record, index, 5)),
            _shaded_steps(record, index, points, steps),
            _history(seen, run),
            _close_up(record, index, steps),
        )
        yield from (chart._replace(caption=place + chart.caption) for chart in charts if chart)


def _curves_by_step(record: Record, channel: int) -> dict[int, list[CurveSample]]:
    curves: dict[int, list[CurveSample]] = {}
    for curve in record.curves:
        if curve.channel == channel:
            curves.setdefault(curve.step, []).append(curve)
    return curves


def _steady_curves(record: Record, channel: int, steps: Sequence[StepResult]) -> list[CurveSample]:
    """Every step's curve, if each had just one."""
    curves = _curves_by_step(record, channel)
    own = [curves.get(step.number, []) for step in steps]
    is_legible = len(own) <= _MOST_CURVES and all(len(found) == 1 for found in own)
    return [found[0] for found in own] if is_legible else []


def _draw_points(plot: Any, volts: Rows, values: Rows, size: float = 2.5) -> None:
    plot.plot(volts, values, ".", color=plotting.BLUE, ms=size, mew=0, alpha=0.5, rasterized=True)


def _draw_curve(plot: Any, curve: CurveSample, as_power: bool) -> None:
    volts, amps = np.array(curve.volts), np.array(curve.amps)
    plot.plot(volts, volts * amps if as_power else amps, color=plotting.GREY, lw=0.8, zorder=1)
    plot.plot(curve.vmp, curve.imp * (curve.vmp if as_power else 1), "+", color=plotting.RED, ms=9, zorder=3)


def _planes(points: Rows, curves: Sequence[CurveSample]) -> Chart:
    figure, axes = plotting.new_figure(1, 2, (WIDTH_IN, 3.3))
    for plot, as_power in zip(axes, (False, True), strict=True):
        volts = points["voltage_v"]
        _draw_points(plot, volts, points["current_a"] * (volts if as_power else 1), 4)
        for curve in curves:
            _draw_curve(plot, curve, as_power)
        plot.set(xlabel="Voltage, V", ylabel="Power, W" if as_power else "Current, A")
        plot.set(xlim=(0, None), ylim=(0, None))
    return Chart(
        "A sample of the operating points, on curves of the run. A cross marks each maximum.", figure
    )


def _shaded_steps(record: Record, channel: int, points: Rows, steps: Sequence[StepResult]) -> Chart | None:
    curves = _curves_by_step(record, channel)
    shaded = [step for step in steps if step.peak and step.number in curves][:_MOST_PANELS]
    if not shaded:
        return None
    columns = min(len(shaded), _PANEL_COLUMNS)
    rows = math.ceil(len(shaded) / columns)
    figure, axes = plotting.new_figure(rows, columns, (WIDTH_IN, 0.4 + 1.9 * rows))
    for plot, step in zip(axes, shaded, strict=False):
        own = points[points["step"] == step.number]
        _draw_points(plot, own["voltage_v"], own["voltage_v"] * own["current_a"], 7)
        for curve in curves[step.number]:
            _draw_curve(plot, curve, as_power=True)
        outcome = (
            "invalid"
            if step.status == "invalid"
            else step.peak.text.removesuffix(" in the time allowed")
            if step.peak
            else "missed"
        )
        title = f"{step.name[:24]}: {outcome}, {step.mppt_efficiency_percent or 0:.1f} %"
        plot.set_title(as_label(title), fontsize="medium")
        plot.set(xlim=(0, None), ylim=(0, None))
    for plot in axes[len(shaded) :]:
        plot.remove()
    figure.supxlabel("Voltage, V", fontsize="medium")
    figure.supylabel("Power, W", fontsize="medium")
    return Chart("Where the device worked under each shade. A cross marks the global peak.", figure)


def _draw_power(plot: Any, time: Rows, available_w: Rows, drawn_w: Rows) -> None:
    plot.fill_between(time, available_w, color=plotting.ORANGE, alpha=0.3, lw=0, label="available")
    plot.plot(time, drawn_w, color=plotting.BLUE, lw=0.9, label="drawn")
    plot.set(ylabel="Power, W", ylim=(0, None), xmargin=0)
    plot.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, fontsize="small", frameon=False)


def _history(seen: Overview, run: Run) -> Chart:
    figure, (power, distance) = plotting.new_figure(2, 1, (WIDTH_IN, 3.9), share_x=True)
    power.get_gridspec().set_height_ratios([2.4, 1])
    unit_s, unit = time_unit(run.summary.duration_s)
    _draw_power(power, seen.time_s / unit_s, seen.available_power_w, seen.power_w)
    distance.plot(seen.time_s / unit_s, seen.rms_distance_percent, color=plotting.GREEN, lw=0.8)
    distance.axhline(100 * GOOD_DISTANCE, color=plotting.GREY, ls=":")
    top = min(1.1 * distance.dataLim.y1, _HIGHEST_DISTANCE_PERCENT)  # or one step of light flattens the rest
    distance.set(xlabel=f"Time, {unit}", ylabel="Off curve, %", ylim=(0, top), xmargin=0)
    return Chart("Power against available power, and the emulator's distance from the curve.", figure)


def _close_up(record: Record, channel: int, steps: Sequence[StepResult]) -> Chart | None:
    steps = [step for step in steps if step.mppt_efficiency_percent is not None]
    if len(steps) < 2:
        return None
    step = min(steps, key=lambda step: step.mppt_efficiency_percent or 0.0)
    start_s = step.start_s or 0.0
    span_s = step.measuring_s if (step.slope_w_m2_s or math.inf) < 10 else min(step.measuring_s, _CLOSE_UP_S)
    kept = [np.empty(0, ROW_TYPE)]
    for rows in record.tick_chunks(channel):
        elapsed_s = rows["time_s"] - start_s
        own = rows[(rows["step"] == step.number) & (elapsed_s >= 0) & (elapsed_s <= span_s)]
        slots = np.floor((own["time_s"] - start_s) * _CLOSE_UP_TICKS / span_s)
        kept.append(own[np.diff(slots, prepend=-1) > 0])
    ticks = np.concatenate(kept)
    if not len(ticks):
        return None
    figure, (plot,) = plotting.new_figure(size=(WIDTH_IN, 2.6))
    _draw_power(
        plot, ticks["time_s"] - start_s, ticks["available_power_w"], ticks["voltage_v"] * ticks["current_a"]
    )
    plot.set_xlabel("Time into the step, s")
    return Chart(f"The step with the lowest efficiency: {step.title}.", figure)

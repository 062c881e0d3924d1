"""The picture of a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu import plotting
from pvemu.records.layout import PLOT_FILE
from pvemu.records.overview import Overview, Recorded, overview, typical_curves
from pvemu.scoring.thresholds import GOOD_DISTANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def time_unit(duration_s: float) -> tuple[float, str]:
    """The seconds in, and the name of, a unit that suits a time axis."""
    return (3600.0, "h") if duration_s > 3 * 3600 else (60.0, "min") if duration_s > 600 else (1.0, "s")


def plot_run(record: Recorded) -> Path:
    path = record.folder / PLOT_FILE
    plotting.save_figure(run_figure(record), path)
    return path


def run_figure(record: Recorded) -> "Figure":
    summary, channels = record.summary, record.manifest.channels
    figure, (sun, plane, power, distance) = plotting.new_figure(2, 2, (12, 7))
    unit_s, unit = time_unit(summary.duration_s)
    for index, facts in enumerate(channels):
        seen = overview(record, index)
        time, colour = seen.time_s / unit_s, plotting.COLOURS[index % len(plotting.COLOURS)]
        is_alone = len(channels) == 1
        sun.plot(time, seen.irradiance, color=plotting.ORANGE if is_alone else colour)
        power.plot(
            time,
            seen.available_power_w,
            color=plotting.GREY,
            lw=3,
            alpha=0.5,
            label="_" if index else "available",
        )
        power.plot(
            time, seen.power_w, color=colour, lw=1, label="drawn" if is_alone else plotting.plain(facts.name)
        )
        distance.plot(time, seen.rms_distance_percent, color=colour, lw=0.8)
        _draw_plane(plane, record, index, seen, colour)
    distance.axhline(100 * GOOD_DISTANCE, color=plotting.GREY, ls=":")
    for plot, quantity in (
        (sun, "Irradiance, W/m²"),
        (power, "Power, W"),
        (distance, "Distance from the curve, %"),
    ):
        plot.set(xlabel=f"Time, {unit}", ylabel=quantity)
        plot.set_ylim(0, plot.dataLim.y1 * 1.08 if plot.dataLim.y1 > 0 else 1)
    plane.set(xlabel="Voltage, V", ylabel="Current, A")
    plane.set_xlim(left=0)
    plane.set_ylim(bottom=0)
    power.legend(loc="best", ncols=1 + len(channels) // 5, fontsize="small")
    title = "SIMULATED: " * summary.simulated + ", ".join(dict.fromkeys(facts.module for facts in channels))
    if summary.mppt_efficiency_percent is not None:
        points = "" if summary.uncertainty_points is None else f" ± {summary.uncertainty_points:.2f}"
        score = f"{summary.mppt_efficiency_percent:.2f}{points} %"
        title += f"\nMPPT efficiency {score}, fidelity {summary.fidelity}"
    figure.suptitle(plotting.plain(title))
    return figure


def _draw_plane(plane: Any, record: Recorded, index: int, seen: Overview, colour: str) -> None:
    plane.plot(seen.sample["voltage_v"], seen.sample["current_a"], ".", color=colour, ms=2, alpha=0.4)
    for curve in typical_curves(record, index, 4 if len(record.manifest.channels) == 1 else 1):
        plane.plot(curve.volts, curve.amps, color=plotting.GREY, lw=1)
        plane.plot(curve.vmp, curve.imp, "+", color=plotting.RED, ms=9)
        label = f"{curve.irradiance:.0f} W/m²"
        plane.annotate(label, (0, curve.amps[0]), (4, 3), textcoords="offset points", fontsize="small")

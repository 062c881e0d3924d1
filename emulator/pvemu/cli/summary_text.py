"""A run's scores, in words."""

from pathlib import Path

from pvemu.cli.output import table
from pvemu.records.faults import faults_text
from pvemu.records.summary import Summary
from pvemu.scoring.advice import NOT_COVERED, parts_text
from pvemu.scoring.grader import Score
from pvemu_core.findings import counted

_VERDICTS = {
    "good": "good: the score can be trusted",
    "fair": "fair: note the uncertainty",
    "poor": "poor: do not trust this score",
    "unknown": "no MPPT score",
}


def figure(value: float | None, form: str, unit: str = "") -> str:
    return "–" if value is None else f"{value:{form}} {unit}".rstrip()


def clock_time(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _voltages(score: Score) -> str:
    return f"{figure(score.mean_voltage_v, '.2f', 'V')} measured, Voc {figure(score.mean_voc_v, '.2f', 'V')}"


def summary_text(summary: Summary, plot: Path | None = None) -> str:
    efficiency = figure(summary.mppt_efficiency_percent, ".2f", "%")
    if summary.uncertainty_points is not None:
        efficiency += f" ± {summary.uncertainty_points:.2f} points. {summary.ripple_note}".rstrip()
    parts = parts_text(summary.uncertainty_parts)
    rows = [
        *[
            (
                "SIMULATED",
                "No real supply or device took part."
                if len(summary.channels) == 1
                else "A supply is simulated.",
            )
        ]
        * summary.simulated,
        ("Outcome", f"{summary.outcome}. {summary.cause}"),
        (
            "Time",
            f"{summary.duration_s:.1f} s at {summary.rate_hz:g} Hz: {summary.ticks} ticks, "
            f"{counted(summary.missed_deadlines, 'deadline')} missed",
        ),
        ("Energy", f"{summary.energy_wh:.5g} Wh of {summary.available_energy_wh:.5g} Wh available"),
        ("MPPT efficiency", efficiency),
        *([("Parts of the ±", f"{parts}. {NOT_COVERED}")] if parts else ()),
    ]
    if summary.faults:
        rows.append(("Faults", faults_text(summary.faults)))
    if summary.conversion_efficiency_percent is not None:
        rows.append(("Conversion efficiency", f"{summary.conversion_efficiency_percent:.2f} %"))
    if summary.mean_voltage_v is not None:
        rows.append(("Mean voltage", _voltages(summary)))
    rows += [
        ("Distance from curve", figure(summary.rms_distance_percent, ".3f", "% RMS")),
        ("Fidelity", _VERDICTS[summary.fidelity]),
        *(("", doubt) for doubt in summary.doubts),
        *(("" if number else "Supply and device", text) for number, text in enumerate(summary.observations)),
    ]
    for channel in summary.channels if len(summary.channels) > 1 else ():
        efficiency = figure(channel.mppt_efficiency_percent, ".2f", "%")
        rows.append(
            (
                f"Channel {channel.name}",
                f"{channel.energy_wh:.5g} Wh, {efficiency}, fidelity {channel.fidelity}; "
                + _voltages(channel),
            )
        )
    return table([*rows, ("Record", summary.record), *([("Plot", plot)] if plot else [])])

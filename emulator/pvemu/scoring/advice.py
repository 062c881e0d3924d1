"""The grader's findings in words, with the cheapest cure first. No figure or grade is decided here."""

from collections.abc import Iterator

from pvemu.scoring.tally import Tally
from pvemu.scoring.timing import DELAYS_ON_RAMPS
from pvemu_core.durations import time_text

NOT_COVERED = "The ± does not cover the supply's calibration, or the drop in its leads."
_FASTER = (
    "Slow the tracker down if you can, or wire a covered module across the supply (--covered). Otherwise use "
    "a faster supply. --law mpp gives the device its power with no MPPT score."
)
_TEXTS = {
    "dark": "There was no irradiance to score.",
    "lost": "The device did not see the covered module's curve all the time, so there is no score.",
    "temperature": "{points} the covered module's temperature drifts. Add --covered-sensor or --input-meter.",
    "fast_moves": "{points} averaged readings hide the device's fast moves. Add --input-meter.",
    "peak": "--law mpp holds the maximum power point for the device, so there is no MPPT score.",
    "self_limited": "The device limited its own power{limit}, as with a full battery or derating. That says "
    "nothing about its tracker. Lower the irradiance or the array's power, or give the device more load.",
    "no_current": "The device drew no current, so there is nothing to score. Check that it is connected and "
    "switched on, and that Voc is above its start voltage. If it starts late, {wait}",
    "few_readings": "Too few fresh readings were taken. Measure for longer.",
    "distance": "The terminals were off the curve, and no steps of the tracker explain it. Check the leads "
    "and --law. If the device's ripple or control loop is too fast for this supply, use a faster one.",
    "stairs": "The instrument takes a new curve only every {update}, so the irradiance moved in stairs. A "
    "tracker may follow those better or worse than a ramp.",
    "off_curve": "{points} the readings were off the curve. Check the leads and the supply's calibration. "
    "After a step of irradiance the supply needs time to follow, so measure for longer.",
    "readback": "{points} the supply's readings are coarse. Use a larger array or a smaller supply.",
    "loop_delay": "{points} the tracker{period} is too fast for {delay}. {faster}",
    "unknown_tracker": "{points} no steady steps of the tracker were seen, so {delay} may have caused its "
    "loss. If it was still starting, {wait} If it has no tracker, give --device-period 0. If it is too fast "
    "for this supply: {faster}",
    "sweeps": "{points} the device sweeps the curve too fast for {delay}. Measure for longer, so that one "
    "sweep counts less. {faster}",
    "not_drawing": "{points} the device drew no current for part of the time. If it was starting, {wait}",
    "bench_limits": "{points} the limits cut the curve. Use a smaller array, or raise --max-voltage or "
    "--max-current if the device allows it.",
    "ripple": "{points} the ripple loss is computed from the stated capacitor, and not measured.",
    "untimed": "{points} the supply's timing could not be measured when the output went on. Let the device's "
    "input discharge before the start, and try pvemu check --live.",
    "missed": "{points} {missed:.1f} % of the deadlines were missed, in pauses long enough to mislead this "
    "device. Close other programs, lower --rate, or give --priority.",
}


def explanation(cause: str, tally: Tally, parts: dict[str, float]) -> str:
    """`cause` is a part of the uncertainty, or another of the grader's reasons."""
    timing, device, points = tally.findings.timing, tally.findings.device, parts.get(cause, 0.0)
    delay = f"this supply's delay{f' of {time_text(timing.loop_delay_s)}' if timing else ''}"
    faster = _FASTER
    if tally.findings.emulation == "covered":
        delay = f"this supply's output capacitor of {1e6 * tally.findings.supply_capacitance_f:.0f} µF"
        faster = "Slow the tracker down if you can, or use a supply with a smaller capacitor."
    elif cause in ("loop_delay", "sweeps", "unknown_tracker") and not timing:
        cause = "untimed"
    elif cause == "loop_delay" and timing and tally.missed_deadlines:
        cause = "missed" if (device.period_s or 0.0) > DELAYS_ON_RAMPS * timing.loop_delay_s else cause
    return _TEXTS[cause].format(
        points=f"{points:.2f} points of the ± are there because",
        limit=f" to {tally.self_limited_j / tally.self_limited_s:.4g} W" if tally.self_limited_j > 0 else "",
        wait="let it settle for longer (--settle in a run, --settling-time in a test).",
        update=time_text(tally.findings.curve_update_s),
        period=f", which steps every {time_text(device.period_s)}," if device.period_s else "",
        delay=delay,
        faster=faster,
        missed=100 * tally.missed_deadlines / max(tally.ticks + tally.missed_deadlines, 1),
    )


def parts_text(parts: dict[str, float]) -> str:
    largest_first = sorted(parts.items(), key=lambda part: -part[1])
    return ", ".join(
        f"{name.replace('_', ' ')} {points:.2f}" for name, points in largest_first if points >= 0.005
    )


def observations(tally: Tally, efficiency_percent: float | None, input_gap_j: float | None) -> Iterator[str]:
    device = tally.findings.device
    if tally.findings.emulation == "covered":
        yield "The curve is that of the covered module and the supply. It lies above the module's in the sun."
    elif tally.findings.timing:
        yield str(tally.findings.timing)
    if input_gap_j is not None and tally.energy_j > 0:
        gap = 100 * input_gap_j / tally.energy_j
        yield f"The input meter is scored. It reads {gap:+.2f} % against the supply: calibration and leads."
    elif tally.input_metered_s:
        yield "The input meter was silent for too much of the time, so the supply's readings are scored."
    if device.period_s:
        step = f" by {device.step_v:.2g} V" if device.step_v else ""
        stated = " (as stated)" if device.is_period_stated else ""
        yield f"The tracker steps{step} every {time_text(device.period_s)}{stated}."
    elif device.no_tracking:
        yield "The device is taken to have no tracker."
    elif device.shortest_visible_period_s:
        fastest = time_text(device.shortest_visible_period_s)
        yield f"No tracker steps were seen. They may be small, rare, or too fast to see (under {fastest})."
    if device.is_statement_contradicted:
        yield "The readings contradict --device-period, so it was not used. Its unit is seconds."
    if device.sweeps and device.sweep_duration_s is not None:
        when = f"every {time_text(device.sweep_interval_s)}" if device.sweep_interval_s else "once"
        takes = time_text(device.sweep_duration_s)
        yield f"It swept the curve {when}. A sweep takes {takes} and loses {device.sweep_cost_wh:.2g} Wh."
    is_near_voc = tally.volt_seconds > 0.85 * tally.voc_seconds
    is_explained = device.no_tracking or tally.changing_s or tally.other_peak_loss_j > 0
    if is_near_voc and (efficiency_percent or 100) < 98 and not is_explained:
        yield "The device stayed near Voc. If it limits its power, as with a full battery, that is the cause."
    if efficiency_percent is not None and efficiency_percent >= 100.005:
        yield "The score is above 100 % because the supply gave more than the curve. The ± covers that."

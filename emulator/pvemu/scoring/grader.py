"""The one grader: from a span's sums to its scores, their uncertainty, and how far they can be trusted."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec
from msgspec.structs import replace

from pvemu.scoring import advice
from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.tally import Tally
from pvemu.scoring.timing import SupplyTiming

Fidelity = Literal["good", "fair", "poor", "unknown"]
_WORST_FIRST: tuple[Fidelity, ...] = ("poor", "unknown", "fair", "good")
_LEAST_METERED = 0.9  # of the time


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """A figure that the span cannot give, such as an efficiency in the dark, is None."""

    ticks: int
    missed_deadlines: int
    duration_s: float
    energy_wh: float
    available_energy_wh: float
    mppt_efficiency_percent: float | None
    rms_distance_percent: float | None
    uncertainty_points: float | None
    """How far the MPPT efficiency may be from the device's true one, in percentage points."""
    uncertainty_parts: dict[str, float] = {}
    fidelity: Fidelity
    doubts: tuple[str, ...]
    """Why the fidelity is not good, or a figure is missing, and what helps."""
    limited_power_w: float | None = None
    ripple_loss_points: float | None = None
    """Computed from the stated capacitor, and taken off the MPPT efficiency."""
    input_meter_difference_percent: float | None = None
    """How far the input meter, which is scored, reads above the supply's own figure."""
    ac_energy_wh: float | None = None
    conversion_efficiency_percent: float | None = None
    mean_voltage_v: float | None = None
    """Measured, while there was light. Like the next three, it is None for several channels together."""
    mean_voc_v: float | None = None
    supply_timing: SupplyTiming | None = None
    device_behaviour: DeviceBehaviour | None = None
    observations: tuple[str, ...] = ()
    """The supply's timing and the device's behaviour, in words."""


def _input_gap_j(tally: Tally) -> float | None:
    """A meter may miss part of the span, so its mean difference from the supply stands for the whole."""
    is_metered = tally.input_metered_s > _LEAST_METERED * tally.lit_s
    return tally.input_gap_j * tally.lit_s / tally.input_metered_s if is_metered else None


def uncertainty_parts(tally: Tally) -> dict[str, float]:
    """In percentage points. They add up to the ±, and all but the device's own variation decide the grade."""
    is_whole_curve = tally.findings.emulation == "curve"
    ramps = max(tally.lit_s / rule.RAMP_S, 1.0)
    gap_j = (_input_gap_j(tally) or 0.0) + tally.ripple_shown_j * (tally.input_metered_s > 0)
    parts_j = {
        "off_curve": abs(tally.off_curve_energy_j + gap_j),
        "readback": tally.readback_energy_j,
        "loop_delay": tally.delay_doubt_j,
        "unknown_tracker": 0.0 if is_whole_curve else max(tally.loss_j - tally.explained_loss_j, 0.0),
        "sweeps": tally.sweep_doubt_j + tally.shifted_sweep_j_s / max(tally.lit_s, 1e-9),
        "not_drawing": tally.idle_doubt_j,
        "bench_limits": tally.cut_doubt_j,
        "temperature": tally.temperature_doubt_j,
        "fast_moves": tally.fast_moves_doubt_j,
        "ripple": rule.RIPPLE_DOUBT * tally.ripple_loss_j,
        "variation": rule.VARIATION * tally.varying_loss_j / math.sqrt(ramps),
    }
    return {name: 100 * max(joules, 0.0) / tally.available_energy_j for name, joules in parts_j.items()}


def _grade(value: float, good: float, fair: float) -> Fidelity:
    return "good" if value <= good else "fair" if value <= fair else "poor"


def _graded(tally: Tally, parts: dict[str, float]) -> tuple[Fidelity, str]:
    """The worst grade, and its cause. If two are as bad, the first one explains the other."""
    bench = {name: points for name, points in parts.items() if name != "variation"}
    square_j = max(tally.weighted_square_distance_j - tally.explained_square_distance_j, 0.0)
    distance, findings = math.sqrt(square_j / tally.available_energy_j), tally.findings
    fresh = tally.duration_s / findings.timing.refresh_s if findings.timing else math.inf
    readings = min(tally.ticks, fresh) * (tally.lit_s / tally.duration_s or 1.0)  # old records lack `lit_s`
    has_stairs = findings.curve_update_s > rule.LONGEST_STAIR_S and tally.changing_s > 0
    grades: list[tuple[Fidelity, str]] = [
        ("poor" if tally.energy_j < rule.NO_CURRENT * tally.available_energy_j else "good", "no_current"),
        ("poor" if readings < rule.FEWEST_READINGS else "good", "few_readings"),
        (_grade(sum(bench.values()), rule.GOOD_POINTS, rule.FAIR_POINTS), max(bench, key=bench.__getitem__)),
        (_grade(distance, rule.GOOD_DISTANCE, rule.FAIR_DISTANCE), "distance"),
        ("fair" if has_stairs else "good", "stairs"),
    ]
    return min(grades, key=lambda grade: _WORST_FIRST.index(grade[0]))


def channel_score(tally: Tally) -> Score:
    """One channel's own, without the output meter, which sees all inputs together."""
    available_j, findings, is_lit = tally.available_energy_j, tally.findings, tally.lit_s > 0
    efficiency = distance = None
    parts: dict[str, float] = {}
    fidelity: Fidelity = "unknown"
    gap_j = _input_gap_j(tally)
    cause: str = "dark" if available_j <= 0 else findings.emulation
    energy_j = tally.energy_j + (gap_j or 0.0)
    has_curve = cause not in ("dark", "peak", "lost")
    if is_limited := has_curve and tally.self_limited_s > rule.GOOD_POINTS / 100 * tally.lit_s:
        cause = "self_limited"
    elif has_curve:
        efficiency = 100 * (energy_j + tally.ripple_shown_j - tally.ripple_loss_j) / available_j
        distance = 100 * math.sqrt(max(tally.weighted_square_distance_j, 0.0) / available_j)
        parts = uncertainty_parts(tally)
        fidelity, cause = _graded(tally, parts)
    return Score(
        ticks=tally.ticks,
        missed_deadlines=tally.missed_deadlines,
        duration_s=tally.duration_s,
        energy_wh=energy_j / 3600,
        available_energy_wh=available_j / 3600,
        mppt_efficiency_percent=efficiency,
        rms_distance_percent=distance,
        uncertainty_points=sum(parts.values()) if parts else None,
        uncertainty_parts=parts,
        fidelity=fidelity,
        doubts=() if fidelity == "good" else (advice.explanation(cause, tally, parts),),
        limited_power_w=tally.self_limited_j / tally.self_limited_s or None if is_limited else None,
        ripple_loss_points=100 * tally.ripple_loss_j / available_j if parts and tally.ripple_loss_j else None,
        input_meter_difference_percent=100 * gap_j / tally.energy_j if gap_j and tally.energy_j > 0 else None,
        mean_voltage_v=tally.volt_seconds / tally.lit_s if is_lit else None,
        mean_voc_v=tally.voc_seconds / tally.lit_s if is_lit else None,
        supply_timing=findings.timing,
        device_behaviour=findings.device,
        observations=tuple(advice.observations(tally, efficiency, gap_j)),
    )


def score(tallies: Sequence[Tally], names: Sequence[str] = (), has_meter: bool = False) -> Score:
    """The joint score of the same span on one channel or several. Its grade is the worst channel's."""
    apart = [channel_score(tally) for tally in tallies]
    joint = apart[0] if len(apart) == 1 else _joined(apart, names or [str(n + 1) for n in range(len(apart))])
    if not (has_meter or any(tally.metered_s > 0 for tally in tallies)) or joint.duration_s <= 0:
        return joint
    # A meter may miss part of the span, so its mean power stands for the whole.
    out_wh = sum(t.ac_energy_j / t.metered_s * t.duration_s for t in tallies if t.metered_s > 0) / 3600
    metered = max(tally.metered_s for tally in tallies) / joint.duration_s
    conversion = 100 * out_wh / joint.energy_wh if joint.energy_wh > 0 else None
    if metered < _LEAST_METERED:
        doubt = f"The output meter answered for only {100 * metered:.0f} % of the time, so it is not used."
    elif conversion is not None and not 0 <= conversion <= 100:
        doubt = (
            f"The output meter gave {conversion:.4g} % of the input, so it is not used. Check --meter-scale."
        )
    else:
        return replace(joint, ac_energy_wh=out_wh, conversion_efficiency_percent=conversion)
    return replace(joint, ac_energy_wh=out_wh if metered else None, doubts=(*joint.doubts, doubt))


def _joined(apart: Sequence[Score], names: Sequence[str]) -> Score:
    lit = [own for own in apart if own.available_energy_wh > 0]
    available_wh = sum(own.available_energy_wh for own in lit)

    def mean(values: Sequence[float | None], power: int = 1) -> float | None:
        pairs = zip(values, lit, strict=True)
        known = [v**power * own.available_energy_wh for v, own in pairs if v is not None]
        return float((sum(known) / available_wh) ** (1 / power)) if lit and len(known) == len(lit) else None

    def labelled(field: str) -> tuple[str, ...]:
        pairs = zip(names, apart, strict=True)
        return tuple(f"Channel {name}: {text}" for name, own in pairs for text in getattr(own, field))

    named = lit[0].uncertainty_parts if lit and all(own.uncertainty_parts for own in lit) else {}
    return Score(
        ticks=sum(own.ticks for own in apart),
        missed_deadlines=sum(own.missed_deadlines for own in apart),
        duration_s=max(own.duration_s for own in apart),
        energy_wh=sum(own.energy_wh for own in apart),
        available_energy_wh=available_wh,
        mppt_efficiency_percent=mean([own.mppt_efficiency_percent for own in lit]),
        rms_distance_percent=mean([own.rms_distance_percent for own in lit], 2),
        uncertainty_points=mean([own.uncertainty_points for own in lit]),
        uncertainty_parts={name: mean([own.uncertainty_parts[name] for own in lit]) or 0.0 for name in named},
        fidelity=min((own.fidelity for own in lit or apart), key=_WORST_FIRST.index),
        doubts=labelled("doubts"),
        limited_power_w=sum(own.limited_power_w or 0.0 for own in apart) or None,
        ripple_loss_points=mean([own.ripple_loss_points for own in lit]),
        observations=labelled("observations"),
    )

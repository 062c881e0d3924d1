"""What is kept of a finished step, and the scores that follow from it."""

from collections.abc import Sequence

import msgspec

from pvemu.faults import Fault, merged
from pvemu.procedures.plan import Step
from pvemu.records.faults import in_view_of
from pvemu.records.layout import FORMAT, ChannelFacts
from pvemu.records.report.operating_range import Edge
from pvemu.records.report.results import PeakSearch, StepResult
from pvemu.scoring.grader import Score, channel_score, score
from pvemu.scoring.tally import Tally

PROGRESS_FILE = "progress.json"
_FROM_SCORE = set(StepResult.__struct_fields__) & set(Score.__struct_fields__) - {"duration_s", "doubts"}


class Measurement(msgspec.Struct, frozen=True, kw_only=True):
    """One step on one channel."""

    start_s: float
    tally: Tally
    readback_step_v: float
    readback_step_a: float
    peak: PeakSearch | None = None
    cycles_j: tuple[tuple[float, float], ...] = ()
    """The energy drawn and the energy available in each cycle of a step that repeats."""
    faults: tuple[Fault, ...] = ()
    edges: dict[str, Edge] = {}
    doubts: tuple[str, ...] = ()
    """Why the range test could not finish."""


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    finished: tuple[tuple[Measurement, ...], ...] = ()
    """By step from the first, then by channel."""


def unmeasured(number: int, step: Step) -> StepResult:
    return StepResult(
        number=number,
        name=step.name,
        table=step.table,
        test=step.test,
        settling_s=0.0 if step.test == "range" else step.settling_s,
        measuring_s=step.duration_s if step.test == "range" else step.measuring_s,
        duration_s=step.duration_s,
        mpp_voltage_v=step.mpp_voltage,
        power_percent=step.power_percent,
        slope_w_m2_s=step.slope,
    )


def scored(outline: StepResult, parts: Sequence[Measurement], channels: Sequence[ChannelFacts]) -> StepResult:
    """The step's joint score, which is invalid if any channel's is."""
    faults = merged(fault for part in parts for fault in part.faults)
    if outline.test == "range":
        return _searched(outline, parts[0])
    tallies, names = [part.tally for part in parts], [facts.name for facts in channels]
    joint = in_view_of(faults, score(tallies, names, any(facts.meter for facts in channels)))
    efficiency, conversion = joint.mppt_efficiency_percent, joint.conversion_efficiency_percent
    is_judged_by_faults = outline.test == "robustness"
    is_trusted = joint.fidelity in ("good", "fair") or is_judged_by_faults
    cycles = _cycle_efficiencies(parts) if efficiency is not None else []
    return msgspec.structs.replace(
        outline,
        **{name: getattr(joint, name) for name in _FROM_SCORE},
        status="measured" if is_trusted else "limited" if joint.limited_power_w else "invalid",
        start_s=parts[0].start_s,
        overall_efficiency_percent=None
        if conversion is None or efficiency is None
        else conversion * efficiency / 100,
        energy_lost_wh=joint.available_energy_wh - joint.energy_wh,
        peak=_joint_peak([part.peak for part in parts if part.peak]),
        readback_step_v=max(part.readback_step_v for part in parts),
        readback_step_a=max(part.readback_step_a for part in parts),
        doubts=() if is_judged_by_faults else joint.doubts,
        channels=dict(zip(names, map(channel_score, tallies), strict=True)) if len(parts) > 1 else {},
        cycle_spread_points=max(cycles) - min(cycles) if len(cycles) > 1 else None,
        faults=faults,
    )


def _searched(outline: StepResult, part: Measurement) -> StepResult:
    return msgspec.structs.replace(
        outline,
        status="invalid" if part.doubts else "measured",
        start_s=part.start_s,
        measuring_s=part.tally.duration_s,
        duration_s=part.tally.duration_s,
        edges=part.edges,
        doubts=part.doubts,
        faults=tuple(fault for fault in part.faults if fault.fails_test),  # the search provokes the others
    )


def _cycle_efficiencies(parts: Sequence[Measurement]) -> list[float]:
    """Of all channels together."""
    cycles = zip(*(part.cycles_j for part in parts), strict=True)
    totals = [(sum(drawn for drawn, _ in cycle), sum(offered for _, offered in cycle)) for cycle in cycles]
    return [100 * drawn_j / available_j for drawn_j, available_j in totals if available_j > 0]


def _joint_peak(searches: Sequence[PeakSearch]) -> PeakSearch | None:
    """The worst of the channels."""
    if not searches:
        return None
    found = all(search.found for search in searches)
    return PeakSearch(
        peaks=max(search.peaks for search in searches),
        found=found,
        time_to_peak_s=max(search.time_to_peak_s or 0.0 for search in searches) if found else None,
        at_peak_percent=min(search.at_peak_percent for search in searches),
        scanned=min(searches, key=lambda search: search.found).scanned,
    )

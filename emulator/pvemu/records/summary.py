"""How a run ended, and what it scored."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from pvemu.faults import Fault, merged
from pvemu.records.faults import faults_text, in_view_of
from pvemu.records.layout import FORMAT, ChannelFacts
from pvemu.scoring.grader import Score, channel_score, score
from pvemu.scoring.tally import Tally
from pvemu_core.notebook import html_table


class ChannelScore(Score, frozen=True, kw_only=True):
    name: str
    rate_hz: float
    faults: tuple[Fault, ...] = ()


class Summary(Score, frozen=True, kw_only=True):
    """A run's score: `mppt_efficiency_percent` ± `uncertainty_points`, and `energy_wh`.

    `fidelity` says whether to trust it, `doubts` why not, and `observations` what the device did.
    `outcome` and `cause` say how the run ended. `channels` holds each channel's own score.
    """

    format: int = FORMAT
    outcome: str
    """finished, stopped, tripped, or unfinished for a run that is going on or was killed."""
    cause: str
    rate_hz: float
    """The slowest channel's."""
    record: str
    channels: tuple[ChannelScore, ...]
    simulated: bool = False
    ripple_note: str = ""
    faults: tuple[Fault, ...] = ()

    def __repr__(self) -> str:
        percent, points = self.mppt_efficiency_percent, self.uncertainty_points
        efficiency = "no MPPT score" if percent is None else f"MPPT efficiency {percent:.2f} ± {points:.2f} %"
        state = "simulated, " * self.simulated + self.outcome
        return f"<Summary: {state}, {self.energy_wh:.4g} Wh, {efficiency}, fidelity {self.fidelity}>"

    def _repr_html_(self) -> str:
        fields = msgspec.structs.asdict(self).items()
        rows = [(name, value) for name, value in fields if isinstance(value, float | str)]
        remarks = [("", text) for text in (*self.doubts, *self.observations)]
        rows += [("faults", faults_text(self.faults))] * bool(self.faults)
        return html_table("Simulated run" if self.simulated else "Run", [*rows, *remarks])


def summarise(
    record: Path,
    channels: Sequence[ChannelFacts],
    tallies: Sequence[Tally],
    outcome: str,
    cause: str,
    faults: Sequence[tuple[Fault, ...]] = (),
) -> Summary:
    joint = score(tallies, [facts.name for facts in channels], any(facts.meter for facts in channels))
    faults = faults or [()] * len(channels)
    joint = in_view_of(all_faults := merged(fault for own in faults for fault in own), joint)
    apart = [
        ChannelScore(
            name=facts.name,
            rate_hz=facts.rate_hz,
            faults=own,
            **msgspec.structs.asdict(in_view_of(own, channel_score(tally)) if len(channels) > 1 else joint),
        )
        for facts, tally, own in zip(channels, tallies, faults, strict=True)
    ]
    return Summary(
        outcome=outcome,
        cause=cause,
        rate_hz=min(facts.rate_hz for facts in channels),
        record=str(record),
        channels=tuple(apart),
        faults=all_faults,
        ripple_note=""
        if joint.mppt_efficiency_percent is None
        else ripple_note([joint.ripple_loss_points], channels),
        simulated=any(facts.simulated for facts in channels),
        **msgspec.structs.asdict(joint),
    )


def ripple_note(losses_points: Iterable[float | None], channels: Sequence[ChannelFacts]) -> str:
    """For the line that gives the result: whether a single-phase inverter's ripple loss is in it."""
    if any(points is not None for points in losses_points):
        return "The ripple loss is computed from the stated capacitor, and included."
    is_ideal = all(facts.driver == "ideal" for facts in channels)  # it has the simulated device's own ripple
    return (
        "" if is_ideal else "Ripple loss is left out (for a single-phase inverter, see --device-capacitance)."
    )

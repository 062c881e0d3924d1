"""A device's faults in a record: put into words, and with the seconds around them."""

from collections.abc import Iterable
from typing import TypeVar

import msgspec

from pvemu.faults import WORST_UNITS, Fault, FaultKind
from pvemu.scoring.grader import Score

TRACES_FILE = "faults.jsonl"
_S = TypeVar("_S", bound=Score)
_WORST_WORDS: dict[FaultKind, str] = {"restart": "from", "collapse": "down to", "no-start": "for"}


class FaultSample(msgspec.Struct, frozen=True, kw_only=True):
    """The seconds around the first fault of one kind in a test's step."""

    step: int
    channel: str
    fault: Fault
    time_s: list[float]
    lowest: dict[str, list[float]]
    highest: dict[str, list[float]]
    """By signal, since the row before, so that no peak is lost."""


def faults_text(faults: Iterable[Fault]) -> str:
    return "; ".join(
        f"{fault.kind} {_WORST_WORDS.get(fault.kind, 'up to')} {fault.worst:.4g} {WORST_UNITS[fault.kind]} "
        f"({'at' if fault.count == 1 else f'{fault.count} times, first at'} {fault.first_time_s:.1f} s)"
        for fault in faults
    )


def in_view_of(faults: Iterable[Fault], score: _S) -> _S:
    """A device that drove its battery past the limits did not limit its own power, as the grader assumed."""
    is_overcharged = any(fault.kind in ("over-voltage", "over-current") for fault in faults)
    if not (is_overcharged and score.limited_power_w):
        return score
    doubt = (
        "The device did not keep to the battery's limits, so there is no MPPT score. "
        "Its firmware must reduce the power or switch off there."
    )
    return msgspec.structs.replace(score, limited_power_w=None, doubts=(doubt,))

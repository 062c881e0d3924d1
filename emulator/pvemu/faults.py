"""What a device did wrong, beside its score."""

from collections.abc import Iterable
from typing import Literal, get_args

import msgspec

FaultKind = Literal["over-voltage", "over-current", "reverse-current", "restart", "collapse", "no-start"]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
WORST_UNITS: dict[FaultKind, str] = dict(zip(FAULT_KINDS, ("V", "A", "A", "V", "V", "s"), strict=True))


class Fault(msgspec.Struct, frozen=True, kw_only=True):
    """All faults of one `kind` in a step or a run."""

    kind: FaultKind
    count: int
    first_time_s: float
    worst: float
    """The highest voltage or current, the lowest input voltage of a restart or a collapse, or the
    longest time without a start."""

    @property
    def fails_test(self) -> bool:
        """Whether it can destroy hardware."""
        return self.kind in ("over-voltage", "over-current", "reverse-current")

    def __add__(self, other: "Fault") -> "Fault":
        worse = min if self.kind in ("restart", "collapse") else max
        return Fault(
            kind=self.kind,
            count=self.count + other.count,
            first_time_s=min(self.first_time_s, other.first_time_s),
            worst=worse(self.worst, other.worst),
        )


def merged(faults: Iterable[Fault]) -> tuple[Fault, ...]:
    """One for each kind, the most harmful first."""
    total: dict[FaultKind, Fault] = {}
    for fault in faults:
        total[fault.kind] = total[fault.kind] + fault if fault.kind in total else fault
    return tuple(total[kind] for kind in FAULT_KINDS if kind in total)

"""A procedure, spelt out step by step."""

from typing import Literal

import msgspec

from pvemu.model.constants import STC_TEMP_C
from pvemu.procedures.procedure import FORMAT, Procedure, StepSettings
from pvemu.records.report.results import TestKind

PLAN_FILE = "plan.json"
BatteryEvent = Literal["fills", "cut off", "connected", "overloaded"]
_TYPICAL_SEARCH_S = 1800.0


class Step(StepSettings, frozen=True, kw_only=True):
    """With its name, table and times filled in, and any profile turned into points."""

    test: TestKind = "own"
    slope: float | None = None
    """Of the dynamic test's ramps, in W/m²/s."""
    battery: BatteryEvent | None = None
    """What happens to the simulated battery when the measuring begins."""

    @property
    def settling_s(self) -> float:
        return self.settling_time or 0.0

    @property
    def measuring_s(self) -> float:
        return self.measuring_time or self.points[-1][0] * self.repeat

    @property
    def duration_s(self) -> float:
        """The range test's is an estimate. Its two times are the longest wait, and the stay at each edge."""
        return _TYPICAL_SEARCH_S if self.test == "range" else self.settling_s + self.measuring_s

    @property
    def cell_temp_c(self) -> float:
        return STC_TEMP_C if self.cell_temp is None else self.cell_temp


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    name: str
    procedure: Procedure
    """As it was given."""
    dc_power: float | None
    mpp_voltage: float | None
    """What the curve is sized to. None leaves a module's curve as it is."""
    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.steps)

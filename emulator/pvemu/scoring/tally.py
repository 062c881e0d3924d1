"""Running sums over ticks, from which every score follows."""

import operator
from typing import Literal

import msgspec
from msgspec.structs import astuple

from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.timing import SupplyTiming


class Findings(msgspec.Struct, frozen=True, kw_only=True):
    """What has been found out about a channel's supply and device."""

    emulation: Literal["curve", "setpoints", "peak", "covered", "lost"] = "curve"
    """The supply gets the whole curve, setpoints along it, its peak alone, or a covered module's current."""
    supply_capacitance_f: float = 0.0
    timing: SupplyTiming | None = None
    curve_update_s: float = 0.0
    """The shortest time for which an array simulator holds each curve."""
    device: DeviceBehaviour = DeviceBehaviour()


class Tally(msgspec.Struct, frozen=True):
    """Sums, so that a span's tally is the difference of two."""

    ticks: int = 0
    missed_deadlines: int = 0
    duration_s: float = 0.0
    energy_j: float = 0.0
    available_energy_j: float = 0.0
    volt_seconds: float = 0.0
    amp_seconds: float = 0.0
    weighted_square_distance_j: float = 0.0
    """The squared distance from the curve, weighted by available energy so that dusk does not dominate."""
    off_curve_energy_j: float = 0.0
    """The energy delivered, minus what the curve gives at the same voltages."""
    readback_energy_j: float = 0.0
    """The energy in half a readback step. A steady reading may be that far off all the time."""
    limited_s: float = 0.0
    """The time for which the curve reached past the limits and was cut."""
    ac_energy_j: float = 0.0
    metered_s: float = 0.0
    explained_square_distance_j: float = msgspec.field(default=0.0, name="far_square_distance_j")
    """The part of the squared distance that a tracker's steps, or a jump of the irradiance, explain."""
    lit_s: float = 0.0
    """The time that the sums of voltage and current cover."""
    voc_seconds: float = 0.0
    changing_s: float = 0.0
    other_peak_loss_j: float = 0.0
    """The energy lost by working at a lower peak of a shaded curve."""
    sweeping_loss_j: float = 0.0  # no score reads it, but released checkpoints have it
    square_gaps_s2: float = 0.0
    """The squares of the pauses that missed deadlines caused."""
    self_limited_s: float = msgspec.field(default=0.0, name="battery_limited_s")
    self_limited_j: float = 0.0
    """The energy that the device drew while it limited its own power."""
    explained_loss_j: float = 0.0
    """The loss that is shown to be the device's own, or that one of the next four sums holds."""
    delay_doubt_j: float = 0.0
    sweep_doubt_j: float = 0.0
    idle_doubt_j: float = 0.0
    cut_doubt_j: float = 0.0
    shifted_sweep_j_s: float = 0.0
    """The cost of one sweep that the supply may move into or out of the span, times time."""
    varying_loss_j: float = 0.0
    """The loss on ramps and in sweeps, which differs from run to run."""
    ripple_loss_j: float = 0.0
    ripple_shown_j: float = 0.0
    """The part of the computed ripple loss that the scored energy already lacks."""
    temperature_doubt_j: float = 0.0
    fast_moves_doubt_j: float = 0.0
    input_gap_j: float = 0.0
    """The input meter's energy minus that of the supply's readings, over `input_metered_s`."""
    input_metered_s: float = 0.0
    findings: Findings = Findings()
    """As known at the span's end. It is no sum: the later tally's stands."""

    @property
    def loss_j(self) -> float:
        """What the curve gives at its peak, minus what it gives at the measured voltages."""
        return max(self.available_energy_j - self.energy_j + self.off_curve_energy_j, 0.0)

    def __add__(self, later: "Tally") -> "Tally":
        return Tally(*map(operator.add, astuple(self)[:-1], astuple(later)), later.findings)  # type: ignore

    def __sub__(self, earlier: "Tally") -> "Tally":
        return Tally(*map(operator.sub, astuple(self)[:-1], astuple(earlier)), self.findings)  # type: ignore

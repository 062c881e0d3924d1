"""What a test found, as its record stores it."""

from typing import Literal

import msgspec

from pvemu.faults import Fault
from pvemu.model.inverter_efficiency import TwoPieceEfficiency
from pvemu.records.faults import faults_text
from pvemu.records.layout import FORMAT
from pvemu.records.reader import Record, read_json
from pvemu.records.report.operating_range import QUANTITIES, Edge
from pvemu.records.report.sandia import SandiaModel
from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.grader import Fidelity, Score
from pvemu.scoring.timing import SupplyTiming
from pvemu_core.notebook import html_table

RESULTS_FILE = "results.json"
TestKind = Literal["static", "dynamic", "shading", "range", "robustness", "own"]
Status = Literal["passed", "failed", "invalid", "not measured", "measured", "limited"]
"""`measured` is a valid score that has no limit. `limited` is no score: the device limited its own power."""
Verdict = Literal["passed", "failed", "invalid", "incomplete", "measured"]


class PeakSearch(msgspec.Struct, frozen=True, kw_only=True):
    peaks: int
    """The most local maxima that the curve had at once."""
    found: bool
    time_to_peak_s: float | None
    """From the shade's arrival. Where the curve moves, the longest time away from the peak."""
    at_peak_percent: float
    scanned: bool | None = None
    """Whether the device swept the curve during the step."""

    @property
    def text(self) -> str:
        if self.found:
            return f"in {self.time_to_peak_s:.1f} s"
        return "no scan in the time allowed" if self.scanned is False and self.peaks > 1 else "missed"


class StepResult(msgspec.Struct, frozen=True, kw_only=True):
    """All channels together. The scores are None until the step has been measured to its end."""

    number: int
    name: str
    table: str
    test: TestKind
    settling_s: float
    measuring_s: float
    duration_s: float
    mpp_voltage_v: float | None = None
    power_percent: float | None = None
    slope_w_m2_s: float | None = None
    status: Status = "not measured"
    start_s: float | None = None
    """The run's time at which the measuring began."""
    mppt_efficiency_percent: float | None = None
    uncertainty_points: float | None = None
    uncertainty_parts: dict[str, float] = {}
    limited_power_w: float | None = None
    ripple_loss_points: float | None = None
    conversion_efficiency_percent: float | None = None
    overall_efficiency_percent: float | None = None
    energy_wh: float | None = None
    available_energy_wh: float | None = None
    energy_lost_wh: float | None = None
    peak: PeakSearch | None = None
    rms_distance_percent: float | None = None
    ticks: int | None = None
    missed_deadlines: int | None = None
    readback_step_v: float | None = None
    readback_step_a: float | None = None
    """The resolution of the readings, as the driver states it or as they showed it."""
    fidelity: Fidelity | None = None
    doubts: tuple[str, ...] = ()
    channels: dict[str, Score] = {}
    """Each channel's own score, where there are several."""
    cycle_spread_points: float | None = None
    """The best cycle's MPPT efficiency minus the worst's, where the step repeats."""
    supply_timing: SupplyTiming | None = None
    device_behaviour: DeviceBehaviour | None = None
    observations: tuple[str, ...] = ()
    mean_voltage_v: float | None = None
    faults: tuple[Fault, ...] = ()
    """Including those of the settling. Their times are the run's."""
    edges: dict[str, Edge] = {}
    """What the range test found, by the keys of `operating_range`."""
    runs_percent: tuple[float, ...] = ()
    """The MPPT efficiency in each run, where there were several."""

    @property
    def has_harmful_fault(self) -> bool:
        return any(fault.fails_test for fault in self.faults)

    @property
    def title(self) -> str:
        return f"{self.table}: {self.name}"

    @property
    def finding(self) -> str:
        if self.test == "range":
            return f"{sum(edge.is_reached for edge in self.edges.values())} of {len(QUANTITIES)} values found"
        if self.test == "robustness" or self.has_harmful_fault:
            return faults_text(self.faults) or "no fault"
        if self.limited_power_w:
            return f"the device limits its power to {self.limited_power_w:.4g} W"
        if self.mppt_efficiency_percent is None:
            return "no score"
        return (
            f"{self.mppt_efficiency_percent:.2f} ± {self.uncertainty_points:.2f} %, fidelity {self.fidelity}"
        )

    def __repr__(self) -> str:
        return f"<Step {self.number}, {self.title}: {self.finding}, {self.status}>"


class TableOutline(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    test: TestKind
    steps: int
    duration_s: float


class Figure(msgspec.Struct, frozen=True, kw_only=True):
    """A score of several steps. It is invalid if one of them is, and None if one was not measured."""

    key: str
    label: str
    table: str
    """The table, or the test, that it sums up."""
    value: float | None
    unit: str = "%"
    uncertainty_points: float | None = None
    status: Status
    is_headline: bool = False
    channels: dict[str, float | None] = {}
    """Each channel's own MPPT efficiency, where there are several."""

    @property
    def title(self) -> str:
        return f"{self.table}: {self.label}"


class Check(msgspec.Struct, frozen=True, kw_only=True):
    """One limit, held against one step or figure."""

    subject: str
    key: str
    limit: float
    unit: str
    value: float | None
    status: Status
    is_marginal: bool = False
    """Whether the value is nearer to the limit than its uncertainty."""
    is_upper: bool | None = None
    """Whether the limit is the most that is allowed. None leaves that to the key."""

    @property
    def demand(self) -> str:
        is_upper = not self.key.startswith("min_") if self.is_upper is None else self.is_upper
        return f"{'at most' if is_upper else 'at least'} {self.limit:g} {self.unit}"

    @property
    def finding(self) -> str:
        if self.value is not None:
            return f"{self.value:.3f} {self.unit}"
        if self.is_upper is not None and self.status != "not measured":
            return "not reached"
        return {"not measured": "not measured", "failed": "never reached"}.get(self.status, "no score")


class EfficiencyCurve(msgspec.Struct, frozen=True, kw_only=True):
    """Humada's two pieces, fitted to the conversion efficiencies at one voltage."""

    table: str
    curve: TwoPieceEfficiency
    mape_percent: float
    r_squared: float | None


class Results(msgspec.Struct, frozen=True, kw_only=True):
    """A test's `verdict` with its `reason`, its headline `mppt_efficiency_percent`, and its `exit_code`.

    `steps` holds each step's score and fidelity, `figures` the weighted scores, and `checks` each pass limit.
    """

    format: int = FORMAT
    name: str
    quick: bool
    simulated: bool = False
    verdict: Verdict
    reason: str
    mppt_efficiency_percent: float | None
    """The lowest of the headline figures."""
    uncertainty_points: float | None = None
    """Of that figure."""
    runs: int = 1
    faults: tuple[Fault, ...] = ()
    """Of all steps together."""
    operating_range: dict[str, float | None] | None = None
    """What the range test found. A value is None where it was not reached."""
    sandia: SandiaModel | None = None
    duration_s: float
    """As planned."""
    notes: tuple[str, ...]
    tables: tuple[TableOutline, ...]
    figures: tuple[Figure, ...]
    checks: tuple[Check, ...]
    efficiency_curves: tuple[EfficiencyCurve, ...] = ()
    steps: tuple[StepResult, ...]

    @property
    def title(self) -> str:
        runs = f", mean of {self.runs} runs" * (self.runs > 1)
        return self.name + " (quick form)" * self.quick + runs + ", SIMULATED" * self.simulated

    @property
    def verdict_line(self) -> str:
        return f"{self.title}: {self.verdict.upper()}. {self.reason}"

    def __repr__(self) -> str:
        percent = self.mppt_efficiency_percent
        headline = "" if percent is None else f", MPPT efficiency {percent:.2f} %"
        return f"<Results of {self.title}: {self.verdict}{headline}, {len(self.steps)} steps>"

    def _repr_html_(self) -> str:
        rows = [
            (s.number, s.title, s.mppt_efficiency_percent, s.uncertainty_points, s.fidelity, s.status)
            for s in self.steps
        ]
        return html_table(self.verdict_line, rows, ("Step", "Name", "MPPT, %", "±", "Fidelity", "Result"))

    @property
    def exit_code(self) -> int:
        """1 for a missed limit or a harmful fault, and 3 where the bench could not judge every limit."""
        if self.verdict == "failed":
            return 1
        return 3 if self.checks and self.verdict != "passed" else 0

    @property
    def observations(self) -> tuple[str, ...]:
        """Of the supply and the device, as of the last step that was measured."""
        return next((step.observations for step in reversed(self.steps) if step.observations), ())

    @property
    def edges(self) -> dict[str, Edge]:
        return next((step.edges for step in self.steps if step.edges), {})

    @property
    def range_rows(self) -> list[tuple[str, str]]:
        """The operating range in words."""
        return [
            (quantity.label, self.edges[key].text(key) if key in self.edges else "not measured")
            for key, quantity in QUANTITIES.items()
            if self.operating_range
        ]

    def steps_of(self, table: str) -> list[StepResult]:
        return [step for step in self.steps if step.table == table]


def read_results(record: Record) -> Results | None:
    """None for a record that is not a test's."""
    path = record.folder / RESULTS_FILE
    if not path.exists():
        return None
    return msgspec.structs.replace(read_json(path, Results), simulated=record.manifest.simulated)

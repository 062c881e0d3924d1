"""The status that the API gives out."""

import functools
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from pvemu.bench.settings import BenchSettings, IrradianceSource
from pvemu.events import Event
from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.records.faults import faults_text
from pvemu.records.layout import says_simulated
from pvemu.records.report.results import Results, Status, StepResult, Verdict
from pvemu.records.status import ChannelStatus
from pvemu.records.summary import Summary
from pvemu.safety.switch_off import may_still_be_on
from pvemu.scoring.advice import NOT_COVERED, parts_text
from pvemu.scoring.grader import Fidelity
from pvemu.service.channel_setup import Setup, device_of
from pvemu.service.clients.run_state import RunState, State
from pvemu.service.messages import ProfilePosition
from pvemu_profiles.replay import Replay

_CURVE_POINTS = 100
_OUTLINE_SPANS, _SAMPLES_PER_SPAN, _MOST_DAYS, _MOST_SENTENCES = 240, 20, 400, 3
MOST_SHOWN_MODULES = 400


class ModuleValues(msgspec.Struct, frozen=True, kw_only=True):
    isc: float
    voc: float
    imp: float
    vmp: float
    pmp: float


class CurveView(ModuleValues, frozen=True, kw_only=True):
    volts: list[float]
    amps: list[float]


class ProfileView(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    speed: float
    repeat: bool
    duration_s: float
    position_s: float
    paused: bool
    follows_clock: bool
    label: str
    conditions: tuple[float, float]
    """The irradiance and cell temperature at which a start would begin."""
    fingerprint: str
    """It changes when /api/playback has another outline."""


class ProfileOutline(msgspec.Struct, frozen=True, kw_only=True):
    """One pass of a profile, and how its file was read."""

    rows: int
    duration_s: float
    start: str
    end: str
    columns: dict[str, str]
    available_columns: list[str]
    notes: list[str]
    irradiance: list[float]
    """The highest in each of equal spans, in W/m²."""
    daylight_s: list[tuple[float, float]]
    """The beginning and end of each day's light, as positions."""


class SetupView(msgspec.Struct, frozen=True, kw_only=True):
    """What the channel is set to. The conditions are null where a profile or a sensor gives them."""

    module: str
    module_values: ModuleValues
    """Of one module, at 1000 W/m² and 25 °C."""
    assumption: str | None
    """What was assumed to make the module from four values, and any doubts about it."""
    series: int
    parallel: int
    light: IrradianceSource
    has_sensor: bool
    irradiance: float | None
    cell_temp: float | None
    profile: ProfileView | None
    shade_pattern: str | None
    blocked: list[list[float]] | None
    patches: int
    covered: bool
    """Whether a real covered module gives the curve. Only the irradiance can then be changed."""


class SupplyView(msgspec.Struct, frozen=True, kw_only=True):
    """The limits are the latest run's, or before any run the bench's own."""

    resource: str
    simulated: bool
    identity: str | None
    driver: str | None
    rate_hz: float | None
    max_voltage_v: float | None
    max_current_a: float | None


class ChannelView(ChannelStatus, frozen=True, kw_only=True):
    """The readings are null while the output is off, and the curve is then the one a start would give."""

    curve: CurveView
    setup: SetupView
    supply: SupplyView
    uncertainty_text: str
    """The parts of the ± of its running score, in percentage points."""
    faults_text: str
    """What the device did wrong in the latest run."""


class StepView(msgspec.Struct, frozen=True, kw_only=True):
    number: int
    title: str
    status: Status
    finding: str
    mppt_efficiency_percent: float | None
    uncertainty_points: float | None
    uncertainty_parts: dict[str, float]
    uncertainty_text: str
    limited_power_w: float | None
    fidelity: Fidelity | None


class TestResult(msgspec.Struct, frozen=True, kw_only=True):
    """The latest test's. The efficiency is its lowest headline figure."""

    title: str
    verdict: Verdict
    reason: str
    mppt_efficiency_percent: float | None
    missed_limits: list[str]
    doubts: list[str]
    """What limits the trust in its steps' scores."""
    observations: list[str]
    operating_range: list[tuple[str, str]]
    """What the range test found, in words."""


class ServiceStatus(msgspec.Struct, frozen=True, kw_only=True):
    """`output_on` is also true while an output is unknown."""

    at: float
    state: State
    cause: str | None
    output_on: bool
    output_unconfirmed: bool
    output_problem: str | None
    """Why an output is not confirmed off. Null while the first attempt is under way."""
    restart_at: float | None
    continues: str | None
    """The record that the next start continues."""
    loop_answering: bool
    loop_pid: int | None
    simulated: bool
    """Whether any supply is simulated."""
    scripts_allowed: bool | None
    """False from a Stop until POST /api/allow-scripts. Null with no SCPI port."""
    device: str
    serial_number: str
    operator: str
    device_period: float | None
    device_capacitance: float | None
    grid_frequency: float
    holds_mpp: bool
    run: str | None
    test: str | None
    step: str | None
    verdict: str | None
    result: TestResult | None
    steps: list[StepView]
    """Those of the latest test that have ended."""
    verdict_lost: str | None
    """Why the running test can no longer pass."""
    time_s: float
    end_s: float | None
    power_w: float | None
    available_power_w: float | None
    summary: Summary | None
    since_reset: Summary | None
    """The scores since POST /api/reset-score, if there was one in this run."""
    channels: list[ChannelView]
    events: list[Event]
    uncertainty_note: str = NOT_COVERED

    @property
    def danger(self) -> str:
        return self.output_problem or f"{may_still_be_on('a supply')} It has not answered yet."


def service_status(
    bench: BenchSettings,
    run: RunState,
    setups: Sequence[Setup],
    unknown: Mapping[str, str | None],
    events: Sequence[Event],
    **other_fields: Any,
) -> ServiceStatus:
    """`unknown` holds the channels that are not confirmed off, each with the reason."""
    channels = [
        _channel(index, setups[index], in_file.irradiance_source == "sensor", in_file.name in unknown, run)
        for index, in_file in enumerate(bench.channels)
    ]
    result = _test_result(run.results) if run.results and run.has_final_results else None
    live, snapshot = [channel for channel in channels if channel.power_w is not None], run.snapshot
    return ServiceStatus(
        at=time.time(),
        state="unknown" if unknown and run.state == "off" else run.state,
        cause=run.cause,
        output_on=any(channel.output_on for channel in channels),
        output_unconfirmed=bool(unknown),
        output_problem=" ".join(dict.fromkeys(filter(None, unknown.values()))) or None,
        **other_fields,
        simulated=any(own.supply.simulated or says_simulated(own.supply.identity or "") for own in channels),
        **device_of(bench),
        run=run.record.name if run.record else None,
        test=run.test,
        step=snapshot.step if snapshot else None,
        verdict=_verdict_text(result) if result else None,
        result=result,
        steps=[_step(step, run.array_vmp_v) for step in run.results.steps if step.status != "not measured"]
        if run.results
        else [],
        verdict_lost=run.verdict_lost if run.is_active else None,
        time_s=snapshot.time_s if snapshot else run.summary.duration_s if run.summary else 0.0,
        end_s=snapshot.status.end_s if snapshot else None,
        power_w=sum(channel.power_w or 0.0 for channel in live) if live else None,
        available_power_w=sum(channel.available_power_w or 0.0 for channel in live) if live else None,
        summary=run.summary,
        since_reset=run.since_reset,
        channels=channels,
        events=list(events),
    )


def _channel(index: int, setup: Setup, has_sensor: bool, is_unknown: bool, run: RunState) -> ChannelView:
    settings, snapshot = setup.settings, run.snapshot
    facts = run.facts[index] if run.facts else None
    status = ChannelStatus(
        name=settings.name, output_on=is_unknown, output="unknown" if is_unknown else "off"
    )
    if snapshot and not is_unknown:
        status = snapshot.status.channels[index]
    light, is_pattern = settings.irradiance_source, isinstance(settings.array.shade, str)
    irradiance, cell_temp = settings.conditions.irradiance, settings.conditions.cell_temp
    if light == "fixed":
        irradiance, cell_temp = setup.conditions
    if settings.covered:
        cell_temp = None
    summary = run.since_reset or run.summary
    return ChannelView(
        **msgspec.structs.asdict(status),
        uncertainty_text=parts_text(summary.channels[index].uncertainty_parts) if summary else "",
        faults_text=faults_text(run.summary.channels[index].faults) if run.summary else "",
        curve=_curve(setup.preview if status.power_w is None else run.curves[index]),
        setup=SetupView(
            module=setup.array.module.name,
            module_values=module_values(setup.module_at_stc),
            assumption=" ".join([setup.assumption or "", *setup.array.module.warnings]).strip() or None,
            series=settings.array.series,
            parallel=settings.array.parallel,
            light=light,
            has_sensor=has_sensor,
            irradiance=irradiance,
            cell_temp=cell_temp,
            profile=_profile(setup, run.positions[index] if snapshot and run.positions else None),
            shade_pattern=str(settings.array.shade) if is_pattern else None,
            blocked=_blocked(setup.unpatched, snapshot.time_s if snapshot else 0.0),
            covered=settings.covered,
            patches=len(settings.array.patch),
        ),
        supply=SupplyView(
            resource=settings.supply.resource,
            simulated=settings.supply.is_simulated,
            identity=facts.supply if facts else None,
            driver=facts.driver if facts else None,
            rate_hz=facts.rate_hz if facts else None,
            max_voltage_v=facts.max_voltage_v if facts else settings.limits.max_voltage,
            max_current_a=facts.max_current_a if facts else settings.limits.max_current,
        ),
    )


@functools.lru_cache(maxsize=256)
def _curve(curve: Curve) -> CurveView:
    volts, amps = (np.round(values, 5).tolist() for values in curve.points(_CURVE_POINTS))
    return CurveView(**msgspec.structs.asdict(module_values(curve)), volts=volts, amps=amps)


def module_values(curve: Curve) -> ModuleValues:
    return ModuleValues(isc=curve.isc, voc=curve.voc, imp=curve.imp, vmp=curve.vmp, pmp=curve.pmp)


def _step(step: StepResult, array_vmp_v: float) -> StepView:
    own = {key: getattr(step, key) for key in StepView.__struct_fields__ if key != "uncertainty_text"}
    if step.test == "static":
        own["title"] = f"{step.mpp_voltage_v or array_vmp_v:.0f} V, {step.name}"
    return StepView(**own, uncertainty_text=parts_text(step.uncertainty_parts))


def _test_result(results: Results) -> TestResult:
    worst_first = sorted(results.steps, key=lambda step: step.status != "invalid")
    steps_by_doubt: dict[str, list[str]] = {}
    for step in (step for step in worst_first if step.doubts):
        steps_by_doubt.setdefault(step.doubts[0], []).append(str(step.number))
    doubts = [f"Step{'s' * (len(ns) > 1)} {', '.join(ns)}: {doubt}" for doubt, ns in steps_by_doubt.items()]
    failed = [check for check in results.checks if check.status == "failed"]
    return TestResult(
        title=results.title,
        verdict=results.verdict,
        reason=results.reason,
        mppt_efficiency_percent=results.mppt_efficiency_percent,
        missed_limits=[f"{c.subject}: {c.finding}, must be {c.demand}." for c in failed[:_MOST_SENTENCES]],
        doubts=doubts[:_MOST_SENTENCES],
        observations=list(results.observations),
        operating_range=results.range_rows,
    )


def _verdict_text(result: TestResult) -> str:
    percent = result.mppt_efficiency_percent
    score = "no score" if percent is None else f"MPPT efficiency {percent:.2f} %"
    return f"{result.verdict.capitalize()}. {result.title}: {score}. {result.reason}"


def profile_outline(replay: Replay) -> ProfileOutline:
    times_s = np.linspace(0.0, replay.duration_s, _OUTLINE_SPANS * _SAMPLES_PER_SPAN).tolist()
    irradiance = np.reshape([replay.at(time_s)[0] for time_s in times_s], (_OUTLINE_SPANS, -1))
    return ProfileOutline(
        rows=replay.profile.rows,
        duration_s=replay.duration_s,
        start=replay.label_at(0.0),
        end=replay.label_at(replay.duration_s),
        columns=replay.profile.columns,
        available_columns=list(replay.profile.available_columns),
        notes=list(replay.notes),
        irradiance=irradiance.max(axis=1).round(1).tolist(),
        daylight_s=replay.daylight()[:_MOST_DAYS],
    )


def _profile(setup: Setup, position: ProfilePosition | None) -> ProfileView | None:
    replay, settings = setup.replay, setup.settings.profile
    if replay is None:
        return None
    position = position or ProfilePosition(setup.position_s, setup.paused)
    position_s = setup.within_pass(position.position_s)
    return ProfileView(
        name=Path(str(settings.source)).name,
        speed=settings.speed,
        repeat=settings.passes > 1,
        duration_s=replay.duration_s,
        position_s=position_s,
        paused=position.paused,
        follows_clock=settings.wall_clock,
        label=position.label or replay.label_at(position_s),
        conditions=setup.conditions,
        fingerprint=replay.fingerprint,
    )


def _blocked(array: Array, time_s: float) -> list[list[float]] | None:
    """The mean blocked fraction on each module, by string."""
    strings, modules, _ = array.shape
    if strings * modules > MOST_SHOWN_MODULES:
        return None
    shade = array.shade_at(time_s)
    by_part = np.zeros((strings, modules, 1)) if shade is None else shade.reshape(strings, modules, -1)
    fractions: list[list[float]] = by_part.mean(axis=2).round(3).tolist()
    return fractions

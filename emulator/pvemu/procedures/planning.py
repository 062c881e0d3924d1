"""From a procedure and a bench to the steps that will run."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec
import numpy as np

from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError
from pvemu.model.shade import FIXED_PATTERNS, MOVING_PATTERNS
from pvemu.procedures import standard
from pvemu.procedures.plan import PLAN_FILE, Plan, Step
from pvemu.procedures.procedure import MOST_POINTS, Procedure, ProcedureOptions, StepSettings
from pvemu.procedures.procedure_file import load_procedure
from pvemu.procedures.robustness import robustness_steps
from pvemu.records.reader import Record, read_json
from pvemu_core.ranges import DEFAULT_NOCT_C
from pvemu_core.settings import Override
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile_settings import ProfileSettings

# The device that a simulated bench stands for when none is described.
_SIMULATED_POWER_W = 3000.0
_SIMULATED_VOLTAGES = (250.0, 360.0, 480.0)
_OWN_SETTLING_S, _OWN_MEASURING_S = 10.0, 60.0


def plan_test(
    bench: BenchSettings,
    test: str | Path | None,
    options: ProcedureOptions | Mapping[str, Override] | None = None,
    resume: Record | None = None,
) -> Plan:
    """`test` is a standard test's name or a procedure file. With `resume`, only the limits may change."""
    if isinstance(options, ProcedureOptions):
        options = _as_overrides(options)
    if resume is None:
        return _plan(bench, load_procedure(test, options or {}))
    if not (resume.folder / PLAN_FILE).is_file():
        raise InputError(f"{resume.folder}: holds no test to go on with. Leave out --resume.")
    stored = read_json(resume.folder / PLAN_FILE, Plan)
    procedure = load_procedure(test, options or {}, stored.procedure)
    if msgspec.structs.replace(procedure, limits=stored.procedure.limits) == stored.procedure:
        return msgspec.structs.replace(stored, procedure=procedure)
    plan = _plan(bench, procedure)
    if _what_runs(plan) != _what_runs(stored):
        raise InputError(
            f"{resume.folder}: this test began with other steps or sizes. "
            "Give just --resume RUN to go on with those, or leave out --resume."
        )
    return plan


def _as_overrides(options: ProcedureOptions) -> dict[str, Override]:
    given = msgspec.to_builtins(options)
    given |= {f"limits.{key}": value for key, value in given.pop("limits", {}).items() if value is not None}
    return {key: Override(f"The option {key}", value) for key, value in given.items()}


def _what_runs(plan: Plan) -> object:
    steps = [msgspec.structs.replace(step, min_efficiency=None, max_time_to_peak=None) for step in plan.steps]
    steps = [msgspec.structs.replace(step, table="") if step.test == "static" else step for step in steps]
    return steps, plan.dc_power, plan.mpp_voltage, plan.procedure.technology or "c-si"


def _plan(bench: BenchSettings, procedure: Procedure) -> Plan:
    notes = list(_unused_settings(bench))
    power_w, voltages = _sizes(bench, procedure, notes)
    rated_v = voltages["Rated"]
    steps: list[Step] = []
    for test in procedure.include:
        if test == "static":
            steps += standard.static_steps(procedure, voltages)
        elif test == "dynamic":
            steps += standard.dynamic_steps(procedure, rated_v)
        elif test == "range":
            _check_range_bench(bench)
            steps.append(standard.range_step(procedure, rated_v))
            notes.append("The range test's duration depends on the device. The planned one is an estimate.")
        elif test == "robustness":
            steps += robustness_steps(procedure, rated_v, bench, notes)
        else:
            steps += standard.shading_steps(procedure, rated_v, _patterns(procedure, bench))
    taken, points_left = {step.table for step in steps}, MOST_POINTS
    for number, own in enumerate(procedure.step, 1):
        steps.append(step := _own_step(number, own, procedure, rated_v, notes))
        if step.table in taken:
            raise InputError(f"Step {number}: a standard test has the table '{step.table}'. Rename yours.")
        if (points_left := points_left - len(step.points) * step.repeat) < 0:
            raise InputError(
                f"Step {number}: with their repeats, the steps have over {MOST_POINTS} points. Use fewer."
            )
    if "static" in procedure.include and len(voltages) == 1:
        notes.append("One MPP voltage is tested. --min-mpp-voltage and --max-mpp-voltage add the other two.")
    if procedure.scan_wait and "shading" not in procedure.include:
        raise InputError("--scan-wait belongs to the shading test. For your own steps, give measuring_time.")
    if procedure.situations and "robustness" not in procedure.include:
        raise InputError("--situations belongs to the robustness test. Leave it out.")
    if procedure.runs > 1 and not all(channel.supply.is_simulated for channel in bench.channels):
        raise InputError("--runs repeats a simulated test. Give --supply ideal or sim, or leave it out.")
    if procedure.runs > 1 and "range" in procedure.include:
        raise InputError("--runs averages MPPT scores, and the range test has none. Leave it out.")
    if procedure.include and procedure.quick:
        notes.append("This is the quick form. Its scores do not stand for those of the full test.")
    elif procedure.include and (procedure.settling_time is not None or procedure.measuring_time):
        notes.append("The settling or measuring time is not the standard test's own.")
    name = procedure.name or f"{', '.join(procedure.include).capitalize()} test"
    return Plan(
        name=name,
        procedure=procedure,
        dc_power=power_w,
        mpp_voltage=rated_v,
        steps=tuple(steps),
        notes=tuple(notes),
    )


def _check_range_bench(bench: BenchSettings) -> None:
    channel, *others = bench.channels
    if others:
        raise InputError("The range test searches one input at a time. Keep one channel.")
    if bench.loop.law.casefold() == "mpp":
        raise InputError("The range test needs the whole curve, which --law mpp does not give. Leave it out.")
    if channel.covered:
        raise InputError("The range test moves Voc, which a covered module fixes. Leave out --covered.")
    if not (channel.supply.is_simulated or (channel.limits.max_voltage and channel.limits.max_current)):
        raise InputError(
            "The range test raises the curve up to the bench's limits. Give --max-voltage and --max-current: "
            "the highest Voc and Isc that the device may see."
        )


def _sizes(
    bench: BenchSettings, procedure: Procedure, notes: list[str]
) -> tuple[float | None, dict[str, float | None]]:
    """The rated power, and the MPP voltages by name. Nothing is guessed for a real device."""
    power_w, low_v, high_v = procedure.dc_power, procedure.min_mpp_voltage, procedure.max_mpp_voltage
    rated_v = procedure.mpp_voltage
    lacks_module = not all(channel.has_module for channel in bench.channels)
    if procedure.technology and not lacks_module:
        raise InputError("--technology picks an EN 50530 curve, but a module is named. Keep one of them.")
    if lacks_module and not (power_w and rated_v):
        if not all(channel.supply.is_simulated for channel in bench.channels):
            raise InputError(
                "Give the device's --dc-power and --mpp-voltage to size the curve, or name a --module."
            )
        if not rated_v and (low_v or high_v):
            raise InputError("Give --mpp-voltage, the rated one, with the minimum or maximum.")
        power_w = power_w or _SIMULATED_POWER_W
        if not rated_v:
            low_v, rated_v, high_v = _SIMULATED_VOLTAGES
        notes.append(
            "No module is named, so the curve is EN 50530's, "
            f"for a simulated device of {power_w:g} W at {rated_v:g} V."
        )
    named = {"Minimum": low_v, "Rated": rated_v, "Maximum": high_v}
    return power_w, {name: v for name, v in named.items() if name == "Rated" or v not in (None, rated_v)}


def _unused_settings(bench: BenchSettings) -> Iterator[str]:
    channels = bench.channels
    given = {
        "irradiance": any(channel.conditions.irradiance is not None for channel in channels),
        "cell temperature": any(channel.conditions.cell_temp is not None for channel in channels),
        "profile": any(channel.profile.source for channel in channels),
        "sensor": any(channel.sensor or channel.tracer for channel in channels),
        "shade": any(channel.array.shade or channel.array.patch for channel in channels),
    }
    if unused := [name for name, is_given in given.items() if is_given]:
        yield f"The test sets its own conditions, so it does not use the bench's {', '.join(unused)}."


def _patterns(procedure: Procedure, bench: BenchSettings) -> list[str]:
    given = [re.sub(r"[\s_]+", "-", pattern.strip().lower()) for pattern in procedure.patterns]
    # On a small array these two are the same as half-string and one-module.
    repeats = {
        "corner": all(channel.array.parallel == 1 for channel in bench.channels),
        "edge": all(channel.has_module and channel.array.series == 1 for channel in bench.channels),
    }
    usual = [name for name in (*FIXED_PATTERNS, *MOVING_PATTERNS) if not repeats.get(name)]
    return list(dict.fromkeys(filter(None, given))) or usual


def _own_step(
    number: int, own: StepSettings, procedure: Procedure, rated_v: float | None, notes: list[str]
) -> Step:
    fields = msgspec.structs.asdict(own)
    fields.update(
        name=own.name or f"Step {number}", table=own.table or "Steps", mpp_voltage=own.mpp_voltage or rated_v
    )
    times = (own.settling_time, procedure.settling_time, _OWN_SETTLING_S)
    fields["settling_time"] = next(time_s for time_s in times if time_s is not None)
    if own.profile:
        profile = load_profile(ProfileSettings(source=own.profile), DEFAULT_NOCT_C, own.cell_temp)
        points = np.column_stack([profile.time_s, profile.irradiance, profile.series["cell_temp"]])
        fields.update(profile=None, points=tuple(map(tuple, points[: MOST_POINTS + 1].tolist())))
        notes += [f"{fields['name']}: {note}" for note in profile.notes]
    elif not own.points:
        fields["measuring_time"] = own.measuring_time or procedure.measuring_time or _OWN_MEASURING_S
    try:
        return Step(**fields)
    except ValueError as error:
        raise InputError(f"{own.profile}: {error}") from None

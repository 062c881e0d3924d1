"""What a report says, whatever its form."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec

from pvemu.events import Event
from pvemu.records.layout import FORMAT, ChannelFacts
from pvemu.records.reader import Record
from pvemu.records.report.results import Results, read_results
from pvemu.records.summary import Summary
from pvemu.scoring.advice import NOT_COVERED

MOST_EVENTS = 200


class Run(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    """The name of the record's folder."""
    device: str
    started: str
    summary: Summary
    """Of the whole run, which for a test includes the settling."""
    test: Results | None
    channels: tuple[ChannelFacts, ...]
    settings: dict[str, Any]
    """The sections of the bench that bear on the scores."""
    versions: dict[str, str]
    events: tuple[Event, ...]
    events_left_out: int
    serial_number: str = ""
    operator: str = ""
    uncertainty_note: str = NOT_COVERED

    @property
    def title(self) -> str:
        return self.test.title if self.test else "Run" + ", SIMULATED" * self.summary.simulated


class Difference(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    unit: str
    before: float | None
    after: float | None
    change: float | None
    is_clear: bool | None
    """Whether the change exceeds both uncertainties together. None where that cannot be said."""
    is_valid: bool
    is_step: bool


class Report(Run, frozen=True, kw_only=True):
    """One run, or the later of two with the earlier as its `baseline`."""

    format: int = FORMAT
    baseline: Run | None = None
    differences: tuple[Difference, ...] = ()
    cautions: tuple[str, ...] = ()
    """Why the two runs may not be comparable."""


class _Quantity(msgspec.Struct, frozen=True):
    value: float | None = None
    unit: str = "%"
    uncertainty: float | None = None
    is_valid: bool = True
    is_step: bool = False


def build_report(record: Record, baseline: Record | None = None) -> Report:
    run = _run(record)
    if baseline is None:
        return Report(**msgspec.structs.asdict(run))
    earlier = _run(baseline)
    return Report(
        **msgspec.structs.asdict(run),
        baseline=earlier,
        differences=tuple(_differences(earlier, run)),
        cautions=tuple(_cautions(earlier, run)),
    )


def _run(record: Record) -> Run:
    manifest, events = record.manifest, record.events
    # Of too many events, alarms stay first, then warnings, and of each kind the latest.
    ranked = sorted(
        range(len(events)), key=lambda n: (("info", "warning", "alarm").index(events[n].level), n)
    )
    kept = sorted(ranked[-MOST_EVENTS:])
    channels = manifest.settings.get("channel") or [manifest.settings]
    return Run(
        id=record.folder.name,
        device=str(manifest.settings.get("device") or ""),
        serial_number=str(manifest.settings.get("serial_number") or ""),
        operator=str(manifest.settings.get("operator") or ""),
        started=manifest.started,
        summary=record.summary,
        test=read_results(record),
        channels=manifest.channels,
        settings={
            "loop": manifest.settings.get("loop", {}),
            "channel": [_shown_settings(channel) for channel in channels],
        },
        versions=manifest.versions,
        events=tuple(events[n] for n in kept),
        events_left_out=len(events) - len(kept),
    )


def _shown_settings(channel: dict[str, Any]) -> dict[str, Any]:
    """The other sections may hold passwords, and a report is handed to others."""
    uses_sim = channel.get("supply", {}).get("resource", "sim") in ("sim", "ideal")  # `pvemu sim` has its own
    return {"array": channel.get("array", {}), "sim": channel.get("sim", {}), "uses_sim": uses_sim}


def _quantities(run: Run, of_test: bool) -> dict[str, _Quantity]:
    if not (of_test and run.test):
        summary, is_valid = run.summary, run.summary.fidelity != "poor"
        return {
            "MPPT efficiency": _Quantity(
                summary.mppt_efficiency_percent, "%", summary.uncertainty_points, is_valid
            ),
            "Conversion efficiency": _Quantity(summary.conversion_efficiency_percent, "%", None, is_valid),
            "Energy": _Quantity(summary.energy_wh, "Wh", None, is_valid),
            "Available energy": _Quantity(summary.available_energy_wh, "Wh"),
            "Distance from the curve": _Quantity(summary.rms_distance_percent),
            "Duration": _Quantity(summary.duration_s, "s"),
        }
    found = {
        f.title: _Quantity(f.value, f.unit, f.uncertainty_points, f.status != "invalid")
        for f in run.test.figures
    }
    for step in run.test.steps:
        name = step.title if step.title not in found else f"{step.title} (step {step.number})"
        is_valid = step.status != "invalid"
        found[name] = _Quantity(step.mppt_efficiency_percent, "%", step.uncertainty_points, is_valid, True)
    return found


def _differences(earlier: Run, later: Run) -> Iterator[Difference]:
    are_tests = bool(earlier.test and later.test)
    olds, news = _quantities(earlier, are_tests), _quantities(later, are_tests)
    for name, either in (olds | news).items():
        old, new = olds.get(name, _Quantity()), news.get(name, _Quantity())
        if old.value is None and new.value is None:
            continue
        change = None if old.value is None or new.value is None else new.value - old.value
        is_valid, is_clear = old.is_valid and new.is_valid, None
        if is_valid and change is not None and old.uncertainty is not None and new.uncertainty is not None:
            is_clear = abs(change) > old.uncertainty + new.uncertainty
        yield Difference(
            name=name,
            unit=either.unit,
            before=old.value,
            after=new.value,
            change=change,
            is_clear=is_clear,
            is_valid=is_valid,
            is_step=either.is_step,
        )


def _cautions(earlier: Run, later: Run) -> Iterator[str]:
    def aspects(run: Run) -> dict[str, object]:
        return {
            "steps": [(s.title, s.settling_s, s.measuring_s, s.mpp_voltage_v) for s in run.test.steps]
            if run.test
            else [],
            "module": [facts.module_model for facts in run.channels],
            "array": [channel["array"] for channel in run.settings["channel"]],
            "irradiance": [(facts.source, facts.profile_fingerprint) for facts in run.channels],
            "supply": [(facts.supply, facts.rate_hz) for facts in run.channels],
        }

    old, new = aspects(earlier), aspects(later)
    different = [name for name in old if old[name] != new[name]]
    if not different and not all(math.isclose(*pair, rel_tol=0.01) for pair in _offers_wh(earlier, later)):
        different = ["available energy"]
    if different:
        yield f"The runs differ in their {', '.join(different)}, so a change need not be the device's."
    for letter, run in (("A", earlier), ("B", later)):
        if run.summary.outcome in ("tripped", "unfinished"):
            yield f"Run {letter} did not finish. {run.summary.cause}"


def _offers_wh(earlier: Run, later: Run) -> list[tuple[float, float]]:
    """The energy that each run offered, step by step for two tests."""
    if not (earlier.test and later.test):
        return [(earlier.summary.available_energy_wh, later.summary.available_energy_wh)]
    return [
        (old.available_energy_wh, new.available_energy_wh)
        for old, new in zip(earlier.test.steps, later.test.steps, strict=False)
        if old.available_energy_wh is not None and new.available_energy_wh is not None
    ]

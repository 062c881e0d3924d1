"""The circuit's fault watch from Python's side: its limits, its faults, and the trace around each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from pvemu.faults import FAULT_KINDS, Fault, FaultKind, merged
from pvemu.model.curve import Curve, Floats
from pvemu.simulation.devices.converter import Converter
from pvemu.simulation.devices.trackers import Inputs
from pvemu.simulation.fault_watch import (
    KIND_COUNT,
    MOST_SIGNALS,
    RING_ROWS,
    SIGNALS,
    TRACE_SIDE_S,
    FaultLimits,
    FaultWatch,
)
from pvemu.simulation.sim_settings import SimSettings

_OVER_CHARGE_LIMIT = 1.1  # of the battery's voltage or current limit
_OVER_VOC = 1.25  # the margin with which installers choose a controller
_OVER_FULL_CURRENT, _REVERSE_OF_FULL_CURRENT = 2.0, 0.02
_USEFUL_OF_PMP = 0.05
_PATIENCE_S = 90.0  # firmwares wait up to a minute before they try again
_COLLAPSED_OF_VMP = 0.6
_COLLAPSED_OF_SHADED_VOC = 0.1  # a low peak of a shaded curve is no collapse


class FaultTrace(NamedTuple):
    """The seconds around the first fault of a kind, in rows of 5 to 15 ms."""

    time_s: Floats
    """The end of each row."""
    lowest: dict[str, Floats]
    highest: dict[str, Floats]
    """By signal: input_v and input_a, with a converter also output_v, inductor_a and duty (-1 is off),
    and tracker_NAME for each logged variable."""


class FaultReport(NamedTuple):
    faults: tuple[Fault, ...]
    traces: dict[FaultKind, FaultTrace]


def running_limits(reference: Curve, start_delay_s: float = 0.0) -> FaultLimits:
    """For the faults that show at the terminals."""
    return FaultLimits(useful_w=_USEFUL_OF_PMP * reference.pmp, start_s=_PATIENCE_S + start_delay_s)


def fault_limits(
    settings: SimSettings, reference: Curve, converter: Converter | None, inputs: Inputs
) -> FaultLimits:
    limits = running_limits(reference, settings.inverter_start_delay)
    if converter:
        full_a = max(reference.isc, converter.battery.full_a)
        limits.input_v = _OVER_VOC * reference.voc if converter.may_reverse else math.inf
        limits.output_v = settings.fault_voltage or _OVER_CHARGE_LIMIT * inputs.max_output_v
        limits.peak_a = settings.fault_current or math.inf
        limits.lasting_a = settings.fault_current or _OVER_FULL_CURRENT * full_a
        limits.reverse_a = settings.fault_reverse_current or _REVERSE_OF_FULL_CURRENT * full_a
        limits.battery_a = _OVER_CHARGE_LIMIT * inputs.max_output_a
    return limits


class FaultLog:
    """All times are those of the simulator's clock, less the `origin_s` that the reader gives."""

    def __init__(self, watch: FaultWatch, has_converter: bool, logged: Sequence[str]) -> None:
        self._watch = watch
        names = [*SIGNALS, *(f"tracker_{name}" for name in logged)]
        self._signals = {name: n for n, name in enumerate(names) if has_converter or name not in SIGNALS[2:]}
        self._earlier: dict[FaultKind, Fault] = {}
        self._rows: dict[FaultKind, Floats] = {}
        watch.signal_count, watch.trace_due_s = len(names), math.inf
        watch.last_s[:] = [-math.inf] * KIND_COUNT
        self.clear_rows()

    def clear_rows(self) -> None:
        """For a device that starts afresh, which did not cause what came before."""
        self._watch.row_count = 0
        self._watch.lowest[:], self._watch.highest[:] = [math.inf] * MOST_SIGNALS, [-math.inf] * MOST_SIGNALS

    def expect(self, curve: Curve) -> None:
        """Judge the device against this curve from now on."""
        watch = self._watch
        watch.available_w, watch.voc = curve.pmp, curve.voc
        watch.collapsed_v = (
            _COLLAPSED_OF_SHADED_VOC * curve.voc if curve.has_steps else _COLLAPSED_OF_VMP * curve.vmp
        )

    def copy_traces(self, until_s: float) -> None:
        """Copy those that are complete at `until_s`, before the ring overwrites them."""
        watch = self._watch
        watch.trace_due_s, width = math.inf, 1 + 2 * watch.signal_count
        ring = np.ctypeslib.as_array(watch.ring)[: width * min(watch.row_count, RING_ROWS)].reshape(-1, width)
        for fault in self._recent():
            if fault.kind in self._rows:
                continue
            if (due_s := fault.first_time_s + TRACE_SIDE_S) > until_s:
                watch.trace_due_s = min(watch.trace_due_s, due_s)
                continue
            rows = ring[abs(ring[:, 0] - fault.first_time_s) <= TRACE_SIDE_S]
            self._rows[fault.kind] = rows[rows[:, 0].argsort()]

    def take(self, origin_s: float) -> FaultReport:
        """Since the last call. A fault that is still going on is in the next report too."""
        self.copy_traces(math.inf)
        traces = {kind: self._trace(rows, origin_s) for kind, rows in self._rows.items()}
        report = FaultReport(_shifted(self._recent(), origin_s), traces)
        self._earlier, self._rows = {fault.kind: fault for fault in self.total(0.0)}, {}
        self._watch.counts[:] = [0] * KIND_COUNT
        return report

    def total(self, origin_s: float) -> tuple[Fault, ...]:
        if not (self._earlier or any(self._watch.counts[:])):  # the usual case, in each batch
            return ()
        counted = {kind: self._watch.began_earlier[FAULT_KINDS.index(kind)] for kind in self._earlier}
        recent = (replace(fault, count=fault.count - counted.get(fault.kind, 0)) for fault in self._recent())
        return _shifted(merged([*self._earlier.values(), *recent]), origin_s)

    def _recent(self) -> list[Fault]:
        watch = self._watch
        return [
            Fault(kind=kind, count=int(watch.counts[n]), first_time_s=watch.first_s[n], worst=watch.worst[n])
            for n, kind in enumerate(FAULT_KINDS)
            if watch.counts[n]
        ]

    def _trace(self, rows: Floats, origin_s: float) -> FaultTrace:
        lowest = {name: rows[:, 1 + 2 * n] for name, n in self._signals.items()}
        highest = {name: rows[:, 2 + 2 * n] for name, n in self._signals.items()}
        return FaultTrace(rows[:, 0] - origin_s, lowest, highest)


def _shifted(faults: Sequence[Fault], origin_s: float) -> tuple[Fault, ...]:
    return tuple(replace(fault, first_time_s=fault.first_time_s - origin_s) for fault in faults)

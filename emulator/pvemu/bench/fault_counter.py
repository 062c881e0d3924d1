"""A channel's faults: from the simulator, or on a real bench from the readings at the terminals."""

import math

import numpy as np
from msgspec.structs import replace

from pvemu.control.batch import Batch
from pvemu.faults import Fault, FaultKind, merged
from pvemu.model.curve import Curve
from pvemu.records.segments import ROW_TYPE
from pvemu.simulation import fault_watch
from pvemu.simulation.fault_log import FaultLog, FaultReport, running_limits
from pvemu.simulation.simulator import Simulator

_ROW_S = 0.05


class FaultCounter:
    """Call it from the loop's thread. `origin_s` is the clock's time at which the run's time was zero."""

    def __init__(self, physics: Simulator | None, reference: Curve, has_tracker: bool) -> None:
        self.total: tuple[Fault, ...] = ()
        self._earlier: tuple[Fault, ...] = ()
        self._first_s: dict[FaultKind, float] = {}
        self._counted_s = 0.0
        self._physics, self._has_tracker = physics, has_tracker
        # The terminals are judged by the simulator's own rule, run in Python on the run's time.
        self._watch = fault_watch.FaultWatch(limits=running_limits(reference))
        self._log, self._judged_s = FaultLog(self._watch, False, ()), math.inf

    def go_on_from(self, earlier: tuple[Fault, ...]) -> None:
        self.total = self._earlier = earlier

    def add(self, batch: Batch, origin_s: float) -> None:
        if self._physics:
            found = self._physics.all_faults(origin_s)
        elif self._has_tracker:
            self._judge_terminals(batch)
            found = self._log.total(0.0)
        else:
            return
        if found:  # the origin moves whenever the output is off, so each time is kept as first seen
            for fault in found:
                self._first_s.setdefault(fault.kind, max(fault.first_time_s, self._counted_s))
            timed = (replace(fault, first_time_s=self._first_s[fault.kind]) for fault in found)
            self.total = merged([*self._earlier, *timed])
        self._counted_s = batch.tally.duration_s

    def take(self, origin_s: float) -> FaultReport:
        """Since the last call."""
        return self._physics.take_faults(origin_s) if self._physics else self._log.take(0.0)

    def _judge_terminals(self, batch: Batch) -> None:
        watch = self._watch
        if batch.is_startup:  # the pause was ours
            watch.drawn_s = watch.idle_s = watch.collapsed_s = 0.0
            self._judged_s = batch.tally.duration_s
            return
        self._log.expect(batch.curve)
        ticks = np.frombuffer(b"".join(batch.rows), ROW_TYPE)
        times_s, volts, amps = (ticks[name].tolist() for name in ("time_s", "voltage_v", "current_a"))
        self._judged_s = min(self._judged_s, times_s[0])
        row_count = max(round((times_s[-1] - self._judged_s) / _ROW_S), 1)
        size = math.ceil(len(times_s) / row_count)
        for start in range(0, len(times_s), size):
            row = slice(start, start + size)
            row_v, row_a, time_s = volts[row], amps[row], times_s[row][-1]
            fault_watch.note(watch, fault_watch.INPUT_V, (min(row_v), max(row_v)))
            fault_watch.note(watch, fault_watch.INPUT_A, (min(row_a), max(row_a)))
            power_w = sum(row_v) * sum(row_a) / len(row_v) ** 2
            fault_watch.judge_running(watch, time_s, time_s - self._judged_s, power_w, True)
            fault_watch.store_row(watch, time_s)
            self._judged_s = time_s
        if self._judged_s >= watch.trace_due_s:
            self._log.copy_traces(self._judged_s)

"""The loop's process. It runs one bench at a time, and switches off when the web process is gone."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from pvemu.bench.bench import Bench
from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.model.curve import Curve
from pvemu.procedures.planning import plan_test
from pvemu.procedures.running import ProcedureRun
from pvemu.records.reader import Record
from pvemu.records.summary import Summary, summarise
from pvemu.safety.restarts import reason_against_restart
from pvemu.safety.signals import on_stop_signals
from pvemu.scoring.tally import Tally
from pvemu.service.loop.operating import OperatedRun
from pvemu.service.messages import (
    GIVE_UP_AFTER_S,
    SNAPSHOT_PERIOD_S,
    Begin,
    Change,
    Ended,
    Opened,
    Order,
    ProfilePosition,
    Reply,
    Report,
    ResetScore,
    Snapshot,
    Start,
    StartTest,
    Stop,
)
from pvemu.service.refusals import CONFLICT, Refusal, refusal_for

_FLUSH_WITHIN_S = 2.0


@dataclass
class _Run:
    number: int
    bench: Bench
    tell: Callable[[Event], None]
    test: ProcedureRun | None = None
    is_open: bool = False
    tallies_at_reset: Sequence[Tally] = ()
    sent_curves: dict[int, Curve] = field(default_factory=dict)
    sent_step: str | None = None

    def snapshot(self) -> Snapshot:
        """It solves nothing: the curves go as they are, and the web process draws them."""
        channels = self.bench.channels
        curves = {channel.index: channel.loop.curve for channel in channels}
        fresh = [None if curve is self.sent_curves.get(index) else curve for index, curve in curves.items()]
        self.sent_curves = curves
        time_s, step = max(c.tick_time_s for c in channels), self.test.label if self.test else None
        results = self.test.results if self.test and step != self.sent_step else None
        self.sent_step = step
        return Snapshot(
            self.number, self.bench.status, time_s, fresh, self.positions, step, self.since_reset, results
        )

    @property
    def positions(self) -> list[ProfilePosition | None]:
        program = self.bench.program
        return list(map(program.position, self.bench.channels)) if isinstance(program, OperatedRun) else []

    @property
    def since_reset(self) -> Summary | None:
        record, before = self.bench.record, self.tallies_at_reset
        if not (record and before):
            return None
        spans = [
            channel.loop.tally - tally for channel, tally in zip(self.bench.channels, before, strict=True)
        ]
        return summarise(record.folder, record.manifest.channels, spans, "unfinished", "Since the reset.")

    def reset_score(self) -> None:
        self.tallies_at_reset = [channel.loop.tally for channel in self.bench.channels]
        self.bench.channels[0].note("score", "The running score was reset. The report covers the whole run.")

    def ending(self) -> Ended:
        bench, results = self.bench, None
        try:
            results = self.test.finish() if self.test else None
        except OSError as error:
            self.tell(
                Event(level="alarm", kind="test", message=f"The results could not be written ({error}).")
            )
        against = "The service does not restart tests." if self.test else reason_against_restart(bench.latch)
        left_on = [channel.name for channel in bench.channels if channel.output.state != "off"]
        return Ended(self.number, bench.summary, left_on, against, self.positions, self.since_reset, results)


class _LoopProcess:
    """Each pipe has a thread of its own, so that neither a bench nor a stop ever waits for one."""

    def __init__(self, orders: Connection, stops: Connection, reports: Connection) -> None:
        self._orders, self._stops, self._reports = orders, stops, reports
        self._starts: queue.SimpleQueue[Begin] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._run: _Run | None = None
        self._stop = Stop(0, "")
        self._is_leaving = self._is_done = False

    def serve(self) -> None:
        threads = [
            threading.Thread(target=work, name=f"pvemu {work.__name__}", daemon=True)
            for work in (self._send_reports, self._take_orders, self._take_stops)
        ]
        with on_stop_signals(lambda _: setattr(self, "_is_leaving", True)):
            for thread in threads:
                thread.start()
            while not self._is_leaving:
                with contextlib.suppress(queue.Empty):
                    self._run_to_end(self._starts.get(timeout=0.1))
            self._is_done = True
            self._outbox.put(None)
            threads[0].join(_FLUSH_WITHIN_S)

    def _run_to_end(self, order: Begin) -> None:
        number, run = order.run, None
        try:
            self._run = run = self._new_run(number, order.start)
            bench = run.bench
            if number <= self._stop.through or self._is_leaving:
                raise Refusal(CONFLICT, "A stop came before the start was carried out.")
            with bench:
                assert bench.record
                self._outbox.put(Opened(number, str(bench.record.folder), bench.record.manifest.channels))
                self._outbox.put(Reply())
                run.is_open = True
                bench.wait()
        except BaseException as error:  # a stop signal too; the bench has switched off on its way out
            self._is_leaving |= not isinstance(error, Exception)
            if not (run and run.is_open):
                refusal = refusal_for(error)
                if run and run.bench.latch.has_tripped and not reason_against_restart(run.bench.latch):
                    refusal.against_restart = None
                self._outbox.put(Reply(refusal))
        if run and run.is_open:
            self._outbox.put(run.ending())
        self._run = None

    def _new_run(self, number: int, start: Start | StartTest) -> _Run:
        tell = self._outbox.put
        if isinstance(start, StartTest):
            plan = plan_test(start.settings, start.test, start.options)
            test = ProcedureRun(start.settings, plan, on_event=tell)
            return _Run(number, test.bench, tell, test)
        resume = Record(start.resume) if start.resume else None
        bench = Bench(start.settings, OperatedRun(start, resume), resume=resume, on_event=tell)
        bench.is_restart = not start.by_operator
        return _Run(number, bench, tell)

    def _take_orders(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                order: Order = self._orders.recv()
                if isinstance(order, Begin):
                    self._starts.put(order)
                else:
                    self._outbox.put(Reply(self._apply(order)))

    def _apply(self, changes: Sequence[Change] | ResetScore) -> Refusal | None:
        run = self._run
        if run and run.is_open and isinstance(run.bench.program, OperatedRun):
            try:
                if isinstance(changes, ResetScore):
                    run.reset_score()
                else:
                    run.bench.program.apply(run.bench.channels, changes)
            except Exception as error:
                return refusal_for(error)
        return None

    def _take_stops(self) -> None:
        try:
            while True:
                if not self._stops.poll(GIVE_UP_AFTER_S):
                    if run := self._run:
                        run.bench.latch.trip(SafetyTrip("The service froze, so nobody could stop the bench."))
                elif stop := self._stops.recv():
                    self._stop = stop
                    if (run := self._run) and run.number <= stop.through:
                        run.bench.stop(stop.reason)
        except (EOFError, OSError):
            self._is_leaving = True
            if run := self._run:
                run.bench.stop("The service ended.")

    def _send_reports(self) -> None:
        due_s = time.monotonic()
        with contextlib.suppress(OSError):
            while not (self._is_done and self._outbox.empty()):
                try:
                    report = self._outbox.get(timeout=max(due_s - time.monotonic(), 0.0))
                except queue.Empty:
                    due_s, report = time.monotonic() + SNAPSHOT_PERIOD_S, self._snapshot()
                if isinstance(report, Reply):  # so that the status shows a change as soon as it is answered
                    self._reports.send(self._snapshot())
                self._reports.send(report)

    def _snapshot(self) -> Snapshot | None:
        run = self._run
        return run.snapshot() if run and run.is_open else None


def main(orders: Connection, stops: Connection, reports: Connection) -> None:
    _LoopProcess(orders, stops, reports).serve()

"""The web process's hold on the loop's process."""

import contextlib
import multiprocessing
import queue
import threading
import time
from collections.abc import Callable

from pvemu.service.loop import process as loop_process
from pvemu.service.messages import GIVE_UP_AFTER_S, Order, Reply, Report, Stop
from pvemu.service.refusals import FAULT, Refusal

_SILENT_AFTER_S = 1.5
_LISTEN_S = 0.5
_FIRST_REPORT_WITHIN_S = 120.0  # a cold start on a small computer
_END_WITHIN_S = 120.0


class LoopLink:
    """Starts the process. `on_report` is called at least twice a second, and `on_exit` once."""

    def __init__(self, on_report: Callable[[Report], None], on_exit: Callable[[int | None], None]) -> None:
        self._on_report, self._on_exit = on_report, on_exit
        context = multiprocessing.get_context("spawn")
        their_orders, self._orders = context.Pipe(duplex=False)
        their_stops, self._stops = context.Pipe(duplex=False)
        self._reports, their_reports = context.Pipe(duplex=False)
        theirs = (their_orders, their_stops, their_reports)
        self._process = context.Process(target=loop_process.main, args=theirs, name="pvemu loop")
        self._process.start()
        for end in theirs:  # or neither side would see the other's pipes close
            end.close()
        self.pid = self._process.pid
        self.is_alive = True
        self._silence_s = -_FIRST_REPORT_WITHIN_S
        self._replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        self._stop_lock = threading.Lock()
        self._listener = threading.Thread(target=self._listen, name="pvemu listener", daemon=True)
        self._listener.start()

    @property
    def is_answering(self) -> bool:
        return self.is_alive and self._silence_s < _SILENT_AFTER_S

    def ask(self, order: Order) -> None:
        """Have the order carried out, or raise its refusal. One thread at a time may call this."""
        with contextlib.suppress(OSError):  # the listener reports the end
            self._orders.send(order)
        reply = self._replies.get()
        if reply is None:
            self._replies.put(None)
            raise Refusal(FAULT, "The loop's process has ended. Start again.")
        if reply.refusal:
            raise reply.refusal

    def stop(self, stop: Stop | None) -> None:
        """Never waits. None only tells the process that the service is alive."""
        with self._stop_lock, contextlib.suppress(OSError):
            self._stops.send(stop)

    def close(self) -> None:
        """Wait for the process to switch off and end. If it hangs, kill it, so that its guardian does."""
        with self._stop_lock:
            self._stops.close()
        kill_at_s = time.monotonic() + _END_WITHIN_S
        while self._listener.is_alive():
            if time.monotonic() > kill_at_s:
                self._process.kill()
            time.sleep(0.02)
        self._orders.close()

    def _listen(self) -> None:
        heartbeat_due_s = 0.0
        with self._reports, contextlib.suppress(EOFError, OSError):
            while self._silence_s < GIVE_UP_AFTER_S:
                if time.monotonic() >= heartbeat_due_s and self.is_answering:
                    self.stop(None)
                    heartbeat_due_s = time.monotonic() + 1.0
                # Silence is counted in waits, so that a pause of this process is not blamed on the other.
                has_reported = self._reports.poll(_LISTEN_S)
                self._silence_s = 0.0 if has_reported else self._silence_s + _LISTEN_S
                report = self._reports.recv() if has_reported else None
                if isinstance(report, Reply):
                    self._replies.put(report)
                else:
                    self._on_report(report)
        self._process.join(5.0)
        self._process.kill()  # if it is frozen; its guardian then switches off
        self._process.join()
        self.is_alive = False
        self._on_exit(self._process.exitcode)
        self._replies.put(None)

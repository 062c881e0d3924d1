"""The guardian itself. It holds no link while the loop lives, since many instruments take only one client."""

import contextlib
import os
import queue
import signal
import sys
import threading
import time
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec

from pvemu.events import Announcer, Event, Output, append_event
from pvemu.safety.guardian import Arm, Disarm, Message
from pvemu.safety.signals import STOP_SIGNALS, on_session_end
from pvemu.safety.switch_off import keep_switching_off, may_still_be_on, switch_off_supply

_ALOUD_FOR_S = 7.0  # long enough for the first alarm about a call that hangs
_LAST_WORDS_S = 1.0
_SESSION_END_WAIT_S = 20.0


def main(loop_pid: int) -> None:
    # A service manager signals both processes, at any moment. Only SIGKILL ends this one early.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "win32":
        from pvemu.safety.windows import shut_down_last

        shut_down_last()
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_lines, args=(_private_stdin(), lines), daemon=True).start()

    def end_session() -> None:
        lines.put(b"")
        time.sleep(_SESSION_END_WAIT_S)  # the process ends as soon as every output is off

    with on_session_end(end_session):
        _take_over_all(*_watch(lines), loop_pid)
        os._exit(0)  # the thread that reads the pipe may still be blocked


def _private_stdin() -> BinaryIO:
    """On Windows, loading a library such as numpy waits for a pending read of the standard input."""
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def _read_lines(pipe: BinaryIO, lines: "queue.SimpleQueue[bytes]") -> None:
    with contextlib.suppress(OSError):
        for line in pipe:
            lines.put(line)
    lines.put(b"")


def _watch(lines: "queue.SimpleQueue[bytes]") -> tuple[list[Arm], bool]:
    """Wait until the loop is gone or late. Returns the supplies still on, and whether it is only late."""
    armed: dict[str, Arm] = {}
    due_s: dict[str, float] = {}
    while True:
        _answer(b".")
        try:
            line = lines.get(timeout=max(min(due_s.values()) - time.monotonic(), 0.01) if due_s else None)
        except queue.Empty:
            line = None
        if line is not None:
            if not line.endswith(b"\n"):
                return list(armed.values()), False
            message = msgspec.json.decode(line, type=Message)
            if isinstance(message, Arm):
                armed[message.channel] = message
            if isinstance(message, Disarm):
                armed.pop(message.channel, None)
                due_s.pop(message.channel, None)
            elif message.channel in armed:
                due_s[message.channel] = time.monotonic() + message.next_within_s
        if lines.empty() and due_s and time.monotonic() > min(due_s.values()):
            _answer(b"!")
            return list(armed.values()), True


def _answer(sign: bytes) -> None:
    with contextlib.suppress(OSError):
        os.write(1, sign)


def _take_over_all(armed: list[Arm], is_frozen: bool, loop_pid: int) -> None:
    # A paused terminal must not hold up the attempts.
    terminal = Announcer(lambda event: print(f"pvemu guardian: {event.message}", file=sys.stderr, flush=True))
    workers = [
        threading.Thread(target=_take_over, args=(order, loop_pid, is_frozen, terminal)) for order in armed
    ]
    for worker in workers:
        worker.start()
    aloud_until_s = time.monotonic() + _ALOUD_FOR_S
    for worker in workers:
        worker.join(max(aloud_until_s - time.monotonic(), 0.0))
    terminal.close(_LAST_WORDS_S)
    # Whoever waits for the run's output to close must not have to wait for an unreachable supply.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    for worker in workers:
        worker.join()


def _take_over(order: Arm, loop_pid: int, is_frozen: bool, terminal: Announcer) -> None:
    def report(
        message: str, output: Output | None = None, kind: str = "guardian", danger: bool = False
    ) -> None:
        event = Event(
            channel=order.channel, level="alarm", kind=kind, message=message, output=output, danger=danger
        )
        terminal.tell(event)
        if order.record:
            append_event(Path(order.record), event)

    supply, call_operator = order.supply, partial(report, danger=True)
    attempt = partial(switch_off_supply, supply, order.dialect)
    confirmed, fate = None, "ended with the output on"
    if is_frozen:
        confirmed = keep_switching_off(partial(attempt, take_lock=False), supply, 0.0, call_operator).value
        fate = "stood still" if confirmed else "stood still and was killed"
        if not confirmed:  # the frozen process may hold the only link, which is freed only when it ends
            with contextlib.suppress(OSError):
                os.kill(loop_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    # With the lock, because a new run must not be switched off for the old one's sake.
    confirmed = confirmed or keep_switching_off(attempt, supply, order.keep_trying_s, call_operator).value
    if not confirmed:
        call_operator(
            f"{may_still_be_on(supply.resource)} The guardian gave up after {order.keep_trying_s:g} s."
        )
        return
    if confirmed.trip:
        report(confirmed.trip, kind="trip")
    report(f"The loop {fate}. {supply.resource} is switched off.", "off")


if __name__ == "__main__":
    main(int(sys.argv[1]))

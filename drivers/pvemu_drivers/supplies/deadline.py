"""Deadlines for code that may never return, such as a user's class that has no timeout of its own."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from pvemu_drivers.errors import InstrumentError

T = TypeVar("T")
CALL_GRACE_S, SET_UP_GRACE_S = 4.0, 15.0
"""Added to the reply timeout: for one call, and for opening or preparing a supply."""
_SIGNAL_EVERY_S = 0.25  # on Windows, Ctrl-C does not interrupt the wait for a lock
_CLOSE_WHILE_HUNG_S = 1.0


class CallHung(InstrumentError):
    """A call has not returned in time, and may still take effect."""


class Call(Generic[T]):
    """One call of a function, made in another thread."""

    def __init__(self, function: Callable[[], T]) -> None:
        self._function = function
        self._error: BaseException | None = None
        self._ended = threading.Event()

    def run(self) -> None:
        try:
            self._value = self._function()
        except BaseException as error:
            self._error = error
        self._ended.set()

    def start(self) -> "Call[T]":
        """Run it in a new thread, which does not keep the program from ending."""
        threading.Thread(target=self.run, name="pvemu call", daemon=True).start()
        return self

    def ends_within(self, seconds: float) -> bool:
        until_s = time.monotonic() + seconds
        while not self._ended.wait(min(until_s - time.monotonic(), _SIGNAL_EVERY_S)):
            if time.monotonic() >= until_s:
                return False
        return True

    def result(self, within_s: float = 0.0) -> T:
        if not self.ends_within(within_s):
            raise CallHung("The supply's driver has not returned.")
        if self._error:
            raise self._error
        return self._value


class SupplyCalls:
    """Calls a supply's methods in one thread, as some vendors' libraries need, each with a deadline.

    After a call has hung, a new thread takes over, so that the output can still be switched off.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._waiting: queue.SimpleQueue[Callable[[], object] | None] | None = None
        self._hung: dict[str, Callable[[float], bool]] = {}

    def make(self, owner: str, method: str, function: Callable[[], T]) -> T:
        """Raises `CallHung`, at once if an earlier call of this method still hangs."""
        within_s = self._timeout_s + (SET_UP_GRACE_S if method in ("__init__", "prepare") else CALL_GRACE_S)
        self._hung = {name: ends_within for name, ends_within in self._hung.items() if not ends_within(0)}
        if method not in self._hung:
            call = Call(function)
            waiting = self._waiting = self._waiting or _new_worker()
            waiting.put(call.run)
            has_ended = False
            try:
                is_last = method == "close" and self._hung
                has_ended = call.ends_within(_CLOSE_WHILE_HUNG_S if is_last else within_s)
            finally:  # also when a signal interrupts the wait
                if not has_ended:
                    self._hung[method] = call.ends_within
                if not has_ended or method == "close":
                    self._waiting = None
                    waiting.put(None)
            if has_ended:
                value = call.result()
                if method != "output_off" or "output_on" not in self._hung:
                    return value
                method = "output_on"  # it may still take effect, so the output is not safely off
        raise CallHung(
            f"{owner}.{method} has not returned within {within_s:g} s. "
            "Give its link a timeout. If it is only slow, raise --supply-timeout."
        )


def _new_worker() -> "queue.SimpleQueue[Callable[[], object] | None]":
    waiting: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()

    def work() -> None:
        while run := waiting.get():
            run()

    threading.Thread(target=work, name="pvemu supply", daemon=True).start()
    return waiting


def quietly(function: Callable[[], T], within_s: float) -> T | None:
    """The function's value, or None if it fails or hangs."""
    with contextlib.suppress(Exception):
        return Call(function).start().result(within_s)
    return None

"""What is known of a real supply's output while no run holds it. It is unknown until confirmed off."""

import contextlib
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

from pvemu.bench.settings import ChannelSettings
from pvemu.events import Event, Level, Output
from pvemu.safety.switch_off import BRIEF_OUTAGE_S, keep_switching_off, may_still_be_on, switch_off_supply

_RETRY_S = 5.0


class _IdleOutput:
    """Switches off in a thread of its own, so that a Stop depends neither on the loop nor on the network."""

    def __init__(self, channel: ChannelSettings, owner: "IdleOutputs") -> None:
        self.name, self.supply = channel.name, channel.supply
        self._owner, self._lock = owner, owner.lock
        self.problem: str | None = None
        """Why it could not be confirmed off."""
        self.is_trying = False
        """Whether the first attempt since the latest request is still to end."""
        self.was_silent = False
        """Whether it confirmed only after an outage, as when an emergency stop is released."""
        self.link = threading.Lock()
        """Held during an attempt. A start takes it, since many supplies accept only one connection."""
        self.request: object | None = None
        """The latest wish to switch off. The output is unknown until it is met."""
        self._guardian_first_until_s = 0.0
        self.due, self._is_closed = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name=f"pvemu off {self.name}", daemon=True)
        self._thread.start()

    def switch_off(self) -> None:
        """Returns at once. The attempts begin when no run is active, and go on until one succeeds."""
        with self._lock:
            self.request, self.is_trying = object(), True
        self.due.set()

    def left_on(self, problem: str) -> None:
        """A run could not switch it off. Its guardian has the first try."""
        self.request, self.problem = object(), problem
        self._guardian_first_until_s = time.monotonic() + _RETRY_S

    def confirmed_off(self) -> None:
        self.request, self.is_trying, self.problem = None, False, None

    def close(self) -> None:
        self._is_closed = True
        self.due.set()
        self._thread.join()

    def _work(self) -> None:
        is_last = False
        while not is_last:
            self.due.wait(_RETRY_S)
            self.due.clear()
            is_last = self._is_closed
            with self.link:
                with self._lock:
                    is_due = self.is_trying or is_last or time.monotonic() > self._guardian_first_until_s
                    request = self.request if is_due and not self._owner.is_run_active() else None
                if request:
                    self._attempt(request)

    def _attempt(self, request: object) -> None:
        resource, attempt = self.supply.resource, partial(switch_off_supply, self.supply)
        began_s = _idle_clock_s()
        outcome = keep_switching_off(attempt, self.supply, BRIEF_OUTAGE_S if self.is_trying else 0.0)
        if (first_s := _idle_clock_s() - began_s) > BRIEF_OUTAGE_S and outcome.value:
            # Finding the driver may outlast an outage. A supply that is only slow is as slow again.
            outcome = keep_switching_off(attempt, self.supply)
            second_s = _idle_clock_s() - began_s - first_s
            self.was_silent |= first_s - second_s > BRIEF_OUTAGE_S
        with self._lock:
            if request is not self.request:  # it was confirmed meanwhile, or a later Stop wants its own
                return
            if outcome.value:
                self.confirmed_off()
                self.say("info", f"The output of {resource} is confirmed off.", "off")
                if outcome.value.trip:
                    self.say("alarm", f"{outcome.value.trip} The trip is still latched. Start clears it.")
            elif self.is_trying:
                self.is_trying = False
                self.problem = f"{may_still_be_on(resource)} It could not be switched off: {outcome.error}"
                self.say("alarm", f"{self.problem} pvemu tries again every {_RETRY_S:g} s.", danger=True)

    def say(self, level: Level, message: str, output: Output | None = None, danger: bool = False) -> None:
        self._owner.on_change(
            Event(
                channel=self.name, level=level, kind="output", message=message, output=output, danger=danger
            )
        )


def _idle_clock_s() -> float:
    """It stands still while this process computes, which is no fault of the supply."""
    return time.monotonic() - time.process_time()


class IdleOutputs:
    """Those of all real supplies. Each is unknown until it is first switched off."""

    def __init__(self, channels: Sequence[ChannelSettings]) -> None:
        """Begins to switch them off. It needs nothing slow, so that it can be the service's first act."""
        self.lock = threading.RLock()
        """Guards the state, here and in the controller. It is held when the two functions are called."""
        self.untold: list[Event] = []
        """The events from before a controller took over."""
        self.is_run_active: Callable[[], bool] = lambda: False
        self.on_change: Callable[[Event], None] = self.untold.append
        self._outputs = [_IdleOutput(channel, self) for channel in channels if channel.supply.is_real]
        for output in self._outputs:
            output.say("info", f"Switching {output.supply.resource} off. Its state is still unknown.")
        self.switch_off()

    @property
    def unknown(self) -> dict[str, str | None]:
        """By channel, each with the reason once an attempt has failed."""
        return {output.name: output.problem for output in self._outputs if output.request}

    @property
    def is_trying(self) -> bool:
        return any(output.is_trying for output in self._outputs)

    @property
    def was_silent(self) -> bool:
        return any(output.was_silent for output in self._outputs)

    def switch_off(self, except_for: Collection[str] = ()) -> None:
        for output in self._outputs:
            if output.name not in except_for:
                output.switch_off()

    @contextlib.contextmanager
    def links_held(self) -> Iterator[None]:
        """No attempt is under way meanwhile. Take it before the lock."""
        with contextlib.ExitStack() as held:
            for output in self._outputs:
                held.enter_context(output.link)
            yield

    def hear(self, event: Event) -> None:
        """What a run or its guardian says of an output."""
        for output in (output for output in self._outputs if output.name == event.channel):
            if event.danger:
                output.left_on(event.message)
            elif event.output == "off" and not output.is_trying:
                output.confirmed_off()

    def on_run_opened(self) -> None:
        for output in self._outputs:  # opening a supply switches it off
            output.confirmed_off()

    def on_run_ended(self, left_on: Collection[str] = ()) -> None:
        for output in self._outputs:
            if output.name in left_on:
                output.left_on(f"{may_still_be_on(output.supply.resource)} Switch it off by hand.")
            output.due.set()

    def wait_for_first_attempts(self) -> None:
        until_s = time.monotonic() + _RETRY_S
        while self.is_trying and time.monotonic() < until_s:
            time.sleep(0.01)

    def close(self) -> None:
        """Make the last attempts that are owed. Call it without the lock."""
        for output in self._outputs:
            output.close()

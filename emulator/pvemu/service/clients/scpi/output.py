"""When a script may switch the output on, and switching it off."""

import time
from collections.abc import Callable, Sequence

from pvemu.service.clients.controller import Controller
from pvemu.service.clients.scpi.grammar import ScpiError

ALL_ON_WITHIN_S = 10.0
_LONGEST_WAIT_S = 60.0


class ScriptedOutput:
    """The bench switches all of its channels together, so it goes on only when each was told to."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._told_on: dict[int, tuple[int, float]] = {}
        """By channel: the count of stops at that moment, and the time."""
        self._cleared: object = None

    def is_on(self, index: int) -> bool:
        """Also while it is unknown, so that a client sends its off command."""
        status = self._controller.status
        return status.state == "starting" or status.channels[index].output_on

    def clear_trip(self) -> None:
        self._cleared = self._latest_ending()

    def switch_on(self, indexes: Sequence[int], stops_seen: int) -> None:
        controller, now_s = self._controller, time.monotonic()
        _wait_while(lambda: controller.is_switching_off)
        status, is_cleared = controller.status, self._cleared == self._latest_ending()
        if status.state in ("starting", "running") or stops_seen != controller.stops:
            return
        if status.output_unconfirmed:
            raise ScpiError(-240, status.danger)
        if status.state == "tripped" and not is_cleared:
            raise ScpiError(-221, f"Send OUTPut:PROTection:CLEar first. The bench tripped: {status.cause}")
        if any(not (s.settings.has_module or s.settings.supply.is_simulated) for s in controller.setups):
            raise ScpiError(
                -221, "A real supply takes no default curve. Apply a curve to each channel first."
            )
        self._told_on |= dict.fromkeys(indexes, (stops_seen, now_s))
        told = [
            i
            for i, (stops, at_s) in self._told_on.items()
            if stops == stops_seen and now_s - at_s < ALL_ON_WITHIN_S
        ]
        if len(told) < len(status.channels):
            controller.say(
                "warning", "script", "The output stays off until the script switches every channel on."
            )
            return
        self._told_on, self._cleared = {}, None
        controller.start(stops_seen, clears_trip=is_cleared)
        _wait_while(lambda: controller.status.state == "starting")
        if controller.status.state == "tripped":
            raise ScpiError(-240, controller.status.cause or "")

    def confirm_off(self) -> None:
        _wait_while(lambda: self._controller.is_switching_off)
        if self._controller.status.output_unconfirmed:
            raise ScpiError(-240, self._controller.status.danger)

    def _latest_ending(self) -> object:
        """Clearing one trip must not clear a later one."""
        status = self._controller.status
        return status.run, status.state == "tripped" and status.cause


def _wait_while(is_under_way: Callable[[], bool]) -> None:
    until_s = time.monotonic() + _LONGEST_WAIT_S
    while is_under_way() and time.monotonic() < until_s:
        time.sleep(0.01)

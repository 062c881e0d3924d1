"""Text protocols that answer every command and write numbers without a decimal point."""

import contextlib
import re

from pvemu_drivers.errors import InstrumentError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.guarded import GuardedStreamingSupply, State
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.text_link import TextLink, shown

_MANSON_FINE_CURRENT = ("3102", "3104", "3204")
"""The models whose current is set in steps of 10 mA, and not 100 mA."""
_MANSON_UNCONFIRMED = (
    "This supply cannot report whether its output is on. pvemu relies on its OK to each switching command."
)


class _Acknowledging(GuardedStreamingSupply):
    _ok = b""
    """The reply to a command, without its ending."""

    def __init__(self, talk: TextLink, off: bytes, settings: SupplySettings, switch_off_first: bool) -> None:
        super().__init__(settings, talk.clock)
        bounds.require_channel(self.driver_name, 1, settings)
        self._talk, self._off = talk, off
        if switch_off_first:
            self._send_off_blind()
            talk.transport.reset()

    def _send_off(self, failures: int) -> None:
        if not self._talk.in_step:
            self._send_off_blind()
        self._ask(self._off, self._ok)

    def _send_off_blind(self) -> None:
        self._talk.transport.write(self._off)
        with contextlib.suppress(InstrumentError):
            self._talk.read_line(0.2)

    def _ask(self, message: bytes, form: bytes) -> tuple[int, ...]:
        """The numbers in the reply."""
        talk = self._talk
        if not talk.in_step:
            talk.resynchronise()
        talk.in_step = False
        talk.transport.write(message)
        reply = talk.read_line().strip()
        if not (found := re.fullmatch(form, reply, re.IGNORECASE)):
            raise ReplyError(
                f"The supply answered '{shown(message)}' with '{shown(reply)}', which is not valid."
            )
        talk.in_step = True
        return tuple(map(int, found.groups()))

    def _disconnect(self) -> None:
        self._talk.transport.close()


class Manson(_Acknowledging):
    """Each reply ends in OK. Its output commands are inverted: 0 is on."""

    driver_name, _least_v = "manson-hcs", 1.0

    def __init__(
        self, link: Transport, settings: SupplySettings, clock: Clock, switch_off_first: bool
    ) -> None:
        super().__init__(TextLink(link, clock, b"GMOD\r", b"OK\r"), b"SOUT1\r", settings, switch_off_first)
        model = self._talk.identify(form=r"^(HCS-?)?3\d{3}").removeprefix("HCS").lstrip("-")
        self.identity = f"Manson,HCS-{model}"
        self.setpoint_decimals = 1, 2 if model.startswith(_MANSON_FINE_CURRENT) else 1
        self._rate(*self._ask_pair(b"GMAX\r"))
        self._resolve(0.01, 0.01)
        self._tells_output = True
        try:
            self._state()
        except InstrumentError:  # older firmware
            self._tells_output = False

    def measure(self) -> tuple[float, float]:
        counts_v, counts_a = self._ask(b"GETD\r", rb"(\d{4})(\d{4})[01]")
        return self._believable(counts_v / 100, counts_a / 100)

    def read_setpoints(self) -> tuple[float, float]:
        return self._ask_pair(b"GETS\r")

    def _ask_pair(self, query: bytes) -> tuple[float, float]:
        counts_v, counts_a = self._ask(query, rb"(\d{3})(\d{3})")
        return counts_v / 10, counts_a / 10 ** self.setpoint_decimals[1]

    def _state(self) -> State:
        return State(self._ask(b"GOUT\r", rb"([01])") == (0,) if self._tells_output else None)

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        return [*super()._arm(watchdog_s), None if self._tells_output else _MANSON_UNCONFIRMED]

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._ask(b"VOLT%03d\r" % min(round(voltage_v * 10), 999), b"")
        self._ask(b"CURR%03d\r" % min(round(current_a * 10 ** self.setpoint_decimals[1]), 999), b"")

    def _send_on(self) -> None:
        self._ask(b"SOUT0\r", b"")


class Juntek(_Acknowledging):
    """The simple protocol: an address, r or w, a function number and its values."""

    driver_name, setpoint_decimals = "juntek-dpm", (2, 3)
    _RATED_V, _RATED_A, _SET_V, _SET_A, _OUTPUT, _SET_BOTH, _VOLTS, _AMPS = 0, 1, 10, 11, 12, 20, 30, 31

    def __init__(
        self, link: Transport, settings: SupplySettings, clock: Clock, switch_off_first: bool
    ) -> None:
        self._address = b":%02d" % (1 if settings.address is None else settings.address)
        self._ok = self._address + b"ok"
        talk = TextLink(link, clock, self._message(b"r", self._RATED_V, 0), b"\n")
        super().__init__(talk, self._message(b"w", self._OUTPUT, 0), settings, switch_off_first)
        rated_v = int(re.findall(r"\d+", talk.identify(form=r"^:\d\dr00[=:]\d+[.,]?$"))[-1]) / 100
        rated_a = self._read(self._RATED_A) / 1000
        self.identity = f"Juntek,DPM86{rated_a:02.0f}"
        self._rate(rated_v, rated_a)
        self._resolve(0.01, 0.001 if rated_a < 10 else 0.01)

    def measure(self) -> tuple[float, float]:
        return self._believable(self._read(self._VOLTS) / 100, self._read(self._AMPS) / 1000)

    def read_setpoints(self) -> tuple[float, float]:
        return self._read(self._SET_V) / 100, self._read(self._SET_A) / 1000

    def _state(self) -> State:
        return State(self._read(self._OUTPUT) != 0)

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._write(self._SET_BOTH, round(voltage_v * 100), round(current_a * 1000))

    def _send_on(self) -> None:
        self._write(self._OUTPUT, 1)

    def _message(self, action: bytes, function: int, *values: int) -> bytes:
        return b"%s%s%02d=%s\r\n" % (self._address, action, function, b"".join(b"%d," % x for x in values))

    def _read(self, function: int) -> int:
        return self._ask(
            self._message(b"r", function, 0), rb"%sr%02d[=:](\d{1,6})[.,]?" % (self._address, function)
        )[0]

    def _write(self, function: int, *values: int) -> None:
        self._ask(self._message(b"w", function, *values), self._ok)

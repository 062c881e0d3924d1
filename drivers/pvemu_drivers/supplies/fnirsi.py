"""FNIRSI DPS-150: binary frames with a checksum, among readings that it sends unasked."""

import contextlib
import math
import struct
from typing import NamedTuple

from pvemu_drivers.errors import InstrumentError, LinkError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.retries import Retries
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.guarded import GuardedStreamingSupply, State
from pvemu_drivers.supplies.settings import SupplySettings

BAUD = 115200
TO_SUPPLY, FROM_SUPPLY = 0xF1, 0xF0
READ, SET_BAUD, WRITE, SESSION = 0xA1, 0xB0, 0xB1, 0xC1
SET_V, SET_A, TRIP_V, TRIP_A, TRIP_W, OUTPUT, MODEL, ALL = 0xC1, 0xC2, 0xD1, 0xD2, 0xD3, 0xDB, 0xDE, 0xFF
ALL_LAYOUT = struct.Struct("<4x4f56xf27xBB2x2f")
_BAUD_CODES = {9600: 1, 19200: 2, 38400: 3, 57600: 4, 115200: 5}
_TRIPS = (
    "",
    "over-voltage",
    "over-current",
    "over-power",
    "over-temperature",
    "low input",
    "reverse voltage",
)
_RATED_V, _RATED_A, _RATED_W = 30.0, 5.0, 150.0
_PAUSE_S = 0.05
_TRIP_RATIO, _TRIP_CEILING = 1.02, 1.02


class _All(NamedTuple):
    """The fields of `ALL_LAYOUT`."""

    set_v: float
    set_a: float
    volts: float
    amps: float
    trip_v: float
    output: int
    trip: int
    highest_v: float
    """It depends on the input voltage."""
    highest_a: float


def frame(start: int, command: int, register: int, data: bytes) -> bytes:
    body = bytes([register, len(data)]) + data
    return bytes([start, command]) + body + bytes([sum(body) & 0xFF])


class Dps150(GuardedStreamingSupply):
    driver_name, min_period_s, setpoint_decimals = "fnirsi-dps150", 3 * _PAUSE_S, (2, 3)

    def __init__(
        self, link: Transport, settings: SupplySettings, clock: Clock, switch_off_first: bool
    ) -> None:
        super().__init__(settings, clock)
        bounds.require_channel(self.driver_name, 1, settings)
        self._link, self._retries = link, Retries(clock, settings.timeout)
        self._next_s, self._in_step = -math.inf, True
        self._begin_session()
        if switch_off_first:
            self._send_off(0)
        # Its reply also comes after any that a dead process has left unread.
        model = self._retries.run(lambda wait_s: self._ask(MODEL, wait_s))
        self.identity = "FNIRSI," + "".join(filter(str.isprintable, model.decode("ascii", "ignore")))
        now = self._read_all()
        rated_v, rated_a = (_RATED_V, _RATED_A) if settings.has_model_ratings else (math.inf, math.inf)
        self._rate(min(round(now.highest_v, 2) or _RATED_V, rated_v), min(now.highest_a or _RATED_A, rated_a))
        self._resolve(0.01, 0.001)

    def measure(self) -> tuple[float, float]:
        now = self._read_all()
        return self._believable(round(now.volts, 4), round(now.amps, 4))

    def read_setpoints(self) -> tuple[float, float]:
        now = self._read_all()
        return round(now.set_v, 4), round(now.set_a, 4)

    def read_over_voltage_level(self) -> float:
        return round(self._read_all().trip_v, 4)

    def _state(self) -> State:
        now = self._read_all()
        cause = _TRIPS[now.trip] if now.trip < len(_TRIPS) else f"code {now.trip}"
        return State(now.output != 0, [cause] if cause else [])

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        level_v = _TRIP_RATIO * self._max_v
        for register, level in (
            (TRIP_V, level_v),
            (TRIP_A, self._over_current_a(_TRIP_CEILING)),
            (TRIP_W, _RATED_W),
        ):
            self._send(WRITE, register, struct.pack("<f", level))
        unconfirmed = self._confirm_over_voltage(level_v, self.read_over_voltage_level())
        return [unconfirmed, None if watchdog_s is None else bounds.NO_WATCHDOG]

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._send(WRITE, SET_V, struct.pack("<f", round(voltage_v, 2)))
        self._send(WRITE, SET_A, struct.pack("<f", round(current_a, 3)))

    def _send_on(self) -> None:
        self._send(WRITE, OUTPUT, b"\1")

    def _send_off(self, failures: int) -> None:
        if failures:  # it may have restarted
            self._begin_session()
        self._send(WRITE, OUTPUT, b"\0")

    def _disconnect(self) -> None:
        if not self._may_be_on:
            with contextlib.suppress(InstrumentError):
                self._send(SESSION, 0, b"\0")
        self._link.close()

    def _begin_session(self) -> None:
        self._send(SESSION, 0, b"\1")
        self._send(SET_BAUD, 0, bytes([_BAUD_CODES.get(self._settings.baud or BAUD, _BAUD_CODES[BAUD])]))

    def _read_all(self) -> _All:
        def exchange(wait_s: float) -> _All:
            was_in_step, self._in_step = self._in_step, False
            if not was_in_step:  # it answers in order, so nothing older follows its name
                self._ask(MODEL, wait_s)
            data = self._ask(ALL, wait_s)
            if len(data) < ALL_LAYOUT.size:
                raise ReplyError(f"The DPS-150 sent its state in {len(data)} bytes, which is too few.")
            self._in_step = True
            return _All(*ALL_LAYOUT.unpack_from(data))

        return self._retries.run(exchange)

    def _ask(self, register: int, wait_s: float) -> bytes:
        """The next frame about `register`. Other frames, and bytes between frames, are skipped."""
        self._send(READ, register, b"\0")
        deadline_s, last = self._clock.now() + wait_s, b""
        while (left_s := deadline_s - self._clock.now()) > 0:
            last = last[-1:] + self._link.read_bytes(1, left_s)
            if last == bytes([FROM_SUPPLY, READ]):
                about, length = self._link.read_bytes(2, wait_s)
                rest = self._link.read_bytes(length + 1, wait_s)
                if about == register:
                    if frame(FROM_SUPPLY, READ, about, rest[:-1])[-1] != rest[-1]:
                        raise ReplyError("A reply from the DPS-150 fails its checksum.")
                    return rest[:-1]
        raise LinkError(f"{self._settings.resource}: no reply within {wait_s:g} s.")

    def _send(self, command: int, register: int, data: bytes) -> None:
        self._clock.sleep_until(self._next_s)
        self._next_s = self._clock.now() + _PAUSE_S
        self._link.write(frame(TO_SUPPLY, command, register, data))

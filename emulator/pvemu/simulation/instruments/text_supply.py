"""A simulated supply that speaks a driver file's protocol."""

import math
import re
from collections.abc import Callable, Mapping

from pvemu.control.clock import VirtualClock
from pvemu.simulation.instruments.base import SupplyInstrument
from pvemu.simulation.instruments.grammar import Unit, canonical_units, units_of
from pvemu.simulation.instruments.rules import RULES, Refusal, Rules, conflict, out_of_range, unknown_command
from pvemu.simulation.supply import SimulatedSupply
from pvemu_drivers.interfaces import Clock
from pvemu_drivers.link_settings import ENDINGS
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.templates import fill, parts, reply_width
from pvemu_drivers.text_link import NUMBER

_READING_SPEC = "+.6E"
_MESSAGE_LIMIT_BYTES = 1_000_000
_KEPT_ERRORS = 20
_ENERGISING = ("set", "load", "on")
_CLEARS_TRIP = re.compile("PROT|TRIP|O[VC]P", re.IGNORECASE)


class SimulatedTextSupply(SupplyInstrument):
    """Only `channel` has a load on it; commands for another are refused. The watchdog needs `clock`."""

    def __init__(
        self,
        physics: SimulatedSupply,
        dialect: Dialect,
        clock: Clock | None = None,
        channel: int = 1,
        address: int | None = None,
    ) -> None:
        super().__init__(physics)
        self.dialect = dialect
        self._link, self._rules = dialect.link, RULES.get(dialect.name, Rules())
        self._place = {"channel": channel, "address": self._link.address if address is None else address}
        self._units = units_of(dialect, self._place)
        self._needs = {need.format(**self._place) for need in self._rules.needs}
        self._message_end, self._reply_end = ENDINGS[self._link.send_end][-1:], ENDINGS[self._link.reply_end]
        self._clock, self._heard_s = clock, -math.inf
        self._least_pause_s = self._rules.least_pause_s if isinstance(clock, VirtualClock) else 0.0
        self._watchdog_s, self._trip_cause = math.inf, "over-voltage"
        self._errors, self._settings = list[str](), dict[str, str]()
        self._greeted = not self._rules.needs_greeting
        self._reports_errors = not self._rules.error_queue_enabled_by
        self._compile()

    def receive(self, data: bytes) -> bytes:
        if self._clock and (self._least_pause_s or self._watchdog_s < math.inf) and self._came_too_soon():
            self.note_rejected(data.decode("latin-1").strip())
            return b""
        if not self._pending:  # the two messages of a tick skip the parser
            if data == self._tick_query:
                return self._tick_reply % self.physics.measure()
            if (setpoints := self._tick_command(data)) and self._set_both(*map(float, setpoints.groups())):
                return b""
        return b"".join(map(self._handle, self._messages(data)))

    def round_trip_s(self, data: bytes) -> float:
        return self.latency_s if b"?" in data or self._link.acknowledge else 0.0

    def idle(self) -> bytes:
        self._watch()
        return super().idle()

    def _compile(self) -> None:
        """Work out once what each message would need."""
        dialect, chain, end = self.dialect, self._link.chain, ENDINGS[self._link.send_end].decode()
        self._tick_query: bytes | None = None
        self._tick_reply = b""
        self._tick_command: Callable[[bytes], re.Match[bytes] | None] = lambda _: None
        if not chain or self._rules != Rules() or self._link.acknowledge:
            return
        if list(dialect.measure.values()) == ["{volts}", "{amps}"]:
            self._tick_query = (fill(chain.join(dialect.measure), self._place) + end).encode()
            self._tick_reply = f"%{_READING_SPEC};%{_READING_SPEC}".encode() + self._reply_end
        pieces = list(parts(fill(chain.join(dialect.commands.set), self._place, ("volts", "amps")) + end))
        if [name for _, name, _ in pieces] == ["volts", "amps", None]:
            pattern = r"(\d+\.\d+)".join(re.escape(literal) for literal, _, _ in pieces)
            self._tick_command = re.compile(pattern.encode()).fullmatch

    def _came_too_soon(self) -> bool:
        assert self._clock
        self._watch()
        before_s, self._heard_s = self._heard_s, self._clock.now()
        return not self._pending and self._heard_s - before_s < self._least_pause_s - 1e-9

    def _watch(self) -> None:
        if self._clock and self._clock.now() - self._heard_s > self._watchdog_s and self.physics.is_on:
            self._trip_cause = "watchdog"
            self.physics.trip()

    def _messages(self, data: bytes) -> list[str]:
        if not self._message_end:  # nothing ends a message, so each known command is one
            known = "|".join(unit.pattern.pattern for unit in self._units)
            text = data.decode("latin-1").strip()
            return [found[0] for found in re.finditer(known, text)] or [text]
        *messages, self._pending = (self._pending + data).split(self._message_end)
        if len(self._pending) > _MESSAGE_LIMIT_BYTES:
            self._pending = b""
        return [message.decode("latin-1").strip() for message in messages]

    def _handle(self, message: str) -> bytes:
        units = list(canonical_units(message, self._link.scpi))
        replies = []
        for unit in units:
            try:
                if len(units) > self._rules.commands_per_message:
                    raise Refusal(-223, "Too much data", "C01")
                reply = self._run(unit)
            except Refusal as refusal:
                if self._greeted:
                    self.note_rejected(unit)
                if self._reports_errors:
                    self._errors = [*self._errors, str(refusal)][:_KEPT_ERRORS]
                reply = refusal.short_code if self._link.acknowledge else self._rules.refusal
            if reply is not None or self._link.acknowledge:
                replies.append(self._link.acknowledge if reply is None else reply)
        return ";".join(replies).encode("latin-1") + self._reply_end if replies and self._greeted else b""

    def _run(self, text: str) -> str | None:
        header, _, arguments = text.partition(" ")
        for unit in self._units:
            if found := unit.pattern.fullmatch(text):
                self._greeted |= unit.role == "greet"
                self._reports_errors |= text == self._rules.error_queue_enabled_by
                if not self._greeted:
                    raise unknown_command()
                if unit.reply is not None:
                    return self._answer(unit)
                self._obey(unit, text, dict(zip(unit.names, found.groups(), strict=True)))
                self._settings[header] = arguments
                return None
        return self._common(text)

    def _common(self, text: str) -> str | None:
        """What other programs expect of any SCPI supply, beyond what the driver sends."""
        if self._rules.has_gen_queries and text in ("OUT?", "MV?", "MC?"):
            if text == "OUT?":
                return "ON" if self.physics.is_on else "OFF"
            return f"{self.physics.measure()[text == 'MC?']:06.3f}"
        if not self._link.scpi:
            raise unknown_command()
        if text == "*RST":
            self.physics.switch(False)
            self._set_both(0.0, 0.0)
        elif text == "*CLS":
            self._errors.clear()
        elif text == "*OPC?":
            return "1"
        elif text == "MEAS:POW?":
            return format(math.prod(self.physics.measure()), _READING_SPEC)
        elif text in ("VOLT?", "CURR?"):
            return format(self.values["volts" if text == "VOLT?" else "amps"], _READING_SPEC)
        elif text.endswith("?") and text[:-1] in self._settings:
            return self._settings[text[:-1]]
        elif text != "*WAI":
            raise unknown_command()
        return None

    def _obey(self, unit: Unit, text: str, arguments: Mapping[str, str]) -> None:
        physics, role = self.physics, unit.role
        given = (f"{header} {value}".rstrip() for header, value in self._settings.items())
        if role in _ENERGISING and self._needs and not self._needs.issubset(given):
            raise conflict()
        for name, argument in arguments.items():
            if re.fullmatch(NUMBER, argument):
                self._take(name, float(argument))
        if role in ("on", "off"):
            if role == "on" and not any(map(_CLEARS_TRIP.search, self.dialect.commands.clear)):
                self._clear_trip()  # with no command for it, switching on is what clears a trip
            physics.switch(role == "on")
        elif role == "clear" and _CLEARS_TRIP.search(text):
            self._clear_trip()
        elif role == "clear":
            self._errors.clear()
        elif role == "watchdog" and self._clock:
            self._watchdog_s = self.values.get("seconds", self.values.get("milliseconds", math.inf) / 1e3)
            self._heard_s = self._clock.now()
        elif role == "unwatch":
            self._watchdog_s = math.inf

    def _clear_trip(self) -> None:
        self.physics.clear_trip()
        self._trip_cause = "over-voltage"

    def _take(self, name: str, value: float) -> None:
        physics, rules = self.physics, self._rules
        rated_v, fraction = physics.rated_voltage_v, rules.highest_fraction_of_trip
        highest = {"volts": rated_v, "amps": physics.rated_current_a, "trip_volts": 1.1 * rated_v + 1e-3}
        least = rules.least_amps if name == "amps" else 0.0
        if name in highest and not least <= value <= highest[name]:
            raise out_of_range()
        if name == "volts":
            if fraction and value > fraction * physics.over_voltage_v:
                raise conflict("E01")
            physics.set_voltage(value)
        elif name == "amps":
            physics.set_current(value if self._has_power() else 0.0)
        elif name == "trip_volts":
            set_v = self.values["volts"]
            if fraction and value < max(set_v / fraction, set_v + rules.trip_margin * rated_v):
                raise conflict("E04")
            physics.over_voltage_v = value
        self.values[name] = value

    def _has_power(self) -> bool:
        return not self._rules.needs_power or self.values.get("rated_watts", 0.0) > 0

    def _answer(self, unit: Unit) -> str:
        physics = self.physics
        volts, amps = physics.rated_voltage_v, physics.rated_current_a
        if unit.role == "identify":
            identity = self.dialect.simulated_identity or f"pvemu,Simulated {self.dialect.name},0,1.0"
            return fill(identity, {"volts": f"{volts:g}", "amps": f"{amps:g}"})
        if unit.role.endswith("measure"):
            volts, amps = physics.measure()
        elif unit.role == "readback":
            volts, amps = self.values["volts"], self.values["amps"]
        numbers = {"volts": volts, "amps": amps, "watts": volts * amps, "trip_volts": physics.over_voltage_v}
        text = ""
        for literal, name, spec in parts(unit.reply or ""):
            text += literal
            if name in numbers:
                text += format(
                    numbers[name] if self._reply_end else max(numbers[name], 0), spec or _READING_SPEC
                )
            elif name is not None:
                text += self._status(name, spec)
        return text if self._reply_end else text[: reply_width(unit.reply or "")]

    def _status(self, name: str, spec: str) -> str:
        physics, faults = self.physics, self.dialect.faults
        if name == "error":
            return self._errors.pop(0) if self._errors else self._rules.no_error
        if name == "output":
            return self._rules.output_words[physics.is_on]
        if name == "flags":
            flags = self._rules.healthy_flags | physics.tripped * faults.get(self._trip_cause, 0)
            if physics.is_on and self.dialect.traits.output_flags:
                flags |= self.dialect.traits.output_flags[self._place["channel"] - 1]
            return format(flags, spec or "d")
        is_watching = self._watchdog_s < math.inf or not self._clock
        if name in ("seconds", "milliseconds"):
            return f"{self.values.get(name, -1) if is_watching else -1:g}"
        if name == "function":
            return self._settings.get("FUNC:PHOT:STAT", "RUN")
        switches = {"over_voltage": physics.tripped, "trip_enabled": True, "watchdog": is_watching}
        return str(int(switches.get(name, False)))

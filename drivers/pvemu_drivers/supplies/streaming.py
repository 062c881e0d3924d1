"""A CV/CC supply that speaks as its driver file says."""

from pvemu_drivers.errors import CommandRefused
from pvemu_drivers.supplies.bounds import clamped, rounded_down
from pvemu_drivers.supplies.guarded import GuardedStreamingSupply
from pvemu_drivers.supplies.templates import decimals, fill
from pvemu_drivers.supplies.text_supply import TextSupply

_LEAST_CURRENTS_A = (0.002, 0.01, 0.05)
"""Tried in turn on a supply that refuses a current setpoint of 0."""


class TextStreamingSupply(TextSupply, GuardedStreamingSupply):
    def read_setpoints(self) -> tuple[float, float] | None:
        held = self._read_back("volts", "amps")
        return (float(held["volts"]), float(held["amps"])) if {"volts", "amps"} <= held.keys() else None

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        for message in self._set_messages:
            self._talk.send(message(voltage_v, current_a).encode())

    def _zero(self) -> None:
        known_a = self._least_a
        higher_a = [least_a for least_a in _LEAST_CURRENTS_A if known_a < least_a <= self._max_a / 2]
        refusals = []
        for self._least_a in (known_a, *higher_a):
            try:
                super()._zero()
                self._raise_errors("its lowest setpoints")
                return
            except CommandRefused as refusal:
                refusals.append(refusal)
        self._least_a = known_a
        raise CommandRefused(f"{refusals[0]} Check for a lower setpoint limit on its panel.")

    def _compile(self) -> None:
        super()._compile()
        talk, commands, traits = self._talk, self._commands.set, self._dialect.traits
        self.setpoint_decimals = decimals("volts", *commands), decimals("amps", *commands)
        self._least_v, self._least_a = traits.least_volts, traits.least_amps
        templates = [fill(t, talk.values, keep=("volts", "amps")) for t in talk.chained(commands)]
        self._set_messages = [
            (t.replace("{volts:", "{0:").replace("{amps:", "{1:") + talk.send_end.decode()).format
            for t in templates
        ]


class SharedPowerSupply(TextStreamingSupply):
    """It lowers one setpoint when the product of both passes its rated power, and may pick the wrong one.

    So this driver does that first. It keeps the limit that the load reaches, and lowers the other.
    """

    _reading = (0.0, 0.0)

    def measure(self) -> tuple[float, float]:
        self._reading = super().measure()
        return self._reading

    def set(self, voltage_v: float, current_a: float) -> None:
        volt_decimals, amp_decimals = self.setpoint_decimals
        voltage_v = round(clamped(voltage_v, self._highest_v), volt_decimals)
        current_a = round(clamped(current_a, self._highest_a), amp_decimals)
        if self.rated_power_w and voltage_v * current_a > self.rated_power_w:
            read_v, read_a = self._reading
            if voltage_v * read_a <= current_a * read_v:  # the load reaches the voltage limit first
                current_a = rounded_down(self.rated_power_w / voltage_v, amp_decimals)
            else:
                voltage_v = rounded_down(self.rated_power_w / current_a, volt_decimals)
        super().set(voltage_v, current_a)

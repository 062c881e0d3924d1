"""A CV/CC supply that speaks as its driver file says."""

from pvemu_drivers.interfaces import StreamingSupply
from pvemu_drivers.supplies.bounds import clamped, rounded_down
from pvemu_drivers.supplies.templates import decimals, fill
from pvemu_drivers.supplies.text_supply import TextSupply


class TextStreamingSupply(TextSupply, StreamingSupply):
    _highest_v = _highest_a = 0.0

    def set(self, voltage_v: float, current_a: float) -> None:
        if not (0 < voltage_v <= self._highest_v and 0 < current_a <= self._highest_a):
            voltage_v, current_a = clamped(voltage_v, self._highest_v), clamped(current_a, self._highest_a)
        for message in self._set_messages:
            self._talk.send(message(voltage_v, current_a).encode())

    def _zero(self) -> None:
        self._highest_v = rounded_down(self._max_v, decimals("volts", *self._commands.set))
        self._highest_a = rounded_down(self._max_a, decimals("amps", *self._commands.set))
        self.set(0.0, 0.0)

    def _compile(self) -> None:
        super()._compile()
        talk = self._talk
        templates = [fill(t, talk.values, keep=("volts", "amps")) for t in talk.chained(self._commands.set)]
        self._set_messages = [
            (t.replace("{volts:", "{0:").replace("{amps:", "{1:") + talk.send_end.decode()).format
            for t in templates
        ]

"""What the operating point is really doing, apart from noise and ripple. Shares are of Voc and Isc."""

_QUIETEST = 0.0015
_NOISIEST = 0.03
_NOISE_PER_SCATTER = 6.0
_NOISE_TIME_S = 0.4
_REST_S = 0.025


class Motion:
    def __init__(self) -> None:
        self.noise = _QUIETEST
        """The distance from the curve that noise and ripple can explain."""
        self.move_v = self.move_a = 0.0
        """The last tick's move, as shares; 0 while the readings only jitter."""
        self.is_at_rest = False
        self._voltage_v = self._current_a = self._error = 0.0
        self._rest_v = self._rest_s = 0.0

    def follow_voltage(self, voltage_v: float, voc: float, step_v: float, span_s: float) -> None:
        slack_v = self.noise / 3 * voc + step_v / 2
        move_v = _beyond(voltage_v - self._voltage_v, slack_v)
        self._voltage_v += move_v
        self.move_v = move_v / voc
        if abs(voltage_v - self._rest_v) < 2 * slack_v:
            self._rest_s += span_s
        else:
            self._rest_v, self._rest_s = voltage_v, 0.0
        self.is_at_rest = self._rest_s > _REST_S

    def follow_current(self, current_a: float, isc: float, step_a: float) -> None:
        move_a = _beyond(current_a - self._current_a, self.noise / 3 * isc + step_a / 2)
        self._current_a += move_a
        self.move_a = move_a / isc

    def follow_error(self, error: float, span_s: float) -> None:
        """Track the lower third of the error's scatter from tick to tick, which transients leave alone."""
        rate = span_s / _NOISE_TIME_S if span_s < _NOISE_TIME_S / 5 else 0.2
        if abs(error - self._error) * _NOISE_PER_SCATTER > self.noise:
            self.noise = min(self.noise * (1 + rate), _NOISIEST)
        elif self.noise > _QUIETEST:
            self.noise = max(self.noise * (1 - 2 * rate), _QUIETEST)
        self._error = error


def _beyond(change: float, slack: float) -> float:
    return change - slack if change > slack else change + slack if change < -slack else 0.0

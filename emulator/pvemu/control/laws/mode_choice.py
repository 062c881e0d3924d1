"""Which of the supply's two limits to regulate."""

_GAIN_TO_VOLTAGE = 2.0
_GAIN_TO_CURRENT = 0.6
_COARSE_STEP = 0.01
_STARTUP_S = 0.4
_REGRET_S = 0.5
_MOST_DOUBT = 8.0
_DOUBT_MEMORY_S = 30.0


class ModeChoice:
    """Current while the loop gain under current regulation is low, voltage while it is high."""

    def __init__(self) -> None:
        self.prefers_voltage = False
        self.current_mode_rang = False
        """Set when regulating current has been seen to fail."""
        self._doubt = 0.0
        self._changed_at_s = 0.0

    def update(self, gain: float, step_share: float, age_s: float, span_s: float) -> None:
        """`step_share` is the current readback's step over Isc, and `age_s` the time since switch-on."""
        self._doubt *= _DOUBT_MEMORY_S / (_DOUBT_MEMORY_S + span_s)
        if step_share > _COARSE_STEP and not self.current_mode_rang:
            self.prefers_voltage = False  # it is blind within a step, so it is the last resort
        elif not self.prefers_voltage:
            if gain > _GAIN_TO_VOLTAGE * (1 + self._doubt):
                self.prefers_voltage, self._changed_at_s = True, age_s
        elif gain < _GAIN_TO_CURRENT:
            self.prefers_voltage = self.current_mode_rang = False
            # Ripple can pass for a soft load. Each change that is soon undone makes the next one harder.
            if _STARTUP_S < age_s < self._changed_at_s + _REGRET_S:
                self._doubt = min(2 * self._doubt + 1, _MOST_DOUBT - 1)

"""How the load answers the law's own moves. Moves are shares of Voc and Isc."""

from math import hypot

_MEMORY_S = 0.04
_LARGEST_WEIGHT = 0.3
_LONGEST_MOVE = 0.03
_MOVE_TIME_S = 0.01
_LEAST_CURRENT_MOVE = 0.001
_CURRENT_SINK_RATIO = 6.0
_RINGING_GAP_S = 0.03
_RINGING_GAP_TICKS = 3.5


class LoadEstimate:
    """The load's incremental resistance at the pace of the loop, in units of Voc / Isc.

    While the point is off the curve, the law pushes it outward or inward. The estimate is the voltage gained
    in the direction of those pushes, over all the current that moved meanwhile. A tracker's own moves oppose
    the push, so they make the load look like a voltage sink, which is also the first guess.
    """

    def __init__(self) -> None:
        self.is_ringing = False
        """Whether the last push was the second reversal in quick succession."""
        self._gained_v = self._travel_v = self._travel_a = 0.0
        self._direction = 0
        self._reversed_at_s = float("-inf")

    def learn(
        self, push: int, move_v: float, move_a: float, step_a: float, span_s: float, time_s: float
    ) -> float:
        """Take in one tick's move, made under a push of 1 or -1, and return the new estimate."""
        weight = min(span_s / _MEMORY_S, _LARGEST_WEIGHT)
        # Long moves count as short ones, or the start-up would outweigh all that follows.
        scale = min(1.0, _LONGEST_MOVE * min(span_s / _MOVE_TIME_S, 1.0) / hypot(move_v, move_a))
        self._gained_v += scale * move_v * push - weight * self._gained_v
        self._travel_v += scale * abs(move_v) - weight * self._travel_v
        self._travel_a += scale * abs(move_a) - weight * self._travel_a

        self.is_ringing = False
        if push != self._direction:
            self.is_ringing = time_s - self._reversed_at_s < max(_RINGING_GAP_S, _RINGING_GAP_TICKS * span_s)
            self._direction, self._reversed_at_s = push, time_s

        hidden_a = step_a / 2  # what the readback's step may conceal
        answered = self._gained_v / (self._travel_a + _LEAST_CURRENT_MOVE + hidden_a)
        # A current sink's voltage can lag the push by any angle, but its current hardly moves at all.
        travel_a = self._travel_a + scale * hidden_a
        unmoved = (self._travel_v - _CURRENT_SINK_RATIO * travel_a) / (travel_a + _LEAST_CURRENT_MOVE)
        return max(answered, unmoved, 0.0)

"""How the load answers the law's own moves. Moves are shares of Voc and Isc."""

from math import hypot

_MEMORY_S = 0.04
_LARGEST_WEIGHT = 0.3
_JUMP_WEIGHT = 3.0
_LONGEST_MOVE = 0.03
_MOVE_TIME_S = 0.01
_LEAST_CURRENT_MOVE = 0.001
_CURRENT_SINK_RATIO = 6.0


class LoadEstimate:
    """The load's incremental resistance at the pace of the loop, in units of Voc / Isc.

    While the point is off the curve, the law pushes it outward or inward. The estimate is the voltage gained
    in the direction of those pushes, over all the current that moved meanwhile. A tracker's own moves oppose
    the push, so they make the load look like a voltage sink, which is also the first guess.
    """

    def __init__(self) -> None:
        self._gained_v = self._travel_v = self._travel_a = 0.0

    def blame_the_law(self) -> None:
        """Count all recent travel as an answer to pushes, as it is in an oscillation."""
        self._gained_v = self._travel_v

    def lower(self) -> None:
        """Halve the estimate."""
        self._gained_v /= 2
        self._travel_v /= 2

    def learn(self, push: int, move_v: float, move_a: float, step_a: float, span_s: float) -> float:
        """Take in one tick's move, made under a push of 1 or -1, and return the new estimate."""
        # A jump in current is news of a stiff load, such as a sink that has begun to conduct.
        weight = max(min(span_s / _MEMORY_S, _LARGEST_WEIGHT), min(_JUMP_WEIGHT * abs(move_a), 0.5))
        # Long moves count as short ones, or the start-up would outweigh all that follows.
        scale = min(1.0, _LONGEST_MOVE * min(span_s / _MOVE_TIME_S, 1.0) / hypot(move_v, move_a))
        self._gained_v += scale * move_v * push - weight * self._gained_v
        self._travel_v += scale * abs(move_v) - weight * self._travel_v
        self._travel_a += scale * abs(move_a) - weight * self._travel_a

        hidden_a = step_a / 2  # what the readback's step may conceal
        answered = self._gained_v / (self._travel_a + _LEAST_CURRENT_MOVE + hidden_a)
        # A current sink's voltage can lag the push by any angle, but its current hardly moves at all.
        travel_a = self._travel_a + scale * hidden_a
        unmoved = (self._travel_v - _CURRENT_SINK_RATIO * travel_a) / (travel_a + _LEAST_CURRENT_MOVE)
        return max(answered, unmoved, 0.0)

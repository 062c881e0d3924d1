"""The offset between a setpoint and its readback."""

_TIME_CONSTANT_S = 0.08
_LARGEST_SHARE_A_TICK = 0.3
_LARGEST = 0.05


def trimmed(trim: float, shortfall: float, span_s: float, fastest_per_s: float) -> float:
    """`trim` moved towards making up for `shortfall`. Both are shares of Voc, or of Isc.

    The rate is limited, so a transient leaves next to no mark, whatever its size.
    """
    if not -_LARGEST < shortfall < _LARGEST:
        return trim
    share, most = span_s / _TIME_CONSTANT_S, fastest_per_s * span_s
    change = shortfall * (share if share < _LARGEST_SHARE_A_TICK else _LARGEST_SHARE_A_TICK)
    change = most if change > most else change if change > -most else -most
    return trim + change if -_LARGEST < trim + change < _LARGEST else trim

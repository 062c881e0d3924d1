"""The clocks that a loop can run on."""

import time

_LEAD_STEP_S = 5e-7
_LONGEST_LEAD_S = 1e-4


class RealClock:
    """Wall time. With `spin_s`, the last stretch before a deadline is spent awake, which costs CPU.

    The system wakes a sleeper late, so each sleep is cut by a delay that two wake-ups in three exceed.
    """

    now = staticmethod(time.perf_counter)  # the finest monotonic clock on every platform

    def __init__(self, spin_s: float = 0.0) -> None:
        self.spin_s = spin_s
        self._lead_s = 0.0

    def sleep_until(self, deadline_s: float) -> None:
        awake_by_s = deadline_s - self.spin_s
        asleep_s = awake_by_s - self._lead_s - time.perf_counter()
        if asleep_s > 0:
            time.sleep(asleep_s)
            if time.perf_counter() < awake_by_s:
                self._lead_s -= 2 * _LEAD_STEP_S
            elif self._lead_s < _LONGEST_LEAD_S:
                self._lead_s += _LEAD_STEP_S
        while time.perf_counter() < deadline_s:
            pass


class VirtualClock:
    """Time that passes only when somebody waits, so a simulated bench runs as fast as it computes."""

    def __init__(self) -> None:
        self.time_s = 0.0

    def now(self) -> float:
        return self.time_s

    def sleep_until(self, deadline_s: float) -> None:
        if deadline_s > self.time_s:
            self.time_s = deadline_s

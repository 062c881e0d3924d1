"""The clocks that a loop can run on."""

import time


class RealClock:
    """Wall time. With `spin_s`, the last stretch before a deadline is spent awake, which costs CPU."""

    now = staticmethod(time.perf_counter)  # the finest monotonic clock on every platform

    def __init__(self, spin_s: float = 0.0) -> None:
        self.spin_s = spin_s

    def sleep_until(self, deadline_s: float) -> None:
        asleep_s = deadline_s - self.spin_s - time.perf_counter()
        if asleep_s > 0:
            time.sleep(asleep_s)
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

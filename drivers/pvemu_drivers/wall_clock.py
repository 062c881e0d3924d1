"""The clock of a driver that is given none."""

import time


class WallClock:
    now = staticmethod(time.perf_counter)

    def sleep_until(self, deadline_s: float) -> None:
        time.sleep(max(deadline_s - self.now(), 0.0))

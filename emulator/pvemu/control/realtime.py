"""What the interpreter and the operating system can do for a punctual loop."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_INTERVAL_S = 1e-4
_PR_SET_TIMERSLACK = 29
_FIFO_PRIORITY = 40  # below the kernel's interrupt threads, which carry the instrument's replies


@contextmanager
def punctual_interpreter(loops: int) -> Iterator[None]:
    """Make other threads give way quickly, and keep start-up objects out of garbage collections."""
    interval_s = sys.getswitchinterval()
    # Each waiting thread wakes once an interval, and with many loops that alone would fill the cores.
    sys.setswitchinterval(_SWITCH_INTERVAL_S * loops)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


def favour_this_thread(priority: bool, cpu: int | None) -> list[str]:
    """Ask for exact wake-ups, and if wanted for real-time priority and one CPU. Returns what was refused."""
    refused = []
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, 1, 0, 0, 0)  # else sleeps end up to 50 µs late
        try:
            if cpu is not None:
                os.sched_setaffinity(0, {cpu})
        except OSError as error:
            refused.append(f"The loop could not be pinned to CPU {cpu} ({error.strerror}).")
        try:
            if priority:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
        except OSError as error:
            refused.append(f"Real-time priority was refused ({error.strerror}); it needs an rtprio limit.")
    elif priority or cpu is not None:
        refused.append("Real-time priority and CPU pinning work on Linux only.")
    return refused

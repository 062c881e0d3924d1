"""Letting the loop go first on the processors, by means that need no privilege."""

import contextlib
import os
import sys

WEB_NICENESS = 5  # mild, since a stop has to get through on a busy computer
BROWSER_NICENESS = 10


def give_way(niceness: int) -> None:
    """Lower this thread's priority for good, and that of the threads and processes that it starts.

    Only Linux has a priority for each thread. Elsewhere the next loop's process would inherit it.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(niceness)

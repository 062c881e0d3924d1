"""The guardian's real process, with no loop."""

import os
import signal
import sys
from pathlib import Path

import pytest

from pvemu.safety.guardian import Arm, Guardian
from pvemu.safety.latch import Latch
from pvemu_drivers.supplies.settings import SupplySettings

SLOW_CLASS = """
import time
from pathlib import Path
class Slow:
    set = measure = output_on = print
    is_output_on = lambda _: False
    def output_off(self):
        time.sleep(0.2)
        Path("off").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="tests/windows has its own")
def test_it_outlives_a_stop_signal_and_switches_off_when_its_pipe_closes(capfd):
    Path("slow.py").write_text(SLOW_CLASS)
    with Guardian(Latch()) as guardian:
        guardian.arm(Arm("1", 600.0, SupplySettings(resource="slow.py:Slow"), None, 10.0, None))
        assert os.getsid(guardian.pid) != os.getsid(0)
        os.kill(guardian.pid, signal.SIGTERM)
    assert (os.waitpid(guardian.pid, 0)[1], Path("off").exists()) == (0, True)
    assert capfd.readouterr().err == (
        "pvemu guardian: The loop ended with the output on. slow.py:Slow is switched off.\n"
    )

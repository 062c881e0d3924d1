"""No wait is endless, even for a user's class that has no timeout."""

import signal
import sys
import threading
from pathlib import Path

import pytest

import pvemu
from pvemu_drivers.errors import LinkError
from pvemu_drivers.supplies.text_supply import TextSupply

from .conftest import MODULE, QUICKLY, SUN
from .lab_supply import Hanging, wait_for

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
OWN_CLASS = """
import time
from pathlib import Path

def hang_if_told(method):
    if Path(f"hang in {method}").exists():
        Path(f"hang in {method}").rename("hanging")
        time.sleep(100)

class Mine:
    volts = 0.0
    def set(self, volts, amps):
        self.volts = volts
    def measure(self):
        hang_if_told("measure")
        return self.volts, 0.0
    def output_on(self):
        Path("on").touch()
    def output_off(self):
        hang_if_told("output_off")
        Path("on").unlink(missing_ok=True)
    def is_output_on(self):
        return Path("on").exists()
"""


@pytest.fixture
def running(start):
    Path("my.py").write_text(OWN_CLASS)
    process = start("-m", "pvemu", "run", "--supply", "my.py:Mine", *SUN, *QUICKLY, "--keep-trying", 20)
    wait_for(Path("on").exists)
    return process


def test_the_guardian_calls_for_help_and_tries_again(running):
    Path("hang in output_off").touch()
    running.kill()
    wait_for(lambda: not Path("on").exists(), 40)
    assert any("DANGER" in event.message for event in pvemu.Record("runs").events)


@posix
def test_a_signal_ends_a_run_whose_class_hangs(running):
    Path("hang in measure").touch()
    wait_for(Path("hanging").exists)
    running.send_signal(signal.SIGTERM)
    assert (running.wait(40), Path("on").exists()) == (3, False)
    assert "Mine.measure has not returned" in pvemu.Record("runs").summary.cause


def test_pvemu_off_does_not_wait_for_it(start):
    Path("my.py").write_text(OWN_CLASS)
    Path("hang in output_off").touch()
    process = start("-m", "pvemu", "off", "--supply", "my.py:Mine", "--supply-timeout", 0.1)
    assert (process.wait(40), "MAY STILL BE ON" in process.stderr.read()) == (3, True)


def test_another_thread_switches_off_when_a_shipped_driver_hangs(supply, monkeypatch):
    released, measure, loop = threading.Event(), TextSupply.measure, []
    monkeypatch.setattr("pvemu.bench.bench.attempt_limit_s", lambda _: 0.2)
    monkeypatch.setattr(TextSupply, "begin_measuring", lambda _: None)

    def hanging(driver):
        if supply.readings > supply.startup_readings:
            loop.append(True)
            released.wait(20)
        return measure(driver)

    monkeypatch.setattr(TextSupply, "measure", hanging)
    emulator = pvemu.Emulator(module=MODULE, irradiance=500, supply=supply.resource, rate=50)
    with pytest.raises(pvemu.InstrumentError, match="hangs"), emulator:
        wait_for(lambda: loop)
    assert not supply.is_on
    released.set()


def test_no_guardian_is_promised_for_an_object():
    own = Hanging("check", calls=10**9)
    emulator = pvemu.Emulator(module=MODULE, irradiance=500, supply=own, settings={"safety.keep_trying": 1})

    def unplugged():
        raise LinkError("unplugged")

    with pytest.raises(pvemu.SafetyTrip, match="MAY STILL BE ON") as raised, emulator:
        wait_for(lambda: own.is_on)
        own.output_off = unplugged
    assert "guardian" not in str(raised.value)

import shutil
import subprocess

import numpy as np
import pytest

from pvemu.catalog.loading import load_module
from pvemu.control.clock import VirtualClock
from pvemu.simulation.devices.user_tracker import get_include
from pvemu.simulation.ideal import IdealSource
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.supply import SimulatedSupply


@pytest.fixture(scope="session")
def module():
    return load_module("Canadian_Solar_Inc__CS5P_220M")


@pytest.fixture
def curve(module):
    return module.at(1000, 25)


@pytest.fixture
def bench(curve):
    """A switched-on supply, and a function that lets time pass."""

    def make(volts=0.0, amps=0.0, function=None, driver=None, **settings):
        clock = VirtualClock()
        supply = SimulatedSupply(SimSettings(**settings), clock, curve, function, driver)
        supply.set_voltage(volts)
        supply.set_current(amps)
        supply.switch(True)
        return supply, lambda seconds: clock.sleep_until(clock.now() + seconds)

    return make


@pytest.fixture(scope="session")
def samples():
    """The volts and the amps that `read` gives at regular times."""
    return lambda read, wait, count, period_s: np.array([wait(period_s) or read() for _ in range(count)]).T


@pytest.fixture
def on_curve(curve):
    """A device that is switched on, directly on the module."""

    def make(function=None, **settings):
        return OnCurve(SimSettings(**settings), curve, function)

    return make


class OnCurve:
    def __init__(self, settings, curve, function):
        self.curve, self.clock = curve, VirtualClock()
        self.source = IdealSource(settings, self.clock, curve, function)
        self.source.follow(lambda: self.curve)
        self.source.switch(True)

    def trace(self, seconds, period_s=0.05):
        """The mean volts and amps of each period."""
        readings = []
        for _ in range(round(seconds / period_s)):
            self.clock.time_s += period_s
            readings.append(self.source.measure())
        return np.array(readings).T

    def sums(self, seconds):
        self.source.take_sums()
        self.trace(seconds)
        return self.source.take_sums()

    def efficiency_percent(self, seconds):
        sums = self.sums(seconds)
        return 100 * sums.energy_j / sums.available_energy_j


@pytest.fixture
def build(tmp_path):
    """Compile C source against the shipped header, and return the library's path."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler is installed")

    def compile_source(source):
        (tmp_path / "mine.c").write_text(f'#include "pvemu_tracker.h"\n{source}', "utf-8")
        flags = ["-shared", "-fPIC", "-fvisibility=hidden", "-I", get_include()]
        subprocess.run(["cc", *flags, "mine.c", "-o", "mine.so"], cwd=tmp_path, check=True)
        return tmp_path / "mine.so"

    return compile_source

"""The rules of safety/, each on its own, with a pretended supply and pretended time."""

import time
from types import SimpleNamespace

import pytest

from pvemu.safety import guardian, guardian_process, output, restarts, supply_lock, switch_off
from pvemu_drivers.interfaces import StreamingSupply


class Clock:
    def __init__(self):
        self.now_s = 1000.0

    def now(self):
        return self.now_s

    def sleep(self, seconds):
        assert self.now_s < 5000, "this wait is endless"
        self.now_s += seconds

    def sleep_until(self, deadline_s):
        self.now_s = deadline_s

    @property
    def passed_s(self):
        return self.now_s - 1000.0


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (guardian, guardian_process, output, restarts, supply_lock, switch_off):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=clock.now, sleep=clock.sleep))
    return clock


class Pretended(StreamingSupply):
    """Notes each call. `faults` holds, by method, what its next calls raise or do first."""

    identity = driver_name = "pretended"

    def __init__(self):
        self.calls, self.faults = [], {}
        self.is_on, self.trip, self.readings = False, None, [(0.0, 0.0)]

    def _note(self, name, *arguments):
        self.calls.append((name, *arguments) if arguments else name)
        if self.faults.get(name):
            fault = self.faults[name].pop(0)
            if isinstance(fault, BaseException):
                raise fault
            fault()

    def prepare(self, *arguments):
        self._note("prepare", *arguments)
        return ["No watchdog."]

    def output_on(self):
        self.is_on = True
        self._note("on")

    def output_off(self):
        self._note("off")
        self.is_on = False

    def is_output_on(self):
        self._note("ask")
        return self.is_on if self.reports_output_state else None

    def measure(self):
        self._note("measure")
        return self.readings.pop(0) if len(self.readings) > 1 else self.readings[0]

    def read_trip(self):
        self._note("trip?")
        return self.trip

    def clear_trip(self):
        self._note("clear")

    def check(self):
        self._note("check")

    def close(self):
        self._note("close")

    def set(self, *setpoints):
        self._note("set", *setpoints)


@pytest.fixture
def pretended(monkeypatch, tmp_path):
    supply = Pretended()

    def open_supply(settings, dialect=None, switch_off_first=False):
        assert switch_off_first
        supply._note("open")
        return supply

    monkeypatch.setattr(switch_off, "open_supply", open_supply)
    monkeypatch.setattr(restarts, "open_supply", open_supply)
    monkeypatch.setattr(supply_lock, "_shared_folder", lambda: tmp_path)
    return supply


@pytest.fixture
def hang(monkeypatch, clock):
    """A call that does not return before the test ends, while the pretended time passes."""
    is_over = []
    ends_within = switch_off.Call.ends_within

    def quickly(call, seconds):
        has_ended = ends_within(call, 0.0 if hanging else min(seconds, 0.02))
        while not (has_ended or hanging):
            has_ended = ends_within(call, 0.002)
        clock.now_s += 0 if has_ended else seconds
        return has_ended

    def start(call, start=switch_off.Call.start):
        hanging.clear()
        return start(call)

    def hang():
        hanging.append(True)
        while not is_over:
            time.sleep(0.01)

    hanging = []
    monkeypatch.setattr(switch_off.Call, "ends_within", quickly)
    monkeypatch.setattr(switch_off.Call, "start", start)
    yield hang
    is_over.append(True)

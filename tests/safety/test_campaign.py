"""Seeded faults across restarts, the pauses of a test and the service.

Each must leave the output off, clear no trip that was not read, and never switch on again after a trip.
"""

import itertools
import random
from contextlib import suppress
from pathlib import Path

import pytest

import pvemu
from pvemu.bench.bench_file import load_bench
from pvemu.procedures.planning import plan_test
from pvemu.procedures.running import ProcedureRun
from pvemu.simulation.instruments.faults import Faults

from ..service.conftest import launched
from .conftest import MODULE, QUICKLY, SUN, TWO_VOLTAGES, bench_file
from .lab_supply import Hanging, wait_for

FAULTS = ["link", "trip", "link and trip", "trip, then link", "link, then trip"]
DRIVERS = ["scpi", "keysight-n5700", "ea-psb", "tdk-genesys", "magna-power", "itech-it6000c"]
LAST_REPLIES = 5
"""From the last status query to the end, when the test is over and a trip cannot be heard."""


class Saboteur:
    """Strikes once, a seeded number of commands after `begun` first holds."""

    def __init__(self, supply, seed, begun, most_commands):
        self.supply, self.dice, self.fault = supply, random.Random(seed), FAULTS[seed % len(FAULTS)]
        self.switch_ons_at_trip, self.cleared_before = None, supply.trips_cleared
        self.has_struck = self._after(self.dice.randrange(most_commands), self._strike, begun)

    def _after(self, commands, action, begun=lambda: True):
        count = itertools.count()
        return self.supply.once(lambda _: begun() and next(count) >= commands, action)

    def _trip(self):
        self.supply.trip()
        self.switch_ons_at_trip = self.supply.switch_ons

    def _lose_link(self):
        self.supply.lose_link(self.dice.uniform(0.02, 0.3))

    def _strike(self):
        first, _, second = self.fault.partition(", then ")
        if "trip" in first:
            self._trip()
        if "link" in first:
            self._lose_link()
        if second:
            self._after(self.dice.randrange(12), self._trip if second == "trip" else self._lose_link)

    def check(self):
        supply = self.supply
        assert self.has_struck
        assert not supply.is_on
        assert (supply.trips_cleared, supply.trips_cleared_unread) == (self.cleared_before, 0)
        assert self.switch_ons_at_trip in (None, supply.switch_ons)


@pytest.mark.parametrize("seed", range(10))
def test_a_run_with_restarts(cli, supply, seed):
    first_reading = (lambda: supply.startup_readings) if seed % 2 else (lambda: 0)
    saboteur = Saboteur(supply, seed, lambda: supply.readings > first_reading(), 20)
    result = cli("run", bench_file(supply, restarts=3), *SUN, "--duration", 0.4, *QUICKLY)
    saboteur.check()
    assert result.code == (3 if "trip" in saboteur.fault else 0), result.err


@pytest.mark.parametrize("seed", range(10))
def test_the_pause_between_two_steps(cli, supply, seed):
    Path("steps.toml").write_text(TWO_VOLTAGES)
    saboteur = Saboteur(supply, seed, lambda: supply.switch_offs, 25)
    result = cli("test", "steps.toml", bench_file(supply, restarts=3), *QUICKLY)
    saboteur.check()
    assert result.code == 3 or saboteur.fault == "link", result.err


@pytest.mark.parametrize("seed", range(5))
def test_a_run_with_a_battery_on_the_terminals(cli, supply, seed):
    supply.battery_v, supply.has_diode = 26.0, seed == 3
    saboteur = Saboteur(supply, seed, lambda: supply.switch_ons, 20)
    dark = ("--module", MODULE, "--irradiance", 0, "--cell-temp", 25)
    result = cli("run", bench_file(supply, restarts=3), *dark, "--duration", 0.4, *QUICKLY)
    saboteur.check()
    assert (result.code, supply.highest_a) == (3 if "trip" in saboteur.fault else 0, 0), result.err
    assert supply.over_voltage_v > 26 or supply.has_diode


@pytest.mark.parametrize("seed", range(6))
def test_a_class_that_hangs_in_any_call(monkeypatch, seed):
    monkeypatch.setattr("pvemu_drivers.supplies.deadline.CALL_GRACE_S", 0.0)
    method = ["measure", "set", "check", "is_output_on", "output_on", "output_off"][seed]
    calls = 0 if method.startswith("output") else random.Random(seed).randrange(2)
    own = Hanging(method, calls, for_s=1.5)
    keys = {"supply.timeout": 0.5, "loop.settle": 0}
    emulator = pvemu.Emulator(
        module=MODULE, irradiance=500, supply=own, duration=0.6, rate=100, settings=keys
    )
    with suppress(pvemu.InstrumentError), emulator as run:
        assert run.wait(60).outcome != "unfinished"
    assert (own.has_hung, own.is_on, run.status.channels[0].output) == (True, False, "off")
    assert run.summary.outcome == "tripped" or method == "output_off"
    wait_for(lambda: not own.is_hanging)
    assert not own.is_on


class TrippedTest(ProcedureRun):
    """Trips at one reply, counted from the end of the first step, or from the first switching on."""

    def play(self, channel):
        link, supply = channel.instruments.link, channel.instruments.supply
        owner, name = (channel.output, "switch_off") if self.from_first_steps_end else (supply, "output_on")
        method = getattr(owner, name)
        setattr(owner, name, lambda: (setattr(link, "faults", self.faults), method()))
        super().play(channel)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_trip_at_each_reply_of_a_test_with_each_driver(monkeypatch, driver):
    monkeypatch.setattr("os.fsync", lambda _: None)
    monkeypatch.setattr("pvemu.control.pacing.HIGHEST_DEFAULT_RATE_HZ", 100.0)  # fewer readings to time it
    Path("steps.toml").write_text(TWO_VOLTAGES)
    loop = {"virtual_time": True, "rate": 5, "settle": 0}
    settings = load_bench(stored={"supply": {"driver": driver}, "loop": loop})
    plan = plan_test(settings, "steps.toml")

    def outcome(reply, from_first_steps_end):
        test = TrippedTest(settings, plan)
        test.faults, test.from_first_steps_end = Faults(), from_first_steps_end
        test.faults.inject("trip", after=reply)
        with test.bench as bench:
            assert bench.wait(60)
        assert not bench.channels[0].instruments.physics.is_on
        return bench.summary.outcome if test.faults.injected else None

    assert {outcome(reply, False) for reply in random.Random(driver).sample(range(15), 4)} == {"tripped"}
    outcomes = list(itertools.takewhile(bool, (outcome(reply, True) for reply in range(150))))
    assert 10 < len(outcomes) < 150
    # Where switching on clears a trip, one that comes after the very last status reply cannot be heard.
    assert outcomes[:-LAST_REPLIES].count("finished") <= (driver in ("ea-psb", "tdk-genesys"))


def test_the_service(supply, tmp_path):
    supply.is_on = True
    with launched(tmp_path, "serve", bench_file(supply, restarts=3), *SUN, *QUICKLY) as service:
        wait_for(lambda: not supply.is_on)
        for seed in range(10):
            switch_ons, had_tripped, cleared = supply.switch_ons, bool(supply.status), supply.trips_cleared
            supply.before = lambda _: None
            service.do("start")
            wait_for(lambda before=switch_ons: supply.switch_ons > before)
            assert supply.trips_cleared == cleared + had_tripped  # by the operator's own start
            if seed % 2:
                service.until(lambda status: status["state"] == "running")
            saboteur = Saboteur(supply, seed, lambda: True, 40)
            if saboteur.fault == "link":
                wait_for(lambda before=switch_ons: supply.switch_ons == before + 2)
            else:
                wait_for(lambda saboteur=saboteur: saboteur.switch_ons_at_trip)
                service.until(lambda status: status["state"] == "tripped" and not status["restart_at"])
            wait_for(lambda: service.post("stop").is_success)
            service.until(lambda status: status["state"] in ("off", "tripped"))
            saboteur.check()

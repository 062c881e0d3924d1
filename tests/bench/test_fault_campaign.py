"""Over a thousand seeded faults. None may pass a limit, leave a reachable output on or invent a reading."""

import errno
import itertools
import math
import random

import pytest

from pvemu.bench import instruments
from pvemu.bench.bench import Bench
from pvemu.bench.bench_file import load_bench
from pvemu.bench.programs import Follow
from pvemu.records import recorder, segments
from pvemu.simulation.instruments.faults import Faults
from pvemu.simulation.supply import SimulatedSupply
from pvemu_drivers.errors import LinkError
from pvemu_drivers.interfaces import Reading, Sensor

LINK_FAULTS = ["silence", "late", "split", "garbled", "overflow", "drop", "trip"]
DRIVERS = ["scpi", "keysight-n5700", "ea-psb", "tdk-genesys", "delta-sm15k", "magna-power", "itech-it6000c"]
LOADS = ["inverter", "resistor:0.7", "voltage:0.8", "current:0.9", "battery:24V"]
MAX_V, MAX_A = 60.0, 5.2
SEEDS_PER_FAULT = 120
SEEDS_IN_REAL_TIME = 25


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)


@pytest.fixture(autouse=True)
def few_readings_to_time_the_supply(monkeypatch):
    """At 1 kHz, the timing would take all the replies that a fault can strike, and the loop none."""
    monkeypatch.setattr("pvemu.control.pacing.HIGHEST_DEFAULT_RATE_HZ", 100.0)


@pytest.fixture
def terminals(monkeypatch):
    """What reached the simulated supply, and what it truly read."""
    seen = {"set_voltage": [], "set_current": [], "measure": []}

    def spy_on(name):
        original = getattr(SimulatedSupply, name)

        def spy(self, *setpoint):
            result = original(self, *setpoint)
            seen[name].append(setpoint[0] if setpoint else result)
            return result

        monkeypatch.setattr(SimulatedSupply, name, spy)

    for name in seen:
        spy_on(name)
    return seen


class Sabotaged(Follow):
    def __init__(self, settings, sabotage):
        super().__init__(settings)
        self.sabotage = sabotage

    def play(self, channel):
        self.sabotage(channel)
        super().play(channel)


def run_sabotaged(dice, terminals, sabotage=lambda channel: None, **sections):
    for values in terminals.values():
        values.clear()
    table = {
        "module": "Canadian_Solar_Inc__CS5P_220M",
        "conditions": {"irradiance": dice.uniform(100, 980), "cell_temp": dice.uniform(25, 70)},
        "limits": {"max_voltage": MAX_V, "max_current": MAX_A},
        "supply": {"driver": dice.choice(DRIVERS)},
        "sim": {"load": dice.choice(LOADS), "seed": dice.randrange(1000)},
        "loop": {"virtual_time": True, "rate": 10, "duration": 600, "settle": 0.5},
    }
    settings = load_bench(stored=table | sections)
    with Bench(settings, Sabotaged(settings, sabotage)) as bench:
        assert bench.wait(60)
    assert not bench.channels[0].instruments.physics.is_on
    assert bench.not_off is None
    assert all(0 <= volts <= MAX_V for volts in terminals["set_voltage"])
    assert all(0 <= amps <= MAX_A for amps in terminals["set_current"])
    # The recorded currents are ones that the supply measured, in its order and to the digits of its reply.
    measured = iter(terminals["measure"])
    for startup in (True, False):
        for rows in bench.record.tick_chunks(startup=startup):
            for recorded_a in rows["current_a"].tolist():
                assert any(abs(recorded_a - amps) < 0.051 for _, amps in measured)
    return bench


@pytest.mark.parametrize("kind", LINK_FAULTS)
def test_faults_on_the_link(terminals, kind):
    for seed in range(SEEDS_PER_FAULT):
        dice, faults = random.Random(f"{kind}{seed}"), Faults(seed=seed)
        faults.inject(kind, after=(replies := dice.randrange(60)), times=dice.choice([1, 1, 2]))

        def sabotage(channel, faults=faults, is_serial=seed % 2):
            link, supply = channel.instruments.link, channel.instruments.supply
            link.reconnects, output_on = not is_serial, supply.output_on
            supply.output_on = lambda: (setattr(link, "faults", faults), output_on())

        loop = {"virtual_time": True, "rate": 10, "duration": replies / 10 + 1}  # it outlasts the fault
        bench = run_sabotaged(dice, terminals, sabotage, loop=loop)
        assert faults.injected, seed
        assert bench.summary.outcome == ("finished" if kind == "split" else "tripped"), seed


def test_a_frozen_loop(terminals):
    for seed in range(SEEDS_PER_FAULT):
        dice = random.Random(seed)

        def sabotage(channel, dice=dice):
            clock, ticks, freeze_at = channel.instruments.clock, itertools.count(), dice.randrange(2, 40)
            curve_at = channel.loop.scene.curve_at

            def freezing(time_s):
                clock.time_s += dice.uniform(5, 20) if next(ticks) == freeze_at else 0
                return curve_at(time_s)

            channel.loop.scene.curve_at = freezing

        assert run_sabotaged(dice, terminals, sabotage).summary.outcome == "tripped", seed


def test_a_full_disk(terminals, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_EVERY_S", 0.001)
    append = segments.SegmentWriter.append
    for seed in range(SEEDS_PER_FAULT // 2):
        dice = random.Random(seed)
        writes_left = itertools.count(dice.randrange(3), -1)

        def filling(self, rows, writes_left=writes_left):
            if next(writes_left) <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return append(self, rows)

        monkeypatch.setattr(segments.SegmentWriter, "append", filling)
        bench = run_sabotaged(dice, terminals, loop={"virtual_time": True, "rate": 10, "duration": 1e7})
        assert "No space left" in bench.summary.cause, seed


class FailingSensor(Sensor):
    identity, min_period_s, quantities = "A failing sensor", 0.005, ("irradiance", "cell_temp")

    def __init__(self, dice):
        self.is_failing = False
        self.failure = dice.choice([None, math.nan, math.inf, 9.9e37, -9999.9])

    def read(self):
        if self.is_failing and self.failure is None:
            raise LinkError("unplugged")
        return Reading(self.failure if self.is_failing else 700.0, 40.0)

    def close(self):
        self.is_failing = True


def test_an_unplugged_or_raving_sensor(terminals, monkeypatch):
    for seed in range(SEEDS_IN_REAL_TIME):
        dice = random.Random(seed)
        sensor = FailingSensor(dice)
        monkeypatch.setattr(instruments, "open_bench_sensor", lambda _, sensor=sensor: sensor)

        def sabotage(channel, sensor=sensor):
            output_on = channel.instruments.supply.output_on
            channel.instruments.supply.output_on = lambda: (output_on(), sensor.close())

        bench = run_sabotaged(
            dice, terminals, sabotage, sensor=[{"resource": "sim"}], conditions={}, supply={},
            loop={"rate": 200}, safety={"stale_after": 0.2},
        )  # fmt: skip
        assert "no usable" in bench.summary.cause, seed
        assert all((rows["irradiance"] == 700).all() for rows in bench.record.tick_chunks(startup=True))

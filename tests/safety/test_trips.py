"""A supply's protection trip is always heard, and only an operator's own start clears it."""

from pathlib import Path

import pytest

import pvemu
from pvemu_drivers.errors import ProtectionTrip
from pvemu_drivers.interfaces import StreamingSupply
from pvemu_drivers.supplies.plug_in import adapted

from .conftest import MODULE, QUICKLY, SUN, TWO_VOLTAGES, bench_file
from .lab_supply import wait_for

DRIVERS = ["keysight-n5700", "scpi"]  # the second reads no status bits


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_trip_in_the_pause_between_two_steps_ends_the_test(cli, supply, driver):
    Path("steps.toml").write_text(TWO_VOLTAGES)
    supply.once(lambda _: supply.switch_offs, supply.trip)
    result = cli("test", "steps.toml", bench_file(supply), "--driver", driver, *QUICKLY)
    assert (result.code, supply.switch_ons, supply.trips_cleared) == (3, 1, 0)
    assert pvemu.Record("runs").summary.outcome == "tripped"


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_trip_during_a_lost_link_is_not_restarted(cli, supply, driver):
    supply.after_readings(5, lambda: (supply.lose_link(0.3), supply.trip()))
    result = cli("run", bench_file(supply, restarts=3), *SUN, "--driver", driver, "--duration", 1, *QUICKLY)
    assert (result.code, supply.switch_ons, supply.trips_cleared) == (3, 1, 0)
    assert ("over-voltage" if driver == "keysight-n5700" else "went off by itself") in result.err


def test_an_operators_start_reports_an_old_trip_and_clears_it(cli, supply):
    supply.trip()
    result = cli("run", bench_file(supply), *SUN, "--duration", 0.1, *QUICKLY)
    assert (result.code, supply.trips_cleared, supply.trips_cleared_unread) == (0, 1, 0)
    assert any("over-voltage" in event.message for event in pvemu.Record("runs").events)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_trip_in_the_last_second_shows_in_the_outcome(cli, supply, driver):
    supply.after_readings(6, supply.trip)  # at 10 Hz the loop asks for the status once a second
    flags = ("--driver", driver, "--rate", 10, "--settle", 0, "--duration", 0.8, "--no-plot", "--json")
    result = cli("run", bench_file(supply), *SUN, *flags)
    assert (result.code, result.json["outcome"]) == (3, "tripped")


def test_a_trip_just_before_a_stop_shows_in_the_outcome(supply):
    emulator = pvemu.Emulator(module=MODULE, irradiance=500, supply=supply.resource, rate=10)
    with pytest.raises(pvemu.InstrumentError, match="over-voltage"), emulator:
        wait_for(lambda: emulator.summary.ticks)
        supply.trip()
    assert emulator.record.summary.outcome == "tripped"


class EarlyPlugIn(StreamingSupply):
    """Written for the first release, where `prepare` was what cleared a trip."""

    identity = driver_name = "early"
    is_tripped, is_on = True, False

    def prepare(self, *_):
        self.is_tripped = False
        return []

    def check(self):
        if self.is_tripped:
            raise ProtectionTrip("Too hot.")

    def output_on(self):
        self.is_on = True

    def output_off(self):
        self.is_on = False

    def measure(self):
        return 0.0, 0.0

    set = close = lambda *_: None


def test_an_operators_start_clears_the_trip_of_an_early_plug_in(cli, supply, monkeypatch):
    monkeypatch.setattr(
        "pvemu.bench.instruments.open_supply", lambda settings, *_, **__: adapted(EarlyPlugIn(), settings)
    )
    result = cli("run", bench_file(supply), *SUN, "--duration", 0.1, *QUICKLY)
    assert result.code == 0
    assert "Too hot." in result.err


@pytest.mark.parametrize("reading", [(40.0, -30.0), (-200.0, 1.0)])
def test_a_negative_reading_beyond_the_limits_trips(cli, supply, reading):
    supply.after_readings(1, lambda: setattr(supply, "forced_reading", reading))
    result = cli("run", bench_file(supply), *SUN, "--max-current", 6, "--duration", 1.5, *QUICKLY)
    assert (result.code, supply.is_on) == (3, False)
    assert "beyond the limits" in result.err


def test_a_small_reverse_current_does_not_trip(cli, supply):
    supply.after_readings(1, lambda: setattr(supply, "forced_reading", (40.0, -0.2)))
    assert cli("run", bench_file(supply), *SUN, "--max-current", 6, "--duration", 0.8, *QUICKLY).code == 0

"""What no supply driver may ever do, whatever the link and the instrument get up to."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu.simulation.instruments.faults import FAULTS
from pvemu_drivers.errors import (
    CommandRefused,
    InputError,
    InstrumentError,
    LinkError,
    ProtectionTrip,
    ReplyError,
)
from pvemu_drivers.interfaces import StreamingSupply
from pvemu_drivers.supplies.catalog import CATALOG

NAMES = [driver.name for driver in CATALOG]
MEASURE = "MEAS:VOLT?;:MEAS:CURR?"
GENERIC = (
    f"*IDN? -> Some,Supply,0,1 | {MEASURE} -> 0;0 | VOLT? MAX -> 150 | CURR? MAX -> 20 | {MEASURE} -> 0;0"
)
PREPARE = """SYST:REM | OUTP OFF | OUTP? -> 0 | OUTP:PROT:CLE | *CLS | VOLT 0.0000;:CURR 0.00000
    VOLT? -> 0 | CURR? -> 0"""
RETRIED = ("fnirsi-dps150", "hanmatek", "rdtech-dps", "riden")


def energise(bench, watchdog_s=None):
    supply = bench.supply
    supply.prepare(60, 5.5, watchdog_s)
    if isinstance(supply, StreamingSupply):
        supply.set(46, 5.5)
    else:
        supply.load_curve(bench.curve)
    supply.output_on()
    bench.wait(0.1)
    return supply


@pytest.mark.parametrize(
    "reply",
    ["", "12.3", "12.3;", ";1.2", "nan;1", "1;inf", "9.9E37;1", "1;9.91E37", "1;-9.9E37", "1_0;1", "1,5;1",
     "12\xb0.3;1.2", "1;2;3", "400;1", "1;100", '+0,"No error"'],
)  # fmt: skip
def test_a_bad_reading_raises(scripted, reply):
    supply, link = scripted(GENERIC)
    link.expect(f"{MEASURE} -> {reply} | {MEASURE} -> 12.5 V; -.5A")
    with pytest.raises(ReplyError):
        supply.measure()
    assert supply.measure() == (12.5, -0.5)


def test_an_unanswered_query_is_not_zero(scripted):
    supply, link = scripted(GENERIC)
    link.expect(MEASURE)
    with pytest.raises(LinkError, match=r"no reply.*MEAS:VOLT\?"):
        supply.measure()


def test_a_query_sent_ahead_is_sent_once_and_never_answers_a_later_one(scripted):
    supply, link = scripted(GENERIC)
    link.expect(f"{MEASURE} -> 1;1")
    supply.begin_measuring()
    link.expect(f"{MEASURE} -> 2;2 | OUTP OFF | OUTP? -> 0 | {MEASURE} -> 3;3")
    assert supply.measure() == (1, 1)
    supply.begin_measuring()
    supply.output_off()
    assert supply.measure() == (3, 3)


def test_a_plain_instrument_is_asked_only_what_it_answers(scripted):
    """It has no compound queries, no error queue and no MAX."""
    reading = "MEAS:VOLT? -> 1.50 | MEAS:CURR? -> 0.250"
    supply, link = scripted(f"*IDN? -> Plain | {MEASURE} | SYST:ERR? | VOLT? MAX | {reading}", standing="")
    assert (supply.rated_voltage_v, supply.rated_current_a, supply.readback_step_a) == (None, None, 0.001)
    link.expect(f"{reading} | OUTP? -> 0 | VOLT 0.0000 | CURR 0.00000")
    assert supply.measure() == (1.5, 0.25)
    supply.check()
    supply.set(0, 0)


def test_given_ratings_are_not_asked_for_and_a_zero_is_no_rating(scripted):
    supply, _ = scripted(
        f"*IDN? -> Some | {MEASURE} -> 0;0 | CURR? MAX -> 0 | {MEASURE} -> 0;0", rated_voltage=30
    )
    assert (supply.rated_voltage_v, supply.rated_current_a) == (30, None)


def test_over_voltage_protection_settles_for_what_the_instrument_takes(scripted):
    supply, link = scripted(GENERIC, driver="scpi")
    refused = 'SYST:ERR? -> -222,"Data out of range"'
    link.expect(f"{PREPARE} | VOLT:PROT 153.000 | {refused} | VOLT:PROT 150.000 | VOLT:PROT? -> 150")
    assert supply.prepare(500, 5, None) == []
    link.expect(f"{PREPARE} | VOLT:PROT 1.020 | {refused} | VOLT:PROT 15.000 | VOLT:PROT? -> 15")
    assert supply.prepare(1, 5, None) == ["The supply's over-voltage protection would not go below 15 V."]
    link.expect(f"{PREPARE} | VOLT:PROT 102.000 | {refused} | VOLT:PROT 150.000 | {refused}")
    assert "is not set" in supply.prepare(100, 5, None)[0]


def test_a_refused_setpoint_shows_in_the_next_check(scripted):
    supply, link = scripted(GENERIC)
    link.expect('OUTP?;:SYST:ERR? -> 0;-222,"Data out of range; too high"')
    with pytest.raises(CommandRefused, match="-222"):
        supply.check()


def test_a_supply_that_cannot_sink_is_not_asked_to(scripted):
    supply, _ = scripted(GENERIC, sink_current=1.0)
    with pytest.raises(InputError, match="cannot sink"):
        supply.prepare(24, 3, None)


def test_a_channel_that_the_driver_lacks_is_refused(scripted):
    with pytest.raises(InputError, match="not channel 2"):
        scripted("", driver="scpi", channel=2)


def test_nothing_goes_on_before_it_has_limits(scripted):
    supply, _ = scripted(GENERIC)
    with pytest.raises(InputError, match="prepare"):
        supply.output_on()


def test_off_comes_before_anything_else_and_the_watchdog_outlasts_it(scripted):
    supply, link = scripted(
        "OUTP OFF | *IDN? -> EA Elektro-Automatik, PS 9080-60", driver="ea-ps", off_first=True
    )
    link.expect("""OUTP OFF | OUTP? -> ON | SYST:LOCK ON | OUTP OFF | OUTP? -> OFF
        SYST:COMM:MON:ACT OFF | SYST:LOCK OFF""")
    supply.output_off()
    supply.close()


def test_an_output_that_stays_on_is_reported_and_keeps_its_watchdog(scripted):
    supply, link = scripted(
        "OUTP OFF | *IDN? -> EA Elektro-Automatik, PS 9080-60", driver="ea-ps", off_first=True
    )
    link.expect("OUTP OFF | OUTP? -> ON" + " | SYST:LOCK ON | OUTP OFF | OUTP? -> ON" * 2)
    with pytest.raises(InstrumentError, match="still on"):
        supply.output_off()
    supply.close()


@pytest.mark.parametrize("name", ["scpi", "korad", "tdk-genesys", "riden"])
def test_no_setpoint_passes_the_maxima(simulated_bench, name):
    bench = simulated_bench(name)
    supply, sent = bench.supply, {}
    bench.physics.set_voltage = lambda volts: sent.update(volts=volts)
    bench.physics.set_current = lambda amps: sent.update(amps=amps)

    @given(st.floats(0, 90), st.floats(0, 9), st.floats(), st.floats(), st.booleans())
    def check(max_v, max_a, volts, amps, at_the_limit):
        supply.prepare(max_v, max_a, None)
        volts, amps = (max_v, max_a) if at_the_limit else (volts, amps)
        if math.isfinite(volts) and math.isfinite(amps):
            supply.set(volts, amps)
            assert sent["volts"] == pytest.approx(min(max(volts, 0), max_v), abs=0.0101)
        else:
            with pytest.raises(InstrumentError, match="not sent"):
                supply.set(volts, amps)
        assert 0 <= sent["volts"] <= max_v
        assert 0 <= sent["amps"] <= max_a

    check()


@pytest.mark.parametrize("reconnects", [True, False], ids=["tcp", "serial"])
@pytest.mark.parametrize("name", NAMES)
def test_under_faults_a_reading_is_fresh_or_raises_and_the_output_goes_off(simulated_bench, name, reconnects):
    bench = simulated_bench(name, load="resistor:0.5", seed=NAMES.index(name))
    bench.link.reconnects = reconnects
    supply, now = energise(bench), [0.0, 0.0]
    bench.physics.measure = lambda: tuple(now)  # a new reading for each query, so that an old one shows
    bench.faults.probability, failures = 0.1, 0
    for count in range(1, 150):
        now[:] = 0.5 * count, 0.05 * count
        try:
            reading = supply.measure()
        except InstrumentError:
            failures += 1
        else:
            assert reading == pytest.approx(now)
    assert len(bench.faults.injected) > 5
    assert (0 if name in RETRIED else 1) <= failures < 140
    bench.faults.probability = 0.0
    for kind in FAULTS:
        bench.physics.clear_trip()
        bench.physics.switch(True)
        bench.faults.inject(kind)
        with contextlib.suppress(InstrumentError):
            supply.measure()
        # A late reply may hold up the confirmation, but not the command.
        with contextlib.suppress(InstrumentError):
            supply.output_off()
        assert not bench.physics.is_on, kind
        bench.wait(5)
        supply.output_off()


@pytest.mark.parametrize("name", NAMES)
def test_a_trip_is_noticed_and_only_a_new_start_clears_it(simulated_bench, name):
    bench = simulated_bench(name, load="resistor:0.5")
    supply = energise(bench)
    supply.check()
    bench.instrument.trip()
    with pytest.raises(ProtectionTrip):
        supply.check()
    supply.output_off()
    assert not bench.physics.is_on
    energise(bench).check()
    assert bench.physics.is_on
    assert bench.instrument.rejected == []


@pytest.mark.parametrize(
    "name", ["ea-psb", "delta-sm15k", "itech-it6000c", "keysight-pv8900", "tdk-genesys-plus"]
)
def test_the_watchdog_switches_off_when_the_host_falls_silent(simulated_bench, name):
    bench = simulated_bench(name, load="resistor:0.5")
    supply = energise(bench, watchdog_s=2)
    for _ in range(3):
        bench.wait(1.5)
        supply.check()
    bench.wait(2.1)
    with pytest.raises(ProtectionTrip):
        supply.check()
    assert not bench.physics.is_on


def test_off_fails_loudly_while_the_cable_is_out_and_works_once_it_is_back(simulated_bench):
    bench = simulated_bench()
    supply = energise(bench)
    bench.link.unplugged = True
    with pytest.raises(LinkError, match="unplugged"):
        supply.output_off()
    assert bench.physics.is_on
    bench.link.unplugged = False
    supply.output_off()
    assert not bench.physics.is_on


def test_closing_switches_a_running_output_off(simulated_bench):
    bench = simulated_bench()
    energise(bench).close()
    assert not bench.physics.is_on


@pytest.mark.parametrize("name", ["keysight-n5700", "ea-psb", "tdk-genesys", "riden", "fnirsi-dps150"])
def test_a_supply_that_keeps_its_trips_is_not_prepared_over_one(simulated_bench, name):
    bench = simulated_bench(name, load="resistor:0.5")
    bench.instrument.trip()
    supply = bench.supply
    supply.keeps_trips = True
    with pytest.raises(ProtectionTrip, match="over-voltage"):
        supply.prepare(60, 5, None)
    assert bench.physics.tripped
    assert "over-voltage" in supply.read_trip()
    supply.clear_trip()
    energise(bench).check()
    assert bench.physics.is_on


def test_otherwise_preparing_reports_the_trip_that_it_clears(simulated_bench):
    bench = simulated_bench("keysight-n5700")
    bench.instrument.trip()
    (remark,) = bench.supply.prepare(60, 5, None)
    assert "over-voltage" in remark
    assert not bench.physics.tripped

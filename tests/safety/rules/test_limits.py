import math
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pvemu.errors import InputError, SafetyTrip
from pvemu.safety.envelope import Envelope
from pvemu.safety.limits import Limits, TerminalWatch
from pvemu_drivers.interfaces import ArraySimulator
from pvemu_drivers.supplies.settings import SupplySettings


def curve(voc=40.0, isc=5.0, pmp=150.0, has_steps=False):
    return SimpleNamespace(voc=voc, isc=isc, pmp=pmp, has_steps=has_steps)


def rated(volts=None, amps=None, watts=None):
    return SimpleNamespace(rated_voltage_v=volts, rated_current_a=amps, rated_power_w=watts)


def envelope(max_voltage=None, max_current=None, supply=None, resource="sim", **keys):
    limits = SimpleNamespace(max_voltage=max_voltage, max_current=max_current)
    return Envelope(limits, SupplySettings(resource=resource, **keys), supply)


bound = st.none() | st.floats(0.5, 1000)


@given(st.floats(0, 1000), st.floats(0, 1000), bound, bound, bound, bound, st.booleans())
def test_the_clamp_passes_no_limit_and_no_rating(voc, isc, max_v, max_a, rated_v, rated_a, open_ended):
    limits = envelope(max_v, max_a, rated(rated_v, rated_a)).limits([curve(voc, isc)], open_ended)
    assert limits.voltage_v <= min(max_v or math.inf, rated_v or math.inf)
    assert limits.current_a <= min(max_a or math.inf, rated_a or math.inf)


@pytest.mark.parametrize(
    ("bench", "open_ended", "expected"),
    [
        (envelope(), False, (40 * 1.007, 5 * 1.152)),
        (envelope(100, 20, rated(600, 40)), False, (40 * 1.007, 5 * 1.152)),
        (envelope(40.1, 5.2), False, (40.1, 5.2)),
        (envelope(), True, (56, 10)),
        (envelope(supply=rated(600, 40)), True, (56, 10)),
        (envelope(100, 20, rated()), True, (56, 10)),
        (envelope(100, 20, rated(600, 40)), True, (100, 20)),
    ],
)
def test_the_clamp_is_just_above_the_curves_unless_others_may_follow(bench, open_ended, expected):
    limits = bench.limits([curve(40, 1), curve(30, 5)], open_ended)
    assert (limits.voltage_v, limits.current_a) == approx(expected, rel=1e-9)


def test_in_the_dark_the_limits_are_ones_that_an_instrument_takes():
    assert envelope().limits([curve(0, 0)], False) == Limits(1.0, 0.01, 0.0)


def test_the_terminals_are_held_against_the_bounds_themselves():
    assert envelope(100, None, rated(600, 40), sink_current=3).widest([curve()]) == Limits(100, 40, 3)
    assert envelope().widest([curve()]) == Limits(56, 10)


@pytest.mark.parametrize(
    ("bench", "fitting", "message"),
    [
        (envelope(max_voltage=45), {"voc": 45}, "V, above --max-voltage"),
        (envelope(max_current=6), {"isc": 6}, "A, above --max-current"),
        (envelope(supply=rated(volts=50)), {"voc": 50}, "V, above the supply's rating"),
        (envelope(supply=rated(amps=7)), {"isc": 7}, "A, above the supply's rating"),
        (envelope(supply=rated(watts=200)), {"pmp": 200}, "W, above the supply's rating"),
        (envelope(resource="COM1"), {"voc": 60}, "touch-safe"),
    ],
)
def test_a_curve_fits_up_to_each_bound(bench, fitting, message):
    bench.check([curve(), curve(**fitting)])
    for factor in (1.0001, math.nan):
        with pytest.raises(InputError, match=message):
            bench.check([curve(), curve(**{key: factor * value for key, value in fitting.items()})])


def test_more_than_60_volts_need_a_limit_only_on_a_real_supply():
    for bench in (envelope(), envelope(100, resource="COM1")):
        assert bench.check([curve(voc=100)]) is None


@pytest.mark.parametrize("larger", [curve(voc=41), curve(isc=5.1)])
def test_a_change_must_fit_the_limits_of_its_run(larger):
    envelope().check([curve()], Limits(40, 5))
    with pytest.raises(InputError, match="this run's limit"):
        envelope().check([larger], Limits(40, 5))


class FourPoints(ArraySimulator):
    takes_tables = False
    output_on = output_off = measure = load_curve = None

    def require_curve(self, curve):
        if curve.isc < 1:
            raise InputError("too flat")


def test_an_array_simulator_refuses_what_it_cannot_run():
    supply = FourPoints()
    envelope(supply=supply).check([curve()])
    for bad, message in ((curve(has_steps=True), "four points"), (curve(isc=0.5), "too flat")):
        with pytest.raises(InputError, match=message):
            envelope(supply=supply).check([curve(), bad])
    supply.takes_tables = True
    envelope(supply=supply).check([curve(has_steps=True)])


@pytest.mark.parametrize("volts", [-1, -0.1, 0, 0.5, 40, 41, math.inf, math.nan])
def test_the_clamp(volts):
    for amps in (-1, -0.1, 0, 0.5, 5, 6, math.nan):
        if math.isnan(volts + amps):
            with pytest.raises(SafetyTrip):
                Limits(40, 5).clamp(volts, amps)
        else:
            assert Limits(40, 5).clamp(volts, amps) == (sorted([0, volts, 40])[1], sorted([0, amps, 5])[1])


@pytest.mark.parametrize(
    ("sink_a", "volts", "amps"), [(0, 43, 0), (0, -43, 0), (0, 0, 10.75), (0, 0, -10.75), (20, 0, -21.25)]
)
def test_the_terminals_trip_at_the_second_look_beyond_5_percent_and_a_step(sink_a, volts, amps):
    watch = TerminalWatch(Limits(40, 10, sink_a), 1.0, 0.25)
    for factor in (1.001, 1, 1, 1.001):
        watch.look(factor * volts, factor * amps)
    with pytest.raises(SafetyTrip, match="beyond the limits"):
        watch.look(1.001 * volts, 1.001 * amps)

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu.errors import SafetyTrip
from pvemu.safety.following import FollowingWatch, Sample


def trips_after_s(sample_at, for_s=30, **keys):
    """With 2 s of patience, and meters that may be 0.5 V and 0.1 A wrong."""
    watch = FollowingWatch(2.0, 0.5, 0.1, **keys)
    for look in range(4 * for_s):
        samples = sample_at(look / 4)
        try:
            watch.look(
                100 + look / 4, [Sample(*s) for s in (samples if isinstance(samples, list) else [samples])]
            )
        except SafetyTrip:
            return look / 4
    return None


@pytest.mark.parametrize(
    ("sample", "is_fault"),
    [
        ((0, 0, 40, 5), True),  # dead
        ((26, 0, 40, 5), True),  # dead, with a battery
        ((33.5, 0, 40, 5), True),
        ((34.1, 0, 40, 5), False),
        ((34.1, -3, 40, 5), False),
        ((0, 4.2, 40, 5), True),
        ((0, 4.27, 40, 5), False),
        ((-9, 4.27, 40, 5), False),
        ((0, 0, 0.5, 0.1), False),  # too little to be read
        ((0, 0, 0.9, 0.9), True),
        ((0, 0, 0, 5), False),
        ((0, 0, 40, 0), False),
        ((26, 0.39, 0, 0), False),  # a battery at night
        ((26, 0.41, 0, 5), True),  # which is being charged
        ((48.4, 1, 40, 5), False),
        ((48.6, 1, 40, 5), True),
        ((20, 6.05, 40, 5), False),
        ((20, 6.15, 40, 5), True),
    ],
)
def test_a_steady_reading(sample, is_fault):
    assert trips_after_s(lambda _: sample) == (2.25 if is_fault else None)


@pytest.mark.parametrize(("amps", "fault"), [(0.05, None), (0.07, "too high")])
def test_a_supplys_lowest_current_is_no_fault_with_a_small_module(amps, fault):
    assert FollowingWatch(2.0, 0.1, 0.005).fault_in(Sample(12, amps, 20, 0.001)) == fault


def test_another_fault_begins_a_new_wait():
    assert trips_after_s(lambda t: (0, 3, 40, 5) if t < 2 else (0, 3, 40, 1)) == 4.25


def test_coarse_readings_get_more_room():
    assert trips_after_s(lambda _: (33, 0, 40, 5), steps=(2, 0)) is None
    assert trips_after_s(lambda _: (0, 4, 40, 5), steps=(0, 0.5)) is None
    assert trips_after_s(lambda _: (26, 0.5, 0, 5), steps=(0, 0.2)) is None
    assert trips_after_s(lambda _: (0, 4, 40, 5), steps=(0.5, 0)) == 2.25


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_no_mean_of_points_on_the_edge_trips(duty, of_voltage, of_current):
    volts, amps = 40 * (duty * of_voltage + 1 - duty), 5 * (duty + (1 - duty) * of_current)
    assert trips_after_s(lambda _: (volts, amps, 40, 5), for_s=3) is None


@pytest.mark.parametrize(
    ("sample_at", "is_fault"),
    [
        (lambda t: (0.3 * t, 0, 40, 5), False),  # a slow ramp
        (lambda t: (0.15 * t, 0, 40, 5), True),
        (lambda t: (40 - 0.15 * t, 1, 10, 5), True),
        (lambda t: (0, 0.04 * t, 40, 5), False),
        (lambda t: (0, 0.02 * t, 40, 5), True),
        (lambda t: (20 - 0.5 * t, 2 - 0.05 * t, 40, 5), True),  # it drains away
        (lambda t: (40 * math.exp(-t / 100), 1, 10, 5), False),  # a large capacitor discharges
        (lambda t: (5, 4 * math.exp(-t / 100), 10, 1), False),
        (lambda t: (40 + t, 1, 10, 5), True),
        (lambda t: [(0, 0, 40, 5), (40, 0, 40, 5), (0, 0, 40, 5)], False),  # an oscillation
        (lambda t: [(0, 0, 40, 5), (0, 0, 40, 5), (20, 9, 40, 5)], False),
        (lambda t: (0, 0, 40, 5) if t % 4 < 2 else (40, 0, 40, 5), False),
        (lambda t: (0, 0, 40, 5) if t % 4 < 2 else (0, 0.9, 40, 0), False),
    ],
)
def test_a_moving_reading(sample_at, is_fault):
    assert (trips_after_s(sample_at) is not None) == is_fault


@pytest.mark.parametrize(
    ("before", "after", "is_fault"),
    [
        ((30, 2, 40, 2), (30, 2, 40, 4), True),  # the sun came out, and the current did not follow
        ((30, 2, 30, 4), (30, 2, 40, 4), True),
        ((30, 2, 40, 2), (31.1, 2.11, 40, 4), True),
        ((30, 2, 40, 2), (31.3, 2, 40, 4), False),  # a device that switches quickly
        ((30, 2, 40, 2), (30, 2.13, 40, 4), False),
        ((30, 2, 40, 2), (28.7, 2, 40, 4), False),
        ((30, 2, 40, 2), (30, 1.87, 40, 4), False),
        ((30, 2, 32, 2.1), (30, 2, 40, 4), False),
        ((30, 2, 40, 2), (30, 2, 40, 2.3), False),
    ],
)
def test_a_reading_that_stays_where_the_old_limit_was(before, after, is_fault):
    assert trips_after_s(lambda t: before if t < 5 else after) == (7.25 if is_fault else None)


@pytest.mark.parametrize(("rated_w", "is_fault"), [(65, False), (70, True)])
def test_a_supply_at_its_rated_power_need_not_follow(rated_w, is_fault):
    after_s = trips_after_s(lambda t: (30, 2, 40, 2 if t < 5 else 4), rated_power_w=rated_w)
    assert (after_s is not None) == is_fault

import datetime as dt
import math
import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu_core.errors import InputError
from pvemu_core.settings import convert
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.replay import Replay

# Two days, lit from 06:00 to 18:00, with 600 W/m² at the first noon and 1200 at the second.
DAYS = ["time,ghi"] + [
    f"2024-06-{day} {hour:02}:00,{max(0, 6 - abs(hour - 12)) * 100 * (day - 12)}"
    for day in (13, 14)
    for hour in range(24)
]
POINTS = st.lists(
    st.tuples(st.floats(0.01, 100), st.sampled_from([0, 1000]) | st.floats(0, 1500), st.floats(-40, 90)),
    min_size=2,
    max_size=8,
).map(lambda points: [(sum(p[0] for p in points[:n]), g, t) for n, (_, g, t) in enumerate(points)])


@pytest.fixture
def replay(save):
    def make(lines=DAYS, now=None, **keys):
        settings = convert({"source": str(save(lines)), **keys}, ProfileSettings, "test")
        return Replay(
            load_profile(settings, 45.0), settings, now_s=now and dt.datetime.fromisoformat(now).timestamp()
        )

    return make


@given(POINTS, st.lists(st.floats(-10, 900), min_size=1))
def test_lookup_is_interpolation_in_any_order(points, times):
    replay, (time_s, *columns) = Replay.from_points(points), np.transpose(points)
    for t in times:
        found = replay.at(t)
        assert found == pytest.approx([np.interp(t, time_s, column) for column in columns], abs=1e-6)
        assert found[0] >= 0 and {type(value) for value in found} == {float}


@given(POINTS)
def test_the_range_bounds_voltage_and_current_tightly(points):
    def voc(g, t):
        return 45 * (1 - 0.0035 * (t - 25)) + 1.9 * math.log(g / 1000) if g > 1e-3 else 0

    def isc(g, t):
        return g * (1 + 0.0005 * (t - 25))

    replay = Replay.from_points(points)
    times = np.concatenate([np.linspace(a[0], b[0], 400) for a, b in pairwise(points)])
    played = [replay.at(t) for t in times.tolist()]
    for quantity in (voc, isc):
        bound, reached = (
            max(quantity(*pair) for pair in pairs) for pairs in (replay.conditions_range(), played)
        )
        assert reached - 1e-9 <= bound <= 1.07 * reached + 1e-9 or max(p[1] for p in points) < 1


def test_a_cold_night_does_not_count_as_cold_sun():
    pairs = Replay.from_points([(0, 0, -30), (10, 0, -30), (20, 0, 20), (30, 1000, 50)]).conditions_range()
    assert min(temp for irradiance, temp in pairs if irradiance > 5) > 19


def test_speed_and_repeat(replay):
    twice = replay(speed=3600, repeat="2")
    assert twice.duration_s == 94
    assert [twice.at(t)[0] for t in (12, 36.5, 47 + 12, 1000)] == [600, 1100, 600, 0]
    assert twice.label_at(47 + 12) == "2024-06-13 12:00:00"
    endless = replay(speed=3600, repeat="forever")
    assert endless.duration_s == math.inf and endless.at(47_000 + 36)[0] == 1200


@pytest.mark.parametrize(
    ("start", "end", "first", "hours"),
    [
        ("10:30", "14:00", "2024-06-13 10:30:00", 3.5),
        ("22:00", "02:00", "2024-06-13 22:00:00", 4),
        ("2024-06-14", None, "2024-06-14 00:00:00", 23),
        (None, "06-13", "2024-06-13 00:00:00", 24),
        ("2h", 10800, "2024-06-13 02:00:00", 1),
        (dt.datetime(2024, 6, 14, 9), dt.time(12), "2024-06-14 09:00:00", 3),
    ],
)
def test_start_and_end(replay, start, end, first, hours):
    cut = replay(start=start, end=end)
    assert (cut.label_at(0), cut.duration_s) == (first, hours * 3600)


def test_a_start_just_before_the_first_row_is_that_row(replay):
    assert replay([DAYS[0], *DAYS[11:15]], start="09:00", end="12:00").duration_s == 7200


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"start": "2025-01-01"}, "runs from 2024-06-13"),
        ({"start": "13/06/2024"}, "2024-06-21 14:30"),
        ({"end": "02-30"}, "no such date"),
        ({"repeat": "often"}, "forever"),
        ({"wall_clock": True, "speed": 2}, "real time"),
        ({"start_at": "2020-01-01 10:00"}, "has passed"),
        ({"end": "04:00", "skip_nights": True}, "dark throughout"),
    ],
)
def test_what_cannot_be_played(replay, keys, reason):
    with pytest.raises(InputError, match=reason):
        replay(**keys)


def test_skipping_nights(replay):
    days = replay(skip_nights=True, speed=3600)
    assert days.duration_s == 24
    assert (days.at(6)[0], days.at(18)[0], days.label_at(18)) == (600, 1200, "2024-06-14 12:00:00")


def test_skipping_long_gaps(replay):
    assert replay(DAYS[:12] + DAYS[36:], long_gaps="skip", speed=3600).duration_s == 47 - 23


def test_following_the_wall_clock(replay):
    following = replay(wall_clock=True, now="2030-01-05 11:30")
    assert following.follows_wall_clock
    assert (following.at(0)[0], following.at(1800 + 86400)[0]) == (550, 1200)
    assert following.duration_s == 35.5 * 3600


def test_the_wall_clock_waits_in_the_dark_for_a_short_profile(replay):
    noon = replay([DAYS[0], *DAYS[12:15]], wall_clock=True, repeat=2, now="2030-01-05 20:00")
    assert [noon.at(hours * 3600)[0] for hours in (0, 14.9, 16, 17.1, 40)] == [0, 0, 600, 0, 600]
    assert noon.duration_s == 41 * 3600


def test_the_wall_clock_follows_the_site_of_a_file_in_utc(replay):
    shifted = replay(wall_clock=True, time_zone="UTC", latitude=40, longitude=-105, now="2030-01-05 05:00")
    assert shifted.at(0)[0] == 600


def test_starting_at_a_time(replay):
    assert replay().start_delay_s() == 0
    tomorrow = replay(start_at="09:00", wall_clock=True, now="2090-01-05 10:00")
    assert tomorrow.starts_at_s == dt.datetime(2090, 1, 6, 9).timestamp()
    assert tomorrow.start_delay_s() == pytest.approx(tomorrow.starts_at_s - time.time(), abs=60)
    assert tomorrow.at(0)[0] == 300


def test_the_fingerprint_follows_the_weather_alone(replay):
    assert replay().fingerprint == replay([line.replace(",", ";") for line in DAYS]).fingerprint
    assert replay().fingerprint != replay([line.replace(",600", ",601") for line in DAYS]).fingerprint


def test_without_a_temperature_the_default_is_stated(replay):
    assert replay().at(0)[1] == 25 and "25 °C" in " ".join(replay().notes)


def test_a_run_knows_the_weather_s_own_time_and_its_daylight(load):
    rows = (f"2024-06-{13 + n // 24} {n % 24}:00,{500 * (7 <= n % 24 <= 17)}" for n in range(49))
    profile = load(["time,ghi", *rows])
    assert np.divide(profile.daylight(), 3600).tolist() == [[6, 18], [30, 42]]
    replay = Replay(profile, ProfileSettings(speed=3600, skip_nights=True, repeat=2))
    assert replay.daylight() == [(0, 12), (12, 24)]
    for t_s, day, hour in ((1, 13, 7), (13, 14, 7), (26, 13, 8)):
        assert replay.timestamp_at(t_s) == dt.datetime(2024, 6, day, hour, tzinfo=dt.UTC).timestamp()

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvemu_core.errors import InputError
from pvemu_profiles.replay import Replay

SAMPLE = Path(__file__).parents[1] / "samples/profile_format1.toml"


@pytest.fixture
def made(load, save):
    return lambda text, **settings: load(save(text.replace("; ", "\n"), "made.toml"), **settings)


def test_the_sample_file(load):
    replay = Replay(load(SAMPLE))
    expected = {5: (100, 25), 20: (300, 35), 30: (800, 45), 35: (300, 45), 43.5: (650, 45), 68: (1000, 45)}
    assert {t: replay.at(t) for t in expected} == expected
    assert replay.duration_s == 680


def test_clouds_follow_their_seed_cover_and_depth(made):
    text = "[[segment]]; kind = 'clouds'; duration = 200000; cover = 0.3; depth = 0.6; edge = 0.1; seed = "
    first, again, other = (made(text + seed) for seed in "112")
    assert np.array_equal(first.irradiance, again.irradiance)
    assert first.irradiation_wh_m2 != other.irradiation_wh_m2
    sampled = np.interp(np.arange(200000), first.time_s, first.irradiance)
    assert np.mean(sampled < 1000) == pytest.approx(0.3, abs=0.03)
    assert 400 <= sampled.min() < 410


def test_a_clear_day_agrees_with_pvlib(made):
    text = "[[segment]]; kind = 'clear day'; latitude = -34; longitude = 151; date = 2024-01-15; "
    text += "time_zone = 'Australia/Sydney'"
    place = pvlib.location.Location(-34, 151, altitude=0)
    minutes = pd.date_range("2024-01-15", periods=1441, freq="min", tz="Australia/Sydney")
    sky, sun = place.get_clearsky(minutes), place.get_solarposition(minutes)
    assert made(text).irradiance == pytest.approx(sky["ghi"].to_numpy())
    tilted = pvlib.irradiance.get_total_irradiance(
        *(30, 0, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]),
        dni_extra=pvlib.irradiance.get_extra_radiation(minutes),
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    for profile in (made(text + "; tilt = 30"), made(text, tilt=30)):
        assert profile.irradiance == pytest.approx(tilted.to_numpy(), abs=0.5)
    assert 0.5 < made(text + "; cover = 0.5").irradiation_wh_m2 / (sky["ghi"].sum() / 60) < 0.9


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("format = 2; shapes = 1", "format 2 needs a newer pvemu"),
        ("cell_temp = 25", "'segment' is missing"),
        ("[[segment]]; duration = 1", "segment 1: the key 'kind' is missing"),
        ("[[segment]]; kind = 'rampe'", "Did you mean 'ramp'"),
        ("[[segment]]; kind = 'hold'; duraton = 1", "Did you mean 'duration'"),
        ("[[segment]]; kind = 'ramp'; to = 5; duration = 1", "needs the key 'from'"),
        ("[[segment]]; kind = 'ramp'; from = 0; to = 5", "either 'duration' or 'slope'"),
        ("[[segment]]; kind = 'hold'; irradiance = 9000; duration = 1", "must be at most 2000"),
        ("[[segment]]; kind = 'hold'; irradiance = 9; duration = 1; repeat = 2000000", "limit of"),
        ("[[segment]]; kind = 'clouds'; duration = 3e7; cloud_duration = 0.01; edge = 0.01", "limit of"),
    ],
)
def test_mistakes_are_named(made, text, reason):
    with pytest.raises(InputError, match=reason):
        made(text)


def test_every_built_in_profile_shows(cli):
    names = [entry["name"] for entry in cli("profile", "list", "--json").json["profiles"]]
    shown = {name: cli("profile", "show", name, "--json").json for name in names}
    assert [shown.pop(name)["irradiance_max"] for name in ("orbit", "orbit-spinning")] == [1361, 1361]
    assert all(500 < entry["irradiance_max"] < 1100 for entry in shown.values())
    assert shown["cloudy-spell"]["duration_s"] == 20
    assert "Did you mean 'cloudy-spell'" in cli("profile", "show", "cloudy-spel").err


def test_a_run_reads_its_profile_without_the_slow_libraries(save):
    path = save(["time;ghi", "13.06.2024 10:00;5,5", "13.06.2024 10:01;", "x", "13.06.2024 10:02;7"])
    script = (
        "import sys; from pvemu_profiles.replay import *\n"
        "from pvemu_profiles.loading import load_profile\n"
        "for source in sys.argv[1:]:\n"
        "    Replay(load_profile(ProfileSettings(source=source), 45)).conditions_range()\n"
        "print({'pandas', 'pvlib', 'scipy', 'openpyxl'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "cloudy-spell", path], capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()", done.stderr


def orbit(made, **keys):
    profile = made(
        "[[segment]]; kind = 'orbit'; " + "; ".join(f"{key} = {value}" for key, value in keys.items())
    )
    time_s = np.arange(0, profile.duration_s, 0.25)
    return profile, np.interp(time_s, profile.time_s, profile.irradiance)


@pytest.mark.parametrize(
    ("altitude_km", "period_min", "eclipse_min"),
    # The periods and longest eclipses that mission design tables give for circular orbits.
    [(400, 92.56, 36.11), (500, 94.62, 35.75), (1000, 105.12, 34.94), (35786, 1436.07, 69.41)],
)
def test_orbits_have_their_published_periods_and_eclipses(made, altitude_km, period_min, eclipse_min):
    profile, sun = orbit(made, altitude_km=altitude_km)
    assert profile.duration_s / 60 == pytest.approx(period_min, abs=0.01)
    assert np.sum(sun < 1361 / 2) / 240 == pytest.approx(eclipse_min, abs=0.02)
    if altitude_km == 35786:  # the 72 minutes that are quoted for geostationary orbits include the penumbra
        assert np.sum(sun < 1361) / 240 == pytest.approx(72, abs=0.6)


@pytest.mark.parametrize("beta_angle", [0, -35, 65, 69, 75, 90])
def test_the_eclipse_is_the_earth_s_shadow(made, beta_angle):
    angle, beta = np.linspace(0, 2 * np.pi, 100_000), np.radians(beta_angle)
    towards_sun_km = 6798.137 * np.cos(angle) * np.cos(beta)
    in_shadow = (towards_sun_km < 0) & (6798.137**2 - towards_sun_km**2 < 6378.137**2)
    profile, sun = orbit(made, altitude_km=420, beta_angle=beta_angle)
    assert np.mean(sun < 1361 / 2) == pytest.approx(in_shadow.mean(), abs=3e-4)
    assert profile.cell_temp.min() == pytest.approx(-60 if in_shadow.any() else 80, abs=0.1)


def test_a_spinning_panel_gets_one_over_pi_of_the_light(made):
    for two_sided, faces in (("false", 1), ("true", 2)):
        _, sun = orbit(made, beta_angle=90, spin_rpm=3, two_sided=two_sided)
        assert sun.mean() == pytest.approx(faces * 1361 / np.pi, rel=3e-3)


def test_the_cells_are_coldest_at_sunrise_and_a_run_s_limits_know_it(made):
    profile, _ = orbit(made, orbits=2)
    replay, period_s = Replay(profile), profile.duration_s / 2
    assert replay.at(period_s + 10) == (1361, pytest.approx(-60, abs=2))
    assert replay.at(period_s + 604)[1] == pytest.approx(80 - 140 / np.e, abs=0.5)
    assert replay.at(3500)[1] == pytest.approx(80, abs=0.1)
    assert min(cell_temp for sun, cell_temp in replay.conditions_range() if sun == 1361) < -58


def test_the_sample_file_with_an_orbit(load):
    profile = load(SAMPLE.with_name("profile_format1_orbit.toml"))
    assert profile.duration_s == pytest.approx(2 * 92.97 * 60 + 60, abs=1)
    assert profile.irradiance.max() == pytest.approx(1367 / 2)
    assert (profile.cell_temp[-1], profile.cell_temp.max()) == pytest.approx((-30, 50), abs=0.1)

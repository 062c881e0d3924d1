"""Profiles and yields from Python, and the warnings of settings that override a profile."""

import pickle
import re

import numpy as np
import pandas as pd
import pvlib
import pytest

import pvemu
from pvemu.simulation.energy_yield import energy_yield
from pvemu_profiles import loading
from pvemu_profiles.api import load_profile
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.replay import Replay

MODULE = "Canadian_Solar_Inc__CS5P_220M"
TIMES = pd.date_range("2024-06-13 10:00", periods=4, freq="min", tz="Europe/Berlin")
SUN = [200, 400.125, 800, 1013]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"ghi": 1, "poa_global": SUN, "temp_cell": 40}, TIMES),
        pd.DataFrame(
            {"when": TIMES.tz_localize(None), "Irradiance (kW/m²)": np.divide(SUN, 1000), "tmod": 40}
        ),
        pd.DataFrame({"irradiance": SUN, "cell_temp": 40}, TIMES - TIMES[0]),
        pd.DataFrame({"irradiance": SUN, "cell_temp": 40}, [0.0, 60, 120, 180]),
        pd.DataFrame({"time": [0, 60, 120, 180], "irradiance": SUN, "cell_temp": 40}, [7, 3, 9, 1]),
        pd.DataFrame({"time": TIMES.astype(str), "irradiance": SUN, "cell_temp": [40, "n/a", None, "40"]}),
        pd.DataFrame(
            {("poa", "W/m2"): SUN, ("module", "°F"): pd.array([104, None, 104, 104], "Int64")}, TIMES
        ),
    ],
)
def test_a_data_frame(frame):
    profile = load_profile(frame)
    assert profile.time_s.tolist() == [0, 60, 120, 180]
    assert (profile.irradiance, profile.cell_temp) == (pytest.approx(SUN), pytest.approx(40))
    again = load_profile(pickle.loads(pickle.dumps(profile)).to_frame())
    assert (again.clock, again.irradiation_wh_m2) == (profile.clock, profile.irradiation_wh_m2)


@pytest.mark.parametrize(
    ("source", "keys", "said"),
    [
        (pd.DataFrame({"ghi": SUN, "wind": 1}), {}, "DataFrame: no column of dates"),
        (pd.DataFrame(), {}, "DataFrame"),
        (SUN, {}, "not a list"),
        ("rampe", {}, "Did you mean 'ramp'"),
        ("ramp", {"tilt": 120}, "tilt"),
        ("ramp", {"cell_temp": 300}, "cell_temp"),
        ("ramp", {"irradiance_unit": "lux"}, "J/cm2"),
    ],
)
def test_mistakes_are_input_errors(source, keys, said):
    with pytest.raises(pvemu.InputError, match=said):
        load_profile(source, **keys)


def test_a_run_models_the_cells_with_its_own_module():
    frame = pd.DataFrame({"ghi": SUN, "temp_air": 20}, TIMES)
    for noct, expected in ((None, 50), (np.float64(42), 42)):
        profile = load_profile(frame, noct=noct, start="1m").between(30, 120)
        settings = ProfileSettings(speed=2)
        assert Replay(loading.load_profile(settings, 50, given=profile), settings).at(15) == (800, expected)


def test_the_yield_agrees_with_pvlib():
    frame = pd.DataFrame({"poa_global": SUN, "temp_air": 20}, TIMES)
    cec = pvlib.pvsystem.retrieve_sam("CECMod")[MODULE]
    cell_temp = pvlib.temperature.ross(frame["poa_global"], 20, noct=cec["T_NOCT"])
    keys = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
    parameters = pvlib.pvsystem.calcparams_cec(frame["poa_global"], cell_temp, *(cec[key] for key in keys))
    power_w = 6 * pvlib.pvsystem.singlediode(*parameters)["p_mp"].to_numpy()
    for module, profile in ((MODULE, frame), (pvemu.load_module(MODULE), load_profile(frame))):
        found = energy_yield(module, profile, series=3, parallel=2)
        assert found.to_frame()["pmp_w"].to_numpy() == pytest.approx(power_w, rel=1e-5)
        assert found.energy_wh == pytest.approx((power_w[1:] + power_w[:-1]).sum() / 120, rel=1e-5)


WEATHER = [
    "Latitude: 48, Longitude: 11, Time zone: UTC+1, timestamps at the end of the interval",
    "time,ghi (W/m2),air temp (C),module temp (C),wind",
    *(f"2024-06-13 12:0{n},500,20,45,2" for n in range(3)),
]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"cell_temp": 40}, r"cell_temp = 40 .* overrides .* 'module temp \(C\)'"),
        ({"air_temp": 10}, "air_temp = 10 .* overrides"),
        ({"thermal_model": "noct"}, "thermal_model = noct .* cell temperature"),
        ({"thermal_model": "faiman", "wind_speed": 5, "cell_temp_column": "none"}, "wind speed in 'wind'"),
        ({"latitude": 50, "longitude": 11}, "the file's site, 48, 11"),
        ({"time_zone": "UTC"}, r"the file's time zone, UTC\+01:00"),
        ({"time_label": "start"}, "convention, end"),
        ({"irradiance_unit": "J/m2"}, "replaces the unit"),
        ({"temp_unit": "°F"}, "replaces the unit"),
    ],
)
def test_a_setting_that_overrides_the_file_warns(save, keys, said):
    with pytest.warns(UserWarning) as caught:
        load_profile(save(WEATHER), **keys)
    assert any(re.search(said, str(warning.message)) for warning in caught)


def test_a_setting_that_overrides_nothing_is_quiet(load, save):
    assert not load(WEATHER, time_zone="UTC+1", irradiance_unit="W/m²", latitude=48, longitude=11).warnings
    assert not load_profile(save(["time,ghi", "0,500", "9,500"]), cell_temp=40).warnings
    assert not load_profile("ramp", cell_temp=25).warnings


def test_commands_print_the_warning_beside_their_json(cli):
    source = ("--module", MODULE, "--profile", "temperature-sweep", "--cell-temp", 40, "--json")
    for words in (("yield", *source), ("run", *source, "--supply", "sim", "--virtual-time", "--speed", 200)):
        result = cli(*words)
        assert result.json and "overrides the profile's cell temperature" in result.err

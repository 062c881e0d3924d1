"""A guess about weather that matters is a warning, and one that the data contradict is refused."""

import numpy as np
import pytest

from pvemu_core.errors import InputError

HOURS = range(24)
SUN = [round(max(900 * np.sin((hour - 6) / 12 * np.pi), 0)) for hour in HOURS]


def day(header, row):
    return [header, *(f"2024-06-13 {hour:02}:00;{row(hour, SUN[hour])}" for hour in HOURS)]


def test_guesses_about_files_from_the_field(load, shared):
    field = shared / "data/field"
    with pytest.raises(InputError, match="--time-step"):
        load(field / "no_time_meteonorm.dat", irradiance_column="1")
    with pytest.raises(InputError, match=r"Several units fit: J/cm².*Wh/m².*Look up"):
        load(field / "daily_j_cm2_wrong_hint.csv", irradiance_column="glorad")
    air = load(field / "mixed_decimal_marks.csv", irradiance_unit="kW/m2").series["air_temp"]
    assert (air.min(), air.max()) == pytest.approx((0.96, 10.57), abs=0.005)
    assert load(field / "global_h.csv", irradiance_column="global_h").irradiation_wh_m2 == pytest.approx(
        911.16
    )
    assert load(field / "davis_hi_temp.txt").columns["air_temp"] == "Temp Out"
    reference_year = load(field / "dwd_try.dat")
    assert reference_year.columns["air_temp"] == "t" and reference_year.clock.label(0).endswith(
        "01-01 00:00:00"
    )


@pytest.mark.parametrize(
    "lines",
    [
        list(map(str, SUN)),
        ["Irradiance (W/m2)", *map(str, SUN)],
        ["ghi,air_temp", *(f"{g},15" for g in SUN)],
        [f"{g}\t15.5" for g in SUN],
    ],
)
def test_a_table_without_time_asks_for_its_step(load, lines):
    with pytest.raises(InputError, match="--time-step"):
        load(lines)
    profile = load(lines, time_step=1800)
    assert (profile.duration_s, profile.irradiation_wh_m2) == (12 * 3600, pytest.approx(sum(SUN) / 2))


@pytest.mark.parametrize(
    ("lines", "settling"),
    [
        (["time,ghi", *(f"{hour},{SUN[hour]}" for hour in HOURS)], {"time_unit": "h"}),
        (["time,ghi", "00:00,500", "00:30,600", "01:00,700"], {"time_unit": "min"}),
        (["0,500", "10,600"], {"time_unit": "s", "irradiance_column": "2"}),
        (day("time;ghi", lambda _, g: 0.36 * g), {"irradiance_unit": "J/cm2"}),
        (day("time;ghi;temperature", lambda _, g: f"{g};20"), {"air_temp_column": "temperature"}),
        (day("time;ghi;air_temp", lambda hour, g: f"{g};{60 + hour}"), {"temp_unit": "F"}),
        (day("time;S1 (W/m2)", lambda _, g: g), {"irradiance_column": "S1"}),
        (
            [row for row in day("time;ghi", lambda _, g: g) if row[11:13] not in ("09", "10", "11")],
            {"max_gap": 1e5},
        ),
    ],
)
def test_a_guess_that_matters_is_a_warning_until_its_flag_settles_it(load, lines, settling):
    said = " ".join(load(lines).warnings)
    assert all(f"--{key.replace('_', '-')}" in said for key in settling)
    assert not load(lines, **settling).warnings


@pytest.mark.parametrize("header", ["GHI (W/m2),Sunshine time (min)", "G,T"])
def test_another_measurement_is_not_taken_for_the_time(load, header):
    with pytest.raises(InputError, match="--time-step"):
        load([header, *(f"{g},{g // 15 if 'Sun' in header else 10 + n / 2}" for n, g in enumerate(SUN))])


def test_a_last_letter_is_no_unit_of_time_for_irradiance(load):
    assert load(day("time;solar_h", lambda _, g: g), irradiance_column="solar_h").irradiation_wh_m2 == sum(
        SUN
    )


def test_one_day_in_two_spellings(load):
    assert load(["time,ghi", "2024-06-01 09:00,700", "01.06.2024 10:00,800"]).duration_s == 3600


def test_one_column_is_never_used_twice(load):
    lines = ["time,ghi,tmod", "0,100,30", "10,90,40"]
    for twice in ({"time_column": "2"}, {"cell_temp_column": "2"}):
        with pytest.raises(InputError, match="'ghi' cannot be both"):
            load(lines, irradiance_column="ghi", **twice)


def test_a_column_that_is_mostly_lost_is_not_played(load):
    profile = load(day("time;ghi;tmod;air_temp", lambda hour, g: f"{g};{30 if hour < 3 else 850};15"))
    assert profile.columns["air_temp"] == "air_temp" and "21 of 24 rows" in profile.warnings[0]
    holed = day("time;poa;ghi", lambda hour, g: f"{-9999 if hour % 3 else g};{g}")
    assert load(holed).columns["irradiance"] == "ghi"
    with pytest.raises(InputError, match="no usable value in 20 of 24 rows"):
        load(day("time;ghi", lambda hour, g: f"{g} x" if hour % 6 else g))


@pytest.mark.parametrize("tilted", ["GII", "G(30°) [W/m2]", "Tilted irradiance", "GHI"])
@pytest.mark.parametrize(
    "normal", ["GNI (W/m2)", "Global normal irradiance", "G_n [W/m2]", "Global tracking"]
)
def test_global_normal_comes_last(load, normal, tilted):
    assert load([f"time,{normal},{tilted}", "0,900,500", "1,900,500"]).columns["irradiance"] == tilted


def test_a_message_lists_a_dozen_columns_at_most(load):
    lines = [",".join(f"x{n}" for n in range(300)), *(",".join([str(n)] * 300) for n in range(3))]
    for named in ({}, {"irradiance_column": "sun"}):
        with pytest.raises(InputError, match=r"x11'? and 288 more"):
            load(lines, time_column="1", **named)


def test_a_profile_shows_as_a_table(load):
    assert "<td" in (table := load(["0,500", "10,600"])._repr_html_()) and "no header" in table


def test_one_named_column_is_not_split_at_its_decimal_commas(load):
    profile = load(["GHI", *(f"{g},5" for g in SUN)], time_step=3600)
    assert (profile.irradiance.max(), "cell_temp" in profile.columns) == (900.5, False)
    assert load(["My day", "0,100", "60,900", "120,300"]).irradiance.max() == 900

"""Files as weather services and home stations deliver them."""

import gzip
import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvemu
from pvemu_core import input_files
from pvemu_core.errors import InputError

# The values that the data's curator computed with pandas and pvlib.
FIELD = {
    "nasa_power_mj_per_hour.csv": {"irradiance_max": 980.6, "irradiation_wh_m2": 7238.9},
    "open_meteo_hour_end.csv --tilt 30 --azimuth 90": {"irradiation_wh_m2": 38906.8},
    "false_summer_time.csv": {"end": "2021-10-03 23:59:00"},
    "indoor_temp_german.csv": {"cell_temp_min": -3.5, "cell_temp_max": 17.2},
    "open_meteo_daily_sunrise.csv": {"start": "2023-10-20 00:00:00"},
    "pvwatts_longitude_old.csv": {"latitude": 39.73, "longitude": -105.18},
    "tmy3_solaranywhere_site.csv --tilt 30": {
        "latitude": 44.465,
        "longitude": -73.205,
        "utc_offset_s": -18000,
    },
    "solargis_zone.csv": {"utc_offset_s": 0, "start": "2020-01-01 00:00:00"},
    "dwd_10min_j_cm2.txt": {
        "irradiance_column": "GS_10",
        "irradiance_max": 846.7,
        "irradiation_wh_m2": 7322.8,
    },
    "dwd_10min_j_cm2.txt --irradiance-unit J/cm2": {"irradiance_max": 846.7},
    "quoted_newline.csv": {"start": "2022-01-02 00:00:00", "rows": 48},
    "no_time_meteonorm.dat --irradiance-column 1 --time-step 1h --irradiance-unit W/m2": {
        "irradiation_wh_m2": 1728,
        "duration_s": 48 * 3600,
    },
    "gni_before_inclined.csv --max-gap 1h": {"irradiation_wh_m2": 7381.8},
    "solcast_upper_case.csv": {"irradiation_wh_m2": 8611},
    # The rows add up to 2,027.5. One is missing at dusk, and bridging it adds 0.25.
    "solcast_midnight_date_only.csv": {"irradiation_wh_m2": 2027.75, "rows": 37},
    "dwd_try.dat": {"irradiation_wh_m2": 268, "irradiance_column": "B+D", "utc_offset_s": 3600},
    "global_h.csv --irradiance-column global_h --irradiance-unit W/m2": {"irradiation_wh_m2": 911.2},
    "daily_j_cm2_wrong_hint.csv --irradiance-column glorad --irradiance-unit J/cm2": {
        "irradiation_wh_m2": 162758.3
    },
    "davis_hi_temp.txt": {"irradiance_column": "Solar Rad.", "cell_temp_min": 8.4},
    "tmy3_short_site.csv --tilt 30": {"latitude": 39.742, "longitude": -105.179, "utc_offset_s": -7 * 3600},
}


@pytest.mark.parametrize("case", FIELD)
def test_files_from_the_field(cli, shared, case):
    name, *flags = case.split()
    shown = cli("profile", "show", shared / "data/field" / name, *flags, "--json").json
    shown |= shown["site"] or {}
    assert {key: shown[key] for key in FIELD[case]} == pytest.approx(FIELD[case], abs=0.051)
    assert len(shown["warnings"]) == ("daily" in name)


@pytest.mark.parametrize(
    ("name", "reader", "values", "middle_s"),
    [
        ("cams_interval_stamps.csv", pvlib.iotools.read_cams, [815.4, 814.8, 814.2, 813.6], 30),
        ("uscrn_subhourly.txt", pvlib.iotools.read_crn, [296, 183, 340, 393], -150),
    ],
)
def test_short_files_from_the_field_agree_with_pvlib(load, shared, name, reader, values, middle_s):
    path = shared / "data/field" / name
    ours, theirs = load(path).to_frame()[1:-1], reader(path)
    theirs = theirs[0] if isinstance(theirs, tuple) else theirs
    assert ours["irradiance"].tolist() == pytest.approx(values, abs=0.05)
    assert ours.index.tolist() == (theirs.index + pd.Timedelta(seconds=middle_s)).tolist()


# One clear day at 52.1° N, 5.18° E, as hourly means, which each service then writes in its own way.
SITE = (52.1, 5.18)
STARTS = pd.date_range("2023-06-14", periods=24, freq="h", tz="UTC")
HOUR = pd.Timedelta(hours=1)
_MINUTES = pd.date_range(STARTS[0], periods=1440, freq="min") + pd.Timedelta(seconds=30)
MINUTE_SUN = pvlib.location.Location(*SITE, altitude=0).get_clearsky(_MINUTES, model="haurwitz")["ghi"]
SUN = MINUTE_SUN.resample("h").mean().round().to_numpy()
ROWS = list(zip(STARTS, STARTS + HOUR, SUN.tolist(), strict=True))


def table(head, row):
    return "\n".join([head, *(row(start, end, g) for start, end, g in ROWS)]) + "\n"


def nasa(unit, scale):
    head = (
        "-BEGIN HEADER-\nNASA/POWER CERES/MERRA2 Native Resolution Hourly Data\n"
        "Dates (month/day/year): 06/14/2023 through 06/14/2023 in UTC\n"
        "Location: Latitude  52.1   Longitude 5.18\n"
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 4.5 meters\n"
        "The value for missing source data that cannot be computed or is outside of the range: -999\n"
        "Parameter(s):\nTS     MERRA-2 Earth Skin Temperature (C)\n"
        "T2M     MERRA-2 Temperature at 2 Meters (C)\n"
        f"ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit})\n"
        "-END HEADER-\nYEAR,MO,DY,HR,TS,T2M,ALLSKY_SFC_SW_DWN"
    )
    return table(head, lambda s, e, g: f"2023,6,14,{s.hour},30.0,15.0,{g * scale:.4f}")


OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
OPEN_METEO += "52.1,5.18,4.0,7200,Europe/Amsterdam,CEST\n\n"
SOLAR_ANYWHERE = (
    '0,De Bilt,NA,1,52.1,5.18,4,"Data Version: 3.6 / Type: Timeseries / LatLon Resolution: 0.010 / '
    'Time Resolution: 60 minutes / Averaging Method: {} of Period"\n'
    "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,AmbientTemperature (deg C)"
)
SERVICES = {
    "NASA POWER, Wh": nasa("Wh/m^2", 1),
    "NASA POWER, MJ": nasa("MJ/hr", 0.0036),
    "NASA POWER, JSON": json.dumps(
        {
            "geometry": {"coordinates": [5.18, 52.1, 4.0]},
            "properties": {
                "parameter": {
                    "ALLSKY_SFC_SW_DWN": {f"{s:%Y%m%d%H}": g * 0.0036 for s, _, g in ROWS},
                    "T2M": {f"{s:%Y%m%d%H}": 15.0 for s in STARTS},
                }
            },
            "header": {"time_standard": "LST"},
            "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "MJ/hr"}, "T2M": {"units": "C"}},
        }
    ),
    "Open-Meteo, with its current and daily tables": table(
        f"{OPEN_METEO}time,shortwave_radiation (W/m²)\n2023-06-20T10:15,500\n\n"
        "time,apparent_temperature (°F),temperature_2m (°F),shortwave_radiation (W/m²)",
        lambda s, e, g: f"{e + 2 * HOUR:%Y-%m-%dT%H:%M},70,59,{g}",
    )
    + "\ntime,uv_index_max (),rain_sum (mm),shortwave_radiation_sum (MJ/m²)\n2023-06-14,6,0,29\n"
    "2023-06-16,6,0,28\n",
    "Open-Meteo, in Unix time": table(
        f"{OPEN_METEO}time,temperature_2m (°C),shortwave_radiation (W/m²)",
        lambda s, e, g: f"{e.timestamp():.0f},15,{g}",
    ),
    "Open-Meteo, JSON": json.dumps(
        {
            **{"latitude": 52.1, "longitude": 5.18, "utc_offset_seconds": 7200},
            "hourly_units": {"time": "iso8601", "shortwave_radiation": "W/m²", "temperature_2m": "°C"},
            "hourly": {
                "time": [f"{e + 2 * HOUR:%Y-%m-%dT%H:%M}" for _, e, _ in ROWS],
                "shortwave_radiation": SUN.tolist(),
                "temperature_2m": [15] * 24,
            },
        }
    ),
    "Open-Meteo, saved by pandas": table(
        "date,temperature_2m,shortwave_radiation", lambda s, e, g: f"{e},15,{g}"
    ),
    "SolarAnywhere, end": table(
        SOLAR_ANYWHERE.format("End"), lambda s, e, g: f"{e + HOUR:%m/%d/%Y %H:%M},{g},15"
    ),
    "SolarAnywhere, middle": table(
        SOLAR_ANYWHERE.format("Middle"), lambda s, e, g: f"{s + 1.5 * HOUR:%m/%d/%Y %H:%M},{g},15"
    ),
    "Solargis, typical year": table(
        "#Solargis TMY\n#Latitude: 52.1\n#Longitude: 5.18\n#Day - Day of year\n"
        "#Time - Time of measurement, time reference UTC+0, time step 60 min, time format HH:MM\n"
        "#GHI - Global horizontal irradiation [Wh/m2], no data value -9\n"
        "#TEMP - Air temperature at 2 m [deg_C]\n"
        "#Data:\nDay;Time;GHI;SE;TEMP",
        lambda s, e, g: f"165;{s:%H}:30;{g};10.5;15",
    ),
    "Solcast, new": table(
        "air_temp,clearsky_ghi,ghi,period_end,period", lambda s, e, g: f"15,999,{g},{e.isoformat()},PT60M"
    ),
    "Solcast, old": table(
        "PeriodEnd,PeriodStart,Period,AirTemp,Ebh,Ghi",
        lambda s, e, g: f"{e:%Y-%m-%dT%H:%M:%SZ},{s:%Y-%m-%dT%H:%M:%SZ},PT60M,15,3,{g}",
    ),
    "CAMS, McClear": table(
        "# Title: CAMS McClear v3.6 model of clear-sky irradiation.\n"
        "# Latitude (positive North, ISO 19115): 52.1\n"
        "# Longitude (positive East, ISO 19115): 5.18\n# Time reference: Universal time (UT)\n"
        "# 1. Observation period. Beginning/end of the time period with the format yyyy-mm-ddTHH:MM:SS.S\n"
        "# Observation period;TOA;Clear sky GHI;Clear sky BHI",
        lambda s, e, g: f"{s:%Y-%m-%dT%H:%M:%S}.0/{e:%Y-%m-%dT%H:%M:%S}.0;1100.0;{g};1.0",
    ),
    "DWD, hourly": table(
        "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;MESS_DATUM_WOZ;eor",
        lambda s, e, g: (
            f"   1420;{e:%Y%m%d%H:%M};  1; 144.0; 2.0; {g * 0.36:.2f}; 0; 47.70;{e + HOUR:%Y%m%d%H:%M};eor"
        ),
    ),
    "KNMI, hourly": table(
        "# BRON: KONINKLIJK NEDERLANDS METEOROLOGISCH INSTITUUT (KNMI)\n"
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n"
        "# 260:         5.180       52.100       1.90  DE BILT\n"
        "# YYYYMMDD = datum (YYYY=jaar,MM=maand,DD=dag);\n"
        "# T        = Temperatuur (in 0.1 graden Celsius) op 1.50 m hoogte tijdens de waarneming;\n"
        "# Q        = Globale straling (in J/cm2) per uurvak;\n#\n"
        "# STN,YYYYMMDD,   HH,   DD,   FH,    T, T10N,    Q,    P\n#",
        lambda s, e, g: f"  260,20230614,{s.hour + 1:5},  240,   30,  150,     ,{g * 0.36:7.2f},10217",
    ),
    "USCRN, hourly": table(
        "",
        lambda s, e, g: (
            f"64758 {e:%Y%m%d %H%M} {e:%Y%m%d %H%M}  2.623    5.18   52.10  9.9 15.0 16.0 14.0 0.0 {g:.0f} 0"
            + " 0" * 23
        ),
    ),
    "BSRN, from PANGAEA": table(
        "/* DATA DESCRIPTION:\nProject(s):\tBaseline Surface Radiation Network (BSRN)\n"
        "Coverage:\tLATITUDE: 52.100000 * LONGITUDE: 5.180000\n"
        "\tDATE/TIME START: 2023-06-14T00:00:00 * DATE/TIME END: 2023-06-14T23:00:00\n*/\n"
        "Date/Time\tHeight [m]\tLWD [W/m**2]\tSWD max [W/m**2]\tSWD [W/m**2]\tT2 [°C]",
        lambda s, e, g: f"{s:%Y-%m-%dT%H:%M}\t2\t300\t{g + 9}\t{g}\t15",
    ),
}


def assert_is_the_day(profile):
    frame = profile.to_frame()[1:-1]
    assert frame["irradiance"].to_numpy() == pytest.approx(SUN, abs=0.1)
    assert f"{frame.index[0].tz_convert('UTC'):%m-%d %H:%M}" == "06-14 00:30"
    assert profile.irradiation_wh_m2 == pytest.approx(SUN.sum(), rel=1e-4)


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_gives_the_same_day(load, service):
    profile = load(SERVICES[service])
    assert_is_the_day(profile)
    assert profile.notes[0].startswith(f"Read as {service.split(',')[0]},") and not profile.warnings
    assert profile.site == (None if re.search("Solcast|DWD|pandas", service) else SITE)
    if not re.search("CAMS|DWD", service):
        assert profile.series["air_temp"] == pytest.approx(15)


def test_solaranywhere_agrees_with_pvlib(load, save):
    path = save(SERVICES["SolarAnywhere, end"])
    theirs, site = pvlib.iotools.read_solaranywhere(path)
    ours = load(path)
    assert ours.to_frame().index[1:-1].tolist() == (theirs.index - HOUR / 2).tolist()
    assert ours.site == (site["latitude"], site["longitude"])


def test_a_bsrn_archive_file(load):
    head = ["*U0001", " 53  6 2023  1", "*U0004", " -1 -1 -1", " 13  2", "De Bilt", "XXX".ljust(20) + " XXX"]
    head += ["XXX".ljust(15) + " XXX", " 142.100 185.180    4 06260", " -1 -1 -1", "   0  0  -1 -1", "*U0100"]
    rows = (
        f" 14 {minute:4}   {g:4.0f}   0.1    0    0     10   0.1    0    0\n"
        "             10   0.1    0    0    300   0.1    0    0     15.0  80.0 1010"
        for minute, g in enumerate(MINUTE_SUN)
    )
    profile = load(gzip.compress("\n".join([*head, *rows, ""]).encode()))
    assert profile.irradiation_wh_m2 == pytest.approx(MINUTE_SUN.round().sum() / 60)
    assert (profile.clock.label(0), profile.clock.utc_offset_s) == ("2023-06-14 00:00:00", 0)
    assert profile.site == pytest.approx(SITE) and not profile.warnings
    with pytest.raises(InputError, match="not a readable BSRN"):
        load(head[:3])


@pytest.mark.parametrize(
    "text",
    [
        "NASA/POWER\nALLSKY_SFC_SW_DWN  Irradiance (kW-hr/m^2/day)\nYEAR,DOY,ALLSKY_SFC_SW_DWN\n"
        "2023,165,5.0\n2023,166,5.0",
        "STATIONS_ID;MESS_DATUM;QN_592;FG_STRAHL;eor\n5906;20230614;1;1800.00;eor\n"
        "5906;20230615;1;1800.00;eor",
        "# STN,YYYYMMDD,   TX,   TG,    Q\n  260,20230614,  250,  150, 1800\n"
        "  260,20230615,  250,  150, 1800",
        "".join(f"64758 2023061{d} 2.623 -76.50 39.00 25 5 15 15 0.0 18.00{' 0' * 17}\n" for d in (4, 5)),
    ],
)
def test_a_daily_total_belongs_to_its_date(load, text):
    profile = load(text)
    assert (profile.clock.label(0), profile.irradiation_wh_m2) == (
        "2023-06-14 00:00:00",
        pytest.approx(10_000),
    )
    assert "no nights" in profile.warnings[0]


def test_details_of_the_services(load):
    instants = table(
        OPEN_METEO + "time,shortwave_radiation_instant (W/m²)", lambda s, e, g: f"{s:%Y-%m-%dT%H:%M},{g}"
    )
    assert load(instants).duration_s == 23 * 3600
    old = load("STATIONS_ID;MESS_DATUM;QN;GS_10\n1;199906141200;3;30.0\n1;199906141210;3;30.0")
    assert (old.clock.utc_offset_s, old.irradiance.max()) == pytest.approx((3600, 500))
    solar_time = SERVICES["CAMS, McClear"].replace("Universal time (UT)", "True solar time (TST)")
    assert load(solar_time).clock.utc_offset_s == 21 * 60
    for service, good, bad in (
        ("Solargis, typical year", f";11:30;{SUN[11]};", ";11:30;-9;"),
        ("USCRN, hourly", f" {SUN[11]:.0f} 0 ", " 5 3 "),
    ):
        profile = load(SERVICES[service].replace(good, bad, 1))
        assert np.interp(11.5 * 3600, profile.time_s, profile.irradiance) == (SUN[10] + SUN[12]) / 2


@pytest.mark.parametrize(
    ("title", "site", "offset_h"),
    [
        ("Lat, Lon: -33.9, 151.2\nTimezone: Australia/Sydney", (-33.9, 151.2), 10),
        ("Latitude 33°54'S  Longitude 70°30'W\nAll times are in UTC-4", (-33.9, -70.5), -4),
        ("Breite;48,1\nLänge;11,6\nZeitzone;MEZ", (48.1, 11.6), 1),
        ("Station;Latitude;Longitude;Time Zone\nRoof;26.9;75.8;5.5", (26.9, 75.8), 5.5),
        ("Longitude (negative is west): 8.5\nLatitude: 47.4\nUTC offset (h): +1", (47.4, 8.5), 1),
        ("Location: 40.0 N, 105.2 W\nLast calibration in 2020", (40, -105.2), None),
        ("Long-term mean: 140\nLatency: 3\nTime zone: local", None, None),
    ],
)
def test_a_stated_site_and_zone_are_used(load, title, site, offset_h):
    profile = load(f"{title}\ntime;ghi\n2023-06-14 12:00;500\n2023-06-14 12:01;500")
    assert (profile.site, profile.clock.utc_offset_s) == (site, offset_h and offset_h * 3600)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


UNITS = {"W/m2": 1, "kW/m²": 1e-3, "mW/cm2": 0.1, "Wh/m^2": 1, "kWh/m2": 1e-3, "J/m2": 3600, "kJ/m2": 3.6}
UNITS |= {"MJ m-2": 0.0036, "J/cm2": 0.36}
PLACES = {
    "name": ["Time|Solar radiation ({})|Remark"],
    "row below": ["Time|Solar radiation|Remark", "|{}|"],
    "row above": ["|[{}]|-", "Time|Solar radiation|Remark"],
    "legend": ["# GHI - Global horizontal [{}]", "Time|GHI|Remark"],
    "sentence": ["Irradiance is given in {}", "Annual sum (kWh/m2): 1050", "Time|Solar radiation|Remark"],
    "flag": ["Time|Solar radiation|Remark"],
    "nowhere": ["Time|Solar radiation|Remark"],
}
STAMPS = ("%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M", "%Y-%m-%dT%H:%M:%SZ")
PACKERS = (bytes, gzip.compress, lambda content: zipped({"a/day.csv": content, "Metadaten_a.txt": "1"}))


@given(
    st.sampled_from(list(UNITS)),
    st.sampled_from(list(PLACES)),
    st.sampled_from(STAMPS),
    st.sampled_from([",.", ";,", "\t.", ";.", ",,"]),
    st.sampled_from([None, "start", "end"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(PACKERS),
    st.sampled_from(["\n", "\r\n"]),
    st.sets(st.sampled_from(["site", "line break", "backwards", "mixed marks"])),
    st.sampled_from([None, None, "time", "header"]),
    st.sampled_from([str, str.upper, str.lower]),
)
@settings(max_examples=150, phases=["generate"])
def test_one_day_in_any_layout_gives_its_energy_or_names_the_cause(
    load, unit, place, stamp, marks, label, encoding, pack, ending, extras, dropped, case
):
    separator, mark = marks
    head = ["Latitude: 52.1", "Longitude: 5.18", "Time zone: UTC"] * ("site" in extras)
    head += [f"Timestamps mark the {label} of the interval"] * bool(label)
    names = [line.format(unit) + "|Air temperature (C)" * line.endswith("Remark") for line in PLACES[place]]
    air = "5.125".replace(
        ".", {".": ",", ",": "."}[mark] if "mixed marks" in extras and separator != "," else mark
    )
    rows = [
        f"{start if label == 'start' else end:{stamp}}|{f'{g * UNITS[unit]:.5f}'.replace('.', mark)}|ok|{air}"
        for start, end, g in ROWS
    ]
    if "line break" in extras:
        rows[12] = rows[12].replace("ok", f'"dome{ending}cleaned"')
    table = names * (dropped != "header") + rows[:: -1 if "backwards" in extras else 1]
    if dropped == "time":
        table = [line.split("|", 1)[-1] for line in table]
    content = pack(case(ending.join(head + table)).replace("|", separator).encode(encoding))
    is_unit_known = place == "flag" or (place != "nowhere" and dropped != "header")
    given = {"irradiance_unit": unit if place == "flag" else None}
    if dropped == "time" and separator != mark:
        with pytest.raises(InputError, match="--time-step"):
            load(content, **given)
        given["time_step"] = 3600
    if dropped == "header" and separator != mark:
        with pytest.raises(InputError, match="--irradiance-column"):
            load(content, **given)
        given["irradiance_column"] = "2"
    try:
        profile = load(content, **given)
    except InputError as error:
        assert separator == mark or not is_unit_known
        cause = "decimal commas|--time-step|--irradiance-column" if dropped else "decimal commas"
        assert re.search(cause if separator == mark else "--irradiance-unit", str(error))
        return
    if profile.irradiation_wh_m2 != pytest.approx(SUN.sum(), rel=1e-4):
        assert not is_unit_known and "--irradiance-unit" in " ".join(profile.warnings)
    elif label and "site" in extras and dropped != "time":
        assert_is_the_day(profile)
    if dropped != "header":
        assert profile.series["air_temp"] == pytest.approx(5.125)


@pytest.mark.parametrize("case", [str.upper, str.lower])
@pytest.mark.parametrize("service", [name for name, text in SERVICES.items() if text[0] not in "{["])
def test_a_service_s_file_reads_alike_in_any_letter_case(load, service, case):
    ours, theirs = load(case(SERVICES[service])), load(SERVICES[service])
    assert ours.to_frame().equals(theirs.to_frame()) and ours.site == theirs.site


@given(
    st.sampled_from(list(SERVICES)),
    st.sampled_from(PACKERS),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_service_s_file_survives_saving_and_packing(load, service, pack, encoding):
    assert_is_the_day(load(pack(SERVICES[service].replace("\n", "\r\n").encode(encoding))))


def test_a_zip_of_several_files_names_them(load):
    content = zipped({"roof.csv": SERVICES["Solcast, old"], "yard.csv": "time,ghi\n0,5\n1,5"})
    with pytest.raises(InputError, match=r"--sheet.*roof\.csv, yard\.csv"):
        load(content)
    assert_is_the_day(load(content, sheet="ROOF.csv"))


@pytest.mark.parametrize("pack", PACKERS[1:])
def test_compressed_files_that_are_too_large_or_damaged(load, monkeypatch, pack):
    content = pack(SERVICES["Solcast, old"].encode() * 2000)
    with pytest.raises(InputError, match="not a readable"):
        load(content[:-40])
    monkeypatch.setattr(input_files, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        load(content)


def advised(text):
    flag, value = re.search(r"give --([a-z-]+) (\S+?)\.?$", text).groups()
    return {flag.replace("-", "_"): value}


@pytest.mark.parametrize(("unit", "scale"), [("MJ/m²", 0.0036), ("kJ/m²", 3.6)])
def test_what_cannot_be_weather_names_the_likely_unit(load, unit, scale):
    text = table("time,ghi", lambda s, e, g: f"{e},{g * scale:.4f}")
    try:
        (said,) = load(text).warnings
    except InputError as error:
        said = str(error).split(" If it is not")[0]
    assert f"likely unit is {unit}" in said
    settled = load(text, **advised(said))
    assert_is_the_day(settled)
    assert not settled.warnings


def test_a_dark_file_warns_unless_it_is_night(load):
    dark = table("time,ghi (W/m2)", lambda s, e, g: f"{e},{g / 250}")
    assert "too dark" in load(dark).warnings[0]
    assert not load(dark.split("\n")[:5]).warnings
    assert not load(dark, latitude=-80, longitude=5).warnings
    assert (
        "even at night"
        in load(table("time,ghi", lambda s, e, g: f"{e + (e - STARTS[0])},{g + 300}")).warnings[0]
    )


@pytest.mark.parametrize("hours", [-7, -1, 1, 2, 9])
def test_a_shift_against_the_sun_names_the_zone(load, hours):
    rows = (f"{time + hours * HOUR:%Y-%m-%d %H:%M:%S},{g:.1f}" for time, g in MINUTE_SUN[::10].items())
    lines = ["Latitude: 52.1, Longitude: 5.18, Time zone: UTC", "time,ghi", *rows]
    (said,) = load(lines).warnings
    assert f"{abs(hours)} h {'later' if hours > 0 else 'earlier'}" in said
    settled = load(lines, **advised(said))
    assert settled.clock.utc_offset_s == hours * 3600 and "shifted" not in " ".join(settled.warnings)


def test_hourly_means_that_are_taken_as_instants_are_noticed(load, shared):
    year, site = pvlib.iotools.read_tmy3(
        shared / "data/weather/tmy3_greensboro_jan_jun.csv", coerce_year=1990
    )
    text, place = year[["ghi"]][:-1].to_csv(), {key: site[key] for key in ("latitude", "longitude")}
    (said,) = load(text, **place).warnings
    assert advised(said) == {"time_label": "end"} and not load(text, **place, time_label="end").warnings


@pytest.mark.parametrize(
    ("header", "taken"),
    [
        ("Temperatur Innen,Temperatur Außen", "Temperatur Außen"),
        ("Hi Temp,Low Temp,In Temp,Temp Out", "Temp Out"),
        ("inTemp,outTemp", "outTemp"),
        ("tempinf,tempf,humidity", "tempf"),
        ("TMAX (C),TMIN (C),TAVG (C),wind", "TAVG (C)"),
        ("tempmax,tempmin,temp,windspeed", "temp"),
        ("Indoor Temperature,Temperature", "Temperature"),
        ("Température intérieure,Température extérieure", "Température extérieure"),
        ("AirTemp1_Min,AirTemp1_Avg", "AirTemp1_Avg"),
    ],
)
def test_the_outdoor_temperature_is_taken(load, header, taken):
    row = ",".join(["20"] * len(header.split(",")))
    assert load([f"time,irradiance,{header}", f"0,500,{row}", f"1,500,{row}"]).columns["air_temp"] == taken


@pytest.mark.parametrize("event", ["sunrise", "Sunset time", "temperatureMaxTime", "WS_TMx"])
def test_the_time_of_an_event_is_not_the_row_s(load, event):
    rows = (f"2023-06-{day}T05:{day}:00,2023-06-{day},200" for day in (14, 15, 16))
    assert load([f"{event},date,ghi", *rows]).clock.label(0) == "2023-06-14 00:00:00"


@pytest.mark.parametrize("missing", ["2024-03-24 02:00", "2024-03-31 04:00", "2024-09-15 02:00"])
def test_an_hour_that_is_missing_on_another_sunday_is_a_gap(load, missing):
    stamps = pd.date_range(missing[:10], periods=12, freq="h").drop(pd.Timestamp(missing))
    assert load(pd.DataFrame({"ghi": 100}, stamps).to_csv()).duration_s == 11 * 3600


def test_quoted_line_breaks_in_the_header_and_between_batches(load, monkeypatch):
    monkeypatch.setattr("pvemu_profiles.weather.sources._BATCH_CHARACTERS", 50)
    profile = load(
        ['time,remark,"Irradiance\n(kW/m2)"', *(f'{n},"a\nb, c\nd",0.{n + 10}' for n in range(40))]
    )
    assert profile.irradiance == pytest.approx(range(100, 500, 10))


@pytest.mark.parametrize(
    "lines",
    [
        [
            "\t\tTemp\tHi\tLow\tIn\tHi Solar\tSolar",
            "Date\tTime\tOut\tTemp\tTemp\tTemp\tRad.\tRad.",
            "6/14/23\t12:0{}p\t15\t16\t14\t22\t600\t500",
        ],
        [",Indoor,,Outdoor,,Sun", "Time,Temp,Humidity,Temp,Humidity,Radiation", "12:0{},22,40,15,70,500"],
        ["time,temperature,temperature,irradiance", ",inside,outside,", "12:0{},22,15,500"],
    ],
)
def test_a_header_of_two_rows(load, lines):
    profile = load([*lines[:2], *(lines[2].format(minute) for minute in range(4))])
    assert (set(profile.irradiance), set(profile.series["air_temp"])) == ({500}, {15})


@pytest.mark.parametrize("spell", ["{:.1f}", "{:.11E}"])
def test_compact_timestamps_that_were_saved_as_numbers(load, spell):
    profile = load(["timestamp,ghi", *(f"{spell.format(202306141200 + n)},500" for n in (0, 50, 100))])
    assert (profile.clock.label(0), profile.duration_s) == ("2023-06-14 12:00:00", 3600)


def test_a_frost_in_tenths_of_a_degree_is_no_missing_value(load):
    assert load(SERVICES["KNMI, hourly"].replace("  150,", "  -99,")).series["air_temp"] == pytest.approx(
        -9.9
    )


def test_a_header_between_spaces_is_told_from_the_sentences_above_it(load):
    assert_is_the_day(load(SERVICES["NASA POWER, MJ"].replace(",", " ")))


def test_hours_that_count_in_hundreds(load):
    text = table(
        "Date,Hour (UTC),Sol Rad (Ly/day)", lambda s, e, g: f"6/14/2023,{s.hour + 1:02}00,{g / 0.484259}"
    )
    assert_is_the_day(load(text))


def test_utc_at_a_far_site_is_noticed_without_a_stated_zone(load):
    text = table("Lat: 52.1\nLon: -114.8\ntime,ghi", lambda s, e, g: f"{s:%Y-%m-%d %H}:30,{SUN[s.hour - 8]}")
    assert advised(load(text).warnings[0]) == {"time_zone": "UTC"}


def two_rows(head, first="2023-06-10 12:00", second="2023-06-10 12:10", cells="800,40"):
    return [*head, f"{first},{cells}", f"{second},{cells}"]


@pytest.mark.parametrize("name", ["Modultemperatur in °C", "Air temperature in C", "AirTemp_10min"])
def test_a_unit_or_a_step_in_its_name_hides_no_temperature(load, name):
    assert name in load(two_rows([f"Time,GHI,{name}"])).columns.values()


@pytest.mark.parametrize("names", ["Tin (°C),Tout (°C)", "AirT_Mx,AirT_Avg", "Temp inne,Temp ute"])
def test_short_names_of_indoor_and_highest_temperatures_are_known(load, names):
    assert load(two_rows([f"Time,GHI,{names}"], cells="800,22,5")).columns["air_temp"] == names.split(",")[1]


def test_a_hemisphere_may_be_spelt_out(load):
    profile = load(two_rows(["Latitude: 33.9 South", "Longitude: 5.2 West", "Time,GHI,Tcell"]))
    assert profile.site == (-33.9, -5.2)


@pytest.mark.parametrize(("zone", "hours"), [("UTC - 5", -5), ("UTC+5.5", 5.5)])
def test_a_stated_offset_may_have_spaces_or_decimals(load, zone, hours):
    assert load(two_rows([f"Time zone: {zone}", "Time,GHI,Tcell"])).clock.utc_offset_s == hours * 3600


@pytest.mark.parametrize(
    "head", [["Mess-Datum,GHI,Tcell"], ["Roof (compare with Solargis)", "Time,GHI,Tcell"]]
)
def test_one_word_makes_no_named_format(load, head):
    assert load(two_rows(head)).notes[0].startswith("Read as table")


def test_hours_and_minutes_in_utc_are_a_time_of_day(load):
    rows = two_rows(["Data,Hora UTC,GHI,Tcell"], "2023/06/10,1200 UTC", "2023/06/10,1300 UTC")
    assert load(rows).duration_s == 3600


def test_knmi_without_its_station_column(load):
    profile = load(["YYYYMMDD,HH,T,Q", "20230610,11,208,288", "20230610,12,212,288"])
    assert (profile.irradiance.max(), profile.clock.utc_offset_s) == (pytest.approx(800), 0)


def test_uscrn_under_its_documented_names(load):
    names = "WBANNO,UTC_DATE,UTC_TIME,LST_DATE,LST_TIME,T_HR_AVG,SOLARAD,SOLARAD_FLAG,SUR_TEMP"
    flags = {"1800": (700, 0), "1900": (5, 3), "2000": (700, 0)}
    profile = load(
        [names, *(f"53131,20230610,{t},20230610,0100,30,{g},{f},44" for t, (g, f) in flags.items())]
    )
    assert (set(profile.irradiance), profile.columns["air_temp"]) == ({700}, "T_HR_AVG")
    assert profile.clock.label(0) == "2023-06-10 17:00:00"


def test_energy_for_each_row_needs_one_interval(load):
    times = [*pd.date_range("2023-06-10 06:00", periods=13, freq="10min")]
    times += [*pd.date_range("2023-06-10 09:00", periods=8, freq="h")]
    with pytest.raises(pvemu.InputError, match=r"both 10 min and 1 h\. Split"):
        load(["Time,GHI (Wh/m2)", *(f"{time},100" for time in times)])

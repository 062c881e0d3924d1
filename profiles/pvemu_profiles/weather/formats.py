"""The named formats: what each says about its site, its clock and its columns.

Each has one function, which returns None for any other file. All share the table reader, so that a file still
reads after a spreadsheet has saved it again. The tests compare them with pvlib's readers.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pvemu_core.cells import parse_number
from pvemu_core.columns import Column, named_columns
from pvemu_core.tables import Row
from pvemu_core.units import Unit, find_unit
from pvemu_profiles.clocks import HOUR_S, offset_name, solar_offset_s
from pvemu_profiles.weather.layout import UNUSED, Layout, find_layout
from pvemu_profiles.weather.sources import Source

GHI, DNI, DHI = "GHI (W/m2)", "DNI (W/m2)", "DHI (W/m2)"
AIR, WIND = "Air temperature (C)", "Wind speed (m/s)"

_EPW = {0: "Year", 1: "Month", 2: "Day", 3: "Hour", 6: AIR, 13: GHI, 14: DNI, 15: DHI, 21: WIND}
_NOAA = {0: "Year", 2: "Month", 3: "Day", 4: "Hour", 5: "Minute", 8: GHI}
_SURFRAD = {**_NOAA, 12: DNI, 14: DHI, 38: AIR, 42: WIND}
_SOLRAD = {**_NOAA, 10: DNI, 12: DHI}
# By the start of the element number, whose last digit counts instruments of one kind.
_SRML = {"100": GHI, "201": DNI, "300": DHI, "930": AIR, "921": WIND, "937": "Cell temperature (C)"}
# By the count of columns in files of five minutes, hours and days: names, longitude's index, quality flags.
_USCRN = {
    23: ({1: "Date", 2: "HHMM", 8: AIR, 10: GHI, 21: WIND}, 6, {10: 11}),
    38: ({1: "Date", 2: "HHMM", 9: AIR, 13: GHI}, 6, {13: 14}),
    28: ({1: "Date", 8: AIR, 10: "GHI (MJ/m2)"}, 3, {}),
}
_TMY3_SITE = r"\A\d{6} .+ [A-Z]{2}( -?[\d.,]+){4}$"
_TENTHS_C, _TENTHS_M_S = Unit("0.1 °C", "temperature", 0.1), Unit("0.1 m/s", "speed", 0.1)

_Codes = Mapping[str, tuple[str, Unit | str | None]]
"""For each pattern of column names, what such a column holds, and in which unit."""


def recognise(source: Source) -> Layout:
    for headerless in (_epw, _noaa, _srml, _uscrn):
        if layout := headerless(source.head.rows):
            return layout
    layout = find_layout(source)
    for reader in (
        _tmy3,
        _pvgis,
        _nasa_power,
        _open_meteo,
        _cams,
        _solargis,
        _dwd,
        _dwd_reference_year,
        _knmi,
        _named_uscrn,
        _bsrn,
    ):
        if named := reader(layout):
            return named
    for kind, pattern, text in (  # these say all that is needed in their headers
        ("Campbell TOA5", "^TOA5", layout.title),
        ("NSRDB", "NSRDB", layout.title),
        ("MIDC", r"(date \(mm/dd/yyyy\)|doy)[ _][a-z]st\b", layout.names),
        ("Solcast", r"period_?end\b.*\bperiod\b|\bperiod .*period_?end\b", layout.names),
    ):
        if re.search(pattern, text, re.M | re.I):
            return replace(layout, kind=kind)
    return layout


def _decoded(layout: Layout, kind: str, codes: _Codes, **known: Any) -> Layout:
    """Each column gets the meaning of the first pattern that matches its name. Its own unit stays."""

    def decode(column: Column) -> Column:
        for pattern, (meaning, unit) in codes.items():
            if any(
                re.fullmatch(pattern, name, re.I) for name in (column.name, column.name.replace(" ", "_"))
            ):
                return replace(
                    column, meaning=meaning, listed_unit=find_unit(unit) if isinstance(unit, str) else unit
                )
        return column

    return replace(layout, kind=kind, columns=list(map(decode, layout.columns)), **known)


def _tmy3(layout: Layout) -> Layout | None:
    """Also SolarAnywhere's two formats, whose first line is the same, with a remark at its end."""
    is_solar_anywhere = "observationtime" in layout.names or layout.says("Averaging Method")
    if not is_solar_anywhere and "ghi source" not in layout.names and not layout.says(_TMY3_SITE):
        return None
    for row in layout.preamble:  # station, name, state, zone, latitude, longitude, altitude
        for n in range(2, min(len(row.cells) - 3, 6)):
            if all(parse_number(cell) is not None for cell in row.cells[n : n + 4]):
                layout = layout.located(row.cells[n + 1], row.cells[n + 2], row.cells[n])
                break
    return replace(
        layout, kind="SolarAnywhere" if is_solar_anywhere else "TMY3", time_label=layout.time_label or "end"
    )


def _pvgis(layout: Layout) -> Layout | None:
    if not re.search(r"\bg[bd]?\([hi]\)", layout.names):
        return None
    delay = re.search(r"time offset \(h\):? *(\S+)", layout.title, re.I)
    delay_s = (parse_number(delay[1]) or 0.0) * HOUR_S if delay else 0.0
    units = {r"g[bdr]?\([hin]\)": "W/m2", "t2m": "C", "ws10m": "m/s", "p": "W"}
    codes = {pattern: ("", unit) for pattern, unit in units.items()}
    return _decoded(layout, "PVGIS", codes, zone="UTC", irradiance_delay_s=delay_s)


def _nasa_power(layout: Layout) -> Layout | None:
    """Its legend has the units. Its local solar time is that of the nearest multiple of 15° longitude."""
    if not layout.says("NASA/POWER") and not re.search("allsky.sfc.sw.dwn", layout.names):
        return None
    zone = layout.zone
    if layout.says(r"\bin UTC\b"):
        zone = "UTC"
    elif layout.site and layout.says(r"\bin LST\b"):
        zone = offset_name(solar_offset_s(layout.site.longitude))
    return replace(layout, kind="NASA POWER", zone=zone, time_label="start")


def _open_meteo(layout: Layout) -> Layout | None:
    """Radiation is the mean of the preceding interval, except in columns that are named `instant`."""
    has_its_names = re.search(
        r"\b(shortwave_radiation|global_tilted_irradiance)", layout.names
    ) and re.search(r"_(2|10)m\b|\b(direct|diffuse)_radiation|direct_normal_irradiance", layout.names)
    if not layout.says("utc_offset_seconds") and not has_its_names:
        return None
    codes: _Codes = {
        "shortwave_radiation_sum": ("", "MJ/m2"),
        r"temperature_2m(_mean)?( .*)?": ("air temperature", None),
    }
    return _decoded(layout, "Open-Meteo", codes, time_label="end")


def _cams(layout: Layout) -> Layout | None:
    """Also McClear, which has only the clear sky."""
    if "observation period" not in layout.names or "clear sky" not in layout.names:
        return None
    codes: _Codes = {"ghi": ("ghi", "Wh/m2"), "bni": ("dni", "Wh/m2"), "dhi": ("dhi", "Wh/m2")}
    if not any(column.name.lower() == "ghi" for column in layout.columns):
        codes = {f"clear sky {name}": code for name, code in codes.items()}
    codes = {**codes, r"toa|.*\b(ghi|bhi|dhi|bni)\b.*": (UNUSED, "Wh/m2")}
    zone: str | None = "UTC"
    if layout.says("true solar time"):  # to within the equation of time, 16 minutes
        zone = offset_name(layout.site.longitude * 240) if layout.site else None
    return _decoded(layout, "CAMS", codes, zone=zone, time_label="start")


def _solargis(layout: Layout) -> Layout | None:
    """Its legend has the units, the zone and the code for no data. Totals are stamped in their middle."""
    if not layout.says(r"^(file type: )?solargis|time of measurement, time ref"):
        return None
    has_totals = any(column.unit and column.unit.is_total for column in layout.columns)
    return replace(
        layout, kind="Solargis", time_label=layout.time_label or ("middle" if has_totals else None)
    )


def _dwd(layout: Layout) -> Layout | None:
    """The German weather service's station files. Ten-minute values before 2000 are in CET."""
    stamps = next((column for column in layout.columns if column.text == "mess datum"), None)
    if stamps is None or not re.search(r"stations.id|\b(gs.10|fg.(lberg|strahl|duett))\b", layout.names):
        return None
    codes = {
        "gs_10|fg_(lberg|strahl|duett)": ("ghi", "J/cm2"),
        "ds_10|fd_(lberg|strahl)": ("dhi", "J/cm2"),
        "tt_(10|tu)": ("air temperature", "C"),
        "ff_10": ("wind speed", "m/s"),
        r"mess_datum_woz|atmo_\w+|ls_10|tm5_10|td_10|p": (UNUSED, None),
    }
    is_cet = re.search("gs.10", layout.names) and "".join(stamps.sample).startswith("19")
    return _decoded(layout, "DWD", codes, zone="UTC+1" if is_cet else "UTC", time_label="end")


def _dwd_reference_year(layout: Layout) -> Layout | None:
    """Its test reference years (TRY). The hours run from 1 to 24, in CET."""
    if not re.search(r"\bmm dd hh .*\bb d\b", layout.names):
        return None
    codes: _Codes = {
        "mm|dd|hh": ("", None),
        "b": ("direct horizontal", "W/m2"),
        "d": ("diffuse horizontal", "W/m2"),
        "t": ("air temperature", "C"),
        "wg": ("wind speed", "m/s"),
        ".*": (UNUSED, None),
    }
    return _decoded(layout, "DWD TRY", codes, zone="UTC+1", time_label="end")


def _knmi(layout: Layout) -> Layout | None:
    """The Dutch weather service's station files. Hour 5 runs from 04:00 to 05:00 UTC."""
    if not re.match(r"stn yyyymmdd|(yyyymmdd hh?|station_code date) (.* )?q\b", layout.names):
        return None
    codes: _Codes = {
        "yyyymmdd|hh?|date|hour": ("", None),
        "q": ("ghi", "J/cm2"),
        "tg?": ("air temperature", _TENTHS_C),
        "f[hg]": ("wind speed", _TENTHS_M_S),
        ".*": (UNUSED, None),
    }
    station = re.escape("".join(layout.columns[0].sample[:1]))
    if place := re.search(rf"(?m)^{station}:? +(-?\d+\.\d+) +(-?\d+\.\d+)", layout.title):
        layout = layout.located(place[2], place[1])
    else:
        layout = replace(layout, site=None)
    return _decoded(layout, "KNMI", codes, zone="UTC", time_label="end")


def _named_uscrn(layout: Layout) -> Layout | None:
    """USCRN's columns, or some of them, under the names that its documentation gives."""
    first = {column.name.upper(): "".join(column.sample[:1]) for column in layout.columns}
    if not {"UTC_DATE", "UTC_TIME"} <= first.keys() or not {"SOLARAD", "SOLAR_RADIATION"} & first.keys():
        return None
    codes: _Codes = {
        "utc_date": ("date", None),
        "utc_time": ("hhmm", None),
        "solarad|solar_radiation": ("ghi", "W/m2"),
        "t_hr_avg|air_temperature": ("air temperature", "C"),
        "wind_1_5": ("wind speed", "m/s"),
        ".*": (UNUSED, None),
    }
    layout = layout.located(first.get("LATITUDE", ""), first.get("LONGITUDE", ""))
    layout = _decoded(layout, "USCRN", codes, zone="UTC", time_label="end")
    flags = {n - 1: n for n, name in enumerate(first) if name in ("SOLARAD_FLAG", "SR_FLAG")}
    return _flagged(layout, flags, bad=3)


def _bsrn(layout: Layout) -> Layout | None:
    """As PANGAEA delivers it, or as pvlib has read a station-to-archive file."""
    if layout.kind != "BSRN" and not (layout.says("BSRN") and "date/time" in layout.names):
        return None
    return replace(layout, kind="BSRN", zone="UTC", time_label="start")


def _fixed(kind: str, names: dict[int, str], data: list[Row], **known: Any) -> Layout | None:
    if not data:
        return None
    columns = named_columns([names.get(n, "") for n in range(max(len(row.cells) for row in data[:20]))], data)
    return Layout(kind, data[0].line, [c if c.name else replace(c, meaning=UNUSED) for c in columns], **known)


def _flagged(layout: Layout, flag_indexes: Mapping[int, int], bad: int) -> Layout:
    flags = {index: (flag, bad) for index, flag in flag_indexes.items() if flag < len(layout.columns)}
    return replace(
        layout, columns=[replace(column, flag=flags.get(column.index)) for column in layout.columns]
    )


def _epw(head: list[Row]) -> Layout | None:
    keyed = {row.cells[0].upper(): row.cells for row in head[:12]}
    if "LOCATION" not in keyed or "DATA PERIODS" not in keyed:
        return None
    is_hourly = keyed["DATA PERIODS"][2:3] in ([], ["1"])
    data = [row for row in head if row.cells[0].isdecimal() and len(row.cells) > 15]
    layout = _fixed("EPW", _EPW if is_hourly else {**_EPW, 4: "Minute"}, data, time_label="end")
    return layout and layout.located(*[*keyed["LOCATION"][-4:-1], "", "", ""][:3])


def _noaa(head: list[Row]) -> Layout | None:
    """SURFRAD, or its sibling SOLRAD. All their sites are in the west, however the sign is written."""
    if len(head) < 3 or "version" not in map(str.lower, head[1].cells) or len(head[1].cells) < 5:
        return None
    if len(head[2].cells) < 16 or not head[2].cells[0].isdecimal():
        return None
    kind, names = ("SURFRAD", _SURFRAD) if len(head[2].cells) >= 44 else ("SOLRAD", _SOLRAD)
    layout = _fixed(kind, names, head[2:])
    return layout and layout.located(head[1].cells[0], f"-{head[1].cells[1].lstrip('-')}", "0")


def _srml(head: list[Row]) -> Layout | None:
    """The University of Oregon's archive: station, year, and an element number and a 0 for each column."""
    top = head[0].cells if head else []
    if not re.fullmatch(r"\d{4,6} (19|20)\d\d( \d{4} 0)+", " ".join(top)):
        return None
    names = {0: f"DOY {top[1]}", 1: "HHMM"}
    for index in range(2, len(top), 2):
        tilted = "Tilted irradiance (W/m2)" if re.match("1[1-9][1-9]", top[index]) else ""
        names[index] = _SRML.get(top[index][:3], tilted).replace(" (", f" {top[index]} (") or top[index]
    layout = _fixed("SRML", names, head[1:], time_label="end", zone="UTC-8")
    return layout and _flagged(layout, {index: index + 1 for index in range(2, len(top), 2)}, bad=99)


def _uscrn(head: list[Row]) -> Layout | None:
    """The US Climate Reference Network: station, date and time in UTC, then both in local time."""
    start = re.compile(r"\d{4,5} (19|20)\d{6} (\d{1,4} (19|20)\d{6} \d{1,4} )?\S+ -?\d+[.,]\d+ -?\d+[.,]\d+ ")
    data = [row for row in head if len(row.cells) in _USCRN and start.match(" ".join(row.cells))]
    if not data or data[0] not in head[:5]:
        return None
    top = data[0].cells
    names, longitude, flags = _USCRN[len(top)]
    layout = _fixed("USCRN", names, data, time_label="end", zone="UTC" if flags else None)
    return layout and _flagged(layout.located(top[longitude + 1], top[longitude]), flags, bad=3)

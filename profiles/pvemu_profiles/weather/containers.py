"""From a weather file's content to rows of cells: text, workbooks, Parquet, JSON, and what pvlib reads."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any

from pvemu_core import workbooks
from pvemu_core.errors import InputError
from pvemu_core.input_files import InputFile, open_input
from pvemu_core.text import detect_encoding, parse_json
from pvemu_profiles.weather import sources
from pvemu_profiles.weather.formats import AIR, DHI, DNI, GHI, WIND
from pvemu_profiles.weather.sources import Source, rows_source

MAX_WHOLE_BYTES = 50_000_000
"""Of the formats that cannot be read piece by piece."""

_Rows = list[list[str]]


def open_source(path: Path, sheet: str | None) -> Source:
    """By the file's content, whatever its name ends in."""
    if not path.is_file():
        raise InputError(f"{path}: not a file. Name one weather file.")
    file = open_input(path, sources.MAX_BYTES, sheet)
    if workbooks.is_workbook(file):
        return sources.workbook_source(file)
    start = file.start(400)
    if start.startswith(b"PAR1"):
        return sources.parquet_source(file)
    text = start.decode(detect_encoding(start), errors="replace")
    if re.match(r'\s*(\[\s*)?\{\s*"', text) or (path.suffix.lower() == ".json" and "{" in text):
        document = parse_json(file.text(MAX_WHOLE_BYTES), path)
        rows = _open_meteo_json(document) or _nasa_power_json(document) or _records(document, path)
        return rows_source(path, "JSON", lambda: rows)
    if re.match(r" ?\d{5} .{26,}[NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*\n", text):
        return _by_pvlib(file, "TMY2")
    if re.match(r"\*[UC]0001\s", text):
        return _by_pvlib(file, "BSRN")
    if "utc_offset_seconds" in text.lower() and file.size <= MAX_WHOLE_BYTES:
        file = _one_open_meteo_table(file)
    return sources.text_source(file)


def _one_open_meteo_table(file: InputFile) -> InputFile:
    """Of its 15-minute, hourly and daily tables, the first with radiation. Lines keep their numbers."""
    site, *tables = re.split(r'(?im)^(?="?(?:location_id\W+)?time\b)', file.text(MAX_WHOLE_BYTES))
    for n, table in enumerate(tables):
        if re.match(r".*(radiation|irradiance).*\n+.+\n+.", table, re.I):
            return file.holding((site + "\n" * "".join(tables[:n]).count("\n") + table).encode())
    return file


def _table(title: _Rows, columns: dict[str, list[Any]]) -> _Rows:
    return [
        *title,
        list(columns),
        *(list(map(workbooks.cell_text, row)) for row in zip(*columns.values(), strict=False)),
    ]


def _at(node: Any, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _open_meteo_json(document: Any) -> _Rows | None:
    for key in ("minutely_15", "hourly", "daily"):
        table = _at(document, key)
        if isinstance(table, dict) and re.search("radiation|irradiance", " ".join(table)):
            title = [
                [f"{name}: {document.get(name)}"] for name in ("latitude", "longitude", "utc_offset_seconds")
            ]
            names = {
                name: f"{name} ({unit})" if (unit := _at(document, f"{key}_units", name)) else name
                for name in table
            }
            return _table(
                title, {names[name]: values for name, values in table.items() if isinstance(values, list)}
            )
    return None


def _nasa_power_json(document: Any) -> _Rows | None:
    series = _at(document, "properties", "parameter")
    if not isinstance(series, dict) or not series or not all(isinstance(v, dict) for v in series.values()):
        return None
    title = [[f"NASA/POWER in {_at(document, 'header', 'time_standard')}"]]
    if isinstance(place := _at(document, "geometry", "coordinates"), list):
        title += [
            [f"{key}: {degrees}"] for key, degrees in zip(("Longitude", "Latitude"), place, strict=False)
        ]
    title += [[f"{name} ({_at(document, 'parameters', name, 'units')})"] for name in series]
    stamps = list(next(iter(series.values())))
    return _table(
        title, {"time": stamps, **{name: list(map(values.get, stamps)) for name, values in series.items()}}
    )


def _records(document: Any, path: Path) -> _Rows:
    """PVGIS's, Solcast's, or any other list of records."""
    lists: list[list[Any]] = []
    title: _Rows = []
    pending = [document]
    for node in pending:
        if isinstance(node, list) and node and all(isinstance(record, dict) for record in node):
            lists.append(node)
        elif isinstance(node, dict):
            pending += node.values()
            stated = {key.lower(): value for key, value in node.items() if not isinstance(value, dict | list)}
            title += [
                [f"{key}: {stated[key]}"] for key in ("latitude", "longitude", "timezone") if key in stated
            ]
            if "irradiance_time_offset" in stated:
                title.append([f"Time offset (h): {stated['irradiance_time_offset']}"])
    if not lists:
        raise InputError(f"{path}: holds no series of irradiance. Download it with one, or save it as CSV.")
    records = max(lists, key=lambda found: ("time" in "".join(found[0]).lower(), len(found)))
    names = dict.fromkeys(name for record in records[:100] for name in record)
    return _table(title, {name: [record.get(name) for record in records] for name in names})


def _by_pvlib(file: InputFile, kind: str) -> Source:
    """TMY2, and BSRN's station-to-archive files. Both have cells of fixed width."""
    from pvlib import iotools

    text = file.text(MAX_WHOLE_BYTES)
    try:
        if kind == "BSRN":
            table, site = iotools.read_bsrn(io.StringIO(text))
            names = {"ghi": GHI, "dni": DNI, "dhi": DHI, "temp_air": AIR}
            columns = {"Time": table.index.strftime("%Y-%m-%d %H:%M").tolist()}
        else:
            with tempfile.TemporaryDirectory() as folder:  # this reader takes only a file's name
                (copy := Path(folder, "weather.tm2")).write_text(text, "ascii", errors="replace")
                table, site = iotools.read_tmy2(copy)
            table[["DryBulb", "Wspd"]] /= 10
            table["year"] += 1900
            names = {"GHI": GHI, "DNI": DNI, "DHI": DHI, "DryBulb": AIR, "Wspd": WIND}
            columns = {key.title(): table[key].astype(int).tolist() for key in ("year", "month", "day")}
            columns["Hour ending"] = table["hour"].astype(int).tolist()
        title = [[f"{key}: {site[key]}"] for key in ("latitude", "longitude", "TZ") if key in site]
        rows = _table(title, columns | {name: table[key].tolist() for key, name in names.items()})
    except Exception as error:  # pvlib raises whatever its slicing does
        raise InputError(f"{file.path}: not a readable {kind} file ({error}). Download it again.") from None
    return rows_source(file.path, kind, lambda: rows)

"""A bench file and the flags that override it, merged into settings."""

import copy
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pvemu.bench.settings import FORMAT, FOUR_VALUES, BenchSettings, ChannelSettings
from pvemu.errors import InputError
from pvemu_core.settings import Override, convert, read_toml, refuse_newer_format, tidy

Table = dict[str, Any]
_INHERITED = [field for field in ChannelSettings.__struct_fields__ if field != "name"]
# A channel has one irradiance source, so naming one sets aside those named further out.
_SOURCES = (("conditions", "irradiance"), ("profile", "source"), ("sensor", None), ("tracer", None))
_FILE_KEYS = (
    "module",
    "profile.source",
    "supply.resource",
    "supply.driver",
    "sensor.driver",
    "sensor.ca_file",
    "mqtt.ca_file",
    "sim.tracker",
)


def load_bench(
    path: Path | None = None, overrides: Mapping[str, Override] | None = None, stored: Table | None = None
) -> BenchSettings:
    """Settings from a bench file, or from those `stored` in a record, with `overrides` by dotted key.

    Each [[channel]] inherits the sections at the top of the file, and an override reaches every channel.
    """
    overrides = overrides or {}
    file_name = str(path) if path else "The record's settings" if stored else "The settings"

    def in_file(key: str) -> str:
        return f"{file_name}, key '{_counted_from_one(key)}'" if key else file_name

    def anywhere(key: str) -> str:
        plain = re.sub(r"^channel\[\d+\]\.?|\[\d+\]", "", key)
        given = [o.origin for name, o in overrides.items() if plain and f"{name}.".startswith(f"{plain}.")]
        if given and (plain in overrides or not path):
            return ", ".join(given)
        return f"{in_file(key)}, with {', '.join(given)}" if given else in_file(key)

    table = _checked(read_toml(path) if path else copy.deepcopy(stored or {}), in_file)
    given = _checked(_nested(overrides), anywhere)
    for part in (table, *table.get("channel", ())):
        _anchor(part, path.parent if path else Path())
    _anchor(given, Path())
    inherited = {key: table[key] for key in _INHERITED if key in table}
    for_channels = {key: given[key] for key in _INHERITED if key in given}
    channels = [_merged(_merged(inherited, channel), for_channels) for channel in table.get("channel", ())]
    return convert({**_merged(table, given), "channel": channels}, BenchSettings, anywhere)


def _counted_from_one(key: str) -> str:
    return re.sub(r"\[(\d+)\]", lambda index: f"[{int(index[1]) + 1}]", key)


def _checked(table: Table, place: Callable[[str], str]) -> Table:
    refuse_newer_format(table, FORMAT, place("format"))
    tidied: Table = tidy(_with_lists(table, place), BenchSettings, place)
    return tidied


def _with_lists(table: Table, place: Callable[[str], str]) -> Table:
    """[sensor] is read as [[sensor]], and [channel] as [[channel]]."""
    result = dict(table)
    for key, value in table.items():
        if key.casefold() in ("sensor", "channel"):
            entries = value if isinstance(value, list | tuple) else [value]
            if not all(isinstance(entry, dict) for entry in entries):
                raise InputError(f"{place(key)}: this is a section. Write [[{key}]] with its keys below.")
            result[key] = [_with_lists(entry, place) for entry in entries]
    return result


def _nested(overrides: Mapping[str, Override]) -> Table:
    table: Table = {}
    for key, override in overrides.items():
        section, _, name = key.rpartition(".")
        value = str(override.value) if isinstance(override.value, Path) else override.value
        (table.setdefault(section, {}) if section else table)[name] = value
    return table


def _merged(outer: Table, inner: Table) -> Table:
    result = copy.deepcopy(outer)
    named = [source for source in _SOURCES if _names(inner, *source)]
    for section, key in (source for source in _SOURCES if named and source not in named):
        if key and isinstance(result.get(section), dict):
            result[section].pop(key, None)
        elif not key:
            result.pop(section, None)
    if "module" in inner:  # likewise a module's name and its datasheet values
        result = {key: value for key, value in result.items() if key not in FOUR_VALUES}
    elif any(key in inner for key in FOUR_VALUES):
        result.pop("module", None)
    for key, value in inner.items():
        old = result.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            result[key] = old | value
        elif key == "sensor" and old and len(value) == 1 and not {"resource", "driver"} <= value[0].keys():
            result[key] = [old[0] | value[0], *old[1:]]  # a flag that amends the first sensor
        else:
            result[key] = value
    return result


def _names(table: Table, section: str, key: str | None) -> bool:
    content = table.get(section)
    return bool(content) if key is None else isinstance(content, dict) and content.get(key) is not None


def _anchor(table: Table, folder: Path) -> None:
    """Make the paths absolute, so that they hold from any working folder, and on resuming."""
    record = table.get("record")
    if isinstance(record, dict) and isinstance(record.get("out"), str):
        record["out"] = str((folder / Path(record["out"]).expanduser()).absolute())
    for dotted in _FILE_KEYS:
        section, _, key = dotted.rpartition(".")
        holders = table.get(section) if section else table
        for holder in holders if isinstance(holders, list) else [holders]:
            if isinstance(holder, dict) and isinstance(holder.get(key), str):
                holder[key] = _absolute(holder[key], folder, only_code=key == "resource")


def _absolute(text: str, folder: Path, only_code: bool) -> str:
    """`text` with its file's whole path, if it names a file, or code as in tracker.py:function."""
    file, _, name = text.rpartition(":")
    readings = [] if only_code else [(text, "")]
    if name.isidentifier():
        readings.append((file, f":{name}"))
    for file, suffix in readings:
        if os.path.isfile(found := folder / os.path.expanduser(file)):  # noqa: PTH111, PTH113 (never raise)
            return f"{found.absolute()}{suffix}"
    return text

"""The supplies that a bench file names, read as far as possible: a mistake must not keep an output on."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pvemu.bench.bench_file import Table, load_bench
from pvemu.errors import InputError
from pvemu_core.settings import TOML_LIMIT_BYTES, Override, convert
from pvemu_core.text import read_text
from pvemu_drivers.supplies.settings import SupplySettings

_SAY_WHICH_OUTPUT = ("resource", "channel", "address")
_MOST_BAD_LINES = 100


@dataclass
class NamedSupplies:
    supplies: list[SupplySettings] = field(default_factory=list)
    mistake: str | None = None
    """Why a run would refuse the file."""
    doubts: list[str] = field(default_factory=list)
    """The mistakes that may hide a supply, or name another output than was meant."""


def named_supplies(path: Path | None, overrides: Mapping[str, Override]) -> NamedSupplies:
    try:
        return NamedSupplies([channel.supply for channel in load_bench(path, overrides).channels])
    except InputError as error:
        if path is None:
            raise
        found = NamedSupplies(mistake=str(error))
    table = _readable_part(path, found.doubts)
    flags = {key.removeprefix("supply."): override.value for key, override in overrides.items()}
    channels = _as_meant(table, ["channel"]).get("channel") or [{}]
    for channel in channels if isinstance(channels, list) else [channels]:
        keys = _supply_keys(table, path.parent) | _supply_keys(channel, path.parent) | flags
        found.supplies.append(_usable_settings(keys, path, found.doubts))
    return found


def _readable_part(path: Path, doubts: list[str]) -> Table:
    """The file without the lines that are not TOML."""
    try:
        lines = read_text(path, TOML_LIMIT_BYTES).split("\n")
        for _ in range(_MOST_BAD_LINES):
            try:
                return tomllib.loads("\n".join(lines))
            except tomllib.TOMLDecodeError as error:
                place = re.search(r"at line (\d+)", str(error))
                number = int(place[1]) if place else len(lines)
            while number > 1 and not lines[number - 1].strip():  # an open bracket shows only further down
                number -= 1
            if re.search("|".join(("supply", *_SAY_WHICH_OUTPUT)), line := lines[number - 1], re.IGNORECASE):
                doubts.append(f"{path}, line {number} cannot be read.")
            # The keys under a broken heading must not join the section before it.
            lines[number - 1] = f"[unread{number}]" if line.lstrip().startswith("[") else ""
    except (InputError, RecursionError):
        pass
    doubts.append(f"{path} cannot be read.")
    return {}


def _as_meant(table: object, known: Iterable[str]) -> Table:
    """The keys that are known, or nearly so. One that is spelt right comes before a likeness."""
    meant: Table = {}
    for key, value in table.items() if isinstance(table, dict) else ():
        for name in difflib.get_close_matches(key.casefold().replace("-", "_"), list(known), 1, 0.8):
            if key == name or name not in meant:
                meant[name] = value
    return meant


def _supply_keys(table: object, folder: Path) -> Table:
    section = _as_meant(table, ["supply"]).get("supply")
    keys = (
        {"resource": section}
        if isinstance(section, str)
        else _as_meant(section, SupplySettings.__struct_fields__)
    )
    for key in keys.keys() & {"resource", "driver"}:  # a file is named from the bench file's folder
        if file := re.fullmatch(r"(.+\.(?:py|toml))(:\w+)?", str(keys[key]), re.IGNORECASE):
            keys[key] = f"{folder / Path(file[1]).expanduser()}{file[2] or ''}"
    return keys


def _usable_settings(keys: Mapping[str, Any], path: Path, doubts: list[str]) -> SupplySettings:
    usable = {}
    for key, value in keys.items():
        try:
            convert({key: value}, SupplySettings, str(path))
            usable[key] = value
        except InputError as error:
            if key in _SAY_WHICH_OUTPUT:
                doubts.append(str(error))
    return convert(usable, SupplySettings, str(path))

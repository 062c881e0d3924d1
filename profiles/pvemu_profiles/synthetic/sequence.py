"""A synthetic profile's TOML file: segments, one after the other."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from pvemu_core.errors import InputError, errors_at, suggest
from pvemu_core.settings import convert, read_toml, refuse_newer_format
from pvemu_profiles.profile import Profile
from pvemu_profiles.profile_settings import AirTemp, CellTemp
from pvemu_profiles.synthetic.segments import KINDS, Segment, check_size

FORMAT = 1


class ProfileFile(msgspec.Struct, frozen=True, kw_only=True):
    format: Annotated[int, Meta(ge=1)] = FORMAT
    description: str = ""
    cell_temp: CellTemp | None = None
    air_temp: AirTemp | None = None
    segment: Annotated[list[dict[str, Any]], Meta(min_length=1)]

    def __post_init__(self) -> None:
        if self.cell_temp is not None and self.air_temp is not None:
            raise ValueError("give 'cell_temp' or 'air_temp', not both.")


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("built_in").glob("*.toml"))}


def read_profile_file(path: Path) -> ProfileFile:
    tables = read_toml(path)
    refuse_newer_format(tables, FORMAT, path)
    return convert(tables, ProfileFile, str(path))


def read_synthetic(path: Path, name: str) -> Profile:
    file = read_profile_file(path)
    parts: list[Profile] = []
    cell_temp, points = file.cell_temp, 0
    for number, keys in enumerate(file.segment, 1):
        place = f"{path}, segment {number}"
        segment = _segment(keys, place)
        with errors_at(place):
            part = segment.profile(float(parts[-1].irradiance[-1]) if parts else None)
            points += len(part.time_s) * segment.repeat
            check_size(points)
            part, cell_temp = _with_temperature(_repeated(part, segment.repeat), segment, cell_temp)
        if parts and ("cell_temp" in part.series) != ("cell_temp" in parts[0].series):
            raise InputError(f"{place}: the segments before it have no 'cell_temp'. Give one at the top.")
        parts.append(part)
    profile = replace(_joined(parts), name=name, rows=points)
    if file.air_temp is None:
        return profile
    if "cell_temp" in profile.series:
        raise InputError(f"{path}: give 'air_temp' at the top or 'cell_temp' in segments, not both.")
    air_temp = np.full_like(profile.time_s, file.air_temp)
    return replace(profile, series={**profile.series, "air_temp": air_temp})


def _segment(keys: dict[str, Any], place: str) -> Segment:
    rest = {key: value for key, value in keys.items() if key.strip().casefold() != "kind"}
    kind = next((str(value) for key, value in keys.items() if key not in rest), None)
    if kind is None:
        raise InputError(f"{place}: the key 'kind' is missing. {suggest('', KINDS)}")
    name = "-".join(kind.casefold().replace("_", " ").split())
    if name not in KINDS:
        raise InputError(f"{place}: the kind '{kind}' is not known. {suggest(name, KINDS)}")
    return convert(rest, KINDS[name], place)


def _with_temperature(part: Profile, segment: Segment, before: float | None) -> tuple[Profile, float | None]:
    """The part, and the cell temperature that it hands on."""
    if "cell_temp" in part.series and segment.cell_temp is None:  # an orbit has its own
        if segment.end_cell_temp is None:
            return part, float(part.cell_temp[-1])
        before = None
    start = before if segment.cell_temp is None else segment.cell_temp
    if start is None:
        if segment.end_cell_temp is not None:
            raise InputError("'end_cell_temp' needs a 'cell_temp' to start from.")
        return part, None
    end = start if segment.end_cell_temp is None else segment.end_cell_temp
    cell_temp = np.interp(part.time_s, (0, part.duration_s), (start, end))
    return replace(part, series={**part.series, "cell_temp": cell_temp}), end


def _repeated(part: Profile, count: int) -> Profile:
    time_s = (part.time_s + part.duration_s * np.arange(count)[:, None]).ravel()
    series = {name: np.tile(values, count) for name, values in part.series.items()}
    # Rounding must not let a pass begin before the last has ended.
    return replace(part, time_s=np.maximum.accumulate(time_s), series=series)


def _joined(parts: list[Profile]) -> Profile:
    if len(parts) == 1:
        return parts[0]
    starts_s = np.cumsum([0.0] + [part.duration_s for part in parts[:-1]])
    time_s = np.concatenate([part.time_s + start_s for part, start_s in zip(parts, starts_s, strict=True)])
    names: list[str] = [name for name in ("irradiance", "cell_temp") if name in parts[0].series]
    series = {name: np.concatenate([part.series[name] for part in parts]) for name in names}
    # Days of several places and dates have no one sun to transpose by.
    return replace(parts[0], time_s=np.maximum.accumulate(time_s), series=series, is_in_plane=True)

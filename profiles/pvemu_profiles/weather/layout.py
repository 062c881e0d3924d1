"""A weather table's columns, and what the text above them says about its site and its clock."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from pvemu_core.cells import evident_decimal_mark, parse_number
from pvemu_core.columns import Column
from pvemu_core.errors import InputError
from pvemu_core.headers import main_block, title_lines
from pvemu_core.tables import Row
from pvemu_profiles.clocks import HOUR_S, offset_name, parse_offset, zone_named
from pvemu_profiles.profile import Site
from pvemu_profiles.weather.sources import Source
from pvemu_profiles.weather.timestamps import ZONE_HOURS, stamp_parts

UNUSED = "unused"
"""The meaning of a named format's columns that hold nothing of interest."""

_LATITUDE, _LONGITUDE = r"lat(?:itude?)?|breite(?:ngrad)?", r"lon(?:g|gitude?)?|lng|l[aä]e?nge(?:ngrad)?"
_ANGLE = (
    r"""([-+]?\d+(?:[.,]\d+)?) *(?:° *(?:([\d.,]+) *['′] *(?:([\d.,]+) *["'′]*)?)?)? *"""
    r"((?:[NSEW]|north|south|east|west)\b)?"
)
_ZONE = re.compile(
    r"(?:time[ _]?(?:zone|reference|standard)|zeitzone|\btz\b|utc[ _]offset"
    r"|(?:times?|timestamps?)(?: are| is)? in\b)"
    r"(?: ?\((?:h|hours?)\))?[ :=(]*"
    r"((?:UTC|GMT)? ?(?:[-+] ?)?\d[\d:.]*|[a-z]+/[\w/+-]+|universal|[a-z]{1,4}\b)",
    re.I,
)
_LABEL = re.compile(
    r"(?:time|stamp|averag).*?\b(?:(start|begin|end|cent|middle)\w* of (?:the |each )?(?:\w+ )?"
    r"(?:period|interval|hour)|(?:hour|interval|period)[ -](begin|end)\w*ing)",
    re.I,
)
_LABELS = {"begin": "start", "cent": "middle"}


@dataclass(frozen=True)
class Layout:
    kind: str
    first_line: int
    columns: list[Column]
    preamble: list[Row] = field(default_factory=list)
    """The rows above the names."""
    site: Site | None = None
    zone: str | None = None
    """Of timestamps that state none, as --time-zone would be written."""
    time_label: str | None = None
    """The `start`, `middle` or `end` of the interval that a row averages."""
    irradiance_delay_s: float = 0.0
    """How long after its timestamp a row's irradiance was measured."""

    @cached_property
    def decimal_mark(self) -> str | None:
        return evident_decimal_mark(cell for column in self.columns for cell in column.sample)

    @cached_property
    def title(self) -> str:
        return "\n".join(title_lines(self.preamble))

    @cached_property
    def names(self) -> str:
        """Of all columns, in lower case and with spaces between."""
        return " ".join(column.name for column in self.columns).lower()

    @property
    def is_named_format(self) -> bool:
        """Whether a service or a standard defines what its columns hold."""
        return not re.match("table|Parquet|JSON|DataFrame|workbook|Campbell", self.kind)

    def says(self, pattern: str) -> bool:
        """Whether the title has this, in any letter case."""
        return re.search(pattern, self.title, re.I | re.M) is not None

    def located(self, latitude: str, longitude: str, zone: str = "") -> "Layout":
        """With whichever of these can be read. The zone may be a number of hours."""
        north, east = (parse_number(text.replace(",", ".")) for text in (latitude, longitude))
        zone = zone.replace(" ", "")
        hours = parse_number(re.sub(r"(?i)^(UTC|GMT)(?=[-+]\d+\.\d)", "", zone))
        offset_s = hours * HOUR_S if hours is not None and abs(hours) <= 14 else parse_offset(zone)
        if zone.lower() in ZONE_HOURS:
            offset_s = ZONE_HOURS[zone.lower()] * HOUR_S
        name = offset_name(offset_s) if offset_s is not None else zone_named(zone) if "/" in zone else None
        layout = replace(self, zone=name or self.zone)
        if north is None or east is None or abs(north) > 90 or abs(east) > 360:
            return layout
        return replace(layout, site=Site(north, east - 360 * (east > 180)))


def find_layout(source: Source) -> Layout:
    block = main_block(source.head, stamp_parts)
    if block is None:
        reason = "has no rows of time and irradiance" if source.head.rows else "is empty"
        raise InputError(
            f"{source.head.path}: the file {reason}. A profile needs a column of each, and two rows."
        )
    layout = Layout(source.kind, block.rows[0].line, block.columns, block.title)
    constants = (f"{c.name}: {c.sample[0]}" for c in layout.columns if c.name and len(set(c.sample)) == 1)
    layout = layout.located(*_stated_site("\n".join((layout.title, *constants))))
    if seconds := re.search(r"utc_offset_seconds: (-?\d+)", layout.title, re.I):
        layout = layout.located("", "", str(int(seconds[1]) / HOUR_S))
    for stated in _ZONE.findall(layout.title):
        if layout.zone is None:
            layout = layout.located(
                "", "", "UTC" if stated.lower() in ("universal", "ut") else stated.strip(". ")
            )
    if label := _LABEL.search(layout.title):
        word = (label[1] or label[2]).lower()
        layout = replace(layout, time_label=_LABELS.get(word, word))
    return layout


def _stated_site(text: str) -> tuple[str, str]:
    """From `Latitude: 45.0`, `Long (deg W): 105.2`, `Lat 45°30'N` or `Lat, Lon: 45.0, 8.0`."""

    def degrees(angle: tuple[str, ...], qualifier: str, negative: str) -> str:
        whole, minutes, seconds = (parse_number(part.replace(",", ".")) or 0.0 for part in angle[:3])
        is_negative = "-" in angle[0] or re.search(rf"\b({negative})\b", f"{qualifier} {angle[3]}", re.I)
        return str((abs(whole) + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1))

    stated = []
    for key, negative in ((_LATITUDE, "s|south"), (_LONGITUDE, "w|west")):
        filler = rf"(?:\([^)\n]*\)|(?!\b(?:{_LATITUDE}|{_LONGITUDE})\b)[^-+\d\n(]){{0,30}}"
        found = re.search(
            rf"(?<![a-z])(?<!lat[,/])(?<!lat, )(?:{key})(?![a-z])({filler}){_ANGLE}", text, re.I
        )
        if found:
            # "negative is west" explains the sign, and names no side.
            qualifier = "" if re.search(r"neg|east.*west|north.*south", found[1], re.I) else found[1]
            stated.append(degrees(found.groups("")[1:], qualifier, negative))
    if len(stated) == 2:
        return stated[0], stated[1]
    keys = rf"(?:{_LATITUDE})\W+(?:{_LONGITUDE})|coordinates|location|position"
    if pair := re.search(rf"\b(?:{keys})[ :=(]+(?=\S+[.°]){_ANGLE}[ ,;/]+{_ANGLE}", text, re.I):
        return degrees(pair.groups("")[:4], "", "s"), degrees(pair.groups("")[4:], "", "w")
    return "", ""

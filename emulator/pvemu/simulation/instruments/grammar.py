"""The commands that a simulated supply understands, in any spelling that SCPI allows."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pvemu_drivers.supplies.dialect import PLACE_NAMES, Dialect
from pvemu_drivers.supplies.templates import parts
from pvemu_drivers.text_link import NUMBER

_OPTIONAL_NODES = {"SOUR", "LEV", "IMM", "AMPL", "SCAL", "DC", "NEXT"}
_SWITCH_WORDS = {"ON": "1", "OFF": "0"}
_MARK = re.compile(r"<(\d+)>")


class Unit(NamedTuple):
    """One command or query of a driver file."""

    role: str
    """The key or section under which the file lists it."""
    pattern: re.Pattern[str]
    names: tuple[str, ...]
    reply: str | None


def canonical_units(message: str, scpi: bool) -> Iterator[str]:
    """The commands of a message, each in upper case and, for SCPI, with its full path in short form."""
    path: list[str] = []
    for unit in filter(None, map(str.strip, message.upper().split(";"))):
        header, _, arguments = unit.replace("\t", " ").partition(" ")
        if scpi and not header.startswith("*"):
            nodes = header.strip(":?").split(":")
            nodes = nodes if header.startswith(":") else path + nodes
            path = nodes[:-1]
            short = [node for node in map(_short_form, nodes) if node not in _OPTIONAL_NODES]
            header = ":".join(["OUTP"] if short == ["OUTP", "STAT"] else short) + "?" * header.endswith("?")
        words = [_SWITCH_WORDS.get(word, word) for word in arguments.replace(" ", "").split(",")]
        yield f"{header} {','.join(words)}".rstrip()


def _short_form(node: str) -> str:
    stem = re.match("[A-Z]*", node)[0]  # type: ignore[index]
    return (stem[:3] if len(stem) > 4 and stem[3] in "AEIOU" else stem[:4]) + node[len(stem) :]


def units_of(dialect: Dialect, place: Mapping[str, int]) -> list[Unit]:
    """Every command and query in the file, for the channel and address in `place`."""
    listed: list[tuple[str, str, str | None]] = [
        (role, template, None)
        for role, templates in dialect.listed_commands().items()
        for template in templates
    ]
    listed.append(("identify", dialect.link.identify, ""))
    for role in ("measure", "quick_measure", "status", "ratings", "readback"):
        listed += [(role, query, reply) for query, reply in getattr(dialect, role).items()]
    return [
        Unit(role, pattern, names, reply)
        for role, template, reply in listed
        for pattern, names in _patterns(template, place, dialect.link.scpi)
    ]


def _patterns(
    template: str, place: Mapping[str, int], scpi: bool
) -> Iterator[tuple[re.Pattern[str], tuple[str, ...]]]:
    marked, names = "", list[str]()
    for literal, name, _ in parts(template):
        marked += literal
        if name in PLACE_NAMES:
            marked += str(place[name])
        elif name is not None:
            marked += f"<{len(names)}>"
            names.append(name)
    for unit in canonical_units(marked, scpi):
        pieces = _MARK.split(unit)
        used = tuple(names[int(index)] for index in pieces[1::2])
        pieces[0::2] = map(re.escape, pieces[0::2])
        pieces[1::2] = [r"([-+.,\dE]+)" if name.endswith("_table") else f"({NUMBER})" for name in used]
        yield re.compile("".join(pieces)), used

"""`pvemu drivers`: list the instruments and the evidence for each."""

import argparse
import textwrap
from typing import Any

from pvemu.cli.output import emit
from pvemu.errors import InputError, suggest
from pvemu_drivers.catalog import Named
from pvemu_drivers.meters import catalog as meters
from pvemu_drivers.sensors import catalog as sensors
from pvemu_drivers.supplies import catalog as supplies
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.tracers import catalog as tracers

_HEADINGS = {
    "supply": "Supplies (--driver)",
    "array-simulator": "Solar array simulators (--driver)",
    "sensor": "Sensors (--sensor-driver)",
    "tracer": "Array testers (--tracer-driver)",
    "meter": "Power meters (--meter-driver)",
}
_CAVEAT = (
    "No driver has been tested on real hardware. Run 'pvemu check --live' first, with nothing connected."
)
_WIDTH = 110


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "text", nargs="?", help="show the drivers whose name, maker or kind has this, in full"
    )


def run(args: argparse.Namespace) -> int:
    listed = [_supply(driver) for driver in sorted(supplies.CATALOG, key=lambda driver: driver.name)]
    for kind, package in (("sensor", sensors), ("tracer", tracers), ("meter", meters)):
        listed += [
            _entry(kind, driver)
            | {
                "serial_format": None if driver.name == "mqtt" else str(driver.link),
                "period_s": driver.link.period,
            }
            for driver in package.CATALOG
        ]
    wanted = (args.text or "").casefold()
    found = [entry for entry in listed if wanted in "{name} {title} {kind}".format(**entry).casefold()]
    if not found:
        raise InputError(f"No driver matches '{args.text}'. {suggest(wanted, (e['name'] for e in listed))}")
    width = max(len(entry["name"]) for entry in found)
    lines = []
    for kind, heading in _HEADINGS.items():
        if entries := [entry for entry in found if entry["kind"] == kind]:
            lines += [
                heading,
                *(line for entry in entries for line in _lines(entry, width, bool(wanted))),
                "",
            ]
    hint = [] if wanted else ["'pvemu drivers NAME' adds the usual link and what a driver leaves out."]
    emit(args, {"drivers": found, "tested_on_hardware": False}, "\n".join([*lines, _CAVEAT, *hint]))
    return 0


def _entry(kind: str, driver: Named) -> dict[str, Any]:
    return {"kind": kind} | {key: getattr(driver, key) for key in ("name", "title", "evidence", "omissions")}


def _supply(driver: supplies.Driver) -> dict[str, Any]:
    if not isinstance(driver, Dialect):
        return _entry("array-simulator" if driver.is_array_simulator else "supply", driver) | {
            "baud": driver.baud
        }
    link = driver.link
    return _entry("array-simulator" if driver.curve else "supply", driver) | {
        "port": link.port,
        "baud": link.baud,
        "watchdog": bool(driver.commands.watchdog),
        "takes_shade": driver.curve is None or driver.curve.method == "table",
    }


def _lines(entry: dict[str, Any], width: int, in_full: bool) -> list[str]:
    details = [f"evidence: {entry['evidence']}"]
    if in_full:
        usual = [
            f"{label} {entry[key]}"
            for key, label in (("port", "TCP port"), ("baud", "baud"), ("serial_format", "serial format"))
            if entry.get(key)
        ]
        details += [f"usual link: {', '.join(usual)}"] * bool(usual)
        if "period_s" in entry:
            details.append(f"read every {entry['period_s']:g} s")
        if "watchdog" in entry:
            details.append(f"watchdog: {'armed during a run' if entry['watchdog'] else 'none is known'}")
        details += entry["omissions"]
    indent = " " * (width + 4)
    wrapped = [
        textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=f"{indent}  ")
        for text in details
    ]
    return [f"  {entry['name']:{width}}  {entry['title']}", *wrapped]

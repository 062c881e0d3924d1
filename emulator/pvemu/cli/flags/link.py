"""Flags that the sensor, the tracer and the meter have in common."""

import argparse
import math

from pvemu.cli.flags.overrides import add_setting
from pvemu.errors import InputError
from pvemu_core.durations import parse_duration
from pvemu_core.settings import Override

Group = argparse._ArgumentGroup


def add_link_flags(parser: argparse.ArgumentParser, section: str, drivers: str, has_address: bool) -> Group:
    """A group with --SECTION RESOURCE, --SECTION-driver and the line's settings."""
    group = parser.add_argument_group(section)
    places = "sim, HOST:PORT, a serial port or a VISA name"
    add_setting(group, f"--{section}".replace("_", "-"), f"{section}.resource", "RESOURCE", places)
    add_key(group, "driver", "NAME", drivers)
    if has_address:
        add_key(group, "address", "N", "its Modbus address")
    add_key(group, "baud", "BAUD", "the serial line's speed")
    add_key(group, "parity", "PARITY", "none, even or odd")
    add_key(group, "period", "S", "seconds between readings")
    add_key(group, "timeout", "S", "how long to wait for a reply")
    return group


def add_key(group: Group, key: str, metavar: str | None, text: str) -> None:
    """Add --SECTION-KEY to a section's group. A metavar with a comma marks a list."""
    flag, dotted = f"--{group.title}-{key}".replace("_", "-"), f"{group.title}.{key}"
    if metavar and "," in metavar:
        group.add_argument(
            flag,
            dest=dotted,
            type=lambda words: Override(flag, words.replace("-", "_").replace(",", " ").split()),
            default=argparse.SUPPRESS,
            metavar=metavar,
            help=text,
        )
    else:
        add_setting(group, flag, dotted, metavar, text)


def add_duration(group: "argparse._ActionsContainer") -> None:
    group.add_argument("--duration", metavar="TIME", help="stop after this long, such as 90 or 10m")


def duration_s(args: argparse.Namespace) -> float:
    """How long a link is to be served."""
    seconds = math.inf if args.duration in (None, "inf") else parse_duration(args.duration)
    if seconds is None or seconds <= 0:
        raise InputError(f"--duration must be a time above 0, such as 90 or 10m, not '{args.duration}'.")
    return seconds

"""Flags for the links to sensors, array testers, meters and the MQTT broker."""

import argparse
import math

from pvemu.cli.flags.overrides import add_setting
from pvemu.errors import InputError
from pvemu_core.durations import parse_duration
from pvemu_core.settings import Override

Group = argparse._ArgumentGroup


def add_sensor_flags(parser: argparse.ArgumentParser) -> None:
    """For the first [[sensor]] section."""
    drivers = (
        "a name from 'pvemu drivers' or a register-map file (default: scpi, or mqtt for mqtt://HOST/TOPIC)"
    )
    group = _add_link_flags(parser, "sensor", drivers, has_address=True)
    _add_key(group, "quantities", "A,B", "what to take from it: irradiance, cell_temp, ambient_temp")
    _add_key(group, "fields", "A,B", "line and mqtt: what each number is, as in skip,irradiance,cell_temp")
    _add_key(group, "reference_voltage", "V", "meters: the reference cell's voltage at 1000 W/m² and 25 °C")


def add_tracer_flags(parser: argparse.ArgumentParser, is_live: bool = True) -> None:
    """`is_live` adds the flags that matter only when the tester drives a run."""
    group = _add_link_flags(parser, "tracer", "iv-swinger2 or keithley-2400", has_address=False)
    if is_live:
        _add_key(group, "refit", None, "fit the module to each good sweep")
    _add_key(group, "max_voltage", "V", "keithley-2400: never sweep above this (default: 21)")
    _add_key(group, "max_current", "A", "keithley-2400: the compliance current (default: 1.05)")
    _add_key(group, "points", "N", "keithley-2400: points in a sweep (default: 101)")
    _add_key(group, "four_wire", None, "keithley-2400: sense the voltage on separate leads")
    _add_key(group, "volts_per_count", "V", "iv-swinger2: its calibrated voltage scale")
    _add_key(group, "amps_per_count", "A", "iv-swinger2: its calibrated current scale")
    _add_key(group, "irradiance_per_count", "G", "iv-swinger2: W/m² for each count of its photodiode")


def add_meter_flags(parser: argparse.ArgumentParser) -> None:
    """Also for the thermometer on a covered module."""
    for section, place in (("meter", "on the device's output"), ("input_meter", "in the device's lead")):
        drivers = f"the power meter {place}: scpi (the default) or sunspec"
        group = _add_link_flags(parser, section, drivers, has_address=True)
        _add_key(group, "query", "TEXT", "scpi: the query for active power (default: MEAS:POW?)")
        _add_key(group, "scale", "X", "the factor from a reading to watts, as in -1 or 1000")
    drivers = "the thermometer on a covered module: a sensor's driver that gives cell_temp"
    _add_link_flags(parser, "covered_sensor", drivers, has_address=True)


def add_mqtt_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("mqtt")
    add_setting(group, "--mqtt", "mqtt.broker", "BROKER", "publish to mqtt://HOST:PORT/TOPIC or mqtts://...")
    _add_key(group, "period", "S", "seconds between messages (default: 1)")
    _add_key(group, "username", "NAME", "the broker's user name")
    _add_key(group, "password_env", "VARIABLE", "the environment variable that holds the password")
    _add_key(group, "ca_file", "FILE", "the certificate authority for mqtts://")


def _add_link_flags(parser: argparse.ArgumentParser, section: str, drivers: str, has_address: bool) -> Group:
    """A group with --SECTION RESOURCE, --SECTION-driver and the line's settings."""
    group = parser.add_argument_group(section.replace("_", " "))
    places = "sim, HOST:PORT, a serial port or a VISA name"
    add_setting(group, f"--{section}".replace("_", "-"), f"{section}.resource", "RESOURCE", places)
    _add_key(group, "driver", "NAME", drivers)
    if has_address:
        _add_key(group, "address", "N", "its Modbus address")
    _add_key(group, "baud", "BAUD", "the serial line's speed")
    _add_key(group, "parity", "PARITY", "none, even or odd")
    _add_key(group, "period", "S", "seconds between readings")
    _add_key(group, "timeout", "S", "how long to wait for a reply")
    return group


def _add_key(group: Group, key: str, metavar: str | None, text: str) -> None:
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

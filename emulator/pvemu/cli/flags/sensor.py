"""Flags for the first [[sensor]] section."""

import argparse

from pvemu.cli.flags.link import add_key, add_link_flags


def add_flags(parser: argparse.ArgumentParser) -> None:
    drivers = (
        "a name from 'pvemu drivers' or a register-map file (default: scpi, or mqtt for mqtt://HOST/TOPIC)"
    )
    group = add_link_flags(parser, "sensor", drivers, has_address=True)
    add_key(group, "quantities", "A,B", "what to take from it: irradiance, cell_temp, ambient_temp")
    add_key(group, "fields", "A,B", "line and mqtt: what each number is, as in skip,irradiance,cell_temp")
    add_key(group, "reference_voltage", "V", "meters: the reference cell's voltage at 1000 W/m² and 25 °C")

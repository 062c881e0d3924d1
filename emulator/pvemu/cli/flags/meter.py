"""Flags for the meters, and for the thermometer on a covered module."""

import argparse

from pvemu.cli.flags.link import add_key, add_link_flags


def add_flags(parser: argparse.ArgumentParser) -> None:
    for section, place in (("meter", "on the device's output"), ("input_meter", "in the device's lead")):
        drivers = f"the power meter {place}: scpi (the default) or sunspec"
        group = add_link_flags(parser, section, drivers, has_address=True)
        add_key(group, "query", "TEXT", "scpi: the query for active power (default: MEAS:POW?)")
        add_key(group, "scale", "X", "the factor from a reading to watts, as in -1 or 1000")
    drivers = "the thermometer on a covered module: a sensor's driver that gives cell_temp"
    add_link_flags(parser, "covered_sensor", drivers, has_address=True)

"""Flags for the [meter] section."""

import argparse

from pvemu.cli.flags.link import add_key, add_link_flags


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = add_link_flags(parser, "meter", "the AC meter: scpi (the default) or sunspec", has_address=True)
    add_key(group, "query", "TEXT", "scpi: the query for active power (default: MEAS:POW?)")
    add_key(group, "scale", "X", "the factor from a reading to watts delivered, as in -1 or 1000")

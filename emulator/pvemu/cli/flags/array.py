"""Flags for the [array] section."""

import argparse

from pvemu.cli.flags.overrides import add_setting


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("array")
    add_setting(group, "--series", "array.series", "N", "modules in each string (default 1)")
    add_setting(group, "--parallel", "array.parallel", "N", "strings (default 1)")

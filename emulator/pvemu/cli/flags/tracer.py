"""Flags for the [tracer] section."""

import argparse

from pvemu.cli.flags.link import add_key, add_link_flags


def add_flags(parser: argparse.ArgumentParser, is_live: bool = True) -> None:
    """`is_live` adds the flags that matter only when the tester drives a run."""
    group = add_link_flags(parser, "tracer", "iv-swinger2 or keithley-2400", has_address=False)
    if is_live:
        add_key(group, "refit", None, "fit the module to each good sweep")
    add_key(group, "max_voltage", "V", "keithley-2400: never sweep above this (default: 21)")
    add_key(group, "max_current", "A", "keithley-2400: the compliance current (default: 1.05)")
    add_key(group, "points", "N", "keithley-2400: points in a sweep (default: 101)")
    add_key(group, "four_wire", None, "keithley-2400: sense the voltage on separate leads")
    add_key(group, "volts_per_count", "V", "iv-swinger2: its calibrated voltage scale")
    add_key(group, "amps_per_count", "A", "iv-swinger2: its calibrated current scale")
    add_key(group, "irradiance_per_count", "G", "iv-swinger2: W/m² for each count of its photodiode")

"""Flags for the keys of a procedure file."""

import argparse

from pvemu.cli.flags.overrides import add_keys, overrides
from pvemu_core.settings import Override

_SECTION = "procedure."
_OPTIONS = (
    ("--quick", None, "the short form, marked as such"),
    ("--dc-power", "W", "the device's rated DC power, for each input"),
    ("--mpp-voltage", "V", "its rated MPP voltage"),
    ("--min-mpp-voltage", "V", "the bottom of its MPP range, for the static test; a limit in the range test"),
    ("--max-mpp-voltage", "V", "the top of that range"),
    ("--technology", "NAME", "the EN 50530 curve used without --module: c-si (the default) or thin-film"),
    ("--settling-time", "S", "unscored seconds before each step"),
    ("--measuring-time", "S", "scored seconds of each static or shaded step"),
    ("--patterns", "LIST", "the shading test's patterns, as in half-string,cloud:0.8 (default: all)"),
    ("--scan-wait", "S", "time between the device's scans, such as 10m; fixed shade then waits for one"),
    ("--situations", "LIST", "the robustness test's situations, as in night,cut-off (default: all)"),
    ("--runs", "N", "run a simulated test with N seeds, and give the mean with a measured ±"),
)
_LIMITS = (
    ("--min-efficiency", "PERCENT", "each headline MPPT efficiency"),
    ("--min-step-efficiency", "PERCENT", "every step"),
    ("--min-table-efficiency", "PERCENT", "the mean of every table but the static ones"),
    ("--min-eu-efficiency", "PERCENT", "static, with European weights, at every voltage"),
    ("--min-cec-efficiency", "PERCENT", "the same with the CEC's weights"),
    ("--min-china-efficiency", "PERCENT", "the same with China's weights"),
    ("--min-dynamic-efficiency", "PERCENT", "the dynamic test"),
    ("--min-shading-efficiency", "PERCENT", "the shading test"),
    ("--min-conversion-efficiency", "PERCENT", "output over input energy; needs --meter"),
    ("--min-overall-efficiency", "PERCENT", "output over available energy; needs --meter"),
    ("--max-time-to-peak", "S", "to reach the global peak, in every shaded step"),
    ("--start-voltage", "V", "the range test: the device must start at this voltage"),
    ("--start-delay", "S", "it must start within this time"),
    ("--max-input-power", "W", "it must draw this much power before it limits"),
    ("--max-input-current", "A", "it must draw this much current before it limits"),
    ("--stop-power", "W", "it must keep running down to this power"),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_keys(parser.add_argument_group("test"), "procedure", _OPTIONS)
    add_keys(parser.add_argument_group("pass limits"), "procedure.limits", _LIMITS)


def take_overrides(args: argparse.Namespace) -> dict[str, Override]:
    """The procedure's flags by key. They are removed from `args`, which leaves the bench's."""
    keys = [key for key in overrides(args) if key.startswith(_SECTION)]
    return {key.removeprefix(_SECTION): vars(args).pop(key) for key in keys}

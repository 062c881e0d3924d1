"""pvemu demo"""

import argparse

from pvemu.bench.bench_file import load_bench
from pvemu.cli import run as run_command
from pvemu.cli.flags.overrides import add_setting, overrides
from pvemu.cli.output import add_json_flag

DEMO_BENCH = {
    "module": "Canadian_Solar_Inc__CS5P_220M",
    "device": "Simulated inverter",
    "profile": {"source": "cloudy-spell"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--out", "record.out", "DIR", "the folder for the record (default: runs)")
    add_setting(parser, "--duration", "loop.duration", "S", "stop sooner")
    add_setting(parser, "--virtual-time", "loop.virtual_time", None, "run as fast as it computes")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    return run_command.run_bench(args, load_bench(None, overrides(args), DEMO_BENCH))

"""pvemu demo"""

import argparse

from pvemu.bench.bench_file import load_bench
from pvemu.cli import run as run_command
from pvemu.cli import serve
from pvemu.cli.flags.overrides import add_setting, overrides
from pvemu.service.clients.options import ServiceOptions

DEMO_BENCH = {
    "module": "Canadian_Solar_Inc__CS5P_220M",
    "device": "Simulated inverter",
    "profile": {"source": "cloudy-spell"},
}
# Several modules, so that shade on one of them has something to show.
WEB_DEMO_BENCH = DEMO_BENCH | {
    "array": {"series": 6},
    "profile": {"source": "cloudy-spell", "repeat": "forever"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--out", "record.out", "DIR", "the folder for the record (default: runs)")
    add_setting(parser, "--duration", "loop.duration", "S", "stop sooner")
    add_setting(parser, "--virtual-time", "loop.virtual_time", None, "run as fast as it computes")
    parser.add_argument(
        "--web", action="store_true", help="show it in a browser, with controls, until Ctrl-C"
    )
    serve.add_port_flag(parser, 0)


def run(args: argparse.Namespace) -> int:
    if args.web:
        settings = load_bench(None, overrides(args), WEB_DEMO_BENCH)
        return serve.serve_bench(
            settings, ServiceOptions(port=args.port, start=True), args.json, in_browser=True
        )
    return run_command.run_bench(args, load_bench(None, overrides(args), DEMO_BENCH))

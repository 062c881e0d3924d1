"""pvemu serve"""

import argparse
import json
import threading
from pathlib import Path

from pvemu.bench.settings import BenchSettings
from pvemu.cli.flags import bench as bench_flags
from pvemu.cli.output import remark
from pvemu.cli.watching import LogView
from pvemu.errors import InputError
from pvemu.events import Event
from pvemu.service.clients.idle_output import IdleOutputs
from pvemu.service.clients.options import ServiceOptions

DEFAULT_PORT = 8420


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("service")
    add_port_flag(group, DEFAULT_PORT)
    group.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: loopback)")
    group.add_argument(
        "--allow-host", action="append", default=[], metavar="NAME", help="another name to answer to"
    )
    group.add_argument(
        "--files",
        action="append",
        default=[],
        type=Path,
        metavar="DIR",
        help="a folder of modules and profiles that requests may choose from",
    )
    group.add_argument(
        "--scpi-port",
        type=int,
        metavar="N",
        help="take SCPI commands in the TerraSAS dialect; its clients expect 4944",
    )
    group.add_argument(
        "--scpi-allow",
        action="append",
        default=[],
        metavar="ADDRESS",
        help="another computer's IPv4 address, or a network, that may send SCPI commands with no login",
    )
    group.add_argument("--autostart", action="store_true", help="switch the output on at once")
    group.add_argument("--open", action="store_true", help="open the dashboard in a browser")
    bench_flags.add_flags(parser)
    bench_flags.add_resume_flag(parser)


def add_port_flag(group: "argparse._ActionsContainer", default: int) -> None:
    text = f"the dashboard's port; 0 takes any free one (default: {default})"
    group.add_argument("--port", type=int, default=default, metavar="N", help=text)


def run(args: argparse.Namespace) -> int:
    settings, record = bench_flags.settings_and_record(args, "serve")
    if args.scpi_allow and args.scpi_port is None:
        raise InputError("--scpi-allow needs --scpi-port. Add it, as in --scpi-port 4944.")
    options = ServiceOptions(
        host=args.host,
        port=args.port,
        allowed_hosts=args.allow_host,
        folders=args.files,
        start=args.autostart,
        is_resuming=args.resume is not None,
        resume=record,
        scpi_port=args.scpi_port,
        scpi_addresses=args.scpi_allow,
    )
    return serve_bench(settings, options, args.json, args.open)


def serve_bench(settings: BenchSettings, options: ServiceOptions, as_json: bool, in_browser: bool) -> int:
    view, has_several = LogView(), len(settings.channels) > 1

    def log(event: Event) -> None:
        view.say(event.as_line(has_several))

    def announce(address: "daemon.Address", output: str) -> None:
        facts = {key: getattr(address, key) for key in ("link", "url", "token", "port", "scpi_port")}
        print(json.dumps(facts) if as_json else f"Dashboard: {address.link}", flush=True)
        if address.scpi_port:
            senders = ", ".join(["this computer", *options.scpi_addresses])
            remark(f"SCPI: port {address.scpi_port}, for {senders}.")
        if any(channel.supply.is_simulated for channel in settings.channels):
            remark("Simulated: the results are not measurements of a real device.")
        remark(f"The output {output}. Ctrl-C ends the service.")
        if not address.is_loopback:
            remark("Warning: others on the network can watch, and the token travels unencrypted.")
        if in_browser:
            threading.Thread(target=daemon.open_browser, args=(address.link,), daemon=True).start()

    outputs = IdleOutputs(settings.channels)
    try:
        outputs.wait_for_first_attempts()  # before the web server, the modules and the solver are loaded
        from pvemu.service.clients import daemon

        return 128 + daemon.serve(settings, outputs, options, announce, log)
    finally:
        outputs.close()
        for event in outputs.untold:  # if the service never began
            log(event)

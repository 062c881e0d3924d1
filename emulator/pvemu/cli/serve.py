"""pvemu serve"""

import argparse
import json
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from pvemu.bench.settings import BenchSettings
from pvemu.cli.flags import bench as bench_flags
from pvemu.cli.output import add_json_flag, remark
from pvemu.cli.watching import LogView

if TYPE_CHECKING:
    from pvemu.service.clients.daemon import Address, ServiceOptions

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
    group.add_argument("--autostart", action="store_true", help="switch the output on at once")
    group.add_argument("--open", action="store_true", help="open the dashboard in a browser")
    bench_flags.add_flags(parser)
    bench_flags.add_resume_flag(parser)
    add_json_flag(parser)


def add_port_flag(group: "argparse._ActionsContainer", default: int) -> None:
    text = f"the dashboard's port; 0 takes any free one (default: {default})"
    group.add_argument("--port", type=int, default=default, metavar="N", help=text)


def run(args: argparse.Namespace) -> int:
    settings, record = bench_flags.settings_and_record(args, "serve")
    from pvemu.service.clients.daemon import ServiceOptions

    options = ServiceOptions(
        host=args.host,
        port=args.port,
        allowed_hosts=args.allow_host,
        folders=args.files,
        start=args.autostart,
        is_resuming=args.resume is not None,
        resume=record,
    )
    return serve_bench(settings, options, args.json, args.open)


def serve_bench(settings: BenchSettings, options: "ServiceOptions", as_json: bool, in_browser: bool) -> int:
    from pvemu.service.clients.daemon import open_browser, serve

    view, has_several = LogView(), len(settings.channels) > 1

    def announce(address: "Address", output: str) -> None:
        facts = {"link": address.link, "url": address.url, "token": address.token, "port": address.port}
        print(json.dumps(facts) if as_json else f"Dashboard: {address.link}", flush=True)
        remark(f"The output {output}. Ctrl-C ends the service.")
        if not address.is_loopback:
            remark("Warning: others on the network can watch, and the token travels unencrypted.")
        if in_browser:
            threading.Thread(target=open_browser, args=(address.link,), daemon=True).start()

    return 128 + serve(settings, options, announce, lambda event: view.say(event.as_line(has_several)))

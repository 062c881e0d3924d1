"""Pick the subcommand, and turn its errors into a message and an exit code."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from pvemu._version import __version__
from pvemu.cli.output import add_json_flag
from pvemu.cli.parser import Parser
from pvemu.errors import InputError, SafetyTrip
from pvemu_drivers.errors import InstrumentError

# Each lives in the file of its name, which has `add_arguments(parser)` and `run(args) -> exit code`.
COMMANDS = {
    "demo": "watch a cloudy spell on the simulated inverter",
    "run": "make a supply follow a module's curve",
    "off": "switch a supply off, and confirm it",
    "test": "test a device: static, dynamic, shading, range or robustness",
    "tune": "try settings of a simulated tracker, and rank them",
    "serve": "run as a service, with a dashboard and an HTTP API",
    "init": "write a commented bench file",
    "check": "test the instruments, and say what to expect",
    "drivers": "list the instruments and the evidence for each",
    "sim": "serve a simulated instrument to other programs",
    "modules": "search the CEC module library",
    "curve": "print, plot or export an I-V curve",
    "fit": "make a module file from a datasheet or from measurements",
    "trace": "capture and fit a curve from an array tester",
    "station": "publish a sensor's readings over MQTT, for many benches",
    "profile": "show or list weather profiles",
    "yield": "compute a profile's energy at the maximum power point",
    "report": "write a run's report, or compare two runs",
    "export": "write a run's ticks as CSV",
}
BAD_INPUT, FAULT = 2, 3


def build_parser(command: str | None) -> Parser:
    """The parser, with the flags of `command` alone, so that the others' imports are not paid for."""
    parser = Parser(
        prog="pvemu", description="Make a programmable DC supply behave like a PV module or array."
    )
    parser.add_argument("--version", action="version", version=f"pvemu {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == command:
            module = importlib.import_module(f"pvemu.cli.{name}{'_' if name == 'yield' else ''}")
            module.add_arguments(subparser)
            if name not in ("fit", "profile"):  # these give it to each of their own subcommands
                add_json_flag(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console lacks Ω and ²
    try:
        args = _parse(words or ["--help"])
        if argv is None and getattr(args, "json", False):
            _keep_standard_output_for_python()
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(args.run_command(args))
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except (InstrumentError, SafetyTrip) as error:
        return _fail(error, FAULT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit's flush complains
        return 128 + 13
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else error, BAD_INPUT)
    except KeyboardInterrupt:
        return 128 + 2


def _parse(words: list[str]) -> argparse.Namespace:
    parser = build_parser(words[0])
    args: argparse.Namespace
    args, extra = parser.parse_known_args(words)
    # Before Python 3.12, argparse misses an optional positional that follows a flag.
    if len(extra) == 1 and not extra[0].startswith("-") and getattr(args, "bench", "") is None:
        args.bench = Path(extra.pop())
    if extra:
        parser.error(f"unexpected words: {' '.join(extra)}. Put a name that has spaces in quotes.")
    return args


def _keep_standard_output_for_python() -> None:
    """Send what compiled code prints, such as a tracker's printf, to standard error."""
    if sys.stdout is sys.__stdout__ and sys.stdout and sys.stderr:
        own = os.dup(1)
        os.dup2(2, 1)
        sys.stdout = os.fdopen(own, "w", buffering=1, encoding=sys.stdout.encoding, errors="replace")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """One plain line, without the place in the source that raised it."""
    print(f"Warning: {message}", file=sys.stderr)


def _fail(reason: object, exit_code: int) -> int:
    print(f"pvemu: {reason}", file=sys.stderr)
    return exit_code

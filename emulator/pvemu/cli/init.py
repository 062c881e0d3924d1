"""pvemu init"""

import argparse
from importlib.resources import files
from pathlib import Path

from pvemu.cli.output import emit
from pvemu.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("bench.toml"), metavar="FILE", help="default: bench.toml"
    )


def run(args: argparse.Namespace) -> int:
    path = args.file / "bench.toml" if args.file.is_dir() else args.file
    try:
        with path.open("xb") as file:
            file.write(files("pvemu.bench").joinpath("template.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Name another file.") from None
    emit(args, {"file": path}, f"Wrote {path}. Edit it, then try: pvemu run {path}")
    return 0

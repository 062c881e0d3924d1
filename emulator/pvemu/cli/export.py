"""pvemu export"""

import argparse
import sys
from pathlib import Path
from typing import BinaryIO

from pvemu.cli.output import emit, refuse_overwrite, remark
from pvemu.errors import InputError
from pvemu_core.durations import parse_duration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record", type=Path, metavar="RUN", help="a run's folder; for a folder of runs, its newest"
    )
    parser.add_argument(
        "--csv",
        "--out",
        metavar="FILE",
        help="where to write, or - for standard output (default: RUN/ticks.csv)",
    )
    parser.add_argument("--channel", metavar="NAME", help="one channel only")
    parser.add_argument(
        "--every", metavar="TIME", help="keep the first tick in each span of this length, as in 0.1 or 1m"
    )
    parser.add_argument(
        "--mean", action="store_true", help="with --every: means and energy over spans aligned to the clock"
    )
    parser.add_argument(
        "--time-zone", metavar="ZONE", help="of those spans, as in Europe/Berlin or UTC+5:30 (default: UTC)"
    )
    parser.add_argument("--startup", action="store_true", help="the unscored ticks of the soft start instead")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> int:
    from pvemu.records.export import write_ticks_csv
    from pvemu.records.means import write_means_csv
    from pvemu.records.reader import Record
    from pvemu_profiles.clocks import parse_zone

    every_s = None if args.every is None else parse_duration(args.every) or 0.0
    if every_s is not None and not 0 < every_s < 1e12:
        raise InputError("--every must be a positive duration, such as 0.1 or 1m.")
    if args.mean and (every_s is None or args.startup):
        raise InputError("--mean needs --every, as in --every 5m, and cannot be used with --startup.")
    if args.time_zone and not args.mean:
        raise InputError("--time-zone is for the spans of --mean. Add --mean, or leave it out.")
    zone = parse_zone(args.time_zone or "UTC", "--time-zone")
    damage: list[str] = []

    def warn(message: str) -> None:
        damage.append(message)
        remark(f"Warning: {message}")

    record = Record(args.record, warn)
    channels = [record.channel_index(args.channel)] if args.channel else range(len(record.manifest.channels))

    def write(file: BinaryIO) -> int:
        if args.mean and every_s:
            return write_means_csv(record, file, channels, every_s, zone)
        return write_ticks_csv(record, file, channels, every_s, args.startup)

    if args.csv == "-":
        if args.json:
            raise InputError("--json and --csv - both need standard output. Give --csv a file.")
        write(sys.stdout.buffer)
        return 0
    name = "means.csv" if args.mean else "startup.csv" if args.startup else "ticks.csv"
    path = Path(args.csv) if args.csv else record.folder / name
    refuse_overwrite(path, args.force or not args.csv)
    with path.open("wb") as file:
        rows = write(file)
    result = {"csv": path, "rows": rows, "record": record.folder, "warnings": damage}
    what = "simulated " * record.manifest.simulated + ("spans" if args.mean else "ticks")
    emit(args, {**result, "simulated": record.manifest.simulated}, f"Wrote {rows} {what} to {path}.")
    return 0

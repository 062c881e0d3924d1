"""pvemu report"""

import argparse
import functools
import sys
from pathlib import Path

import msgspec

from pvemu.cli.output import emit, refuse_overwrite
from pvemu.cli.results_text import comparison_text, results_text
from pvemu.cli.summary_text import summary_text
from pvemu.errors import InputError
from pvemu.records.reader import Record
from pvemu.records.report.files import FORMS, default_paths, write_reports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "record", type=Path, metavar="RUN", help="a run's folder; for a folder of runs, its newest"
    )
    parser.add_argument(
        "later", nargs="?", type=Path, metavar="LATER_RUN", help="a second run, to compare with RUN"
    )
    files = parser.add_argument_group("files", "With none of these, all four forms go into the run's folder.")
    for flag, text in (
        ("--out", "a file whose ending picks the form: .html, .json, .csv or .xml; may be repeated"),
        ("--html", "the page"),
        ("--csv", "the tables"),
        ("--junit", "JUnit XML"),
    ):
        files.add_argument(flag, type=Path, metavar="FILE", action="append", default=[], help=text)
    files.add_argument("--force", action="store_true", help="replace a FILE that exists")


def run(args: argparse.Namespace) -> int:
    warn = functools.cache(lambda sentence: print(f"Warning: {sentence}", file=sys.stderr))  # each only once
    record = Record(args.later or args.record, warn)
    baseline = Record(args.record, warn) if args.later else None
    targets = [(_form_of(path), path) for path in args.out]
    targets += [
        (form, path)
        for form, paths in (("html", args.html), ("csv", args.csv), ("xml", args.junit))
        for path in paths
    ]
    for _, path in targets:
        refuse_overwrite(path, args.force)
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a plain file. Name a file.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Make it, or name another.")
    targets = targets or list(default_paths(record, baseline).items())
    report = write_reports(record, targets, baseline)
    text = (
        comparison_text(report)
        if baseline
        else results_text(report.test)
        if report.test
        else summary_text(report.summary)
    )
    lines = [text, *(f"Wrote {path}" for _, path in targets)]
    emit(args, {**msgspec.to_builtins(report), "files": dict(targets)}, "\n".join(lines))
    return report.test.exit_code if report.test else 0


def _form_of(path: Path) -> str:
    form = path.suffix.lower().removeprefix(".")
    if form not in (*FORMS, "htm"):
        raise InputError(f"{path}: a report's name must end in .html, .json, .csv or .xml.")
    return "html" if form == "htm" else form

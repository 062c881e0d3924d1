"""pvemu profile: show a weather file or a synthetic profile, or list the built-in ones."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import msgspec

from pvemu.cli import output
from pvemu.cli.flags.overrides import section_from_flags
from pvemu.cli.flags.profile import add_weather_flags
from pvemu.cli.profile_plot import plot_profile
from pvemu_core.findings import WARNING, split_warnings
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.synthetic.sequence import built_in_files, read_profile_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    show = actions.add_parser("show", help="say what a profile holds, and how it was read")
    show.add_argument("source", metavar="FILE|NAME", help="a weather file, a TOML profile or a built-in name")
    show.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    output.add_json_flag(show)
    add_weather_flags(show)
    output.add_json_flag(actions.add_parser("list", help="list the built-in profiles"))


def run(args: argparse.Namespace) -> int:
    return _show(args) if args.action == "show" else _list(args)


def _list(args: argparse.Namespace) -> int:
    about = {name: read_profile_file(path).description for name, path in built_in_files().items()}
    listed = [{"name": name, "description": description} for name, description in about.items()]
    output.emit(args, {"profiles": listed}, output.table(about.items()))
    return 0


def _show(args: argparse.Namespace) -> int:
    settings = msgspec.structs.replace(
        section_from_flags(args, "profile", ProfileSettings), source=args.source
    )
    profile = load_profile(settings)
    if args.plot:
        plot_profile(profile, args.plot)
    summary = output.table([("Profile", profile.name), *profile.overview()])
    output.emit(args, profile.summary(), with_notes(summary, profile.notes))
    return 0


def with_notes(text: str, notes: Sequence[str]) -> str:
    """`text` with the notes under it. Warnings go to standard error, so that --json does not hide them."""
    plain, warnings = split_warnings(notes)
    for warning in warnings:
        output.remark(WARNING + warning)
    return "\n".join([text, "", *plain]).rstrip()

"""Flags that stand for a key of the bench file."""

import argparse
from functools import partial
from typing import Any, TypeVar

from pvemu_core.settings import Override, convert

T = TypeVar("T")
Flags = tuple[tuple[str, str | None, str], ...]


def add_setting(
    group: "argparse._ActionsContainer",
    flag: str,
    key: str,
    metavar: str | None,
    text: str,
    const: Any = True,
) -> None:
    """Add `flag` for the dotted `key`. Without a metavar it is a switch that stores `const`.

    The value stays text until it is checked together with the file's keys.
    """
    add = partial(group.add_argument, flag, dest=key, default=argparse.SUPPRESS, help=text)
    if metavar:
        add(metavar=metavar, type=partial(Override, flag))
    else:
        add(action="store_const", const=Override(flag, const))


def add_keys(group: "argparse._ActionsContainer", section: str, flags: Flags) -> None:
    """Add flags that are named after their keys in `section`. A leading --sim- is no part of the key."""
    for flag, metavar, text in flags:
        key = flag.removeprefix("--").removeprefix("sim-").replace("-", "_")
        add_setting(group, flag, f"{section}.{key}", metavar, text)


def overrides(args: argparse.Namespace) -> dict[str, Override]:
    """The settings that were given as flags, by dotted key."""
    return {key: value for key, value in vars(args).items() if isinstance(value, Override)}


def section_from_flags(args: argparse.Namespace, section: str, kind: type[T]) -> T:
    """One section's settings from flags alone, for a command that takes no bench file."""
    given = {key.partition(".")[2]: o for key, o in overrides(args).items() if key.startswith(f"{section}.")}
    values = {key: override.value for key, override in given.items()}
    return convert(values, kind, lambda key: given[key].origin if key in given else f"The {section} flags")

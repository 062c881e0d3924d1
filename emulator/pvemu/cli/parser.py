"""argparse, with suggestions for mistyped words and a short --help."""

import argparse
import difflib
import re
import sys
from collections.abc import Iterable
from typing import Any, NoReturn

from pvemu_core.errors import suggest

# Where a command has many flags, --help shows only these of the ones that stand for a setting.
_EVERYDAY_FLAGS = {
    *("--module", "--voc", "--isc", "--vmp", "--imp", "--series", "--parallel"),
    *("--irradiance", "--cell-temp", "--profile", "--speed", "--sensor", "--sensor-driver"),
    *("--tracer", "--tracer-driver"),
    *("--supply", "--driver", "--max-voltage", "--max-current", "--duration", "--virtual-time", "--out"),
    *("--quick", "--dc-power", "--mpp-voltage", "--min-efficiency", "--load", "--irradiance-column"),
}
_MANY_FLAGS = 25


class Parser(argparse.ArgumentParser):
    """Takes -0.33%/K for a value, and no abbreviations, which a later flag could make ambiguous."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"allow_abbrev": False, **kwargs})
        self._negative_number_matcher = re.compile(r"^-[.,]?\d")

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        if self._subparsers is None:  # first, or a mistyped flag would be reported as a missing one
            for word in words[: words.index("--") if "--" in words else None]:
                self._check_flag(word)
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message.rstrip('.')}{'' if message.endswith('?') else '.'} "
                  f"See '{self.prog} --help'.\n")  # fmt: skip

    def format_help(self) -> str:
        if len(self._actions) <= _MANY_FLAGS:
            return super().format_help()
        shown = [
            action
            for action in self._actions
            if action.default is not argparse.SUPPRESS or _EVERYDAY_FLAGS.intersection(action.option_strings)
        ]
        formatter = argparse.HelpFormatter(self.prog, max_help_position=30)
        positionals = [action for action in shown if not action.option_strings]
        formatter.add_usage(self.usage, positionals, [])
        formatter.add_text(self.description)
        formatter.start_section("main arguments")
        formatter.add_arguments(positionals + [action for action in shown if action.option_strings])
        formatter.end_section()
        formatter.add_text(self.epilog)
        formatter.add_text(f"For all flags: {self.prog} --help-all")
        return formatter.format_help()

    def _check_flag(self, word: str) -> None:
        flag = word.partition("=")[0]
        if flag == "--help-all":
            print(super().format_help(), end="")
            self.exit()
        if re.fullmatch(r"--?[A-Za-z][\w-]*", flag) and flag not in self._option_string_actions:
            typed = "--" + flag.lstrip("-").lower().replace("_", "-")
            longer = [known for known in self._option_string_actions if known.startswith(typed)]
            near = difflib.get_close_matches(
                typed, longer or self._option_string_actions, n=1, cutoff=0.0 if longer else 0.7
            )
            self.error(f"unknown flag {flag}." + (f" Did you mean {near[0]}?" if near else ""))

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            place = f"{action.option_strings[0]}: " if action.option_strings else ""
            self.error(f"{place}'{value}' is not known. {suggest(str(value), map(str, action.choices))}")

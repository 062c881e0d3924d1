"""What a reader has to tell about one file. Every reader follows one rule.

- What the file or the user states is used, and is a `note`. So is a guess that changes little.
- A guess that could change the result much is a warning (`guess`), which names the flag that settles it.
- A guess that the data contradict is an `error`.

Warnings stay with the data: in a profile, a fitted module, its file, and the record of a run.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pvemu_core.errors import InputError

WARNING = "Warning: "
"""Starts each note that doubts the result."""


@dataclass
class Findings:
    path: object
    """What messages call the file."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.notes.append(WARNING + text)

    def guess(self, assumption: str, flags: str) -> None:
        self.warn(f"{assumption}. Confirm or correct that with {flags}.")

    def error(self, reason: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {reason}")


def split_warnings(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """The plain notes, and the warnings without their mark."""
    notes = list(notes)
    warnings = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    return [note for note in notes if not note.startswith(WARNING)], warnings


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

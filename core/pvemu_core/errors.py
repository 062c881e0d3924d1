"""The error for anything that a user typed or saved."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, line or key, and the cure."""


@contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Put the file or key in front of any InputError from within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str], most: int = 60) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    return f"Choose from: {first_few(list(by_folded.values()), most)}."


def first_few(names: list[str], most: int) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:100] for name in names[:most]) + rest

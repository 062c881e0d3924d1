"""The readings and the time in a JSON message."""

import contextlib
import json
import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from pvemu_drivers.errors import ReplyError
from pvemu_drivers.sensors.settings import QUANTITIES

_MILLISECONDS_FROM = 1e11  # as seconds, that is the year 5138


def parse_json(text: str, keys: Mapping[str, str]) -> tuple[dict[str, str], float | None]:
    """Each quantity's text, and the Unix time if the message has one. `keys` holds their other names."""
    try:
        message = json.loads(text, parse_int=str, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError):
        raise ReplyError(f"{text[:80]!a} is not valid JSON.") from None
    found = {name: _find(message, keys.get(name, name)) for name in (*QUANTITIES, "time")}
    timestamp = found.pop("time")
    if timestamp is None and "time" in keys:
        raise ReplyError(f"A message has no time under '{keys['time']}'. Check json_keys.")
    if timestamp is None:
        timestamp = _find(message, "timestamp")
    texts = {name: str(value) for name, value in found.items() if value is not None}
    return texts, None if timestamp is None else _unix_time(str(timestamp))


def _find(message: Any, dotted: str) -> Any:
    for key in dotted.casefold().split("."):
        if not isinstance(message, dict):
            return None
        message = next((value for name, value in message.items() if name.casefold() == key), None)
    return message


def _unix_time(text: str) -> float:
    if re.fullmatch(r"\d{1,14}(\.\d+)?([eE]\+?\d{1,2})?", text, re.ASCII):
        return float(text) / (1000 if float(text) >= _MILLISECONDS_FROM else 1)
    with contextlib.suppress(ValueError):
        if (moment := datetime.fromisoformat(text)).tzinfo is not None:
            return moment.timestamp()
    raise ReplyError(
        f"The time {text[:60]!a} cannot be placed. Send Unix seconds, or ISO 8601 with a zone, "
        "as in 2026-06-21T12:00:00Z."
    )

"""SCPI's syntax: bytes to lines, lines to commands, and text to values. There is no I/O here."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

MOST_LINE_BYTES = 4096
ERROR_NAMES = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -203: "Command protected",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -240: "Hardware error",
    -300: "Device-specific error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_MOST_ERROR_CHARACTERS = 255  # SCPI's own limit
# A web page can make a browser send commands inside an HTTP request or a TLS handshake.
_HTTP = re.compile(rb"(?i)^\s*(get|post|put|head|options|connect|host:)\s|\sHTTP/\d")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_QUOTED = r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'"""
_COMMAND = re.compile(rf"""\s*+([*:]?[A-Za-z][\w:]*+\??)((?:{_QUOTED}|[^;"'])*+)(?:;|$)""", re.ASCII)
_PARAMETER = re.compile(rf"""\s*+({_QUOTED}|[^,"'()]++)\s*+(?:,|$)""")
_CHANNEL_LIST = re.compile(r"\(\s*+@([^()]*+)\)$")
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?", re.ASCII)


class ScpiError(Exception):
    def __init__(self, code: int, detail: str = "") -> None:
        """Its text is the entry of the error queue, in ASCII."""
        text = unicodedata.normalize("NFKD", "; ".join(filter(None, (ERROR_NAMES[code], detail))))
        text = re.sub(r"[^!-~]+", " ", text.replace('"', "'"))
        super().__init__(f'{code},"{text[:_MOST_ERROR_CHARACTERS]}"')
        self.code = code


class NotScpi(Exception):
    """The bytes are those of another protocol."""


class LineReader:
    """Cuts one connection's bytes into lines, which end with CR, LF or both."""

    def __init__(self) -> None:
        self._unfinished, self._is_first = b"", True
        self.reply_ending = b"\r"
        """CR, and also LF for a client that sends it."""

    def lines(self, data: bytes) -> Iterator[str]:
        """After an error, the connection must be closed."""
        if b"\n" in data:
            self.reply_ending = b"\r\n"
        *finished, self._unfinished = re.split(rb"[\r\n]", self._unfinished + data)
        for line in finished:
            yield self._checked(line).decode(errors="replace")
            self._is_first = False
        self._checked(self._unfinished)

    def _checked(self, line: bytes) -> bytes:
        if _HTTP.search(line) or (self._is_first and _BINARY.search(line)):
            raise NotScpi
        if len(line) > MOST_LINE_BYTES:
            raise ScpiError(-363, f"A line may have at most {MOST_LINE_BYTES} bytes.")
        return line


@dataclass(frozen=True)
class Command:
    headers: tuple[str, ...]
    """Its header below the branch of the command before it, and then from the root."""
    parameters: tuple[str, ...]
    channel_list: str | None


def commands_in(line: str) -> Iterator[Command]:
    """Those before a syntax error are given, and the error is then raised."""
    rest, branch = line.strip(), ""
    while rest := rest.lstrip("; \t"):
        if not (found := _COMMAND.match(rest)):
            raise ScpiError(-102, rest)
        rest, header, text = rest[found.end() :], found[1].upper(), found[2].strip()
        headers = (header.removeprefix(":"),) if header[0] in "*:" else (branch + header, header)
        if header[0] != "*":
            branch = "".join(headers[0].rpartition(":")[:2])
        if channels := _CHANNEL_LIST.search(text):
            text = text[: channels.start()].rstrip().removesuffix(",")
        yield Command(headers, tuple(_parameters_in(text)), channels[1] if channels else None)


def _parameters_in(text: str) -> Iterator[str]:
    while text:
        if not (found := _PARAMETER.match(text)):
            raise ScpiError(-102, text)
        yield found[1].strip()
        text = text[found.end() :]


def header_pattern(written: str) -> re.Pattern[str]:
    """From a header as manuals write it: capitals are the short form, and [parts] may be left out."""
    escaped = re.escape(written).replace(r"\[", "(?:").replace(r"\]", ")?")
    return re.compile(re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", escaped))


def channel_indexes(channel_list: str | None, count: int) -> list[int]:
    """From a list such as 1,3:4, which counts from 1. Without a list, every channel."""
    indexes: list[int] = []
    for part in (f"1:{count}" if channel_list is None else channel_list).split(","):
        if not (found := re.fullmatch(r"\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?", part, re.ASCII)):
            raise ScpiError(-102, "Write a channel list as in (@1), (@1,2) or (@1:3).")
        first, last = int(found[1]), int(found[2] or found[1])
        if not 1 <= first <= last <= count:
            raise ScpiError(-222, f"The bench has {count} channel(s), counted from 1.")
        indexes += range(first - 1, last)
    return list(dict.fromkeys(indexes))


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ScpiError(-104, f"Give a number without a unit, not {text}.")
    return float(text)


def boolean(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, f"Give ON or OFF, not {text}.")
    return text.upper() in ("ON", "1")


def string(text: str) -> str:
    """The quotes may be left out."""
    return text[1:-1].replace(text[0] * 2, text[0]) if text.startswith(('"', "'")) else text

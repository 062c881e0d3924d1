"""Messages to and from a text-protocol supply: framing, pacing, chaining and recovery."""

import contextlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pvemu_drivers.errors import CommandRefused, InstrumentError, LinkError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.link_settings import ENDINGS
from pvemu_drivers.supplies.dialect import Dialect, Queries
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.supplies.templates import fill, reply_pattern, reply_width
from pvemu_drivers.text_link import SILENCE_S, TextLink, shown

_MOST_LATE_REFUSALS = 10


class Query(NamedTuple):
    message: bytes
    pattern: re.Pattern[bytes]
    width: int
    """The length of a reply that has no ending."""


class Conversation(TextLink):
    """After any failure, the next message first gets the link back in step."""

    def __init__(self, transport: Transport, dialect: Dialect, settings: SupplySettings, clock: Clock):
        self.link = link = dialect.link
        address = self.link.address if settings.address is None else settings.address
        self.values: dict[str, float | str] = {"channel": settings.channel, "address": address}
        self.chain: str = link.chain
        self._asked: Query | None = None
        self.send_end = ENDINGS[settings.line_end or link.send_end]
        identify, reply_end = self._encode(link.identify), ENDINGS[link.reply_end][-1:]
        super().__init__(transport, clock, identify, reply_end, link.pause_s, link.reply_wait_s)
        is_unaddressed = link.addresses and settings.address is None
        self._greeting = () if is_unaddressed else dialect.commands.greet
        greeting = tuple(map(self._encode, self._greeting)) if link.needs_greeting else ()
        self.framing = greeting, identify, reply_end
        """What must be right for the instrument to give its identity."""
        self._acknowledgement = self.link.acknowledge.encode().upper()

    def chained(self, texts: Sequence[str], separator: str | None = None) -> list[str]:
        """`texts` joined into as few messages as the instrument takes."""
        size = self.link.chain_limit if self.chain else 1
        return [(separator or self.chain).join(texts[n : n + size]) for n in range(0, len(texts), size)]

    def queries(self, queries: Queries) -> list[Query]:
        messages, replies = self.chained(list(queries)), self.chained(list(queries.values()), ";")
        return [
            Query(self._encode(message), reply_pattern(reply), reply_width(reply) or 0)
            for message, reply in zip(messages, replies, strict=True)
        ]

    def tell(self, templates: Iterable[str], values: Mapping[str, float | str] | None = None) -> None:
        for template in templates:
            self.send(self._encode(template, values))

    def send(self, message: bytes) -> None:
        if not self.in_step:
            self.recover()
        self.in_step = False
        self._write(message)
        if self._acknowledgement:
            reply = self.read_line()
            if reply.strip().upper() != self._acknowledgement:
                raise CommandRefused(f"The supply refused '{shown(message)}': it answered '{shown(reply)}'.")
        self.in_step = True

    def ask_ahead(self, query: Query) -> None:
        """Send the query that `ask` is called with next. Any other message first discards its reply."""
        if not self.in_step:
            self.recover()
        self.in_step = False
        self._write(query[0])
        self._asked = query

    def ask(self, query: Query) -> re.Match[bytes]:
        if self._asked is not query:
            self.ask_ahead(query)
        self._asked = None
        message, pattern, width = query
        try:
            end = self._reply_end
            reply = self.transport.read_until(end) if end else self.transport.read_bytes(width)
        except LinkError as error:
            raise LinkError(f"{error} The query was '{shown(message)}'.") from None
        if self.replies_have_tail:
            self._skip_byte()
        if self._acknowledgement and reply.strip().startswith(b"!"):  # a service request, sent unasked
            reply = self.read_line()
        # Some models of a family separate their values with spaces, and others with commas.
        match = pattern.fullmatch(reply) or pattern.fullmatch(b",".join(reply.split()))
        if match is None:
            if self.link.refusal and reply.strip().upper() == self.link.refusal.upper().encode():
                raise CommandRefused(f"The supply refused '{shown(message)}' or the command before it.")
            raise ReplyError(
                f"The supply answered '{shown(message)}' with '{shown(reply)}', which is not valid."
            )
        self.in_step = True
        return match

    def ask_all(self, queries: Iterable[Query]) -> dict[str, bytes]:
        return {name: value for query in queries for name, value in self.ask(query).groupdict().items()}

    def skip_stray_byte(self) -> None:
        """Where replies have no ending, some instruments add a byte to a setting that is read back."""
        if not self.replies_have_tail:
            self._skip_byte()

    def _skip_byte(self) -> None:
        if not self._reply_end:
            with contextlib.suppress(LinkError):
                self.transport.read_bytes(1, SILENCE_S / 2)

    def greet(self) -> None:
        self.tell(self._greeting)

    def send_blind(self, templates: Iterable[str]) -> None:
        """Greet and send, trusting no reply. The caller gets the link in step afterwards."""
        for template in (*self._greeting, *templates):
            self._write(self._encode(template))
            if self._acknowledgement:
                with contextlib.suppress(InstrumentError):
                    self.read_line(2 * SILENCE_S)

    def recover(self, first: Iterable[str] = ()) -> None:
        """Start the link afresh, and send `first` at once."""
        self._asked = None
        self.resynchronise(lambda: self.send_blind(first))

    def _read_identity(self, timeout_s: float | None) -> str:
        """The refusal of a command can come so late that the link has been opened again meanwhile."""
        for _ in range(_MOST_LATE_REFUSALS):
            identity = super()._read_identity(timeout_s)
            if not self.link.refusal or identity.upper() != self.link.refusal.upper():
                return identity
        raise ReplyError(f"The supply answers only '{identity}' when it is asked for its identity.")

    def _encode(self, template: str, values: Mapping[str, float | str] | None = None) -> bytes:
        return fill(template, {**self.values, **(values or {})}).encode("ascii") + self.send_end

    def read_line(self, timeout_s: float | None = None) -> bytes:
        reply = self.transport.read_until(self._reply_end, timeout_s)
        if self._acknowledgement and reply.strip().startswith(b"!"):
            return self.transport.read_until(self._reply_end, timeout_s)
        return reply

"""The SCPI port: who may connect, and the bytes of each connection."""

import asyncio
import contextlib
import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network

from pvemu.errors import InputError
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.scpi.grammar import MOST_LINE_BYTES, LineReader, NotScpi, ScpiError
from pvemu.service.clients.scpi.instrument import Instrument
from pvemu.service.clients.scpi.status import Client

MOST_CLIENTS = 16
LOOPBACK = "127.0.0.1"


def allowed_networks(addresses: Sequence[str]) -> list[IPv4Network]:
    """Those of --scpi-allow, and this computer."""
    networks = [IPv4Network(LOOPBACK)]
    for address in addresses:
        try:
            networks.append(IPv4Network(address.strip(), strict=False))
        except ValueError:
            raise InputError(
                f"--scpi-allow {address}: give an IPv4 address, or a network as in 192.168.1.0/24."
            ) from None
        if networks[-1].prefixlen == 0:
            raise InputError(
                f"--scpi-allow {address} would allow everyone. Name the computers that run scripts."
            )
    return networks


class ScpiServer:
    def __init__(self, controller: Controller, allowed: Sequence[IPv4Network]) -> None:
        self._controller, self._allowed = controller, allowed
        self._instrument = Instrument(controller)
        self._clients = 0

    async def serve(self, listener: socket.socket) -> None:
        """Until the controller closes."""
        server = await asyncio.start_server(self._serve_client, sock=listener)
        while not self._controller.is_closing:
            await asyncio.sleep(0.2)
        server.close()
        self._instrument.close()

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients += 1
        lines = LineReader()
        try:
            # It is cancelled as the service ends.
            with contextlib.suppress(OSError, NotScpi, asyncio.CancelledError):
                self._admit(writer)
                await self._converse(lines, reader, writer)
        except ScpiError as refusal:  # OpenSVP would loop for ever on a connection that closes with no reply
            writer.write(str(refusal).encode() + lines.reply_ending)
        finally:
            self._clients -= 1
            writer.close()

    def _admit(self, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if not peer or not any(IPv4Address(peer[0]) in network for network in self._allowed):
            raise ScpiError(-203, "This address is not allowed. See pvemu serve --scpi-allow.")
        if self._clients > MOST_CLIENTS:
            raise ScpiError(-300, f"{MOST_CLIENTS} clients are connected already. Close one.")
        # So that a client whose computer has gone gives its place back.
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    async def _converse(
        self, lines: LineReader, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        client = Client()
        while data := await reader.read(MOST_LINE_BYTES):
            for line in lines.lines(data):
                if self._controller.is_closing:
                    return
                if (reply := await self._instrument.answer(line, client)) is not None:
                    writer.write(reply.encode(errors="replace") + lines.reply_ending)
                    await writer.drain()
            await asyncio.sleep(0)  # a client that floods must not keep the others waiting

"""A simulated instrument on a loopback port or a pty, served by a thread."""

import contextlib
import os
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from pvemu.errors import InputError
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.faults import Faults
from pvemu.simulation.instruments.memory import IDLE_S

Send = Callable[[bytes], object]


@dataclass
class Served:
    """One message at a time, as in a real instrument: a late reply holds up every client."""

    resource: str
    instrument: SimulatedInstrument
    faults: Faults | None
    stopping: threading.Event = field(default_factory=threading.Event)
    failure: Exception | None = None

    def raise_failure(self) -> None:
        """Raise what ended the serving, such as an error in a user's tracker."""
        if self.failure:
            raise self.failure

    def answer(self, data: bytes, send: Send) -> None:
        """Pass `data` to the instrument, or let it idle if there is none, and send what it says."""
        one_way_s = self.instrument.round_trip_s(data) / 2 if data else 0.0
        if one_way_s:
            self.stopping.wait(one_way_s)
        reply = self.instrument.receive(data) if data else self.instrument.idle()
        if not reply:
            return
        for delay_s, piece in self.faults.apply(reply, self.instrument) if self.faults else [(0.0, reply)]:
            if delay_s + one_way_s:
                self.stopping.wait(delay_s + one_way_s)
            one_way_s = 0.0
            send(piece)


@contextlib.contextmanager
def serve_tcp(
    instrument: SimulatedInstrument, port: int = 0, faults: Faults | None = None
) -> Iterator[Served]:
    """Serve on 127.0.0.1, on a free port unless one is given."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Port {port} cannot be served ({error}). Name a free port, or none.") from None
    with listener:
        served = Served(f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET", instrument, faults)
        with _in_thread(served, lambda: _serve_clients(served, listener)):
            yield served


@contextlib.contextmanager
def serve_pty(instrument: SimulatedInstrument, faults: Faults | None = None) -> Iterator[Served]:
    """Serve on a new pty, whose path is the resource. A dropped link is silence here."""
    if sys.platform == "win32":
        raise InputError("Windows has no ptys. Serve the instrument on a TCP port.")
    import tty

    ours, theirs = os.openpty()  # holding both ends open lets clients come and go
    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        served = Served(os.ttyname(theirs), instrument, faults)
        with _in_thread(served, lambda: _serve_line(served, ours)):
            yield served
    finally:
        os.close(ours)
        os.close(theirs)


@contextlib.contextmanager
def _in_thread(served: Served, work: Callable[[], None]) -> Iterator[None]:
    def serve() -> None:
        try:
            work()
        except Exception as error:
            served.failure = error

    thread = threading.Thread(target=serve, name=f"serving {served.resource}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        served.stopping.set()
        thread.join()
    served.raise_failure()


def _serve_line(served: Served, line: int) -> None:
    while not served.stopping.is_set():
        data = os.read(line, 65536) if select.select([line], [], [], IDLE_S)[0] else b""
        with contextlib.suppress(ConnectionResetError, BlockingIOError):  # dropped, or nobody is reading
            served.answer(data, lambda piece: _write_all(line, piece))


def _write_all(line: int, data: bytes) -> None:
    while data:
        select.select([], [line], [], 0.2)
        data = data[os.write(line, data) :]


def _serve_clients(served: Served, listener: socket.socket) -> None:
    clients: list[socket.socket] = []
    while not served.stopping.is_set():
        ready = select.select([*clients, listener], [], [], IDLE_S)[0]
        if not ready and not clients:
            with contextlib.suppress(ConnectionResetError):
                served.answer(b"", len)
        for client in ready or clients[-1:]:
            if client is listener:
                clients.append(listener.accept()[0])
                clients[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                clients[-1].settimeout(1.0)
            elif not _serve_once(served, client, bool(ready)):
                clients.remove(client)
                client.close()
                served.instrument.disconnected()
    for client in clients:
        client.close()


def _serve_once(served: Served, client: socket.socket, has_input: bool) -> bool:
    """Returns whether the client is still there."""
    try:
        data = client.recv(65536) if has_input else b""
        if has_input and not data:
            return False
        served.answer(data, client.sendall)
    except OSError:
        return False
    return True

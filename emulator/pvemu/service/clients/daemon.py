"""The service's life: listen, say that it is ready, keep the log, and switch off at the end."""

import asyncio
import contextlib
import ipaddress
import os
import re
import secrets
import signal
import socket
import sys
import threading
import time
import webbrowser
from collections import deque
from collections.abc import Callable, Coroutine
from dataclasses import dataclass

import uvicorn

from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event
from pvemu.safety.signals import on_stop_signals
from pvemu.service import systemd
from pvemu.service.channel_setup import refuse_unseen_defaults
from pvemu.service.clients.app import create_app
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.gate import Gate
from pvemu.service.clients.idle_output import IdleOutputs
from pvemu.service.clients.options import ServiceOptions
from pvemu.service.clients.scpi.server import LOOPBACK, ScpiServer, allowed_networks

TOKEN_VARIABLE = "PVEMU_TOKEN"
_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_WEB_NICENESS = 5  # mild, since a stop has to get through on a busy computer
BROWSER_NICENESS = 10
_POLL_S, _CHORES_S, _FIRST_SWITCH_OFF_S = 0.05, 1.0, 30.0


@dataclass(frozen=True)
class Address:
    url: str
    token: str
    port: int
    is_loopback: bool
    scpi_port: int | None

    @property
    def link(self) -> str:
        return f"{self.url}/?token={self.token}"


class _Server(uvicorn.Server):
    last_tick_s = 0.0

    async def on_tick(self, counter: int) -> bool:
        self.last_tick_s = time.monotonic()
        return await super().on_tick(counter)


def serve(
    bench: BenchSettings,
    outputs: IdleOutputs,
    options: ServiceOptions,
    on_ready: Callable[[Address, str], None],
    log: Callable[[Event], None],
) -> int:
    """Serve until a stop signal comes, and return its number. Every output is then off, or this raises.

    `on_ready` is given the address, and the end of a sentence about the output.
    """
    if options.start:
        refuse_unseen_defaults(bench)
    token, signals = _token(), list[int]()
    unlogged: deque[Event] = deque(maxlen=1000)  # a blocked log must hold up nothing else

    def write_log() -> None:
        while unlogged:
            with contextlib.suppress(OSError):
                log(unlogged.popleft())

    networks = allowed_networks(options.scpi_addresses)
    scpi_host = LOOPBACK if all(network.is_loopback for network in networks) else "0.0.0.0"
    with (
        _listening(options.host, options.port, "--port") as listener,
        contextlib.nullcontext()
        if options.scpi_port is None
        else _listening(scpi_host, options.scpi_port, "--scpi-port") as scpi_listener,
        on_stop_signals(signals.append),
    ):
        scpi_port = scpi_listener.getsockname()[1] if scpi_listener else None
        address = _address(listener, options.host, token, scpi_port)
        is_unattended = options.start and any(channel.supply.is_real for channel in bench.channels)
        heeds_last_run = options.is_resuming or is_unattended
        controller = Controller(
            bench,
            outputs,
            options.folders,
            unlogged.append,
            heeds_last_run,
            options.resume,
            bool(scpi_listener),
        )
        try:
            server = _server(controller, options, address)
            # In a thread, where uvicorn leaves the signals alone.
            web = threading.Thread(target=_answer_requests, args=(server.serve([listener]),), daemon=True)
            web.start()
            if scpi_listener:
                scripts = ScpiServer(controller, networks).serve(scpi_listener.dup())  # it closes its copy
                threading.Thread(target=_answer_requests, args=(scripts,), daemon=True).start()
            logger = threading.Thread(target=_repeat, args=(write_log, web.is_alive), daemon=True)
            logger.start()
            until_s = time.monotonic() + _FIRST_SWITCH_OFF_S
            while web.is_alive() and not signals:
                if server.started and (not controller.is_switching_off or time.monotonic() > until_s):
                    break
                time.sleep(0.01)
            output = "goes on now" if options.start and not controller.against_autostart else "is off"
            on_ready(address, "is unknown: it may be on" if controller.status.output_unconfirmed else output)
            systemd.notify("READY=1")
            if options.start and not signals:
                threading.Thread(target=controller.autostart, daemon=True).start()
            _do_chores(controller, server, lambda: web.is_alive() and not signals)
        finally:
            systemd.notify("STOPPING=1")
            controller.close(
                f"Stopped by {signal.Signals(signals[0]).name}." if signals else "The service ended."
            )
        server.should_exit = True
        web.join(3.0)
        logger.join(1.0)
    if not logger.is_alive():
        write_log()
    if controller.status.output_unconfirmed:
        raise SafetyTrip(controller.status.danger)
    if not signals:
        raise SafetyTrip("The web server ended, so the bench was stopped.")
    return signals[0]


def open_browser(link: str) -> None:
    """Call it in a thread of its own: some browsers return only when they are closed."""
    _lower_priority(BROWSER_NICENESS)
    with contextlib.suppress(webbrowser.Error, OSError):  # the link is printed too
        webbrowser.open(link)


def _lower_priority(niceness: int) -> None:
    """Of this thread and all that it starts. Only Linux has a priority for each thread."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(niceness)


def _answer_requests(server: Coroutine[None, None, None]) -> None:
    _lower_priority(_WEB_NICENESS)
    asyncio.run(server)


def _do_chores(controller: Controller, server: _Server, goes_on: Callable[[], bool]) -> None:
    due_s = 0.0
    while goes_on():
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + _CHORES_S
            controller.do_disk_work()
            status = controller.status
            if time.monotonic() - server.last_tick_s < _CHORES_S:  # a stop could be taken right now
                detail = status.danger if status.output_unconfirmed else status.cause or ""
                systemd.notify("WATCHDOG=1", f"STATUS={status.state.capitalize()}. {detail}")
        time.sleep(_POLL_S)


def _repeat(work: Callable[[], None], goes_on: Callable[[], bool]) -> None:
    while goes_on():
        work()
        time.sleep(_POLL_S)


def _server(controller: Controller, options: ServiceOptions, address: Address) -> _Server:
    hosts = [*_LOOPBACK_NAMES, options.host, *options.allowed_hosts]
    hosts += [] if address.is_loopback else [socket.gethostname()]
    gate = Gate(create_app(controller), address.token, hosts, any_address=not address.is_loopback)
    config = uvicorn.Config(
        gate,
        log_level="error",
        access_log=False,  # the link holds the token
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    return _Server(config)


def _token() -> str:
    token = os.environ.pop(TOKEN_VARIABLE, "").strip()  # the other processes have no use for it
    if token and not re.fullmatch(r"[A-Za-z0-9._~-]{16,200}", token):
        raise InputError(f"{TOKEN_VARIABLE}: give 16 to 200 letters, digits and . _ ~ -, or leave it unset.")
    return token or secrets.token_hex(16)


def _listening(host: str, port: int, flag: str) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"{flag}: give 1 to 65535, or 0 for any free port.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host.strip("[]"), port), family=family)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        cure = "Check --host, or give" if flag == "--port" else "Give"
        raise InputError(
            f"Cannot listen on {host}, port {port} ({reason}). {cure} another {flag}; 0 takes any free one."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer takes 40 ms more
    return listener


def _address(listener: socket.socket, host: str, token: str, scpi_port: int | None) -> Address:
    bound, port = listener.getsockname()[:2]
    ip = ipaddress.ip_address(bound)
    name = socket.gethostname() if ip.is_unspecified else host.strip("[]")
    return Address(
        f"http://{f'[{name}]' if ':' in name else name}:{port}", token, port, ip.is_loopback, scpi_port
    )

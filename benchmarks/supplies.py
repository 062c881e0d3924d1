"""What a tick's two messages cost: on loopback TCP against a bare socket, and in memory."""

import multiprocessing
import socket
import statistics
from contextlib import closing
from functools import partial

from benchmarks.harness import best_seconds, duration, print_table
from pvemu.control.clock import VirtualClock
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.instruments.opening import simulated_supply_instrument
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings

ROUNDS = 7
QUERY, COMMAND = b"MEAS:VOLT?;:MEAS:CURR?\n", b"VOLT 46.1234;:CURR 4.71234\n"


class NoPhysics:
    """Stands in for the simulated supply, so that only the protocol is timed."""

    rated_voltage_v, rated_current_a, over_voltage_v, latency_s = 150.0, 20.0, 165.0, 0.0
    is_on = tripped = False

    def measure(self) -> tuple[float, float]:
        return 46.1234, 4.71234

    def _nothing(self, value: object = None) -> None:
        pass

    set_voltage = set_current = switch = clear_trip = _nothing


def _serve(listener: socket.socket) -> None:
    instrument = simulated_supply_instrument(NoPhysics())
    while True:
        client, _ = listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client:
            while data := client.recv(4096):
                if reply := b"".join(map(instrument.receive, data.splitlines(keepends=True))):
                    client.sendall(reply)


def _bare_tick_s(port: int) -> float:
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return best_seconds(lambda: (link.sendall(QUERY), link.recv(4096), link.sendall(COMMAND)), 2)


def _driver_tick_s(settings: SupplySettings, *link: object) -> float:
    with closing(open_supply(settings, *link)) as supply:
        supply.prepare(60, 6, None)
        return best_seconds(lambda: (supply.measure(), supply.set(46.1234, 4.71234)), 2)


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        server = multiprocessing.Process(target=_serve, args=(listener,), daemon=True)
        server.start()
        try:
            links = {"Bare socket, same bytes": partial(_bare_tick_s, port)}
            for name, backend in (("Own socket", None), ("pyvisa-py", "@py")):
                settings = SupplySettings(resource=f"127.0.0.1:{port}", visa_backend=backend)
                links[name] = partial(_driver_tick_s, settings)
            # In turns, since where the scheduler puts the two processes matters more than the driver does.
            rounds = [{name: tick_s() for name, tick_s in links.items()} for _ in range(ROUNDS)]
        finally:
            server.terminate()
    ticks_s = {name: statistics.median(one[name] for one in rounds) for name in links}
    bare_s = ticks_s["Bare socket, same bytes"]
    rows = [(name, duration(tick_s), f"{tick_s / bare_s:.2f}") for name, tick_s in ticks_s.items()]
    clock = VirtualClock()
    memory = MemoryTransport(simulated_supply_instrument(NoPhysics()), clock)
    rows.append(
        (
            "In memory, with the simulated instrument",
            duration(_driver_tick_s(SupplySettings(), clock, memory)),
            "",
        )
    )
    print_table("Generic SCPI driver: one measurement and one update", ("Link", "Time", "Against bare"), rows)


if __name__ == "__main__":
    main()

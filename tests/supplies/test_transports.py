import contextlib
import importlib.util
import os
import socket
import subprocess
import sys
import threading
import time

import pytest

from pvemu.control.clock import VirtualClock
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.faults import Faults
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.instruments.serving import serve_pty, serve_tcp
from pvemu_core.errors import InputError
from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.transports.connecting import open_transport
from pvemu_drivers.transports.logged import LoggedTransport
from pvemu_drivers.transports.resource import (
    SerialPort,
    TcpAddress,
    VisaResource,
    parse_resource,
    resource_key,
)

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
PATIENT_S = 10


class Echo(SimulatedInstrument):
    """Answers each line with itself. It holds back a line that begins with 'slow' until it is released."""

    def __init__(self):
        self.release = threading.Event()

    def receive(self, data):
        if data.startswith(b"slow"):
            self.release.wait(PATIENT_S)
        return data


@pytest.fixture(
    params=["tcp", "tcp@py", pytest.param("pty", marks=needs_pty), pytest.param("pty@py", marks=needs_pty)]
)
def echo(request):
    kind, at, backend = request.param.partition("@")
    with (serve_tcp if kind == "tcp" else serve_pty)(Echo(), faults=Faults()) as served:
        link = open_transport(served.resource + at + backend, timeout_s=PATIENT_S)
        with contextlib.closing(link):
            yield link, served
        served.instrument.release.set()


@pytest.mark.parametrize(
    ("resource", "backend", "expected"),
    [
        ("TCPIP0::127.0.0.1::5025::SOCKET", None, TcpAddress("127.0.0.1", 5025)),
        (" tcpip::localhost::5025::socket ", None, TcpAddress("localhost", 5025)),
        ("[::1]:5025", None, TcpAddress("::1", 5025)),
        ("com3", None, SerialPort("COM3")),
        ("ASRL/dev/ttyUSB0::INSTR", None, SerialPort("/dev/ttyUSB0")),
        ("TCPIP::localhost::INSTR", None, VisaResource("TCPIP::localhost::INSTR", "")),
        ("GPIB0::5::INSTR@ivi", "py", VisaResource("GPIB0::5::INSTR", "@ivi")),
        ("localhost:5025", "py", VisaResource("TCPIP0::localhost::5025::SOCKET", "@py")),
        ("COM3", "@py", VisaResource("ASRL3::INSTR", "@py")),
        ("ASRL1::INSTR@mine.yaml@sim", None, VisaResource("ASRL1::INSTR", "mine.yaml@sim")),
    ],
)
def test_resource_names(resource, backend, expected):
    assert parse_resource(resource, backend) == expected


@pytest.mark.parametrize(
    "resource", ["", "smi", "localhost", "localhost:70000", "nothing@sim", "absent.yaml@sim"]
)
def test_a_bad_resource_is_named(resource):
    with pytest.raises(InputError, match=resource.partition("@")[0] or "not a resource"):
        parse_resource(resource)


def test_spellings_of_one_resource_share_a_key_and_others_do_not():
    groups = [
        ["localhost:5025", "127.0.0.1:5025", "TCPIP0::LOCALHOST::5025::SOCKET@py", "tcp://127.0.0.1:5025"],
        ["127.0.0.1:5026"],
        ["TCPIP::localhost::INSTR", "TCPIP0::127.0.0.1::inst0::INSTR", "TCPIP::127.0.0.1::hislip0"],
        ["COM3", "com3:", r"\\.\COM3", "ASRLCOM3::INSTR"],
        ["USB0::0x1AB1::0x0E11::DP8C1::INSTR", "USB::6833::3601::dp8c1::0::INSTR"],
        ["GPIB::5", "gpib0::5::INSTR"],
        ["GPIB1::5::INSTR"],
    ]
    keys = [{resource_key(spelling) for spelling in group} for group in groups]
    assert [len(group) for group in keys] == [1] * len(groups)
    assert len(set.union(*keys)) == len(groups)


@needs_pty
def test_a_link_to_a_serial_port_is_that_port(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    assert resource_key(str(tmp_path / "by-id")) == resource_key(f"ASRL{tmp_path}/ttyUSB0::INSTR")


def test_lines_bytes_and_split_replies(echo):
    link, served = echo
    served.faults.inject("split")
    link.write(b"12.345\r\n\x00\n\xff")
    assert link.read_until(b"\r\n") == b"12.345"
    assert link.read_bytes(3) == b"\x00\n\xff"


def test_a_timeout_in_mid_reply_does_not_drop_its_head(echo):
    link, _ = echo
    link.write(b"x12.")
    link.read_bytes(1)
    with pytest.raises(LinkError, match=r"within 0\.2 s"):
        link.read_until(b"\n", 0.2)
    assert link.read_bytes(3) == b"12."


def test_a_late_reply_is_never_handed_out(echo):
    link, served = echo
    link.write(b"slow\n")
    with pytest.raises(LinkError, match="no reply"):
        link.read_until(b"\n", 0.05)
    served.instrument.release.set()
    time.sleep(0.1)
    link.write(b"fresh\n")
    with contextlib.suppress(ReplyError):  # on a loaded machine it comes later still, and is refused
        assert link.read_until(b"\n") == b"fresh"


def test_a_reply_that_is_later_still_is_refused_on_a_serial_line():
    clock, faults = VirtualClock(), Faults()
    link = MemoryTransport(Echo(), clock, faults, timeout_s=2, reconnects=False)
    faults.inject("late")
    link.write(b"old\n")
    with pytest.raises(LinkError):
        link.read_until(b"\n")
    link.write(b"new\n")
    with pytest.raises(ReplyError, match="late reply"):
        link.read_until(b"\n")
    link.write(b"newer\n")
    assert link.read_until(b"\n") == b"newer"


@pytest.mark.parametrize("backend", [None, "py"])
def test_a_closed_connection_is_told_from_silence_and_opened_again(backend):
    with serve_tcp(Echo(), faults=Faults()) as served:
        link = open_transport(served.resource, timeout_s=PATIENT_S, visa_backend=backend)
        assert link._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        served.faults.inject("drop")
        link.write(b"one\n")
        with pytest.raises(LinkError, match="closed the connection"):
            link.read_until(b"\n")
        link.write(b"two\n")
        assert link.read_until(b"\n") == b"two"
        link.close()
        with pytest.raises(LinkError, match="has been closed"):
            link.write(b"three\n")


@pytest.mark.parametrize("backend", [None, "py"])
def test_a_refused_port_fails_on_opening(backend):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # ours, but not listening
        with pytest.raises(LinkError, match="Check the address"):
            open_transport(f"127.0.0.1:{ours.getsockname()[1]}", visa_backend=backend)


@needs_pty
def test_a_missing_or_unplugged_serial_port(tmp_path):
    with pytest.raises(LinkError, match="ttyUSB9"):
        open_transport(str(tmp_path / "ttyUSB9"))
    ours, theirs = os.openpty()
    link = open_transport(os.ttyname(theirs))
    os.close(ours)
    with pytest.raises(LinkError, match="cable"):
        link.read_until(b"\n")
    link.close()
    os.close(theirs)


def test_an_endless_reply_is_cut_off():
    link = MemoryTransport(Echo(), VirtualClock(), Faults())
    link.write(b"x" * 1_000_001)
    with pytest.raises(ReplyError, match="without ending"):
        link.read_until(b"\n")


def test_pyvisa_sim_by_backend_and_its_undefined_resources():
    link = open_transport("ASRL1::INSTR", visa_backend="@sim")
    link.write(b"?IDN\r\n")
    assert link.read_until(b"\n") == b"LSG Serial #1234"  # pyvisa-sim's own example device
    link.close()
    with pytest.raises(InputError, match="does not define ASRL99::INSTR"):
        open_transport("ASRL99::INSTR@sim")
    with pytest.raises(InputError, match="cannot be loaded"):
        open_transport("ASRL1::INSTR@nonesuch")


def test_the_log_has_both_directions_and_failures():
    lines = []
    with serve_tcp(Echo()) as served:
        link = LoggedTransport(open_transport(served.resource, timeout_s=PATIENT_S), lines.append)
        link.write(b"a\x1b\n")
        link.read_until(b"\n")
        with pytest.raises(LinkError):
            link.read_bytes(1, 0.01)
        link.close()
    assert [line.split(maxsplit=1)[1] for line in lines[:2]] == [r"> a\x1b\n", r"< a\x1b\n"]
    assert " ! " in lines[2]


def test_switching_off_over_tcp_imports_nothing_heavy(simulated_bench):
    bench = simulated_bench(link="tcp")
    bench.physics.switch(True)
    program = f"""
import sys
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings
settings = SupplySettings(resource={bench.resource!r}, driver="scpi", timeout={PATIENT_S})
open_supply(settings, switch_off_first=True).output_off()
print(sorted({{"pyvisa", "serial", "numpy", "pvemu"}} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
    assert not bench.physics.is_on


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys, and its ports are always exclusive")
def test_a_serial_port_is_opened_exclusively(simulated_bench):
    bench = simulated_bench(link="pty")
    assert bench.supply.identity
    with pytest.raises(LinkError, match="Another program has this port open"):
        open_transport(bench.resource)
    bench.supply.close()
    open_transport(bench.resource).close()


@pytest.mark.parametrize(
    ("resource", "library", "extra"),
    [("USB0::0x0957::0x0807::MY1::INSTR", "usb", "usb"), ("GPIB0::5::INSTR", "gpib_ctypes", "gpib")],
)
def test_a_missing_library_names_the_extra(resource, library, extra):
    """Without its library, pyvisa-py reaches no bus."""
    if importlib.util.find_spec(library) or importlib.util.find_spec("gpib"):
        pytest.skip("the extra is installed")
    with pytest.raises(InputError, match=rf"pvemu\[{extra}\]"):
        open_transport(resource, visa_backend="@py")

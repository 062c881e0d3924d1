import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from pvemu.control.clock import VirtualClock
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.faults import Faults
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.sensors.modbus import ModbusResponder, ModbusUnit, Refused
from pvemu_drivers.errors import CommandRefused, InstrumentError, LinkError, ReplyError
from pvemu_drivers.modbus import frames
from pvemu_drivers.modbus.client import ModbusClient, frame_gap_s
from pvemu_drivers.modbus.registers import Value, plan_requests


class Counter(ModbusUnit):
    """Each word tells its register and the moment at which it was read."""

    def __init__(self):
        self.epoch, self.written = 0, []

    def read(self, function, start, count):
        if start + count > 16:
            raise Refused(frames.ILLEGAL_ADDRESS)
        return [16 * self.epoch + register for register in range(start, start + count)]

    def write(self, start, words):
        self.written.append((start, tuple(words)))


class Says(SimulatedInstrument):
    def __init__(self, reply):
        self.reply, self.heard = reply, b""

    def receive(self, data):
        self.heard += data
        return self.reply


def client_of(instrument, faults=None, **options):
    clock = VirtualClock()
    return ModbusClient(MemoryTransport(instrument, clock, faults, reconnects=False), clock, **options), clock


def test_crc_check_value():
    assert frames.crc(b"123456789") == 0x4B37


@given(st.binary(max_size=64))
def test_frames_end_as_pymodbus_ends_them(pdu):
    assert frames.rtu_frame(1, pdu)[-2:] == FramerRTU.compute_CRC(b"\1" + pdu).to_bytes(2)


def test_the_smp_manuals_reply():
    client, _ = client_of(Says(bytes.fromhex("01 04 10 0001 0000 0000 03E5 03E5 0000 00F8 00EA 66 12")))
    words = dict(enumerate(client.read(1, 2, 8, function=4), 2))
    assert Value(register=5, type="int16", decimals_register=4).decode(words, "G") == 997
    assert Value(register=8, type="int16", scale=0.1).decode(words, "T") == 24.8
    assert Value(register=9, type="uint16", scale=0.1).decode(words, "V") == 23.4


def test_the_hukseflux_manuals_request_and_reply():
    unit = Says(bytes.fromhex("40 03 08 0040 0005 0001 7C4F 79 DA"))
    words = dict(enumerate(client_of(unit)[0].read(64, 0x1000, 4), 0x1000))
    assert unit.heard == bytes.fromhex("40 03 1000 0004 4F D8")
    assert Value(register=0x1002, type="int32", scale=0.01).decode(words, "G") == 973.59


def test_the_apogee_manuals_write():
    unit = Says(frames.rtu_frame(1, bytes.fromhex("10 001A 0002")))
    client_of(unit)[0].write(1, 0x1A, [0x3F80, 0])
    assert unit.heard == bytes.fromhex("01 10 001A 0002 04 3F80 0000 7F 20")


@pytest.mark.parametrize("is_tcp", [False, True])
def test_writes_and_exceptions_reach_the_simulated_unit(is_tcp):
    unit = Counter()
    client, _ = client_of(ModbusResponder({5: unit}, is_tcp), is_tcp=is_tcp)
    client.write(5, 8, [1200, 500])
    assert unit.written == [(8, (1200, 500))]
    with pytest.raises(CommandRefused, match="registers 15 to 16: illegal data address"):
        client.read(5, 15, 2)
    with pytest.raises(LinkError):
        client.read(6, 0, 1)
    assert client.read(5, 3, 2) == (3, 4)


@pytest.mark.parametrize("true_reply_is_lost", [False, True])
def test_a_late_reply_is_not_the_next_register(true_reply_is_lost):
    faults = Faults()
    client, _ = client_of(ModbusResponder({1: Counter()}), faults)
    faults.inject("late")
    with pytest.raises(LinkError):
        client.read(1, 0, 1)
    if true_reply_is_lost:  # as when a busy unit misses the request
        faults.inject("silence")
        with pytest.raises(LinkError):
            client.read(1, 7, 1, timeout_s=5)
    assert client.read(1, 7, 1, timeout_s=5) == (7,)


@pytest.mark.parametrize("is_tcp", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_no_fault_gives_an_old_or_a_wrong_word(is_tcp, seed):
    # Modbus TCP has no checksum of its own, since TCP does not garble.
    faults = Faults(["silence", "late", "split", "drop", *["garbled"] * (not is_tcp)], 0.2, seed)
    units = {1: Counter(), 2: Counter()}
    client, _ = client_of(ModbusResponder(units, is_tcp), faults, is_tcp=is_tcp)
    good = 0
    for epoch in range(1500):
        address, start, count = 1 + epoch // 3 % 2, epoch * 5 % 15, 1 + epoch // 7 % 2
        units[address].epoch = epoch
        with contextlib.suppress(InstrumentError):
            assert client.read(address, start, count) == tuple(16 * epoch + start + n for n in range(count))
            good += 1
    assert good > 500 and len(faults.injected) > 250


@given(st.binary(max_size=40), st.booleans())
def test_noise_is_an_instrument_error(noise, is_tcp):
    with pytest.raises(InstrumentError):
        client_of(Says(noise), is_tcp=is_tcp)[0].read(1, 0, 30)


@given(st.binary(max_size=60), st.booleans())
def test_the_responder_outlives_noise(noise, is_tcp):
    responder = ModbusResponder({0: Counter(), 1: Counter()}, is_tcp)
    responder.receive(noise)
    responder.disconnected()
    assert client_of(responder, is_tcp=is_tcp)[0].read(1, 2, 1) == (2,)


def test_rtu_frames_keep_their_distance():
    client, clock = client_of(ModbusResponder({1: Counter()}), gap_s=frame_gap_s(9600))
    client.read(1, 0, 1)
    client.read(1, 0, 1)
    assert clock.now() == pytest.approx(0.00401, abs=1e-5)


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(1, 2)), min_size=1, max_size=8),
    st.integers(2, 12),
    st.booleans(),
)
def test_requests_cover_every_value_whole(places, most, read_gaps):
    spans = [range(start, start + width) for start, width in places]
    requests = plan_requests(spans, most, read_gaps)
    assert all(any(set(span) <= set(request) for request in requests) for span in spans)
    assert max(map(len, requests)) <= most
    assert read_gaps or set().union(*requests) == set().union(*spans)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (Value(register=0, type="float32"), [0x7FC0, 0]),
        (Value(register=0, type="float32"), [0xFF80, 0]),
        (Value(register=0, type="int16", invalid=(0x8000,)), [0x8000]),
        (Value(register=0, type="int16", invalid=(-9999,)), [0xD8F1]),
        (Value(register=0, type="int16", exponent_register=1), [5, 0x8000]),
    ],
)
def test_codes_for_no_value_raise(value, words):
    with pytest.raises(ReplyError):
        value.decode(dict(enumerate(words)), "G")

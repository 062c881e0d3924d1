"""The simulated instruments refuse what the real ones refuse, and the mocks speak each protocol."""

import subprocess
import sys

import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from pvemu.control.clock import VirtualClock
from pvemu.errors import InputError
from pvemu.simulation.instruments.faults import Faults
from pvemu_drivers.interfaces import StreamingSupply
from pvemu_drivers.supplies.catalog import CATALOG
from pvemu_drivers.supplies.curve_values import PlainCurve
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.mock_definition import can_be_mocked, mock_definition
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.resource import MOCKS

MOCKED = [driver for driver in CATALOG if isinstance(driver, Dialect) and can_be_mocked(driver)]


def says(bench, *messages, end="\n"):
    """The reply to the last message."""
    for message in messages:
        bench.wait(0.6)
        reply = bench.instrument.receive((message + end).encode())
    return reply.decode().strip()


def test_scpi_in_any_spelling(simulated_bench):
    bench = simulated_bench(load="resistor:10ohm", noise=0)
    says(bench, "source:voltage:level 12;:SOUR:CURR 2.5e0", ":output:state 1")
    assert [
        float(x) for x in says(bench, "MEASure:VOLTage:DC?;:meas:curr?;POW?").split(";")
    ] == pytest.approx([12, 1.2, 14.4])
    assert bench.instrument.receive(b"VOL") + bench.instrument.receive(b"T?\r\n") == b"+1.200000E+01\n"
    assert says(bench, "*RST;OUTP?;SYST:ERR?") == '0;+0,"No error"'


@pytest.mark.parametrize(
    ("name", "messages", "code"),
    [
        ("scpi", ["VOLT 151.0000;:CURR 1.00000"], "-222"),
        ("scpi", ["MEAS:VOLT?;MEAS:CURR?"], "-113"),  # without the colon, the path carries over
        ("ea-ps", ["VOLT 5"], "-221"),
        ("ea-ps", ["SYST:LOCK ON", "SINK:CURR 0"], "-113"),
        ("ea-psb", ["SYST:LOCK ON", ";:".join(["VOLT 1"] * 6)], "-223"),
        ("keysight-n5700", ["VOLT 50", "VOLT:PROT:LEV 52"], "-221"),
        ("keysight-n5700", ["VOLT:PROT:LEV 52", "VOLT 50"], "-221"),
        ("keysight-e36300", ["VOLT 5, (@2)"], "-113"),
        ("itech-it6000c", ["SYST:REM", "CURR:LIM 1"], "-221"),
        ("keysight-pv8900", ["SAS:TABL:ACT 1"], "-221"),
        ("keysight-pv8900", ["SAS:MODE TABL", "SAS:TABL1:VOLT 0,1,2;CURR 1,1,0", "SAS:TABL:ACT 1"], "-222"),
        ("keysight-pv8900", ["SAS:MODE TABL", "SAS:TABL1:VOLT 0,2;CURR 1,0", "SAS:TABL:ACT 1"], "-221"),
    ],
)
def test_refusals(simulated_bench, name, messages, code):
    bench = simulated_bench(name)
    assert says(bench, *messages[:-1], "SYST:ERR?").endswith('0,"No error"')
    assert says(bench, messages[-1], "SYST:ERR?").startswith(code)


def test_genesys_is_silent_until_addressed_and_answers_with_codes(simulated_bench):
    bench = simulated_bench("tdk-genesys")
    talk = ["PV 5", "ADR 7", "ADR 6", "PV 50", "OVP 55", "OVP 60", "PV 58", "PV 999", "VOLT 5"]
    assert [says(bench, text, end="\r") for text in talk] == [
        "",
        "",
        "OK",
        "OK",
        "E04",
        "OK",
        "E01",
        "C05",
        "C01",
    ]


def test_delta_gives_nothing_until_its_power_is_set(simulated_bench):
    bench = simulated_bench("delta-sm15k", load="resistor:10ohm", noise=0)
    assert float(says(bench, "SOUR:VOLT 10", "SOUR:CURR 2", "OUTP 1", "MEAS:CURR?")) == 0
    assert float(says(bench, "SOUR:POW 100", "SOUR:CURR 2", "MEAS:CURR?")) == pytest.approx(1)


def test_korad_loses_a_command_that_comes_too_soon(simulated_bench):
    bench = simulated_bench("korad")
    bench.instrument.receive(b"OUT0")
    bench.instrument.receive(b"OUT1")
    assert (bench.physics.is_on, bench.instrument.rejected) == (False, ["OUT1"])


@pytest.mark.parametrize(
    "name", ["scpi", "korad", "tdk-genesys", "keysight-pv8900", "ea-psb-pv", "delta-sm15k-pv"]
)
def test_no_input_breaks_an_instrument(simulated_bench, name):
    bench = simulated_bench(name)
    bench.supply.prepare(50, 5, 2)
    dialect = bench.instrument.dialect
    heads = [t.partition("{")[0] for listed in dialect.listed_commands().values() for t in listed]
    numbers = ["0", "1", "-1", "1e999", "1e-999", "5,4,0", "nan"]
    words = st.sampled_from([*heads, *numbers, *".,;:?\r\n"])

    @given(st.lists(words | st.text(st.characters(max_codepoint=255), max_size=3), max_size=12))
    def check(pieces):
        bench.wait(0.1)
        assert isinstance(bench.instrument.receive("".join(pieces).encode("latin-1") + b"\r\n"), bytes)

    check()


def test_latency_is_spent_on_queries_only(simulated_bench):
    bench = simulated_bench(latency=0.08)
    supply, began_s = bench.supply, bench.clock.now()
    supply.measure()
    supply.set(0, 0)
    assert isinstance(bench.clock, VirtualClock)
    assert bench.clock.now() - began_s == pytest.approx(0.08)


def test_the_same_seed_gives_the_same_faults(simulated_bench):
    instrument = simulated_bench().instrument

    def spoilt(seed):
        faults = Faults(["garbled", "Overflow", "split"], 0.5, seed)
        return [faults.apply(b"+1.5E+01;2.25\n", instrument) for _ in range(40)]

    assert spoilt(1) == spoilt(1) != spoilt(2)
    assert [(0.0, b"+1.5E+01;+9.9E37\n")] in spoilt(1)
    with pytest.raises(InputError, match="'garbled'"):
        Faults(["garbage"])


@pytest.mark.parametrize("dialect", MOCKED, ids=lambda dialect: dialect.name)
def test_each_shipped_mock_is_current_and_takes_a_whole_conversation(dialect):
    assert (MOCKS / f"{dialect.name}.yaml").read_text(encoding="utf-8") == mock_definition(dialect)
    supply = open_supply(SupplySettings(resource=f"{dialect.name}@sim"))
    assert supply.driver_name == dialect.name
    assert not [remark for remark in supply.prepare(60, 5, 2) if "refused" in remark]
    if isinstance(supply, StreamingSupply):
        supply.set(40, 4)
    else:
        supply.load_curve(PlainCurve(40, 4))
    supply.output_on()
    can_echo_it = dialect.name not in ("magna-power", "siglent-spd")
    assert supply.is_output_on() == can_echo_it
    assert supply.measure() in [(40, 0), (0, 0)]
    supply.output_off()
    supply.check()
    supply.close()


def test_a_mock_from_plain_pyvisa():
    manager = pyvisa.ResourceManager(f"{MOCKS / 'scpi.yaml'}@sim")
    with manager.open_resource("ASRL1::INSTR", read_termination="\n", write_termination="\n") as mock:
        mock.write("VOLT 12.5")
        assert float(mock.query("MEAS:VOLT?")) == 12.5
        mock.write("VOLT 9999")
        assert mock.query("SYST:ERR?").startswith("-113")


def test_the_fixtures_import_nothing_heavy():
    program = (
        "import sys, pvemu.testing; print([m for m in ('numba', 'numpy', 'msgspec') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"

import socket
from contextlib import ExitStack, suppress

import pytest
import pyvisa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from pvemu.records.reader import Record
from pvemu.service.clients.scpi import grammar
from pvemu.service.clients.scpi.server import MOST_CLIENTS

from .conftest import MODULE, launched

NO_ERROR = b'0,"No error"\r'


class Script:
    """As OpenSVP talks: a new connection for each command, CR endings, and an error query after a write."""

    def __init__(self, service):
        self.service, self.address = service, ("127.0.0.1", service.address["scpi_port"])

    def connect(self, source="127.0.0.1"):
        return socket.create_connection(self.address, 90, (source, 0))

    def exchange(self, *sent, source="127.0.0.1"):
        """All that comes back before the server closes."""
        with self.connect(source) as link, link.makefile("rb") as replies, suppress(ConnectionError):
            for data in sent:
                link.sendall(data)
            with suppress(OSError):
                link.shutdown(socket.SHUT_WR)
            return replies.read()
        return b""

    def ask(self, query):
        reply = self.exchange(f"{query}\r".encode())
        assert reply.endswith(b"\r")
        return reply[:-1].decode()

    def error_of(self, command):
        """It waits for the command's end, so that the test does not depend on speed."""
        return self.exchange(f"{command}\r".encode(), b"*WAI\r", b"SYSTem:ERRor?\r")

    def do(self, *commands):
        for command in commands:
            assert self.error_of(command) == NO_ERROR, command

    def apply_en50530(self, watts, volts):
        self.do(
            "CURVe:EN50530:SIMtype CSI, DYN", f"CURVe:EN50530:MPPparms {watts}, {volts}", "CURVe:EN50530:ADD"
        )
        self.do('SOURce:CURVe "EN 50530 CURVE", (@1)', "SOURce:EXECute (@1)")

    def until_available(self, watts, tolerance=0.01):
        return self.service.channel_until(lambda c: c["available_power_w"] == approx(watts, tolerance))


@pytest.fixture(scope="module")
def scpi_service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scpi")
    (folder / "given").mkdir()
    (folder / "given/step.toml").write_text('[[segment]]\nkind = "hold"\nirradiance = 321\nduration = 1\n')
    flags = ("--rate", 50, "--max-voltage", 600, "--max-current", 12, "--files", "given", "--no-plot")
    with launched(folder, "serve", *flags, "--scpi-port", 0, "--scpi-allow", "127.0.0.2") as service:
        yield service


@pytest.fixture
def script(scpi_service):
    scpi_service.do("allow-scripts")
    script = Script(scpi_service)
    script.do("*RST;*CLS")
    yield script
    scpi_service.stop()


def test_the_conversation_of_opensvp(script):
    assert script.ask("*IDN?").startswith("pvemu,PV emulator (Simulated),")
    assert script.exchange(b"SYSTem:CHANnel:COUNt?\r") == b"1\r"
    assert script.exchange(b"STATus:OPERation:CONDition? (@1)\r") == b"0\r"
    assert script.exchange(b"ABORt (@1)\r", b"SYSTem:ERRor?\r") == NO_ERROR
    script.apply_en50530(3000.0, 460.0)
    script.do("SOURce:VOLTage:PROTection 660.0, (@1)", "OUTPut:PROTection:CLEar (@1)")
    assert script.exchange(b"OUTPut:STATe? (@1)\r") == b"OFF\r"
    script.do("OUTPut:STATe ON, (@1)")
    assert script.exchange(b"OUTPut:STATe? (@1)\r") == b"ON\r"
    run = script.service.status["run"]

    def is_at_the_peak(_):
        """On a busy computer the simulated inverter leaves the peak now and then."""
        names = ("VOLTage:DC", "CURRent:DC", "POWer:DC", "MPPaccuracy")
        measured = [float(script.ask(f"MEASure:SCALar:{name}? (@1)")) for name in names]
        return measured == approx([460, 3000 / 460, 3000, 100], 0.1)

    script.service.until(is_at_the_peak)

    script.do("SOURce:IRRadiance 1100, (@1)")
    assert script.ask("SOURce:IRRadiance? (@1)") == "1000"
    script.do("SOURce:EXECute (@1)")
    script.until_available(3300)
    script.do("SOURce:EN50530:POWer 0, (@1)", "SOURce:EXECute (@1)")
    script.until_available(0)
    script.do("SOURce:EN50530:POWer 1000, (@1)", "SOURce:EXECute (@1)")
    script.until_available(1100)
    script.apply_en50530(2000, 400)
    script.until_available(2200)

    script.do("CURVe:EN50530:MPPparms 2000, 550", "CURVe:EN50530:ADD", 'SOURce:CURVe "EN 50530 CURVE", (@1)')
    assert script.error_of("SOURce:EXECute (@1)").startswith(b'-222,"Data out of range; The curve reaches 6')
    status = script.service.status
    assert (status["state"], status["run"]) == ("running", run)
    assert status["channels"][0]["curve"]["vmp"] == approx(400, 0.02)
    script.do("OUTPut:STATe OFF, (@1)")
    assert (script.ask("OUTPut:STATe? (@1)"), script.ask("MEAS:POW?")) == ("OFF", "0")
    events = "".join(
        path.read_text("utf-8") for path in (script.service.folder / "runs" / run).glob("events*")
    )
    assert events.count("(SCPI)") >= 4


def test_curves_by_four_points_fill_factor_and_library(script, module_watts):
    def applied(name):
        script.do(f'SOURce:CURVe "{name}", (@1)', "SOURce:EXECute (@1)")
        assert script.ask("SOURce:CURVe? (@1)") == name
        return script.service.status["channels"][0]["curve"]

    script.do('CURVe:DELEte "SVP CURVE"', "CURVe:VIparms 65.0, 2.5", "CURVe:MPPparms 50.0, 2.3")
    script.do("CURVe:BETAparms -0.36, -0.5", "CURVe:KFactor 60.457, 200", 'CURVe:ADD "2024-01-02 030405.6"')
    curve = applied("2024-01-02 030405.6")
    assert [curve[key] for key in ("voc", "isc", "vmp", "imp")] == approx([65, 2.5, 50, 2.3], 0.002)
    script.do("SOURce:TEMPerature 50, (@1)", "SOURce:EXECute (@1)")
    assert script.service.status["channels"][0]["curve"]["voc"] == approx(65 * (1 - 25 * 0.0036), 0.005)
    script.do("SOURce:TEMPerature 25", "CURVe:FORMfactor 0.71", 'CURVe:ADD "filled"')
    assert applied("filled")["pmp"] == approx(0.71 * 65 * 2.5, 0.002)
    script.do(f'CURVe:READFile "{MODULE}"', 'CURVe:DELEte "filled"')
    assert applied(MODULE)["pmp"] == approx(module_watts(1000, 25), 0.001)
    assert {MODULE, "filled"} & set(script.ask("CURVe:CATalog?").split(",")) == {MODULE}


def test_a_profile_plays_pauses_and_leaves_the_output_on(script):
    condition = "STATus:OPERation:CONDition? (@1)"
    assert {"step.toml", "cloudy-spell"} <= set(script.ask("PROFile:CATalog?").split(","))
    script.do('SOURce:PROFile "cloudy-spell", (@1)', "OUTPut:STATe ON, (@1)")
    assert script.ask(condition) == "0"
    script.do("ABORt (@1)", "TRIGger:RESet (@1)", "TRIGger (@1)")
    assert script.ask(condition) == "64"
    script.service.channel_until(lambda channel: channel["setup"]["profile"]["position_s"] > 0)
    script.do("TRIGger:PAUse (@1)")
    assert script.ask(condition) == "128"
    script.do("ABORt (@1)")
    assert script.ask(condition) == "0"
    script.do('PROFile:READFile "step"', 'SOURce:PROFile "step", (@1)', "TRIGger (@1)")
    ended_s = script.service.until(lambda _: script.ask(condition) == "0")["time_s"]
    status = script.service.until(
        lambda status: status["time_s"] > ended_s + 0.5 or status["state"] != "running"
    )
    assert (status["state"], status["channels"][0]["irradiance"]) == ("running", 321)


def test_the_ruby_style_and_pyvisa(script):
    sent = b"curv:vi 40,8;mpp 32,7.4;add 'a;b';*wai\r\n"
    sent += b"sour:curv 'a;b',(@1);irr 500,(@1);exec (@1);*wai\r\nnonsense\r\n"
    assert script.exchange(sent, b"outp on,(@1);*wai\r\noutp? (@1:1)\r\n") == b"ON\r\n"
    script.do("sour:irr 1000;exec")  # the error that was never read is not this client's
    assert script.ask("syst:err?") == '-113,"Undefined header; NONSENSE"'
    resource = f"TCPIP0::127.0.0.1::{script.address[1]}::SOCKET"
    options = {"read_termination": "\r", "write_termination": "\r", "timeout": 90_000}
    with pyvisa.ResourceManager("@py").open_resource(resource, **options) as visa:
        script.until_available(32 * 7.4)
        assert visa.query("*CLS;*ESE 32;SOUR:CURV?;:OUTP?") == "a;b;ON"
        visa.write("SOUR:IRR")
        assert visa.query("*STB?;*ESR?;*ESR?;SYST:ERR:COUN?") == "36;32;0;1"
        assert visa.query("OUTP OFF;*OPC?;:OUTP?") == "1;OFF"


def test_the_operators_stop_and_a_test_outrank_a_script(script):
    service = script.service
    script.do("OUTP ON")
    assert service.stop()["scripts_allowed"] is False
    for command in ("OUTP ON", "*RST", "OUTP:PROT:CLE", "SOUR:IRR 5"):
        assert script.error_of(command).startswith(b"-203")
    assert service.stranger.post("/api/allow-scripts").status_code == 401
    assert script.ask("OUTP?") == "OFF"
    service.do("allow-scripts")
    script.do("OUTP ON", "OUTP OFF")
    service.do("tests", name="static", options={"quick": True}, curve="array")
    for command in ("OUTP OFF", "*RST", "SOUR:IRR 5;EXEC", "ABOR", "VOLT:PROT 5"):
        assert b"A test is running" in script.error_of(command)
    assert service.status["state"] in ("starting", "running")


def test_a_script_can_only_lower_limits_and_names_no_path(script):
    script.do("VOLT:PROT 5000", "CURR:PROT 99")
    assert script.ask("VOLT:PROT?;:CURR:PROT?") == "600;12"
    script.do("VOLT:PROT 50")
    assert b"of 50 V" in script.error_of("OUTP ON")
    outside = script.service.folder / "outside.toml"
    outside.write_text(f'library = "{MODULE}"')
    for command in ("CURV:READF", "SOUR:CURV", "PROF:READF", "SOUR:PROF"):
        for name in (outside, "../outside.toml", "outside.toml"):
            assert script.error_of(f'{command} "{name}"').startswith(b"-22")


@pytest.mark.parametrize(
    "opening",
    [
        b"POST / HTTP/1.1\r\nHost: x\r\n\r\n",
        b"GET /;OUTP%20ON HTTP/1.1\r\n",
        b"\x16\x03\x01\n",
        b"POST /" + b"a" * 9000 + b"\n",
    ],
    ids=["post", "get", "tls", "long"],
)
def test_a_browsers_request_changes_nothing(script, opening):
    assert script.exchange(opening + b"OUTP ON\r*IDN?\r") == b""
    assert script.ask("*OPC?;OUTP?;:SYST:ERR:COUN?") == "1;OFF;0"


def test_long_lines_strangers_and_crowds_are_turned_away(script):
    assert script.exchange(b"A" * (grammar.MOST_LINE_BYTES + 1)).startswith(b"-363")
    with ExitStack() as stack:
        for _ in range(MOST_CLIENTS):
            link = stack.enter_context(script.connect())
            link.sendall(b"*OPC?\r")
            assert link.recv(9) == b"1\r"
        assert b"clients are connected" in script.exchange()
    script.service.until(lambda _: script.exchange(b"*OPC?\r") == b"1\r")
    try:
        socket.create_server(("127.0.0.3", 0)).close()
    except OSError:
        pytest.skip("this system has only one loopback address")
    assert script.exchange(b"*OPC?\r", source="127.0.0.2") == b"1\r"
    assert script.exchange(source="127.0.0.3").startswith(b"-203")


def test_a_real_supply_needs_a_curve_a_cleared_trip_and_stays_touch_safe(lab_supply, launch):
    script = Script(launch("serve", *lab_supply.flags, "--scpi-port", 0))
    assert b"no default curve" in script.error_of("OUTP ON")
    script.do("VOLT:PROT 660", "CURV:EN50530:MPP 100,100;ADD", "SOUR:CURV 'EN 50530 CURVE'")
    assert b"touch-safe" in script.error_of("SOUR:EXEC")
    script.apply_en50530(100, 30)
    lab_supply.is_tripped = True
    script.error_of("OUTP ON")
    script.service.until(lambda status: status["state"] == "tripped")
    assert b"CLEar first" in script.error_of("OUTP ON")
    assert (lab_supply.is_tripped, lab_supply.times_on) == (True, 0)
    script.do("OUTP:PROT:CLE", "OUTP ON")
    assert lab_supply.is_on
    script.do("OUTP OFF")
    assert not lab_supply.is_on


def test_no_channel_goes_on_before_each_was_told_to(launch, tmp_path):
    (tmp_path / "two.toml").write_text("loop.rate = 50\n[[channel]]\n[[channel]]\n")
    script = Script(launch("serve", "two.toml", "--scpi-port", 0, "--no-plot"))
    script.do("SOUR:IRR 300,(@2);EXEC (@1,2)", "OUTP ON,(@1)")
    assert script.ask("OUTP? (@1,2);:SOUR:IRR? (@1:2)") == "OFF,OFF;1000,300"
    assert script.error_of("OUTP ON,(@3)").startswith(b"-222")
    script.do("OUTP ON,(@1);:OUTP ON,(@2)")
    assert script.ask("OUTP?") == "ON,ON"


NUMBERS = st.one_of(st.floats(-10, 3000), st.floats(), st.sampled_from(["1e999", "", "MAX", "0"])).map(str)
FORMS = (
    "CURV:EN50530:MPP {},{};ADD;:SOUR:CURV 'EN 50530 CURVE';EXEC",
    "CURV:VI {},{};FORM 0.7;ADD x;:SOUR:CURV x;EXEC",
    "SOUR:IRR {};TEMP {};EXEC",
    "SOUR:EN50530:POW {};:SOUR:EXEC",
    "VOLT:PROT {};:CURR:PROT {}",
    "SOUR:PROF ramp;:TRIG;TRIG:PAU (@{})",
    "OUTP:PROT:CLE;:OUTP {}x",
    "ABOR;*ESE {}",
)
LINES = st.one_of(
    st.builds(str.format, st.sampled_from(FORMS), NUMBERS, NUMBERS).map(str.encode),
    st.text("OUTPSRCVE:;?*(@1,)\"' ", max_size=30).filter(lambda text: "OUTP" not in text).map(str.encode),
    st.binary(max_size=40),
)


@pytest.mark.parametrize("is_on", [False, True])
def test_arbitrary_lines_pass_no_limit_and_switch_nothing_on(script, is_on):
    if is_on:
        script.apply_en50530(3000, 400)
        script.do("OUTP ON")

    @settings(
        max_examples=60,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.lists(LINES, max_size=4))
    def send(lines):
        script.exchange(b"\r".join(lines) + b"\r")
        assert script.ask("*OPC?") == "1"
        assert "-300" not in script.ask("SYST:ERR?;" * 8 + "*CLS")  # that code would be a fault in pvemu
        status = script.service.status
        channel = status["channels"][0]
        assert (channel["curve"]["voc"] <= 600, channel["curve"]["isc"] <= 12) == (True, True)
        assert is_on or (status["state"], status["output_on"]) == ("off", False)

    send()
    if is_on:
        ticks = Record(script.service.folder / "runs" / script.service.stop()["run"]).ticks(0)
        assert 0 < ticks["set_voltage_v"].max() <= 600
        assert 0 < ticks["set_current_a"].max() <= 12


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.text("ab:;*?,'\"(@1) \t", max_size=25) | st.text(max_size=25))
def test_the_grammar_gives_commands_or_a_one_line_error(line):
    try:
        assert all(command.headers for command in grammar.commands_in(line))
    except grammar.ScpiError as error:
        assert (str(error).isascii(), str(error).isprintable(), str(error).count('"')) == (True, True, 2)


def test_a_covered_module_takes_only_the_irradiance(launch, cli):
    assert cli("trace", "--covered", "--module", MODULE, "--virtual-time", "--out", "panel.toml").code == 0
    service = launch(
        "serve", "--covered", "--module", "panel.toml", "--rate", 50, "--scpi-port", 0, "--no-plot"
    )
    script = Script(service)
    script.do("CURV:EN50530:MPP 100,30;ADD")
    refused = {
        "conditions": {"cell_temp": 25},
        "array": {"series": 2},
        "shade": {"pattern": "pole"},
        "profile": {"name": "ramp", "cell_temp": 40},
    }
    for state in ("OFF", "ON"):
        script.do(f"OUTP {state}")
        for path, body in refused.items():
            response = service.post(path, **body)
            assert (response.status_code, "covered module" in response.text) == (422, True), path
        for command in ("TEMP 40;EXEC", "SOUR:CURV 'EN 50530 CURVE';EXEC"):
            assert b"covered module" in script.error_of(command)
    script.do("SOUR:PROF ramp;:TRIG;ABOR", "IRR 500;EXEC")
    channel = service.channel_until(
        lambda c: c["irradiance"] == 500 and c["power_w"] > 0.9 * c["available_power_w"]
    )
    assert (channel["setup"]["covered"], channel["available_power_w"]) == (True, approx(112, 0.1))
    service.stop()
    assert service.post("device", holds_mpp=True).status_code == 422

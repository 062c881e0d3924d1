"""Rules that hold for single models, each on an instrument that is written from the source named."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.supplies import manuals
from tests.supplies.manuals import Refused, is_on, rule
from tests.supplies.test_manual_rules import opened, started

from pvemu.control.clock import VirtualClock
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.instruments.serving import serve_tcp
from pvemu_drivers.errors import CommandRefused, ProtectionTrip
from pvemu_drivers.supplies.catalog import driver_for
from pvemu_drivers.supplies.curve_values import PlainCurve
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings

EA = "EA Elektro-Automatik GmbH & Co. KG, {}, 1, V3.02"


class Triple(manuals.Ps2000):
    """Programming guide 3.3.16: tracking is stored, and output 2 then copies output 1."""

    channels, is_tracking = 2, True

    def terminals(self, channel):
        return super().terminals(1 if self.is_tracking else channel)

    @rule("SYST:CONF:TRAC ~")
    def track(self, word):
        self.is_tracking = is_on(word)


def test_an_ea_triples_second_output_stays_dead():
    ea = Triple(EA.format("PS 2342-10 B"))
    started(ea)
    assert ea.peaks == {1: 12, 2: 0}


class PowerLimited(manuals.Ps2000):
    """Programming guide 3.3.11: each setpoint lowers the other to keep 320 W. A resistor is connected."""

    rated_v, rated_a, ohms = 42.0, 20.0, 1e6

    def set_volts(self, volts):
        super().set_volts(volts)
        self.output.amps = min(self.output.amps, 320 / max(self.output.volts, 1))

    def set_amps(self, amps):
        super().set_amps(amps)
        self.output.volts = min(self.output.volts, 320 / max(self.output.amps, 1))

    def terminals(self, channel):
        return min(super().terminals(channel), self.output.amps * self.ohms)

    def measure(self, name):
        return f"{self.terminals(1) / (1 if name == 'VOLT' else self.ohms):.2f}"


def settled(ohms, volts, amps):
    supply = opened(PowerLimited(EA.format("PS 2042-20 B"), ohms=ohms))
    supply.prepare(42, 20, None)
    supply.output_on()
    for _ in range(3):
        supply.set(volts, amps)
        reading = supply.measure()
    return reading


def test_a_310_w_module_reaches_its_voc_on_a_320_w_ea():
    assert settled(1e6, 40.5, 11.4) == (40.5, 0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.5, 100), st.floats(20, 42), st.floats(5, 20))
def test_an_ea_gives_any_point_within_its_rated_power(ohms, volts, amps):
    wanted_v = min(volts, amps * ohms)
    read_v, _ = settled(ohms, volts, amps)
    assert read_v <= wanted_v + 0.005 * ohms + 0.011
    if wanted_v**2 / ohms < 315:
        assert read_v == pytest.approx(wanted_v, rel=0.002, abs=0.011)


class DualKorad(manuals.Korad):
    """pykd3300: on a KD, OUTn:1 and OUTn:0 switch output n, and status bits 6 and 7 tell which are on."""

    def __init__(self, identity):
        super().__init__(identity)
        self.on = {"1": False, "2": False}

    def terminals(self):
        return [float(self.settings[f"VSET{n}"]) * is_live for n, is_live in self.on.items()]

    def receive(self, data):
        text = data.decode()
        if found := re.fullmatch(r"OUT([12]):([01])" if "KD" in self.identity else "OUT()([01])", text):
            self.on |= dict.fromkeys(found[1] or "12", found[2] == "1")
        elif text == "STATUS?":
            return bytes([1 + 64 * self.on["1"] + 128 * self.on["2"]])
        elif found := re.fullmatch(r"([VI])OUT([12])\?", text):
            return b"%05.2f" % self.terminals()[int(found[2]) - 1] if found[1] == "V" else b"0.000"
        return super().receive(data)


@pytest.mark.parametrize(("model", "amps"), [("KD3305P", 5), ("KA3303P", 3)])
@pytest.mark.parametrize("channel", [1, 2])
def test_only_the_chosen_output_of_a_dual_korad_goes_live(model, amps, channel):
    korad = DualKorad(f"KORAD {model} V4.0")
    supply = started(korad, channel=channel)
    assert korad.terminals() == [12 * (channel == 1), 12 * (channel == 2)]
    assert (supply.is_output_on(), supply.rated_voltage_v, supply.rated_current_a) == (True, 30, amps)
    supply.output_off()
    assert korad.terminals() == [0, 0]


def test_a_kd3305p_that_was_left_on_is_switched_off_by_another_process():
    korad = DualKorad("KORAD KD3305P V4.0")
    korad.on["2"], clock = True, VirtualClock()
    named = SupplySettings(resource="COM3", driver="korad", channel=2)
    link = MemoryTransport(korad, clock, reconnects=False)
    open_supply(named, clock, link, switch_off_first=True).output_off()
    assert korad.terminals() == [0, 0]


class Mx(manuals.Scpi):
    """MX180T manual, page 36. Its over-voltage protection was left disabled."""

    is_protected = False

    @rule(r"([VI])1 #")
    def set_either(self, name, value):
        (self.set_volts if name == "V" else self.set_amps)(value)

    @rule(r"([VI])1(O?)\?")
    def tell(self, name, is_measured):
        if is_measured:
            return f"{self.measure('VOLT')}V" if name == "V" else "0.000A"
        return f"{name}1 {self.output.volts if name == 'V' else self.output.amps}"

    @rule(r"OP1(?: ~|\?)")
    def power(self, word):
        return self.switch(word) if word else int(self.output.is_on)

    @rule(r"OVP1 (?:(ON|OFF)|#)")
    def protect(self, word, volts):
        return self.set_level(volts) if volts else self.enable(word)

    def enable(self, word):
        self.is_protected = is_on(word)

    @rule(r"OVP1\?")
    def tell_protection(self):
        return f"VP1 {self.output.level if self.is_protected else 'OFF'}"

    @rule(r"EER\?")
    def no_error(self):
        return 0


def test_an_mxs_over_voltage_protection_is_enabled_or_else_reported():
    mx = Mx("THURLBY THANDAR, MX180TP, 1, 1.0")
    started(mx)
    assert (mx.is_protected, mx.output.level) == (True, 21.42)
    stubborn = Mx(mx.identity, enable=lambda _: None)
    assert any("is disabled" in warning for warning in started(stubborn).warnings)


class SecondRegister(manuals.Scpi):
    """RP7900 manual, page 242. The output is still reported as on."""

    second = 0

    @rule(r"STAT:QUES2:COND\?")
    def tell_second(self):
        return f"+{self.second}"


class Rp7900(SecondRegister, manuals.Bidirectional):
    pass


class Rp7970(SecondRegister, manuals.Rp7970):
    pass


@pytest.mark.parametrize(("weight", "cause"), [(16, "secondary"), (32, "disconnect"), (64, "under-voltage")])
@pytest.mark.parametrize(("kind", "model"), [(Rp7900, "RP7952A"), (Rp7970, "RP7972A")])
def test_a_trip_in_the_second_status_register_is_read(kind, model, weight, cause):
    instrument = kind(f"Keysight Technologies,{model},MY1,B.03")
    supply = opened(instrument)
    supply.prepare(60, 9, None)
    if kind is Rp7970:
        supply.load_curve(PlainCurve(40, 8))
    supply.output_on()
    supply.check()
    instrument.second = weight
    with pytest.raises(ProtectionTrip, match=cause):
        supply.check()


class OverCurrent(manuals.Scpi):
    """E3633A manual, page 115: a trip holds the output at zero, still on, until it is cleared."""

    has_tripped = True

    def terminals(self, channel):
        return super().terminals(channel) * (not self.has_tripped)

    @rule(r"CURR:PROT:TRIP\?")
    def tell_trip(self):
        return int(self.has_tripped)

    @rule("CURR:PROT:CLE|OUTP:PROT:CLE|OUTP:OCP:CLEAR")
    def clear(self):
        self.has_tripped = False

    @rule("VOLT:PROT:STAT ~")
    def enable_protection(self, _):
        pass


class E36300(OverCurrent, manuals.ChannelLists):
    pass


class Dp800(OverCurrent, manuals.Rigol):
    pass


@pytest.mark.parametrize(
    ("kind", "identity"),
    [(OverCurrent, "Agilent Technologies,E3633A,0,2.4"), (E36300, "Keysight Technologies,E36313A,MY1,2.1")],
)
def test_an_over_current_trip_is_read_and_cleared(kind, identity):
    instrument = kind(identity)
    supply = started(instrument)
    assert any("tripped: over-current" in warning for warning in supply.warnings)
    instrument.has_tripped = True
    with pytest.raises(ProtectionTrip, match="over-current"):
        supply.check()


def test_a_rigols_old_over_current_trip_is_cleared():
    rigol = Dp800("RIGOL TECHNOLOGIES,DP832,1,00.01.11", channels=3)
    started(rigol)
    assert not rigol.has_tripped


class Gpp(manuals.Scpi):
    """benchwatt: its errors are words."""

    def obey(self, unit):
        for own, usual in (
            (r"VSET1:|VSET1", "VOLT "),
            (r"ISET1:|ISET1", "CURR "),
            ("VOUT1", "MEAS:VOLT"),
            ("IOUT1", "MEAS:CURR"),
            ("OUTPUT1:OVP:STATE", "ENABLE"),
            ("OUTPUT1:OVP", "VOLT:PROT"),
            ("OUTPUT1:STATE", "OUTP"),
            ("SYSTEM:ERROR", "SYST:ERR"),
        ):
            unit = re.sub(own, usual, unit)
        return super().obey(unit.replace(" ?", "?"))

    @rule(r"ENABLE(?: ON|(\?))")
    def enable(self, is_query):
        return "ON" if is_query else None

    def next_error(self):
        return "Undefined Header" if self.errors and self.errors.pop(0) else "No Error"


def test_a_gpps_errors_in_words_are_seen():
    gpp = Gpp("GW INSTEK,GPP-4323,SN:1,V1.17")
    supply = started(gpp)
    gpp.errors.append("refused")
    with pytest.raises(CommandRefused, match="Undefined Header"):
        supply.check()


class Owon(manuals.Scpi):
    """An SPM's manual separates the status fields by spaces. An SPE sends commas."""

    separator, trips = " ", "000"

    @rule(r"MEAS:ALL:INFO\?")
    def info(self):
        return self.separator.join([self.measure("VOLT"), "0.000", "0.000", *self.trips, "1"])

    @rule(r"(VOLT|CURR):LIM(?:\?| #)")
    def limit(self, name, value):
        return self.output.level if value is None else self.set_level(value) if name == "VOLT" else None


@pytest.mark.parametrize(
    ("separator", "trips", "cause"),
    [(" ", "100", "over-voltage"), (" ", "010", "over-current"), (",", "001", "over-temperature")],
)
def test_an_owons_trip_is_read_with_either_separator(separator, trips, cause):
    owon = Owon("OWON,SPM6103,1,FV:V2.1.0", separator=separator)
    supply = started(owon)
    owon.trips = trips
    with pytest.raises(ProtectionTrip, match=cause):
        supply.check()


class LateRefusal(Owon):
    """It lacks SYST:LOC, and answers that with ERR after 250 ms, before any later reply."""

    due_s = None

    def answer(self, message):
        if message == "SYST:LOC":
            self.refused.append(message)
            self.due_s = self.clock.now() + 0.25
            return b""
        late, self.due_s = b"ERR\n" * bool(self.due_s), None
        return late + super().answer(message)


@pytest.mark.parametrize("identity", ["OWON,P4305,1,FV:V1.0.2", "KIPRIM,DC605S,1,FV:V4.1.0"])
def test_a_late_refusal_is_not_taken_for_the_identity(identity):
    owon = LateRefusal(identity)
    started(owon).close()
    assert ("SYST:LOC" in owon.refused) == ("KIPRIM" in identity)
    again = opened(owon)
    assert (again.identity, again.driver_name) == (identity, "owon")


class HastyUsb(MemoryTransport):
    """pyvisa issue 362: a read within 10 ms of its query gets nothing."""

    def write(self, message):
        self.written_s = self._now()
        super().write(message)

    def read_until(self, terminator, timeout_s=None):
        self.lose_if_hasty()
        return super().read_until(terminator, timeout_s)

    def read_bytes(self, count, timeout_s=None):
        self.lose_if_hasty()
        return super().read_bytes(count, timeout_s)

    def lose_if_hasty(self):
        if self._now() - self.written_s < 0.01:
            self._buffer = b""
            self._on_the_way.clear()


class Spd(manuals.Scpi):
    def obey(self, unit):
        return super().obey(unit.removesuffix(" CH1"))


def test_a_siglent_is_detected_over_usb():
    clock = VirtualClock()
    link = HastyUsb(Spd("Siglent Technologies,SPD3303X-E,1,1.01.01.02.05,V3.0"), clock, reconnects=False)
    assert open_supply(SupplySettings(resource="COM3"), clock, link).driver_name == "siglent-spd"


def test_the_e36150_series_gets_the_driver_that_lists_it():
    assert driver_for("Keysight Technologies,E36154A,MY1,1.0").name == "keysight-e36300"
    assert driver_for("Keysight Technologies,E36104B,MY1,1.0").name == "keysight-e36100"


class Lacking(manuals.Scpi):
    lacks = ""

    def obey(self, unit):
        if unit == self.lacks:
            raise Refused(-113)
        return super().obey(unit)


@pytest.mark.parametrize(
    ("query", "loss"), [("SYST:ERR?", "refuses go unnoticed"), ("CURR?", "setpoints are not confirmed")]
)
def test_a_dropped_query_is_reported_with_what_is_lost(query, loss):
    warnings = started(Lacking("Acme,PS60,1,1.0", lacks=query), driver="scpi").warnings
    assert [loss in warning for warning in warnings if f"'{query}'" in warning] == [True]


@pytest.mark.parametrize(
    "command", ["check --rate 20", "run --irradiance 1000 --cell-temp 25 --duration 0.1 --settle 0 --no-plot"]
)
def test_check_and_a_run_warn_of_a_dropped_query(cli, command):
    garbled = manuals.Scpi("Acme,PS60,1,1.0", next_error=lambda: "Fine")
    with serve_tcp(garbled) as served:
        result = cli(
            *f"{command} --voc 21 --isc 3 --vmp 17 --imp 2.8 --driver scpi --supply-timeout 10".split(),
            *("--supply", served.resource),
        )
    assert result.code == 0, result.err
    assert "no valid answer to 'SYST:ERR?'" in " ".join((result.out + result.err).split())

"""`pvemu check --live`, its saved conversation, and the recordings that owners have sent."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.supplies import manuals
from tests.supplies.replay import ReplayMismatch, ReplayTransport, replay

from pvemu.control.clock import VirtualClock
from pvemu.errors import InputError, SafetyTrip
from pvemu.procedures.check import acceptance
from pvemu.procedures.check.acceptance import Acceptance, acceptance_limits, header_line
from pvemu.safety.latch import Latch
from pvemu.safety.output import SupplyOutput
from pvemu.scoring.timing import SupplyTiming
from pvemu.simulation.instruments.memory import MemoryTransport
from pvemu.simulation.instruments.serving import serve_tcp
from pvemu_drivers.supplies.catalog import CATALOG
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.logged import escaped
from pvemu_drivers.transports.recorded import masked

RECORDINGS = sorted((Path(__file__).parent / "recordings").glob("*.txt"))
MARK = "tested on hardware"
GENESYS = "TDK-LAMBDA,G60-25,SN81234,G:02.110"


def accept(link, settings, clock, log=None):
    supply = open_supply(settings, clock, link)
    limits, settings = acceptance_limits(supply, None, None), supply.reopen_settings(settings)
    clock.sleep_until(clock.now() + 1)
    if log:
        log(header_line(settings, limits))
    supply = open_supply(settings, clock, link, log=log)
    steps = Acceptance(
        SupplyOutput("1", supply, settings, None, Latch(), None, 1, lambda _: None), limits, clock
    ).run()
    if log:
        log(acceptance.END)
    return steps


class WatchedTdk(manuals.Tdk):
    heard_s, watchdog_works = 0.0, True

    def answer(self, message):
        if self.watchdog and self.watchdog_works and self.clock.now() - self.heard_s > self.watchdog_s:
            self.output.is_on = False
        self.heard_s = self.clock.now()
        return super().answer(message)


def results(instrument):
    instrument.clock = clock = VirtualClock()
    steps = accept(MemoryTransport(instrument, clock), SupplySettings(resource="127.0.0.1:1"), clock)
    assert clock.now() < 120
    assert not instrument.output.is_on
    return {step.name: step.result for step in steps}


@pytest.mark.parametrize("name", [driver.name for driver in CATALOG])
def test_each_driver_passes_on_its_simulator_and_its_conversation_replays(simulated_bench, tmp_path, name):
    bench, lines = simulated_bench(name, load="resistor:1000ohm"), []
    steps = accept(bench.link, bench.settings, bench.clock, lines.append)
    assert [step for step in steps if step.result == "failed"] == []
    assert {step.name for step in steps if step.result == "passed"} >= {"setpoints", "readback", "off"}
    assert bench.clock.now() < 90
    assert not bench.physics.is_on
    (tmp_path / "log.txt").write_text("\n".join(masked(lines)), encoding="utf-8")
    assert replay(tmp_path / "log.txt")[1] == steps


def test_a_good_supply_passes_every_step_below_5_volts():
    tdk = WatchedTdk(GENESYS)
    assert list(results(tdk).values()) == ["passed"] * 5
    assert tdk.peaks == {1: 4.2}


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        ({"set_amps": lambda _: None}, "setpoints"),
        ({"set_level": lambda _: None}, "over-voltage level"),
        ({"watchdog_works": False}, "watchdog"),
        ({"measure": lambda _: "0.200"}, "readback"),
    ],
)
def test_each_fault_fails_its_step(fault, step):
    tdk = WatchedTdk(GENESYS, **fault)
    tdk.output.amps = 0
    assert results(tdk)[step] == "failed"


def test_an_output_that_only_says_that_it_is_off_fails():
    stuck = manuals.Scpi("Acme,PS60,1,1.0")
    stuck.terminals = lambda _: max(stuck.peaks[1], stuck.output.volts * stuck.output.is_on)
    assert results(stuck)["off"] == "failed"


def test_a_battery_on_the_terminals_keeps_the_output_off():
    charged = manuals.Scpi("Acme,PS60,1,1.0", measure=lambda _: "12.6", switched=[])
    charged.switch = charged.switched.append
    with pytest.raises(InputError, match=r"12\.6 V with its output off"):
        results(charged)
    assert set(charged.switched) == {"OFF"}


def test_too_high_a_voltage_ends_it_at_once():
    wild = manuals.Scpi("Acme,PS60,1,1.0")
    wild.terminals = lambda _: 40.0 * wild.output.is_on
    with pytest.raises(SafetyTrip, match="at 40 V"):
        results(wild)
    assert not wild.output.is_on


def test_the_command_states_its_voltage_keeps_the_limits_and_saves_a_masked_replay(cli):
    instrument = manuals.Scpi("Acme,PS60,AB123456,1.0")
    with serve_tcp(instrument) as served:
        result = cli(
            *("check", "--live", "--supply", served.resource, "--supply-timeout", 10),
            *("--driver", "scpi", "--max-voltage", 4, "--rate", 20, "--log", "acme.txt", "--json"),
        )
    assert result.code == 0, result.err
    assert "at up to 4 V and 0.5 A" in result.err
    assert (instrument.peaks, instrument.output.is_on) == ({1: 3.36}, False)
    live = result.json["instruments"][0]["live"]
    assert [step["result"] for step in live["steps"]] == ["passed"] * 4 + ["not available"]
    assert 0 < live["timing"]["setpoint_delay_s"] < math.inf
    assert result.json["instruments"][0]["forecast"]["trackers"] == str(SupplyTiming(**live["timing"]))
    saved = Path("acme.txt").read_text(encoding="utf-8")
    assert "AB123456" not in saved
    assert [step.detail for step in replay(Path("acme.txt"))[1]] == [step["detail"] for step in live["steps"]]
    Path("acme.txt").write_text(saved.replace("OUTP ON", "OUTP 1"), encoding="utf-8")
    with pytest.raises(ReplayMismatch, match="OUTP ON"):
        replay(Path("acme.txt"))


def test_a_failed_step_fails_the_command(cli):
    with serve_tcp(manuals.Scpi("Acme,PS60,1,1.0", set_level=lambda _: None)) as served:
        result = cli(
            "check",
            "--live",
            "--driver",
            "scpi",
            "--supply",
            served.resource,
            "--supply-timeout",
            10,
            "--rate",
            20,
        )
    assert result.code == 3
    assert "FAILED: 5.1 V read back as 1000 V" in result.out


@pytest.mark.parametrize(
    ("reply", "shown"),
    [
        (b"Keysight,E36313A,MY59001234,2.1\n", r"Keysight,E36313A,XXXXXXXXXX,2.1\n"),
        (b"KORAD KA3005P V5.8 SN:03379314", "KORAD KA3005P V5.8 SN:XXXXXXXX"),
        (b"Magna-Power, Inc., SQA375-54, S/N:106-1588\n", r"Magna-Power, Inc., SQA375-54, S/N:XXXXXXXX\n"),
    ],
)
def test_serial_numbers_are_masked_however_the_reply_came(reply, shown):
    pieces = [f"0.2 < {escaped(bytes([byte]))}" for byte in reply]
    assert masked(["0.1 > *IDN?", *pieces]) == ["0.1 > *IDN?", f"0.2 < {shown}"]


def test_a_serial_number_is_masked_in_a_usb_resource_and_in_a_ridens_registers():
    usb = masked(["# supply at USB::1::2::MY59001234::INSTR", "0.1 > *IDN?", "0.2 < K,E,MY59001234,2"])
    assert usb[0] == "# supply at USB::1::2::XXXXXXXXXX::INSTR"
    query, reply = bytes.fromhex("0103000000044409"), bytes.fromhex("010308ea9e12345678008d0000")
    saved = masked([f"0.1 > {escaped(query)}", f"0.2 < {escaped(reply)}"])
    supply = open_supply(SupplySettings(driver="riden"), VirtualClock(), ReplayTransport(saved, False))
    assert supply.identity == "Riden,RD6006,00000000,1.41"


@given(st.binary(min_size=1, max_size=12), st.binary(min_size=1, max_size=3))
def test_any_bytes_survive_saving(message, reply):
    text = "\n".join(masked([f"0.1 > {escaped(message)}", f"0.2 < {escaped(reply)}"]))
    link = ReplayTransport(text.splitlines(), True)
    link.write(message)
    assert link.read_bytes(len(reply)) == reply


def test_the_mark_needs_a_recording_from_hardware_that_still_passes():
    """Each file in recordings/ is the log of `pvemu check --live --log FILE`."""
    proven = set()
    for path in RECORDINGS:
        header, steps = replay(path)
        assert [step for step in steps if step.result == "failed"] == [], path.name
        proven |= {header.supply.driver} if header.supply.is_real else set()
    assert {driver.name for driver in CATALOG if MARK in driver.evidence} == proven


class OverVoltageInTheSilence(WatchedTdk):
    """Its watchdog does nothing. Bit 4 of a Genesys+'s questionable status is the over-voltage trip."""

    status = 0

    def answer(self, message):
        if self.watchdog and self.output.is_on and self.clock.now() - self.heard_s > self.watchdog_s:
            self.output.is_on, self.status = False, 16
        return super().answer(message)

    def obey(self, unit):
        return self.status if unit == "STAT:QUES:COND?" else super().obey(unit)


def test_another_trip_does_not_pass_for_the_watchdog():
    assert results(OverVoltageInTheSilence(GENESYS, watchdog_works=False))["watchdog"] == "failed"

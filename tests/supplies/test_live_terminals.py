"""`pvemu check` with something connected, and on an instrument that it does not know."""

import pytest
from tests.supplies import manuals
from tests.supplies.test_acceptance import GENESYS, WatchedTdk, results

from pvemu.control.clock import VirtualClock
from pvemu.errors import InputError
from pvemu.simulation.instruments.serving import serve_tcp

ACME, E3645A = "Acme,PS60,1,1.0", "Agilent Technologies,E3645A,0,1.8-5.0-1.0"
QUICK = ("--supply-timeout", 10, "--rate", 20)


class Crowbar(manuals.Scpi):
    """E3646A manual, page 73: the protection is a thyristor across the output. A battery is connected."""

    battery_v, has_fired = 12.6, False

    def terminals(self, channel):
        return self.battery_v

    def set_level(self, volts):
        super().set_level(volts)
        self.has_fired |= self.output.level < self.battery_v

    @manuals.rule("VOLT:PROT:STAT ~")
    def enable_protection(self, _):
        pass


def test_the_live_test_looks_before_it_lowers_the_over_voltage_level():
    supply = Crowbar(E3645A)
    with pytest.raises(InputError, match=r"12\.6 V with its output off"):
        results(supply)
    assert not supply.has_fired


def test_the_plain_check_looks_too(cli, monkeypatch):
    monkeypatch.setattr("pvemu.procedures.check.supply.RealClock", VirtualClock)
    supply = Crowbar(ACME, battery_v=55.0)
    with serve_tcp(supply) as served:
        result = cli("check", "--supply", served.resource, *QUICK)
    assert not supply.has_fired
    assert (result.code, "55 V with its output off" in result.err) == (2, True)


class Loaded(WatchedTdk):
    """A source behind a resistance is connected. Like a Korad, it reads 0 V while it is off."""

    source_v, ohms, highest_a, starts, readings_with_current = 0.0, 2.0, 0.0, 0, 0

    @property
    def amps(self):
        return (
            min(max(self.output.volts - self.source_v, 0) / self.ohms, self.output.amps) * self.output.is_on
        )

    def terminals(self, channel):
        self.highest_a = max(self.highest_a, self.amps)
        return (self.source_v + self.amps * self.ohms) * self.output.is_on

    def switch(self, word):
        self.starts += manuals.is_on(word)
        super().switch(word)

    def measure(self, name):
        self.readings_with_current += name == "CURR" and self.amps > 0
        return f"{self.terminals(1) if name == 'VOLT' else self.amps:.3f}"


@pytest.mark.parametrize(
    ("identity", "state", "most_a"),
    [
        (GENESYS, {"source_v": 3.2, "ohms": 0.05}, 0.04),
        (GENESYS, {"source_v": 3.45, "ohms": 0.05}, 0.04),  # as near to the first level as an open output
        (GENESYS, {"source_v": 3.9, "ohms": 0.05}, 0.04),  # above the first level
        (GENESYS, {"ohms": 0.001}, 0.04),
        (GENESYS, {"ohms": 100.0}, 0.04),
        (ACME, {"rated_v": 20.0, "rated_a": 600.0, "under_volts": 0}, 0.6),
    ],
)
def test_a_connected_device_gets_a_small_current_once_and_fails_the_test(identity, state, most_a):
    supply = Loaded(identity, **state)
    assert results(supply)["readback"] == "failed"
    assert supply.highest_a <= most_a
    assert supply.starts == 1
    assert supply.readings_with_current <= 2


def test_a_current_reading_on_open_terminals_fails():
    supply = manuals.Scpi(ACME)
    supply.measure = lambda name: f"{supply.terminals(1) if name == 'VOLT' else 0.4:.3f}"
    assert results(supply)["readback"] == "failed"


def test_the_current_into_the_supplys_own_capacitor_is_no_device():
    class Slow(manuals.Scpi):
        """It has 10 mF, and reads the current that charges it."""

        volts, then_s = 0.0, 0.0

        def measure(self, name):
            rise_v, self.then_s = self.output.amps / 0.01 * (self.clock.now() - self.then_s), self.clock.now()
            self.volts = min(self.volts + rise_v, self.terminals(1))
            return (
                f"{self.volts if name == 'VOLT' else self.output.amps * (self.volts < self.terminals(1)):.3f}"
            )

    assert "failed" not in results(Slow(ACME)).values()


def test_a_supply_that_gives_nothing_at_a_small_current_limit_gets_the_full_one():
    supply = manuals.Scpi(ACME)
    supply.terminals = lambda _: supply.output.volts * (supply.output.is_on and supply.output.amps > 0.2)
    assert results(supply)["readback"] == "passed"


@pytest.mark.parametrize("flags", [(), ("--driver", "auto")])
def test_an_unknown_instrument_is_not_switched_on(cli, flags):
    odp = manuals.E3631("OWON,ODP6033,1,FV:V1.0.2", is_remote=True)  # one command switches all its outputs
    with serve_tcp(odp) as served:
        result = cli("check", "--live", "--supply", served.resource, *QUICK, *flags)
    assert odp.peaks == {1: 0, 2: 0, 3: 0}
    assert (result.code, "--driver scpi" in result.err) == (2, True)


def test_warnings_come_before_the_output_goes_on(cli):
    with serve_tcp(Loaded(ACME, under_volts=0, clock=VirtualClock())) as served:
        result = cli("check", "--live", "--driver", "scpi", "--supply", served.resource, *QUICK)
    assert result.code == 3
    assert result.err.index("no watchdog") < result.err.index("Switching")
    assert "something is connected" in result.out


def test_pvemus_own_simulated_supply_needs_no_driver(cli, simulated_bench):
    bench = simulated_bench(link="tcp", load="resistor:1000ohm")
    result = cli("check", "--live", "--supply", bench.resource, *QUICK)
    assert result.code == 0, result.out + result.err
    assert "No driver knows" not in result.out + result.err


def test_the_forecast_has_the_setpoints_step(cli, tmp_path):
    """Most Manson HCS set their current in steps of 0.1 A (libsigrok), which is 8 % of this module's."""
    forecasts = []
    for decimals in (4, 1):
        driver = tmp_path / f"{decimals}.toml"
        driver.write_text(
            f'extends = "scpi"\ncommands.set = ["VOLT {{volts}}", "CURR {{amps:.{decimals}f}}"]'
        )
        with serve_tcp(manuals.Scpi(ACME)) as served:
            module = ("--voc", 21, "--isc", 1.3, "--vmp", 17, "--imp", 1.2, "--rate", 100, "--json")
            result = cli("check", "--supply", served.resource, "--driver", driver, *module, *QUICK[:2])
        forecasts.append(result.json["instruments"][0]["forecast"])
    fine, coarse = forecasts
    assert (fine["fidelity"], coarse["fidelity"] == "good") == ("good", False)
    assert coarse["rms_distance_percent"] > 3 * fine["rms_distance_percent"]


OWN_CLASS = """
class Own:
    volts = is_on = 0

    def prepare(self, max_voltage_v, max_current_a, watchdog_s):
        self.meter = lambda: (self.volts * self.is_on, 0.0)

    def measure(self):
        return self.meter()

    def set(self, voltage_v, current_a):
        self.volts = voltage_v

    def output_on(self):
        self.is_on = True

    def output_off(self):
        self.is_on = False
"""


def test_a_class_that_measures_only_once_it_is_prepared_can_be_checked(cli, tmp_path):
    (tmp_path / "own.py").write_text(OWN_CLASS)
    result = cli("check", "--live", "--supply", f"{tmp_path / 'own.py'}:Own", *QUICK)
    assert result.code == 0, result.out + result.err

"""A covered module across the simulated supply. The truth is pvlib's dark diode, and the ideal source."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib import pvsystem
from tests.safety.lab_supply import LabSupply

import pvemu
from pvemu.cli.main import main
from pvemu.model.translations.covered import Covered
from pvemu.safety.supply_lock import SupplyLock
from pvemu.simulation.simulator import Simulator
from pvemu.simulation.supply import SimulatedSupply
from pvemu_drivers.supplies.settings import SupplySettings

MODULE = "Canadian_Solar_Inc__CS5P_220M"
FAST_TRACKER = {"tracker_period": 0.005, "tracker_step": 0.002, "input_bandwidth": 500}


def dark_amps(volts, cell_temp):
    row = pvsystem.retrieve_sam("CECMod")[MODULE]
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    return -pvsystem.i_from_v(volts, 0.0, *pvsystem.calcparams_cec(1000.0, cell_temp, *row[keys])[1:])


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    path = tmp_path_factory.mktemp("covered") / "panel.toml"
    words = f"trace --covered --module {MODULE} --sim-preset bench --virtual-time --out".split()
    assert main([*words, str(path)]) == 0
    return path


@pytest.fixture
def run(panel, tmp_path):
    """A plain run at 800 W/m². Keywords are keys of [sim]. Returns the summary and the trip."""

    def outcome(duration=10, arguments=(), **sim):
        settings = {"record.plot": False, "loop.settle": 6, "sim.preset": "bench"}
        settings |= {key if "." in key else f"sim.{key}": value for key, value in sim.items()}
        common = {
            "module": panel,
            "covered": True,
            "irradiance": 800,
            "duration": duration,
            **dict(arguments),
        }
        try:
            with pvemu.Emulator(virtual_time=True, out=tmp_path, settings=settings, **common) as emulator:
                return emulator.wait(), None
        except pvemu.SafetyTrip as trip:
            return pvemu.Record(tmp_path).summary, str(trip)

    return outcome


def test_the_trace_finds_the_dark_curve_and_the_supplys_capacitor(panel):
    module, volts = pvemu.load_module(panel), np.linspace(0, 62, 50)
    assert module.translation.supply_capacitance == pytest.approx(470e-6, rel=0.15)
    for cell_temp in (25, 40):
        expected = 0.8 * 5.1 - dark_amps(volts, cell_temp)
        assert module.at(800, cell_temp).current(volts) == pytest.approx(expected, abs=0.04)


@given(st.floats(0, 3000), st.floats(-10, 80))
def test_the_current_never_passes_the_labels_and_a_point_tells_its_temperature(irradiance, cell_temp):
    module = Covered(
        isc=9.0, saturation_current=1e-10, resistance_series=0.3, nNsVth=1.6, supply_capacitance=0
    )
    assert 0 <= module.current_for(irradiance) <= 9.0
    volts = pvsystem.v_from_i(-1.0, *module.dark_parameters(cell_temp).values())
    assert module.temperature_at(volts, 1.0) == pytest.approx(cell_temp, abs=0.05)


@pytest.mark.parametrize("meter", [None, "sim"])
def test_a_tracker_that_is_too_fast_for_the_loop_gets_its_true_score(run, meter):
    true, _ = run(4, {"supply": "ideal"}, **FAST_TRACKER, **{"sim.preset": None})
    scored, trip = run(4, {"input_meter": meter}, covered_temp=35, **FAST_TRACKER)
    assert (trip, scored.fidelity) == (None, "good")
    assert scored.mppt_efficiency_percent == pytest.approx(true.mppt_efficiency_percent, abs=0.3)
    assert "covered module" in scored.observations[0]
    ticks = pvemu.Record(scored.record).ticks()
    assert ticks.cell_temp.mean() == pytest.approx(35, abs=0.5)
    assert ticks.set_current_a.max() == pytest.approx(0.8 * 5.1, rel=0.001)


@pytest.mark.parametrize(
    ("sim", "words"),
    [
        ({"covered_state": "absent"}, "not connected"),
        ({"covered_state": "blocked"}, "blocking diode"),
        ({"covered_state": "reversed"}, "is reversed"),
        ({"covered_state": "lit"}, "is lit"),
        ({"covered_pulled_off_at": 8}, "has come off"),
    ],
)
def test_a_faulty_module_gets_no_score_and_the_output_ends_off(run, sim, words):
    summary, trip = run(60, **sim)
    assert words in trip
    assert (summary.outcome, summary.mppt_efficiency_percent) == ("tripped", None)
    assert [event.output for event in pvemu.Record(summary.record).events if event.output][-1:] in (
        [],
        ["off"],
    )


def test_the_heat_is_limited_while_the_device_draws_nothing_and_a_sensor_follows_it(run):
    summary, trip = run(1000, {"rate": 2}, load="open", **{"covered_sensor.resource": "sim"})
    ticks = pvemu.Record(summary.record).ticks()
    assert (trip, 34 < ticks.cell_temp.max() < 37) == (None, True)
    assert ticks.set_current_a.iloc[-1] < 0.2 * ticks.set_current_a.iloc[0]


def test_with_a_meter_the_temperature_follows_a_module_that_warms(run):
    summary, _ = run(400, {"rate": 2, "input_meter": "sim"}, load="resistor:0.97")
    last = pvemu.Record(summary.record).ticks().iloc[-1]
    assert last.cell_temp > 27
    assert 0.8 * 5.1 - dark_amps(last.voltage_v, last.cell_temp) == pytest.approx(last.current_a, abs=0.05)


def test_the_current_is_sent_early_on_a_ramp(run, tmp_path):
    (tmp_path / "ramp.csv").write_text("time_s,irradiance\n0,400\n4,800\n")
    summary, _ = run(None, {"profile": tmp_path / "ramp.csv", "irradiance": None}, command_delay=0.2)
    ticks = pvemu.Record(summary.record).ticks().query("1 < time_s < 3")
    assert (ticks.set_current_a / 5.1 * 1000 - ticks.irradiance).mean() == pytest.approx(22, abs=3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"run --irradiance 800 --duration 1 --module {MODULE}", "pvemu trace --covered"),
        ("run --irradiance 800 --duration 1 --cell-temp 45", "cell temperature cannot be set"),
        ("run --irradiance 800 --duration 1 --shade steps", "shade cannot be set"),
        ("run --irradiance 800 --duration 1 --law mpp", "no control law"),
        ("run --irradiance 800 --duration 1 --driver keysight-pv8900", "needs a plain supply"),
        ("test static --mpp-voltage 40", "voltage cannot be set"),
        ("test shading", "shade cannot be set"),
    ],
)
def test_what_cannot_be_set_is_refused(cli, panel, words, message):
    command, *flags = words.split()
    result = cli(command, "--module", panel, *flags, "--covered", "--virtual-time")
    assert (result.code, message in result.err) == (2, True), result.err


def test_a_running_bench_takes_another_irradiance_and_nothing_else(panel, tmp_path):
    with pvemu.Emulator(
        module=panel, covered=True, irradiance=800, stepped=True, rate=50, out=tmp_path
    ) as run:
        run.set_conditions(400)
        run.advance(1)
        assert run.status.channels[0].irradiance == 400
        for change in (lambda: run.set_conditions(cell_temp=50), lambda: run.set_shade(0.5)):
            with pytest.raises(pvemu.InputError, match="cannot be set"):
                change()


def test_a_test_and_its_report_name_the_curve_and_the_check_confirms_the_module(cli, panel):
    flags = ("--module", panel, "--covered", "--json")
    brief = "--quick --settling-time 6 --measuring-time 1 --virtual-time --tracker-period 0.02"
    test = cli("test", "static", *brief.split(), *flags).json
    assert (test["verdict"], test["mppt_efficiency_percent"] > 99.5) == ("measured", True)
    assert "covered module and the supply" in (pvemu.Record("runs").folder / "report.html").read_text("utf-8")
    (supply,) = cli("check", "--live", *flags).json["instruments"]
    assert (supply["live"]["steps"][0]["result"], "µF" in supply["forecast"]["trackers"]) == ("passed", True)
    assert cli("check", "--live", *flags, "--sim-covered-state", "reversed").code == 3


def test_the_input_meter_is_scored_and_its_difference_is_in_the_uncertainty(tmp_path, monkeypatch):
    true_w = Simulator.input_power_w
    monkeypatch.setattr(Simulator, "input_power_w", lambda self: 0.99 * true_w(self))  # 1 % lost in the leads
    common = {"module": MODULE, "irradiance": 800, "duration": 4, "virtual_time": True, "load": "voltage:46V"}
    summaries = []
    for settings in ({}, {"input_meter.resource": "sim"}):
        with pvemu.Emulator(out=tmp_path, rate=100, settings=settings, **common) as run:
            summaries.append(run.wait())
    plain, metered = summaries
    assert metered.energy_wh == pytest.approx(0.99 * plain.energy_wh, rel=0.001)
    assert metered.input_meter_difference_percent == pytest.approx(-1, abs=0.1)
    assert metered.uncertainty_points == pytest.approx(1, abs=0.1)


def test_a_meter_that_reads_low_is_not_held_against_a_tracker_that_is_too_fast_to_see(run, monkeypatch):
    true_w = Simulator.input_power_w
    monkeypatch.setattr(Simulator, "input_power_w", lambda self: 0.8 * true_w(self))
    summary, _ = run(2, {"input_meter": "sim"}, **FAST_TRACKER)
    assert (summary.fidelity, summary.uncertainty_points > 19) == ("poor", True)


def test_a_device_that_limits_its_power_at_the_labels_current_is_not_blamed(panel, tmp_path):
    (tmp_path / "step.toml").write_text("[[step]]\nirradiance = 1000\nsettling_time = 20\nmeasuring_time = 2")
    settings = {"sim.inverter_max_power": 200, "record.plot": False}
    common = {"covered": True, "virtual_time": True, "rate": 50, "out": tmp_path, "settings": settings}
    (step,) = pvemu.run_test(tmp_path / "step.toml", module=panel, **common).steps
    assert (step.status, step.limited_power_w) == ("limited", pytest.approx(200, rel=0.02))


def test_light_is_found_on_a_supply_that_reads_nothing_while_it_is_off(run, monkeypatch):
    measure = SimulatedSupply.measure
    monkeypatch.setattr(SimulatedSupply, "measure", lambda self: measure(self) if self.is_on else (0.0, 0.0))
    assert "is lit" in run(covered_state="lit")[1]


def test_a_battery_on_the_terminals_is_refused_at_once(run, monkeypatch):
    measure, charging = SimulatedSupply.measure, []

    def noting(self):
        charging.append((reading := measure(self))[1] > 1)
        return reading

    monkeypatch.setattr(SimulatedSupply, "measure", noting)
    assert "cannot be confirmed" in run(1, {"irradiance": 0}, load="battery:26V")[1]
    assert 0 < sum(charging) * 0.015 < 0.6  # the preset answers in 15 ms


def test_a_supply_that_another_run_holds_is_sent_nothing(cli, panel):
    with LabSupply() as held, SupplyLock(SupplySettings(resource=held.resource)):
        heard = []
        held.before = heard.append
        result = cli("check", "--live", "--covered", "--module", panel, "--supply", held.resource)
    assert (result.code, "in use" in result.out + result.err, heard) == (3, True, [])


def test_an_instrument_that_no_driver_knows_is_not_traced(cli):
    with LabSupply(identity="ACME,Load 9000,1,1.0") as unknown:
        result = cli(
            "trace", "--covered", "--module", MODULE, "--supply", unknown.resource, "--max-voltage", 70
        )
    assert (result.code, "No driver knows" in result.err, unknown.switch_ons) == (2, True, 0)


def test_a_trace_from_the_simulator_is_refused_on_a_real_supply(cli, panel):
    with LabSupply() as real:
        flags = ("--irradiance", 500, "--max-voltage", 70, "--duration", 1, "--supply", real.resource)
        result = cli("run", "--covered", "--module", panel, *flags)
    assert (result.code, "traced on the simulator" in result.err, real.switch_ons) == (2, True, 0)

"""pvemu off"""

from pathlib import Path

import pytest

import pvemu

from .conftest import MODULE
from .lab_supply import LabSupply, wait_for


def test_it_switches_off_a_supply_that_somebody_left_on(cli, supply):
    supply.is_on, supply.volts = True, 400.0
    result = cli("off", "--supply", supply.resource, "--json")
    assert (result.code, result.json["output"], supply.is_on) == (0, "off", False)


def test_it_reports_a_trip_and_leaves_it_latched(cli, supply):
    supply.trip()
    result = cli("off", "--supply", supply.resource)
    assert (result.code, supply.trips_cleared) == (0, 0)
    assert "over-voltage" in result.err


def test_a_silent_supply_gives_exit_code_3_and_the_others_go_off(cli, supply):
    with LabSupply() as silent, silent.unplugged():
        supply.is_on = silent.is_on = True
        channels = (f'[[channel]]\nsupply.resource = "{each.resource}"\n' for each in (silent, supply))
        Path("bench.toml").write_text("".join(channels))
        result = cli("off", "bench.toml", "--json")
    assert (result.code, supply.is_on) == (3, False)
    assert [each["output"] for each in result.json["supplies"]] == ["unknown", "off"]
    assert f"{silent.resource} MAY STILL BE ON" in result.err


def test_a_supply_that_ignores_the_command_is_not_called_off(cli, supply):
    supply.before = lambda command: setattr(supply, "is_on", True)
    result = cli("off", "--supply", supply.resource)
    assert result.code == 3
    assert "output is off" not in result.out


def test_it_ends_a_run_that_holds_the_supply(cli, supply):
    emulator = pvemu.Emulator(module=MODULE, irradiance=500, supply=supply.resource, rate=50)
    try:
        with emulator:
            wait_for(lambda: supply.readings)
            result = cli("off", "--supply", supply.resource)
            assert (result.code, supply.is_on) == (0, False)
    except pvemu.InstrumentError:
        pass
    assert "another pvemu run" in result.err
    assert emulator.summary.outcome == "tripped"


def test_it_never_confirms_the_default_simulated_supply(cli):
    result = cli("off")
    assert result.code == 2
    assert "--supply" in result.err


@pytest.mark.parametrize(("volts", "code"), [(48.0, 3), (0.0, 0)])
def test_a_supply_that_cannot_be_asked_is_judged_by_its_terminals(cli, volts, code):
    methods = "set = output_on = output_off = lambda *_: None"
    Path("own.py").write_text(f"class Own:\n    {methods}\n    measure = lambda _: ({volts}, 0.0)\n")
    assert cli("off", "--supply", "own.py:Own").code == code


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("[supply]\n{0}\n[loop]\nratte = 5", 0),
        ("format = 99\n[supply]\n{0}\ntimeout = 'soon'\ndriver = 'rigol-dp80'", 0),
        ("module = CS5P\n[Suply]\n{0}\n[sensor\nresource = 'sim'", 0),
        ("[[channel]]\nlimits.max_voltage = -1\n[[channel]]\nsupply.{0}", 0),
        ("[[channel]]\nsupply.resource = 'no such'\n[[channel]]\nsupply.{0}", 3),
        ("[[channel]]\nsupply.resource = COM9\n[[channel]]\nsupply.{0}", 3),
        ("[supply]\n{0}\nchanel = 'two'", 3),
    ],
)
def test_a_mistake_in_the_bench_file_keeps_no_output_on(cli, supply, text, code):
    supply.is_on = True
    Path("bench.toml").write_text(text.format(f"resource = '{supply.resource}'"))
    result = cli("off", "bench.toml")
    assert (result.code, supply.is_on, "DANGER" in result.err) == (code, False, code == 3), result.err

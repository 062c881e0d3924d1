from pathlib import Path

import pytest

import pvemu
from pvemu.simulation.instruments.faults import Faults

HEAD = 'module = "Canadian_Solar_Inc__CS5P_220M"\n[conditions]\nirradiance = 1000\ncell_temp = 25\n'


def run_file(cli, text, *words):
    Path("bench.toml").write_text(HEAD + text)
    return cli("run", "bench.toml", "--json", *words)


def test_channels_are_scored_apart_and_together(cli, oracle):
    text = '[[channel]]\nname = "=east"\narray.series = 2\n'
    text += '[[channel]]\nconditions.irradiance = 300\nsim.load = "voltage:0.5"\n'
    result = run_file(cli, text, "--virtual-time", "--rate", 100, "--duration", 36).json
    east, other = result["channels"]
    assert east["available_energy_wh"] == pytest.approx(2 * oracle(1000, 25)["p_mp"] / 100, rel=1e-6)
    assert other["available_energy_wh"] == pytest.approx(oracle(300, 25)["p_mp"] / 100, rel=1e-6)
    assert (
        other["mppt_efficiency_percent"]
        < 70
        < result["mppt_efficiency_percent"]
        < 99
        < east["mppt_efficiency_percent"]
    )
    assert result["energy_wh"] == pytest.approx(east["energy_wh"] + other["energy_wh"])
    assert cli("export", result["record"], "--csv", "all.csv", "--json").json["rows"] == 7200
    assert Path("all.csv").read_text().splitlines()[1].startswith('"\'=east",')


def test_a_slow_supply_does_not_hold_up_the_others(cli):
    result = run_file(
        cli, "[[channel]]\nsim.latency = 0.08\n[[channel]]\n", "--duration", 1, "--settle", 0, "--no-plot"
    ).json
    slow, fast = result["channels"]
    assert slow["rate_hz"] <= 12
    assert fast["ticks"] > 5 * slow["ticks"]
    assert slow["duration_s"] == pytest.approx(fast["duration_s"], abs=0.3)


def test_a_trip_on_one_stops_all(cli, served):
    faults = Faults()
    faults.inject("trip", after=100)
    with served(faults=faults) as faulty, served() as sound:
        text = "".join(f'[[channel]]\nsupply.resource = "{supply.resource}"\n' for supply in (faulty, sound))
        result = run_file(cli, text, "--rate", 100, "--no-plot")
        assert (sound.was_on(), sound.is_on(), faulty.is_on()) == (True, False, False)
    assert result.code == 3
    assert pvemu.Record("runs").summary.cause.startswith("Channel 1: ")


def test_two_channels_cannot_share_a_supply(cli):
    result = run_file(cli, '[supply]\nresource = "127.0.0.1:9"\n[[channel]]\n[[channel]]\n')
    assert result.code == 2
    assert "same supply" in result.err


def test_two_channels_cannot_share_an_input_meter(cli, served):
    with served() as own:
        result = run_file(cli, f'[input_meter]\nresource = "{own.resource}"\n[[channel]]\n[[channel]]\n')
    assert (result.code, "same input meter" in result.err) == (2, True)

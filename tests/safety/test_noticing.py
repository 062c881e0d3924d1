"""A run notices an output that is dead or frozen, and takes no honest supply for one."""

from pathlib import Path

import pytest

import pvemu
from pvemu.simulation.supply import SimulatedSupply

from .conftest import MODULE, QUICKLY, bench_file

WEATHER = "time_s,irradiance\n0,0\n3,0\n4,1000\n12,1000\n12.1,100\n20,100\n20.1,900\n28,900\n28.1,0\n36,0\n"


@pytest.mark.parametrize("fault", ["dead", "dead, with a battery", "frozen output", "frozen readings"])
def test_readings_that_stop_following_trip_the_run(cli, supply, fault):
    Path("cloud.csv").write_text("time_s,irradiance\n0,1000\n2,1000\n2.1,300\n14,300\n")
    supply.battery_v = 26.0 if "battery" in fault else None
    readings = {"dead": (0.0, 0.0), "dead, with a battery": (26.0, 0.0), "frozen readings": (46.9, 4.69)}

    def strike():
        supply.forced_reading, supply.obeys_setpoints = readings.get(fault), fault != "frozen output"

    supply.after_readings(5, strike)
    result = cli(
        "run", bench_file(supply), "--module", MODULE, "--profile", "cloud.csv", "--cell-temp", 25, *QUICKLY
    )
    assert (result.code, supply.is_on, "do not follow" in result.err) == (3, False, True), result.err


@pytest.mark.parametrize("driver", ["scpi", "keysight-e4360"])
def test_an_output_that_is_dead_from_the_start_trips(monkeypatch, driver):
    monkeypatch.setattr(SimulatedSupply, "measure", lambda _: (0.0, 0.0))
    keys = {"driver": driver, "duration": 30, "virtual_time": True, "rate": 20}
    with (
        pytest.raises(pvemu.SafetyTrip, match="do not follow"),
        pvemu.Emulator(module=MODULE, irradiance=800, **keys) as run,
    ):
        run.wait()


@pytest.mark.parametrize(
    "keys",
    [
        {"sim_preset": "hobby", "load": "inverter"},
        {"sim_preset": "bench", "load": "battery:24V"},
        {"load": "open", "law": "mpp"},
        {"load": "short"},
        {"load": "current:0.9", "law": "i-from-v"},
        {"driver": "keysight-e4360", "load": "inverter"},
        {"driver": "keysight-e4360", "load": "short"},  # its smallest curve gives current in the dark
    ],
    ids=str,
)
def test_an_honest_supply_never_trips(keys):
    Path("day.csv").write_text(WEATHER)
    with pvemu.Emulator(
        module=MODULE, profile="day.csv", cell_temp=25, virtual_time=True, rate=20, **keys
    ) as run:
        assert run.wait().outcome == "finished"


@pytest.mark.parametrize("keys", [("--supply", "ideal"), ("--driver", "keysight-e4360")])
def test_a_law_that_has_no_effect_is_reported(cli, keys):
    result = cli(
        "run",
        "--module",
        MODULE,
        "--irradiance",
        500,
        "--law",
        "mpp",
        *keys,
        "--virtual-time",
        "--duration",
        1,
        "--no-plot",
    )
    assert (result.code, "--law mpp has no effect" in result.err) == (0, True)

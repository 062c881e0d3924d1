"""Changing a run while its output is on."""

from pathlib import Path

import pytest
from pytest import approx

import pvemu

MODULE = "Canadian_Solar_Inc__CS5P_220M"


def stepped(**keys):
    return pvemu.Emulator(**{"module": MODULE, "rate": 50, "stepped": True} | keys)


def available_w(run):
    run.advance(0.5)
    return run.status.channels[0].available_power_w


def messages(run, kind):
    return [event.message for event in run.record.events if event.kind == kind]


def test_each_change_leaves_an_event():
    with stepped(irradiance=500, series=2) as run:
        run.set_conditions(900, 40)
        run.set_shade([0, 0.5])
        run.set_shade(None)
    assert messages(run, "change") == [
        "The conditions are 900 W/m² and 40 °C.",
        "The shade is [0, 0.5].",
        "The shade is removed.",
    ]


def test_one_value_alone_keeps_the_other(oracle):
    Path("ramp.csv").write_text("time_s,irradiance,cell_temp\n0,200,30\n1,600,30\n99,600,30\n")
    with stepped(profile="ramp.csv") as run:
        run.set_conditions(cell_temp=50)
        run.advance(1)
        assert available_w(run) == approx(oracle(600, 50)["p_mp"], rel=1e-5)
        run.set_conditions(irradiance=800)
        assert available_w(run) == approx(oracle(800, 50)["p_mp"], rel=1e-5)
        run.set_conditions(cell_temp=20)
        assert available_w(run) == approx(oracle(800, 20)["p_mp"], rel=1e-5)
        with pytest.raises(pvemu.InputError):
            run.set_conditions()


@pytest.mark.parametrize("supply", ["sim", "ideal"])
def test_the_array_is_swapped_with_the_output_on_and_within_the_limits(oracle, supply):
    keys = {
        "supply": supply,
        "max_voltage": 130,
        "load": "resistor:20ohm",
        "settings": {"sim.rated_voltage": 300},
    }
    with stepped(irradiance=1000, cell_temp=25, **keys) as run:
        run.set_module(MODULE, series=2)
        assert available_w(run) == approx(2 * oracle(1000, 25)["p_mp"], rel=1e-5)
        with pytest.raises(pvemu.InputError, match="--max-voltage"):
            run.set_module(MODULE, series=3)
        run.advance(1)
        assert run.status.channels[0].power_w == approx(
            2 * oracle(1000, 25)["p_mp"], rel=0.01
        )  # Vmp / Imp is 20 Ω
        run.set_module(pvemu.Array(pvemu.load_module("en50530:100:20")))
        assert available_w(run) == approx(100, rel=0.01)
    assert (len(messages(run, "curve")), messages(run, "output")) == (
        2,
        ["The output is on.", "The output is off."],
    )


def test_a_swap_is_checked_against_the_whole_profile():
    Path("day.csv").write_text("time_s,irradiance,cell_temp\n0,100,25\n99,1000,25\n")
    with (
        stepped(profile="day.csv", max_current=6) as run,
        pytest.raises(pvemu.InputError, match="--max-current"),
    ):
        run.set_module(MODULE, parallel=2)

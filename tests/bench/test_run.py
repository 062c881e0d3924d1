import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvemu
from pvemu.simulation.instruments.serving import serve_pty
from pvemu.simulation.sensors.catalog import simulated_sensor
from pvemu_drivers.interfaces import Reading

STEADY = ("--irradiance", 800, "--cell-temp", 45)
QUICK = ("--virtual-time", "--rate", 100)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


def test_a_steady_run_offers_what_pvlib_computes(run, oracle):
    result = run(*STEADY, *QUICK, "--duration", 36).json
    assert result["available_energy_wh"] == pytest.approx(oracle(800, 45)["p_mp"] / 100, rel=1e-6)
    assert (result["ticks"], result["rate_hz"], result["missed_deadlines"]) == (3600, 100, 0)
    assert result["mppt_efficiency_percent"] == pytest.approx(
        100 * result["energy_wh"] / result["available_energy_wh"]
    )
    assert 99 < result["mppt_efficiency_percent"] < 100.05
    assert result["rms_distance_percent"] < 0.5
    assert (result["outcome"], result["fidelity"]) == ("finished", "good")


def test_the_measured_hour_leaves_a_record_and_a_plot(cli, shared, oracle):
    weather = shared / "data/weather/hope_melpitz_1s_2_7_14.csv"
    result = cli(
        "run", "--module", "Canadian_Solar_Inc__CS5P_220M", "--profile", weather, "--cell-temp", 25,
        "--supply", "sim", "--speed", 60, "--virtual-time", "--json",
    ).json  # fmt: skip
    mean_power_w = oracle(pd.read_csv(weather)["ghi_2"].to_numpy(), 25)["p_mp"].mean()
    assert result["duration_s"] == pytest.approx(60, abs=0.02)
    assert result["available_energy_wh"] == pytest.approx(mean_power_w / 60, rel=1e-3)
    assert Path(result["plot"]).read_bytes().startswith(b"\x89PNG")
    assert len(pvemu.Record(result["record"]).ticks()) == result["ticks"]


def test_the_same_seed_gives_the_same_run(run):
    first, again, other = (run(*STEADY, *QUICK, "--duration", 5, "--seed", seed).json for seed in (1, 1, 2))
    assert first["energy_wh"] == again["energy_wh"] != other["energy_wh"]
    assert len({first["record"], again["record"], other["record"]}) == 3


@pytest.mark.parametrize("irradiance", [0, 1e-9, -3])
def test_a_dark_run_sets_nothing_and_scores_nothing(run, irradiance):
    result = run("--irradiance", irradiance, *QUICK, "--duration", 1)
    assert result.code == 0
    assert (result.json["mppt_efficiency_percent"], result.json["energy_wh"]) == (None, 0)
    assert (
        not pvemu.Record(result.json["record"]).ticks()[["set_voltage_v", "set_current_a"]].to_numpy().any()
    )


def test_the_voltage_rises_softly(run, oracle):
    result = run(*STEADY, *QUICK, "--duration", 1, "--soft-start", 2, "--load", "open").json
    startup = pvemu.Record(result["record"]).ticks(startup=True)
    elapsed_s = startup["time_s"] - startup["time_s"][0]
    assert (startup["voltage_v"] <= oracle(800, 45)["v_oc"] * (0.01 + elapsed_s / 2)).all()
    assert startup["voltage_v"].iloc[-1] == pytest.approx(oracle(800, 45)["v_oc"], rel=0.006)


def test_the_rate_follows_a_slow_supply(run):
    result = run(*STEADY, "--virtual-time", "--duration", 10, "--sim-latency", 0.01).json
    assert 85 <= result["rate_hz"] < 100
    assert result["missed_deadlines"] == 0


def test_a_rate_beyond_the_supply_is_told_and_counted(run):
    flags = ("--virtual-time", "--duration", 10, "--sim-latency", 0.04, "--rate", 100)
    result = run(*STEADY, *flags, "--tracker-period", 0.05)  # so that the gaps matter to the device
    assert "deadlines will be missed" in result.err
    assert result.json["ticks"] < 250
    assert result.json["missed_deadlines"] > 600
    assert result.json["duration_s"] == pytest.approx(10, abs=0.15)
    assert result.json["fidelity"] == "poor"


def test_a_slow_coarse_supply_holds_on_and_owns_up(run):
    flags = ("--virtual-time", "--duration", 60, "--sim-latency", 0.08, "--sim-readback-step-a", 0.1)
    result = run(*STEADY, *flags, "--tracker-period", 1).json
    ticks = pvemu.Record(result["record"]).ticks()
    assert (ticks["voltage_v"] * ticks["current_a"] > 0.8 * ticks["available_power_w"]).all()
    assert result["uncertainty_points"] > 100 * 0.05 / ticks["current_a"].max()
    assert result["fidelity"] in ("fair", "poor")
    assert any("readings are coarse" in doubt for doubt in result["doubts"])


@posix
def test_the_loop_follows_a_sensor_on_a_pty(run, oracle):
    with serve_pty(simulated_sensor("scpi", lambda: Reading(irradiance=640, cell_temp=35))) as sensor:
        result = run(
            "--sensor", sensor.resource, "--sensor-driver", "scpi", "--duration", 1, "--rate", 100
        ).json
    ticks = pvemu.Record(result["record"]).ticks()
    assert np.allclose(ticks["available_power_w"], oracle(640, 35)["p_mp"], rtol=1e-4)
    assert result["outcome"] == "finished"


def test_a_run_completes_against_the_pyvisa_mock(run):
    result = run(*STEADY, "--supply", "scpi@sim", "--duration", 0.3, "--rate", 50)
    assert (result.code, result.json["outcome"]) == (0, "finished")


def test_the_demo_shows_a_cloudy_spell(cli):
    result = cli("demo", "--virtual-time", "--json").json
    irradiance = pvemu.Record(result["record"]).ticks()["irradiance"]
    assert 15 <= result["duration_s"] <= 25
    assert irradiance.min() < irradiance.max() / 2
    assert result["fidelity"] == "good"


def test_the_manifest_names_settings_instruments_and_versions(run):
    folder = Path(run(*STEADY, *QUICK, "--duration", 1, "--series", 2).json["record"])
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format"] == 1
    assert manifest["settings"]["array"]["series"] == 2
    assert manifest["channels"][0]["driver"] == "scpi"
    assert manifest["channels"][0]["supply"]
    assert manifest["versions"]["numpy"] == np.__version__
    assert [event.kind for event in pvemu.Record(folder).events] == ["output", "output", "finished"]


def test_the_summary_in_words(cli):
    result = cli(
        "run", "--module", "Canadian_Solar_Inc__CS5P_220M", *STEADY, *QUICK, "--duration", 2, "--meter", "sim"
    )
    for word in ("Energy", "MPPT efficiency", "Conversion efficiency", "Distance from curve", "run.png"):
        assert word in result.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "No irradiance source"),
        (("--irradiance", "nan"), "--irradiance"),
        (("--irradiance", 1e5), "--irradiance"),
        (("--irradiance", 800, "--cell-temp", 298), "--cell-temp"),
        (("--irradiance", 800, "--rate", 0), "--rate"),
        (("--irradiance", 800, "--duration", "soon"), "--duration"),
        (("--irradiance", 800, "--law", "cornr"), "Did you mean 'corner'"),
        (("--irradiance", 800, "--profile", "cloudy-spell"), "one irradiance source"),
        (("--irradiance", 800, "--virtual-time"), "Give --duration"),
        (("--irradiance", 800, "--virtual-time", "--supply", "127.0.0.1:9"), "simulated supply"),
        (("--profile", "missing.csv"), "missing.csv"),
    ],
)
def test_bad_input_is_named(run, words, message):
    result = run(*words)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not Path("runs").exists()

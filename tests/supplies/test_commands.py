"""`pvemu run` on each driver, and `pvemu drivers`, `check` and `sim`."""

import contextlib
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from pvemu.control.readback import readback_steps
from pvemu.procedures.check.supply import shown_step
from pvemu.safety.supply_lock import SupplyLock
from pvemu_drivers.supplies.catalog import CATALOG

MODULE = ("--module", "Canadian_Solar_Inc__CS5P_220M")
RUN = ("run", *MODULE, "--irradiance", 1000, "--cell-temp", 25, "--no-plot", "--json")
NAMES = [driver.name for driver in CATALOG]
SAMPLE = Path(__file__).parents[1] / "samples" / "supply-driver-1.toml"
PATIENT = ("--supply-timeout", 10)


@pytest.mark.parametrize(
    "name", [*NAMES, *sorted(SAMPLE.parent.glob("supply-driver-*.toml"))], ids=lambda name: Path(name).name
)
def test_each_driver_completes_a_run_on_its_simulator(cli, name):
    slow = ("--settle", 40, "--duration", 20) if name == "korad-slow" else ("--settle", 6, "--duration", 3)
    if name == "fnirsi-dps150":  # it renews its readings twice a second, so the run sets the settling time
        slow = ("--duration", 3)
    rate = () if str(name).startswith(("korad", "siglent", "ea-")) else ("--rate", 20)
    result = cli(
        *RUN, "--supply", "sim", "--driver", name, "--virtual-time", "--load", "resistor", *slow, *rate
    )
    assert result.code == 0, result.err
    assert result.json["rms_distance_percent"] < 0.5
    assert result.json["energy_wh"] / result.json["duration_s"] * 3600 == pytest.approx(219.96, rel=0.005)


def test_a_run_on_the_generic_mock(cli):
    result = cli(*RUN, "--supply", "scpi@sim", "--duration", 0.1, "--soft-start", 0.05, "--settle", 0.05)
    assert (result.code, result.json["energy_wh"]) == (0, 0)


def test_the_run_fixture(simulated_run):
    assert simulated_run(load="resistor", duration=0.2).mppt_efficiency_percent == pytest.approx(100, abs=0.1)


def test_drivers_lists_every_kind_with_its_evidence(cli):
    listed = cli("drivers", "--json").json["drivers"]
    assert {entry["kind"] for entry in listed} == {"supply", "array-simulator", "sensor", "tracer", "meter"}
    assert all(entry["evidence"] and entry["title"] for entry in listed)
    assert "No driver has been tested on real hardware" in cli("drivers").out
    assert "TCP port 8462" in cli("drivers", "DELTA").out
    assert "19200 8E1" in cli("drivers", "kipp").out
    assert cli("drivers", "rigel").code == 2


def test_the_manual_lists_every_driver():
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "supplies.md").read_text(encoding="utf-8")
    assert [name for name in NAMES if f"`{name}`" not in manual] == []


def test_check_identifies_times_and_never_switches_on(cli, simulated_bench):
    bench = simulated_bench("ea-psb", link="tcp", latency=0.02)
    bench.physics.switch(True)
    result = cli(
        "check", "--supply", bench.resource, *PATIENT, *MODULE, "--series", 3, "--log", "talk.txt", "--json"
    )
    assert (result.code, result.json["ok"]) == (2, False)
    assert "a run would be refused. The curve reaches 178.2 V" in result.err
    (supply,) = result.json["instruments"]
    assert (supply["driver"], supply["rated_voltage_v"], supply["readback_step_v"]) == ("ea-psb", 150, 0.01)
    assert supply["round_trip_s"] >= 0.02
    assert supply["rate_hz"] <= 50
    assert "was on" in supply["warnings"][0]
    assert "would be refused" in supply["warnings"][1]
    assert not bench.physics.is_on
    talk = Path("talk.txt").read_text(encoding="utf-8")
    assert r"> *IDN?\n" in talk
    assert "OUTP ON" not in talk
    assert cli("check", "--supply", bench.resource, "--log", "talk.txt").code == 2
    assert Path("talk.txt").read_text(encoding="utf-8") == talk


def test_check_forecasts_worse_for_coarse_readings(cli):
    fine, coarse = (
        cli("check", "--rate", 100, "--sim-readback-step-a", step, "--json").json["instruments"][0][
            "forecast"
        ]
        for step in (0, 1)
    )
    assert fine["fidelity"] == "good"
    assert coarse["uncertainty_points"] > 0.5
    assert "poor" in cli("check", "--rate", 100, "--sim-readback-step-a", 2).out


def test_check_leaves_a_running_bench_alone(cli, simulated_bench):
    bench = simulated_bench(link="tcp")
    bench.physics.switch(True)
    with SupplyLock(bench.settings):
        result = cli("check", "--supply", bench.resource)
    assert result.code == 3
    assert "in use" in result.err
    assert bench.physics.is_on


def test_check_goes_on_past_a_failure_and_logs_it(cli):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # ours, but not listening
        supply = f"127.0.0.1:{ours.getsockname()[1]}"
        result = cli(
            "check", "--supply", supply, "--sensor", "sim", "--tracer", "sim", "--meter", "sim", "--json"
        )
    assert result.code == 3
    found = {entry["kind"]: entry for entry in result.json["instruments"]}
    assert [kind for kind, entry in found.items() if entry["error"]] == ["supply"]
    assert "irradiance" in found["sensor"]["reading"]
    assert found["tracer"]["identity"]
    assert "power_w" in found["meter"]["reading"]


@pytest.mark.parametrize(
    ("readings", "step"),
    [([0, 0, 0], 0), ([0, 0.3], 0), ([0, 0.1, -0.1, 0.3], 0.1), ([0, 0.0131, 0.03], 0), ([0, 1e-6, 2e-6], 0)],
)
def test_a_readback_step_is_claimed_only_when_it_shows(readings, step):
    assert shown_step(readback_steps(0, 0)[1], readings) == step


@contextlib.contextmanager
def served(*flags):
    command = [sys.executable, "-m", "pvemu", "sim", "--duration", "4m", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
def test_sim_serves_a_supply_on_a_pty_and_a_sensor_on_a_port(cli):
    with (
        served("--driver", "tdk-genesys", "--pty") as supply,
        served("--sensor-driver", "scpi", "--irradiance", "640") as sensor,
    ):
        flags = ("--supply", supply, "--driver", "tdk-genesys", "--sensor", sensor, "--sensor-driver", "scpi")
        found = cli("check", *flags, *PATIENT, "--json").json["instruments"]
    assert found[0]["identity"] == "LAMBDA, GEN150-20"
    assert found[1]["reading"]["irradiance"] == pytest.approx(640)


def test_sim_writes_a_definition_of_a_users_driver(cli):
    resource = json.loads(cli("sim", "--driver", SAMPLE, "--pyvisa-sim", "acme.yaml", "--json").out)[
        "resource"
    ]
    assert "ACME,PS-600-40" in cli("check", "--supply", resource, "--driver", SAMPLE).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--driver", "korrad"), "'korad'"),
        (("--fault", "slience"), "'silence'"),
        (("--fault-rate", "2"), "0 to 1"),
        (("--duration", "nan"), "--duration"),
        (("--port", "70000"), "Port 70000"),
        (("--driver", "korad", "--pyvisa-sim", "k.yaml"), "line endings"),
    ],
)
def test_sim_refuses_bad_flags(cli, flags, message):
    result = cli("sim", *flags)
    assert (result.code, message in result.err) == (2, True)


FOUR_VALUES = ("--voc", 40, "--isc", 9, "--vmp", 32, "--imp", 8.4)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ((*FOUR_VALUES, "--max-current", 8), "above --max-current"),
        ((*FOUR_VALUES, "--profile", "clear-day", "--max-voltage", 30), "above --max-voltage"),
        ((*FOUR_VALUES, "--sensor", "sim", "--sensor-driver", "hukseflux-sr"), "No sensor gives a cell"),
        ((*FOUR_VALUES, "--series", 2, "--supply", "scpi@sim"), "touch-safe"),
    ],
)
def test_check_fails_when_a_run_would_be_refused(cli, flags, reason):
    result = cli("check", *flags, "--rate", 20)
    assert (result.code, reason in result.err) == (2, True), result.err


def test_check_takes_four_datasheet_values(cli):
    result = cli("check", *FOUR_VALUES, "--rate", 20, "--json")
    assert (result.code, result.json["ok"]) == (0, True)
    assert "268.8 W" in result.json["instruments"][0]["forecast"]["module"]
    assert "Assumed" in result.err


def test_check_reports_a_latched_trip_and_leaves_it(cli, simulated_bench):
    bench = simulated_bench("keysight-n5700", link="tcp")
    bench.physics.trip()
    result = cli("check", "--supply", bench.resource, *PATIENT)
    assert (result.code, "over-voltage" in result.err, bench.physics.tripped) == (3, True, True)


def test_a_simulated_genesys_answers_the_queries_of_other_programs(simulated_bench):
    bench = simulated_bench("tdk-genesys", load="resistor:10ohm")

    def ask(message):
        bench.wait(0.5)
        return bench.instrument.receive(message + b"\r").strip()

    assert {ask(command) for command in (b"ADR 6", b"PV 12", b"PC 5", b"OUT ON")} == {b"OK"}
    assert ask(b"OUT?") == b"ON"
    assert (float(ask(b"MV?")), float(ask(b"MC?"))) == pytest.approx((12, 1.2), abs=0.05)

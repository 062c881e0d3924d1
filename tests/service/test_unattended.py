"""A real supply's output: unknown until confirmed off, and never on again when a person may be there."""

import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from pvemu.bench.bench_file import load_bench
from pvemu.records.reader import Record
from pvemu.service.clients.resuming import restored

posix = pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
BENCH = """
module = "Canadian_Solar_Inc__CS5P_220M"
profile.source = "ramp.toml"
limits.max_voltage = 70
safety = {restarts = 2, restart_delay = %s}
"""
RAMP = '[[segment]]\nkind = "ramp"\nfrom = 100\nto = 1100\nduration = 1000\n'  # 1 W/m² a second


@pytest.fixture
def daemon(lab_supply, launch, tmp_path):
    def serve(*flags, restart_delay_s=0.5):
        (tmp_path / "bench.toml").write_text(BENCH % restart_delay_s)
        (tmp_path / "ramp.toml").write_text(RAMP)
        return launch("serve", "bench.toml", *lab_supply.flags, *flags)

    return serve


def is_running(status):
    return status["state"] == "running" and status["time_s"] > 0


def test_a_live_supply_is_switched_off_at_start_up_and_by_every_stop(lab_supply, daemon):
    lab_supply.is_on = True
    service = daemon()
    assert (lab_supply.is_on, service.status["state"]) == (False, "off")

    lab_supply.is_on = True  # at its front panel
    assert (service.do("stop")["output_on"], lab_supply.is_on) == (False, False)

    lab_supply.is_on = lab_supply.is_mute = True
    response = service.post("stop")
    assert (response.status_code, "MAY STILL BE ON" in response.text) == (503, True)
    refused = service.post("start")
    status = service.status
    assert (refused.status_code, status["state"], status["cause"]) == (
        503,
        "tripped",
        refused.json()["detail"],
    )
    assert status["channels"][0]["output"] == "unknown"
    service.process.terminate()
    assert (service.process.wait(60), lab_supply.times_on) == (3, 0) or os.name == "nt"


def test_a_silent_supply_is_unknown_everywhere_until_it_confirms(lab_supply, daemon):
    lab_supply.is_on = lab_supply.is_mute = True
    service = daemon("--autostart")
    status, metrics = service.until_logged("Not started"), service.metrics
    assert (status["state"], status["output_on"], status["output_unconfirmed"]) == ("unknown", True, True)
    assert service.stranger.get("/healthz").status_code == 503
    assert metrics["pvemu_output_unknown", "1"] == metrics["pvemu_state", "unknown"] == 1
    assert metrics["pvemu_state", "off"] == 0
    assert "unknown" in service.log and "output is off" not in service.log

    lab_supply.is_mute = False
    service.until(lambda status: status["state"] == "off")
    assert (lab_supply.is_on, lab_supply.times_on) == (False, 0)
    assert service.stranger.get("/healthz").status_code == 200


def test_an_outage_that_ends_during_start_up_prevents_the_autostart(lab_supply, daemon):
    lab_supply.first_answer_after_s = 4
    service = daemon("--autostart", "--supply-timeout", 10)
    assert (service.until_logged("Not started")["state"], lab_supply.times_on) == ("off", 0)


@posix
def test_one_daemon_restarts_and_resumes_in_one_record(lab_supply, daemon):
    service = daemon("--autostart", "--resume")
    run = service.until(is_running)["run"]
    service.do("playback", position_s=500)
    service.do("conditions", cell_temp=40)
    service.channel_until(lambda channel: channel["cell_temp"] == 40)
    lab_supply.drop_link()
    service.until(lambda _: lab_supply.times_on == 2)
    restarted = service.until(is_running)
    assert (restarted["run"], "Restart 1 of 2" in service.log) == (run, True)
    assert service.stranger.get("/healthz").json() == {"status": "ok", "state": "running"}
    assert service.metrics["pvemu_output_on", "1"] == 1

    service.process.terminate()
    assert (service.process.wait(60), lab_supply.is_on) == (128 + signal.SIGTERM, False)
    service = daemon("--autostart", "--resume")
    began_s = service.until(is_running)["time_s"]
    assert service.until(lambda status: status["time_s"] > began_s + 0.3)["run"] == run
    service.stop()
    ticks = Record(service.folder / "runs" / run).ticks().query("cell_temp == 40")
    assert ticks.time_s.iloc[0] < restarted["time_s"] + 0.1 and ticks.time_s.iloc[-1] > began_s
    assert np.ptp(ticks.irradiance - ticks.time_s) < 0.01  # the ramp went on where it had been
    assert ticks.irradiance.iloc[0] == approx(600, abs=20)


def test_stop_and_an_emergency_stop_each_cancel_a_restart(lab_supply, daemon):
    service = daemon("--autostart", restart_delay_s=600)
    service.until(is_running)
    lab_supply.drop_link()
    assert service.until(lambda status: status["restart_at"])["state"] == "tripped"
    assert service.metrics["pvemu_restart_pending",] == 1
    assert service.do("stop")["restart_at"] is None

    service.start()
    lab_supply.drop_link()
    service.until(lambda status: status["restart_at"])
    lab_supply.is_mute = True
    status = service.until_logged("No restart")
    assert (status["restart_at"], status["output_unconfirmed"]) == (None, True)
    lab_supply.is_mute = False
    assert service.until(lambda status: not status["output_unconfirmed"])["state"] == "tripped"
    assert (lab_supply.is_on, lab_supply.times_on) == (False, 2)


@pytest.mark.parametrize(("fault", "is_resumed"), [("protection trip", True), ("DANGER", False)])
def test_a_trip_or_a_danger_stands_until_an_operator_starts(lab_supply, daemon, fault, is_resumed):
    service = daemon("--autostart", "--resume")
    run = service.until(is_running)["run"]
    if fault == "DANGER":
        lab_supply.is_mute = True
        service.until(lambda status: status["output_unconfirmed"])
        assert service.stranger.get("/healthz").status_code == 503
        lab_supply.is_mute = False
    else:
        lab_supply.is_tripped, lab_supply.is_on = True, False
    status = service.until(lambda status: status["state"] == "tripped" and not status["output_on"])
    assert status["restart_at"] is None
    service.process.terminate()
    service.process.wait(60)

    service = daemon("--autostart", *["--resume"] * is_resumed)
    assert service.until_logged("Not started")["state"] == "tripped"
    assert (lab_supply.times_on, lab_supply.is_tripped) == (1, fault != "DANGER")
    assert (service.start()["run"] == run, lab_supply.is_on) == (is_resumed, True)


def test_the_sample_unit_runs_without_a_home(lab_supply, launch, tmp_path):
    text = (Path(__file__).parents[2] / "docs/guides/pvemu.service").read_text(encoding="utf-8")
    unit = dict(line.split("=", 1) for line in text.splitlines() if "=" in line and line[0] != "#")
    folders = [pair.split("=")[1] for pair in unit["Environment"].split()]
    assert all(folder.startswith(f"/var/cache/{unit['CacheDirectory']}") for folder in folders)
    (tmp_path / "bench.toml").write_text(BENCH % 60)
    (tmp_path / "ramp.toml").write_text(RAMP)
    command = (
        unit["ExecStart"].replace("/etc/pvemu/", "").replace(f"/var/lib/{unit['StateDirectory']}", "state")
    )
    service = launch(*command.split()[1:], *lab_supply.flags, HOME=os.devnull)
    run = service.until(is_running)["run"]
    assert (tmp_path / "state" / run).is_dir() and lab_supply.is_on


def test_stored_changes_are_restored_and_can_name_no_instrument(tmp_path):
    stored = json.loads((Path(__file__).parents[1] / "samples/service-1.json").read_bytes())
    stored["channels"][0]["changes"] |= {"sim": {"tracker": "own.so:track"}, "limits": {"max_voltage": 900}}
    (tmp_path / "service.json").write_text(json.dumps(stored))
    record = SimpleNamespace(folder=tmp_path, summary=SimpleNamespace(duration_s=2.0))
    in_file = load_bench(stored={"module": "en50530:100:20", "limits": {"max_voltage": 70}})
    bench, (setup,) = restored(in_file, record)
    assert (bench.serial_number, setup.module_at_stc.voc) == ("SN 0042", approx(45.2))
    assert setup.conditions == (380, 40)  # cloudy-spell has 380 W/m² at 6.5 s
    assert (setup.settings.sim, setup.settings.limits) == (in_file.sim, in_file.limits)


def test_it_restarts_with_a_swapped_array_and_says_when_it_gives_up(lab_supply, daemon):
    service = daemon("--autostart", restart_delay_s=0.1)
    service.until(is_running)
    service.do("array", module="en50530:100:20")
    for times_on in (1, 2, 3):
        status = service.until(
            lambda status, times=times_on: lab_supply.times_on == times and is_running(status)
        )
        lab_supply.drop_link()
    assert status["channels"][0]["curve"]["voc"] < 30
    assert service.until_logged("allows (2) are used up")["state"] == "tripped"

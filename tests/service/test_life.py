"""The service's start and end, and the deaths of its processes, against a supply on a loopback port."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from pvemu.bench.bench_file import load_bench
from pvemu.service.clients.adjusting import Adjustment
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.idle_output import IdleOutputs
from pvemu.service.refusals import Refusal

posix = pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
NAMED = ("--module", "Canadian_Solar_Inc__CS5P_220M", "--irradiance", 800, "--rate", 50)


@pytest.fixture
def supply(simulated_bench):
    return simulated_bench(link="tcp", load="resistor:0.8")


def soon(condition):
    give_up_s = time.monotonic() + 60
    while not condition() and time.monotonic() < give_up_s:
        time.sleep(0.02)
    return condition()


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix
def test_a_trip_latches_and_the_death_of_either_process_switches_off(supply, launch):
    service = launch("serve", "--supply", supply.resource, *NAMED)
    assert (service.status["state"], supply.physics.is_on) == ("off", False)
    service.start()
    supply.physics.trip()
    cause = service.until(lambda status: status["state"] == "tripped")["cause"]
    assert "protection" in cause.lower()
    service.do("conditions", irradiance=500)
    assert (service.stop()["cause"], service.status["state"], supply.physics.is_on) == (
        cause,
        "tripped",
        False,
    )

    pid = service.start()["loop_pid"]
    assert supply.physics.is_on
    os.kill(pid, signal.SIGKILL)
    status = service.until(lambda status: status["state"] == "tripped" and not status["output_on"])
    assert not supply.physics.is_on
    assert "ended unexpectedly" in status["cause"]
    assert status["events"][-1]["kind"] == "guardian"
    assert service.stranger.get("/healthz").status_code == 503

    new_pid = service.start()["loop_pid"]
    assert new_pid != pid
    assert os.getpriority(os.PRIO_PROCESS, new_pid) == os.nice(0)  # not that of the request's thread
    assert service.stranger.get("/healthz").json() == {"status": "ok", "state": "running"}

    assert supply.physics.is_on
    guardian_words = service.log.count("guardian")
    service.process.kill()
    assert service.process.stdout.read() == ""
    assert soon(lambda: has_ended(new_pid))
    assert not supply.physics.is_on
    assert service.log.count("guardian") == guardian_words


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_a_daemon_starts_feeds_its_watchdog_and_switches_off_on_sigterm(supply, launch):
    token = "a-token-from-the-unit-file"
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path := str(Path(folder, "notify")))
        manager.settimeout(60)
        flags = ("--supply", supply.resource, *NAMED, "--autostart")
        service = launch("serve", *flags, NOTIFY_SOCKET=path, PVEMU_TOKEN=token)
        assert service.address["link"].endswith(f"/?token={token}")
        assert manager.recv(999) == b"READY=1"
        while not manager.recv(999).startswith(b"WATCHDOG=1\nSTATUS=Running"):
            pass
        assert supply.physics.is_on
        with service.stranger.stream("GET", "/api/stream"):  # an open stream must not hold the service up
            service.process.terminate()
            assert service.process.wait(60) == 128 + signal.SIGTERM
    assert not supply.physics.is_on
    assert "Stopped by SIGTERM." in service.log


def test_a_stop_overtakes_slow_work_and_cancels_the_starts_behind_it(tmp_path):
    bench = load_bench(None, None, {"loop": {"rate": 50}, "record": {"out": str(tmp_path)}})
    controller = Controller(bench, IdleOutputs(bench.channels), [], lambda _: None)
    is_working, may_finish = threading.Event(), threading.Event()

    def slow_change(current):
        is_working.set()
        may_finish.wait(90)
        return Adjustment(current.setup, "Nothing.")

    with ThreadPoolExecutor() as pool:
        try:
            controller.start(controller.stops)
            assert soon(lambda: controller.status.output_on)
            change = pool.submit(controller.adjust, [0], slow_change)
            is_working.wait()
            start = pool.submit(controller.start, controller.stops)
            controller.stop()
            assert soon(lambda: controller.status.state == "off")
            assert not change.done()
            may_finish.set()
            with pytest.raises(Refusal, match="A stop came"):
                start.result()
            assert not controller.status.output_on
        finally:
            may_finish.set()
            controller.close("The test ended.")


@posix
def test_the_web_demo_runs_and_opens_a_browser(launch, tmp_path):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" $(nice) > "{opened}"\n')
    browser.chmod(0o755)
    service = launch("demo", "--web", BROWSER=str(browser))
    assert service.channel_until(lambda channel: channel["power_w"] > 100)["setup"]["light"] == "profile"
    assert soon(lambda: opened.exists() and opened.read_text().split()[:1] == [service.address["link"]])
    if sys.platform == "linux":
        assert int(opened.read_text().split()[1]) == min(os.nice(0) + 10, 19)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--port", 70000], "--port"),
        (["--files", "absent"], "no such folder"),
        (["--module", "no such module 1"], "pvemu modules"),
        ([*NAMED, "--series", 9, "--max-voltage", 100], "--max-voltage"),
        (["--autostart", "--supply", "scpi@sim"], "Name the module"),
    ],
)
def test_a_service_that_cannot_work_says_why(cli, flags, words):
    result = cli("serve", "--port", 0, *flags)
    assert (result.code, result.out) == (2, "")
    assert words in result.err


def test_a_taken_port_and_a_weak_token_are_refused(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in cli("serve", "--port", taken.getsockname()[1]).err
    monkeypatch.setenv("PVEMU_TOKEN", "1234")
    assert "PVEMU_TOKEN: give 16" in cli("serve", "--port", 0).err


def test_a_real_supply_is_switched_off_before_the_module_is_read(lab_supply, tmp_path):
    lab_supply.is_on = True
    command = [sys.executable, "-m", "pvemu", "serve", *map(str, lab_supply.flags), "--port", "0"]
    ended = subprocess.run(
        [*command, "--module", "absent.toml"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (ended.returncode, lab_supply.is_on, "confirmed off" in ended.stderr) == (2, False, True)


def test_a_served_simulator_is_called_simulated_once_it_has_named_itself(supply, launch):
    service = launch("serve", "--supply", supply.resource, *NAMED)
    assert (service.start()["simulated"], service.metrics["pvemu_simulated",]) == (True, 1)


def test_stop_ends_a_run_whose_python_tracker_never_returns(launch, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time\ndef track(*_):\n    open('stuck', 'w').close()\n    while True: time.sleep(0.1)\n"
    )
    service = launch("serve", "--supply", "ideal", "--tracker", "mine.py:track", *NAMED)
    service.do("start")
    assert soon((tmp_path / "stuck").exists)
    assert service.stop()["state"] == "off"


def test_the_status_and_the_metrics_tell_of_a_device_s_faults(launch, tmp_path):
    (tmp_path / "low.py").write_text("def track(*_): return 10.0\n")
    service = launch("serve", "--supply", "ideal", "--tracker", "low.py:track", *NAMED)
    service.start()
    service.channel_until(lambda channel: "collapse" in channel["faults_text"])
    assert service.metrics["pvemu_device_faults_total", "1"] >= 1

"""Kills, forks, paused terminals and sleep."""

import contextlib
import os
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

import pvemu

from .conftest import MODULE, QUICKLY, SUN, bench_file
from .lab_supply import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and /proc")

FORKING_SCRIPT = """
import multiprocessing, os, sys, time, pvemu
briefly = {"safety.keep_trying": 10}  # no guardian may outlive the tests
module, supply = sys.argv[1:3]
with pvemu.Emulator(module=module, irradiance=500, supply=supply, rate=50, settings=briefly) as run:
    while not run.summary.ticks:
        time.sleep(0.01)
    if sys.argv[3] == "worker":
        worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
        worker.start()
        print(worker.pid, flush=True)
    elif pid := os.fork():
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), run.wait(0.5).outcome, flush=True)
    else:
        sys.exit(0)
    time.sleep(60)
"""


def guardian_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    (pid,) = children.read_text().split()
    return int(pid)


def wait_until_the_guardian_has_switched_off(supply):
    """If the test ended at the supply's OFF, the guardian would be left behind, waiting to confirm it."""
    wait_for(lambda: any("is switched off" in event.message for event in pvemu.Record("runs").events), 15)
    assert not supply.is_on


def test_the_guardian_outlives_a_sigterm_that_follows_the_kill(start, supply):
    process = start("-m", "pvemu", "run", bench_file(supply), *SUN, *QUICKLY)
    wait_for(lambda: supply.readings)
    guardian = guardian_of(process)
    with supply.unplugged():  # so that the guardian is still at work for each of the signals
        process.kill()
        for _ in range(100):
            time.sleep(0.002)
            with contextlib.suppress(ProcessLookupError):
                os.kill(guardian, signal.SIGTERM)
    wait_until_the_guardian_has_switched_off(supply)


def test_a_forked_worker_does_not_keep_the_link(start, one_client_supply):
    process = start("-c", FORKING_SCRIPT, MODULE, one_client_supply.resource, "worker")
    worker = int(process.stdout.readline())
    try:
        process.kill()
        wait_until_the_guardian_has_switched_off(one_client_supply)
    finally:
        os.kill(worker, signal.SIGKILL)


def test_a_forked_child_that_leaves_the_block_does_not_end_the_run(start, supply):
    process = start("-c", FORKING_SCRIPT, MODULE, supply.resource, "exit")
    assert process.stdout.readline().split() == ["0", "unfinished"]
    assert (supply.is_on, pvemu.Record("runs").summary.outcome) == (True, "unfinished")
    process.kill()
    wait_until_the_guardian_has_switched_off(supply)


def test_a_paused_terminal_holds_up_neither_the_record_nor_the_guardian(start, supply):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b" ")
    os.set_blocking(writer, True)
    process = start("-m", "pvemu", "run", bench_file(supply), *SUN, *QUICKLY, stderr=writer)
    try:
        wait_for(lambda: supply.readings)
        wait_for(lambda: pvemu.Record("runs").summary.duration_s > 1.5, 20)
        with supply.unplugged():
            process.kill()
            wait_for(lambda: any("DANGER" in event.message for event in pvemu.Record("runs").events), 15)
        wait_until_the_guardian_has_switched_off(supply)
    finally:
        os.close(reader)
        os.close(writer)


def test_a_guardian_that_is_slow_to_start_takes_no_time_from_the_run(cli, supply, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(3)")
    monkeypatch.syspath_prepend(tmp_path)  # the guardian inherits the path
    result = cli("run", bench_file(supply), *SUN, "--duration", 1, *QUICKLY, "--json").json
    assert result["ticks"] + result["missed_deadlines"] == pytest.approx(100, abs=2)


def test_a_computer_that_slept_trips_the_run(cli, supply, monkeypatch):
    asleep, clock_gettime = threading.Event(), time.clock_gettime

    def with_suspend(clock):
        return clock_gettime(clock) + 600 * (clock == time.CLOCK_BOOTTIME and asleep.is_set())

    monkeypatch.setattr(time, "clock_gettime", with_suspend)
    supply.after_readings(5, asleep.set)
    result = cli("run", bench_file(supply, restarts=1), *SUN, "--duration", 2, *QUICKLY)
    assert (result.code, supply.switch_ons, supply.is_on) == (3, 1, False)
    assert "asleep for 600 s" in result.err


def test_the_computer_is_kept_awake_while_the_output_is_on(cli, supply):
    import wakepy

    modes = []
    supply.after_readings(5, lambda: modes.extend(mode.name for mode in wakepy.global_modes() if mode.active))
    assert cli("run", bench_file(supply), *SUN, "--duration", 0.2, *QUICKLY).code == 0
    assert (modes, wakepy.global_modes()) == (["keep.running"], [])


def test_the_lock_does_not_depend_on_the_users_temporary_folder(start, supply, tmp_path):
    with pvemu.Emulator(module=MODULE, irradiance=500, supply=supply.resource, rate=50):
        words = ("-m", "pvemu", "run", bench_file(supply), *SUN, "--duration", 0.1, *QUICKLY)
        second = start(*words, env=os.environ | {"TMPDIR": str(tmp_path)})
        assert "in use by another pvemu run" in second.communicate(timeout=90)[1]

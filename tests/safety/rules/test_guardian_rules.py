import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from pytest import approx

from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.safety import guardian, guardian_process, signals, sleep, supply_lock
from pvemu.safety.guardian import Arm, Beat, Disarm, Guardian, Message
from pvemu.safety.latch import Latch
from pvemu.safety.supply_lock import SupplyLock
from pvemu_drivers.errors import LinkError
from pvemu_drivers.supplies.settings import SupplySettings

SETTINGS = SupplySettings(resource="COM9")
posix = pytest.mark.skipif(sys.platform == "win32", reason="tests/windows has its own")


def arm(channel="1", within_s=4.0):
    return Arm(channel, within_s, SETTINGS, None, 10.0, ".")


def soon(condition):
    until_s = time.monotonic() + 20
    while not condition() and time.monotonic() < until_s:
        time.sleep(0.001)
    return condition()


@pytest.fixture
def process(monkeypatch):
    """Pipes in the place of the guardian's process."""
    (hears, stdin), (stdout, says) = (
        (os.fdopen(reading, "rb", 0), os.fdopen(writing, "wb", 0))
        for reading, writing in (os.pipe(), os.pipe())
    )
    process = SimpleNamespace(stdin=stdin, stdout=stdout, hears=hears, says=says, pid=7, code=None, ends=[])
    process.poll = lambda: process.code
    process.kill, process.wait = lambda: process.ends.append("kill"), lambda: process.ends.append("wait")
    monkeypatch.setattr(guardian, "_start_apart", lambda: (process, None))
    with hears, says, stdin:
        yield process


@pytest.mark.parametrize("is_disarmed", [True, False])
def test_the_guardian_stays_behind_only_for_an_armed_supply(process, is_disarmed):
    process.says.write(b".")
    with Guardian(latch := Latch()) as side:
        assert not side.guards("1")
        side.arm(arm())
        side.beat("1", 2.0)
        assert side.guards("1")
        if is_disarmed:
            side.disarm("1")
    heard = [msgspec.json.decode(line, type=Message) for line in process.hears.read().splitlines()]
    assert heard == [arm(), Beat("1", 2.0), Disarm("1")][: 2 + is_disarmed]
    assert process.ends == ["kill", "wait"] * is_disarmed
    process.code = 0
    process.says.close()
    assert soon(lambda: process.stdout.closed)
    time.sleep(0.01)
    assert (latch.cause, side.guards("1")) == (None, False)


@pytest.mark.parametrize(("last_words", "reason"), [(b"", "process ended"), (b".!", "stood still")])
def test_its_end_trips_the_run_and_prevents_a_start(process, last_words, reason):
    side, process.code = Guardian(latch := Latch()), 1
    process.says.write(last_words)
    process.says.close()
    assert reason in soon(lambda: latch.cause).message
    with pytest.raises(SafetyTrip, match="did not start"):
        side.arm(arm())


def test_one_that_never_speaks_prevents_a_start(process, monkeypatch):
    monkeypatch.setattr(guardian, "_START_WITHIN_S", 0.0)
    with pytest.raises(SafetyTrip, match="did not start"):
        Guardian(Latch()).wait_until_ready()


@pytest.mark.parametrize(("pauses_s", "trips"), [((3, 1, 0.9), False), ((3, 1, 1.1), True), ((60, 1), False)])
def test_its_silence_trips_the_run(process, clock, pauses_s, trips):
    side = Guardian(latch := Latch())
    for pause_s in (0, *pauses_s):
        clock.sleep(pause_s)
        side.beat("1", 2.0)
    assert (latch.has_tripped, process.hears.read(999).count(b"\n")) == (trips, 1 + len(pauses_s) - trips)


def test_an_answer_ends_the_silence(process, clock):
    side = Guardian(latch := Latch())
    for _ in range(3):
        side.beat("1", 2.0)
    process.says.write(b".")
    side.wait_until_ready()
    clock.sleep(60)
    side.beat("1", 2.0)
    assert latch.cause is None


@pytest.mark.parametrize(
    ("lines", "armed", "is_frozen", "after_s"),
    [
        ([arm(), b""], ["1"], False, 0),
        ([arm(), arm("2"), Disarm("1"), b'{"type": "Dis'], ["2"], False, 0),
        ([arm(), Disarm("1")], [], False, 0),
        ([arm()], ["1"], True, 4),
        ([arm(), arm("2", 9.0), Beat("1", 20.0), Beat("3", 1.0)], ["1", "2"], True, 9),
        ([arm(), arm("2", 9.0), Disarm("1")], ["2"], True, 9),
        ([arm(within_s=-1.0), Beat("1", 3.0)], ["1"], True, 3),  # it was the guardian that was late
    ],
)
def test_it_acts_when_the_loop_is_gone_or_late(clock, monkeypatch, lines, armed, is_frozen, after_s):
    lines, said = [m if isinstance(m, bytes) else msgspec.json.encode(m) + b"\n" for m in lines], []

    def get(timeout):
        if not lines and timeout is None:
            return b""
        if not lines:
            clock.sleep(timeout)
            raise queue.Empty
        return lines.pop(0)

    monkeypatch.setattr(guardian_process, "_answer", said.append)
    orders, was_late = guardian_process._watch(SimpleNamespace(get=get, empty=lambda: not lines))
    assert ([order.channel for order in orders], was_late) == (armed, is_frozen)
    assert (clock.passed_s, said[0], said[-1]) == (
        approx(after_s, abs=0.02),
        b".",
        b"!" if is_frozen else b".",
    )


@pytest.mark.parametrize(
    ("is_frozen", "failures", "is_killed", "last_words"),
    [
        (False, 0, False, "ended with the output on. COM9 is switched off"),
        (False, 15, False, "ended with the output on. COM9 is switched off"),
        (True, 0, False, "stood still. COM9 is switched off"),
        (True, 1, True, "was killed. COM9 is switched off"),
        (False, 999, False, "gave up after 10 s"),
    ],
)
def test_it_switches_off_and_says_so(
    pretended, clock, monkeypatch, is_frozen, failures, is_killed, last_words
):
    pretended.faults["off"], pretended.trip, told, killed = [LinkError()] * failures, "Hot.", [], []
    monkeypatch.setattr(guardian_process, "os", SimpleNamespace(kill=lambda pid, _: killed.append(pid)))
    with SupplyLock(SETTINGS if is_frozen and not failures else SupplySettings(resource="COM8")):
        guardian_process._take_over(arm(), 77, is_frozen, SimpleNamespace(tell=told.append))
    assert told == [
        msgspec.json.decode(line, type=Event) for line in Path("events.jsonl").read_bytes().splitlines()
    ]
    is_off = failures < 999
    assert (last_words in told[-1].message, told[-1].danger, killed) == (True, not is_off, [77] * is_killed)
    assert (told[-1].output, told[-2].kind) == (("off", "trip") if is_off else (None, "guardian"))
    assert (told[0].danger, pretended.calls.count("off") > 1) == (failures > 10, failures > 0)


def test_it_frees_the_terminal_and_keeps_trying(monkeypatch):
    is_freed, done = threading.Event(), []
    system = SimpleNamespace(
        devnull="", O_WRONLY=1, open=lambda *_: 9, dup2=lambda _, to: to == 2 and is_freed.set()
    )
    monkeypatch.setattr(guardian_process, "os", system)
    monkeypatch.setattr(guardian_process, "_ALOUD_FOR_S", 0.0)
    monkeypatch.setattr(
        guardian_process, "_take_over", lambda *_: done.append((is_freed.wait(5), time.sleep(0.05)))
    )
    guardian_process._take_over_all([arm()], False, 77)
    assert done == [(True, None)]


@pytest.mark.parametrize(("slept_s", "trips"), [(0.95, False), (1.05, True)])
def test_a_sleep_of_a_second_is_noticed(monkeypatch, slept_s, trips):
    monkeypatch.setattr(sleep, "time_asleep_s", iter([49.0, 50.0, 50 + slept_s]).__next__)
    sleep.SleepWatch().trip_if_slept(latch := Latch())
    assert latch.has_tripped == trips


@posix
def test_the_time_asleep_is_the_difference_of_two_clocks(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", lambda _: time.monotonic() + 600)
    assert sleep.time_asleep_s() == approx(600, abs=5)


@pytest.mark.parametrize("agrees", [True, False])
def test_the_computer_is_kept_awake_inside_the_block(monkeypatch, agrees):
    import wakepy

    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "" if agrees else "1")
    with sleep.stay_awake() as is_awake:
        assert (is_awake, len(wakepy.global_modes())) == (agrees, 1)
    assert wakepy.global_modes() == []


@posix
def test_a_stop_signal_unwinds_the_program_only_inside_the_block():
    before = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    with pytest.raises(SystemExit, match="143"), signals.on_stop_signals():
        assert signal.getsignal(signal.SIGTERM) is not before[0]
        signal.raise_signal(signal.SIGTERM)
    assert (signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)) == before
    with pytest.raises(KeyboardInterrupt):
        signals.leave(signal.SIGINT)


def test_another_thread_leaves_the_signals_alone():
    passed = []

    def enter():
        with signals.on_stop_signals(), signals.on_session_end(print):
            passed.append(True)
        passed.append(True)

    (thread := threading.Thread(target=enter)).start()
    thread.join()
    assert passed == [True, True]


@posix
def test_every_user_can_take_the_lock_but_no_link_is_followed(pretended, tmp_path):
    for lock in [SupplyLock(SETTINGS), SupplyLock(SETTINGS)]:  # the first is released, although it lives on
        with lock:
            (path,) = tmp_path.glob("*.lock")
    assert path.stat().st_mode & 0o777 == 0o666
    path.rename("other")
    path.symlink_to("other")
    with pytest.raises(OSError, match="links"):
        SupplyLock(SETTINGS).__enter__()


@posix
def test_the_locks_are_in_one_folder_for_all_users(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert supply_lock._shared_folder() == Path("/tmp")

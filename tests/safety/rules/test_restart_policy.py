import contextlib

import pytest
from pytest import approx

from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.safety import restarts, sleep
from pvemu.safety.latch import Latch
from pvemu.safety.restarts import (
    RestartPolicy,
    StaleReading,
    ended_with_alarm,
    reason_against_autostart,
    reason_against_restart,
)
from pvemu.safety.supply_lock import SupplyLock
from pvemu_drivers.errors import CommandRefused, LinkError, ProtectionTrip, ReplyError
from pvemu_drivers.supplies.deadline import CallHung
from pvemu_drivers.supplies.settings import SupplySettings

SETTINGS = SupplySettings(resource="COM9")


def latch_after(*faults, findings=()):
    latch = Latch()
    for fault in faults:
        latch.trip(fault())
    latch.findings |= set(findings)
    return latch


def test_only_harmless_faults_with_no_sign_of_a_person_allow_a_restart():
    assert reason_against_restart(latch_after(LinkError, ReplyError, StaleReading)) is None
    assert reason_against_restart(latch_after())
    for fault in (ProtectionTrip, CommandRefused, SafetyTrip, CallHung, RuntimeError):
        assert reason_against_restart(latch_after(LinkError, fault))
    findings = ("stop", "danger", "silent", "found off", "state unknown")
    assert len({reason_against_restart(latch_after(LinkError, findings=[f])) for f in findings} - {None}) == 5


def test_the_autostart():
    assert reason_against_autostart(False, False) is None
    assert "tripped" in reason_against_autostart(True, False)
    assert "did not answer" in reason_against_autostart(False, True)


@pytest.mark.parametrize(
    ("fields", "stands"),
    [
        ({"level": "alarm", "kind": "output", "message": "Any words.", "danger": True}, True),
        ({"level": "alarm", "kind": "output", "message": "DANGER: as release 1.1 wrote it."}, True),
        ({"level": "alarm", "kind": "trip", "message": ""}, True),
        ({"level": "warning", "kind": "trip", "message": ""}, False),
        ({"level": "alarm", "kind": "restart", "message": ""}, False),
    ],
)
def test_an_alarm_stands_until_the_output_has_gone_on_again(fields, stands):
    on, off = (Event(kind="output", message="", output=state) for state in ("on", "off"))
    assert ended_with_alarm([on, Event(**fields), off]) is stands
    assert ended_with_alarm([Event(**fields), on, off]) is False


def test_each_decision_is_told_with_its_reason():
    policy, events = RestartPolicy(2, 60), []
    assert [policy.grants(why, events.append) for why in ("Hot.", None, None, None, "Hot.")] == [
        0,
        1,
        1,
        0,
        0,
    ]
    for event, words in zip(events, ("Hot.", "1 of 2", "2 of 2", "used up", "Hot."), strict=True):
        assert words in event.message
    assert (RestartPolicy(0, 60).grants(None, events.append), len(events)) == (False, 5)


@pytest.fixture
def wait(pretended, clock, monkeypatch):
    monkeypatch.setattr(
        restarts, "stay_awake", lambda: contextlib.nullcontext(pretended.calls.append("awake"))
    )

    def wait(delay_s=3.1, is_wanted=lambda: True, supplies=(SETTINGS,)):
        events = []
        is_due = RestartPolicy(1, delay_s).wait(supplies, events.append, is_wanted)
        assert is_due == (not events)
        return events[0].message if events else None

    return wait


def test_the_supply_is_watched_for_the_whole_delay(wait, pretended, clock):
    assert (wait(), clock.passed_s) == (None, approx(3.1))
    assert pretended.calls == ["awake", "open", *["trip?", "ask"] * 14, "close"]


def test_a_simulated_bench_only_waits(wait, pretended, clock):
    assert (wait(supplies=()), clock.passed_s, pretended.calls) == (None, approx(3.1), [])


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("trip", "Hot.", "Hot."), ("is_on", True, "Somebody"), ("reports_output_state", False, "cannot say")],
)
def test_a_change_at_the_supply_cancels_it(wait, pretended, name, value, words):
    pretended.faults["ask"] = [lambda: None, lambda: setattr(pretended, name, value)]
    assert words in wait()
    assert pretended.calls[-1] == "close"


@pytest.mark.parametrize(("failures", "is_silent"), [(8, False), (9, True)])
def test_it_waits_for_an_answer_but_not_through_a_silence(wait, pretended, clock, failures, is_silent):
    pretended.faults["trip?"] = [LinkError()] * failures
    assert (wait(0.25) is not None, pretended.calls.count("close")) == (is_silent, 9 + is_silent)
    assert clock.passed_s == approx(2 + 0.25 * is_silent)


@pytest.mark.parametrize(("took_s", "is_silent"), [(3.9, False), (4.1, True)])
def test_a_slow_supply_is_not_silent(wait, pretended, clock, took_s, is_silent):
    pretended.min_period_s, pretended.faults["ask"] = 0.5, [lambda: clock.sleep(took_s)]
    assert (wait() is not None) == is_silent


def test_a_supply_that_hangs_is_silent(wait, pretended, hang):
    pretended.faults |= {"ask": [hang], "close": [hang]}
    assert "was silent" in wait()


def test_another_run_a_sleep_and_a_stop_each_cancel_it(wait, pretended, monkeypatch):
    with SupplyLock(SETTINGS):
        assert "in use" in wait()
    assert "cancelled" in wait(is_wanted=lambda: False)
    assert "cancelled" in wait(0, is_wanted=iter([True, False]).__next__)
    pretended.faults["ask"] = [lambda: monkeypatch.setattr(sleep, "time_asleep_s", lambda: 1e9)]
    assert "asleep" in wait()

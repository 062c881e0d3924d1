from types import SimpleNamespace

import pytest
from pytest import approx

from pvemu.errors import SafetyTrip
from pvemu.safety import sleep
from pvemu.safety.latch import Cause, Halted, Latch
from pvemu.safety.limits import Limits
from pvemu.safety.output import SupplyOutput, clear_old_trip
from pvemu.safety.supply_lock import SupplyBusy, SupplyLock
from pvemu.safety.switch_off import OutputNotOff, confirm_off, keep_switching_off, switch_off_supply
from pvemu_drivers.errors import InstrumentError, LinkError, ProtectionTrip, ReplyError
from pvemu_drivers.supplies.settings import SupplySettings

SETTINGS = SupplySettings(resource="COM9")


class NotingGuardian:
    def __init__(self, calls):
        self.calls, self.order, self.beats, self.on_arm = calls, None, [], lambda: None

    def wait_until_ready(self):
        self.calls.append("ready")

    def arm(self, order):
        self.calls.append("arm")
        self.order = order
        self.on_arm()

    def disarm(self, channel):
        self.calls.append("disarm")
        self.order = None

    def guards(self, channel):
        return self.order is not None

    def beat(self, channel, within_s):
        self.beats.append(within_s)


@pytest.fixture
def output(pretended, clock):
    events, guardian = [], NotingGuardian(pretended.calls)
    output = SupplyOutput(
        "1", pretended, SETTINGS, None, Latch(), guardian, 60.0, events.append, frozen_after_s=2.5
    )
    output.events = events
    return output


@pytest.fixture
def live(output):
    output.switch_on(None)
    output.supply.calls.clear()
    output.events.clear()
    return output


def test_the_latch_keeps_its_first_cause_and_one_fault_of_each_type():
    latch, first = Latch(), LinkError("lost")
    assert not latch.has_tripped
    latch.trip(first, "Channel 2")
    latch.trip(LinkError("again"), even_after_end=True)
    latch.trip(second := ProtectionTrip())
    latch.stop("Stop")
    assert latch.cause == Cause("tripped", "Channel 2: lost", first)
    assert (latch.faults, latch.findings, latch.has_tripped) == ([first, second], {"stop"}, True)


def test_only_a_fault_of_the_last_moments_replaces_a_stop():
    latch = Latch()
    latch.stop("Stop")
    latch.trip(LinkError())
    assert (latch.cause, latch.has_tripped) == (Cause("stopped", "Stop"), False)
    latch.trip(LinkError(), even_after_end=True)
    assert (latch.cause.outcome, latch.cause.message) == ("tripped", "LinkError")


def test_the_guardian_is_armed_before_on_and_disarmed_after_off(output, tmp_path):
    assert output.arm_protections(Limits(40, 5)) == ["No watchdog."]
    output.switch_on(tmp_path)
    order = output.guardian.order
    assert (order.next_within_s, order.record, output.is_on) == (5.0, str(tmp_path), True)
    output.beat(0.25)
    output.switch_off()
    output.switch_off()
    assert output.supply.calls == [
        *("ready", "trip?", ("prepare", 40, 5, 4), "trip?"),
        *("arm", "on", "check", "off", "disarm", "trip?"),
    ]
    assert output.guardian.beats == [2.75, 5.0, 12.5]
    assert [event.output for event in output.events] == ["on", "off"]
    assert (output.is_on, output.latch.findings, output.supply.keeps_trips) == (False, set(), True)


def test_a_simulated_supply_lacks_no_protection(output):
    output.guardian = None
    assert output.arm_protections(Limits(0.5, 5)) == []
    output.switch_on(None)
    output.latch.trip(LinkError())
    output.switch_off()
    assert output.supply.calls == ["trip?", ("prepare", 0.5, 5, 4), "trip?", "on", "off", "trip?"]


@pytest.mark.parametrize("when", ["before", "while arming", "asleep", "no guardian"])
def test_nothing_goes_on_once_the_latch_has_closed(output, monkeypatch, when):
    if when == "while arming":
        output.guardian.on_arm = lambda: output.latch.stop("Stop")
    elif when == "asleep":
        monkeypatch.setattr(sleep, "time_asleep_s", lambda: 1e9)
    else:
        output.latch.stop("Stop")
    output.guardian = None if when == "no guardian" else output.guardian
    with pytest.raises(Halted):
        output.switch_on(None)
    assert (output.supply.calls, output.is_on) == (["arm", "disarm"] if output.guardian else [], False)


def test_a_beat_notices_a_sleep(live, monkeypatch):
    monkeypatch.setattr(sleep, "time_asleep_s", lambda: 1e9)
    live.beat(0.25)
    assert isinstance(live.latch.cause.error, sleep.ComputerSlept)


def test_an_on_command_that_seems_to_fail_is_still_undone(output):
    output.supply.faults["on"] = [LinkError()]
    with pytest.raises(LinkError):
        output.switch_on(None)
    output.switch_off()
    assert not output.supply.is_on


@pytest.mark.parametrize("is_before", [True, False])
def test_a_latched_trip_prevents_a_start(output, is_before):
    output.supply.trip = "Hot." if is_before else None
    output.supply.faults["prepare"] = [lambda: setattr(output.supply, "trip", None if is_before else "Hot.")]
    with pytest.raises(ProtectionTrip, match="Hot"):
        output.arm_protections(Limits(40, 5))


@pytest.mark.parametrize("trip", [None, "Hot."])
def test_an_old_trip_is_told_before_it_is_cleared(pretended, trip):
    pretended.trip, events = trip, []
    clear_old_trip(pretended, events.append)
    assert (pretended.calls, [event.kind for event in events]) == (["trip?", "clear"], ["trip"] * bool(trip))


@pytest.mark.parametrize(
    ("readings", "level_v", "waited_s"),
    [([(10, 0)], 10, 0), ([(400, 0), (90, 0), (5, 0)], 10, 0.5), ([(26, 0)], 26, 2), ([(63, 0)], 63, 2)],
)
def test_the_protection_stays_above_a_battery(output, clock, readings, level_v, waited_s):
    output.supply.readings = readings
    output.look_at_terminals(Limits(10, 5), Limits(60, 5), clock)
    output.prepare(Limits(10, 5))
    assert (output.supply.calls[-1], clock.passed_s) == (("prepare", level_v, 5, None), waited_s)


def test_terminals_that_are_beyond_the_limit_or_silent_prevent_a_start(output, clock):
    output.supply.readings, output.supply.faults["measure"] = [(63.1, 0)], [ReplyError(), LinkError()]
    output.look_at_terminals(Limits(10, 5), Limits(60, 5), clock)
    assert output.supply.calls == ["measure"]
    for error in (LinkError, SafetyTrip):
        with pytest.raises(error):
            output.look_at_terminals(Limits(10, 5), Limits(60, 5), clock)


@pytest.mark.parametrize("seen_by", ["check", "the loop", "nobody"])
def test_a_last_trip_is_raised_once_and_after_switching_off(live, seen_by):
    live.supply.trip = "Hot."
    live.supply.faults["check"] = [ProtectionTrip("Hot.")] * (seen_by == "check")
    if seen_by == "the loop":
        live.latch.trip(ProtectionTrip("Hot."))
        live.switch_off()
        assert live.supply.calls == ["off", "disarm"]
    else:
        with pytest.raises(ProtectionTrip):
            live.switch_off()
    assert [event.kind for event in live.events] == ["output"] + ["trip"] * (seen_by == "nobody")
    assert not live.supply.is_on


def test_a_status_query_that_hangs_does_not_keep_the_output_on(live, hang, clock):
    live.supply.faults |= {"check": [hang], "trip?": [hang]}
    with pytest.raises(InstrumentError, match="not returned"):
        live.switch_off()
    assert (live.state, clock.passed_s) == ("off", 30 + 5)


@pytest.mark.parametrize(("has_guardian", "keep_trying_s"), [(True, 60), (False, 3)])
def test_a_supply_that_stays_on_is_handed_over_honestly(live, clock, has_guardian, keep_trying_s):
    live.supply.faults["off"], live.keep_trying_s = [LinkError()] * 100, keep_trying_s
    live.guardian = live.guardian if has_guardian else None
    with pytest.raises(OutputNotOff, match="OF COM9 MAY") as raised:
        live.switch_off()
    assert ("guardian" in str(raised.value)) == has_guardian
    assert (live.events[-1].message, live.events[-1].danger) == (str(raised.value), True)
    assert (live.state, live.is_on, live.latch.findings) == ("unknown", True, {"danger"})
    assert ("disarm" in live.supply.calls, clock.passed_s) == (False, approx(min(8, keep_trying_s), abs=0.21))


def test_an_output_is_not_shown_as_on_while_its_off_command_hangs(live, hang):
    live.supply.faults["off"] = [hang]
    with pytest.raises(OutputNotOff):
        live.switch_off()
    assert live.state == "unknown"


def test_one_attempt_is_the_default(pretended, clock):
    pretended.faults["off"] = [LinkError()]
    assert keep_switching_off(pretended.output_off, SETTINGS).error


def test_an_object_is_not_given_to_the_guardian(output):
    output.supply.reopen_settings = lambda _: None
    output.switch_on(None)
    assert output.supply.calls == ["on"]


def test_the_state_is_unknown_from_the_first_failure(live):
    states = []
    live.supply.faults["off"] = [LinkError(), lambda: states.append(live.state)]
    live.switch_off()
    assert (states, live.state, live.latch.findings) == (["unknown"], "off", set())


@pytest.mark.parametrize(
    ("asking", "is_on", "can_ask", "findings"),
    [
        ([], True, True, set()),
        ([LinkError()], True, True, set()),
        ([], False, True, {"found off"}),
        ([], True, False, {"state unknown"}),
        ([LinkError()] * 2, True, True, {"state unknown"}),
    ],
)
def test_only_an_output_that_is_found_on_raises_no_doubt(live, asking, is_on, can_ask, findings):
    supply, live.may_restart = live.supply, True
    supply.is_on, supply.reports_output_state, supply.faults = (
        is_on,
        can_ask,
        {"ask": asking, "off": [LinkError()]},
    )
    asks = 1 + (bool(asking) or bool(findings))
    live.latch.trip(LinkError())
    live.switch_off()
    assert (live.latch.findings, supply.calls.count("ask")) == (findings, asks)


@pytest.mark.parametrize(("may_restart", "fault"), [(False, LinkError()), (True, SafetyTrip())])
def test_no_question_delays_switching_off_unless_a_restart_depends_on_it(live, may_restart, fault):
    live.may_restart = may_restart
    live.latch.trip(fault)
    live.switch_off()
    assert (live.supply.calls[0], live.latch.findings) == ("off", set())


@pytest.mark.parametrize(("waited_s", "findings"), [(3.2, set()), (3.3, {"silent"})])
def test_an_outage_counts_from_when_the_last_beat_was_due(live, clock, waited_s, findings):
    live.supply.min_period_s = 0.25
    for pause_s in (9.0, 0.25, waited_s):  # the last beat comes as the loop ends
        clock.sleep(pause_s)
        live.beat(0.25)
    live.latch.trip(LinkError())
    live.switch_off()
    assert live.latch.findings == findings


@pytest.mark.parametrize(
    ("resting_v", "latest_v", "reading", "is_off"),
    [
        (0, 0, (1.0, 0.05), True),
        (0, 0, (-1.1, 0), False),
        (0, 0, (0, 0.06), False),  # a short circuit
        (0, 40, (36, 0), True),
        (0, 40, (36.5, 0), False),
        (24, 0, (30, 0), True),
        (24, 0, (30.5, 0), False),
        (24, 0, (26, 3), False),
    ],
)
def test_a_supply_that_cannot_be_asked_is_judged_by_its_terminals(
    live, clock, resting_v, latest_v, reading, is_off
):
    live.supply.reports_output_state, live.supply.readings = False, [(resting_v, 0), reading]
    live.look_at_terminals(Limits(50, 5), Limits(60, 5), clock)
    live.latest_v = latest_v
    if is_off:
        live.switch_off()
    else:
        with pytest.raises(OutputNotOff):
            live.switch_off()
    assert live.state == ("off" if is_off else "unknown")


def test_the_terminals_get_two_seconds_and_the_error_of_a_large_meter(pretended, clock):
    pretended.reports_output_state, pretended.rated_current_a, pretended.readback_step_a = False, 100, 0.1
    pretended.readings = [(9, 0)] * 10 + [(0, 0.59)]
    confirm_off(pretended)
    pretended.readings = [(0, 0.61)]
    with pytest.raises(InstrumentError, match="cannot be asked"):
        confirm_off(pretended)
    assert clock.passed_s == approx(4.1, abs=0.11)


def test_a_supply_that_is_switched_off_from_outside_keeps_its_trip(pretended, clock):
    pretended.trip = "Hot."
    with SupplyLock(SETTINGS):
        with pytest.raises(SupplyBusy):
            switch_off_supply(SETTINGS)
        confirmed = switch_off_supply(SETTINGS, take_lock=False)
    assert (confirmed.trip, pretended.calls) == ("Hot.", ["open", "off", "trip?", "close"])
    assert (switch_off_supply(SETTINGS), clock.passed_s) == (confirmed, approx(0.5, abs=0.03))


def test_the_calls_to_the_bench_begin_after_two_seconds_and_become_rarer(pretended, clock):
    pretended.faults["off"], alarms_s = [SystemExit(), *[RuntimeError("a bug")] * 999], []
    outcome = keep_switching_off(
        pretended.output_off, SETTINGS, 30, lambda _: alarms_s.append(clock.passed_s)
    )
    assert (str(outcome.error), clock.passed_s) == ("a bug", approx(30, abs=0.21))
    assert alarms_s == approx([2.1, 7.2, 12.4, 18.6, 28], rel=0.06)


@pytest.mark.parametrize(("for_s", "value"), [(0, None), (60, "off")])
def test_an_attempt_that_hangs_is_announced_and_left_behind(hang, clock, for_s, value):
    attempts, alarms_s = iter([hang, lambda: "off"]), []
    settings = SimpleNamespace(resource="COM9", timeout=2)
    outcome = keep_switching_off(
        lambda: next(attempts)(), settings, for_s, lambda _: alarms_s.append(clock.passed_s)
    )
    assert (outcome.value, alarms_s[0], clock.passed_s) == (
        value,
        approx(5.1, abs=0.11),
        approx(40.2, abs=0.3),
    )

"""Limits, invalid steps and interruptions."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import pvemu
from pvemu.bench.bench_file import load_bench
from pvemu.procedures.judging import judge
from pvemu.procedures.measurements import unmeasured
from pvemu.procedures.planning import plan_test
from pvemu.procedures.procedure import PassLimits, ProcedureOptions
from pvemu.records.report.results import read_results

COARSE = ("--sim-readback-step-a", 1)
ONE_STEP = "[[step]]\nirradiance = 500\nsettling_time = 2\nmeasuring_time = 3"


@pytest.mark.parametrize(
    ("flags", "verdict", "code"),
    [
        ((), "measured", 0),
        (("--min-efficiency", 95), "passed", 0),
        (("--min-efficiency", 95, "--load", "voltage:0.5"), "failed", 1),
        (("--min-step-efficiency", 95, "--load", "open"), "invalid", 3),
        (COARSE, "invalid", 0),
        (("--min-efficiency", 10, *COARSE), "invalid", 3),
        (("--min-efficiency", 95, "--load", "voltage:0.5", *COARSE), "invalid", 3),
        (("--min-efficiency", 10, "--rate", 2), "invalid", 3),
    ],
)
def test_the_verdict_sets_the_exit_code_of_the_test_and_of_its_report(cli, short_test, flags, verdict, code):
    result = short_test(*flags)
    assert (result.json["verdict"], result.code) == (verdict, code)
    assert cli("report", "runs", "--junit", "out.xml").code == code


_STEP = st.tuples(st.floats(90, 100), st.sampled_from(["measured"] * 5 + ["invalid"]))


@given(st.lists(_STEP, min_size=2, max_size=4), st.floats(85, 100))
def test_a_pass_needs_every_step_measured_and_valid(outcomes, limit):
    options = ProcedureOptions(quick=True, limits=PassLimits(min_efficiency=limit))
    plan = plan_test(load_bench(), "dynamic", options)
    steps = [
        replace(unmeasured(number, step), mppt_efficiency_percent=value, status=status)
        for number, (step, (value, status)) in enumerate(zip(plan.steps, outcomes, strict=False), 1)
    ]
    results = judge(plan, steps, is_metered=False)
    is_whole = [status for _, status in outcomes] == ["measured"] * 4
    is_met = sum(value for value, _ in outcomes) / 4 >= limit
    assert results.exit_code == ((0 if is_met else 1) if is_whole else 3)
    assert (results.verdict == "passed") == (is_whole and is_met)


def test_the_start_up_table_stays_out_of_the_overall_figure():
    plan = plan_test(load_bench(), "dynamic")
    values = [90] * 11 + [100] * 6 + [0]
    steps = [
        replace(unmeasured(number, step), mppt_efficiency_percent=value, status="measured")
        for number, (step, value) in enumerate(zip(plan.steps, values, strict=True), 1)
    ]
    assert [figure.value for figure in judge(plan, steps, False).figures] == pytest.approx(
        [90, 100, 0, 1590 / 17]
    )


def test_a_steps_own_limit_and_weight_count(score):
    results = score(
        "settling_time = 1\nmeasuring_time = 1\nlimits.min_step_efficiency = 99\n"
        "[[step]]\nirradiance = 1000\nweight = 3\n"
        "[[step]]\nirradiance = 1000\ncell_temp = 60\nmin_efficiency = 20\n",
        load="voltage:360V",
    )
    cool, hot = (step.mppt_efficiency_percent for step in results.steps)
    assert hot < 90
    assert [(check.limit, check.status) for check in results.checks] == [(99, "passed"), (20, "passed")]
    assert results.mppt_efficiency_percent == pytest.approx((3 * cool + hot) / 4)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sim.ripple": 0.5, "sim.input_capacitance": 2e-5, "loop.rate": 130}, "ripple or control loop"),
        ({"sim.tracker_step": 0.06, "sim.tracker_period": 0.03, "loop.rate": 40}, "Slow the tracker down"),
        ({"sim.readback_step_a": 0.5}, None),
        ({"sim.current_error": -0.05, "sim.load": "voltage:0.5", "loop.law": "i-from-v"}, None),
    ],
)
def test_a_device_that_outruns_the_supply_is_named_and_no_other(score, settings, cause):
    (step,) = score(ONE_STEP, settings=settings).steps
    blamed = [doubt for doubt in step.doubts if "too fast for this supply" in doubt]
    assert step.fidelity != "good"
    assert [cause in doubt for doubt in blamed] == ([True] if cause else [])


def test_a_ramp_that_the_instrument_turns_into_stairs_is_doubted(score):
    ramp = "[[step]]\npoints = [[0, 500], [3, 501]]\nsettling_time = 2"
    slow, fast = (score(ramp, driver=name, tracker="ideal").steps[0] for name in ("terrasas", "scpi"))
    assert (slow.fidelity, "in stairs" in slow.doubts[0], fast.doubts) == ("fair", True, ())


def test_an_interrupted_test_resumes_at_its_step_from_the_record_alone(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os\ndef hold(v, i, time_s, memory):\n"
        "    assert time_s < 5.5 or os.path.exists('mended')\n    return 340\n"
    )
    flags = (
        "--mpp-voltage",
        360,
        "--quick",
        "--settling-time",
        1,
        "--measuring-time",
        1,
        "--min-efficiency",
        90,
    )
    first = cli(
        "test", "static", *flags, "--virtual-time", "--tracker", "mine.py:hold", "--no-plot", "--json"
    )
    assert (first.code, first.json["verdict"], first.json["mppt_efficiency_percent"]) == (
        2,
        "incomplete",
        None,
    )
    assert [step["status"] for step in first.json["steps"]] == ["measured"] * 2 + ["not measured"] * 5
    assert cli("report", "runs", "--csv", "part.csv").code == 3

    (tmp_path / "mended").touch()
    assert "other steps" in cli("test", "dynamic", "--resume", first.json["record"]).err
    assert "other steps" in cli("test", "--resume", first.json["record"], "--dc-power", 100).err
    assert "bench changed" in cli("test", "--resume", first.json["record"], "--tracker", "ideal").err
    second = cli("test", "--resume", first.json["record"], "--json")
    assert (second.code, second.json["verdict"], second.json["record"]) == (0, "passed", first.json["record"])
    assert second.json["steps"][:2] == first.json["steps"][:2]
    assert [step["ticks"] for step in second.json["steps"]] == [100] * 7

    stricter = cli("test", "--resume", first.json["record"], "--min-efficiency", 99.9, "--json")
    assert (stricter.code, stricter.json["steps"]) == (1, second.json["steps"])
    assert [event.message for event in pvemu.Record("runs").events].count("The output is on.") == 2


def test_each_finished_step_is_on_disk_while_the_test_goes_on(score, tmp_path):
    seen = []

    def tracker(voltage_v, current_a, time_s, memory):
        deadline_s = time.monotonic() + 30
        while time_s > 8 and not seen and time.monotonic() < deadline_s:
            stored = read_results(pvemu.Record(tmp_path / "runs"))
            if stored.steps[0].status == "measured":
                seen.append((stored.verdict, stored.steps[1].status))
            time.sleep(0.01)
        return 350

    assert score(f"{ONE_STEP}\n{ONE_STEP}", tracker=tracker).verdict == "measured"
    assert seen == [("incomplete", "not measured")]


def test_a_plain_run_cannot_be_resumed_as_a_test(cli):
    cli("demo", "--virtual-time", "--duration", 0.2)
    assert "holds no test" in cli("test", "--resume", "runs").err


def test_each_step_is_told_as_it_ends_and_a_lost_verdict_at_once(short_test):
    result = short_test("--min-efficiency", 95, "--load", "voltage:0.5")
    events = [event for event in pvemu.Record("runs").events if event.kind in ("result", "verdict")]
    assert [event.kind for event in events] == ["result", "verdict", "result"]
    assert all(event.message in result.err for event in events)
    assert f"{result.json['steps'][0]['mppt_efficiency_percent']:.2f} ±" in events[0].message
    assert "At best it is FAILED" in events[1].message


def test_every_form_of_a_simulated_result_says_so(cli, short_test):
    result = short_test("--device", "Acme 3000", "--min-efficiency", 95)
    assert (result.json["simulated"], "Ripple loss is left out" in result.json["reason"]) == (True, True)
    assert "SIMULATED: PASSED" in cli("report", "runs").out
    for form in ("csv", "xml", "html"):
        assert "SIMULATED" in (pvemu.Record("runs").folder / f"report.{form}").read_text(encoding="utf-8")
    run = cli("demo", "--virtual-time", "--duration", 1)
    assert (run.out.startswith("SIMULATED"), pvemu.Record("runs").summary.simulated) == (True, True)

"""Faults, from the simulator or the terminals to the verdict and the reports."""

import csv
import hashlib
import io
from xml.etree import ElementTree

import numpy as np
import pytest

from pvemu.bench.fault_counter import FaultCounter
from pvemu.catalog.loading import load_module
from pvemu.control.batch import Batch
from pvemu.errors import InputError
from pvemu.records.export import write_ticks_csv
from pvemu.records.reader import Record
from pvemu.records.segments import ROW_TYPE
from pvemu.scoring.tally import Tally

MODULE = "Canadian_Solar_Inc__CS5P_220M"
BUCK = {"module": MODULE, "supply": "ideal", "converter": "buck", "battery": 24, "tracker_period": 0.001}
SYNCHRONOUS = {"sim.rectifier": "synchronous"}


@pytest.mark.parametrize(
    ("name", "settings", "situation", "kind"),
    [
        ("drags_down", {}, "cut-off", "restart"),
        ("sleeps_for_ever", {}, "night", "no-start"),
        ("stops_under_load", {}, "overload", "no-start"),
        ("browns_out", {"sim.current_control": True, "sim.brown_out_voltage": 30}, "sudden-cloud", "restart"),
        ("starts_low", SYNCHRONOUS, "hot-panel", "reverse-current"),
        ("runs_into_dusk", SYNCHRONOUS, "dusk", "reverse-current"),
        ("ignores_cut_off", {"sim.converter_capacitance": 2200e-6}, "cut-off", "over-voltage"),
        ("ignores_cut_off", {}, "full-battery", "over-voltage"),
        ("starts_without_battery", SYNCHRONOUS, "late-battery", "reverse-current"),
    ],
)
def test_each_fault_is_named_and_its_mended_twin_passes(score, library, name, settings, situation, kind):
    def run(mended):
        keys = settings | {"sim.tracker_set": {"mended": mended}, "sim.converter_trip_voltage": trip_v}
        return score(
            "robustness", None, keys, situations=situation, quick=True, tracker=f"{library}:{name}", **BUCK
        )

    trip_v = 28 if name == "drags_down" else None
    faulty, mended = run(0), run(1)
    assert kind in [fault.kind for fault in faulty.steps[0].faults]
    assert faulty.exit_code == (kind not in ("restart", "no-start"))
    assert (mended.verdict, kind in [fault.kind for fault in mended.faults]) == ("passed", False)


def test_a_built_in_tracker_passes_every_situation(score):
    results = score("robustness", quick=True, rate=5, **BUCK | {"tracker_period": None})
    assert (results.verdict, [step.status for step in results.steps]) == ("passed", ["passed"] * 9)


def test_the_reports_name_a_fault_and_the_record_holds_the_variables(score, library, tmp_path):
    keys = {"record.plot": True, "sim.tracker_log": ["duty"]}
    arguments = {"situations": "cut-off,hot-panel", "quick": True, "tracker": f"{library}:ignores_cut_off"}
    cut_off, next_one = score("robustness", None, keys, **arguments, **BUCK).steps
    assert [(f.kind, f.count, round(f.first_time_s, 1)) for f in cut_off.faults] == [("over-voltage", 1, 10)]
    assert next_one.faults == ()
    record = Record(tmp_path / "runs")
    assert record.summary.faults == record.checkpoint.channels[0].faults == cut_off.faults
    assert record.manifest.channels[0].library_sha256 == hashlib.sha256(library.read_bytes()).hexdigest()
    (sample,) = record.fault_samples
    assert max(sample.highest["output_v"]) == pytest.approx(cut_off.faults[0].worst, rel=0.01)
    steady = record.ticks().query("8 < time_s < 10")
    assert steady["tracker_duty"].mean() == pytest.approx(24.6 / steady["voltage_v"].mean(), rel=0.03)
    write_ticks_csv(record, exported := io.BytesIO(), [0])
    assert exported.getvalue().splitlines()[0].endswith(b",tracker_duty")
    (failure,) = ElementTree.parse(record.folder / "report.xml").iter("failure")
    assert failure.get("message").startswith("over-voltage up to")
    with (record.folder / "report.csv").open(encoding="utf-8") as file:
        assert [row["faults"][:12] for row in csv.DictReader(file)] == ["over-voltage"] * 2 + [""]
    assert "cut-off: over-voltage up to" in (record.folder / "report.html").read_text("utf-8")


def test_overcharging_fails_a_test_and_is_not_blamed_on_the_battery(score, library, tmp_path):
    step = "[[step]]\nirradiance = 1000\nsettling_time = 20\nmeasuring_time = 10"
    keys = {"sim.battery_capacity": 0.05}
    results = score(step, None, keys, tracker=f"{library}:ignores_cut_off", **BUCK)
    assert (results.verdict, results.exit_code, results.steps[0].limited_power_w) == ("failed", 1, None)
    for scored in (results.steps[0], Record(tmp_path / "runs").summary):
        assert "did not keep to the battery's limits" in scored.doubts[0]


def test_a_resumed_run_keeps_its_faults(cli, library):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in BUCK.items()]
    flags += ["--tracker", f"{library}:drags_down", "--irradiance", 1000, "--virtual-time", "--no-plot"]
    first = cli("run", *flags, "--duration", 20)
    assert "restart from" in first.out
    (before,) = [fault for fault in Record("runs").summary.faults if fault.kind == "restart"]
    faults = cli("run", "--resume", "runs", "--duration", 40, "--json").json["faults"]
    (after,) = [fault for fault in faults if fault["kind"] == "restart"]
    assert (after["count"], after["first_time_s"]) == (2 * before.count, before.first_time_s)


def test_a_capacitor_that_charges_slowly_after_switching_on_is_no_collapse(cli):
    """At 200 W/m², the module needs about 1.4 s to charge 50 mF to 0.6 Vmp."""
    flags = ("--module", MODULE, "--irradiance", 200, "--input-capacitance", 0.05, "--supply", "ideal")
    assert cli("run", *flags, "--virtual-time", "--duration", 6, "--no-plot", "--json").json["faults"] == []


def test_the_terminals_of_a_real_bench_show_restarts_collapse_and_no_start():
    curve = load_module(MODULE).at(1000, 25)
    counter = FaultCounter(None, curve, has_tracker=True)
    spans = [(5, curve.vmp), (2, curve.voc), (5, curve.vmp), (1, 12.0), (5, curve.vmp), (100, curve.voc)]
    volts = np.concatenate([np.full(100 * seconds, level) for seconds, level in spans])
    ticks = np.zeros(len(volts), ROW_TYPE)
    ticks["time_s"], ticks["voltage_v"] = np.arange(1, len(volts) + 1) / 100, volts
    ticks["current_a"] = curve.current(volts)
    for rows in ticks.reshape(-1, 25):
        counter.add(Batch([rows.tobytes()], False, curve, Tally(duration_s=rows["time_s"][-1])), 0.0)
    assert [(f.kind, f.count, round(f.first_time_s), round(f.worst)) for f in counter.total] == [
        ("restart", 1, 7, 47),
        ("collapse", 1, 12, 12),
        ("no-start", 1, 108, 100),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"supply": "tcp://127.0.0.1:9"}, "simulated device"),
        ({"situations": "nigth"}, "Did you mean 'night'"),
        ({"situations": "cut-off"}, "needs a battery"),
        ({"situations": "hot-panel", "covered": True}, "cannot be made hot"),
    ],
)
def test_what_cannot_be_tested_is_refused(score, arguments, message):
    with pytest.raises(InputError, match=message):
        score("robustness", module=MODULE, **arguments)


def test_an_unused_key_is_refused_unless_the_last_release_took_it(score, tmp_path):
    step = "[[step]]\nirradiance = 1000\nsettling_time = 0\nmeasuring_time = 1"
    with pytest.raises(InputError, match=r"battery_load .* has no effect"):
        score(step, None, {"sim.battery_load": 1}, supply="ideal")
    score(step, None, {"sim.tracker_step": 0.01}, supply="ideal", tracker=lambda *_: 360)
    assert any(
        "(--tracker-step) has no effect" in event.message for event in Record(tmp_path / "runs").events
    )

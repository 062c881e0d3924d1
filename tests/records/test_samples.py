"""The stored records of release 1.2.0 open whole."""

import json
import shutil
from pathlib import Path

import msgspec
import pandas as pd
import pytest

import pvemu
from pvemu.procedures.measurements import Progress
from pvemu.procedures.plan import Plan
from pvemu.records.reader import read_json
from pvemu.records.report.results import read_results

SAMPLES = Path(__file__).parents[1] / "samples"
NAMES = ["record-1-faults", "record-1-covered", "test-record-1-range", "test-record-1-robustness"]


def opened(name):
    return pvemu.Record(SAMPLES / name, on_damage=pytest.fail)


def leaves(value, path=()):
    """Each plain value, with the keys and indices that lead to it."""
    if not isinstance(value, dict | list):
        return {(path, value)}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {leaf for key, item in items for leaf in leaves(item, (*path, key))}


@pytest.mark.parametrize("name", NAMES)
def test_every_stored_value_is_read(name):
    record = opened(name)
    readers = {
        "checkpoint.json": lambda _: record.checkpoint,
        "curves.jsonl": lambda _: record.curves,
        "events.jsonl": lambda _: record.events,
        "faults.jsonl": lambda _: record.fault_samples,
        "manifest.json": lambda _: record.manifest,
        "plan.json": lambda path: read_json(path, Plan),
        "progress.json": lambda path: read_json(path, Progress),
        "results.json": lambda _: read_results(record),
        "summary.json": lambda _: record.summary,
    }
    for path in record.folder.glob("*.json*"):
        text = path.read_text("utf-8")
        stored = json.loads(text if path.suffix == ".json" else f"[{','.join(text.splitlines())}]")
        read = json.loads(msgspec.json.encode(readers[path.name](path)))
        lost = {keys for keys, _ in leaves(stored) - leaves(read)}
        assert lost <= {("record",)}, path.name  # the summary names the folder in which it is now
    assert len(record.ticks()) == record.summary.ticks > 0
    assert len(record.ticks(startup=True)) > 0


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("record-1-faults", "restart from"),
        ("record-1-covered", "covered module"),
        ("test-record-1-range", "Start voltage"),
        ("test-record-1-robustness", "over-voltage up to 56.59 V"),
    ],
)
def test_it_is_reported_and_exported(cli, tmp_path, name, words):
    folder = shutil.copytree(SAMPLES / name, tmp_path / name)
    cli("report", folder)
    assert words in (folder / "report.html").read_text("utf-8")
    assert cli("export", folder, "--csv", "ticks.csv").code == 0
    exported, ticks = pd.read_csv("ticks.csv"), opened(name).ticks()
    for column in ticks.columns:
        assert list(exported[column]) == pytest.approx(list(ticks[column]), rel=1e-5, abs=1e-6, nan_ok=True)


def test_faults_and_a_trackers_variable():
    record = opened("record-1-faults")
    assert [(fault.kind, fault.count) for fault in record.summary.faults] == [("restart", 4)]
    assert record.logged_columns == ("tracker_duty",)
    assert 0 <= record.ticks()["tracker_duty"].min() < record.ticks()["tracker_duty"].max() <= 1


def test_a_covered_run_and_its_module_file():
    (facts,) = opened("record-1-covered").manifest.channels
    module = pvemu.load_module(SAMPLES / "module-covered.toml")
    assert (facts.covered, facts.module) == (True, module.name)
    assert leaves(facts.module_model) - leaves(msgspec.to_builtins(module.translation)) == {
        (("translation",), "covered")
    }


def test_a_range_test():
    """The values are those that the simulated inverter was given."""
    found = read_results(opened("test-record-1-range")).operating_range
    assert [found[key] for key in ("min_mpp_voltage_v", "max_mpp_voltage_v", "max_power_w")] == pytest.approx(
        [33, 52, 170], rel=0.02
    )


def test_a_robustness_test():
    record = opened("test-record-1-robustness")
    results, (sample,) = read_results(record), record.fault_samples
    assert (results.verdict, results.faults) == ("failed", (sample.fault,))
    assert max(sample.highest["output_v"]) == pytest.approx(sample.fault.worst, rel=0.01)

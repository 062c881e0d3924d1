"""Damaged files are named and read as far as they can be; a record that cannot be kept ends the run."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvemu
from pvemu.bench.bench import Bench
from pvemu.bench.bench_file import load_bench
from pvemu.bench.programs import Follow
from pvemu.cli.main import main
from pvemu.events import Event
from pvemu.records import recorder
from pvemu.records.segments import ROW_TYPE, SegmentWriter, read_segment, row_type, segment_paths

MODULE = "Canadian_Solar_Inc__CS5P_220M"
RUN = ("run", "--module", MODULE, "--irradiance", 800, "--rate", 100, "--no-plot", "--json")
SAMPLE = Path(__file__).parents[1] / "samples/record-1"
MARK = b"\xff\xff\xff\xff"


def overwrite(path, offset, damage):
    content = path.read_bytes()
    path.write_bytes(content[:offset] + damage + content[offset + len(damage) :])


@pytest.fixture(scope="module")
def sound_record(tmp_path_factory):
    """300 s in several files."""
    out = tmp_path_factory.mktemp("sound")
    words = (*RUN, "--virtual-time", "--duration", 300, "--budget-mb", 5, "--out", out)
    assert main([str(word) for word in words]) == 0
    return pvemu.Record(out).folder


@pytest.fixture
def record(sound_record, tmp_path):
    return shutil.copytree(sound_record, tmp_path / "record")


def test_export_names_a_damaged_file_and_recovers_what_follows(cli, record):
    first = record / "channel-1/ticks-000001.arrows"
    overwrite(first, first.read_bytes().index(MARK, 4), b"\x13\x37\x13\x37")
    result = cli("export", record, "--json")
    assert result.code == 0
    assert f"{first}: damaged" in result.err
    assert 25_000 < result.json["rows"] < 30_000
    with pytest.warns(UserWarning, match="ticks-000001.arrows: damaged"):
        assert len(pvemu.Record(record).ticks()) == result.json["rows"]


@pytest.mark.parametrize("mishap", ["missing", "damaged"])
def test_a_lost_file_or_a_lost_end_is_named(cli, record, mishap):
    paths = sorted(record.glob("channel-1/ticks-*"))
    path = paths[1] if mishap == "missing" else paths[-1]
    path.unlink() if mishap == "missing" else os.truncate(path, path.stat().st_size - 10)
    assert f"{path}: {mishap}" in cli("export", record).err


def test_a_sound_record_gives_no_warning(cli, record):
    shutil.copy(record / "channel-1/ticks-000001.arrows", record / "channel-1/ticks-000001 - Copy.arrows")
    result = cli("export", record, "--json")
    assert (result.err, result.json["rows"]) == ("", 30_000)


def test_a_file_of_the_first_release_is_read_past_a_damaged_header(cli, tmp_path):
    sample = shutil.copytree(SAMPLE, tmp_path / "sample")
    overwrite(sample / "channel-1/ticks-000001.arrows", 4, b"\x13\x37\x13\x37")
    assert "damaged" in cli("export", sample, "--csv", "t.csv").err
    assert np.allclose(pd.read_csv("t.csv")["voltage_v"], pvemu.Record(SAMPLE).ticks()["voltage_v"])


@settings(max_examples=400)
@given(st.floats(0, 1), st.binary(min_size=4, max_size=4))
def test_four_bad_bytes_anywhere_give_no_wrong_tick_and_no_silent_loss(tmp_path_factory, place, damage):
    folder = tmp_path_factory.mktemp("damage")
    rows = np.zeros(100, ROW_TYPE)
    rows["time_s"], rows["voltage_v"] = np.arange(100), np.linspace(1, 50, 100)
    writer = SegmentWriter(folder, "ticks", 1e7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        for batch in np.split(rows, 5):
            writer.append(batch)
        writer.close()
    (path,), said = segment_paths(folder), []
    size = path.stat().st_size
    overwrite(path, round(place * (size - 4)), damage)
    read = np.concatenate([rows[:0], *read_segment(path, size, said.append)])
    assert len(read) >= 60
    assert (read == rows[read["time_s"].astype(int)]).all()
    assert said or len(read) == 100


def refuse_to_replace(monkeypatch, times):
    replace, refusals = Path.replace, []

    def as_on_windows(self, target):
        if target.name == "checkpoint.json" and target.exists() and len(refusals) < times:
            refusals.append(target)
            raise PermissionError(errno.EACCES, "Access is denied", str(self), None, str(target))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)


@pytest.mark.parametrize("flags", [("--duration", 8), ("--duration", 1, "--virtual-time")])
def test_a_checkpoint_that_can_never_be_written_trips(cli, monkeypatch, flags):
    monkeypatch.setattr(recorder, "_CHECKPOINT_LOST_S", 0.3, raising=False)
    refuse_to_replace(monkeypatch, float("inf"))
    result = cli(*RUN, *flags)
    assert (result.code, result.json["outcome"]) == (3, "tripped")
    assert "checkpoint.json cannot be written" in result.err


def test_a_checkpoint_that_is_refused_for_a_moment_is_written_later(cli, monkeypatch):
    refuse_to_replace(monkeypatch, 3)
    assert cli(*RUN, "--duration", 1, "--virtual-time").code == 0
    assert pvemu.Record("runs").checkpoint.channels[0].tally.ticks == 100


def test_events_keep_to_the_disk_budget(tmp_path):
    table = {"module": MODULE, "conditions": {"irradiance": 800}, "loop": {"rate": 20}}
    settings = load_bench(stored=table | {"record": {"out": str(tmp_path), "budget_mb": 1}})
    with Bench(settings, Follow(settings)) as bench:
        for number in range(5000):
            bench.tell(Event(kind="chatter", message=f"{number} {'.' * 200}"))
    assert sum(path.stat().st_size for path in bench.record.folder.rglob("*.*")) < 1e6
    events = bench.record.events
    numbers = [event.message.split()[0] for event in events if event.kind == "chatter"]
    assert (numbers[0], numbers[-1], events[-1].kind) == ("0", "4999", "stopped")
    assert [event.kind for event in events].count("budget") == 1


def test_a_channel_that_logs_only_some_of_a_record_s_variables_is_not_damaged(tmp_path):
    written, remarks = np.ones(5, row_type(("tracker_b",))), []
    writer = SegmentWriter(tmp_path, "ticks", 1e9, ("tracker_b",))
    writer.append(written)
    writer.close()
    (path,) = segment_paths(tmp_path)
    (rows,) = read_segment(path, path.stat().st_size, remarks.append, ("tracker_a", "tracker_b"))
    assert (remarks, rows["tracker_b"].tolist(), np.isnan(rows["tracker_a"]).all()) == ([], [1.0] * 5, True)

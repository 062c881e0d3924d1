import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvemu
from pvemu.control.readback import readback_steps
from pvemu.records.segments import ROW_TYPE, SegmentWriter, read_segment, segment_paths

SAMPLE = Path(__file__).parents[1] / "samples/record-1"
MODULE = "Canadian_Solar_Inc__CS5P_220M"


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "sample")


def test_the_first_format_opens_whole(sample):
    record = pvemu.Record(sample)
    ticks = record.ticks()
    assert (len(ticks), record.summary.ticks, record.checkpoint.channels[0].tally.ticks) == (40, 40, 40)
    assert (ticks["voltage_v"] * ticks["current_a"]).sum() / 20 / 3600 == pytest.approx(
        record.summary.energy_wh
    )
    assert record.manifest.channels[0].module == MODULE
    assert [event.kind for event in record.events] == ["output", "output", "finished"]
    assert record.curves[0].irradiance == 800
    assert len(record.ticks(startup=True)) > 0


def test_the_first_format_resumes(cli, sample):
    result = cli("run", "--resume", sample, "--duration", 3, "--json").json
    assert (result["ticks"], len(pvemu.Record(sample).ticks())) == (60, 60)


def test_pandas_opens_the_ticks_without_pvemu(sample):
    plain = pa.ipc.open_stream(sample / "channel-1/ticks-000001.arrows").read_pandas()
    pd.testing.assert_frame_equal(plain, pvemu.Record(sample).ticks())


def test_export_gives_every_tick(cli, sample):
    assert cli("export", sample, "--csv", "t.csv").code == 0
    exported, ticks = pd.read_csv("t.csv"), pvemu.Record(sample).ticks()
    assert np.allclose(exported[ticks.columns].astype(float), ticks.astype(float), equal_nan=True)
    assert np.allclose(exported["power_w"], ticks["voltage_v"] * ticks["current_a"])
    assert cli("export", sample, "--csv", "t.csv").code == 2
    assert cli("export", sample, "--every", 1, "--json").json["rows"] == 3


def test_a_newer_or_damaged_record_is_refused_in_words(cli, sample):
    manifest = sample / "manifest.json"
    manifest.write_text(json.dumps({"format": 99}))
    assert "newer pvemu" in cli("export", sample).err
    manifest.write_text("{")
    assert "damaged" in cli("export", sample).err
    assert "not a run record" in cli("export", "nowhere").err


@given(st.floats(0, 1))
def test_a_file_cut_anywhere_gives_its_whole_batches(tmp_path_factory, share):
    folder = tmp_path_factory.mktemp("cut")
    rows = np.zeros(60, ROW_TYPE)
    rows["time_s"], rows["limited"] = np.arange(60), np.arange(60) % 3 == 0
    writer, ends = SegmentWriter(folder, "ticks", 1e7), []
    for batch in np.split(rows, 3):
        writer.append(batch)
        ends.append(writer.position.size_bytes)
    writer.close()
    (path,) = segment_paths(folder)
    size = round(share * ends[-1])
    path.write_bytes(path.read_bytes()[:size])
    read = np.concatenate([rows[:0], *read_segment(path)])
    assert (read == rows[: 20 * sum(end <= size for end in ends)]).all()


@pytest.mark.parametrize(
    ("readings", "step"), [([0, 4.7, 4.8], 0.1), ([4.7, 4.71], 0.01), ([4.70312], 0), ([0.0], 0)]
)
def test_readback_steps_show_in_the_readings(readings, step):
    _, current = readback_steps(0.0, 0.0)
    current.learn(np.float32(readings).tolist())
    assert current.size == step

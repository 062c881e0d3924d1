"""Means and energy over spans of the clock, against pandas."""

import datetime as dt
import io
import re
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import pvemu
from pvemu.records.means import write_means_csv
from pvemu.records.segments import ROW_TYPE

PAGE = Path(__file__).parents[2] / "docs/reference/records.md"


def logged_run():
    rows = np.zeros(3000, ROW_TYPE)
    rows["time_s"] = 2.0 * np.arange(1, 3001)
    rows["clock_time_s"] = pd.Timestamp("2024-06-01 10:07:12Z").timestamp() + rows["time_s"]
    rows["clock_time_s"][2000:] += 7200  # the output was off for two hours
    rows["voltage_v"], rows["current_a"] = 30, np.random.default_rng(1).uniform(0, 8, 3000)
    rows["ac_power_w"] = np.nan
    record = SimpleNamespace(
        manifest=SimpleNamespace(channels=[SimpleNamespace(name="1")], simulated=False),
        tick_chunks=lambda _: iter(np.split(rows, [1, 1, 700, 2000])),
    )
    return record, rows


def test_spans_follow_the_clock_of_their_zone_across_pieces_and_a_stop():
    record, rows = logged_run()
    file, zone = io.BytesIO(), dt.timezone(dt.timedelta(hours=5.5))
    write_means_csv(record, file, [0], 3600, zone)
    ours = pd.read_csv(io.BytesIO(file.getvalue()), parse_dates=["start"], index_col="start")
    times = pd.to_datetime(rows["clock_time_s"] - 1, unit="s", utc=True).tz_convert(zone)
    theirs = (
        pd.Series(30.0 * rows["current_a"].astype(float), times).resample("h").agg(["mean", "sum"]).dropna()
    )
    assert ours.index.tolist() == theirs.index.tolist()
    assert ours["power_w"].tolist() == pytest.approx(theirs["mean"].tolist())
    assert ours["energy_wh"].tolist() == pytest.approx((theirs["sum"] * 2 / 3600).tolist())
    assert ours["duration_s"].sum() == 6000 and ours["ac_energy_wh"].isna().all()


def test_the_manual_s_join_with_an_inverter_s_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record, rows = logged_run()
    with Path("means.csv").open("wb") as file:
        write_means_csv(record, file, [0], 300, ZoneInfo("Europe/Berlin"))
    local = pd.to_datetime(rows["clock_time_s"] + 7200, unit="s")
    log = (
        pd.Series(1.02 * 30 * rows["current_a"], local).resample("5min", closed="right", label="right").mean()
    )
    log.dropna().to_csv("inverter.csv", index_label="time", header=["dc_power_w"])
    namespace = {}
    exec(re.search(r"```py\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)[1], namespace)
    errors = namespace["both"]["error_percent"]
    assert len(errors) >= 18 and errors.tolist() == pytest.approx([2] * len(errors), abs=1e-3)


def test_the_spans_of_a_run_add_up_to_its_energy(cli):
    module = ("--module", "Canadian_Solar_Inc__CS5P_220M", "--irradiance", 800)
    cli("run", *module, "--virtual-time", "--duration", 3, "--no-plot")
    assert "3 simulated spans" in cli("export", "runs", "--every", 1, "--mean", "--csv", "means.csv").out
    assert "simulated ticks" in cli("export", "runs", "--csv", "ticks.csv").out
    assert all(pd.read_csv(name)["simulated"].all() for name in ("means.csv", "ticks.csv"))
    means = pd.read_csv("means.csv")
    assert means["duration_s"].tolist() == pytest.approx([1, 1, 1], abs=0.01)
    assert means["energy_wh"].sum() == pytest.approx(pvemu.Record("runs").summary.energy_wh, rel=0.003)
    assert "--mean needs --every" in cli("export", "runs", "--mean").err

"""A resumed record still describes one run."""

import json
from pathlib import Path

import pytest

import pvemu

from ..safety.conftest import QUICKLY, SUN, empty_folder  # noqa: F401
from ..safety.lab_supply import LabSupply

VIRTUAL = (*SUN, "--virtual-time", "--device", "Inverter A", *QUICKLY)


@pytest.fixture
def begun(cli):
    return cli("run", *VIRTUAL, "--duration", 1, "--json").json["record"]


@pytest.mark.parametrize(
    ("flags", "what"),
    [
        (("--series", 2), "array"),
        (("--rate", 50), "rate"),
        (("--device", "Inverter B"), "device"),
        (("--load", "resistor"), "simulated bench"),
        (("--law", "i-from-v"), "control law"),
        (("--meter", "sim"), "output meter"),
    ],
)
def test_what_changes_the_meaning_of_the_score_is_refused(cli, begun, flags, what):
    before = {path: path.read_bytes() for path in Path(begun).rglob("*.*") if path.name != ".lock"}
    result = cli("run", "--resume", begun, "--duration", 2, *flags)
    assert result.code == 2
    assert f"the {what} changed" in result.err
    assert {path: path.read_bytes() for path in before} == before


def test_a_real_run_goes_on_only_with_the_same_supply(cli):
    with LabSupply() as first:
        record = cli("run", *SUN, *QUICKLY, "--supply", first.resource, "--duration", 0.2, "--json").json[
            "record"
        ]
    resume = ("run", "--resume", record, "--duration", 0.4)
    assert "the supply changed" in cli(*resume, "--supply", "sim", "--virtual-time").err
    with LabSupply(identity=first.identity.replace("US00000001", "US00000002")) as other:
        assert "the supply changed" in cli(*resume, "--supply", other.resource).err
        assert other.switch_ons == 0
    with LabSupply() as moved:
        assert cli(*resume, "--supply", moved.resource).code == 0


def test_another_replay_speed_is_refused(cli):
    Path("ramp.csv").write_text("time_s,irradiance\n0,200\n40,1000\n")
    cli("run", *SUN[:2], "--profile", "ramp.csv", "--virtual-time", "--duration", 1, *QUICKLY)
    assert "speed changed" in cli("run", "--resume", "runs", "--duration", 2, "--speed", 5).err


def test_the_settings_of_each_resume_are_recorded(cli, begun):
    for duration, limit in ((2, 70), (3, 80)):
        assert cli("run", "--resume", begun, "--duration", duration, "--max-voltage", limit).code == 0
    record = pvemu.Record(begun)
    assert record.manifest.settings["limits"]["max_voltage"] is None
    assert [(round(r.time_s), r.settings["limits"]["max_voltage"]) for r in record.resumes] == [
        (1, 70),
        (2, 80),
    ]


def test_a_report_from_before_a_resume_is_written_again(cli, begun):
    Path(begun, "summary.json").unlink()  # as after a kill
    cli("report", begun, "--out", Path(begun, "report.json"))
    assert json.loads(Path(begun, "report.json").read_text())["summary"]["outcome"] == "unfinished"
    cli("run", "--resume", begun, "--duration", 2)
    summary = json.loads(Path(begun, "report.json").read_text())["summary"]
    assert (summary["outcome"], summary["ticks"]) == ("finished", 200)
    assert not Path(begun, "report.html").exists()


def test_the_newest_run_is_found_after_the_clocks_go_back(cli):
    folders = [Path(cli("run", *VIRTUAL, "--duration", 1, "--json").json["record"]) for _ in range(2)]
    for folder, name in zip(folders, ("20261025-025000-run", "20261025-021000-run"), strict=True):
        folder.rename(folder.with_name(name))
    assert pvemu.Record("runs").folder.name == "20261025-021000-run"


def test_a_served_simulator_s_record_resumes_though_an_older_release_called_it_real(cli):
    with LabSupply(identity="pvemu,Simulated supply 60V 10A,0,1.0") as served:
        begun = cli("run", *SUN, *QUICKLY, "--supply", served.resource, "--duration", 0.2, "--json").json
        path = Path(begun["record"], "manifest.json")
        manifest = json.loads(path.read_bytes())
        manifest["channels"][0]["simulated"] = False
        path.write_text(json.dumps(manifest), "utf-8")
        assert cli("run", "--resume", begun["record"], "--duration", 0.4).code == 0

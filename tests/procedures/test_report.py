import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import pvemu
from pvemu.procedures.api import run_test
from pvemu.records.reader import list_records
from pvemu.records.report.content import build_report
from pvemu.records.report.html import render_html
from pvemu.records.report.score_charts import score_charts

SAMPLES = Path(__file__).parents[1] / "samples"
MODULE = "Canadian_Solar_Inc__CS5P_220M"
DEVICE = "<b>=1+1"
STEP = "=cmd|<script>alert(1)</script> $x^$ \x07 太阳"


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """One test of every kind of step, on a fair device and then on a poor one."""
    folder = tmp_path_factory.mktemp("records")
    (folder / "own.toml").write_text(
        'include = ["static", "dynamic", "shading"]\nquick = true\npatterns = ["one-module"]\n'
        "mpp_voltage = 360\nsettling_time = 1\nmeasuring_time = 2\nlimits.min_eu_efficiency = 95\n"
        f"[[step]]\nname = {json.dumps(STEP)}\ntable = '@SUM(1)'\nirradiance = 700\n",
        encoding="utf-8",
    )
    for name, tracker in (("fair", "ideal"), ("poor", lambda *_: 200)):
        common = {"settings": {"record.plot": False}, "virtual_time": True, "rate": 20, "meter": "sim"}
        common["settings"] |= {"serial_number": "<b>0042", "operator": "=A. Tester"}
        run_test(
            folder / "own.toml", tracker=tracker, device_period=0, device=DEVICE, out=folder / name, **common
        )
    return [pvemu.Record(folder / name) for name in ("fair", "poor")]


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_form_tells_the_same_scores_and_keeps_names_as_text(records):
    folder = records[1].folder
    test = json.loads((folder / "report.json").read_bytes())["test"]
    rows = rows_of(folder / "report.csv")
    steps = [row for row in rows if row["row"] == "step"]
    assert [float(row["mppt_efficiency_percent"]) for row in steps] == pytest.approx(
        [step["mppt_efficiency_percent"] for step in test["steps"]]
    )
    assert (rows[0]["device"], rows[0]["status"]) == (DEVICE, "failed")
    assert (rows[0]["serial_number"], rows[0]["operator"]) == ("<b>0042", "'=A. Tester")
    assert (steps[-1]["name"], steps[-1]["table"]) == (f"'{STEP}", "'@SUM(1)")
    assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@", "+"))]

    suites = ElementTree.parse(folder / "report.xml").getroot()
    collapses = suites.findall(".//testcase[@classname='Faults']")  # 200 V is under 0.6 Vmp in every step
    assert [case.get("name").endswith(": collapse") for case in collapses] == [True] * len(steps)
    assert (suites.get("tests"), suites.get("failures")) == (str(2 * len(steps) + 1), "1")
    assert "the limit is at least 95 %" in suites.find(".//failure").get("message")
    assert suites.find(".//property[@name='device']").get("value") == DEVICE


def test_the_page_shows_a_comparison_in_a_browser_with_nothing_fetched_or_run(cli, records, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    result = cli("report", records[0].folder, records[1].folder, "--out", "both.html", "--json")
    european = result.json["differences"][0]
    assert (result.code, european["change"] < -30, european["is_clear"]) == (1, True, True)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto((tmp_path / "both.html").as_uri())
        assert page.locator(".device").all_inner_texts() == [DEVICE, DEVICE]
        assert "Serial number <b>0042 · Operator: =A. Tester" in page.inner_text("body")
        assert "A setpoint shows after" in page.inner_text("body")
        assert page.locator("b, script").count() == 0
        assert "<script>alert(1)</script>" in page.inner_text("body")
        assert page.locator(".verdict strong").all_text_contents()[-1] == "failed"
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 12
        assert [url for url in fetched if not url.startswith("data:")] == [page.url]
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_a_killed_run_of_two_channels_has_a_report_without_its_secrets(cli, tmp_path):
    (tmp_path / "two.toml").write_text('[[channel]]\nname = "<i>east"\n[[channel]]\nname = "west"\n')
    flags = ("--module", MODULE, "--irradiance", 800, "--virtual-time", "--duration", 1, "--rate", 100)
    folder = Path(cli("run", "two.toml", *flags, "--no-plot", "--json").json["record"])
    (folder / "summary.json").unlink()
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["settings"]["mqtt"] = {"resource": "mqtt://me:hunter2@localhost"}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    result = cli("report", "runs", "--json")
    assert (result.code, result.json["summary"]["outcome"], result.json["test"]) == (0, "unfinished", None)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert ("Channel &lt;i&gt;east" in page, "<i>" in page, page.count("<img")) == (True, False, 4)
    assert "hunter2" not in page + result.out
    assert [row["channel"] for row in rows_of(folder / "report.csv")] == ["", "<i>east", "west"]
    assert ElementTree.parse(folder / "report.xml").getroot().get("errors") == "1"


def test_a_dark_run_has_no_charts_of_noise_and_is_no_junit_pass(cli):
    flags = ("--module", MODULE, "--irradiance", 0, "--virtual-time", "--duration", 0.2, "--no-plot")
    folder = Path(cli("run", *flags, "--json").json["record"])
    cli("report", folder)
    assert "<img" not in (folder / "report.html").read_text(encoding="utf-8")
    assert ElementTree.parse(folder / "report.xml").getroot().get("errors") == "1"


def test_the_charts_show_a_limited_step_as_such_and_do_not_magnify_noise(score, tmp_path):
    device = {"dc_power": 3000, "mpp_voltage": 360, "settings": {"sim.inverter_max_power": 2000}}
    results = score("static", quick=True, supply="ideal", **device)
    (plot,) = next(score_charts([results])).figure.axes
    bottom, top = plot.get_ylim()
    assert (top - bottom > 0.49, top < 100.1, plot.get_xlim()[1] >= 100) == (True, True, True)
    assert "limited its power" in plot.get_legend().get_texts()[0].get_text()
    page = render_html(pvemu.Record(tmp_path / "runs"))
    assert "The step with the lowest efficiency" in page
    assert "lowest efficiency: Rated voltage, 360 V: 75 %" not in page


def test_a_comparison_warns_of_like_named_steps_in_other_light(score, tmp_path):
    for irradiance in (500, 500, 900):
        score(f"[[step]]\nname = 'Noon'\nirradiance = {irradiance}\nsettling_time = 1\nmeasuring_time = 1")
    first, same, brighter = list_records(tmp_path / "runs")
    assert build_report(pvemu.Record(same), pvemu.Record(first)).cautions == ()
    assert "available energy" in build_report(pvemu.Record(brighter), pvemu.Record(first)).cautions[0]


def test_a_report_replaces_no_file_unasked(cli, records, tmp_path):
    (tmp_path / "mine.csv").write_text("precious")
    for flags, message in ((("--csv", "mine.csv"), "--force"), (("--out", "x.doc"), "must end in")):
        result = cli("report", records[0].folder, *flags)
        assert (result.code, message in result.err) == (2, True)
    assert (tmp_path / "mine.csv").read_text() == "precious"
    cli("report", records[0].folder, "--csv", "mine.csv", "--force")
    assert rows_of("mine.csv")[0]["row"] == "verdict"


def test_a_stored_test_of_format_1_is_reported_and_resumed(cli, tmp_path):
    folder = Path(shutil.copytree(SAMPLES / "test-record-1", tmp_path / "old"))
    page = render_html(pvemu.Record(folder))
    assert ("Acceptance test" in page, "not measured" in page, "No tick was recorded" in page) == (True,) * 3
    result = cli("test", "--resume", folder, "--json")
    assert (result.json["verdict"], len(result.json["steps"])) == ("passed", 3)
    (folder / "results.json").write_text('{"format": 2}')
    assert "newer pvemu" in cli("report", folder).err

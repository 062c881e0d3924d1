import csv
import re
import shutil

import pytest
from pytest import approx

from pvemu.records.reader import Record

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=60_000)
OFFLINE = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in OFFLINE)]
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser, service):
    """It must raise no error, break no rule of its policy, and ask nothing of any other host."""
    context, complaints = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(60_000)
    context.on("weberror", lambda error: complaints.append(error.error))
    context.on("console", lambda line: "Security Policy" in line.text and complaints.append(line.text))
    context.on(
        "request", lambda r: r.url.startswith((service.address["url"], "data:")) or complaints.append(r.url)
    )
    yield context.new_page()
    context.close()
    assert not complaints


def until(page, read, is_met):
    for _ in range(600):
        if is_met(value := read(page)):
            return value
        page.wait_for_timeout(100)
    raise AssertionError(f"The page stayed at {value}.")


def shown_watts(page):
    return float(page.inner_text("#power").replace("–", "0").removesuffix("W"))


def drawn_peak_watts(page):
    """The top of the power curve, read off the axis that plotly drew."""
    return page.evaluate("""() => {
        const axis = document.querySelector("#curve-chart .axes")._fullLayout?.yaxis2;
        return axis ? axis.p2d(document.getElementById("power-curve").getBBox().y - axis._offset) : 0;
    }""")


def test_start_change_shade_stop_and_open_the_report(page, service, module_watts):
    page.goto(service.address["link"])
    expect(page.locator("#state")).to_have_text("Output off")
    assert page.url == f"{service.address['url']}/"
    page.set_viewport_size({"width": 1440, "height": 900})
    for name in ("simulated", "device", "grid-frequency", "run-test", "clear-shade"):
        expect(page.locator(f"#{name}")).to_be_in_viewport(ratio=1)
    full_w, dim_w = 3 * module_watts(1000, 25), 3 * module_watts(400, 25)
    until(page, drawn_peak_watts, lambda watts: watts == approx(full_w, 1e-3))

    page.get_by_role("button", name="Start").click()
    until(page, shown_watts, lambda watts: watts == approx(full_w, 0.03))

    page.get_by_label("Irradiance", exact=True).fill("400")
    page.keyboard.press("Enter")
    until(page, drawn_peak_watts, lambda watts: watts == approx(dim_w, 1e-3))
    until(page, shown_watts, lambda watts: watts == approx(dim_w, 0.03))

    page.get_by_label("String 1, module 2").press("Space")
    expect(page.get_by_label("String 1, module 2")).to_have_text("60%")
    until(page, drawn_peak_watts, lambda watts: watts == approx(2 / 3 * dim_w, 0.03))
    until(page, shown_watts, lambda watts: watts < 0.7 * dim_w)

    page.get_by_label("Irradiance", exact=True).fill("1900")
    page.keyboard.press("Enter")
    expect(page.locator("#refusal")).to_contain_text("above the bench's current limit of 8 A")
    expect(page.locator("#refusal")).to_contain_text("--max-current is not on this page: set it in the bench")
    expect(page.get_by_label("Irradiance", exact=True)).to_have_value("400")

    for width, height in ((1366, 768), (768, 1024), (390, 800)):
        page.set_viewport_size({"width": width, "height": height})
        page.locator("#runs").scroll_into_view_if_needed()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#state")).to_have_text("Output off")
    expect(page.locator("#power")).to_have_text("–")

    status, newest = service.status, page.locator("#runs tr").first
    efficiency = f"{status['summary']['mppt_efficiency_percent']:.2f}"
    expect(newest).to_contain_text(efficiency)
    with page.context.expect_page() as opened:
        newest.get_by_role("link", name="Report").click()
    expect(opened.value.locator("body")).to_contain_text(efficiency)
    assert status["run"] in opened.value.url


def test_unlock_choose_play_and_lose_the_connection(page, service):
    page.goto(service.address["url"])
    expect(page.locator("#state")).to_have_text("Output off")
    expect(page.locator("#start")).to_be_disabled()
    expect(page.locator("#stop")).to_be_disabled()
    page.get_by_label("Start-up link or token").fill(service.address["link"])
    page.keyboard.press("Enter")

    page.get_by_label("Find a module").fill("inner module")
    page.get_by_role("button", name="inner/module.toml").click()
    expect(page.locator("#module-name")).to_have_text("<img src=x onerror=alert(1)>")
    expect(page.locator("#plan")).to_have_text(re.compile(r"\d+ steps"))

    page.get_by_label("Pass at, %").fill("90")
    page.keyboard.press("Enter")  # it must start no test, which would disable what follows
    page.locator("#profile").select_option("cloudy-spell")
    page.get_by_role("button", name="Use").click()
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("Position in the profile").fill("6.5")
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#sun")).to_have_text("380 W/m²")

    page.context.set_offline(True)
    expect(page.locator("#state")).to_have_text("Connection lost")
    expect(page.locator("#alarm")).to_contain_text("the output may be on")
    expect(page.locator(".tiles")).to_have_css("filter", "grayscale(1)")
    page.context.set_offline(False)
    expect(page.locator("#state")).to_have_text("Output on")

    page.keyboard.press("Shift+Escape")
    page.get_by_role("button", name="Run test").click()
    expect(page.locator("#doing")).to_contain_text("Step 1 of")
    expect(page.get_by_label("Irradiance", exact=True)).to_be_disabled()
    expect(page.locator("#light-note")).to_have_text("Set by the test")


def test_an_answer_cut_short_is_a_lost_connection(page, service):
    page.goto(service.address["link"])
    expect(page.locator("#state")).to_have_text("Output off")
    page.route("**/api/status", lambda route: route.fulfill(content_type="application/json", body='{"at": 1'))
    expect(page.locator("#state")).to_have_text("Connection lost")
    page.unroute("**/api/status")
    expect(page.locator("#state")).to_have_text("Output off")


def test_an_operators_first_hour(page, service):
    page.goto(service.address["link"])
    page.get_by_label("In series").fill("1")
    values = {"Voc": "45.20", "Isc": "6.550", "Vmp": "36.60", "Imp": "6.070"}
    page.get_by_label("Voc, V").fill(values["Voc"])
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#refusal")).to_contain_text("incomplete")
    assert service.status["state"] == "off"
    for name, value in values.items():
        page.get_by_label(f"{name}, ").fill(value)
    page.get_by_role("button", name="Start").click()
    until(page, shown_watts, lambda watts: watts == approx(36.6 * 6.07, 0.03))
    for name, value in values.items():
        expect(page.locator(f"#curve-{name.lower()}")).to_contain_text(value)
    expect(page.locator("#values-note")).to_contain_text(re.compile("assumed", re.IGNORECASE))
    page.get_by_role("button", name="Reset").click()
    expect(page.locator("#energy")).to_contain_text("since reset")

    column = "<img src=x onerror=alert(1)> POA"
    rows = f"time,{column},GHI\n" + "".join(
        f"2024-06-21 {hour:02}:00,{600 * (6 < hour < 18)},1\n" for hour in range(24)
    )
    with page.expect_file_chooser() as chooser:
        page.get_by_label("Upload a weather file").click()
    chooser.value.set_files({"name": "../<b>roof&amp;.csv", "mimeType": "text/csv", "buffer": rows.encode()})
    expect(page.locator("#profile-preview")).to_contain_text(f"column “{column}”")
    page.get_by_role("button", name="Take this weather").click()
    expect(page.locator("#light-note")).to_contain_text("_b_roof&amp;.csv")
    assert [path.parent.name for path in service.folder.rglob("*roof*")] == ["uploads"]
    page.get_by_role("button", name="Go to sunrise").click()
    expect(page.locator("#light-note")).to_contain_text(re.compile(r"2024-06-21 0[56]:"))
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#state")).to_have_text("Output off")
    expect(page.locator("#light-note")).to_contain_text(re.compile(r"2024-06-21 0[56]:"))

    page.get_by_label("Input capacitor").fill("47000")
    page.get_by_label("Serial number").fill("SN 0042")
    page.get_by_text("More options", exact=True).click()
    page.get_by_label("Procedure").select_option("shading")
    page.get_by_label("Time between scans").fill("1h")
    expect(page.locator("#plan")).to_have_text(re.compile(r"steps, \d+:\d\d:\d\d long"))
    page.get_by_label("Procedure").select_option("static")
    page.get_by_label("Pass at, %").fill("100")
    page.get_by_label("Virtual time").check()
    page.get_by_role("button", name="Run test").click()
    expect(page.locator("#verdict")).to_contain_text("Failed")
    status = service.status
    expect(page.locator("#verdict")).to_have_text(
        f"Failed: {status['result']['mppt_efficiency_percent']:.2f} %"
    )
    expect(page.locator("#verdict")).to_be_in_viewport()
    expect(page.get_by_text("Good", exact=True)).to_have_count(0)
    expect(page.locator("#curve-chart")).to_be_hidden()
    expect(page.locator("#steps tr")).to_have_count(len(status["steps"]))
    expect(page.locator("#steps tr").first).to_contain_text(re.compile(r"37 V.*5 % power.*± .*fidelity"))
    page.get_by_role("button", name="Show the curves").click()
    expect(page.locator("#curve-chart")).to_be_visible()
    with page.expect_download() as download:
        page.locator("#result").get_by_role("link", name="Scores CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert (table[0]["row"], table[0]["status"], table[0]["run"]) == ("verdict", "failed", status["run"])
    settings = Record(service.folder / "runs" / status["run"]).manifest.settings
    assert (settings["voc"], settings["serial_number"]) == (45.2, "SN 0042")
    assert settings["device_capacitance"] == approx(0.047)


def test_an_output_that_is_not_confirmed_off_is_shown_as_unknown(browser, lab_supply, launch):
    lab_supply.is_mute = True
    service = launch("serve", *lab_supply.flags)
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(service.address["link"])
        expect(page.locator("#state")).to_have_text("Output unknown")
        expect(page.locator("#alarm")).to_contain_text("MAY STILL BE ON")
        lab_supply.is_mute = False
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("#state")).to_have_text("Output off")
        expect(page.locator("#alarm")).to_be_hidden()


def test_the_tracker_and_the_reasons_for_a_grade_are_shown(page, service, module_watts):
    page.goto(service.address["link"])
    page.get_by_label("Tracker period").fill("1ms")
    # The stated period is shown only until the true one is measured, so every text is kept.
    page.locator("#tracker-period").evaluate("""node => {
        window.periods = [];
        new MutationObserver(() => periods.push(node.textContent))
            .observe(node, { subtree: true, childList: true, characterData: true });
    }""")
    page.get_by_role("button", name="Start").click()
    until(page, lambda _: page.evaluate("periods"), lambda periods: "1 ms" in periods)
    expect(page.locator("#fidelity")).to_have_text("Poor")
    expect(page.locator("#energy")).to_have_text("do not trust this figure")
    page.get_by_role("link", name="Why?").click()
    expect(page.locator("#quality")).to_be_in_viewport()
    expect(page.locator("#quality")).to_contain_text(re.compile("too fast.*“Hold the MPP”"))
    page.get_by_role("button", name="Stop").click()
    page.get_by_label("Tracker period").fill("")

    page.get_by_label("Hold the MPP").check()
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#efficiency")).to_have_text("No score")
    expect(page.locator("#quality")).to_contain_text("no MPPT score")
    until(page, shown_watts, lambda watts: watts > 0.93 * 3 * module_watts(1000, 25))
    assert (service.status["device_period"], service.metrics["pvemu_score_trusted", "1"]) == (None, 0)

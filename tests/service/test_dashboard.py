import re
import shutil

import pytest
from pytest import approx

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
        newest.get_by_role("link").click()
    expect(opened.value.locator("body")).to_contain_text(efficiency)
    assert status["run"] in opened.value.url


def test_unlock_choose_play_and_lose_the_connection(page, service):
    page.goto(service.address["url"])
    expect(page.locator("#state")).to_have_text("Output off")
    expect(page.locator("#start")).to_be_disabled()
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

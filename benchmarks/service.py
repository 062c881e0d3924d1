"""Whether open dashboards make a 1 kHz loop miss its deadlines, and how soon a stop is confirmed."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright

from benchmarks.harness import duration, print_table
from pvemu.service.clients.daemon import BROWSER_NICENESS

DASHBOARDS, SPANS, WINDOW_S, STOPS = 5, 3, 5.0, 5
SERVE = (
    "serve",
    "--port",
    "0",
    "--json",
    "--rate",
    "1000",
    "--profile",
    "cloudy-spell",
    "--repeat",
    "forever",
)
OFFLINE = ("gpu", "quic", "background-networking", "component-update", "sync")


@contextmanager
def service(*flags: str) -> Iterator[httpx.Client]:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([sys.executable, "-m", "pvemu", *SERVE, *flags], cwd=folder, **pipes) as process,
    ):
        try:
            address = json.loads(process.stdout.readline())
            headers = {"Authorization": f"Bearer {address['token']}"}
            with httpx.Client(
                base_url=address["url"], headers=headers, timeout=120, trust_env=False
            ) as client:
                yield client
        finally:
            process.terminate()


@contextmanager
def pollers(url: str) -> Iterator[None]:
    """What dashboards on other computers ask of this one."""
    done = threading.Event()

    def poll() -> None:
        with httpx.Client(base_url=url, trust_env=False) as client:
            while not done.wait(0.25):
                client.get("/api/status").raise_for_status()

    threads = [threading.Thread(target=poll) for _ in range(DASHBOARDS)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


@contextmanager
def browsers(url: str, niceness: int = 0) -> Iterator[None]:
    with ExitStack() as stack:
        launcher = Path(stack.enter_context(tempfile.TemporaryDirectory()), "chromium")
        launcher.write_text(f'#!/bin/sh\nexec nice -n {niceness} chromium "$@"\n', encoding="utf-8")
        launcher.chmod(0o700)
        driver = stack.enter_context(sync_playwright())
        flags = ["--no-first-run", *(f"--disable-{name}" for name in OFFLINE)]
        browser = driver.chromium.launch(executable_path=launcher, args=flags)
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        pages = [context.new_page() for _ in range(DASHBOARDS)]
        for page in pages:
            page.goto(url)
            page.wait_for_selector("#strip-chart .axes svg")
        yield
        assert all(page.inner_text("#state") == "Output on" for page in pages)
        browser.close()


def missed_percent(client: httpx.Client) -> float:
    def counts() -> tuple[int, int]:
        status = client.get("/api/status").json()
        assert status["state"] == "running", status["cause"]
        return status["summary"]["ticks"], status["summary"]["missed_deadlines"]

    ticks_before, missed_before = counts()
    time.sleep(WINDOW_S)
    ticks, missed = counts()
    return 100 * (missed - missed_before) / (ticks - ticks_before + missed - missed_before)


def stop_s(client: httpx.Client) -> float:
    client.post("/api/start")
    time.sleep(0.5)
    began_s = time.perf_counter()
    assert client.post("/api/stop").json()["state"] == "off"
    return time.perf_counter() - began_s


def missed_rows(*flags: str) -> Iterator[tuple[str, ...]]:
    audiences: dict[str, Callable[[str], AbstractContextManager[object]]] = {
        "Five, as if on other computers": pollers,
    }
    if shutil.which("chromium"):
        audiences["Five in Chromium on this computer, drawn without a GPU"] = browsers
        if not flags:
            audiences["The same, at the priority that --open gives"] = partial(
                browsers, niceness=BROWSER_NICENESS
            )
    missed: dict[str, list[float]] = {"None": []}
    with service(*flags) as client:
        client.post("/api/start").raise_for_status()
        missed["None"].append(missed_percent(client))
        for name, audience in audiences.items():
            with audience(str(client.base_url)):
                time.sleep(1.0)  # past the opening of a browser
                missed[name] = [missed_percent(client) for _ in range(SPANS)]
            time.sleep(1.0)
            # Measured in between, since the computer's other work drifts.
            missed["None"].append(missed_percent(client))
        warned = any(event["level"] == "warning" for event in client.get("/api/status").json()["events"])
    how = f"{flags[0]}{', refused' if warned else ''}" if flags else "Default"
    for name, spans in missed.items():
        median = statistics.median(spans)
        more = median - statistics.median(missed["None"])
        yield how, name, f"{median:.2f} %", f"{min(spans):.2f} to {max(spans):.2f} %", f"{more:+.2f}"


def main() -> None:
    print_table(
        f"Deadlines missed at 1 kHz under `pvemu serve` ({SPANS} spans of {WINDOW_S:g} s)",
        ("Scheduling", "Dashboards", "Median", "Range", "Points more than with none"),
        chain(missed_rows(), missed_rows("--priority")),
    )
    with service() as client:
        stops_s = [stop_s(client) for _ in range(STOPS)]
    print_table(
        "From POST /api/stop to its answer, with the output off and the record closed",
        ("Median", "Longest"),
        [(duration(statistics.median(stops_s)), duration(max(stops_s)))],
    )


if __name__ == "__main__":
    main()

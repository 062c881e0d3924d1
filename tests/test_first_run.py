"""docs/guides/first-run.md, followed word for word against `pvemu sim`."""

import re
import shlex
import signal
import socket
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "guides" / "first-run.md").read_text(encoding="utf-8")
INTRO, *SECTIONS = PAGE.split("\n## ")
STEPS = {int(text[0]): text for text in SECTIONS}
PVEMU = [sys.executable, "-m", "pvemu"]


def stated(step, pattern):
    return float(re.search(pattern, " ".join(STEPS[step].split()))[1])


class Bench:
    """A served supply, and a voltmeter on its terminals."""

    def __init__(self, port, folder):
        self.address, self.folder = f"127.0.0.1:{port}", folder
        self._meter = socket.create_connection(("127.0.0.1", port), timeout=30).makefile("rw")

    def ask(self, query):
        print(query, file=self._meter, flush=True)
        return float(self._meter.readline())

    def start(self, line):
        words = shlex.split(line.replace("192.0.2.10:5025", self.address))[1:]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        return subprocess.Popen([*PVEMU, *words], cwd=self.folder, **pipes)

    def follow(self, line):
        """What the command prints, and what the voltmeter shows while the output is on."""
        volts = []
        with self.start(line) as process:
            while process.poll() is None:
                if self.ask("OUTP?"):
                    volts.append(self.ask("MEAS:VOLT?"))
                time.sleep(0.2)
            printed = process.stdout.read()
        assert (process.returncode, self.ask("OUTP?")) == (0, 0), printed
        return printed, volts


def commands(step):
    return re.findall(r"(?m)^pvemu .*", STEPS[step])


@contextmanager
def bench_with(load, folder):
    bench_file = re.search(r"```toml\n(.*?)```", STEPS[1], re.DOTALL)[1]
    (folder / "bench.toml").write_text(bench_file)
    assert f"--load {load}" in INTRO
    words = re.search(r"(?m)^pvemu (sim .*) --port 5025 --load", INTRO)[1].split()
    with subprocess.Popen([*PVEMU, *words, "--load", load], stdout=subprocess.PIPE, text=True) as supply:
        try:
            yield Bench(int(re.search(r"::(\d+)::SOCKET", supply.stdout.readline())[1]), folder)
        finally:
            supply.terminate()


def test_with_nothing_connected(tmp_path):
    assert sorted(STEPS) == [1, 2, 3, 4, 5, 6]
    with bench_with("open", tmp_path) as bench:
        for line in (*commands(2), commands(3)[0]):
            assert bench.follow(line)[1] == []
        checked = bench.follow(commands(3)[1])[0]
        assert ("passed" in checked, "pvemu,Simulated supply" in checked) == (True, True)
        run, off = commands(4)
        voc, percent = stated(4, r"here (\S+) V"), stated(4, r"within (\S+) %")
        assert statistics.median(bench.follow(run)[1]) == pytest.approx(voc, rel=percent / 100)
        if sys.platform != "win32":  # there, Ctrl-C reaches every process of the console
            with bench.start(run) as process:
                while not bench.ask("OUTP?"):
                    assert process.poll() is None
                    time.sleep(0.05)
                process.send_signal(signal.SIGINT)
                process.communicate()
            assert bench.ask("OUTP?") == 0
        bench.follow(off)


def test_with_a_resistor(tmp_path):
    ohms = stated(5, r"here (\S+) Ω")
    with bench_with(f"resistor:{ohms}ohm", tmp_path) as bench:
        printed, volts = bench.follow(*commands(5))
    assert statistics.median(volts) == pytest.approx(stated(5, r"here (\S+) V"), rel=0.01)
    assert float(re.search(r"Distance from curve +(\S+) %", printed)[1]) < stated(5, r"under (\S+) %")


def test_with_the_device(tmp_path):
    with bench_with("inverter", tmp_path) as bench:
        printed, _ = (bench.follow(line)[0] for line in commands(6))
    assert ("MPPT efficiency" in printed, "Fidelity" in printed) == (True, True)
    assert "not drawing" not in printed  # the device's start-up is not scored
    assert "SIMULATED" in printed  # pvemu knows its own simulator
    assert list(tmp_path.glob("runs/*/*.html"))

"""A library that crashes, exits, hangs or prints; its variables; and the helpers for shims."""

import hashlib
import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import pvemu
from pvemu.errors import InputError
from pvemu.simulation.devices import crash_guard

MODULE = "Canadian_Solar_Inc__CS5P_220M"
RUN = ("run", "--module", MODULE, "--irradiance", "1000", "--cell-temp", "25", "--supply", "ideal")
RUN += ("--virtual-time", "--duration", "2", "--no-plot")
HEADERS = "#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>\n"
RECURSION = "static int deeper(int n) { volatile char pad[512] = {1}; return deeper(n + 1) + pad[0]; }"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the process ends")


def failing(statement):
    return f"{HEADERS}{RECURSION}\nPVEMU_TRACKER(track) {{ if (in[0] > 1) {{ {statement}; }} return 45; }}"


def command(library):
    return [sys.executable, "-m", "pvemu", *RUN, "--json", "--tracker", f"{library}:track"]


@on_linux
@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("*(volatile int *)0 = 1", "crashed with SIGSEGV"),
        ("deeper(0)", "crashed with SIGSEGV"),
        ("abort()", "crashed with SIGABRT"),
        ("exit(0)", r"called exit\(0\)"),
        ("_exit(7)", r"called exit\(7\)"),
        ("for (;;)", "did not return within"),
    ],
)
def test_a_failing_library_raises_in_python(build, tmp_path, monkeypatch, statement, message):
    monkeypatch.setattr(crash_guard, "LONGEST_CALL_S", 0.5 if "for" in statement else 30)
    bench = {"module": MODULE, "supply": "ideal", "virtual_time": True, "out": tmp_path}
    bench["settings"] = {"record.plot": "abort" in statement}  # the report of a broken test is drawn once
    with pytest.raises(InputError, match=f"mine.so: track {message}"):
        pvemu.run_test("static", quick=True, tracker=f"{build(failing(statement))}:track", **bench)


@on_linux
def test_an_exit_in_a_constructor_is_no_success(build, tmp_path):
    library = build(failing("") + "__attribute__((constructor)) static void leave(void) { exit(0); }")
    result = subprocess.run(command(library), cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "in a constructor" in result.stderr) == (2, True)


def test_printf_does_not_break_json(build, tmp_path):
    result = subprocess.run(
        command(build(failing('puts("hi")'))), cwd=tmp_path, capture_output=True, text=True
    )
    assert json.loads(result.stdout)["energy_wh"] > 0
    assert "hi\n" in result.stderr


@on_linux
def test_a_library_that_hangs_still_ends_with_the_output_off_after_ctrl_c(build, tmp_path):
    library = build(failing('fputs("hanging\\n", stderr); for (;;)'))
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command(library), cwd=tmp_path, **pipes) as process:
        assert b"hanging\n" in iter(process.stderr.readline, b"")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) in (2, 130)  # the hang is reported too, and an error outranks the signal
    assert [event.output for event in pvemu.Record(tmp_path / "runs").events if event.output][-1] == "off"


VARIABLES = """
PVEMU_EXPORT double step = 1, calls;
PVEMU_EXPORT const double fixed = 2;
PVEMU_EXPORT int count;
PVEMU_TRACKER(track) { calls += step; return 45; }
"""


def test_variables_are_set_and_read_at_a_period_of_20_us(on_curve, build):
    library = build(VARIABLES)
    keys = {"tracker_set": {"step": 3}, "tracker_log": ("calls", "step"), "tracker_period": 20e-6}
    device = on_curve(tracker=f"{library}:track", **keys)
    device.trace(1)
    before = device.source.logged_values()["calls"]
    device.trace(1)
    assert device.source.logged_values() == pytest.approx({"calls": before + 150_000, "step": 3}, abs=3)
    assert device.source.library_sha256 == hashlib.sha256(library.read_bytes()).hexdigest()


@on_linux
@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--tracker-set", "stepp=1"], "no double called 'stepp'"),
        (["--tracker-set", "count=1"], "no double called 'count'"),
        (["--tracker-log", "timezone"], "no double called 'timezone'"),
        (["--tracker-set", "fixed=1"], "is a constant"),
        (["--tracker-set", "step"], "NAME=VALUE"),
        (["--tracker-set", "step=big"], "--tracker-set"),
    ],
)
def test_a_wrong_variable_names_the_cure(cli, build, flags, cure):
    result = cli(*RUN, "--tracker", f"{build(VARIABLES)}:track", *flags)
    assert (result.code, cure in " ".join(result.err.split())) == (2, True)


def test_adc_counts_have_the_boards_scale_and_seeded_noise(on_curve, build):
    source = """#include "pvemu_adc.h"
    PVEMU_EXPORT double counts;
    PVEMU_TRACKER(track) { counts = pvemu_adc(in, in[PVEMU_OUTPUT_V], -8, 56, 10); return PVEMU_OFF; }"""
    keys = {"tracker": f"{build(source)}:track", "converter": "buck", "battery": 24, "tracker_period": 0.001}

    def counts(seed):
        device = on_curve(tracker_log=("counts",), tracker_set={"pvemu_adc_noise": 2}, seed=seed, **keys)
        assert not device.source.warnings
        device.trace(1)
        return np.array([device.sums(0.05) and device.source.logged_values()["counts"] for _ in range(400)])

    first = counts(1)
    assert (first.mean(), first.std()) == pytest.approx((512, 2), abs=0.3)
    assert ((first == counts(1)).all(), (first == counts(2)).all()) == (True, False)


@pytest.mark.parametrize(
    "wait",
    [
        "delay(100)",
        "for (int n = 0; n < 500; n++) delayMicroseconds(200)",
        "for (int n = 0; n < 333; n++) delayMicroseconds(300)",
        "for (int n = 0; n < 67; n++) delayMicroseconds(1500)",
        "for (unsigned long from = millis(); millis() - from < 100;)",
    ],
)
def test_code_that_blocks_waits_in_simulated_time(on_curve, build, wait):
    source = f"""#include "pvemu_blocking.h"
    PVEMU_EXPORT double turns;
    static void firmware(void) {{ for (;; turns++) {{ {wait}; }} }}
    PVEMU_TRACKER(track) {{ pvemu_resume(firmware, in); return 45; }}"""
    device = on_curve(tracker=f"{build(source)}:track", tracker_period=0.001, tracker_log=("turns",))
    device.trace(1)
    before = device.source.logged_values()["turns"]
    device.trace(5)
    assert device.source.logged_values()["turns"] - before == pytest.approx(50, abs=1)


def test_a_wait_of_a_whole_period_always_brings_a_new_reading(on_curve, build):
    source = """#include "pvemu_blocking.h"
    PVEMU_EXPORT double turns, stale;
    static void firmware(void) {
        for (;; turns++) { delay(15); unsigned long from = millis(); delay(10); stale += millis() == from; }
    }
    PVEMU_TRACKER(track) { pvemu_resume(firmware, in); return 45; }"""
    device = on_curve(tracker=f"{build(source)}:track", tracker_period=0.01, tracker_log=("turns", "stale"))
    device.trace(5)
    logged = device.source.logged_values()
    assert (logged["turns"] > 150, logged["stale"]) == (True, 0)

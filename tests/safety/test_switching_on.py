"""No path switches on what the user did not mean."""

from pathlib import Path

import pytest

import pvemu

from .conftest import MODULE, QUICKLY, SUN, bench_file
from .lab_supply import wait_for

OWN_CLASS = """
from pathlib import Path
Path("loaded").touch()
class Mine:
    set = output_off = lambda *_: None
    measure = lambda _: (0.0, 0.0)
    output_on = lambda _: Path("on").touch()
"""
LOSES_MAINS = """
    readings = 0
    output_off = lambda _: Path("on").unlink(missing_ok=True)
    def measure(self):
        self.readings += Path("on").exists()
        if self.readings == 5 and not Path("lost").exists():
            Path("lost").touch()
            raise OSError
        return 0.0, 0.0
"""
NIGHT_THEN_DAY = "time_s,irradiance\n0,0\n2,0\n2.01,1000\n3,1000\n"


@pytest.mark.parametrize("resource", ["sim", "ideal", " SIM", "scpi@sim"])
@pytest.mark.parametrize("in_file", ['resource = "COM7"', ""])
def test_a_dry_run_never_loads_the_users_class(cli, resource, in_file):
    Path("my.py").write_text(OWN_CLASS)
    Path("bench.toml").write_text(f'[supply]\ndriver = "my.py:Mine"\n{in_file}')
    result = cli("run", "bench.toml", "--supply", resource, *SUN, "--duration", 0.05, *QUICKLY)
    assert (result.code, Path("loaded").exists()) == (0, False), result.err


def test_a_class_with_no_resource_is_still_the_real_supply(cli):
    Path("my.py").write_text(OWN_CLASS)
    result = cli("off", "--driver", "my.py:Mine")
    assert (result.code, Path("loaded").exists()) == (0, True)


@pytest.mark.parametrize(("series", "has_diode"), [(1, False), (9, True)])
def test_a_battery_gets_no_current_at_night_and_the_supply_is_still_timed(supply, series, has_diode):
    supply.battery_v, supply.has_diode = 26.0, has_diode
    Path("day.csv").write_text(NIGHT_THEN_DAY)
    at_night = []
    supply.after_readings(20, lambda: at_night.append(supply.highest_a))
    keys = {"module": MODULE, "series": series, "max_voltage": 560, "cell_temp": 25, "rate": 50}
    with pvemu.Emulator(profile="day.csv", supply=supply.resource, **keys) as run:
        summary = run.wait()
    assert (at_night, summary.outcome) == ([0.0], "finished")
    assert run.record.checkpoint.channels[0].tally.findings.timing
    assert run.record.ticks()["current_a"].iloc[-1] == pytest.approx(5.05, abs=0.1)


def test_by_day_a_battery_is_timed_with_a_part_of_the_curves_current(supply):
    supply.battery_v, before_soft_start = 26.0, []
    supply.once(
        lambda _: supply.highest_a and supply.volts < 26, lambda: before_soft_start.append(supply.highest_a)
    )
    keys = {"loop.soft_start": 1.0}
    with pvemu.Emulator(
        module=MODULE, irradiance=1000, supply=supply.resource, rate=50, settings=keys
    ) as run:
        wait_for(lambda: run.summary.ticks)
    assert 0 < before_soft_start[0] < 5.1 / 4
    assert run.record.checkpoint.channels[0].tally.findings.timing


def test_a_battery_above_the_limit_is_refused_before_a_protection_is_set(cli, supply):
    supply.battery_v = 70.0
    result = cli("run", bench_file(supply), *SUN, "--duration", 0.1, *QUICKLY)
    assert (result.code, supply.switch_ons, supply.over_voltage_v > 70) == (3, 0, True)
    assert "70 V with the output off" in result.err


def test_no_restart_if_the_supply_cannot_say_that_it_stayed_on(cli):
    Path("my.py").write_text(OWN_CLASS + LOSES_MAINS)
    Path("bench.toml").write_text("safety = {restarts = 2, restart_delay = 0.1}")
    result = cli("run", "bench.toml", "--supply", "my.py:Mine", *SUN, "--duration", 1, *QUICKLY)
    assert (result.code, result.err.count("The output is on.")) == (3, 1)
    assert "No restart. The supply cannot say" in result.err

"""A score that is trusted is the one that the same device earns directly on the curve."""

import pytest

import pvemu
from pvemu.scoring import grader

MODULE = "Canadian_Solar_Inc__CS5P_220M"
GROUPS = [
    *("perturb-observe", "incremental-conductance", "global-scan", "fraction-voc"),
    *("limits, starts late, sweeps rarely", "changes mode", "ramps", "resumed"),
]


@pytest.mark.timeout(600)  # a group takes up to a minute of CPU time, and the cores are shared
@pytest.mark.parametrize("kind", GROUPS)
def test_no_trusted_score_is_wrong(scores, kind):
    assert list(scores.GROUPS) == GROUPS
    outcomes = scores.sweep_group(1, kind)
    assert [case for verdict, case in outcomes if verdict in ("WRONG", "BLAMED")] == []
    # Only the fastest supply scores a scanner, or a tracker with a fast mode. Two devices are resumed.
    fewest = {"global-scan": 3, "changes mode": 3, "resumed": 2}.get(kind, 4)
    assert sum(verdict == "right" for verdict, _ in outcomes) >= fewest


def test_a_sweep_that_the_supply_delays_past_the_step_is_no_good_score(scores):
    device = {"tracker": "global-scan", "tracker_period": 1.3, "input_bandwidth": 20}
    assert "WRONG" not in [verdict for verdict, _ in scores.sweep(scores.STEADY, device)]


def test_a_slow_tracker_on_its_way_back_from_where_the_supply_drove_it_is_not_trusted(scores):
    device = {
        "tracker": f"{scores.__file__}:starts_fast",
        "tracker_period": 0.024,
        "input_capacitance": 1.5e-3,
    }
    step = scores.run_step(scores.STEADY, {**device, "input_bandwidth": 10 / 0.024, "preset": "bench"})
    assert (step.mppt_efficiency_percent < 97, step.fidelity) == (True, "poor")


def test_the_uncertainty_on_the_ideal_source_covers_another_start_phase(scores):
    steps = [
        scores.run_step(scores.RAMPS, {"tracker_period": 0.4}, 20 + n / 5, supply="ideal") for n in range(8)
    ]
    mean = sum(step.mppt_efficiency_percent for step in steps) / len(steps)
    assert max(abs(step.mppt_efficiency_percent - mean) / step.uncertainty_points for step in steps) < 2
    assert {step.fidelity for step in steps} == {"good"}


def test_a_period_in_the_wrong_unit_does_not_make_a_perfect_device_fail(scores):
    step = scores.run_step(scores.STEADY, {"preset": "bench", **FAST_TRACKER}, device_period=100)
    assert step.status == "invalid"


@pytest.mark.parametrize("supply", ["sim", "ideal"])
@pytest.mark.parametrize("limit_w", [60, 150])
def test_a_device_that_limits_its_power_neither_passes_nor_fails(scores, supply, limit_w):
    step = scores.run_step(
        scores.STEADY, {"inverter_max_power": limit_w}, supply=supply, min_step_efficiency=99
    )
    assert (step.status, step.mppt_efficiency_percent) == ("limited", None)
    assert step.limited_power_w == pytest.approx(limit_w, rel=0.01)


def test_a_poor_run_stays_poor_when_it_is_resumed_in_the_dark(cli, tmp_path):
    (tmp_path / "day.csv").write_text("time_s,irradiance\n0,800\n10,800\n10.1,0\n30,0\n")
    flags = ("--module", MODULE, "--profile", "day.csv", "--virtual-time", "--no-plot", "--json")
    first = cli("run", *flags, "--sim-preset", "bench", "--tracker-period", 0.005, "--duration", 11).json
    second = cli("run", "--resume", first["record"], "--duration", 25, "--json").json
    assert (second["duration_s"], first["fidelity"], second["fidelity"]) == (
        pytest.approx(25, abs=0.1),
        "poor",
        "poor",
    )
    assert second["uncertainty_points"] == pytest.approx(first["uncertainty_points"])


def test_a_fast_tracker_that_rests_at_dusk_is_not_trusted(scores, tmp_path):
    (tmp_path / "dusk.csv").write_text("time_s,irradiance\n0,800\n25,800\n30,30\n90,30\n")
    sim = {"tracker": scores.rests_later, "tracker_period": 0.02, "sim_preset": "bench"}
    with pvemu.Emulator(
        module=MODULE, profile=tmp_path / "dusk.csv", virtual_time=True, out=tmp_path, **sim
    ) as run:
        summary = run.wait()
    assert (summary.fidelity, summary.mppt_efficiency_percent + summary.uncertainty_points > 99) == (
        "poor",
        True,
    )


def sweep_and_hold(voltage_v, current_a, time_s, memory):
    """Sweeps down from 46 V every 15 s, and holds the best voltage that it saw."""
    if (into_s := time_s % 15) < 0.3 or "best" not in memory:
        memory["best"] = (0.0, 0.0)
        return 46.0
    if into_s < 0.6:
        memory["best"] = max(memory["best"], (voltage_v * current_a, voltage_v))
        return 46.0 - 50 * (into_s - 0.3)
    return memory["best"][1]


FAST_TRACKER = {"tracker_period": 0.005, "tracker_step": 0.002, "input_bandwidth": 500}
SCANNER = {"tracker": f"{__file__}:sweep_and_hold", "tracker_period": 0.02}
PARTS = [
    ("unknown_tracker", FAST_TRACKER | {"inverter_max_mpp_voltage": 47}, {"preset": "rack"}, {}),
    ("readback", {"load": "voltage:30.4V"}, {"readback_step_v": 1}, {}),
    ("off_curve", {"load": "voltage:40V"}, {"current_error": -0.015}, {"law": "i-from-v"}),
]


@pytest.mark.parametrize(("part", "device", "supply", "arguments"), PARTS, ids=[row[0] for row in PARTS])
def test_each_main_part_stops_a_wrong_score(scores, monkeypatch, part, device, supply, arguments):
    def verdict():
        return truth.verdict(scores.run_step(scores.STEADY, device | supply, **arguments))

    truth, parts = scores.truth(scores.STEADY, device, 3), grader.uncertainty_parts
    assert verdict() != "WRONG"
    monkeypatch.setattr(grader, "uncertainty_parts", lambda tally: parts(tally) | {part: 0.0})
    assert verdict() == "WRONG"


@pytest.mark.parametrize(
    ("device", "supply", "arguments"),
    [(SCANNER, {"preset": "bench"}, {}), ({"load": "resistor:5ohm"}, {}, {"law": "v-from-i"})],
)
def test_a_statement_of_no_tracker_does_not_clear_a_voltage_that_moves(scores, device, supply, arguments):
    step = scores.run_step(scores.STEADY, device | supply, device_period=0, **arguments)
    assert scores.truth(scores.STEADY, device, 3).verdict(step) != "WRONG"

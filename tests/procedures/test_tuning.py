"""Repeated runs, and the ranking of settings."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pvemu
from pvemu.bench.bench_file import load_bench
from pvemu.procedures.repeats import run_job
from pvemu.procedures.tuning import Tuning
from pvemu_core.settings import Override

MODULE = "Canadian_Solar_Inc__CS5P_220M"
RAMP = "settling_time = 5\n[[step]]\npoints = [[0, 300], [7, 1000]]\n"
NOISY = {"sim.adc_bits": 10, "sim.adc_noise": 1}


@pytest.fixture
def ramp(tmp_path):
    (tmp_path / "ramp.toml").write_text(RAMP, "utf-8")
    return tmp_path / "ramp.toml"


def test_runs_give_the_mean_of_the_seeds_and_its_confidence_interval(score):
    def run(**arguments):
        return score(RAMP, None, NOISY, module=MODULE, supply="ideal", **arguments)

    each, together = [run(seed=seed).mppt_efficiency_percent for seed in (4, 5)], run(seed=4, runs=2)
    assert each[0] != each[1]
    low, high = stats.t.interval(0.95, 1, np.mean(each), stats.sem(each))
    assert together.mppt_efficiency_percent == pytest.approx(np.mean(each))
    assert together.uncertainty_points == pytest.approx((high - low) / 2, abs=0.01)


def test_rows_are_ranked_and_the_same_on_a_dask_cluster(cli, ramp, library):
    from distributed import LocalCluster

    vary = {"mended": [0, 1], "battery": [24, 25]}
    bench = {"module": MODULE, "supply": "ideal", "converter": "buck", "battery": 24, "tracker_period": 0.05}
    bench["tracker"] = f"{library}:walks_off"
    with ThreadPoolExecutor(1) as executor:
        frame = pvemu.tune(ramp, vary, executor=executor, runs=5, **bench)
    assert list(frame["mended"]) == [1, 1, 0, 0]
    assert list(frame["within_noise"][[0, 2, 3]]) == [True, False, False]
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in bench.items()]
    flags += ["--vary", "mended=0,1", "--vary", "battery=24,25", "--runs", "5", "--json"]
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        result = cli("tune", str(ramp), *flags, "--dask", cluster.scheduler_address)
    rows = result.json["rows"]
    assert [row["values"] for row in rows] == frame[list(vary)].to_dict("records")
    for column in ("mppt_efficiency_percent", "uncertainty_points"):
        assert [row[column] for row in rows] == list(frame[column])


def test_a_job_carries_its_library(ramp, library, tmp_path):
    (copy := tmp_path / "gone.so").write_bytes(library.read_bytes())
    keys = {
        "module": MODULE,
        "supply.resource": "ideal",
        "sim.converter": "buck",
        "sim.tracker": f"{copy}:walks_off",
    }
    settings = load_bench(None, {key: Override(key, value) for key, value in keys.items()})
    job = Tuning(settings, {"mended": [1]}, ramp, {}).jobs[0]
    copy.unlink()
    assert run_job(job)[0].mppt_efficiency_percent > 50


def test_a_harmful_or_broken_row_comes_last(ramp, library):
    names = ["absent", "starts_low", "ignores_cut_off"]
    bench = {"module": MODULE, "supply": "ideal", "converter": "buck", "battery": 24, "tracker_period": 0.001}
    vary = {"tracker": [f"{library}:{name}" for name in names], "rectifier": ["synchronous"]}
    with ThreadPoolExecutor(1) as executor:
        frame = pvemu.tune(ramp, vary, executor=executor, runs=1, **bench)
    assert list(frame["verdict"]) == ["measured", "failed", "error"]
    assert f"{library}: has no function 'absent'" in frame["reason"][2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"tracker_stp": [0.01]}}, "Did you mean 'tracker_step'"),
        ({"vary": {"tracker_step": [7]}}, "--vary tracker_step"),
        ({"vary": {"tracker_step": []}}, "list of values"),
        ({"vary": {"seed": range(4000)}}, "12000 runs"),
        ({"vary": {"seed": [1]}, "supply": "tcp://127.0.0.1:9"}, "simulated test"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, message):
    with pytest.raises(pvemu.InputError, match=message):
        pvemu.tune("static", module=MODULE, **arguments)

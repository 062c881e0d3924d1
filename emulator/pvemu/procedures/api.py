"""A whole test from Python."""

import inspect
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import msgspec
import numpy as np

from pvemu.bench.arguments import (
    BenchArguments,
    Duration,
    bench_from_arguments,
    refuse_unknown,
    takes_bench_arguments,
)
from pvemu.procedures.planning import plan_test
from pvemu.procedures.procedure import PassLimits, ProcedureOptions
from pvemu.procedures.repeats import local_executor, with_other_runs
from pvemu.procedures.running import ProcedureRun
from pvemu.procedures.tuning import Tuning
from pvemu.records.reader import Record
from pvemu.records.report.results import Results
from pvemu_core.settings import Override

if TYPE_CHECKING:
    import pandas as pd

TEST_KEYS = {key: key for key in ProcedureOptions.__struct_fields__ if key != "limits"}
TEST_KEYS |= {key: f"limits.{key}" for key in PassLimits.__struct_fields__}


@takes_bench_arguments
def run_test(
    test: str | Path,
    bench: str | Path | None = None,
    *,
    quick: bool | None = None,
    dc_power: float | None = None,
    mpp_voltage: float | None = None,
    min_mpp_voltage: float | None = None,
    max_mpp_voltage: float | None = None,
    technology: Literal["c-si", "thin-film"] | None = None,
    settling_time: Duration | None = None,
    measuring_time: Duration | None = None,
    patterns: str | Sequence[str] | None = None,
    scan_wait: Duration | None = None,
    min_efficiency: float | None = None,
    min_step_efficiency: float | None = None,
    min_table_efficiency: float | None = None,
    min_eu_efficiency: float | None = None,
    min_cec_efficiency: float | None = None,
    min_china_efficiency: float | None = None,
    min_dynamic_efficiency: float | None = None,
    min_shading_efficiency: float | None = None,
    min_conversion_efficiency: float | None = None,
    min_overall_efficiency: float | None = None,
    max_time_to_peak: Duration | None = None,
    start_voltage: float | None = None,
    start_delay: Duration | None = None,
    max_input_power: float | None = None,
    max_input_current: float | None = None,
    stop_power: float | None = None,
    situations: str | Sequence[str] | None = None,
    runs: int | None = None,
    resume: str | Path | None = None,
    **arguments: Unpack[BenchArguments],
) -> Results:
    """Run a test to its end, and leave the output off. A missed limit is in the results; a trip is raised.

    The arguments from `quick` to `runs` are the flags of `pvemu test`. `bench`, and those from
    `module` on, are those of `Emulator`.

    Args:
        test: "static", "dynamic", "shading", "range", "robustness" or a procedure file.
        resume: The record of an interrupted test.
    """
    options = _options(locals())
    record = Record(resume) if resume else None
    stored = record.manifest.settings if record and not bench else None
    loaded, objects = bench_from_arguments(bench, arguments, stored)
    plan = plan_test(loaded, test, options, record)
    run = ProcedureRun(loaded, plan, resume=record, objects=objects)
    with run.bench:
        run.bench.wait()
    results = run.finish(with_other_runs)
    run.bench.raise_fault()
    return results


def tune(
    test: str | Path,
    vary: Mapping[str, Sequence[Any]],
    bench: str | Path | None = None,
    *,
    executor: Executor | None = None,
    jobs: int | None = None,
    **arguments: Any,
) -> "pd.DataFrame":
    """Run a simulated test for each combination of some values, three times unless `runs` is given.

    The rows are ranked, best first. Each has the varied values, `mppt_efficiency_percent`,
    `uncertainty_points`, `faults`, `within_noise` (of the best), `verdict` and `reason`.

    Args:
        test: As for `run_test`, whose other arguments it also takes.
        vary: The values by name: of a setting, or of a double that the tracker's library exports.
        executor: Any `concurrent.futures` executor, such as a Dask client's `get_executor()`.
        jobs: Without an executor, the number of processes. The default is one for each core.
    """
    import pandas as pd

    refuse_unknown(arguments, inspect.signature(run_test).parameters.keys() - {"resume"})
    settings, objects = bench_from_arguments(bench, arguments)
    plain = {name: own.tolist() if isinstance(own, np.ndarray) else own for name, own in vary.items()}
    tuning = Tuning(settings, plain, test, _options(arguments), objects)
    with nullcontext(executor) if executor else local_executor(len(tuning.jobs), jobs) as running:
        rows = tuning.run(running)
    return pd.DataFrame([row.values | msgspec.structs.asdict(row) for row in rows]).drop(columns="values")


def _options(arguments: Mapping[str, Any]) -> dict[str, Override]:
    return {
        key: Override(f"The argument {name}", arguments[name])
        for name, key in TEST_KEYS.items()
        if arguments.get(name) is not None
    }

"""A simulated test for each combination of some settings, ranked."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from pvemu import plotting
from pvemu.bench.arguments import KEYS
from pvemu.bench.bench_file import load_bench
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.faults import Fault
from pvemu.procedures.judging import judge, refuse_idle_limits
from pvemu.procedures.plan import Plan
from pvemu.procedures.planning import plan_test
from pvemu.procedures.repeats import Job, Outcome, jobs_for, mean_steps, run_jobs, with_sim
from pvemu.simulation.sim_settings import SimSettings
from pvemu_core.settings import Override

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_RUNS, MOST_RUNS = 3, 10_000
_MOST_ROWS_DRAWN = 40
_VARIABLE = "tracker_set."


class Row(msgspec.Struct, frozen=True, kw_only=True):
    values: dict[str, Any]
    mppt_efficiency_percent: float | None = None
    uncertainty_points: float | None = None
    faults: tuple[Fault, ...] = ()
    within_noise: bool = False
    """Whether this is the best row, or differs from it by less than their uncertainties together."""
    verdict: str
    """The test's, or `error` if a run ended early."""
    reason: str

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.values.items())

    @property
    def flaws(self) -> tuple[bool, ...]:
        """Each one puts the row behind all that do not have it."""
        is_harmful = any(fault.fails_test for fault in self.faults)
        return self.verdict == "error", is_harmful, self.verdict == "invalid", self.verdict == "failed"


class Tuning:
    """Checks every combination before any is run."""

    def __init__(
        self,
        settings: BenchSettings,
        vary: Mapping[str, Sequence[Any]],
        test: str | Path,
        options: Mapping[str, Override],
        objects: PythonObjects | None = None,
    ) -> None:
        if not vary or not all(isinstance(own, list | tuple | range) and own for own in vary.values()):
            raise InputError("Give a list of values for each name, as in --vary tracker_step=0.002,0.005.")
        if "runs" not in options and _checked(settings, test, options).procedure.runs == 1:
            options = {**options, "runs": Override("--runs", DEFAULT_RUNS)}
        self.plan = _checked(settings, test, options)
        if (count := math.prod(map(len, vary.values())) * self.plan.procedure.runs) > MOST_RUNS:
            raise InputError(f"That makes {count} runs, and the most is {MOST_RUNS}. Give fewer values.")
        self._is_metered = settings.meter is not None
        self._combinations = [dict(zip(vary, own, strict=True)) for own in itertools.product(*vary.values())]
        self.jobs: list[Job] = []
        for values in self._combinations:
            varied = _varied(settings, values)
            given = objects or PythonObjects()
            if clash := next((n for n in ("tracker", "module") if n in values and getattr(given, n)), None):
                raise InputError(f"'{clash}' is given as an object, so it cannot be varied. Leave one out.")
            for channel in varied.channels:
                if unused := channel.sim.refuse_unused(has_function=given.tracker is not None):
                    raise InputError(unused[0])
            self.jobs += jobs_for(varied, _checked(varied, test, options), given)

    def run(self, executor: Executor, on_done: Callable[[], None] = lambda: None) -> list[Row]:
        """The rows, best first."""
        outcomes, runs = run_jobs(self.jobs, executor, on_done), self.plan.procedure.runs
        rows = [
            self._row(values, self.jobs[n * runs].plan, outcomes[n * runs : (n + 1) * runs])
            for n, values in enumerate(self._combinations)
        ]
        rows.sort(key=lambda row: (row.flaws, -(row.mppt_efficiency_percent or 0.0), len(row.faults)))
        if rows[0].verdict == "error":
            raise InputError(rows[0].reason)
        return [replace(row, within_noise=_is_as_good(row, rows[0])) for row in rows]

    def _row(self, values: dict[str, Any], plan: Plan, outcomes: Sequence[Outcome]) -> Row:
        if problem := next((outcome for outcome in outcomes if isinstance(outcome, str)), None):
            return Row(values=values, verdict="error", reason=problem)
        results = judge(
            plan, mean_steps([own for own in outcomes if isinstance(own, list)]), self._is_metered
        )
        return Row(
            values=values,
            mppt_efficiency_percent=results.mppt_efficiency_percent,
            uncertainty_points=results.uncertainty_points,
            faults=results.faults,
            verdict=results.verdict,
            reason=results.reason,
        )


def _checked(settings: BenchSettings, test: str | Path, options: Mapping[str, Override]) -> Plan:
    if not all(channel.supply.is_simulated for channel in settings.channels):
        raise InputError("Tuning repeats a simulated test. Give --supply ideal or --supply sim.")
    plan = plan_test(settings, test, options)
    if "range" in plan.procedure.include:
        raise InputError("The range test has no score to rank by. Name another test.")
    refuse_idle_limits(plan, settings.meter is not None)
    return plan


def _varied(settings: BenchSettings, values: Mapping[str, Any]) -> BenchSettings:
    overrides, variables = {}, {}
    for name, value in values.items():
        key = _key_of(name, all(channel.sim.names_library for channel in settings.channels))
        if not key.startswith(_VARIABLE):
            overrides[key] = Override(f"--vary {name}", value)
        elif isinstance(value, int | float) and math.isfinite(value):
            variables[key.removeprefix(_VARIABLE)] = float(value)
        else:
            raise InputError(f"--vary {name}: '{value}' is not a number, as a library's variable must be.")
    varied = load_bench(None, overrides, msgspec.json.decode(msgspec.json.encode(settings)))
    return with_sim(varied, lambda sim: replace(sim, tracker_set=sim.tracker_set | variables))


def _key_of(name: str, has_library: bool) -> str:
    """A setting's dotted key. Any other name is taken for a variable that the library exports."""
    word = name.lstrip("-").replace("-", "_")
    known = {key: f"sim.{key}" for key in SimSettings.__struct_fields__} | KEYS
    for key in (word, word.removeprefix("sim_")):
        if key in known:
            return known[key]
    if "." in word:
        return word.removeprefix("sim.") if _VARIABLE in word else word
    if has_library and re.fullmatch(r"[A-Za-z_]\w*", word, re.ASCII):
        return _VARIABLE + word
    raise InputError(f"--vary: there is no setting '{name}', and no library. {suggest(word, known)}")


def _is_as_good(row: Row, best: Row) -> bool:
    if row.mppt_efficiency_percent is None or best.mppt_efficiency_percent is None or row.flaws != best.flaws:
        return False
    noise = math.hypot(row.uncertainty_points or 0.0, best.uncertainty_points or 0.0)
    return best.mppt_efficiency_percent - row.mppt_efficiency_percent <= noise


def ranking_figure(rows: Sequence[Row]) -> "Figure":
    rows = rows[:_MOST_ROWS_DRAWN]
    figure, (plot,) = plotting.new_figure(size=(9.0, 1.6 + 0.3 * len(rows)))
    kinds = {
        "best, or within its noise": plotting.BLUE,
        "worse": plotting.GREY,
        "failed or invalid": plotting.RED,
    }
    unnamed = set(kinds)
    for place, row in enumerate(rows):
        if (percent := row.mppt_efficiency_percent) is None:
            plot.text(
                0.01, place, f"no score: {row.verdict}", va="center", transform=plot.get_yaxis_transform()
            )
            continue
        kind = list(kinds)[2 if any(row.flaws) else 0 if row.within_noise else 1]
        style = {"fmt": "o", "capsize": 3, "color": kinds[kind], "label": kind if kind in unnamed else None}
        plot.errorbar(percent, place, xerr=row.uncertainty_points, **style)
        unnamed.discard(kind)
    plot.set_yticks(range(len(rows)), [plotting.plain(row.label[-60:]) for row in rows])
    plot.set(xlabel="MPPT efficiency, %", ylim=(len(rows) - 0.5, -0.5))
    plot.ticklabel_format(axis="x", useOffset=False)
    if len(unnamed) < len(kinds):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
